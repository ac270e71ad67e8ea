import type { Observable } from 'rxjs'
import {
  type Element,
  type MapPartitionsOptions,
  PARTITION_OPTIONS,
  type Pair,
  type PartitionOptions,
  type PartitionResult,
  partitionCount,
  type RDD,
  STORAGE_LEVELS,
  type StorageLevel,
  type TaskContext,
} from '../core/index.js'
import { checkFunction, checkOptions, type Duration, oneOf, wholeNumber } from '../core/util/index.js'
import { combineStreams, type Made } from './combined-streams.js'
import type { Topology } from './engine/topology.js'
import type { GraphOptions } from './graph/graph-backend.js'
import { GraphOperator } from './graph/graph-operator.js'
import { GraphStream } from './graph/graph-stream.js'
import { type ProfileDStream, resolveIdentities } from './graph/identities/profiles.js'
import type { IdentityOptions, IdentityRecord, IdentityRemoval } from './graph/identities/types.js'
import type { Operator } from './operators/operator.js'
import {
  type BatchInfo,
  type BatchRecords,
  foreachOperator,
  observe,
  printBatch,
  type SaveFilesOptions,
  savingTo,
  sinkOperator,
} from './operators/outputs.js'
import { countByValueOperator, countOperator, reduceOperator, type Signature } from './operators/rdd-operators.js'
import type { RecordFunction } from './operators/record-functions.js'
import { recordFunctionOperator, unionOperator } from './operators/record-operators.js'
import { type Span, spanOf, type WindowOptions } from './operators/span.js'
import type { StateOptions } from './operators/state/keyed-state.js'
import {
  type MappingFunction,
  MapWithStateOperator,
  type MapWithStateOptions,
} from './operators/state/map-with-state.js'
import { type UpdateFunction, UpdateStateOperator } from './operators/state/update-state.js'
import {
  countByValueWindow,
  countWindow,
  plainWindow,
  type ReduceWindowOptions,
  reduceByKeyWindow,
  reduceWindow,
} from './operators/windows/windows.js'
import type { Sink } from './sink.js'

const SAVE_OPTIONS = { suffix: 'value', overwrite: 'flag' } as const
const WINDOW_OPTIONS = { slide: 'value', name: 'value' } as const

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
 * Methods that `RDD` has too work batch by batch. A stream with no output is never computed.
 *
 * @example
 * ```ts
 * import { StreamingContext } from 'tidegraph'
 *
 * const ssc = new StreamingContext({ batchInterval: '100ms', untilIdle: true })
 * ssc.queueStream([['to be', 'or not to be']]).flatMap((line) => line.split(' ')).countByValue().print()
 * await ssc.start()
 * await ssc.awaitTermination()
 * ```
 */
export class DStream<out T> {
  /** @internal */
  readonly topology: Topology
  /** @internal */
  readonly operator: Operator<T>

  /** @internal */
  constructor(topology: Topology, operator: Operator<T>) {
    this.topology = topology
    this.operator = operator
  }

  /** Sends each batch's records to a sink, once, whatever crashes. */
  writeTo(sink: Sink<T>): this {
    this.topology.assertOpen('writeTo')
    this.topology.outputs.add(sinkOperator(this.topology, this.operator, sink))
    return this
  }

  /** Calls `callback` with each batch, empty ones too, and waits for it. After a crash it may see the last again. */
  foreachRDD(callback: (rdd: RDD<T>, info: BatchInfo) => unknown): void {
    this.#addOutput('foreachRDD', checkFunction(callback, 'foreachRDD'))
  }

  /** Prints the first records of each batch. */
  print(limit = 10): void {
    wholeNumber(limit, 'print: the limit', 0)
    this.#addOutput('print', (rdd, info) => printBatch(rdd, info, limit))
  }

  /** Saves each batch as `saveAsTextFile` does, in the folder `PREFIX-0000000001` and so on by batch number. */
  saveAsTextFiles(prefix: string, options: SaveFilesOptions & { gzip?: boolean } = {}): void {
    const known = checkOptions(options, 'saveAsTextFiles', { ...SAVE_OPTIONS, gzip: 'flag' })
    const save = (rdd: RDD<T>, path: string, overwrite: boolean) =>
      rdd.saveAsTextFile(path, { gzip: known.gzip, overwrite })
    this.#addOutput('saveAsTextFiles', savingTo(this.topology, prefix, known, save))
  }

