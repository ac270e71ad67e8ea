import { PINNED } from '../../graph/live/parts.js'
import { EITHER, IN, OUT } from '../query-graph.js'
import type { WatchedGraph } from '../standing/watched-graph.js'
import { Edge } from '../values/values.js'
import { type EdgeVisit, LAST, LiveGraphAccess } from './graph-access.js'
import type { KindCounts } from './kind-counts.js'

/** A live graph for standing queries, in the middle of a batch. */
export class ChangingGraph extends LiveGraphAccess implements WatchedGraph {
  /** Present if a query reads the kinds of vertices, which the graph itself settles only when a batch ends. */
  kindCounts: KindCounts | undefined
  /** By record: the edges that a bulk load has kept out of the lists, as far as a query could match them. */
  readonly waiting = new Map<number, Edge>()
  /** The same, by each of their ends. */
  readonly #waitingAt = new Map<number, Set<Edge>>()
  #hidden: Edge | undefined

  /** Of several that are alike, the last stands for the one that comes or goes, so that the others keep their serials. */
  edgeOf(source: number, target: number, record: number): Edge {
    return new Edge(this, source, target, record, LAST)
  }

  addWaiting(edge: Edge): void {
    this.waiting.set(edge.record, edge)
    for (const end of [edge.source, edge.target])
      this.#waitingAt.set(end, (this.#waitingAt.get(end) ?? new Set()).add(edge))
  }

  removeWaiting(edge: Edge): void {
    this.waiting.delete(edge.record)
    for (const end of [edge.source, edge.target]) {
      const edges = this.#waitingAt.get(end)
      if (edges?.delete(edge) && edges.size === 0) this.#waitingAt.delete(end)
    }
  }

  clearWaiting(): void {
    this.waiting.clear()
    this.#waitingAt.clear()
  }

  without<T>(edge: Edge, work: () => T): T {
    this.#hidden = edge
    try {
      return work()
    } finally {
      this.#hidden = undefined
    }
  }

  override has(vertex: number): boolean {
    if (this.store.vertices.flags.values[vertex] & PINNED) return true
    return this.#hidden ? this.edges(vertex, EITHER, 0, () => true) : this.degree(vertex, EITHER) > 0
  }

  override degree(vertex: number, direction: number): number {
    return super.degree(vertex, direction) + (this.waiting.size === 0 ? 0 : (this.#waitingAt.get(vertex)?.size ?? 0))
  }

  override edges(vertex: number, direction: number, toward: number, given: EdgeVisit): boolean {
    const hidden = this.#hidden
    const visit: EdgeVisit = hidden ? (edge, other) => !edge.is(hidden) && given(edge, other) : given
    if (super.edges(vertex, direction, toward, visit)) return true
    if (this.waiting.size === 0) return false
    for (const edge of this.#waitingAt.get(vertex) ?? []) {
      const leads = (direction & OUT && edge.source === vertex) || (direction & IN && edge.target === vertex)
      const other = edge.otherEnd(vertex)
      if (leads && (toward === 0 || toward === other) && visit(edge, other)) return true
    }
    return false
  }

  protected override kindMask(vertex: number): number {
    return this.kindCounts ? this.kindCounts.maskOf(vertex) : super.kindMask(vertex)
  }
}
