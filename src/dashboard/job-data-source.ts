import type { BatchSummary } from '../checkpoint/index.js'
import { LimitError, TidegraphError, UnavailableError } from '../core/errors.js'
import type { GraphChange, GraphView, RankedVertex } from '../graph/live/index.js'
import { NotableEvents } from '../sinks/events.js'
import { type MatchRecord, matchRecord, Risers, withoutIdsInRow } from '../sinks/index.js'
import {
  type Answer,
  type Erasure,
  type GraphQueries,
  type JobStatus,
  type Sink,
  type SinkBatch,
  type SinkContext,
  Subject,
} from '../streaming/index.js'
import {
  type DataSource,
  LEADERS_SHOWN,
  RECENT_MATCHES,
  type StandingDetail,
  type StandingQuery,
} from './data-source.js'
import { describeVertex, draw, findPath } from './explore.js'
import { EVENTS_A_BATCH, MetricsHistory } from './metrics-history.js'
import type { Drawing, Leaders, Overview, Path, Pulse, Scope, VertexDetail } from './model.js'
import { TimeBudget } from './time-budget.js'

const ANSWERS_KEPT = 200
/** In a large graph, finding the leaders after every short batch would slow the job. Pages ask once a second anyway. */
const LARGE_GRAPH = { vertices: 100_000, leadersLast: 1000 }

/** A viewer's query runs on the job's own thread, so a batch may wait this long for it. */
const QUERY_LIMITS = { timeout: 250, maxRows: 10_000, maxQueryMemory: '16MB' }

export interface RunningJob {
  queries: GraphQueries
  /** On a cluster each query of the graph is a Spark job, so queries are made together, to share one. */
  isCluster: boolean
  status(): JobStatus
  read<T>(reader: (graph: GraphView) => Promise<T>): Promise<T>
}

