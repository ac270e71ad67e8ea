import { sizeOfChunk } from '../data/size.js'
import type { Task } from '../run/task.js'
import { append } from '../util/collections.js'

/**
 * A partition as it flows through a stage: arrays of records, pulled one at a time, so that operators run tight
 * loops and memory holds only a chunk of each. A chunk may be shared with the cache and is never changed.
 */
export type Chunks<T> = Iterable<readonly T[]>

/** Small enough that a chunk's garbage dies young and stays in the processor's cache. */
export const CHUNK_LENGTH = 1024

export interface Input<T = unknown, Split = unknown> {
  /** The first of `parents`. */
  chunks: Chunks<T>
  /** The partitions that this one reads. Each can be read once. */
  parents: Chunks<T>[]
  /** What the driver knows about this partition alone: a slice of an array, a range of a file, a shuffle's segments. */
  split: Split
  partition: number
  task: Task
}

/**
 * Code and its arguments, kept apart: a kernel that its module exports is imported by a worker, so only the
 * arguments have to be inspected and shipped. A kernel may wait before it gives its chunks, but not between them.
 */
export interface Operation<Result = unknown> {
  kernel(input: Input, args: unknown): Result | Promise<Result>
  args: unknown
}

export function operation<T, Split, Args, Result>(
  kernel: (input: Input<T, Split>, args: Args) => Result | Promise<Result>,
  args: Args,
): Operation<Result> {
  return { kernel, args } as Operation<Result>
}

export function* chunksOf<T>(records: Iterable<T>): Chunks<T> {
  if (Array.isArray(records)) {
    if (records.length <= CHUNK_LENGTH) yield records
    else for (let at = 0; at < records.length; at += CHUNK_LENGTH) yield records.slice(at, at + CHUNK_LENGTH)
    return
  }
  // Chunks start short and stop growing early when records are blocks, of which a thousand would fill memory.
  let chunk: T[] = []
  let length = 1
  for (const record of records) {
    if (chunk.push(record) < length) continue
    if (length < CHUNK_LENGTH && sizeOfChunk(chunk) < CHUNK_BYTES) length *= 2
    yield chunk
    chunk = []
  }
  if (chunk.length > 0) yield chunk
}

const CHUNK_BYTES = 256 * 1024

/** The records of some chunks, one by one. Written out because a generator costs three times as much a record. */
export class Records<T> implements IterableIterator<T> {
  readonly #chunks: Iterator<readonly T[]>
  readonly #task: Task | undefined
  #chunk: readonly T[] = []
  #at = 0

  /** Given the task, it throws once the job is cancelled: a user's async function may still be reading by then. */
  constructor(chunks: Chunks<T>, task?: Task) {
    this.#task = task
    this.#chunks = chunks[Symbol.iterator]()
  }

  next(): IteratorResult<T> {
    while (this.#at === this.#chunk.length) {
      this.#task?.cancellation.check()
      const next = this.#chunks.next()
      if (next.done) return { done: true, value: undefined }
      this.#chunk = next.value
      this.#at = 0
    }
    return { done: false, value: this.#chunk[this.#at++] }
  }

  [Symbol.iterator](): this {
    return this
  }
}

export function concatenate<T>(chunks: Chunks<T>): T[] {
  const all: T[] = []
  for (const chunk of chunks) append(all, chunk)
  return all
}

export function indexes(length: number, from = 0): number[] {
  const all: number[] = []
  for (let i = 0; i < length; i++) all.push(from + i)
  return all
}
