import { messageOf } from '../../core/errors.js'
import { type Logger, retry } from '../../core/util/index.js'
import { type Endpoint, Refusal } from './endpoint.js'
import type { Outbox } from './outbox.js'

const LONGEST_PAUSE_MS = 30_000
const LONGEST_RETRY_AFTER_MS = 300_000
const WARN_EVERY_MS = 300_000

/** Delivers an outbox in the background: in order, one request at a time, and each until it is accepted. */
export class Sender {
  /** Why the last request failed, until one is accepted. */
  obstacle: string | undefined
  /** What ended the sending for good, such as a checkpoint that cannot be written. */
  failure: { error: unknown } | undefined
  readonly #name: string
  readonly #outbox: Outbox
  readonly #endpoint: Endpoint
  readonly #logger: Logger
  readonly #stop = new AbortController()
  #sending: Promise<void> | undefined
  #accepted = 0
  #warnedAt = Number.NEGATIVE_INFINITY

  constructor(name: string, outbox: Outbox, endpoint: Endpoint, logger: Logger) {
    this.#name = name
    this.#outbox = outbox
    this.#endpoint = endpoint
    this.#logger = logger
  }

  wake(): void {
    if (this.#sending || this.failure || this.#outbox.waiting.length === 0 || this.#stop.signal.aborted) return
    this.#sending = this.#sendAll()
      .catch((error) => {
        if (!this.#stop.signal.aborted) this.failure = { error }
      })
      .finally(() => {
        this.#sending = undefined
        this.wake()
      })
  }

  /** Goes on until all is sent, `signal` aborts, or no request has been accepted for `patience` milliseconds. */
  async close(patience: number, signal: AbortSignal): Promise<void> {
    let accepted = this.#accepted
    const stop = () => this.#stop.abort()
    const watch = setInterval(() => {
      if (accepted === this.#accepted) stop()
      accepted = this.#accepted
    }, patience)
    signal.addEventListener('abort', stop)
    if (signal.aborted) stop()
    while (this.#sending) await this.#sending
    clearInterval(watch)
    signal.removeEventListener('abort', stop)
    stop()
  }

  async #sendAll(): Promise<void> {
    const { signal } = this.#stop
    while (this.#outbox.waiting.length > 0 && !signal.aborted) {
      const body = await this.#outbox.bodyOf(this.#outbox.waiting[0])
      if (body !== undefined) await this.#deliver(body, signal)
      else
        this.#logger.warn(`A request for ${this.#name} has gone from the checkpoint. Another instance may have sent it`)
      await this.#outbox.shift()
      this.#accepted++
    }
  }

  async #deliver(body: string, signal: AbortSignal): Promise<void> {
    let asked = 0
    await retry(() => this.#endpoint.post(body, signal), {
      signal,
      delay: (failures) => Math.max(asked, Math.min(LONGEST_PAUSE_MS, 100 * 2 ** failures)),
      shouldRetry: (error) => {
        if (!(error instanceof Refusal)) return false
        asked = Math.min(error.retryAfter, LONGEST_RETRY_AFTER_MS)
        this.#report(messageOf(error))
        return true
      },
    })
    if (this.obstacle) this.#logger.info(`${this.#name} is back`)
    this.obstacle = undefined
  }

  #report(obstacle: string): void {
    const isNews = !this.obstacle || performance.now() - this.#warnedAt > WARN_EVERY_MS
    this.obstacle = obstacle
    if (!isNews) return
    this.#warnedAt = performance.now()
    this.#logger.warn(`${this.#outbox.records} records wait for ${this.#name}, and will be sent again: ${obstacle}`)
  }
}
