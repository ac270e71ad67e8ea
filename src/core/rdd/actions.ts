import { copyToChange, isShared, skippingZero } from '../data/copy.js'
import { KeyMap } from '../data/key-map.js'
import { JOB_OPTIONS, type JobOptions, prepare } from '../driver.js'
import { UsageError } from '../errors.js'
import { isRemote } from '../files/hadoop.js'
import { writeObjects } from '../files/object-file.js'
import { saveRemoteFolder } from '../files/remote-save.js'
import { type SaveOptions, saveFolder, writeLines } from '../files/save.js'
import * as kernels from '../operators/actions.js'
import { asKeys, first } from '../operators/by-key.js'
import { addToSketch, emptySketch, estimateOf, mergeSketches } from '../operators/hyper-log-log.js'
import { map } from '../operators/narrow.js'
import { atPositions, drawPositions, SAMPLE_OPTIONS, type SampleOptions } from '../operators/sample.js'
import {
  addCounts,
  addToMoments,
  bucketCounter,
  mergeMoments,
  NO_MOMENTS,
  type Stats,
  statsOf,
} from '../operators/statistics.js'
import { comparatorOf, type Ordering } from '../partitioner.js'
import { concatenate, type Input, indexes } from '../plan/kernel.js'
import { guardedIfNested } from '../run/nested-actions.js'
import type { TaskContext } from '../run/task.js'
import { add } from '../shared/accumulator.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { checkFunction, checkNumber, checkOptions, demand, knownOptions, wholeNumber } from '../util/arguments.js'
import { append } from '../util/collections.js'
import type { RDD } from './rdd.js'

export type OrderOptions<T> = JobOptions & Pick<Ordering<T>, 'compare'>

export interface TreeOptions extends JobOptions {
  /** The levels of the tree. The default is 2. */
  depth?: number
}

export const ORDER_OPTIONS = { compare: 'value', ...JOB_OPTIONS } as const
const TREE_OPTIONS = { depth: 'value', ...JOB_OPTIONS } as const
const SAVE_OPTIONS = { overwrite: 'flag', ...JOB_OPTIONS } as const

// The driver's half of each action. What a task does with its partition is in operators/actions.ts.

/** What every action goes through: its options are checked, and its promise guarded. */
export function action<R>(call: string, options: object | undefined, result: Promise<R>, kinds: object = JOB_OPTIONS) {
  knownOptions(options, call, kinds)
  return guardedIfNested(call, result)
}

export async function runJob<T, U>(
  rdd: RDD<T>,
  f: (records: IterableIterator<T>, task: TaskContext) => U | Promise<U>,
  options: JobOptions & { partitions?: readonly number[] },
): Promise<U[]> {
  demand(!Array.isArray(options), 'runJob takes its partitions as { partitions }')
  const { partitions } = checkOptions(options, 'runJob', { partitions: 'value', ...JOB_OPTIONS })
  for (const partition of partitions ?? []) wholeNumber(partition, 'runJob: a partition', 0, rdd.getNumPartitions() - 1)
  return rdd.run(kernels.mapPartitionToValue<T, U>, checkFunction(f, 'runJob'), options, partitions)
}

export async function count(rdd: RDD<unknown>, options?: JobOptions): Promise<number> {
  return (await rdd.run(kernels.countRecords, undefined, options)).reduce(add, 0)
}

export async function collect<T>(rdd: RDD<T>, options?: JobOptions): Promise<T[]> {
  const partitions = await rdd.run(kernels.takeRecords<T>, Infinity, options)
  return partitions.length === 1 ? partitions[0] : concatenate(partitions)
}

export async function* toLocalIterator<T>(rdd: RDD<T>, options?: JobOptions): AsyncIterableIterator<T> {
  knownOptions(options, 'toLocalIterator', JOB_OPTIONS)
  for (let partition = 0; partition < rdd.getNumPartitions(); partition++) {
    yield* (await rdd.run(kernels.takeRecords<T>, Infinity, options, [partition]))[0]
  }
}

export async function take<T>(rdd: RDD<T>, count: number, options?: JobOptions): Promise<T[]> {
  wholeNumber(count, 'take: the count', 0)
  const records: T[] = []
  for (let next = 0; next < rdd.getNumPartitions() && records.length < count; ) {
    const round = indexes(Math.min(Math.max(1, 3 * next), rdd.getNumPartitions() - next), next)
    for (const part of await rdd.run(kernels.takeRecords<T>, count - records.length, options, round))
      append(records, part)
    next += round.length
  }
  return records.slice(0, count)
}

