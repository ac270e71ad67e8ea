import { hash } from 'node:crypto'
import { type Logger, wholeNumber } from '../../core/util/index.js'
import type { LiveGraph, QueryLimits } from '../../graph/live/index.js'
import { limitsOf } from '../ask.js'
import type { Limits } from '../budget.js'
import { syntaxError } from '../errors.js'
import { PreparedQuery } from '../prepare.js'
import { incrementalForm } from '../standing/incremental-form.js'
import { MatchStore } from '../standing/match-store.js'
import { reportsEveryMatch, StandingQuery } from '../standing/standing-query.js'
import { identityOf } from '../values/keys.js'
import { ChangingGraph } from './changing-graph.js'
import type { OwnFields } from './edge-reader.js'
import { KindCounts } from './kind-counts.js'
import { QueryWatcher } from './query-watcher.js'

export interface StandingOptions extends Omit<QueryLimits, 'timeout'> {
  /** Names the query in its matches, and its rows in the checkpoint. */
  name: string
  /** The values of its `$parameters`. */
  parameters?: Record<string, unknown>
  /** The most edges and rows that it may look at for one change to the graph. Default 10,000,000. */
  maxSteps?: number
}

/** A standing query that has been checked. It needs no graph so far. */
export class StandingDefinition {
  readonly name: string
  readonly query: PreparedQuery
  readonly limits: Limits
  /** Present if it is not incremental, and so is asked again after each batch. */
  readonly whyAskedAgain: string | undefined
  /** Otherwise it reports only its net change in each batch. */
  readonly reportsEveryMatch: boolean

  constructor(text: string, { name, parameters, maxSteps = 10_000_000, ...limits }: StandingOptions) {
    this.name = name
    this.query = new PreparedQuery(text, parameters, name)
    this.query.run(() => {
      if (this.query.explains) throw syntaxError('EXPLAIN is for a query that is asked once', 0)
    })
    // Steps and not time, so that a replay meets the limit where the first run did.
    this.limits = {
      ...limitsOf(limits),
      timeout: Number.POSITIVE_INFINITY,
      maxSteps: wholeNumber(maxSteps, 'maxSteps'),
    }
    const form = incrementalForm(this.query.plan)
    this.whyAskedAgain = 'reason' in form ? form.reason : undefined
    this.reportsEveryMatch = reportsEveryMatch(form)
  }
}

/**
 * The standing queries of one graph. Only their rows are stored. All else is worked out from the graph at the first
 * batch after a start, and compared with those, so that a restart reports nothing and an edit reports its difference.
 */
export class StandingQueries {
  readonly store: MatchStore
  readonly #definitions: StandingDefinition[]
  readonly #digest: string
  readonly #graph: LiveGraph
  readonly #logger: Logger
  #running: { ownFields: OwnFields; queries: StandingQuery[]; watcher: QueryWatcher } | undefined
  #kindCounts: KindCounts | undefined

  constructor(definitions: StandingDefinition[], graph: LiveGraph, logger: Logger, store = new MatchStore()) {
    this.store = store
    const described = definitions.map(({ name, query }) => [name, query.text, query.parameters])
    this.#definitions = definitions
    this.#digest = definitions.length === 0 ? '' : hash('sha256', identityOf(described), 'base64url').slice(0, 16)
    this.#graph = graph
    this.#logger = logger
  }

  /** Whether the queries are others than those that gave the rows, so that even an empty batch may change those. */
  get isAheadOfSinks(): boolean {
    return this.store.definitions !== this.#digest
  }

  /** Begins a batch, before the graph is given any of it. */
  begin(ownFields: OwnFields): void {
    this.store.beginBatch()
    this.store.definitions = this.#digest
    this.#running?.watcher.beginBatch(this.store.matches)
    this.#dropRemovedQueries()
    this.useFields(ownFields)
  }

  /** Before each block of deltas. A new name for an edge's weight changes what a query means for every edge. */
  useFields(ownFields: OwnFields): void {
    if (ownFields === this.#running?.ownFields || this.#definitions.length === 0) return
    const { store } = this.#graph.parts
    const { matches } = this.store
    this.#graph.linkAll()
    const graph = new ChangingGraph(this.#graph.parts, ownFields)
    const queries = this.#definitions.map(({ name, query, limits }) =>
      query.run(() => new StandingQuery(query, limits, this.store.tableOf(name), graph, this.#logger)),
    )
    const incremental = queries.filter((query) => query.isIncremental)
    if (incremental.some((query) => query.readsVertexKinds)) this.#kindCounts ??= new KindCounts(store)
    graph.kindCounts = this.#kindCounts
    const watcher = new QueryWatcher(store, graph, incremental)
    watcher.beginBatch(matches)
    store.watcher = incremental.length > 0 ? watcher : undefined
    this.#running = { ownFields, queries, watcher }
    for (const query of queries) query.start(matches)
  }

  /** In the middle of a batch: brings the rows of the incremental queries up to date. */
  publish(): void {
    for (const query of this.#running?.queries ?? []) if (query.isIncremental) query.publish(this.store.matches)
  }

  /** After the graph has finished the batch. `store.matches` is then complete. */
  finish(): void {
    for (const query of this.#running?.queries ?? []) query.finish(this.store.matches)
  }

  #dropRemovedQueries(): void {
    for (const [name, table] of this.store.tables) {
      if (this.#definitions.some((definition) => definition.name === name)) continue
      table.countAllAsGone()
      table.publish(this.store.matches)
      this.store.tables.delete(name)
    }
  }
}
