/** A small state is not saved more often than it takes the log to grow by this. */
const LEAST_LOG_BYTES = 2 ** 20
/** A snapshot begins when the log has this share of its size. */
const DUE_AT = 0.5
/** Snapshot bytes owed for each byte logged. With `DUE_AT`, a snapshot ends before the log has outgrown it. */
const BYTES_OWED = 2
/** Past this many times the snapshot's size, as when crashes keep cutting snapshots short, the log comes first. */
const OVERDUE_AT = 3

/** Decides when a snapshot begins, and how much of it each batch takes on. */
export class SnapshotPolicy {
  #batches = 0
  #meanMs = 0
  #batchMs = 0
  #owedBytes = 0

  static isDue(logBytes: number, snapshotBytes: number): boolean {
    return logBytes >= Math.max(LEAST_LOG_BYTES, snapshotBytes * DUE_AT)
  }

  static isOverdue(logBytes: number, snapshotBytes: number): boolean {
    return logBytes >= Math.max(LEAST_LOG_BYTES, snapshotBytes) * OVERDUE_AT
  }

  /** `ms` leaves out the batch's share of a snapshot. */
  recordBatch(ms: number, loggedBytes: number): void {
    this.#meanMs += (ms - this.#meanMs) / Math.min(++this.#batches, 8)
    this.#batchMs = ms
    this.#owedBytes += loggedBytes * BYTES_OWED
  }

  recordSnapshotBegun(): void {
    this.#owedBytes = 0
  }

  recordChunk(bytes: number): void {
    this.#owedBytes -= bytes
  }

  /** Quick batches are filled up to a little over the mean, and up to twice the mean while bytes are owed. */
  allowsChunk(spentMs: number, chunksWritten: number): boolean {
    const isBehind = this.#owedBytes > 0
    return (isBehind && chunksWritten === 0) || this.#batchMs + spentMs < this.#meanMs * (isBehind ? 2 : 1.25)
  }
}
