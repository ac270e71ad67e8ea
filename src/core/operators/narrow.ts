import { UsageError } from '../errors.js'
import { CHUNK_LENGTH, type Chunks, chunksOf, concatenate, type Input, operation, Records } from '../plan/kernel.js'
import { type NodeDefinition, PlanNode } from '../plan/node.js'
import { callingPerRecord } from '../run/nested-actions.js'
import type { Task, TaskContext } from '../run/task.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { Spool } from '../storage/spool.js'
import { kindOf } from '../text.js'

/** What a function of a whole partition may return. */
export type PartitionResult<T> = Iterable<T> | AsyncIterable<T> | Promise<Iterable<T> | AsyncIterable<T>>

/** A node each of whose partitions is computed from the same partition of its parent. */
export function narrow<T, U, Args>(
  name: string,
  parent: PlanNode<T>,
  kernel: (input: Input<T>, args: Args) => Chunks<U> | Promise<Chunks<U>>,
  args: Args,
  keepsPartitioner = false,
): PlanNode<U> {
  const { partitioner, canonicalKey }: Partial<NodeDefinition<T>> = keepsPartitioner ? parent.definition : {}
  return new PlanNode<U>({ name, parents: [parent], compute: operation(kernel, args), partitioner, canonicalKey })
}

// The loops over records are plain functions, called by the generators, because V8 optimises those sooner.

export function* map<T, U>({ chunks }: Input<T>, f: (record: T) => U): Chunks<U> {
  for (const chunk of chunks) yield callingPerRecord(() => mapChunk(chunk, f))
}

function mapChunk<T, U>(chunk: readonly T[], f: (record: T) => U): U[] {
  const mapped = new Array<U>(chunk.length)
  for (let i = 0; i < chunk.length; i++) mapped[i] = f(chunk[i])
  return mapped
}

export function* filter<T>({ chunks }: Input<T>, keep: (record: T) => unknown): Chunks<T> {
  for (const chunk of chunks) yield callingPerRecord(() => filterChunk(chunk, keep))
}

function filterChunk<T>(chunk: readonly T[], keep: (record: T) => unknown): T[] {
  const kept: T[] = []
  for (let i = 0; i < chunk.length; i++) if (keep(chunk[i])) kept.push(chunk[i])
  return kept
}

export function* flatMap<T, U>({ chunks }: Input<T>, f: (record: T) => Iterable<U>): Chunks<U> {
  for (const chunk of chunks) {
    const cursor: { at: number; long?: Iterable<U> } = { at: 0, long: undefined }
    while (cursor.at < chunk.length) {
      const flat = callingPerRecord(() => flatten(chunk, f, cursor))
      if (flat.length > 0) yield flat
      if (cursor.long) yield* chunksOf(cursor.long)
      cursor.long = undefined
    }
  }
}

/** Fills about one chunk. Stops early at a result that may be long or endless, and leaves it in the cursor. */
function flatten<T, U>(chunk: readonly T[], f: (record: T) => Iterable<U>, cursor: { at: number; long?: Iterable<U> }) {
  const flat: U[] = []
  let { at } = cursor
  while (at < chunk.length && flat.length < CHUNK_LENGTH) {
    const result = f(chunk[at++])
    if (!Array.isArray(result) || result.length > CHUNK_LENGTH) {
      cursor.long = checkIterable(result, 'flatMap')
      break
    }
    for (let i = 0; i < result.length; i++) flat.push(result[i])
  }
  cursor.at = at
  return flat
}

function checkIterable<T>(result: Iterable<T>, call: string): Iterable<T> {
  if (typeof result?.[Symbol.iterator] === 'function') return result
  throw new UsageError(
    'NOT_ITERABLE',
    `The function of ${call} must return an array or other iterable, not ${kindOf(result)}`,
  )
}

export function keyBy<T, K>(input: Input<T>, keyOf: (record: T) => K): Chunks<[K, T]> {
  return map(input, (record): [K, T] => [keyOf(record), record])
}

export function half<T>(input: Input<Pair>, index: 0 | 1): Chunks<T> {
  return map(input, (pair) => checkPair(pair)[index] as T)
}

export function mapValues<K, V, U>(input: Input<Pair<K, V>>, f: (value: V) => U): Chunks<[K, U]> {
  return map(input, (pair): [K, U] => [checkPair(pair)[0], f(pair[1])])
}

export function flatMapValues<K, V, U>(input: Input<Pair<K, V>>, f: (value: V) => Iterable<U>): Chunks<[K, U]> {
  return flatMap(input, (pair) => {
    const [key] = checkPair(pair)
    const values = checkIterable(f(pair[1]), 'flatMapValues')
    return Array.isArray(values) ? values.map((value): [K, U] => [key, value]) : withKey(key, values)
  })
}

function* withKey<K, U>(key: K, values: Iterable<U>): Generator<[K, U]> {
  for (const value of values) yield [key, value]
}

export function* glom<T>({ chunks }: Input<T>): Chunks<T[]> {
  yield [concatenate(chunks)]
}

/** Calls `f` with an iterator for each parent, and then the task. */
export function mapPartitions<U>({ parents, task }: Input, f: (...args: never) => PartitionResult<U>) {
  return resultChunks<U>(
    Reflect.apply(f, undefined, [...parents.map((chunks) => new Records(chunks, task)), task]),
    task,
  )
}

export function mapPartitionsWithIndex<T, U>(
  { chunks, partition, task }: Input<T>,
  f: (index: number, records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
) {
  return resultChunks(f(partition, new Records(chunks, task), task), task)
}

/** Chunks are pulled without waiting, so what an async iterable gives is first read to its end, spilling if need be. */
export async function resultChunks<T>(result: PartitionResult<T>, task: Task): Promise<Chunks<T>> {
  const records = await result
  if (!(Symbol.asyncIterator in Object(records))) {
    const iterable = checkIterable(records as Iterable<T>, 'a partition')
    if (Array.isArray(iterable)) return chunksOf(iterable)
    // A generator that is abandoned half-way still gets to run its `finally`.
    const iterator = iterable[Symbol.iterator]()
    task.onCompletion(() => iterator.return?.())
    return chunksOf({ [Symbol.iterator]: () => iterator })
  }
  const spool = new Spool<T>(task)
  let chunk: T[] = []
  for await (const record of records) {
    if (chunk.push(record) < CHUNK_LENGTH / 8) continue
    spool.add(chunk)
    chunk = []
    await task.pause()
  }
  spool.add(chunk)
  return spool
}