  /** As `saveAsTextFiles`, in the format that `objectFile` reads. */
  saveAsObjectFiles(prefix: string, options: SaveFilesOptions = {}): void {
    const known = checkOptions(options, 'saveAsObjectFiles', SAVE_OPTIONS)
    const save = (rdd: RDD<T>, path: string, overwrite: boolean) => rdd.saveAsObjectFile(path, { overwrite })
    this.#addOutput('saveAsObjectFiles', savingTo(this.topology, prefix, known, save))
  }

  /** An output that emits each batch as `foreachRDD` sees it. Subscribe at any time; it completes when the job stops. */
  toObservable(): Observable<BatchRecords<T>> {
    return observe<T>(this.topology, (output) => this.#addOutput('toObservable', output))
  }

  /** Computes each batch once, however many streams and outputs read it. */
  cache(): this {
    return this.persist(this.operator.storage)
  }

  /** As `cache`, at a storage level. */
  persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    this.topology.assertOpen('persist')
    this.operator.storage = oneOf(level, STORAGE_LEVELS, 'persist: the level')
    return this
  }

  /** The RDDs of the batches with a time from `from` to `to`, both included, as far as `remember` has kept them. */
  slice(from: number | Date, to: number | Date): RDD<T>[] {
    return this.topology.run.history.slice(this.operator, Number(from), Number(to))
  }

