import { Encoder } from '../../data/encoder.js'
import { readPieces } from '../../files/bytes.js'
import type { Chunks } from '../../plan/kernel.js'
import type { Task } from '../../run/task.js'
import type { BlockChange, StorageLevel } from '../../storage/block-store.js'
import { encodeFrames, type FrameFile, readFrameFile, TRANSIENT } from '../../storage/frames.js'
import { taskFile } from '../../storage/spool.js'
import { ask, chunksFrom, type Stream, send, sendPieces } from './channel.js'
import type { ReceivedClosures } from './received-closures.js'

/** The share of a task's working memory up to which a partition is kept both as bytes and as objects. */
const IN_MEMORY = 1 / 4

/** Partitions in the block manager of Spark, which evicts them, spills them, and fetches them from other executors. */
export class SparkBlocks {
  /** What the running task has learnt about where blocks are. */
  readonly changes: BlockChange[] = []
  readonly #closures: ReceivedClosures

  constructor(closures: ReceivedClosures) {
    this.#closures = closures
  }

  async open(key: number, partition: number, level: StorageLevel, compute: () => Promise<Chunks<unknown>>, task: Task) {
    const cached = this.find(key, partition)
    if (cached) return cached
    // Computed in a later microtask, so that a long line of cached ancestors does not use up the stack.
    const chunks = await Promise.resolve().then(compute)
    // Records are bytes already, and Spark would only serialise those again.
    return this.store(key, partition, level.replace('_SER', ''), chunks, task)
  }

  find<T>(key: number, partition: number): Chunks<T> | undefined {
    const first = ask<Stream>({ kind: 'cached', key, partition })
    const stored = first.head.kind !== 'missing'
    if (!stored || first.head.isLocal) this.changes.push({ id: key, partition, stored })
    return stored ? chunksFrom(first) : undefined
  }

  /** Gives the records back, whether or not Spark had room. They are encoded first, so that none can fail half-way. */
  async store(
    key: number,
    partition: number,
    level: string,
    chunks: Chunks<unknown>,
    task: Task,
  ): Promise<Chunks<unknown>> {
    const kept: (readonly unknown[])[] = []
    const encoder = new Encoder(TRANSIENT)
    let file: FrameFile | undefined
    await task.drain(chunks, (chunk) => {
      if (file) return file.write(chunk)
      kept.push(chunk)
      encodeFrames(encoder, chunk)
      if (encoder.length <= IN_MEMORY * task.environment.workingMemory) return
      file = taskFile(task, 'block')
      file.writeBytes(encoder.bytes)
      kept.length = 0
    })
    file?.finish()
    await this.#closures.publishClasses()
    task.cancellation.check()
    send({ kind: 'store', key, partition, level })
    const pieces = file ? task.reading(file.path, (open) => wrapped(readPieces(open, 0, Infinity))) : [[encoder.bytes]]
    for (const [bytes] of pieces) sendPieces({ kind: 'piece' }, bytes)
    this.changes.push({ id: key, partition, stored: ask<{ value: boolean }>({ kind: 'end' }).head.value })
    return file ? readFrameFile(file.path, task) : kept
  }
}

function* wrapped(pieces: Iterable<Buffer>): Chunks<Buffer> {
  for (const piece of pieces) yield [piece]
}
