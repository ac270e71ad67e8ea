import type { GraphStore, GraphWatcher } from '../../graph/live/parts.js'
import type { Match } from '../standing/match-table.js'
import type { StandingQuery } from '../standing/standing-query.js'
import type { Edge } from '../values/values.js'
import type { ChangingGraph } from './changing-graph.js'

/** A bulk load goes on while at most one of this many edges could match, since those are indexed twice. */
const RAREST = 8
const ALWAYS_FEW = 1000

/** Tells the incremental queries of each change to the graph. */
export class QueryWatcher implements GraphWatcher {
  readonly #store: GraphStore
  readonly #graph: ChangingGraph
  readonly #queries: StandingQuery[]
  readonly #everyMatch: StandingQuery[]
  readonly #needsEveryEdge: boolean
  #matches: Match[] = []
  /** Of the edges that have waited in this batch: how many, and how many of those could match. */
  #waited = 0
  #wanted = 0
  #hasNews = false

  constructor(store: GraphStore, graph: ChangingGraph, queries: StandingQuery[]) {
    this.#store = store
    this.#graph = graph
    this.#queries = queries
    this.#everyMatch = queries.filter((query) => query.reportsEveryMatch)
    this.#needsEveryEdge = graph.kindCounts !== undefined || queries.some((query) => query.needsEveryEdge)
  }

  /** The batch's matches go into this array. */
  beginBatch(matches: Match[]): void {
    this.#matches = matches
    this.#waited = this.#wanted = 0
  }

  get allowsBulkLoad(): boolean {
    return !this.#needsEveryEdge && this.#wanted <= ALWAYS_FEW + this.#waited / RAREST
  }

  added(source: number, target: number, record: number): void {
    const edge = this.#graph.edgeOf(source, target, record)
    this.#countKinds(edge, 1)
    this.#tell(edge, 1)
  }

  removing(source: number, target: number, record: number): void {
    const edge = this.#graph.edgeOf(source, target, record)
    this.#tell(edge, -1)
    this.#countKinds(edge, -1)
  }

  waits(source: number, target: number, record: number): boolean {
    const edge = this.#graph.edgeOf(source, target, record)
    this.#waited++
    if (!this.#queries.some((query) => query.wants(edge, 1))) return false
    this.#wanted++
    this.#graph.addWaiting(edge)
    this.#tell(edge, 1)
    return true
  }

  removingWaiting(record: number): void {
    const edge = this.#graph.waiting.get(record)
    if (!edge) return
    this.#tell(edge, -1)
    this.#graph.removeWaiting(edge)
  }

  linking(): number[] {
    const records = [...this.#graph.waiting.keys()]
    this.#graph.clearWaiting()
    return records
  }

  vertexChanging(vertex: number): void {
    for (const query of this.#queries) query.vertexChange(vertex, false)
  }

  vertexChanged(vertex: number): void {
    for (const query of this.#queries) query.vertexChange(vertex, true)
    this.#hasNews = true
  }

  recordEnded(): void {
    if (this.#hasNews) for (const query of this.#everyMatch) query.publish(this.#matches)
    this.#hasNews = false
  }

  #tell(edge: Edge, sign: number): void {
    for (const query of this.#queries) {
      if (!query.wants(edge, sign)) continue
      query.edgeChanged(edge, sign)
      this.#hasNews = true
    }
  }

  /** An edge gives its ends their kinds just before it comes, and takes them away just after it has gone. */
  #countKinds(edge: Edge, sign: number): void {
    const counts = this.#graph.kindCounts
    if (!counts) return
    const { records } = this.#store
    const type = records.typeOf(edge.record)
    const give = (vertex: number, mask: number) => {
      if (!counts.wouldChange(vertex, mask, sign)) return counts.count(vertex, mask, sign)
      this.#graph.without(edge, () => {
        this.vertexChanging(vertex)
        counts.count(vertex, mask, sign)
        this.vertexChanged(vertex)
      })
    }
    give(edge.source, records.types.sourceKinds[type])
    give(edge.target, records.types.targetKinds[type])
  }
}