  #addOutput(call: string, output: (rdd: RDD<T>, info: BatchInfo) => unknown): void {
    this.topology.assertOpen(call)
    this.topology.outputs.add(foreachOperator(this.topology, this.operator, output))
  }

  /** Replaces each record by what the function makes of it. */
  map<U extends Element>(fn: (record: T) => U): DStream<U> {
    return this.perRecord({ kind: 'map', fn })
  }

  /** Replaces each record by all those of an array or other iterable. */
  flatMap<U extends Element>(fn: (record: T) => Iterable<U>): DStream<U> {
    return this.perRecord({ kind: 'flatMap', fn })
  }

  /** The records for which the function gives a truthy value. */
  filter<U extends T>(fn: (record: T) => record is U): DStream<U>
  filter(fn: (record: T) => unknown): DStream<T>
  filter(fn: (record: T) => unknown): DStream<T> {
    return this.perRecord({ kind: 'filter', fn })
  }

  /** Replaces each partition by what a function makes of it. The function may be async, or a generator, or both. */
  mapPartitions<U extends Element>(
    fn: (records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
    options?: MapPartitionsOptions,
  ): DStream<U> {
    return this.each(['mapPartitions', fn], (rdd) => rdd.mapPartitions(fn, options))
  }

  /** Each partition as one array. */
  glom(): DStream<T[]> {
    return this.each(['glom'], (rdd) => rdd.glom())
  }

  /** Spreads each batch evenly over this many partitions. */
  repartition(numPartitions: number): DStream<T> {
    partitionCount(numPartitions, 'repartition: numPartitions')
    return this.each(['repartition'], (rdd) => rdd.repartition(numPartitions))
  }

  /** This stream's records and then the others', in each batch. */
  union<U = T>(...others: DStream<U>[]): DStream<T | U> {
    for (const other of others) this.topology.assertOwns(other, 'union')
    return this.derive('union', unionOperator<T | U>([this.operator, ...others.map(({ operator }) => operator)]))
  }

  /** The number of records in each batch. */
  count(): DStream<number> {
    return this.derive('count', countOperator(this.operator))
  }

  /** How often each distinct record occurs in each batch. */
  countByValue(options: PartitionOptions<T> = {}): DStream<[T, number]> {
    checkOptions(options, 'countByValue', PARTITION_OPTIONS)
    return this.derive('countByValue', countByValueOperator(this.operator, options))
  }

  /** Each batch merged into one record by an associative function. An empty batch stays empty. */
  reduce(merge: (a: T, b: T) => T): DStream<T> {
    return this.derive('reduce', reduceOperator(this.operator, merge))
  }

  /** Makes each batch's RDD into another, such as its join with a static one. The function runs on the driver. */
  transform<U>(fn: (rdd: RDD<T>, info: BatchInfo) => Made<U>): DStream<U> {
    return this.each(['transform', fn], (rdd, info) => this.topology.run.callback(() => fn(rdd, info)))
  }

  /** As `transform`, with the same batch of another stream. */
  transformWith<W, U>(other: DStream<W>, fn: (rdd: RDD<T>, other: RDD<W>, info: BatchInfo) => Made<U>): DStream<U> {
    return this.eachWith(['transformWith', fn], other, (...args) => this.topology.run.callback(() => fn(...args)))
  }

  /** The records of the ticks in the last `length`, which must be a multiple of the batch interval. */
  window(length: Duration, options: WindowOptions = {}): DStream<T> {
    return this.derive('window', plainWindow(this.operator, this.span('window', length, options)))
  }

  /** The number of records in a window. */
  countByWindow(length: Duration, options: WindowOptions = {}): DStream<number> {
    return this.derive('countByWindow', countWindow(this.operator, this.span('countByWindow', length, options)))
  }

  /** A window merged into one record by an associative function. An empty window gives none. */
  reduceByWindow(merge: (a: T, b: T) => T, length: Duration, options: ReduceWindowOptions<T> = {}): DStream<T> {
    const span = this.span('reduceByWindow', length, options, { inverse: 'value' })
    return this.derive(span.call, reduceWindow(this.operator, span, { merge, inverse: options.inverse }))
  }

  /** How often each distinct record occurs in a window. */
  countByValueAndWindow(length: Duration, options: WindowOptions & PartitionOptions<T> = {}): DStream<[T, number]> {
    const span = this.span('countByValueAndWindow', length, options, PARTITION_OPTIONS)
    return this.derive(span.call, countByValueWindow(this.operator, span, options))
  }

  /** Reads the records as changes to a graph: lines of text or JSON, Kafka records, or `{ src, dst }` objects. */
  toGraph(options: GraphOptions = {}): GraphStream {
    this.topology.assertOpen('toGraph')
    const graph = new GraphOperator(this.operator, options, this.topology)
    return new GraphStream(this.topology, graph, (call, operator) => this.derive(call, operator))
  }

  /** @internal */
  perRecord<U>(applied: RecordFunction): DStream<U> {
    return this.derive(applied.kind, recordFunctionOperator(this.operator, applied))
  }

  /** @internal A stream whose RDDs are made from this one's. */
  each<U>(signature: Signature, make: (rdd: RDD<T>, info: BatchInfo) => Made<U>): DStream<U> {
    return combineStreams<[T], U>(this.topology, signature, [this], ([rdd], info) => make(rdd, info))
  }

  /** @internal A stream whose RDDs are made from this one's and another's. */
  eachWith<W, U>(
    signature: Signature,
    other: DStream<W>,
    make: (rdd: RDD<T>, other: RDD<W>, info: BatchInfo) => Made<U>,
  ): DStream<U> {
    return combineStreams<[T, W], U>(this.topology, signature, [this, other], (rdds, info) => make(...rdds, info))
  }

  /** @internal `more` are the options that the call has beside a window's. */
  span(call: string, length: Duration, options: WindowOptions, more = {}): Span {
    return spanOf(
      call,
      this.operator,
      this.topology.interval,
      length,
      checkOptions<object>(options, call, { ...WINDOW_OPTIONS, ...more }),
    )
  }

  /** Changes the values, and keeps the keys. */
  mapValues<K, V, U extends Element>(this: Pairs<K, V>, fn: (value: V) => U): DStream<[K, U]> {
    return this.perRecord({ kind: 'mapValues', fn })
  }

  /** Replaces each value by several under the same key. */
  flatMapValues<K, V, U extends Element>(this: Pairs<K, V>, fn: (value: V) => Iterable<U>): DStream<[K, U]> {
    return this.perRecord({ kind: 'flatMapValues', fn })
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
    const span = this.span('groupByKeyAndWindow', length, options, PARTITION_OPTIONS)
    const { numPartitions, partitioner } = options
    return this.derive(span.call, plainWindow(this.operator, span)).groupByKey({ numPartitions, partitioner })
  }

  /** Merges each key's values in a window. A key leaves with its last value, with or without an `inverse`. */
  reduceByKeyAndWindow<K, V>(
    this: Pairs<K, V>,
    merge: (a: V, b: V) => V,
    length: Duration,
    options: ReduceWindowOptions<V> & PartitionOptions<K> = {},
  ): DStream<[K, V]> {
    const span = this.span('reduceByKeyAndWindow', length, options, { inverse: 'value', ...PARTITION_OPTIONS })
    return this.derive(span.call, reduceByKeyWindow(this.operator, span, { ...options, merge }))
  }

  /**
   * Every key with its state, once a tick. `update` is called for each key that has a state or new values, with the
   * tick's values in order; returning `undefined` drops the key. If it declares a fourth parameter, that is the time.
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
   * out. With a `timeout`, an idle key gets a last call whose value is `undefined`. If the function declares a fourth
   * parameter, that is the batch's time.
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

  /** @internal The stream of an operator that `call` has made. */
  derive<U>(call: string, operator: Operator<U>): DStream<U> {
    this.topology.assertOpen(call)
    return new DStream(this.topology, operator)
  }
}
