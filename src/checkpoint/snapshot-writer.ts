import type { Checkpointable } from '../core/index.js'
import type { ChunkEntry } from './entries.js'
import type { FencedWriter } from './fenced-writer.js'
import type { Generation } from './manifest.js'
import { type Extent, encodeRecord } from './records.js'

/** Flushed as it grows, so that no one flush holds up the disk, and with it the log. */
const FLUSH_BYTES = 2 * 2 ** 20

/** One snapshot of every state, written a chunk at a time. */
export class SnapshotWriter {
  readonly extent: Extent
  readonly #files: FencedWriter
  readonly #beganAfter: number
  /** All states begin together, since recovery replays the log for each from the same batch, `beganAfter`. */
  readonly #unfinished: [string, ReturnType<Checkpointable['snapshot']>][]
  #flushedSize = 0
  #flushing: Promise<void> = Promise.resolve()

  constructor(files: FencedWriter, states: Map<string, Checkpointable>, beganAfter: number) {
    this.extent = files.create('snapshot')
    this.#files = files
    this.#beganAfter = beganAfter
    this.#unfinished = [...states].map(([name, state]) => [name, state.snapshot()])
  }

  get isComplete(): boolean {
    return this.#unfinished.length === 0
  }

  /** `batch` is the last one computed. Resolves to the bytes written. */
  async writeChunk(batch: number): Promise<number> {
    while (!this.isComplete) {
      const [state, chunks] = this.#unfinished[0]
      const { done, value } = await chunks.next()
      if (done) {
        this.#unfinished.shift()
        continue
      }
      await this.#files.append(this.extent, encodeRecord({ state, batch } satisfies ChunkEntry, [value]))
      if (this.extent.size - this.#flushedSize >= FLUSH_BYTES) this.#flushInBackground()
      return value.length
    }
    return 0
  }

  async finish(): Promise<Generation['snapshot']> {
    if (this.extent.size > this.#flushedSize) this.#flushInBackground()
    await this.#flushing
    return { ...this.extent, beganAfter: this.#beganAfter, takenAt: Date.now() }
  }

  async abandon(): Promise<void> {
    for (const [, chunks] of this.#unfinished.splice(0)) await chunks.return?.()
    await this.#flushing.catch(() => {})
    await this.#files.remove([this.extent.file])
  }

  #flushInBackground(): void {
    this.#flushedSize = this.extent.size
    this.#flushing = this.#flushing.then(() => this.#files.flush(this.extent))
    // A failure is thrown by `finish`.
    this.#flushing.catch(() => {})
  }
}
