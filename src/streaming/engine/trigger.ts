import type { Subscription } from 'rxjs'
import type { Clock, Tick } from '../clock.js'

/** Says when the batch loop should go on: at a tick, or when woken. Ticks missed during a long batch become one. */
export class Trigger {
  #subscription: Subscription | undefined
  #due: Tick | undefined
  #isWoken = false
  #resume: (() => void) | undefined

  start(clock: Clock, interval: number): void {
    this.#subscription = clock.ticks(interval).subscribe((tick) => {
      this.#due = tick
      this.#resume?.()
    })
  }

  get isDue(): boolean {
    return this.#due !== undefined
  }

  /** Whether `next` would wait. */
  get isQuiet(): boolean {
    return !this.#due && !this.#isWoken
  }

  wake(): void {
    this.#isWoken = true
    this.#resume?.()
  }

  /** Waits for a tick or a wake, but no longer than this. Resolves to whether none came. */
  async staysQuietFor(milliseconds: number): Promise<boolean> {
    if (!this.isQuiet) return false
    let timer: NodeJS.Timeout | undefined
    await new Promise<void>((resolve) => {
      this.#resume = resolve
      timer = setTimeout(resolve, milliseconds)
    })
    clearTimeout(timer)
    return this.isQuiet
  }

  /** The next tick, or `undefined` when woken before it. */
  async next(): Promise<Tick | undefined> {
    if (this.isQuiet) {
      await new Promise<void>((resolve) => {
        this.#resume = resolve
      })
    }
    const tick = this.#due
    this.#due = this.#resume = undefined
    this.#isWoken = false
    return tick
  }

  stop(error?: unknown): void {
    this.#subscription?.unsubscribe()
    this.#due?.settle?.(error)
  }
}
