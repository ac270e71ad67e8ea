import type { BatchSummary } from '../../checkpoint/index.js'
import { SinkError, UnavailableError } from '../../core/errors.js'
import {
  checkName,
  type Duration,
  knownOptions,
  type OptionKinds,
  toMilliseconds,
  wholeNumber,
} from '../../core/util/index.js'
import type { GraphChange } from '../../graph/live/index.js'
import type { Sink, SinkBatch, SinkContext } from '../../streaming/index.js'
import { batchRecord, changeRecord, matchRecord, resetRecord, toJson } from '../records.js'
import { Endpoint } from './endpoint.js'
import { Outbox } from './outbox.js'
import { Sender } from './sender.js'

export interface WebhookSinkOptions {
  /** Signs each request. One that starts with `whsec_` is Base64 after that. */
  secret?: string
  /** Sent with each request. */
  headers?: Record<string, string>
  /** Sends all of a graph's records, as a file gets them, and not only new matches. */
  changes?: boolean
  /** Tells a job's webhooks apart, also in its checkpoint. Each after the first needs one. */
  name?: string
  /** Once this many records wait, the job waits too. Default 100,000. */
  maxWaiting?: number
  /** For one request. Default `'10s'`. */
  timeout?: Duration
}

const OPTIONS: OptionKinds<WebhookSinkOptions> = {
  secret: 'value',
  headers: 'value',
  changes: 'flag',
  name: 'value',
  maxWaiting: 'value',
  timeout: 'value',
}

/** Under the 100 kB that Express takes by default. A larger record goes alone. */
const BYTES_A_REQUEST = 90_000
const MOST_WAITING_REQUESTS = 10_000

/**
 * Posts the matches of a graph's standing queries, or a stream's records, to a URL. A request is sent again until it is
 * accepted, always with the same `Idempotency-Key`. Meanwhile the job goes on, and the records wait in its checkpoint.
 */
export function webhookSink(url: string, options: WebhookSinkOptions = {}): Sink<unknown> {
  return new WebhookSink(url, knownOptions(options, 'webhookSink', OPTIONS))
}

class WebhookSink implements Sink<unknown> {
  readonly name: string
  readonly #key: string
  readonly #endpoint: Endpoint
  readonly #sendsChanges: boolean
  readonly #maxWaiting: number
  readonly #timeout: number
  #context!: SinkContext
  #outbox!: Outbox
  #sender: Sender | undefined
  /** The request that is being filled. */
  #request = { batch: 0, part: 1, lines: [] as string[], bytes: 0 }

  constructor(
    url: string,
    { name, changes = false, maxWaiting = 100_000, timeout = '10s', ...options }: WebhookSinkOptions,
  ) {
    // The URL is no part of either, since it may be a secret, and may be corrected while records wait.
    this.#key = checkName(name ?? 'default', "A webhook's name")
    this.name = this.#key === 'default' ? 'the webhook' : `the webhook ${name}`
    this.#timeout = Math.min(toMilliseconds(timeout, 'webhookSink: timeout'), 2 ** 31 - 1)
    this.#endpoint = new Endpoint(url, options, this.#timeout)
    this.#sendsChanges = changes
    this.#maxWaiting = wholeNumber(maxWaiting, 'webhookSink: maxWaiting')
  }

  async open(context: SinkContext): Promise<number> {
    if (!this.#sender) {
      this.#context = context
      this.#outbox = new Outbox(this.name, this.#key, context)
      await this.#outbox.open()
      this.#sender = new Sender(this.name, this.#outbox, this.#endpoint, context.logger)
      this.#sender.wake()
    }
    await this.#outbox.rollBack()
    return this.#outbox.batch
  }

  async write(batch: SinkBatch<unknown>): Promise<void> {
    this.#checkRoom()
    this.#request = { batch: batch.number, part: 1, lines: [], bytes: 0 }
    for await (const records of this.#recordsOf(batch)) for (const record of records) await this.#add(record)
  }

  async commit(summary: BatchSummary): Promise<void> {
    if (this.#sendsChanges && this.#context.content === 'graph') await this.#add(batchRecord(summary, this.#context))
    await this.#endRequest()
    await this.#outbox.commit(summary.batch)
    this.#sender?.wake()
  }

  async close(): Promise<void> {
    const sender = this.#sender
    if (!sender) return
    this.#sender = undefined
    const { notes, logger, signal } = this.#context
    // Records in a checkpoint are safe, so a receiver that is known to be away is not waited for.
    await sender.close(notes && sender.obstacle ? 1 : this.#timeout, signal)
    if (sender.failure) throw sender.failure.error
    const { records } = this.#outbox
    if (records === 0) return
    const problem = `${records} records have not reached ${this.name}${sender.obstacle ? `: ${sender.obstacle}` : ''}`
    if (!notes)
      throw new SinkError('WEBHOOK_UNDELIVERED', `${problem}. With a checkpoint they would wait for the next start`)
    logger.warn(`${problem}. They wait in the checkpoint for the next start`)
  }

  #checkRoom(): void {
    const { failure, obstacle = 'it is slower than the job' } = this.#sender as Sender
    if (failure) throw failure.error
    const { records, waiting } = this.#outbox
    if (records >= this.#maxWaiting || waiting.length >= MOST_WAITING_REQUESTS)
      throw new UnavailableError('WEBHOOK_FULL', `${records} records wait, which is the limit, and ${obstacle}`)
  }

  async *#recordsOf({ number, rebuild, records, matches }: SinkBatch<unknown>): AsyncIterable<unknown[]> {
    if (this.#context.content === 'records') return yield* records
    if (this.#sendsChanges) {
      if ((rebuild || this.#outbox.batch === 0) && this.#outbox.hasHistory) yield [resetRecord(number, this.#context)]
      for await (const changes of records) yield changes.map((change) => changeRecord(change as GraphChange, number))
    }
    for await (const some of matches ?? [])
      yield some.flatMap((match) => (match.restored && !this.#sendsChanges ? [] : matchRecord(match, number)))
  }

  async #add(record: unknown): Promise<void> {
    const line = toJson(record)
    const bytes = Buffer.byteLength(line) + 1
    if (this.#request.bytes + bytes > BYTES_A_REQUEST) await this.#endRequest()
    this.#request.lines.push(line)
    this.#request.bytes += bytes
  }

  async #endRequest(): Promise<void> {
    const { batch, part, lines } = this.#request
    if (lines.length === 0) return
    const { job, runId: run } = this.#context
    this.#request = { batch, part: part + 1, lines: [], bytes: 0 }
    await this.#outbox.add(
      `${JSON.stringify({ job, run, batch, part }).slice(0, -1)},"records":[${lines}]}`,
      lines.length,
    )
  }
}
