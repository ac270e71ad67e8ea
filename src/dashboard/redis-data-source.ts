import type { BatchSummary } from '../checkpoint/index.js'
import type { RankedVertex } from '../graph/live/index.js'
import { NotableEvents } from '../sinks/events.js'
import { KEPT_BATCHES, type RedisReader } from '../sinks/index.js'
import { Subject } from '../streaming/index.js'
import {
  type DataSource,
  LEADERS_SHOWN,
  MEMBERS_SHOWN,
  RECENT_MATCHES,
  type StandingDetail,
  type StandingQuery,
  sharedFor,
} from './data-source.js'
import { EVENTS_A_BATCH, MetricsHistory } from './metrics-history.js'
import type { Overview, Pulse, VertexDetail } from './model.js'

const EVENTS_A_READ = 1000

/** Answers from the keys of a Redis sink alone. It reads only when asked. */
export class RedisDataSource implements DataSource {
  readonly batches$ = new Subject<BatchSummary>()
  readonly #reader: RedisReader
  #job: string
  #run: string | undefined
  #erased: number | undefined
  /** The last batch that `batches$` has given of this run. */
  #batch = 0
  #history = new MetricsHistory()
  /** The last entry read of each stream. */
  #seen: { batches?: string; events?: string } = {}

  constructor(reader: RedisReader, job: string) {
    this.#reader = reader
    this.#job = job
  }

  /** Shared, so that no two calls read the same entries. */
  readonly pulse = sharedFor(0, async (): Promise<Pulse> => {
    const { job = this.#job, run, summary, status = { state: 'stopped' as const } } = await this.#reader.head()
    this.#job = job
    if (run !== this.#run) this.#batch = 0
    // After an erasure the streams no longer name the id, and are read again.
    if (run !== this.#run || summary?.totals?.erased !== this.#erased) {
      this.#run = run
      this.#erased = summary?.totals?.erased
      this.#history = new MetricsHistory()
      this.#seen = {}
    }
    await Promise.all([this.#readBatches(), this.#readEvents()])
    return { status, summary }
  })

  async overview(): Promise<Overview> {
    const { status, summary } = await this.pulse()
    const [top, largest, spread, risers] = await Promise.all([
      this.#reader.topRanks(LEADERS_SHOWN),
      this.#reader.largestComponents(LEADERS_SHOWN),
      this.#reader.componentSizes(summary?.largest ?? 0),
      this.#history.risers((ids) => this.#reader.ranksOf(ids)),
    ])
    // Redis is not told what the graph keeps, but any vertex would have a rank and a component.
    const isEmpty = !summary?.vertices
    const keeps = {
      ranks: isEmpty || top.some(({ rank }) => rank > 0),
      components: isEmpty || summary.components !== 0,
    }
    const now = Date.now()
    const activity = this.#history.activity(now, status.batchInterval)
    return { job: this.#job, servedBy: 'redis', now, status, summary, top, largest, risers, spread, keeps, ...activity }
  }

  ranks(limit: number): Promise<RankedVertex[]> {
    return this.#reader.topRanks(limit)
  }

  vertex(id: string): Promise<VertexDetail | undefined> {
    return this.#reader.vertex(id, MEMBERS_SHOWN)
  }

  standingQueries(): Promise<StandingQuery[]> {
    return this.#reader.standingQueries()
  }

  async standing(name: string, limit: number): Promise<StandingDetail | undefined> {
    const query = (await this.standingQueries()).find((query) => query.name === name)
    if (!query) return undefined
    const [{ summary }, rows, entries] = await Promise.all([
      this.#reader.head(),
      this.#reader.rowsOf(name, limit),
      this.#reader.entries('matches', undefined, RECENT_MATCHES),
    ])
    const own = entries.filter(({ fields }) => fields.query === name).slice(-limit)
    return {
      ...query,
      batch: summary?.batch,
      rows,
      changes: own.reverse().map(({ fields }) => JSON.parse(fields.json)),
    }
  }

  async #readBatches(): Promise<void> {
    for (const { id, time, fields } of await this.#reader.entries('batches', this.#seen.batches, KEPT_BATCHES)) {
      const summary: BatchSummary = JSON.parse(fields.json)
      this.#seen.batches = id
      this.#history.addBatch(time, summary, JSON.parse(fields.risers))
      if (summary.batch > this.#batch) this.batches$.next(summary)
      this.#batch = Math.max(this.#batch, summary.batch)
    }
  }

  async #readEvents(): Promise<void> {
    const batches = new Map<string, { time: number; events: NotableEvents }>()
    for (const { id, time, fields } of await this.#reader.entries('events', this.#seen.events, EVENTS_A_READ)) {
      const batch = batches.get(fields.batch) ?? { time, events: new NotableEvents(EVENTS_A_BATCH) }
      batch.events.add(JSON.parse(fields.json))
      batches.set(fields.batch, batch)
      this.#seen.events = id
    }
    for (const [batch, { time, events }] of batches) this.#history.addEvents(time, Number(batch), events.top)
  }
}
