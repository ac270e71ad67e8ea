import { copyValue } from '../data/copy.js'
import { KeyMap } from '../data/key-map.js'
import { type JobOptions, prepare } from '../driver.js'
import { UsageError } from '../errors.js'
import { isRemote } from '../files/hadoop.js'
import { saveRemoteFolder } from '../files/remote-save.js'
import { type SaveOptions, saveFolder } from '../files/save.js'
import * as kernels from '../operators/actions.js'
import { asKeys } from '../operators/by-key.js'
import { comparatorOf } from '../partitioner.js'
import { concatenate, indexes } from '../plan/kernel.js'
import { add } from '../shared/accumulator.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { checkFunction, demand, wholeNumber } from '../util/arguments.js'
import { append } from '../util/collections.js'
import type { OrderOptions, RDD } from './rdd.js'

// The driver's half of each action. What a task does with its partition is in operators/actions.ts.

export async function collect<T>(rdd: RDD<T>, options?: JobOptions): Promise<T[]> {
  const partitions = await rdd.run(kernels.takeRecords<T>, Infinity, options)
  return partitions.length === 1 ? partitions[0] : concatenate(partitions)
}

export async function* toLocalIterator<T>(rdd: RDD<T>, options?: JobOptions): AsyncIterableIterator<T> {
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

export async function least<T>(rdd: RDD<T>, call: 'takeOrdered' | 'top', count: number, options: OrderOptions<T>) {
  demand(typeof options !== 'function', `${call} takes its comparator as { compare }`)
  if (wholeNumber(count, `${call}: the count`, 0) === 0) return []
  const ordering = { ascending: call === 'takeOrdered', compare: options.compare }
  const compare = comparatorOf(ordering)
  const candidates = concatenate(await rdd.run(kernels.leastRecords<T>, { count, ordering }, options))
  candidates.sort((a, b) => compare(a[0], b[0]))
  return candidates.slice(0, count).map(([record]) => record)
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
  return totals.reduce((a, b) => merge(a, b), copyValue(zero))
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

export async function lookup<K, V>(rdd: RDD<Pair<K, V>>, key: K, options?: JobOptions): Promise<V[]> {
  await prepare(rdd.node, options?.signal)
  const partitions = rdd.partitioner && [rdd.partitioner.getPartition(key)]
  return concatenate(await rdd.run(kernels.valuesOfKey<V>, key, options, partitions))
}

export function save(
  rdd: RDD<unknown>,
  path: string,
  { overwrite }: SaveOptions,
  write: (folder: string) => Promise<unknown>,
) {
  const files = isRemote(path) && rdd.context.driver.remoteFiles
  return files ? saveRemoteFolder(files, path, overwrite, write) : saveFolder(path, overwrite, write)
}

export function some<T>(records: T[], call: string): T[] {
  if (records.length > 0) return records
  throw new UsageError('EMPTY_RDD', `${call} needs at least one record, but the RDD is empty`)
}
