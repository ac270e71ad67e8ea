import { UsageError } from '../core/errors.js'
import { type Duration, toMilliseconds } from '../core/util/index.js'
import { map, Observable, timer } from './rx.js'

export interface Tick {
  time: number
  /** Called when the tick's batches are committed, or with the error that stopped the job. */
  settle?(error?: unknown): void
}

export interface Clock {
  /** If not, a caller drives the ticks and is given the job's errors, and batches never depend on the machine's speed. */
  readonly isRealTime: boolean
  now(): number
  ticks(interval: number): Observable<Tick>
}

export const systemClock: Clock = {
  isRealTime: true,
  now: Date.now,
  ticks: (interval) => timer(0, interval).pipe(map(() => ({ time: Date.now() }))),
}

interface Schedule {
  interval: number
  due: number
  run(tick: Tick): void
}

/**
 * A clock for tests: push records, `await clock.advance()`, and assert, with no sleeping.
 * @example
 * ```ts
 * import { ManualClock, StreamingContext } from 'tidegraph'
 *
 * const clock = new ManualClock()
 * const ssc = new StreamingContext({ clock })
 * ssc.queueStream([['a', 'b'], ['c']]).count().print()
 * await ssc.start()
 * await clock.advance('2s')
 * await ssc.stop()
 * ```
 */
export class ManualClock {
  /** @internal */
  readonly isRealTime = false
  #now: number
  readonly #schedules = new Set<Schedule>()

  /** @param start The time at which it stands, in epoch milliseconds. */
  constructor(start = 0) {
    this.#now = start
  }

  /** The time at which it stands, in epoch milliseconds. */
  now(): number {
    return this.#now
  }

  /**
   * Moves on by `duration`, or to the next tick, and resolves once the batches of every tick on the way are committed.
   * Rejects if one of them stops the job.
   */
  async advance(duration?: Duration): Promise<void> {
    const first = this.#earliest()
    if (!first) throw new UsageError('NOT_RUNNING', 'advance: no running StreamingContext uses this clock')
    const end = duration === undefined ? first.due : this.#now + toMilliseconds(duration, 'advance')
    for (let next = this.#earliest(); next && next.due <= end; next = this.#earliest()) {
      const { run, due } = next
      this.#now = due
      next.due += next.interval
      await new Promise<void>((resolve, reject) => {
        run({ time: due, settle: (error) => (error === undefined ? resolve() : reject(error)) })
      })
    }
    this.#now = end
  }

  /** @internal */
  ticks(interval: number): Observable<Tick> {
    return new Observable((subscriber) => {
      const schedule = { interval, due: this.#now + interval, run: (tick: Tick) => subscriber.next(tick) }
      this.#schedules.add(schedule)
      return () => this.#schedules.delete(schedule)
    })
  }

  #earliest(): Schedule | undefined {
    return [...this.#schedules].sort((a, b) => a.due - b.due)[0]
  }
}
