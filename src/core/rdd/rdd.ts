import type { Context } from '../context.js'
import { copyToChange } from '../data/copy.js'
import type { JobOptions } from '../driver.js'
import type { SaveOptions } from '../files/save.js'
import * as reducers from '../operators/actions.js'
import * as arrange from '../operators/arrange.js'
import type { PartitionOptions } from '../operators/by-key.js'
import * as byKey from '../operators/by-key.js'
import { cogroup, intersection, join, subtract, subtractByKey } from '../operators/joins.js'
import type { PartitionResult } from '../operators/narrow.js'
import * as kernels from '../operators/narrow.js'
import { RangePartitioner } from '../operators/range-partitioner.js'
import { randomSplit, type SampleOptions, sample, sampleByKey } from '../operators/sample.js'
import type { Stats } from '../operators/statistics.js'
import { ORDERING_OPTIONS, type Ordering, type Partitioner } from '../partitioner.js'
import { debugString } from '../plan/debug-string.js'
import { type Chunks, type Input, operation } from '../plan/kernel.js'
import type { PlanNode } from '../plan/node.js'
import { guardedIfNested } from '../run/nested-actions.js'
import type { TaskContext } from '../run/task.js'
import { partitionCount } from '../settings.js'
import { add } from '../shared/accumulator.js'
import type { Aggregator, Pair } from '../shuffle/combiner-table.js'
import type { StorageLevel } from '../storage/block-store.js'
import { checkFunction, checkOptions } from '../util/arguments.js'
import * as actions from './actions.js'
import { action, ORDER_OPTIONS, type OrderOptions, type TreeOptions } from './actions.js'
import * as storage from './storage.js'

/** An RDD that another is computed from. A `shuffle` dependency starts a stage. */
export interface Dependency {
  kind: 'narrow' | 'shuffle'
  rdd: RDD<unknown>
}

/** Any value. As a constraint it makes TypeScript infer `[word, 1]` as a pair rather than as an array. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing may be mapped too
export type Element = readonly [unknown, unknown] | NonNullable<unknown> | null | undefined | void

export interface MapPartitionsOptions {
  /** A promise that the function leaves every key in its partition, so that no shuffle is needed to find it again. */
  preservesPartitioning?: boolean
}

export interface SortOptions<K> extends Ordering<K> {
  numPartitions?: number
}

const SORT_OPTIONS = { ...ORDERING_OPTIONS, numPartitions: 'value' } as const

type Iterators<Others> = { [I in keyof Others]: Others[I] extends RDD<infer U> ? IterableIterator<U> : never }

type Pairs<K, V> = RDD<Pair<K, V>>
type Groups<Others> = { -readonly [I in keyof Others]: Others[I] extends Pairs<unknown, infer W> ? W[] : never }

/**
 * A partitioned collection that is computed only when an action needs it, and again if part of it is lost.
 *
 * Methods whose `this` is `Pairs` are for RDDs of `[key, value]` pairs. Keys compare by value. Functions that merge
 * may change and return their first argument; no other function may change the records it is given.
 *
 * @example
 * ```ts
 * import { Context } from 'tidegraph'
 *
 * const sc = new Context()
 * const counts = sc.parallelize(['to', 'be', 'to']).map((word) => [word, 1]).reduceByKey((a, b) => a + b)
 * console.log(await counts.sortByKey().collect()) // [ [ 'be', 1 ], [ 'to', 2 ] ]
 * await sc.stop()
 * ```
 */
export class RDD<out T> {
  readonly context: Context
  /** @internal */
  readonly node: PlanNode<T>
  /** @internal What is cached and checkpointed for it: itself or, for a graph's records, the blocks that hold them. */
  readonly blocks: RDD<unknown>

  /** @internal */
  constructor(context: Context, node: PlanNode<T>, blocks?: RDD<unknown>) {
    this.blocks = blocks ?? this
    this.context = context
    this.node = node
    node.handle ??= this
  }

