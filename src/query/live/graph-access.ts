import { printable } from '../../core/text.js'
import { optionName } from '../../core/util/index.js'
import type { LiveEdge, Properties } from '../../graph/live/index.js'
import { type Adjacency, describeEdge, type GraphParts, type GraphStore, HAS_ID } from '../../graph/live/parts.js'
import { argumentError } from '../errors.js'
import { EITHER, IN, OUT, type QueryGraph } from '../query-graph.js'
import { Edge } from '../values/values.js'
import { edgeReader, type OwnFields } from './edge-reader.js'
import { namesWithout } from './known-names.js'

/** An edge's `place` is its position in `out`, the complement of its position in `in`, or this: the last of its pair. */
export const LAST = 2 ** 31

export type EdgeVisit = (edge: Edge, other: number) => boolean

/** A live graph for queries, between batches. It reads the graph's own lists and columns. */
export class LiveGraphAccess implements QueryGraph {
  readonly isUndirected: boolean
  protected readonly store: GraphStore
  readonly #parts: GraphParts
  readonly #ownFields: OwnFields
  readonly #readers = new Map<string, (edge: Edge) => unknown>()
  readonly #kindsByMask = new Map<number, string[]>([[0, []]])

  constructor(parts: GraphParts, ownFields: OwnFields) {
    this.#parts = parts
    this.#ownFields = ownFields
    this.store = parts.store
    this.isUndirected = parts.store.settings.undirected
  }

  get size(): number {
    return this.store.vertices.size + this.store.edgeCount
  }

  vertices(visit: (vertex: number) => boolean): boolean {
    for (let vertex = 1; vertex < this.store.vertices.end; vertex++) if (this.has(vertex) && visit(vertex)) return true
    return false
  }

  find(id: string): number {
    const vertex = this.store.rowOf(id)
    return vertex !== 0 && this.has(vertex) ? vertex : 0
  }

  has(vertex: number): boolean {
    return this.store.isPresent(vertex)
  }

  degree(vertex: number, direction: number): number {
    const { store } = this
    return (direction & OUT ? store.out.degree(vertex) : 0) + (direction & IN ? store.in.degree(vertex) : 0)
  }

  edges(vertex: number, direction: number, toward: number, visit: EdgeVisit): boolean {
    const { out, in: incoming } = this.store
    // A self-loop is in both lists, and is one edge.
    const skipped = direction === EITHER ? vertex : 0
    if (toward === 0) {
      return (
        (direction !== IN && this.#scan(out, vertex, 0, visit)) ||
        (direction !== OUT && this.#scan(incoming, vertex, skipped, visit))
      )
    }
    return (
      (direction !== IN && this.#between(vertex, toward, (edge) => visit(edge, toward))) ||
      (direction !== OUT && toward !== skipped && this.#between(toward, vertex, (edge) => visit(edge, toward)))
    )
  }

  /** Its record. Edges without one are alike, and are counted from the oldest, in negative numbers. */
  serialOf({ source, target, record, place }: Edge): number {
    if (record !== 0) return record
    const [lists, owner, other] = place < 0 ? [this.store.in, target, source] : [this.store.out, source, target]
    let serial = 0
    for (
      let at = lists.find(owner, other);
      at >= 0 && at <= (place < 0 ? ~place : place);
      at = lists.findAfter(owner, other, at)
    ) {
      if (lists.recordAt(at) === 0) serial--
    }
    return serial
  }

  idOf(vertex: number): string {
    return this.store.vertices.ids.idOf(vertex)
  }

  vertexKinds(vertex: number): readonly string[] {
    const mask = this.kindMask(vertex)
    if (!this.#kindsByMask.has(mask)) this.#kindsByMask.set(mask, this.store.vertices.kinds?.namesOf(mask) ?? [])
    return this.#kindsByMask.get(mask) as string[]
  }

  vertexProperties(vertex: number): Properties | undefined {
    return this.store.vertices.propertiesOf(vertex)
  }

  edgeKind({ record }: Edge): string | undefined {
    const { records } = this.store
    return records.types.names[records.kindOf(record)]
  }

  edgeId({ record }: Edge): string | undefined {
    const { records } = this.store
    return record !== 0 && records.contentsOf(record) & HAS_ID ? records.ids?.idOf(record) : undefined
  }

  describe({ source, target, record }: Edge): LiveEdge {
    return describeEdge(this.store, source, target, record)
  }

  edgeReader(name: string): (edge: Edge) => unknown {
    // Names can come from the data, as in p[name].
    if (this.#readers.size === 1000) this.#readers.clear()
    if (!this.#readers.has(name)) this.#readers.set(name, edgeReader(this.store.records, name, this.#ownFields))
    return this.#readers.get(name) as (edge: Edge) => unknown
  }

  rankOf(vertex: number): number {
    const { ranks } = this.#parts
    if (ranks) return ranks.rankOf(vertex)
    throw argumentError(`the graph keeps no ranks, because of ${optionName('ranks', false)}`)
  }

  componentOf(vertex: number): number {
    const { components } = this.#parts
    if (components) return components.catalog.idOf(components.partOf(vertex))
    throw argumentError(`the graph keeps no components, because of ${optionName('components', false)}`)
  }

  valueOf(vertex: number, name: string): unknown {
    const { values } = this.#parts
    if (values.names.includes(name)) return values.currentAt(vertex)?.[name]
    throw argumentError(
      `the graph keeps no value called ${printable(name)}. It has ${values.names.join(', ') || 'none'}`,
    )
  }

  names(owner: 'vertex' | 'edge', of: 'kind' | 'property', wanted: string): string[] | undefined {
    return namesWithout(this.store, this.#ownFields, owner, of, wanted)
  }

  protected kindMask(vertex: number): number {
    return this.store.vertices.kinds?.masks.values[vertex] ?? 0
  }

  #scan(lists: Adjacency, vertex: number, skipped: number, visit: EdgeVisit): boolean {
    const neighbors = lists.neighbors.values
    const isOut = lists === this.store.out
    for (let at = lists.head(vertex), end = lists.end(vertex); at < end; at++) {
      const other = neighbors[at]
      if (other === 0 || other === skipped) continue
      const record = lists.recordAt(at)
      if (visit(isOut ? new Edge(this, vertex, other, record, at) : new Edge(this, other, vertex, record, ~at), other))
        return true
    }
    return false
  }

  /** Searches the shorter list. */
  #between(source: number, target: number, visit: (edge: Edge) => boolean): boolean {
    const { out, in: incoming } = this.store
    const isOut = source === target || out.degree(source) <= incoming.degree(target)
    const [lists, owner, other] = isOut ? [out, source, target] : [incoming, target, source]
    for (let at = lists.find(owner, other); at >= 0; at = lists.findAfter(owner, other, at)) {
      if (visit(new Edge(this, source, target, lists.recordAt(at), isOut ? at : ~at))) return true
    }
    return false
  }
}
