import { UsageError } from '../../../core/errors.js'
import type { Context } from '../../../core/index.js'
import type { Graph } from '../../graph.js'
import type { VertexId } from '../../types.js'
import { allEdges, edgesAt, neighborsOf } from '../edge-details.js'
import type { GraphParts } from '../graph-parts.js'
import type { Search } from '../search.js'
import type {
  Component,
  EdgeDetails,
  GraphChange,
  GraphSummary,
  GraphView,
  Hub,
  LiveEdge,
  Properties,
  QueryLimits,
  RankedVertex,
  SizeRange,
} from '../types.js'
import { snapshotOf } from './graph-snapshot.js'
import { checkLimit, limitIn, type NeighborOptions, type PathOptions, searchOf } from './view-options.js'

/** What a view reads. */
export interface ViewSource extends GraphParts {
  /** The row of a live vertex, or 0. */
  find(id: VertexId): number
  path(from: number, to: number, search: Search): number[] | undefined
  changes(): Iterable<GraphChange[]>
  /** Changes whenever a new batch begins. */
  generation(): number
}

/** The query engine, which lies in a layer above. It calls `graph` just before it reads. */
export type Asker = (
  graph: () => GraphParts,
  text: string,
  parameters?: Record<string, unknown>,
  limits?: QueryLimits,
) => Promise<unknown[]>

/** The graph after one batch, read in place. */
export class BatchView implements GraphView {
  readonly batch: number
  readonly summary: GraphSummary
  asker: Asker | undefined
  readonly #source: ViewSource
  readonly #context: Context | undefined
  readonly #generation: number
  #closed = false

  constructor(source: ViewSource, batch: number, summary: GraphSummary, context?: Context) {
    this.#source = source
    this.#context = context
    this.#generation = source.generation()
    this.batch = batch
    this.summary = summary
  }

