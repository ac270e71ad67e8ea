import { copyToChange } from '../data/copy.js'
import { keysEqual } from '../data/keys.js'
import { UsageError } from '../errors.js'
import { comparatorOf, type Ordering } from '../partitioner.js'
import { type Input, Records } from '../plan/kernel.js'
import type { TaskContext } from '../run/task.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { kindOf } from '../text.js'
import { append } from '../util/collections.js'

// What actions do with each partition.

export async function takeRecords<T>({ chunks, task }: Input<T>, limit: number): Promise<T[]> {
  const records: T[] = []
  await task.drain(chunks, (chunk) => {
    append(records, chunk)
    return records.length < limit
  })
  if (records.length > limit) records.length = limit
  return records
}

export async function countRecords({ chunks, task }: Input): Promise<number> {
  let count = 0
  await task.drain(chunks, (chunk) => {
    count += chunk.length
  })
  return count
}

export async function foldRecords<T, U>(
  { chunks, task }: Input<T>,
  args: { zero: U; add: (total: U, record: T) => U },
) {
  const { add } = args
  let total = copyToChange(args.zero)
  await task.drain(chunks, (chunk) => {
    for (let i = 0; i < chunk.length; i++) total = add(total, chunk[i])
  })
  return total
}

/** One record, or none for an empty partition. */
export async function reduceRecords<T>({ chunks, task }: Input<T>, merge: (a: T, b: T) => T): Promise<T[]> {
  const total: T[] = []
  await task.drain(chunks, (chunk) => {
    for (let i = 0; i < chunk.length; i++)
      total[0] = total.length === 0 ? copyToChange(chunk[i]) : merge(total[0], chunk[i])
  })
  return total
}

export function addNumber(total: number, record: number): number {
  return total + asNumber(record, 'sum')
}

export function asNumber(record: number, call: string): number {
  if (typeof record === 'number') return record
  throw new UsageError('NOT_A_NUMBER', `${call} needs numbers, but met ${kindOf(record)}`)
}

/** Keeps candidates until there are twice as many as wanted, then only those before the last one wanted. */
export async function leastRecords<T>({ chunks, task }: Input<T>, args: { count: number; ordering: Ordering<T> }) {
  const { count } = args
  const compare = comparatorOf(args.ordering)
  // Boxed, because `sort` puts undefined last without asking the comparator.
  const candidates: [T][] = []
  let bound: [T] | undefined
  const trim = () => {
    candidates.sort((a, b) => compare(a[0], b[0])).splice(count)
    bound = candidates[count - 1]
  }
  await task.drain(chunks, (chunk) => {
    for (const record of chunk) {
      if ((!bound || compare(record, bound[0]) < 0) && candidates.push([record]) > 2 * count) trim()
    }
  })
  trim()
  return candidates
}

export async function valuesOfKey<V>({ chunks, task }: Input<Pair<unknown, V>>, key: unknown): Promise<V[]> {
  const values: V[] = []
  await task.drain(chunks, (chunk) => {
    for (const pair of chunk) if (keysEqual(checkPair(pair)[0], key)) values.push(pair[1])
  })
  return values
}

export async function visitRecords<T>({ chunks, task }: Input<T>, visit: (record: T) => unknown): Promise<void> {
  for (const chunk of chunks) {
    for (const record of chunk) {
      const result = visit(record) as PromiseLike<unknown> | undefined
      if (typeof result?.then !== 'function') continue
      await result
      await task.pause()
    }
    await task.pause()
  }
}

export async function visitPartition<T>(
  input: Input<T>,
  visit: (records: IterableIterator<T>, task: TaskContext) => unknown,
) {
  await mapPartitionToValue(input, visit)
}

export function mapPartitionToValue<T, U>(
  { chunks, task }: Input<T>,
  f: (records: IterableIterator<T>, task: TaskContext) => U | Promise<U>,
) {
  return f(new Records(chunks, task), task)
}