export async function firstRecord<T>(rdd: RDD<T>, options?: JobOptions): Promise<T> {
  return some(await take(rdd, 1, options), 'first')[0]
}

export async function isEmpty(rdd: RDD<unknown>, options?: JobOptions): Promise<boolean> {
  return (await take(rdd, 1, options)).length === 0
}

export async function takeSample<T>(rdd: RDD<T>, size: number, options: SampleOptions & JobOptions): Promise<T[]> {
  wholeNumber(size, 'takeSample: the count', 0)
  const sampling = checkOptions(options, 'takeSample', { ...SAMPLE_OPTIONS, ...JOB_OPTIONS })
  const positions = drawPositions(await count(rdd, options), size, sampling)
  const found = await collect(rdd.zipWithIndex().derive('takeSample', atPositions<T>, new Set(positions)), options)
  const records = new Map(found.map(([record, position]) => [position, record]))
  return positions.map((position) => records.get(position) as T)
}

export async function least<T>(rdd: RDD<T>, call: 'takeOrdered' | 'top', count: number, options: OrderOptions<T>) {
  demand(typeof options !== 'function', `${call} takes its comparator as { compare }`)
  if (wholeNumber(count, `${call}: the count`, 0) === 0) return []
  const ordering = { ascending: call === 'takeOrdered', compare: options.compare }
  const compare = comparatorOf(ordering)
  const candidates = concatenate(await rdd.run(kernels.leastRecords<T>, { count, ordering }, options))
  candidates.sort((a, b) => compare(a[0], b[0]))
  return candidates.slice(0, count).map(([record]) => record)
}

export function extreme<T>(rdd: RDD<T>, call: 'min' | 'max', options?: OrderOptions<T>): Promise<T> {
  const found = least(rdd, call === 'min' ? 'takeOrdered' : 'top', 1, options ?? {}).then((one) => some(one, call)[0])
  return action(call, options, found, ORDER_OPTIONS)
}

export async function reduce<T>(rdd: RDD<T>, merge: (a: T, b: T) => T, options?: JobOptions): Promise<T> {
  const totals = concatenate(await rdd.run(kernels.reduceRecords<T>, checkFunction(merge, 'reduce'), options))
  return some(totals, 'reduce').reduce((a, b) => merge(a, b))
}

export async function aggregate<T, U>(
  rdd: RDD<T>,
  zero: U,
  add: (total: U, record: T) => U,
  merge: (a: U, b: U) => U,
  options?: JobOptions,
): Promise<U> {
  for (const f of [add, merge]) checkFunction(f, 'aggregate')
  const totals = await rdd.run(kernels.foldRecords<T, U>, { zero, add }, options)
  const mergeTotals = isShared(zero) ? skippingZero<U>(zero, merge) : merge
  return totals.reduce((a, b) => mergeTotals(a, b), copyToChange(zero))
}

/** Merges the partitions' totals in stages, a few neighbours at a time, until few are left for the driver. */
export async function treeAggregate<T, U>(
  rdd: RDD<T>,
  zero: U,
  add: (total: U, record: T) => U,
  merge: (a: U, b: U) => U,
  options: TreeOptions,
): Promise<U> {
  for (const f of [add, merge]) checkFunction(f, 'treeAggregate')
  const depth = wholeNumber(checkOptions(options, 'treeAggregate', TREE_OPTIONS).depth ?? 2, 'The depth of a tree')
  // The stages of a tree would add a shared zero to itself.
  if (isShared(zero)) return aggregate<T, U>(rdd, zero, add, merge, options)
  const fanIn = Math.max(2, Math.ceil(rdd.getNumPartitions() ** (1 / depth)))
  const leaves: RDD<U> = rdd.derive('treeAggregate', foldPartition<T, U>, { zero, add })
  let totals = leaves
  for (let size = rdd.getNumPartitions(); size > fanIn + Math.ceil(size / fanIn); size = totals.getNumPartitions()) {
    const partitioner = { numPartitions: Math.floor(size / fanIn), getPartition: first<number> }
    totals = totals
      .derive('tree', toTreeParent<U>, [size, partitioner.numPartitions])
      .foldByKey(zero, merge, { partitioner })
      .values()
  }
  return aggregate(totals, zero, merge, merge, options).finally(() => totals.release(leaves.id))
}

export async function foldPartition<T, U>(input: Input<T>, args: { zero: U; add: (total: U, record: T) => U }) {
  return [[await kernels.foldRecords(input, args)]]
}

export function toTreeParent<U>(input: Input<U>, [size, parents]: number[]) {
  return map(input, (total): [number, U] => [Math.floor((input.partition * parents) / size), total])
}

