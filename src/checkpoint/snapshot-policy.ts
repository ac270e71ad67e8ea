import type { Checkpointable } from '../core/index.js'

/** However small the state, the log must reach this size before a snapshot is due. */
const LEAST_LOG_BYTES = 2 ** 20
/** A snapshot begins when the log has this share of its size. */
const DUE_AT = 0.5
/** Snapshot bytes owed for each byte logged. With `DUE_AT`, a snapshot ends before the log has outgrown it. */
const BYTES_OWED = 2
/** Once the log is this many times a snapshot's size, as after repeated crashes, batches wait for the snapshot. */
const OVERDUE_AT = 3

/** No snapshot can be taken inside a batch, so a batch ends when its entry is twice the states' size, or twice this. */
const LEAST_STATE_BYTES = 32 * 2 ** 20
/** Owed at the start, so that a small snapshot is over at once. */
const FIRST_BYTES = 128 * 2 ** 10

export function snapshotSizeOf(states: Map<string, Checkpointable>): number {
  return [...states.values()].reduce((sum, state) => sum + state.snapshotSize(), 0)
}

/**
 * Decides when a snapshot begins, and how much of it each batch takes on. A batch owes the snapshot bytes in
 * proportion to what it logged. Chunks written between ticks pay that debt ahead, so a job with idle time owes none.
 */
export class SnapshotPolicy {
  #batchMs = 0
  #owedBytes = 0

  static isEntryTooLarge(entryBytes: number, snapshotBytes: number): boolean {
    return entryBytes >= 2 * Math.max(LEAST_STATE_BYTES, snapshotBytes)
  }

  static isDue(logBytes: number, snapshotBytes: number): boolean {
    return logBytes >= Math.max(LEAST_LOG_BYTES, snapshotBytes * DUE_AT)
  }

  static isOverdue(logBytes: number, snapshotBytes: number): boolean {
    return logBytes >= Math.max(LEAST_LOG_BYTES, snapshotBytes) * OVERDUE_AT
  }

  /** `ms` leaves out the batch's share of a snapshot. */
  recordBatch(ms: number, loggedBytes: number): void {
    this.#batchMs = ms
    this.#owedBytes += loggedBytes * BYTES_OWED
  }

  recordSnapshotBegun(): void {
    this.#owedBytes = FIRST_BYTES
  }

  recordChunk(bytes: number): void {
    this.#owedBytes -= bytes
  }

  /** While bytes are owed, a batch writes one chunk, and more for up to half of the time that it took itself. */
  allowsChunk(spentMs: number, chunksWritten: number): boolean {
    return this.#owedBytes > 0 && (chunksWritten === 0 || spentMs < this.#batchMs / 2)
  }
}
