import { copyValue } from '../data/copy.js'
import { KeyMap } from '../data/key-map.js'
import { type JobOptions, prepare } from '../driver.js'
import { valuesOfKey } from '../operators/actions.js'
import type { PartitionOptions } from '../operators/by-key.js'
import * as byKey from '../operators/by-key.js'
import { cogroup, join, subtractByKey } from '../operators/joins.js'
import { flatMapValues, half, mapValues } from '../operators/narrow.js'
import { RangePartitioner } from '../operators/range-partitioner.js'
import type { Partitioner } from '../partitioner.js'
import { concatenate } from '../plan/kernel.js'
import { type Aggregator, checkPair, type Pair } from '../shuffle/combiner-table.js'
import { checkFunction, checkOptions } from '../util/arguments.js'
import { type Element, type SortOptions, Transformations } from './transformations.js'

type Pairs<K, V> = RDD<Pair<K, V>>
type Groups<Others> = { -readonly [I in keyof Others]: Others[I] extends Pairs<unknown, infer W> ? W[] : never }

/**
 * A partitioned collection that is computed only when an action needs it, and again if part of it is lost.
 *
 * The methods declared here are for RDDs of `[key, value]` pairs. Keys compare by value. Functions that merge may
 * change and return their first argument; no other function may change the records it is given.
 */
export class RDD<out T> extends Transformations<T> {
  /** The key of each pair. */
  keys<K>(this: Pairs<K, unknown>): RDD<K> {
    return this.derive('keys', half<K>, 0)
  }

  /** The value of each pair. */
  values<V>(this: Pairs<unknown, V>): RDD<V> {
    return this.derive('values', half<V>, 1)
  }

  /** Changes the values, and keeps the keys where they are. */
  mapValues<K, V, U>(this: Pairs<K, V>, f: (value: V) => U): RDD<[K, U]> {
    return this.derive('mapValues', mapValues<K, V, U>, checkFunction(f, 'mapValues'), true)
  }

  /** Replaces each value by several under the same key. */
  flatMapValues<K, V, U extends Element>(this: Pairs<K, V>, f: (value: V) => Iterable<U>): RDD<[K, U]> {
    return this.derive('flatMapValues', flatMapValues<K, V, U>, checkFunction(f, 'flatMapValues'), true)
  }

  /** Moves each pair to its key's partition, unless the RDD is already partitioned so. */
  partitionBy<K, V>(this: Pairs<K, V>, partitioner: Partitioner<K>): RDD<[K, V]> {
    return this.context.wrap(byKey.partitionBy(this.node, byKey.checkPartitioner(partitioner, 'partitionBy')))
  }

  /** Merges each key's values with an associative function, within each partition before the shuffle. */
  reduceByKey<K, V>(this: Pairs<K, V>, merge: (a: V, b: V) => V, options: PartitionOptions<K> = {}): RDD<[K, V]> {
    return combine(
      'reduceByKey',
      this,
      { createCombiner: copyValue<V>, mergeValue: merge, mergeCombiners: merge },
      options,
    )
  }

  /** As `reduceByKey`, but in each partition every key starts from a copy of `zero`. */
  foldByKey<K, V>(
    this: Pairs<K, V>,
    zero: V,
    merge: (a: V, b: V) => V,
    options: PartitionOptions<K> = {},
  ): RDD<[K, V]> {
    return this.aggregateByKey(zero, merge, merge, options).setName('foldByKey')
  }

  /** In each partition, adds every key's values to a copy of `zero`; then merges the partitions' results. */
  aggregateByKey<K, V, U>(
    this: Pairs<K, V>,
    zero: U,
    add: (total: U, value: V) => U,
    merge: (a: U, b: U) => U,
    options: PartitionOptions<K> = {},
  ): RDD<[K, U]> {
    const aggregator = { createCombiner: byKey.startingFrom(zero, add), mergeValue: add, mergeCombiners: merge }
    return combine('aggregateByKey', this, aggregator, options)
  }

  /** In each partition, makes a combiner of a key's first value and adds the others; then merges the combiners. */
  combineByKey<K, V, C extends Element>(
    this: Pairs<K, V>,
    createCombiner: (value: V) => C,
    mergeValue: (combiner: NoInfer<C>, value: V) => NoInfer<C>,
    mergeCombiners: (a: NoInfer<C>, b: NoInfer<C>) => NoInfer<C>,
    options: PartitionOptions<K> = {},
  ): RDD<[K, C]> {
    return combine('combineByKey', this, { createCombiner, mergeValue, mergeCombiners }, options)
  }

