import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Subscribable } from 'rxjs'
import { LimitError, messageOf, SourceError } from '../../core/errors.js'
import { printable, withoutSecrets } from '../../core/text.js'
import { backOff, badArgument, type Duration, formatDuration, toMilliseconds } from '../../core/util/index.js'
import { BufferedSource } from './buffered-source.js'
import { IterableReceiver, ObservableReceiver, Receiver } from './receiver.js'
import type { SourceContext } from './source.js'

/** A function that makes an iterable is called again after a failure; a bare iterable cannot be, and stops the job. */
export type Receivable<T> = Receiver<T> | Subscribable<T> | AsyncIterable<T> | (() => AsyncIterable<T>)

export interface ReceiverOptions {
  /** Names it in messages and in the checkpoint. Needed when a job has several. Default `'receiver'`. */
  name?: string
  /** How many records may wait when `store` is not awaited, as with an Observable. Default 2,000,000. */
  maxBuffered?: number
  /** How long `onStop` is waited for. Default 10 s. */
  stopTimeout?: Duration
}

const RECORDS_A_BLOCK = 20_000
const LONGEST_TIMER = 2 ** 31 - 1

/** Runs a receiver: groups what it stores into blocks, and restarts it when it fails. */
export class ReceiverSource<T> extends BufferedSource {
  readonly name: string
  readonly finite = false
  readonly #receiver: Receiver<T>
  readonly #canRestart: boolean
  readonly #maxBuffered: number
  readonly #stopTimeout: number
  #context!: SourceContext
  #state: 'receiving' | 'restarting' | 'stopping' | 'stopped' = 'stopped'
  #failures = 0
  /** Counts the starts, so that a late failure of an earlier one is ignored. */
  #attempt = 0
  #group: { values: T[]; safe: Promise<void> } | undefined
  #lastGroup: Promise<void> = Promise.resolve()
  #buffered = 0
  #stored = 0
  #stopping: Promise<void> | undefined

  constructor(
    from: Receivable<T>,
    { name = 'receiver', maxBuffered = 2_000_000, stopTimeout = '10s' }: ReceiverOptions = {},
  ) {
    super()
    this.name = name
    this.#maxBuffered = maxBuffered
    this.#stopTimeout = Math.min(toMilliseconds(stopTimeout, 'stopTimeout'), LONGEST_TIMER)
    this.#receiver = asReceiver(from)
    this.#canRestart = !(this.#receiver instanceof IterableReceiver) || typeof from === 'function'
  }

  isUnavailable(): boolean {
    return this.#state === 'restarting'
  }

  override async isCaughtUp(): Promise<boolean> {
    return this.#buffered === 0 && super.isCaughtUp()
  }

  protected startReceiving(context: SourceContext): void {
    this.#context = context
    this.#receiver.host = {
      store: (record) => this.#store(record),
      restart: (cause) => void this.#restart(cause),
      finish: () => this.#endWith(() => this.end()),
      isStopped: () => this.#state !== 'receiving',
    }
    void this.#start()
  }

  protected stopReceiving(): Promise<void> {
    this.#stopping ??= this.#stop()
    return this.#stopping
  }

  async #start(): Promise<void> {
    const attempt = ++this.#attempt
    this.#state = 'receiving'
    try {
      await this.#receiver.onStart()
    } catch (error) {
      if (attempt === this.#attempt) await this.#restart(error)
    }
  }

  async #restart(cause: unknown): Promise<void> {
    if (this.#state !== 'receiving') return
    const reason = `${this.name} failed: ${printable(withoutSecrets(messageOf(cause)))}`
    if (!this.#canRestart) return this.#endWith(() => this.fail(new SourceError('RECEIVER_FAILED', reason, { cause })))
    this.#state = 'restarting'
    if (this.#failures === 0) this.#context.logger.warn(`${reason}. Restarting it`)
    await this.#callOnStop()
    await sleep(backOff(this.#failures++), undefined, { signal: this.#context.signal }).catch(() => {})
    if (this.#state === 'restarting' && !this.#context.signal.aborted) await this.#start()
  }

  #endWith(conclude: () => void): void {
    this.stopReceiving().then(conclude)
  }

  async #stop(): Promise<void> {
    const wasReceiving = this.#state === 'receiving'
    this.#state = 'stopping'
    if (wasReceiving) await this.#callOnStop()
    this.#state = 'stopped'
    await this.#lastGroup
  }

  async #callOnStop(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const overdue = new Promise((_, reject) => {
      const problem = `it has not finished after ${formatDuration(this.#stopTimeout)}; stopTimeout allows it longer`
      timer = setTimeout(() => reject(new Error(problem)), this.#stopTimeout)
    })
    try {
      // A receiver may fail or finish inside `onStart`, which must return first.
      await undefined
      await Promise.race([this.#receiver.onStop(), overdue])
    } catch (error) {
      this.#context.logger.warn(`onStop of ${this.name} failed: ${printable(withoutSecrets(messageOf(error)))}`)
    } finally {
      clearTimeout(timer)
    }
  }

  #store(record: T): Promise<void> {
    if (this.#state === 'stopped') {
      return refusal(new SourceError('RECEIVER_STOPPED', `store: ${this.name} has stopped; the record was not stored`))
    }
    if (this.#buffered >= this.#maxBuffered) {
      const advice = 'Await store, use an async iterable, or raise maxBuffered'
      const error = new LimitError('RECEIVER_OVERRUN', `${this.name} is ${this.#buffered} records ahead. ${advice}`)
      this.#state = 'stopped'
      this.#callOnStop().then(() => this.#endWith(() => this.fail(error)))
      return refusal(error)
    }
    if (this.#state === 'receiving') this.#failures = 0
    if (!this.#group || this.#group.values.length === RECORDS_A_BLOCK) {
      const values: T[] = []
      this.#group = { values, safe: this.#pushWhenFree(values) }
      this.#lastGroup = this.#group.safe.catch(() => {})
    }
    this.#buffered++
    this.#group.values.push(record)
    return this.#group.safe
  }

  /** The group goes on filling while the one before it is being written. */
  async #pushWhenFree(values: T[]): Promise<void> {
    await Promise.all([this.#lastGroup, nextTurn()])
    if (this.#group?.values === values) this.#group = undefined
    const firstRecord = this.#stored + 1
    this.#stored += values.length
    try {
      await this.push({ kind: 'objects', count: values.length, values, origin: this.name, firstRecord })
    } finally {
      this.#buffered -= values.length
    }
  }
}

/** A rejection that does not crash a receiver that never awaits `store`. */
function refusal(error: Error): Promise<never> {
  const refused = Promise.reject(error)
  refused.catch(() => {})
  return refused
}

function asReceiver<T>(from: Receivable<T>): Receiver<T> {
  if (from instanceof Receiver) return from
  if (typeof from === 'function') return new IterableReceiver(from)
  if (typeof from === 'object' && from !== null) {
    if (Symbol.asyncIterator in from) return new IterableReceiver(() => from)
    if ('subscribe' in from) return new ObservableReceiver(from)
  }
  throw badArgument('receiverStream: give a Receiver, an Observable or an async iterable')
}
