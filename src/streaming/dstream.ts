import type { Element, Pair, PartitionOptions } from '../core/index.js'
import type { Duration } from '../core/util/index.js'
import { type ProfileDStream, resolveIdentities } from './graph/identities/profiles.js'
import type { IdentityOptions, IdentityRecord, IdentityRemoval } from './graph/identities/types.js'
import type { Operator } from './operators/operator.js'
import type { WindowOptions } from './operators/span.js'
import type { StateOptions } from './operators/state/keyed-state.js'
import {
  type MappingFunction,
  MapWithStateOperator,
  type MapWithStateOptions,
} from './operators/state/map-with-state.js'
import { type UpdateFunction, UpdateStateOperator } from './operators/state/update-state.js'
import { plainWindow, type ReduceWindowOptions, reduceByKeyWindow } from './operators/windows/windows.js'
import { StreamTransformations } from './stream-transformations.js'

type Pairs<K, V> = DStream<Pair<K, V>>

/** The results of `mapWithState`. */
export interface MapWithStateDStream<K, S, U> extends DStream<U> {
  /** Every key with its state, as each tick closes. */
  stateSnapshots(): DStream<[K, S]>
}

/**
 * A stream of RDDs, one for each batch. A record on which a `map`, `flatMap`, `filter`, `mapValues` or
 * `flatMapValues` throws is a bad record, and the context's `onBadRecord` says what then happens.
 *
 * Most methods declared here are for streams of `[key, value]` pairs. Those that `RDD` has too work batch by batch.
 */
export class DStream<out T> extends StreamTransformations<T> {
  /** Changes the values, and keeps the keys. */
  mapValues<K, V, U extends Element>(this: Pairs<K, V>, fn: (value: V) => U): DStream<[K, U]> {
    return this.step({ kind: 'mapValues', fn })
  }

  /** Replaces each value by several under the same key. */
  flatMapValues<K, V, U extends Element>(this: Pairs<K, V>, fn: (value: V) => Iterable<U>): DStream<[K, U]> {
    return this.step({ kind: 'flatMapValues', fn })
  }

  /** Merges each key's values with an associative function. */
  reduceByKey<K, V>(this: Pairs<K, V>, merge: (a: V, b: V) => V, options?: PartitionOptions<K>): DStream<[K, V]> {
    return this.each(['reduceByKey', merge], (rdd) => rdd.reduceByKey(merge, options))
  }

  /** Each key with all its values, in their order. */
  groupByKey<K, V>(this: Pairs<K, V>, options?: PartitionOptions<K>): DStream<[K, V[]]> {
    return this.each(['groupByKey'], (rdd) => rdd.groupByKey(options))
  }

  /** In each partition, makes a combiner of a key's first value and adds the others; then merges the combiners. */
  combineByKey<K, V, C extends Element>(
    this: Pairs<K, V>,
    createCombiner: (value: V) => C,
    mergeValue: (combiner: NoInfer<C>, value: V) => NoInfer<C>,
    mergeCombiners: (a: NoInfer<C>, b: NoInfer<C>) => NoInfer<C>,
    options?: PartitionOptions<K>,
  ): DStream<[K, C]> {
    return this.each(['combineByKey', createCombiner, mergeValue, mergeCombiners], (rdd) =>
      rdd.combineByKey(createCombiner, mergeValue, mergeCombiners, options),
    )
  }