  /** Each key with all its values, in their order. The values of one key must fit in memory. */
  groupByKey<K, V>(this: Pairs<K, V>, options: PartitionOptions<K> = {}): RDD<[K, V[]]> {
    return this.context.wrap(byKey.groupByKey('groupByKey', this.node, options))
  }

  /** Sorts across partitions. Pairs with equal keys keep their order. */
  sortByKey<K, V>(this: Pairs<K, V>, options: SortOptions<K> = {}): RDD<[K, V]> {
    const { numPartitions = this.getNumPartitions() || 1 } = checkOptions(options, 'A sort', 'ascending: false')
    return this.context.wrap(byKey.sortByKey(this.node, new RangePartitioner(numPartitions, this, options)))
  }

  /** The pairs whose key the other lacks. */
  subtractByKey<K, V>(this: Pairs<K, V>, other: Pairs<K, unknown>, options: PartitionOptions<K> = {}): RDD<[K, V]> {
    const call = 'subtractByKey'
    return this.context.wrap(subtractByKey(call, this.node, this.context.nodeOf(other, call), options))
  }

  /** Each key of this RDD or of one other, or an array of others, with its values in each. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options?: PartitionOptions<K>): RDD<[K, [V[], W[]]]>
  cogroup<K, V, const Others extends readonly Pairs<K, unknown>[]>(
    this: Pairs<K, V>,
    others: Others,
    options?: PartitionOptions<K>,
  ): RDD<[K, [V[], ...Groups<Others>]]>
  cogroup(this: RDD<Pair>, others: RDD<Pair> | readonly RDD<Pair>[], options: PartitionOptions = {}): RDD<unknown> {
    const inputs = [this, others].flat().map((rdd) => this.context.nodeOf(rdd, 'cogroup'))
    return this.context.wrap(cogroup('cogroup', inputs, options))
  }

  /** Every two values that share a key. A side that is already partitioned as the result is not shuffled. */
  join<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options: PartitionOptions<K> = {}): RDD<[K, [V, W]]> {
    return joined('join', this, other, options)
  }

  /** As `join`, and a key that the other lacks is kept, with `undefined`. */
  leftOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options: PartitionOptions<K> = {},
  ): RDD<[K, [V, W | undefined]]> {
    return joined('leftOuterJoin', this, other, options)
  }

  /** As `join`, and a key that only the other has is kept, with `undefined`. */
  rightOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options: PartitionOptions<K> = {},
  ): RDD<[K, [V | undefined, W]]> {
    return joined('rightOuterJoin', this, other, options)
  }

  /** As `join`, and a key that either lacks is kept, with `undefined`. */
  fullOuterJoin<K, V, W>(
    this: Pairs<K, V>,
    other: Pairs<K, W>,
    options: PartitionOptions<K> = {},
  ): RDD<[K, [V | undefined, W | undefined]]> {
    return joined('fullOuterJoin', this, other, options)
  }

  /** The pairs as a `Map`. Of a key's values, the last is kept. */
  async collectAsMap<K, V>(this: Pairs<K, V>, options?: JobOptions): Promise<Map<K, V>> {
    const byValue = new KeyMap<K, V>()
    for (const pair of await this.collect(options)) byValue.set(...checkPair(pair))
    return new Map(byValue)
  }

  /** How many pairs each key has. */
  countByKey<K>(this: Pairs<K, unknown>, options?: JobOptions): Promise<Map<K, number>> {
    return this.keys().countByValue(options)
  }

  /** The values of one key. If the RDD has a partitioner, only that key's partition is read. */
  async lookup<K, V>(this: Pairs<K, V>, key: K, options?: JobOptions): Promise<V[]> {
    await prepare(this.node, options?.signal)
    const partitions = this.partitioner && [this.partitioner.getPartition(key)]
    return concatenate(await this.run(valuesOfKey<V>, key, options, partitions))
  }
}

function combine<K, V, C>(call: string, rdd: Pairs<K, V>, aggregator: Aggregator<V, C>, options: PartitionOptions<K>) {
  for (const f of Object.values(aggregator)) checkFunction(f, call)
  return rdd.context.wrap(byKey.combineByKey(call, rdd.node, aggregator, options))
}

function joined<K, V, W>(
  kind: Parameters<typeof join>[0],
  left: RDD<Pair<K>>,
  right: RDD<Pair<K>>,
  options: PartitionOptions<K>,
) {
  return left.context.wrap(join<K, V, W>(kind, [left.node, left.context.nodeOf(right, kind)], options))
}