  get keeps(): GraphView['keeps'] {
    const { components, ranks } = this.#source.store.settings
    return { components, ranks, values: this.#source.values.names }
  }

  get kinds(): GraphView['kinds'] {
    const { vertices, records } = this.#source.store
    return { vertices: vertices.kinds?.names.toSorted() ?? [], edges: records.types.seen }
  }

  /** @internal */
  get parts(): GraphParts {
    return this.#graph
  }

  close(): void {
    this.#closed = true
  }

  async vertex(id: VertexId): Promise<RankedVertex | undefined> {
    const vertex = this.#graph.find(id)
    return vertex === 0 ? undefined : this.#ranked(vertex)
  }

  async rankOf(id: VertexId): Promise<number | undefined> {
    const vertex = this.#graph.find(id)
    return vertex === 0 ? undefined : this.#graph.ranks?.rankOf(vertex)
  }

  async topRanks(limit: number): Promise<RankedVertex[]> {
    return this.#graph.ranks?.top(checkLimit('topRanks', limit)).map((vertex) => this.#ranked(vertex)) ?? []
  }

  async componentOf(id: VertexId): Promise<Component | undefined> {
    const { components, find } = this.#graph
    const vertex = find(id)
    return vertex === 0 ? undefined : components?.describe(components.partOf(vertex))
  }

  async members(component: number, options?: { limit?: number }): Promise<string[]> {
    const { components } = this.#graph
    if (!components) return []
    return this.#idsOf(components.membersOf(components.catalog.find(component), limitIn('members', options)))
  }

  async largestComponents(limit: number): Promise<Component[]> {
    const { components } = this.#graph
    if (!components) return []
    return components.catalog.bySize
      .leading(checkLimit('largestComponents', limit))
      .map((part) => components.describe(part))
  }

  async componentSizes(): Promise<SizeRange[]> {
    const catalog = this.#graph.components?.catalog
    return catalog ? sizeRanges(catalog.countsByMagnitude, this.summary.largest) : []
  }

  async hubs(options?: { limit?: number }): Promise<Hub[]> {
    const { links, vertices } = this.#graph.store
    return [...links.hubs]
      .sort((a, b) => links.degreeOf(b) - links.degreeOf(a) || vertices.ids.compare(a, b))
      .slice(0, limitIn('hubs', options))
      .map((hub) => ({ id: vertices.ids.idOf(hub), degree: links.degreeOf(hub) }))
  }

  async neighbors(id: VertexId, options: NeighborOptions = {}): Promise<string[]> {
    const { store, find } = this.#graph
    return this.#idsOf(neighborsOf(store, find(id), searchOf(store, 'neighbors', options)))
  }

  async edgesOf(id: VertexId, options: NeighborOptions = {}): Promise<LiveEdge[]> {
    const { store, find } = this.#graph
    return edgesAt(store, find(id), searchOf(store, 'edgesOf', options))
  }

  async propertiesOf(id: VertexId): Promise<Properties | undefined> {
    const { store, find } = this.#graph
    const vertex = find(id)
    return vertex === 0 ? undefined : (store.vertices.propertiesOf(vertex) ?? {})
  }

  async path(from: VertexId, to: VertexId, options?: PathOptions): Promise<string[] | undefined> {
    const { store, components, find, path } = this.#graph
    const search = searchOf(store, 'path', options)
    const [start, end] = [find(from), find(to)]
    if (start === 0 || end === 0) return undefined
    if (store.links.areAll && components?.partOf(start) !== components?.partOf(end)) return undefined
    const found = path(start, end, search)
    return found && this.#idsOf(found)
  }

  async query<Row>(text: string, parameters?: Record<string, unknown>, limits?: QueryLimits): Promise<Row[]> {
    if (this.asker) return this.asker(() => this.#graph, text, parameters, limits) as Promise<Row[]>
    throw new UsageError('NO_CONTEXT', 'query: this graph belongs to no job')
  }

  async *vertices(): AsyncGenerator<RankedVertex> {
    for (let vertex = 1; vertex < this.#graph.store.vertices.end; vertex++) {
      if (this.#graph.store.vertices.isAlive(vertex)) yield this.#ranked(vertex)
    }
  }

  async *edges(): AsyncGenerator<LiveEdge> {
    for (const edge of allEdges(this.#graph.store)) {
      yield edge
      this.#checkOpen()
    }
  }

  async *changes(): AsyncGenerator<GraphChange> {
    for (const changes of this.#graph.changes()) {
      yield* changes
      this.#checkOpen()
    }
  }

  /** @internal */
  componentChanges(): Iterable<GraphChange> {
    const { components, store } = this.#graph
    return components?.changes.read(store.vertices.ids) ?? []
  }

  async snapshot(): Promise<Graph<Properties, EdgeDetails>> {
    if (this.#context) return snapshotOf(this.#context, this.#graph.store)
    throw new UsageError('NO_CONTEXT', 'snapshot: this graph belongs to no Context')
  }

  get #graph(): ViewSource {
    this.#checkOpen()
    return this.#source
  }

  #checkOpen(): void {
    if (this.#closed || this.#generation !== this.#source.generation()) throw viewClosed(this.batch)
  }

  #ranked(vertex: number): RankedVertex {
    const { store, components, ranks } = this.#source
    const { id: component = 0, label = '' } = components?.describe(components.partOf(vertex)) ?? {}
    const ranked: RankedVertex = {
      id: store.vertices.ids.idOf(vertex),
      component,
      label,
      rank: ranks?.rankOf(vertex) ?? 0,
    }
    const values = this.#source.values.currentAt(vertex)
    const kinds = store.vertices.kinds?.at(vertex)
    if (kinds) ranked.kinds = kinds
    if (values) ranked.values = values
    return ranked
  }

  #idsOf(vertices: number[]): string[] {
    return vertices.map((vertex) => this.#source.store.vertices.ids.idOf(vertex))
  }
}

export const viewClosed = (batch: number) =>
  new UsageError(
    'VIEW_CLOSED',
    `The view of batch ${batch} was used after its callback ended. Await every call on it inside the callback`,
  )

/** From the number of components for each highest bit of a size. */
export function sizeRanges(countsByMagnitude: Int32Array, largest: number): SizeRange[] {
  const counts = countsByMagnitude.subarray(0, 32 - Math.clz32(largest))
  return Array.from(counts, (components, bit) => ({ min: 2 ** bit, max: 2 ** (bit + 1) - 1, components }))
}