  /** Each key of either stream, with its values in both. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options?: PartitionOptions<K>): DStream<[K, [V[], W[]]]> {
    return this.eachWith(['cogroup'], other, (left, right) => left.cogroup(right, options))
  }

  /** Every two values that share a key and a batch. To join across batches, window the streams first. */
  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options?: PartitionOptions<K>): DStream<[K, [V, W]]> {
    return this.eachWith(['join'], other, (left, right) => left.join(right, options))
  }

  /** As `join`, and a key that the other lacks is kept, with `undefined`. */
  leftOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options?: PartitionOptions<K>,
  ): DStream<[K, [V, W | undefined]]> {
    return this.eachWith(['leftOuterJoin'], other, (left, right) => left.leftOuterJoin(right, options))
  }

  /** As `join`, and a key that only the other has is kept, with `undefined`. */
  rightOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options?: PartitionOptions<K>,
  ): DStream<[K, [V | undefined, W]]> {
    return this.eachWith(['rightOuterJoin'], other, (left, right) => left.rightOuterJoin(right, options))
  }

  /** As `join`, and a key that either lacks is kept, with `undefined`. */
  fullOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options?: PartitionOptions<K>,
  ): DStream<[K, [V | undefined, W | undefined]]> {
    return this.eachWith(['fullOuterJoin'], other, (left, right) => left.fullOuterJoin(right, options))
  }

  /** Each key with all its values in a window, in their order. */
  groupByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    length: Duration,
    options: WindowOptions & PartitionOptions<K> = {},
  ): DStream<[K, V[]]> {
    const span = this.span('groupByKeyAndWindow', length, options)
    return this.derive(span.call, plainWindow(this.operator, span)).groupByKey(options)
  }

  /** Merges each key's values in a window. A key leaves with its last value, with or without an `inverse`. */
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    merge: (a: V, b: V) => V,
    length: Duration,
    options: ReduceWindowOptions<V> & PartitionOptions<K> = {},
  ): DStream<[K, V]> {
    const span = this.span('reduceByKeyAndWindow', length, options)
    return this.derive(span.call, reduceByKeyWindow(this.operator, span, { ...options, merge }))
  }

  /**
   * Every key with its state, once a tick. `update` is called for each key that has a state or new values, with the
   * tick's values in order; returning `undefined` drops the key.
   */
  updateStateByKey<K, V, S extends Element>(
    this: Pairs<K, V>,
    update: UpdateFunction<K, V, S>,
    options: StateOptions<K, S> = {},
  ): DStream<[K, S]> {
    return this.derive('updateStateByKey', new UpdateStateOperator(this.operator, update, options))
  }

  /**
   * Maps each pair with its key's state at hand, and leaves the other keys alone. A result of `undefined` is left
   * out. With a `timeout`, an idle key gets a last call whose value is `undefined`.
   */
  mapWithState<K, V, S, U extends Element>(
    this: Pairs<K, V>,
    mapping: MappingFunction<K, V, S, U>,
    options?: StateOptions<K, S> & { timeout?: undefined },
  ): MapWithStateDStream<K, S, U>
  mapWithState<K, V, S, U extends Element>(
    this: Pairs<K, V>,
    mapping: MappingFunction<K, V | undefined, S, U>,
    options: MapWithStateOptions<K, S>,
  ): MapWithStateDStream<K, S, U>
  mapWithState<K, V, S, U>(
    this: Pairs<K, V>,
    mapping: MappingFunction<K, V | undefined, S, U>,
    options: MapWithStateOptions<K, S> = {},
  ): MapWithStateDStream<K, S, U> {
    const operator = new MapWithStateOperator(this.operator, mapping, options, this.topology.interval)
    const stateSnapshots = () => this.derive('stateSnapshots', operator.snapshots())
    return Object.assign(this.derive('mapWithState', operator), { stateSnapshots })
  }

  /**
   * Unites records that share an id into one profile a person, and gives the profiles that each batch changed. A
   * profile comes apart again when the record that joined it is removed.
   */
  resolveIdentities(this: DStream<IdentityRecord | IdentityRemoval>, options: IdentityOptions = {}): ProfileDStream {
    return resolveIdentities(this, options)
  }

  /** @internal */
  derive<U>(call: string, operator: Operator<U>): DStream<U> {
    this.topology.assertOpen(call)
    return new DStream(this.topology, operator)
  }
}
