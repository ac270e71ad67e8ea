import type { BatchSummary } from '../../checkpoint/index.js'
import { waitOutOutage } from '../../core/util/index.js'
import type { Erasure } from '../erasure.js'
import type { Sink, SinkBatch, SinkContext } from '../sink.js'
import { refuseLivingRun } from './other-runs.js'
import type { Outages } from './outages.js'

/** What a sink is given. It describes the last batch computed, and can be read more than once. */
export interface Feed<T> {
  readonly content: SinkContext['content']
  /** The name of the graph whose changes it gives. */
  readonly graph?: string
  /** The batch's records, or with `rebuild` the whole graph. With `isOld` the sink has lost the batch, or came after it. */
  open(batch: number, rebuild: boolean, isOld: boolean): Omit<SinkBatch<T>, 'number' | 'rebuild'> & { close?(): void }
  /** The job's summary with this feed's own stats. */
  summarize?(summary: BatchSummary): BatchSummary
}

/** The last batch of each kind that the checkpoint knows of at the start. */
export interface KnownBatches {
  committed: number
  logged: number
  planned: number
  /** Whether the job lacked this sink when it logged the last batch. The sink's batch numbers then cannot be trusted. */
  wasLeftOut: boolean
}

/**
 * Where a sink stands with a batch: idle, then writing, then written, and idle again after the commit. A write that
 * fails stays `writing`, and is begun again. `interrupted` means that the graph was loaded anew under an open write.
 */
type WriteState = { is: 'idle' } | { is: 'writing' | 'written' | 'interrupted'; batch: number; close?(): void }

/** Brings one sink to each batch exactly once: it skips what the sink has, rebuilds it, and waits out its outages. */
export class SinkWriter<T = unknown> {
  readonly sink: Sink<T>
  readonly #feed: Feed<T>
  readonly #outages: Outages
  #context!: SinkContext
  /** The last whole batch in the sink. */
  #held: number | undefined
  /** A batch that the sink holds and the checkpoint has lost. The new batch of that number may differ, so is not skipped. */
  #forgotten: number | undefined
  #state: WriteState = { is: 'idle' }
  #lastSummary: BatchSummary | undefined
  /** The sink may report this at any moment, so it is no part of `#state`. */
  #isEmptied = false
  #hasOpened = false
  /** The batch that it last caught up to, which had been committed before. */
  #oldBatch: number | undefined

  constructor(sink: Sink<T>, feed: Feed<T>, outages: Outages) {
    this.#outages = outages
    this.sink = sink
    this.#feed = feed
  }

  /** Called for every sink before any is opened. Throws if another run is writing to this one. */
  prepare(context: Omit<SinkContext, 'content'>): Promise<void> {
    const { content } = this.#feed
    const onEmptied = () => {
      this.#isEmptied = content === 'graph'
    }
    this.#context = { ...context, content, onEmptied, onOutage: (error) => this.#outages.report(this.#name, error) }
    return refuseLivingRun(this.sink, this.#context)
  }

  /** Does not wait out an outage: a sink that cannot be reached at the start is taken to be set up wrongly. */
  async open(known: KnownBatches): Promise<void> {
    const { committed, logged, planned, wasLeftOut } = known
    const { content, logger } = this.#context
    this.#hasOpened = true
    const held = this.sink.open ? await this.sink.open(this.#context) : committed === 0 ? 0 : undefined
    // A planned batch gives the same records again, but a graph's may have grown past its plan.
    if (held && (content === 'graph' ? held > logged || wasLeftOut : held > planned)) this.#forgotten = held
    this.#hold(held)
    if (content === 'graph' || !held) return
    if (held < committed) {
      logger.warn(`${this.#name} lacks batches ${held + 1} to ${committed}, which cannot be made again`)
    } else if (held > planned) {
      const batches = `batches ${planned + 1} to ${held}`
      logger.warn(`${this.#name} holds ${batches}, which the checkpoint has lost. Their records may come twice`)
    }
  }

  /** For a batch that was committed before the start. Only a graph can make up for what a sink lacks. */
  async catchUp(summary: BatchSummary): Promise<void> {
    this.#lastSummary = summary
    if (this.#feed.content !== 'graph' || summary.batch === 0 || this.#held === summary.batch) return
    this.#oldBatch = summary.batch
    await this.write(summary.batch)
    await this.commit(summary)
  }

  /** Between batches: catches up again if the sink has said that it was emptied. */
  async restore(): Promise<void> {
    if (!this.#isEmptied || !this.#lastSummary) return
    await this.#waitOutOutage(() => this.#reopen())
    await this.catchUp(this.#lastSummary).catch((error) => {
      this.#isEmptied = true
      throw error
    })
  }

  /** After a reload of the states, an uncommitted write starts over. A sink without `open` cannot undo one, so keeps it. */
  interrupt(): void {
    if (this.#state.is !== 'idle' && this.#feed.content === 'graph' && this.sink.open) this.#state.is = 'interrupted'
  }

  write(batch: number): Promise<void> {
    return this.#withRetries(() => this.#write(batch))
  }

  commit(summary: BatchSummary): Promise<void> {
    this.#lastSummary = summary
    return this.#withRetries(async () => {
      await this.#write(summary.batch)
      if (this.#state.is === 'idle') return
      await this.sink.commit?.(this.#feed.summarize?.(summary) ?? summary)
      this.#held = summary.batch
      this.#forgotten = undefined
      this.#release()
    })
  }

  erase(erasure: Erasure): Promise<void> {
    return this.#withRetries(async () => this.sink.erase?.(erasure))
  }

  async close(): Promise<void> {
    this.#release()
    if (this.#hasOpened || this.sink.holder) await this.sink.close?.()
  }

  get #name(): string {
    return this.sink.name ?? 'A sink'
  }

  /** Ends as `written`, or as `idle` if the sink holds the batch already. */
  async #write(number: number): Promise<void> {
    if (this.#state.is === 'written' && this.#state.batch === number) return
    this.#release()
    if (this.#held === number) return
    const rebuild = this.#feed.content === 'graph' && this.#held !== number - 1
    if (rebuild && this.sink.open) this.#context.logger.info(`Rebuilding ${this.#name} from the graph`)
    const isOld = number === this.#oldBatch && (rebuild || this.#held === 0)
    const { close, ...content } = this.#feed.open(number, rebuild, isOld)
    this.#state = { is: 'writing', batch: number, close }
    await this.sink.write({ number, rebuild, ...content })
    this.#state.is = 'written'
  }

  #withRetries(step: () => Promise<void>): Promise<void> {
    return this.#waitOutOutage(async (failures) => {
      if (failures > 0 || this.#state.is === 'interrupted') await this.#reopen()
      await step()
    })
  }

  async #waitOutOutage(attempt: (failures: number) => Promise<void>): Promise<void> {
    const report = (error: unknown) => {
      this.#outages.report(this.#name, error)
      throw error
    }
    await waitOutOutage(this.#name, this.#context, (failures) => attempt(failures).catch(report))
    this.#outages.report(this.#name)
  }

  /** Opening a sink takes back whatever it has not committed. */
  async #reopen(): Promise<void> {
    if (this.sink.open) this.#hold(await this.sink.open(this.#context))
    this.#isEmptied = false
    this.#release()
  }

  #hold(batch: number | undefined): void {
    this.#held = batch === this.#forgotten ? undefined : batch
  }

  #release(): void {
    if (this.#state.is !== 'idle') this.#state.close?.()
    this.#state = { is: 'idle' }
  }
}
