import type { Checkpointable } from '../../core/checkpointable.js'
import type { Logger } from '../../core/logger.js'
import type { Ledger } from './ledger.js'
import type { OwnedFiles } from './owned-files.js'
import { Pace } from './pace.js'
import type { Extent } from './records.js'
import { SnapshotWriter } from './snapshot-writer.js'

/** How long one `idle` call may delay the next batch. */
const IDLE_SLICE_MS = 5

interface Parts {
  files: OwnedFiles
  ledger: Ledger
  states: Map<string, Checkpointable>
  logger: Logger
  /** In milliseconds. */
  snapshotEvery?: number
  /** Whether to begin one at the first chance. */
  isWanted: boolean
}

/** Takes a job's snapshots in the gaps between its batches. */
export class Snapshots {
  readonly #parts: Parts
  readonly #pace = new Pace()
  readonly #startedAt = Date.now()
  #current: { writer: SnapshotWriter; firstLog: Extent } | undefined

  constructor(parts: Parts) {
    this.#parts = parts
  }

  get isUnderWay(): boolean {
    return this.#current !== undefined
  }

  afterBatch(ms: number, loggedBytes: number): Promise<void> {
    this.#pace.noteBatch(ms, loggedBytes)
    return this.#work((spentMs, chunks) => this.#pace.allowsChunk(spentMs, chunks))
  }

  whileIdle(): Promise<void> {
    return this.#work((spentMs) => spentMs < IDLE_SLICE_MS)
  }

  /** Ends the snapshot under way, so that a job that only ever runs briefly still gets its log pruned. */
  async finish(): Promise<void> {
    if (this.#current || !this.#parts.ledger.isWhole) await this.#work(() => true)
  }

  async abandon(): Promise<void> {
    const writer = this.#current?.writer
    this.#current = undefined
    await writer?.abandon()
  }

  async #work(allowsChunk: (spentMs: number, chunksWritten: number) => boolean): Promise<void> {
    const { files, ledger, states } = this.#parts
    const { logged, planned } = ledger.progress
    // Only between batches are the states those of a batch that needs no more than its snapshot.
    if (!logged?.committed || planned) return
    const { batch } = logged.plan
    const start = performance.now()
    const size = [...states.values()].reduce((sum, state) => sum + state.snapshotSize(), 0)

    if (!this.#current && ledger.isWhole && this.#isDue(batch, size)) {
      const firstLog = await ledger.rotate()
      this.#current = { writer: new SnapshotWriter(files, states, batch), firstLog }
      this.#parts.isWanted = false
      this.#pace.noteSnapshotBegun()
      this.#parts.logger.debug(`Began a snapshot after batch ${batch}`)
    }
    if (this.#current) {
      const { writer, firstLog } = this.#current
      const isOverdue = Pace.isOverdue(ledger.bytesToReplay, size)
      for (let chunks = 0; ledger.isWhole && !writer.isComplete; chunks++) {
        if (!isOverdue && !allowsChunk(performance.now() - start, chunks)) return
        this.#pace.noteChunk(await writer.writeChunk(batch))
      }
      if (ledger.isWhole) {
        const snapshot = await writer.finish()
        this.#current = undefined
        await ledger.addSnapshot(snapshot, firstLog)
        this.#parts.logger.debug(`Finished a snapshot of ${writer.extent.size} bytes after batch ${batch}`)
      }
    }
    if (!ledger.isWhole) await this.#rewrite(batch)
  }

  #isDue(batch: number, size: number): boolean {
    const { ledger, isWanted, snapshotEvery = Number.POSITIVE_INFINITY } = this.#parts
    const { beganAfter = 0, takenAt = this.#startedAt } = ledger.latest.snapshot ?? {}
    if (batch <= beganAfter) return false
    return isWanted || Date.now() - takenAt >= snapshotEvery || Pace.isDue(ledger.bytesToReplay, size)
  }

  /** The states in memory are whole, so what the store lost can be made good from them. */
  async #rewrite(batch: number): Promise<void> {
    const { files, ledger, states, logger } = this.#parts
    logger.warn(`The checkpoint in ${files.store.name} has lost recent writes, and is being written again in full`)
    await this.abandon()
    const { losses } = files
    const writer = new SnapshotWriter(files, states, batch)
    while (!writer.isComplete && files.losses === losses) await writer.writeChunk(batch)
    // After a further loss the next batch tries again.
    if (files.losses === losses) await ledger.startAfresh(await writer.finish(), losses)
    else await writer.abandon()
  }
}
