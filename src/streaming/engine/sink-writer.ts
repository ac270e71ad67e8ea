import { waitOutOutage } from '../outage.js'
import type { Sink, SinkBatch, SinkContext } from '../sink.js'
import type { BatchSummary } from '../summary.js'

/** What a sink is given. It describes the last batch computed, and can be read more than once. */
export interface Feed<T> {
  readonly content: SinkContext['content']
  /** The batch's records, or with `rebuild` the whole graph. */
  open(batch: number, rebuild: boolean): Pick<SinkBatch<T>, 'records' | 'graph'> & { close?(): void }
  /** The job's summary with this feed's own figures. */
  summarize?(summary: BatchSummary): BatchSummary
}

/** Brings one sink to each batch exactly once: it skips what the sink has, rebuilds it, and waits out its outages. */
export class SinkWriter<T = unknown> {
  readonly sink: Sink<T>
  readonly #feed: Feed<T>
  #context!: SinkContext
  /** The last whole batch in the sink. */
  #held: number | undefined
  #written: { close?(): void } | undefined

  constructor(sink: Sink<T>, feed: Feed<T>) {
    this.sink = sink
    this.#feed = feed
  }

  /** `committed` is the job's last committed batch. A sink that cannot be reached now is a wrong set-up. */
  async open(context: Omit<SinkContext, 'content'>, committed: number): Promise<void> {
    this.#context = { ...context, content: this.#feed.content }
    this.#held = this.sink.open ? await this.sink.open(this.#context) : committed === 0 ? 0 : undefined
    if (this.#feed.content === 'records' && this.#held && this.#held < committed) {
      context.logger.warn(`${this.#name} lacks batches ${this.#held + 1} to ${committed}, which cannot be made again`)
    }
  }

  /** For a batch that was committed before the start. Only a graph can make up for what a sink lacks. */
  async catchUp(summary: BatchSummary): Promise<void> {
    if (this.#feed.content !== 'graph' || summary.batch === 0 || this.#held === summary.batch) return
    await this.write(summary.batch)
    await this.commit(summary)
  }

  write(batch: number): Promise<void> {
    return this.#persist(() => this.#write(batch))
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#persist(async (reopened) => {
      if (reopened) await this.#write(summary.batch)
      if (!this.#written) return
      await this.sink.commit?.(this.#feed.summarize?.(summary) ?? summary)
      this.#held = summary.batch
      this.#release()
    })
  }

  async close(): Promise<void> {
    this.#release()
    if (this.#context) await this.sink.close?.()
  }

  get #name(): string {
    return this.sink.name ?? 'A sink'
  }

  async #write(number: number): Promise<void> {
    this.#release()
    if (this.#held === number) return
    const rebuild = this.#feed.content === 'graph' && this.#held !== number - 1
    if (rebuild && this.sink.open) this.#context.logger.info(`Rebuilding ${this.#name} from the graph`)
    const opened = this.#feed.open(number, rebuild)
    this.#written = opened
    await this.sink.write({ number, rebuild, records: opened.records, graph: opened.graph })
  }

  #persist(step: (reopened: boolean) => Promise<void>): Promise<void> {
    return waitOutOutage(this.#name, this.#context, async (failures) => {
      if (failures > 0 && this.sink.open) this.#held = await this.sink.open(this.#context)
      await step(failures > 0)
    })
  }

  #release(): void {
    this.#written?.close?.()
    this.#written = undefined
  }
}
