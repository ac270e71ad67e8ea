import type { Checkpointable } from '../core/index.js'

/** A small state is not saved more often than it takes the log to grow by this. */
const LEAST_LOG_BYTES = 2 ** 20
/** A snapshot begins when the log has this share of its size. */
const DUE_AT = 0.5
/** Snapshot bytes owed for each byte logged. With `DUE_AT`, a snapshot ends before the log has outgrown it. */
const BYTES_OWED = 2
/** Past this many times the snapshot's size, as when crashes keep cutting snapshots short, the log comes first. */
const OVERDUE_AT = 3

/** No snapshot can be taken inside a batch, so one ends when its entry has twice the size of the states, or of this. */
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

  /** A debt lengthens a batch by one chunk, or by half. */
  allowsChunk(spentMs: number, chunksWritten: number): boolean {
    return this.#owedBytes > 0 && (chunksWritten === 0 || spentMs < this.#batchMs / 2)
  }
}
