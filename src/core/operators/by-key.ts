import { copyToChange, isShared, skippingZero, unlessSharedZero } from '../data/copy.js'
import { keysEqual } from '../data/keys.js'
import {
  comparatorOf,
  HashPartitioner,
  ORDERING_OPTIONS,
  type Ordering,
  type Partitioner,
  samePartitioner,
} from '../partitioner.js'
import { type Chunks, type Input, operation } from '../plan/kernel.js'
import { PlanNode } from '../plan/node.js'
import { partitionCount } from '../settings.js'
import { Aggregation } from '../shuffle/aggregation.js'
import { type Aggregator, checkPair, type Pair } from '../shuffle/combiner-table.js'
import { readShuffle, type ShuffleSpec, writeShuffle } from '../shuffle/shuffle.js'
import { sortChunks } from '../shuffle/sorted-runs.js'
import { checkOptions, demand } from '../util/arguments.js'
import { append } from '../util/collections.js'
import { filter, half, map, narrow } from './narrow.js'
import { RangePartitioner } from './range-partitioner.js'

/** How the result of a shuffle is partitioned. By default, as an input already is, or else by hash. */
export interface PartitionOptions<K = unknown> {
  numPartitions?: number
  partitioner?: Partitioner<K>
}

export const PARTITION_OPTIONS = { numPartitions: 'value', partitioner: 'value' } as const

export function choosePartitioner(call: string, options: PartitionOptions<never>, inputs: PlanNode[]): Partitioner {
  const { partitioner, numPartitions } = checkOptions(options, call, PARTITION_OPTIONS)
  if (partitioner) return checkPartitioner(partitioner as Partitioner, call)
  if (numPartitions !== undefined) return new HashPartitioner(partitionCount(numPartitions, `${call}: numPartitions`))
  const widest = inputs.toSorted((a, b) => b.numPartitions - a.numPartitions)
  return widest.find((input) => input.partitioner)?.partitioner ?? new HashPartitioner(widest[0].numPartitions || 1)
}

export function checkPartitioner(partitioner: Partitioner, call: string): Partitioner {
  demand(typeof partitioner?.getPartition === 'function', `${call} needs a partitioner, such as new HashPartitioner(4)`)
  partitionCount(partitioner.numPartitions, `${call}: the partitioner's numPartitions`)
  return partitioner
}

function shuffled<K, V>(name: string, parent: PlanNode<Pair>, spec: ShuffleSpec): PlanNode<[K, V]> {
  const { partitioner } = spec
  return new PlanNode({
    name,
    parents: [parent],
    partitioner,
    numPartitions: partitioner.numPartitions,
    shuffle: operation(writeShuffle, spec),
    compute: operation(readShuffle, undefined),
    prepare: partitioner instanceof RangePartitioner ? (signal) => partitioner.chooseBounds(signal) : undefined,
  }) as PlanNode<[K, V]>
}

/** The parent itself if it is already partitioned so. */
export function partitionBy<K, V>(parent: PlanNode<Pair<K, V>>, partitioner: Partitioner): PlanNode<[K, V]> {
  if (samePartitioner(parent.partitioner, partitioner)) return parent as PlanNode<[K, V]>
  return shuffled('shuffle', parent, { partitioner })
}

export function combineByKey<K, V, C>(
  name: string,
  parent: PlanNode<Pair<K, V>>,
  aggregator: Aggregator<V, C>,
  options: PartitionOptions<K>,
): PlanNode<[K, C]> {
  const partitioner = choosePartitioner(name, options, [parent])
  if (samePartitioner(parent.partitioner, partitioner))
    return narrow(name, parent, combineValues<K, V, C>, aggregator, true)
  const combined = shuffled<K, C>('shuffle', parent, { partitioner, aggregator })
  return narrow(name, combined, combineCombiners<K, C>, aggregator.mergeCombiners, true)
}

export function* combineValues<K, V, C>({ chunks, task }: Input<Pair<K, V>>, aggregator: Aggregator<V, C>) {
  const aggregation = new Aggregation<K, C>(task, false)
  aggregation.insert(chunks, aggregator.createCombiner, aggregator.mergeValue)
  yield* aggregation.results(aggregator.mergeCombiners)
}

export function* combineCombiners<K, C>({ chunks, task }: Input<Pair<K, C>>, merge: (a: C, b: C) => C) {
  const aggregation = new Aggregation<K, C>(task, false)
  // Where the shuffle's output is kept as objects, a merge must not change them: a later job reads them again.
  if (task.environment.sharesHeap) aggregation.insert<C>(chunks, copyToChange, (a, b) => merge(a, copyToChange(b)))
  else aggregation.insert<C>(chunks, (combiner) => combiner, merge)
  yield* aggregation.results(merge)
}

