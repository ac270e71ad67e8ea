const FIRST = 20_000
const SMALLEST = 100
export const LARGEST_BATCH = 1_000_000
/** A batch on a cluster takes several jobs however small it is, so a backlog is cut into batches at least this long. */
const CLUSTER_BATCH_TIME = 5000

/**
 * Finds how many records fit in one interval. Part of a batch's cost does not shrink with it, so when a smaller batch
 * turns out to lower the rate, the size goes back and stays there until the backlog is cleared.
 */
export class AdaptiveBatchSize {
  records: number
  readonly #largest: number
  readonly #interval: number
  #floor = SMALLEST
  #beforeShrinking: { records: number; rate: number } | undefined

  /** `clusterSize` is the number of tasks in a stage, for a job on a cluster. */
  constructor(interval: number, clusterSize?: number) {
    this.#interval = clusterSize ? Math.max(interval, CLUSTER_BATCH_TIME) : interval
    this.records = FIRST * (clusterSize ?? 1)
    this.#largest = LARGEST_BATCH * (clusterSize ?? 1)
  }

  observe(records: number, milliseconds: number, caughtUp: boolean): void {
    const before = this.#beforeShrinking
    const rate = records / milliseconds
    const fitting = Math.round(rate * this.#interval)
    this.#beforeShrinking = undefined
    if (caughtUp) this.#floor = SMALLEST
    else if (milliseconds <= this.#interval) this.records = Math.max(this.records, Math.min(fitting, records * 4))
    else if (before && rate < before.rate * 0.75) this.records = this.#floor = before.records
    else {
      this.#beforeShrinking = { records: this.records, rate }
      this.records = Math.max(fitting, records >> 1, this.#floor)
    }
    this.records = Math.min(this.records, this.#largest)
  }
}