/** A total is an array of one record, or of none. */
export async function treeReduce<T>(rdd: RDD<T>, merge: (a: T, b: T) => T, options: TreeOptions): Promise<T> {
  checkFunction(merge, 'treeReduce')
  const add = (total: T[], record: T) => [total.length > 0 ? merge(total[0], record) : copyToChange(record)]
  return some(await treeAggregate<T, T[]>(rdd, [], add, (a, b) => b.reduce(add, a), options), 'treeReduce')[0]
}

export async function stats(rdd: RDD<number>, options?: JobOptions): Promise<Stats> {
  return statsOf(await aggregate(rdd, NO_MOMENTS, addToMoments, mergeMoments, options))
}

export function statistic(rdd: RDD<number>, name: keyof Stats, options?: JobOptions): Promise<number> {
  const value = stats(rdd, options).then((all) => all[name])
  return action(name, options, value)
}

export async function histogram(
  rdd: RDD<number>,
  buckets: number | readonly number[],
  options?: JobOptions,
): Promise<number[] | [number[], number[]]> {
  const countWithin = (bounds: readonly number[]) =>
    aggregate(rdd, bounds.slice(1).fill(0), bucketCounter(bounds), addCounts, options)
  if (typeof buckets !== 'number') {
    const isSorted =
      Array.isArray(buckets) &&
      buckets.every((bound, at) => typeof bound === 'number' && bound >= buckets[Math.max(at - 1, 0)])
    demand(isSorted && buckets.length > 1, 'histogram needs a number of buckets, or at least two ascending bounds')
    return countWithin(buckets)
  }
  wholeNumber(buckets, 'histogram: the number of buckets', 1, 10_000_000)
  const { min, max } = await stats(rdd, options)
  demand(Number.isFinite(max - min), 'histogram cannot choose the bounds for no numbers, NaN or an infinity: give them')
  const bounds = [...indexes(min === max ? 1 : buckets).map((at) => min + (at * (max - min)) / buckets), max]
  return [bounds, await countWithin(bounds)]
}

export async function countApproxDistinct(rdd: RDD<unknown>, relativeSD: number, options?: JobOptions) {
  checkNumber(relativeSD, 'countApproxDistinct: relativeSD', 'from 0.001 to 1', (value) => value >= 0.001 && value <= 1)
  return estimateOf(await aggregate(rdd, emptySketch(relativeSD), addToSketch, mergeSketches, options))
}

export async function countByValue<T>(rdd: RDD<T>, options?: JobOptions): Promise<Map<T, number>> {
  const ones = rdd.derive('map', asKeys<T, number>, 1)
  const counts = ones.reduceByKey(add).setName('countByValue')
  return new Map(await collect(counts, options).finally(() => counts.release(ones.id)))
}

export async function collectAsMap<K, V>(rdd: RDD<Pair<K, V>>, options?: JobOptions): Promise<Map<K, V>> {
  const byValue = new KeyMap<K, V>()
  for (const pair of await collect(rdd, options)) byValue.set(...checkPair(pair))
  return new Map(byValue)
}

export async function lookup<K, V>(rdd: RDD<Pair<K, V>>, given: K, options?: JobOptions): Promise<V[]> {
  const key = rdd.node.definition.canonicalKey?.(given) ?? given
  await prepare(rdd.node, options?.signal)
  const partitions = rdd.partitioner && [rdd.partitioner.getPartition(key)]
  return concatenate(await rdd.run(kernels.valuesOfKey<V>, key, options, partitions))
}

export function saveAsTextFile(rdd: RDD<unknown>, path: string, given: SaveOptions & { gzip?: boolean }) {
  const options = knownOptions(given, 'saveAsTextFile', { gzip: 'flag', ...SAVE_OPTIONS })
  return save(rdd, path, options, (folder) => rdd.run(writeLines, { folder, gzip: options.gzip }, options))
}

export function saveAsObjectFile(rdd: RDD<unknown>, path: string, given: SaveOptions) {
  const options = knownOptions(given, 'saveAsObjectFile', SAVE_OPTIONS)
  return save(rdd, path, options, (folder) => rdd.run(writeObjects, { folder }, options))
}

function save(
  rdd: RDD<unknown>,
  path: string,
  { overwrite }: SaveOptions,
  write: (folder: string) => Promise<unknown>,
) {
  const files = isRemote(path) && rdd.context.driver.remoteFiles
  return files ? saveRemoteFolder(files, path, overwrite, write) : saveFolder(path, overwrite, write)
}

function some<T>(records: T[], call: string): T[] {
  if (records.length > 0) return records
  throw new UsageError('EMPTY_RDD', `${call} needs at least one record, but the RDD is empty`)
}
