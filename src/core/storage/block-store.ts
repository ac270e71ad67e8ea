import { closeSync, existsSync, openSync, rmSync } from 'node:fs'
import { Encoder } from '../data/encoder.js'
import { sizeOfChunk } from '../data/size.js'
import type { Chunks } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { decodeFrames, encodeFrames, FrameFile, readFrameFile, readFrames, TRANSIENT } from './frames.js'
import type { Scratch } from './scratch.js'

export const STORAGE_LEVELS = [
  'MEMORY_ONLY',
  'MEMORY_ONLY_SER',
  'MEMORY_AND_DISK',
  'MEMORY_AND_DISK_SER',
  'DISK_ONLY',
] as const

/** Where `persist` keeps partitions: as objects or serialised (`_SER`), and whether disk takes what memory cannot. */
export type StorageLevel = (typeof STORAGE_LEVELS)[number]

export interface BlockChange {
  id: number
  partition: number
  stored: boolean
}

/** A cached partition: entries in memory, each a chunk or its frames, or else a file. */
interface Block {
  id: number
  partition: number
  level: StorageLevel
  entries: (readonly unknown[] | Uint8Array)[]
  size: number
  file?: FrameFile
}

/** One thread's cached partitions. When memory is full, the least recently used go to disk or are dropped. */
export class BlockStore {
  readonly #scratch: Scratch
  readonly #report: (change: BlockChange) => void
  /** By node, then by partition. */
  readonly #blocks = new Map<number, Map<number, Block>>()
  /** Least recently used first. */
  readonly #inMemory = new Set<Block>()
  /** Blocks being computed, so that jobs which run together compute each once. */
  readonly #filling = new Map<string, Promise<unknown>>()
  #room: number

  constructor(room: number, scratch: Scratch, report: (change: BlockChange) => void) {
    this.#room = room
    this.#scratch = scratch
    this.#report = report
  }

  /** A partition from the cache, computed and stored first if it is not there. */
  open(id: number, partition: number, level: StorageLevel, compute: () => Promise<Chunks<unknown>>, task: Task) {
    const block = this.#blocks.get(id)?.get(partition)
    const hasVanished = block?.file && !existsSync(block.file.path)
    if (hasVanished) this.#forget(block)
    if (!block || hasVanished) return this.#fillOnce({ id, partition, level, entries: [], size: 0 }, compute, task)
    if (this.#inMemory.delete(block)) this.#inMemory.add(block)
    return read(block, task)
  }

  /** A whole partition, for another worker. */
  copyOf(id: number, partition: number): (readonly unknown[])[] | undefined {
    const block = this.#blocks.get(id)?.get(partition)
    if (!block?.file) return block && [...decodeEntries(block.entries)]
    const descriptor = openSync(block.file.path, 'r')
    try {
      return [...readFrames(descriptor, 0, block.file.length)]
    } finally {
      closeSync(descriptor)
    }
  }

  drop(id: number): void {
    for (const block of this.#blocks.get(id)?.values() ?? []) this.#forget(block)
  }

  clear(): void {
    for (const id of this.#blocks.keys()) this.drop(id)
  }

  async #fillOnce(block: Block, compute: () => Promise<Chunks<unknown>>, task: Task): Promise<Chunks<unknown>> {
    const key = `${block.id} ${block.partition}`
    const other = this.#filling.get(key)
    if (other) {
      await other.catch(() => {})
      return this.open(block.id, block.partition, block.level, compute, task)
    }
    // Started in a later microtask, so that a long line of cached ancestors does not use up the stack.
    const started = Promise.resolve().then(async () => this.#fill(block, await compute(), task))
    const filling = task.cancellation.race(started).finally(() => this.#filling.delete(key))
    this.#filling.set(key, filling)
    return filling
  }

  async #fill(block: Block, chunks: Chunks<unknown>, task: Task): Promise<Chunks<unknown>> {
    const source = chunks[Symbol.iterator]()
    // An iterator without `return`, so that leaving a loop early does not close the source.
    const rest = { [Symbol.iterator]: () => ({ next: () => source.next() }) }
    let fits = true
    task.cancellation.check()
    try {
      if (block.level === 'DISK_ONLY') this.#moveToDisk(block)
      await task.drain(rest, (chunk) => (fits = this.#append(block, chunk)))
      task.cancellation.check()
      block.file?.finish()
    } catch (error) {
      this.#free(block)
      throw error
    }
    if (!fits) {
      this.#free(block)
      return resume(block.entries, rest)
    }
    const { id, partition } = block
    this.#blocks.set(id, (this.#blocks.get(id) ?? new Map()).set(partition, block))
    if (!block.file) this.#inMemory.add(block)
    this.#report({ id, partition, stored: true })
    return read(block, task)
  }

  /** False if the block has outgrown memory and may not use the disk. */
  #append(block: Block, chunk: readonly unknown[]): boolean {
    if (block.file) {
      block.file.write(chunk)
      return true
    }
    const entry = block.level.endsWith('_SER') ? serialise(chunk) : chunk
    const size = entry instanceof Uint8Array ? entry.length + 128 : sizeOfChunk(entry)
    block.entries.push(entry)
    block.size += size
    this.#room -= size
    if (this.#room < 0) this.#evict(block.id)
    if (this.#room >= 0) return true
    if (block.level.includes('DISK')) this.#moveToDisk(block)
    return block.file !== undefined
  }

  /** Spares the RDD being stored: a scan of one too large would otherwise evict each partition before its next use. */
  #evict(spared: number): void {
    for (const block of this.#inMemory) {
      if (this.#room >= 0) return
      if (block.id === spared) continue
      if (block.level.includes('DISK')) this.#moveToDisk(block).finish()
      else this.#forget(block)
    }
  }

  #forget(block: Block): void {
    const { id, partition } = block
    const siblings = this.#blocks.get(id)
    this.#free(block)
    if (siblings?.delete(partition) && siblings.size === 0) this.#blocks.delete(id)
    this.#report({ id, partition, stored: false })
  }

  #moveToDisk(block: Block): FrameFile {
    const file = new FrameFile(this.#scratch.newPath('block'))
    try {
      for (const entry of block.entries) entry instanceof Uint8Array ? file.writeBytes(entry) : file.write(entry)
    } catch (error) {
      this.#free({ ...block, size: 0, file })
      throw error
    }
    this.#free(block)
    Object.assign(block, { entries: [], file })
    return file
  }

  #free(block: Block): void {
    this.#inMemory.delete(block)
    this.#room += block.size
    block.size = 0
    block.file?.close()
    if (block.file) rmSync(block.file.path, { force: true })
  }
}

function read({ file, entries, level }: Block, task: Task): Chunks<unknown> {
  if (file) return readFrameFile(file.path, task)
  return level.endsWith('_SER') ? decodeEntries(entries) : (entries as unknown[][])
}

function serialise(chunk: readonly unknown[]): Uint8Array {
  const encoder = new Encoder(TRANSIENT)
  encodeFrames(encoder, chunk)
  return new Uint8Array(encoder.bytes)
}

function* decodeEntries(entries: Block['entries']): Chunks<unknown> {
  for (const entry of entries) {
    if (entry instanceof Uint8Array) yield* decodeFrames(entry)
    else yield entry
  }
}

function* resume(entries: Block['entries'], rest: Chunks<unknown>): Chunks<unknown> {
  yield* decodeEntries(entries)
  entries.length = 0
  yield* rest
}
