import { setTimeout as sleep } from 'node:timers/promises'
import { UnavailableError } from '../core/errors.js'

const MOST_WAITING = 64
const LONGEST_WAIT_MS = 10_000

/**
 * A token bucket that keeps some work to a share of the thread's time. Credit accrues at that share, up to `burst`
 * milliseconds. Work runs in turn, only while there is credit, and is charged for the time that it took.
 */
export class TimeBudget {
  readonly #share: number
  readonly #burst: number
  #credit: number
  #accruedAt = performance.now()
  #waiting = 0
  #last: Promise<unknown> = Promise.resolve()

  constructor(share: number, burst: number) {
    this.#share = share
    this.#burst = burst
    this.#credit = burst
  }

  #millisecondsUntilCredit(): number {
    const now = performance.now()
    this.#credit = Math.min(this.#burst, this.#credit + (now - this.#accruedAt) * this.#share)
    this.#accruedAt = now
    return Math.max(0, -this.#credit / this.#share)
  }

  /** Runs `work` now, and charges for the time that it takes. */
  async charge<T>(work: () => Promise<T>): Promise<T> {
    const start = performance.now()
    try {
      return await work()
    } finally {
      // Debt is capped, or one pause of the whole process would shut viewers out for minutes.
      this.#credit = Math.max(-this.#burst, this.#credit - (performance.now() - start))
    }
  }

  /** Runs `work` when its turn has come and there is credit, or refuses it if that is too long to wait. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.#waiting >= MOST_WAITING) return Promise.reject(busy())
    this.#waiting++
    const deadline = performance.now() + LONGEST_WAIT_MS
    const result = this.#last.then(async () => {
      this.#waiting--
      const delay = this.#millisecondsUntilCredit()
      if (performance.now() + delay > deadline) throw busy()
      // Even with credit a timer is used, so that a batch that is due goes first.
      await sleep(delay, undefined, { ref: false })
      return work()
    })
    this.#last = result.catch(() => {})
    return result
  }
}

function busy(): UnavailableError {
  return new UnavailableError('DASHBOARD_BUSY', 'The job has no time for more questions just now. Try again shortly.')
}