/** Serves from inside a job. It follows the batches as a sink, and queries the graph within a time budget. */
export class JobDataSource implements DataSource, Sink {
  readonly batches$ = new Subject<BatchSummary>()
  name = 'the dashboard'
  readonly #running: RunningJob
  readonly #history = new MetricsHistory()
  readonly #budget: TimeBudget
  /** For the latest batch, by question. */
  readonly #answers = new Map<string, Promise<unknown>>()
  #job = ''
  #summary: BatchSummary | undefined
  #leaders: Leaders & { batch?: number } = {
    top: [],
    largest: [],
    risers: [],
    spread: [],
    keeps: { ranks: true, components: true },
  }
  #leadersFoundAt = 0
  /** Oldest first. */
  #matches: MatchRecord[] = []
  #writtenMatches: MatchRecord[] = []
  #written = { risers: new Risers(), events: new NotableEvents(EVENTS_A_BATCH) }

  constructor(running: RunningJob) {
    this.#running = running
    this.#budget = running.isCluster ? new TimeBudget(0.25, 3000) : new TimeBudget(0.03, 100)
  }

  async open({ job }: SinkContext): Promise<number> {
    this.#job = job
    return 0
  }

  async write({ number, rebuild, records, matches }: SinkBatch<GraphChange>): Promise<void> {
    const [risers, events] = [new Risers(), new NotableEvents(EVENTS_A_BATCH)]
    this.#written = { risers, events }
    this.#writtenMatches = []
    for await (const some of matches ?? []) {
      const news = some.filter(({ restored }) => !restored).map((match) => matchRecord(match, number))
      this.#writtenMatches = this.#writtenMatches.concat(news).slice(-RECENT_MATCHES)
    }
    if (rebuild) return
    for await (const changes of records) {
      for (const change of changes) {
        if (change.type === 'merge' || change.type === 'split') events.add(change)
        else if (change.type === 'vertex' && !change.removed) risers.add(change)
      }
    }
  }

  commit(summary: BatchSummary): void {
    const { risers, events } = this.#written
    const now = Date.now()
    this.#summary = summary
    this.#answers.clear()
    this.#matches = this.#matches.concat(this.#writtenMatches).slice(-RECENT_MATCHES)
    // At a restart, sinks are given the last committed batch again. Its records must not count twice.
    const isOld = this.#running.status().state === 'starting'
    this.#history.addBatch(now, isOld ? { ...summary, records: 0 } : summary, risers.top)
    if (events.count > 0) this.#history.addEvents(now, summary.batch, events.top)
    if (!isOld) this.batches$.next(summary)
  }

  erase(erasure: Erasure): void {
    this.#history.erase(erasure)
    this.#matches = this.#matches.map((record) => withoutIdsInRow(record, erasure))
    this.#leaders = { ...this.#leaders, batch: undefined, top: [], largest: [], risers: [] }
    this.#leadersFoundAt = Number.NEGATIVE_INFINITY
  }

  async pulse(): Promise<Pulse> {
    return { status: this.#running.status(), summary: this.#summary }
  }

  async overview(): Promise<Overview> {
    const isLarge = (this.#summary?.vertices ?? 0) > LARGE_GRAPH.vertices
    const areRecent = isLarge && performance.now() - this.#leadersFoundAt < LARGE_GRAPH.leadersLast
    if (!areRecent && this.#leaders.batch !== this.#summary?.batch) await this.#findLeaders()
    const { status, summary } = await this.pulse()
    const now = Date.now()
    const activity = this.#history.activity(now, status.batchInterval)
    return { job: this.#job, servedBy: 'job', now, status, summary, ...this.#leaders, ...activity }
  }

  async ranks(limit: number): Promise<RankedVertex[]> {
    return this.#ask(['ranks', limit], (graph) => graph.topRanks(limit))
  }

  vertex(id: string): Promise<VertexDetail | undefined> {
    return this.#ask(['vertex', id], (graph) => describeVertex(graph, id))
  }

  standingQueries(): Promise<StandingQuery[]> {
    const { queries } = this.#running
    const describe = (name: string) => ({ name, count: queries.rowsOf(name)?.size ?? 0 })
    return this.#ask(['standing'], async () => queries.declared.map(({ options }) => describe(options.name)))
  }

  standing(name: string, limit: number): Promise<StandingDetail | undefined> {
    return this.#ask(['standing', name, limit], async ({ batch }) => {
      const all = this.#running.queries.rowsOf(name)
      if (!all) return undefined
      const rows: StandingDetail['rows'] = []
      for (const [key, row] of all) if (rows.push({ key, row }) === limit) break
      const changes = this.#matches.filter(({ query }) => query === name).slice(-limit)
      return { name, count: all.size, batch, rows, changes: changes.reverse() }
    })
  }

  /** Answers are not kept, since they may be large. */
  async query(text: string, parameters: Record<string, unknown>): Promise<Answer & { batch: number }> {
    const answer = async (graph: GraphView) => ({
      batch: graph.batch,
      ...(await this.#running.queries.answer(graph, text, parameters, QUERY_LIMITS)),
    })
    try {
      return await this.#inTurn(answer)
    } catch (error) {
      if (!(error instanceof LimitError)) throw error
      const problem = error.message.replace(/,? or raise \S+$/, '')
      throw new LimitError(
        error.code,
        `${problem}. A running job allows no more: ask its checkpoint with tidegraph query`,
      )
    }
  }

  drawing(id: string, scope: Scope): Promise<Drawing | undefined> {
    return this.#ask([scope, id], (graph) => draw(graph, id, scope, this.#running.isCluster ? Infinity : 1))
  }

  path(from: string, to: string): Promise<Path> {
    return this.#ask(['path', from, to], (graph) => findPath(graph, from, to))
  }

  /** Outside the budget, so that one viewer's costly questions do not freeze everyone's page. All viewers share it. */
  async #findLeaders(): Promise<void> {
    const find = async (graph: GraphView) => {
      const [top, largest, spread, risers] = await Promise.all([
        graph.topRanks(LEADERS_SHOWN),
        graph.largestComponents(LEADERS_SHOWN),
        graph.componentSizes(),
        this.#history.risers((ids) => Promise.all(ids.map((id) => graph.rankOf(id)))),
      ])
      return { batch: graph.batch, keeps: graph.keeps, top, largest, spread, risers }
    }
    this.#leadersFoundAt = performance.now()
    try {
      this.#leaders = await this.#read(find)
    } catch (error) {
      // A job that has failed still has a state to show.
      if (!(error instanceof UnavailableError)) throw error
    }
  }

  #ask<T>(question: unknown[], reader: (graph: GraphView) => Promise<T>): Promise<T> {
    const key = JSON.stringify(question)
    const known = this.#answers.get(key)
    if (known) return known as Promise<T>
    if (this.#answers.size >= ANSWERS_KEPT) this.#answers.clear()
    const answer = this.#inTurn(reader)
    this.#answers.set(key, answer)
    answer.catch(() => this.#answers.delete(key))
    return answer
  }

  #inTurn<T>(reader: (graph: GraphView) => Promise<T>): Promise<T> {
    return this.#budget.inTurn(() => this.#read((graph) => this.#budget.charge(() => reader(graph))))
  }

  async #read<T>(reader: (graph: GraphView) => Promise<T>): Promise<T> {
    try {
      return await this.#running.read(reader)
    } catch (error) {
      if (!(error instanceof TidegraphError && error.code === 'GRAPH_NOT_READY')) throw error
      throw new UnavailableError(error.code, 'The job has not loaded its graph.')
    }
  }
}
