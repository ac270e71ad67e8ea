import { UsageError } from '../core/errors.js'
import { type Duration, type Logger, toMilliseconds } from '../core/util/index.js'
import { filter, map, Observable, timer } from './rx.js'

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

/** Between two readings, the clock drifts by less than this from the time that has passed. */
const LEAST_JUMP = 2000
/** A jump that lasts this long is real, as after a correction or a machine's sleep. */
const DOUBT = 10_000

/** The machine's clock, but for jumps that do not last. While one is in doubt, there are no ticks. */
export class SystemClock implements Clock {
  readonly isRealTime = true
  readonly #logger: Logger
  /** The clock less the monotonic time, as of the last reading that was believed. */
  #offset = Date.now() - performance.now()
  #jump: { offset: number; since: number } | undefined

  constructor(logger: Logger) {
    this.#logger = logger
  }

  now(): number {
    const before = performance.now()
    const time = Date.now()
    const elapsed = performance.now()
    // The process was paused between the readings, so they cannot be compared.
    if (elapsed - before > LEAST_JUMP / 4) return this.now()
    const offset = time - elapsed
    const by = offset - this.#offset
    if (Math.abs(by) >= LEAST_JUMP) {
      const jumped = `The clock has jumped ${Math.round(Math.abs(by) / 1000)} s ${by > 0 ? 'ahead' : 'back'}`
      if (!this.#jump) this.#logger.warn(`${jumped}. The job waits up to ${DOUBT / 1000} s to see whether that lasts`)
      const isNew = !this.#jump || Math.abs(offset - this.#jump.offset) >= LEAST_JUMP
      this.#jump = { offset, since: isNew || !this.#jump ? elapsed : this.#jump.since }
      if (elapsed - this.#jump.since < DOUBT) return Math.round(elapsed + this.#offset)
      this.#logger.warn(`${jumped} and stayed there, so the job follows it`)
    } else if (this.#jump) this.#logger.info('The clock is back, and its jump has changed nothing')
    this.#jump = undefined
    this.#offset = offset
    return time
  }

  ticks(interval: number): Observable<Tick> {
    return timer(0, interval).pipe(
      map(() => ({ time: this.now() })),
      // Were the jump real, current records would seem to lie in the future, and be rejected.
      filter(() => !this.#jump),
    )
  }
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