/** Each key starts from its own copy of the zero. One that cannot be copied can be the total of a single key only. */
export function aggregateByKey<K, V, C>(
  parent: PlanNode<Pair<K, V>>,
  zero: C,
  mergeValue: (total: C, value: V) => C,
  merge: (a: C, b: C) => C,
  options: PartitionOptions<K>,
): PlanNode<[K, C]> {
  const name = 'aggregateByKey'
  const start = startingFrom(zero, mergeValue)
  if (!isShared(zero))
    return combineByKey(name, parent, { createCombiner: start, mergeValue, mergeCombiners: merge }, options)
  const firstKeys: K[] = []
  const noteKey = (pair: Pair<K, V>) => {
    if (firstKeys.length < 2 && !firstKeys.some((key) => keysEqual(key, pair?.[0]))) firstKeys.push(pair?.[0])
    return pair
  }
  const createCombiner = (value: V) => (firstKeys.length < 2 ? start(value) : unlessSharedZero<C>(start(value), zero))
  const aggregator = { createCombiner, mergeValue, mergeCombiners: skippingZero<C>(zero, merge) }
  return combineByKey(name, narrow(name, parent, map<Pair<K, V>, Pair<K, V>>, noteKey, true), aggregator, options)
}

export function startingFrom<V, C>(zero: C, add: (total: C, value: V) => C): (value: V) => C {
  return (value) => add(copyToChange(zero), value)
}

export function groupByKey<K, V>(name: string, parent: PlanNode<Pair<K, V>>, options: PartitionOptions<K>) {
  const partitioned = partitionBy(parent, choosePartitioner(name, options, [parent]))
  return narrow(name, partitioned, groupValues<K, V>, undefined, true)
}

export function* groupValues<K, V>({ chunks, task }: Input<Pair<K, V>>): Chunks<[K, V[]]> {
  const aggregation = new Aggregation<K, V[]>(task, true)
  aggregation.insert(chunks, (value) => [value], pushed)
  yield* aggregation.results(appended)
}

export function pushed<V>(values: V[], value: V): V[] {
  values.push(value)
  return values
}

export function appended<V>(values: V[], more: V[]): V[] {
  append(values, more)
  return values
}

export function first<V>(value: V): V {
  return value
}

export function asKeys<T, V>(input: Input<T>, value: V): Chunks<[T, V]> {
  return map(input, (record): [T, V] => [record, value])
}

export function distinct<T>(parent: PlanNode<T>, options: PartitionOptions<T>): PlanNode<T> {
  const aggregator = { createCombiner: first<null>, mergeValue: first<null>, mergeCombiners: first<null> }
  const keys = combineByKey('distinct', narrow('map', parent, asKeys<T, null>, null), aggregator, options)
  return narrow('keys', keys, half<T>, 0)
}

export function sortByKey<K, V>(parent: PlanNode<Pair<K, V>>, ranges: RangePartitioner<K>): PlanNode<[K, V]> {
  return narrow('sortByKey', partitionBy(parent, ranges as Partitioner), sortPairs<K, V>, ranges.ordering, true)
}

export function sortWithinPartitions<K, V>(
  parent: PlanNode<Pair<K, V>>,
  partitioner: Partitioner,
  options: Ordering<K>,
) {
  const call = 'repartitionAndSortWithinPartitions'
  const { ascending, compare } = checkOptions(options, call, ORDERING_OPTIONS)
  return narrow(
    call,
    partitionBy(parent, checkPartitioner(partitioner, call)),
    sortPairs<K, V>,
    { ascending, compare },
    true,
  )
}

export function keysBetween<K, V>(input: Input<Pair<K, V>>, range: { lower: K; upper: K } & Ordering<K>) {
  const compare = comparatorOf(range)
  return filter(
    input,
    (pair) => compare(checkPair(pair)[0], range.lower) >= 0 && compare(pair[0], range.upper) <= 0,
  ) as Chunks<[K, V]>
}

export function sortPairs<K, V>({ chunks, task }: Input<[K, V]>, ordering: Ordering<K>): Chunks<[K, V]> {
  const compare = comparatorOf(ordering)
  return sortChunks(chunks, (a, b) => compare(a[0], b[0]), task)
}

/** Spreads records round-robin. The parent's partitions start evenly apart, so that short ones do not overlap. */
export function repartition<T>(parent: PlanNode<T>, numPartitions: number): PlanNode<T> {
  const addressed = new PlanNode({
    name: 'roundRobin',
    parents: [parent],
    split: (partition) => Math.floor((partition * numPartitions) / parent.numPartitions),
    compute: operation(roundRobin<T>, numPartitions),
  })
  return narrow('repartition', partitionBy(addressed, { numPartitions, getPartition: first<number> }), half<T>, 1)
}

export function roundRobin<T>(input: Input<T, number>, numPartitions: number): Chunks<[number, T]> {
  let next = input.split
  return map(input, (record): [number, T] => [next++ % numPartitions, record])
}
