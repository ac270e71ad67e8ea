import type { BatchSummary } from '../checkpoint/index.js'
import { TidegraphError, UnavailableError } from '../core/errors.js'
import type { GraphChange, GraphView, RankedVertex } from '../graph/live/index.js'
import { NotableEvents } from '../sinks/events.js'
import { Risers } from '../sinks/index.js'
import {
  type Erasure,
  type JobStatus,
  type Sink,
  type SinkBatch,
  type SinkContext,
  Subject,
} from '../streaming/index.js'
import { type DataSource, LEADERS_SHOWN } from './data-source.js'
import { describeVertex, draw, findPath } from './explore.js'
import { EVENTS_A_BATCH, MetricsHistory } from './metrics-history.js'
import type { Drawing, Leaders, Overview, Path, Pulse, Scope, VertexDetail } from './model.js'
import { TimeBudget } from './time-budget.js'

const ANSWERS_KEPT = 200
/** In a large graph, finding the leaders after every short batch would slow the job. Pages ask once a second anyway. */
const LARGE_GRAPH = { vertices: 100_000, leadersLast: 1000 }

export interface RunningJob {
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
  #written = { risers: new Risers(), events: new NotableEvents(EVENTS_A_BATCH) }

  constructor(running: RunningJob) {
    this.#running = running
    this.#budget = running.isCluster ? new TimeBudget(0.25, 3000) : new TimeBudget(0.03, 100)
  }

  async open({ job }: SinkContext): Promise<number> {
    this.#job = job
    return 0
  }

  async write({ rebuild, records }: SinkBatch<GraphChange>): Promise<void> {
    const [risers, events] = [new Risers(), new NotableEvents(EVENTS_A_BATCH)]
    this.#written = { risers, events }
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
    // At a restart, sinks are given the last committed batch again. Its records must not count twice.
    const isOld = this.#running.status().state === 'starting'
    this.#history.addBatch(now, isOld ? { ...summary, records: 0 } : summary, risers.top)
    if (events.count > 0) this.#history.addEvents(now, summary.batch, events.top)
    if (!isOld) this.batches$.next(summary)
  }

  erase(erasure: Erasure): void {
    this.#history.erase(erasure)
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
    const answer = this.#budget.inTurn(() => this.#read((graph) => this.#budget.charge(() => reader(graph))))
    this.#answers.set(key, answer)
    answer.catch(() => this.#answers.delete(key))
    return answer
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