  get id(): number {
    return this.node.id
  }

  /** The operator that made it, unless `setName` has been called. */
  get name(): string {
    return this.node.name
  }

  /** How its keys are placed, if that is known. */
  get partitioner(): Partitioner | undefined {
    return this.node.partitioner
  }

  get dependencies(): Dependency[] {
    const kind = this.node.definition.shuffle ? 'shuffle' : 'narrow'
    return this.node.parents.map((parent) => ({ kind, rdd: this.context.wrap(parent) }))
  }

  /** Names it in errors, progress and `toDebugString`. */
  setName(name: string): this {
    this.node.name = name
    return this
  }

  /** How many partitions it has. For an RDD of files, this lists them. */
  getNumPartitions(): number {
    return this.node.numPartitions
  }

  /** Its lineage, an RDD a line, with its number of partitions. Each `+-` starts a stage. */
  toDebugString(): string {
    return debugString(this.node)
  }

  /** Keeps each partition in memory once it has been computed. */
  cache(): this {
    return this.getStorageLevel() ? this : this.persist()
  }

  /** Keeps each partition once it has been computed. One that is evicted or lost is computed again. */
  persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    storage.persist(this.blocks, level, this.blocks !== this)
    return this
  }

  /** Drops the kept partitions, and keeps no more. */
  unpersist(): this {
    storage.unpersist(this.blocks)
    return this
  }

  /** The level at which it is kept, if it is. */
  getStorageLevel(): StorageLevel | undefined {
    return this.blocks.node.storage
  }

  /** Has the next job that uses this RDD write it to files as it is computed, and then forget its lineage. */
  checkpoint(): this {
    storage.checkpoint(this.blocks)
    return this
  }

  /** As `checkpoint`, but in the cache: faster, though the RDD does not outlive a worker that holds part of it. */
  localCheckpoint(): this {
    storage.localCheckpoint(this.blocks)
    return this
  }

  /** Whether a checkpoint has been written and its lineage cut. */
  isCheckpointed(): boolean {
    return this.blocks.node.isCheckpointed
  }

  /**
   * @internal Frees at once the cached partitions and shuffle output of this RDD and of its ancestors made since
   * `context.mark()` gave `since`. They stay usable, and are computed again if they are needed.
   */
  release(since = 0): void {
    storage.release(this, since)
  }

  /** Replaces each record by what the function makes of it. */
  map<U extends Element>(f: (record: T) => U): RDD<U> {
    return this.derive('map', kernels.map<T, U>, checkFunction(f, 'map'))
  }

  /** Replaces each record by all those of an array or other iterable. */
  flatMap<U extends Element>(f: (record: T) => Iterable<U>): RDD<U> {
    return this.derive('flatMap', kernels.flatMap<T, U>, checkFunction(f, 'flatMap'))
  }

  /** The records for which the function gives a truthy value. */
  filter<U extends T>(keep: (record: T) => record is U): RDD<U>
  filter(keep: (record: T) => unknown): RDD<T>
  filter(keep: (record: T) => unknown): RDD<T> {
    return this.derive('filter', kernels.filter<T>, checkFunction(keep, 'filter'), true)
  }

  /** Replaces each partition by what a function makes of it. The function may be async, or a generator, or both. */
  mapPartitions<U extends Element>(
    f: (records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
    options: MapPartitionsOptions = {},
  ): RDD<U> {
    const call = 'mapPartitions'
    return this.derive(call, kernels.mapPartitions<U>, checkFunction(f, call), preserves(options, call))
  }

  /** As `mapPartitions`, with the partition's number. */
  mapPartitionsWithIndex<U extends Element>(
    f: (index: number, records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
    options: MapPartitionsOptions = {},
  ): RDD<U> {
    const call = 'mapPartitionsWithIndex'
    return this.derive(call, kernels.mapPartitionsWithIndex<T, U>, checkFunction(f, call), preserves(options, call))
  }

  /** Each partition as one array. */
  glom(): RDD<T[]> {
    return this.derive('glom', kernels.glom<T>, undefined)
  }

  /** Pairs each record with a key, as `[key, record]`. */
  keyBy<K extends Element>(keyOf: (record: T) => K): RDD<[K, T]> {
    return this.derive('keyBy', kernels.keyBy<T, K>, checkFunction(keyOf, 'keyBy'))
  }

  /** Each key with all its records. */
  groupBy<K extends Element>(keyOf: (record: T) => K, options: PartitionOptions<K> = {}): RDD<[K, T[]]> {
    return this.context.wrap(byKey.groupByKey('groupBy', this.keyBy(keyOf).node, options))
  }

  /** Takes each record with the given probability or, with replacement, that many times on average. */
  sample(fraction: number, options: SampleOptions = {}): RDD<T> {
    return this.context.wrap(sample(this.node, fraction, options))
  }

  /** Puts each record into one of several RDDs, with chances in proportion to the weights. */
  randomSplit(weights: readonly number[], options: { seed?: number } = {}): RDD<T>[] {
    return randomSplit(this.node, weights, options).map((node) => this.context.wrap(node))
  }

  /** Each record once. Records compare by value, as keys do. */
  distinct(options: PartitionOptions<T> = {}): RDD<T> {
    return this.context.wrap(byKey.distinct(this.node, options))
  }

  /** Joins neighbouring partitions. Only with `shuffle` can there be more than before. */
  coalesce(numPartitions: number, options: { shuffle?: boolean } = {}): RDD<T> {
    if (checkOptions(options, 'coalesce', { shuffle: 'flag' }).shuffle) return this.repartition(numPartitions)
    return this.context.wrap(arrange.coalesce(this.node, partitionCount(numPartitions, 'coalesce: numPartitions')))
  }

  /** Spreads the records evenly over this many partitions. */
  repartition(numPartitions: number): RDD<T> {
    return this.context.wrap(byKey.repartition(this.node, partitionCount(numPartitions, 'repartition: numPartitions')))
  }

  /** Sorts by a key, across partitions. Records with equal keys keep their order. */
  sortBy<K extends Element>(keyOf: (record: T) => K, options: SortOptions<K> = {}): RDD<T> {
    return this.keyBy(keyOf).sortByKey(options).values()
  }

  /** The records of both, duplicates included. */
  union<U = T>(other: RDD<U>): RDD<T | U> {
    return this.context.union<T | U>([this.context.wrap(this.node), other])
  }

  /** The records that are in both, each once. */
  intersection(other: RDD<T>, options: PartitionOptions<T> = {}): RDD<T> {
    return this.context.wrap(intersection(this.node, this.context.nodeOf(other, 'intersection'), options))
  }

  /** The records that the other lacks, duplicates included. */
  subtract(other: RDD<T>, options: PartitionOptions<T> = {}): RDD<T> {
    return this.context.wrap(subtract(this.node, this.context.nodeOf(other, 'subtract'), options))
  }

  /** Every record paired with every record of the other. */
  cartesian<U>(other: RDD<U>): RDD<[T, U]> {
    return this.context.wrap(arrange.cartesian(this.node, this.context.nodeOf(other, 'cartesian')))
  }

  /** Pairs records by position. Both need equally many partitions, and equally many records in each. */
  zip<U>(other: RDD<U>): RDD<[T, U]> {
    const parents = [this.node, this.context.nodeOf(other, 'zip')]
    return this.context.wrap(arrange.zipped('zip', parents, operation(arrange.zipRecords<T, U>, undefined)))
  }

  /** As `mapPartitions`, over the same partition of this RDD and of one other, or an array of others. */
  zipPartitions<U, V extends Element>(
    other: RDD<U>,
    f: (records: IterableIterator<T>, others: IterableIterator<U>, task: TaskContext) => PartitionResult<V>,
    options?: MapPartitionsOptions,
  ): RDD<V>
  zipPartitions<const Others extends readonly RDD<unknown>[], V extends Element>(
    others: Others,
    f: (records: IterableIterator<T>, ...rest: [...Iterators<Others>, TaskContext]) => PartitionResult<V>,
    options?: MapPartitionsOptions,
  ): RDD<V>
  zipPartitions<V>(
    others: RDD<unknown> | readonly RDD<unknown>[],
    f: (...args: never) => PartitionResult<V>,
    options: MapPartitionsOptions = {},
  ): RDD<V> {
    const call = 'zipPartitions'
    const parents = [this.node, ...[others].flat().map((other) => this.context.nodeOf(other, call))]
    const compute = operation(kernels.mapPartitions<V>, checkFunction(f, call))
    return this.context.wrap(arrange.zipped(call, parents, compute, preserves(options, call)))
  }

  /** Pairs each record with its position, from 0. With several partitions, a job counts them first. */
  zipWithIndex(): RDD<[T, number]> {
    return this.context.wrap(arrange.zipWithIndex(this.context.driver, this.node))
  }

  /** Pairs each record with a number that no other has, without a job: partition `p` of `n` uses `p`, `p + n` and so on. */
  zipWithUniqueId(): RDD<[T, number]> {
    return this.context.wrap(arrange.zipWithUniqueId(this.node))
  }

  /** @internal An RDD whose partitions a kernel computes from this one's, a chunk at a time. */
  derive<U, Args>(
    name: string,
    kernel: (input: Input<T>, args: Args) => Chunks<U> | Promise<Chunks<U>>,
    args: Args,
    keepsPartitioner = false,
  ): RDD<U> {
    return this.context.wrap(kernels.narrow(name, this.node, kernel, args, keepsPartitioner))
  }

  /** All the records, in order of partition. */
  collect(options?: JobOptions): Promise<T[]> {
    return action('collect', options, actions.collect(this, options))
  }

  /** The records one by one, holding only one partition at a time. Each partition is a job. */
  toLocalIterator(options?: JobOptions): AsyncIterableIterator<T> {
    return actions.toLocalIterator(this, options)
  }

  /** The number of records. */
  count(options?: JobOptions): Promise<number> {
    return action('count', options, actions.count(this, options))
  }

  /** The first `count` records. It reads one partition, then four times as many each round, until it has them. */
  take(count: number, options?: JobOptions): Promise<T[]> {
    return action('take', options, actions.take(this, count, options))
  }

  /** `count` random records in random order. Without replacement it gives all, if there are fewer. */
  takeSample(count: number, options: SampleOptions & JobOptions = {}): Promise<T[]> {
    return guardedIfNested('takeSample', actions.takeSample(this, count, options))
  }

  /** Rejects if there is none. */
  first(options?: JobOptions): Promise<T> {
    return action('first', options, actions.firstRecord(this, options))
  }

  /** Whether it has no record. It reads no more than `take(1)` does. */
  isEmpty(options?: JobOptions): Promise<boolean> {
    return action('isEmpty', options, actions.isEmpty(this, options))
  }

  /** The `count` smallest records, smallest first. */
  takeOrdered(count: number, options: OrderOptions<T> = {}): Promise<T[]> {
    return action('takeOrdered', options, actions.least(this, 'takeOrdered', count, options), ORDER_OPTIONS)
  }

  /** The `count` largest records, largest first. */
  top(count: number, options: OrderOptions<T> = {}): Promise<T[]> {
    return action('top', options, actions.least(this, 'top', count, options), ORDER_OPTIONS)
  }

  /** Rejects if there is none. */
  min(options?: OrderOptions<T>): Promise<T> {
    return actions.extreme(this, 'min', options)
  }

  /** Rejects if there is none. */
  max(options?: OrderOptions<T>): Promise<T> {
    return actions.extreme(this, 'max', options)
  }

  /** Merges all records with an associative function. Rejects if there are none. */
  reduce(merge: (a: T, b: T) => T, options?: JobOptions): Promise<T> {
    return action('reduce', options, actions.reduce(this, merge, options))
  }

  /** As `reduce`, but each partition starts from a copy of `zero`, and so does the merging of their results. */
  fold(zero: T, merge: (a: T, b: T) => T, options?: JobOptions): Promise<T> {
    return action('fold', options, actions.aggregate(this, zero, merge, merge, options))
  }

  /** Adds each partition's records to a copy of `zero`, then merges the results into one more copy. */
  aggregate<U>(zero: U, add: (total: U, record: T) => U, merge: (a: U, b: U) => U, options?: JobOptions): Promise<U> {
    return action('aggregate', options, actions.aggregate(this, zero, add, merge, options))
  }

  /** As `reduce`, but the partitions' results are merged in a tree of stages, so that few reach the driver. */
  treeReduce(merge: (a: T, b: T) => T, options: TreeOptions = {}): Promise<T> {
    return guardedIfNested('treeReduce', actions.treeReduce(this, merge, options))
  }

  /** As `aggregate`, in a tree of stages. Every level uses the zero again. */
  treeAggregate<U>(
    zero: U,
    add: (total: U, record: T) => U,
    merge: (a: U, b: U) => U,
    options: TreeOptions = {},
  ): Promise<U> {
    return guardedIfNested('treeAggregate', actions.treeAggregate(this, zero, add, merge, options))
  }

  /** The total of an RDD of numbers: 0 if it is empty. */
  sum(this: RDD<number>, options?: JobOptions): Promise<number> {
    return action('sum', options, actions.aggregate(this, 0, reducers.addNumber, add, options))
  }

  /** The count, mean, spread and extremes of an RDD of numbers, in one job. */
  stats(this: RDD<number>, options?: JobOptions): Promise<Stats> {
    return action('stats', options, actions.stats(this, options))
  }

  /** The mean of an RDD of numbers: 0 if it is empty, as in Spark. */
  mean(this: RDD<number>, options?: JobOptions): Promise<number> {
    return actions.statistic(this, 'mean', options)
  }

  /** The variance of the population. `stats` has that of a sample too. */
  variance(this: RDD<number>, options?: JobOptions): Promise<number> {
    return actions.statistic(this, 'variance', options)
  }

  /** The standard deviation of the population. */
  stdev(this: RDD<number>, options?: JobOptions): Promise<number> {
    return actions.statistic(this, 'stdev', options)
  }

  /** How many numbers fall between each two bounds. A bucket holds its lower bound, and the last its upper one too. */
  histogram(this: RDD<number>, bounds: readonly number[], options?: JobOptions): Promise<number[]>
  /** The bounds of this many equal buckets from the least number to the greatest, and their counts. */
  histogram(this: RDD<number>, buckets: number, options?: JobOptions): Promise<[bounds: number[], counts: number[]]>
  histogram(this: RDD<number>, buckets: number | readonly number[], options?: JobOptions): Promise<unknown> {
    return action('histogram', options, actions.histogram(this, buckets, options))
  }

  /** About how many distinct records there are, by HyperLogLog, without a shuffle. `relativeSD` is its typical error. */
  countApproxDistinct(relativeSD = 0.05, options?: JobOptions): Promise<number> {
    return action('countApproxDistinct', options, actions.countApproxDistinct(this, relativeSD, options))
  }

  /** How often each distinct record occurs. */
  countByValue(options?: JobOptions): Promise<Map<T, number>> {
    return action('countByValue', options, actions.countByValue(this, options))
  }

  /** Calls a function on every record, where the record is. A promise that it returns is awaited. */
  async foreach(visit: (record: T) => unknown, options?: JobOptions): Promise<void> {
    await action('foreach', options, this.run(reducers.visitRecords<T>, checkFunction(visit, 'foreach'), options))
  }

  /** Calls a function on every partition, where the partition is. A promise that it returns is awaited. */
  async foreachPartition(
    visit: (records: IterableIterator<T>, task: TaskContext) => unknown,
    options?: JobOptions,
  ): Promise<void> {
    const call = 'foreachPartition'
    await action(call, options, this.run(reducers.visitPartition<T>, checkFunction(visit, call), options))
  }

  /**
   * Writes a folder of part files, a record a line, and `_SUCCESS`. The folder appears whole or not at all. Objects
   * and arrays are written as JSON.
   */
  saveAsTextFile(path: string, options: SaveOptions & { gzip?: boolean } = {}): Promise<void> {
    return actions.saveAsTextFile(this, path, options)
  }

  /** As `saveAsTextFile`, in a binary format from which `objectFile` gives the very same values. */
  saveAsObjectFile(path: string, options: SaveOptions = {}): Promise<void> {
    return actions.saveAsObjectFile(this, path, options)
  }

  /** @internal Runs a kernel on some partitions, by default all, and gives its result for each. */
  run<Args, Result>(
    kernel: (input: Input<T>, args: Args) => Result | Promise<Result>,
    args: Args,
    options?: JobOptions,
    partitions?: readonly number[],
  ): Promise<Result[]> {
    return this.context.driver.run(this.node, operation(kernel, args), options, partitions)
  }

  /** The key of each pair. */
  keys<K>(this: Pairs<K, unknown>): RDD<K> {
    return this.derive('keys', kernels.half<K>, 0)
  }

  /** The value of each pair. */
  values<V>(this: Pairs<unknown, V>): RDD<V> {
    return this.derive('values', kernels.half<V>, 1)
  }

  /** Changes the values, and keeps the keys where they are. */
  mapValues<K, V, U>(this: Pairs<K, V>, f: (value: V) => U): RDD<[K, U]> {
    return this.derive('mapValues', kernels.mapValues<K, V, U>, checkFunction(f, 'mapValues'), true)
  }

  /** Replaces each value by several under the same key. */
  flatMapValues<K, V, U extends Element>(this: Pairs<K, V>, f: (value: V) => Iterable<U>): RDD<[K, U]> {
    return this.derive('flatMapValues', kernels.flatMapValues<K, V, U>, checkFunction(f, 'flatMapValues'), true)
  }

  /** Moves each pair to its key's partition, unless the RDD is already partitioned so. */
  partitionBy<K, V>(this: Pairs<K, V>, partitioner: Partitioner<K>): RDD<[K, V]> {
    return this.context.wrap(byKey.partitionBy(this.node, byKey.checkPartitioner(partitioner, 'partitionBy')))
  }

  /** Merges each key's values with an associative function, within each partition before the shuffle. */
  reduceByKey<K, V>(this: Pairs<K, V>, merge: (a: V, b: V) => V, options: PartitionOptions<K> = {}): RDD<[K, V]> {
    const aggregator = { createCombiner: copyToChange<V>, mergeValue: merge, mergeCombiners: merge }
    return combine('reduceByKey', this, aggregator, options)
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
    for (const f of [add, merge]) checkFunction(f, 'aggregateByKey')
    return this.context.wrap(byKey.aggregateByKey(this.node, zero, add, merge, options))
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
    const { numPartitions, ascending, compare } = checkOptions(options, 'A sort', SORT_OPTIONS)
    const ranges = new RangePartitioner(numPartitions ?? (this.getNumPartitions() || 1), this, { ascending, compare })
    return this.context.wrap(byKey.sortByKey(this.node, ranges))
  }

  /** Moves each pair to its key's partition, and sorts each partition by key. */
  repartitionAndSortWithinPartitions<K, V>(
    this: Pairs<K, V>,
    partitioner: Partitioner<K>,
    options: Ordering<K> = {},
  ): RDD<[K, V]> {
    return this.context.wrap(byKey.sortWithinPartitions(this.node, partitioner, options))
  }

  /** The pairs whose key is from `lower` to `upper`, both included. */
  filterByRange<K, V>(this: Pairs<K, V>, lower: K, upper: K, options: Pick<Ordering<K>, 'compare'> = {}): RDD<[K, V]> {
    const { compare } = checkOptions(options, 'filterByRange', { compare: 'value' })
    return this.derive('filterByRange', byKey.keysBetween<K, V>, { lower, upper, compare }, true)
  }

  /** As `sample`, with a fraction for each key. A key that has none is an error. */
  sampleByKey<K, V>(
    this: Pairs<K, V>,
    fractions: ReadonlyMap<K, number> | Readonly<Record<string, number>>,
    options: SampleOptions = {},
  ): RDD<[K, V]> {
    return this.context.wrap(sampleByKey(this.node, fractions, options))
  }

  /** The pairs whose key the other lacks. */
  subtractByKey<K, V>(this: Pairs<K, V>, other: Pairs<K, unknown>, options: PartitionOptions<K> = {}): RDD<[K, V]> {
    const call = 'subtractByKey'
    return this.context.wrap(subtractByKey(call, this.node, this.context.nodeOf(other, call), options))
  }

  /** Each key of this RDD or of the others, which come one by one or in an array, with its values in each. */
  cogroup<K, V, W>(this: Pairs<K, V>, other: Pairs<K, W>, options?: PartitionOptions<K>): RDD<[K, [V[], W[]]]>
  cogroup<K, V, const Others extends readonly Pairs<K, unknown>[]>(
    this: Pairs<K, V>,
    others: Others,
    options?: PartitionOptions<K>,
  ): RDD<[K, [V[], ...Groups<Others>]]>
  cogroup<K, V, Others extends Pairs<K, unknown>[]>(
    this: Pairs<K, V>,
    ...others: Others
  ): RDD<[K, [V[], ...Groups<Others>]]>
  cogroup(this: RDD<Pair>, ...others: unknown[]): RDD<unknown> {
    return cogrouped('cogroup', this, others)
  }

  /** Another name for `cogroup`. */
  groupWith<K, V, Others extends Pairs<K, unknown>[]>(
    this: Pairs<K, V>,
    ...others: Others
  ): RDD<[K, [V[], ...Groups<Others>]]> {
    return cogrouped('groupWith', this, others)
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
  collectAsMap<K, V>(this: Pairs<K, V>, options?: JobOptions): Promise<Map<K, V>> {
    return action('collectAsMap', options, actions.collectAsMap(this, options))
  }

  /** How many pairs each key has. */
  countByKey<K>(this: Pairs<K, unknown>, options?: JobOptions): Promise<Map<K, number>> {
    return action('countByKey', options, actions.countByValue(this.keys(), options))
  }

  /** The values of one key. If the RDD has a partitioner, only that key's partition is read. */
  lookup<K, V>(this: Pairs<K, V>, key: K, options?: JobOptions): Promise<V[]> {
    return action('lookup', options, actions.lookup(this, key, options))
  }
}

function preserves(options: MapPartitionsOptions, call: string): boolean {
  return checkOptions(options, call, { preservesPartitioning: 'flag' }).preservesPartitioning === true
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

/** The RDDs may be followed by options. */
function cogrouped<T>(call: string, rdd: RDD<Pair>, [second, ...rest]: unknown[]): RDD<T> {
  const others = [second, ...rest.filter((other) => other instanceof RDD)].flat() as RDD<Pair>[]
  const [options = {}] = rest.filter((other) => !(other instanceof RDD)) as PartitionOptions[]
  const inputs = [rdd, ...others].map((input) => rdd.context.nodeOf(input, call))
  return rdd.context.wrap(cogroup(call, inputs, options)) as RDD<T>
}
