import type { Checkpointable } from '../core/index.js'
import type { Logger } from '../core/util/index.js'
import type { FencedWriter } from './fenced-writer.js'
import type { ManifestWriter } from './manifest-writer.js'
import type { Extent } from './records.js'
import { SnapshotPolicy, snapshotSizeOf } from './snapshot-policy.js'
import { SnapshotWriter } from './snapshot-writer.js'

/** How long one `idle` call may delay the next batch. */
const IDLE_SLICE_MS = 2

interface SnapshotDependencies {
  files: FencedWriter
  manifests: ManifestWriter
  states: Map<string, Checkpointable>
  logger: Logger
  /** In milliseconds. */
  snapshotEvery?: number
  /** Whether to begin one at the first chance. */
  isWanted: boolean
}

/** Takes a job's snapshots in the gaps between its batches. */
export class Snapshots {
  readonly #dependencies: SnapshotDependencies
  readonly #policy = new SnapshotPolicy()
  readonly #startedAt = Date.now()
  #current: { writer: SnapshotWriter; firstLog: Extent } | undefined

  constructor(dependencies: SnapshotDependencies) {
    this.#dependencies = dependencies
  }

  get isUnderWay(): boolean {
    return this.#current !== undefined
  }

  afterBatch(ms: number, loggedBytes: number): Promise<void> {
    this.#policy.recordBatch(ms, loggedBytes)
    return this.#work((spentMs, chunks) => this.#policy.allowsChunk(spentMs, chunks))
  }

  whileIdle(): Promise<void> {
    return this.#work((spentMs) => spentMs < IDLE_SLICE_MS)
  }

  /** Ends the snapshot under way, so that a job that only ever runs briefly still gets its log pruned. */
  async finish(): Promise<void> {
    if (this.#current || !this.#dependencies.manifests.isWhole) await this.#work(() => true)
  }

  async abandon(): Promise<void> {
    const writer = this.#current?.writer
    this.#current = undefined
    await writer?.abandon()
  }

  async #work(allowsChunk: (spentMs: number, chunksWritten: number) => boolean): Promise<void> {
    const { files, manifests, states } = this.#dependencies
    const { logged, planned } = manifests.progress
    // Only after a commit: inside a batch the states are half changed, or hold output that the sinks lack.
    if (!logged?.committed || planned) return
    const { batch } = logged.plan
    const start = performance.now()
    const size = snapshotSizeOf(states)

    if (!this.#current && manifests.isWhole && this.#isDue(batch, size)) {
      const firstLog = await manifests.rotate()
      this.#current = { writer: new SnapshotWriter(files, states, batch), firstLog }
      this.#dependencies.isWanted = false
      this.#policy.recordSnapshotBegun()
      this.#dependencies.logger.debug(`Began a snapshot after batch ${batch}`)
    }
    if (this.#current) {
      const { writer, firstLog } = this.#current
      // The next batch of a backlog may log as much again, with no gap for a snapshot.
      const isMidLoad = !logged.plan.caughtUp && SnapshotPolicy.isEntryTooLarge(manifests.bytesToReplay, size)
      const isOverdue = isMidLoad || SnapshotPolicy.isOverdue(manifests.bytesToReplay, size)
      for (let chunks = 0; manifests.isWhole && !writer.isComplete; chunks++) {
        if (!isOverdue && !allowsChunk(performance.now() - start, chunks)) return
        this.#policy.recordChunk(await writer.writeChunk(batch))
      }
      if (manifests.isWhole) {
        const snapshot = await writer.finish()
        this.#current = undefined
        await manifests.addSnapshot(snapshot, firstLog)
        this.#dependencies.logger.debug(`Finished a snapshot of ${writer.extent.size} bytes after batch ${batch}`)
      }
    }
    if (manifests.isWhole) return
    // The states in memory are whole, so what the store lost can be made good from them.
    const { logger } = this.#dependencies
    logger.warn(
      `The checkpoint in ${files.store.name} has lost recent writes or a file, and is being written again in full`,
    )
    await this.rewrite(batch)
  }

  #isDue(batch: number, size: number): boolean {
    const { manifests, isWanted, snapshotEvery = Number.POSITIVE_INFINITY } = this.#dependencies
    const { beganAfter = 0, takenAt = this.#startedAt } = manifests.latest.snapshot ?? {}
    if (batch <= beganAfter) return false
    return isWanted || Date.now() - takenAt >= snapshotEvery || SnapshotPolicy.isDue(manifests.bytesToReplay, size)
  }

  /** After a commit: replaces all snapshots and logs by one snapshot. */
  async rewrite(batch: number): Promise<void> {
    const { files, manifests, states } = this.#dependencies
    await this.abandon()
    const { losses } = files
    const writer = new SnapshotWriter(files, states, batch)
    while (!writer.isComplete && files.losses === losses) await writer.writeChunk(batch)
    // After a further loss the next batch tries again.
    if (files.losses === losses) await manifests.startAfresh(await writer.finish(), losses)
    else await writer.abandon()
  }
}
