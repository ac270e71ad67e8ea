import type { Subscribable, Unsubscribable } from 'rxjs'
import { UsageError } from '../../core/errors.js'

/** What a receiver's calls reach while its job runs. */
export interface ReceiverHost<T> {
  store(record: T): Promise<void>
  restart(cause: unknown): void
  finish(): void
  isStopped(): boolean
}

/** A source of one's own. Start receiving in `onStart`, hand each record to `store`, and let go in `onStop`. */
export abstract class Receiver<T> {
  /** @internal */
  host: ReceiverHost<T> | undefined

  /** May run for as long as it receives. If it throws or rejects, the receiver is restarted with back-off. */
  abstract onStart(): unknown

  /** Called before a restart, and when the job stops. It may still store what it holds, within `stopTimeout`. */
  onStop(): unknown {
    return undefined
  }

  /**
   * Resolves once the record is safe in the checkpoint, if there is one, so that it can be acknowledged upstream.
   * It waits while the job is behind: await it, and memory stays bounded.
   */
  store(record: T): Promise<void> {
    return this.#host('store').store(record)
  }

  /** Calls `onStop`, and after a back-off `onStart`. */
  restart(cause: unknown): void {
    this.#host('restart').restart(cause)
  }

  /** Says that there will be no more records. A job whose sources have all ended stops. */
  finish(): void {
    this.#host('finish').finish()
  }

  /** Whether it should not be receiving now. */
  isStopped(): boolean {
    return this.host?.isStopped() ?? true
  }

  #host(call: string): ReceiverHost<T> {
    if (this.host) return this.host
    throw new UsageError('NOT_RUNNING', `${call}: the receiver's job has not started`)
  }
}

export class ObservableReceiver<T> extends Receiver<T> {
  readonly #observable: Subscribable<T>
  #subscription: Unsubscribable | undefined

  constructor(observable: Subscribable<T>) {
    super()
    this.#observable = observable
  }

  onStart(): void {
    this.#subscription = this.#observable.subscribe({
      next: (record) => void this.store(record),
      error: (error) => this.restart(error),
      complete: () => this.finish(),
    })
  }

  override onStop(): void {
    this.#subscription?.unsubscribe()
  }
}

/** How many records an iterable may run ahead of the log, so that they are written in groups. */
const RECORDS_AHEAD = 10_000

export class IterableReceiver<T> extends Receiver<T> {
  readonly #open: () => AsyncIterable<T>

  constructor(open: () => AsyncIterable<T>) {
    super()
    this.#open = open
  }

  async onStart(): Promise<void> {
    let count = 0
    for await (const record of this.#open()) {
      const stored = this.store(record)
      if (++count % RECORDS_AHEAD === 0) await stored
      if (this.isStopped()) return
    }
    this.finish()
  }
}
