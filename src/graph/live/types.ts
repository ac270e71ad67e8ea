import type { Duration } from '../../core/util/index.js'
import type { Graph } from '../graph.js'
import type { VertexId } from '../types.js'
import type { EdgeDetails, LiveValueOptions } from './values/types.js'

export type { EdgeDetails, ExtremumProgram, LiveDistances, PregelProgram } from './values/types.js'

export type Properties = Record<string, unknown>

/** What holds for the edges of one kind, in place of the graph's own options. */
export interface EdgeKindOptions {
  /** `Infinity` keeps them in a graph whose other edges expire. */
  window?: Duration
  simple?: boolean
}

export interface LiveGraphOptions extends LiveValueOptions {
  /** With `false`, components are not kept: every `component` is 0, and every `label` is empty. */
  components?: boolean
  /** With `false`, ranks are not kept: every `rank` is 0. */
  ranks?: boolean
  /** An edge is live while its time is within this of the largest time seen. */
  window?: Duration
  /** Keep one edge a pair and kind: adding again replaces it. */
  simple?: boolean
  /** By kind of edge: its own `window` and `simple`. */
  edgeKinds?: Record<string, EdgeKindOptions>
  /** Components follow only the edges of these kinds. Every vertex still has a component. */
  componentKinds?: readonly string[]
  /** Rank flows only along the edges of these kinds. Every vertex still has a rank. */
  rankKinds?: readonly string[]
  /** A vertex with more of the edges that components follow is a hub: it joins nobody, and has the value `hub`. */
  hubDegree?: number
  /** An upserted vertex goes with its last edge, and its properties with it. */
  expireVertices?: boolean
  /** `a b` and `b a` are one pair, and rank flows both ways. */
  undirected?: boolean
  /** Rank follows edge weights. */
  weighted?: boolean
  /** The bound on the mean error of a rank. Default 1e-3. */
  tolerance?: number
  /** The most memory the graph may take: bytes, or text such as `'8GB'`. Default: 80% of the machine's or container's. */
  maxMemory?: number | string
}

export interface GraphSummary {
  vertices: number
  edges: number
  components: number
  /** The size of the largest component. */
  largest: number
  /** A proven bound on the mean error of a rank. */
  rankError: number
}

export interface RankedVertex {
  id: string
  component: number
  /** The smallest vertex id in its component. */
  label: string
  rank: number
  /** In order. Present if it has any. */
  kinds?: string[]
  /** Its further live results, by name. Present if the graph keeps any. */
  values?: Record<string, unknown>
}

export interface Hub {
  id: string
  /** How many of its edges are of the kinds that components follow. */
  degree: number
}

/** Limits a question to some kinds. */
export interface KindFilters {
  /** Only edges of these kinds. */
  kinds?: readonly string[]
  /** Only neighbours with one of these kinds. In a path, that is asked of the vertices between its ends. */
  vertexKinds?: readonly string[]
}

export interface Component {
  /** Stable while the component lasts, and never reused. */
  id: number
  /** Its smallest vertex id. */
  label: string
  size: number
}

/** How many components have from `min` to `max` vertices. */
export interface SizeRange {
  min: number
  max: number
  components: number
}

export interface LiveEdge {
  src: string
  dst: string
  kind?: string
  id?: string
  weight?: number
  /** Epoch milliseconds. */
  time?: number
  props?: Properties
}

/** A vertex that is new, moved to another component, changed its kinds, properties or values, or whose rank moved noticeably. */
export interface VertexUpdate {
  type: 'vertex'
  id: string
  component: number
  rank: number
  /** Its component before the batch; absent for a new vertex. */
  previousComponent?: number
  /** The rank last given out for it; absent for a new vertex. */
  previousRank?: number
  /** Further live results that changed, by name. `null` deletes one. */
  values?: Record<string, unknown>
  /** All its properties; present only when they changed. */
  props?: Properties
  /** All its kinds; present only when they changed. */
  kinds?: string[]
  removed?: undefined
}

export interface VertexRemoval {
  type: 'vertex'
  id: string
  previousComponent: number
  /** Present if it had kinds. */
  hadKinds?: true
  removed: true
}

/** A component that is new, or whose size or label changed. */
export interface ComponentUpdate extends Component {
  type: 'component'
  /** 0 for a new component. */
  previousSize: number
  removed?: undefined
}

export interface ComponentRemoval {
  type: 'component'
  id: number
  previousSize: number
  removed: true
}

/** `component` holds vertices of several components of the batch before, which `from` gives as they were. */
export interface MergeEvent {
  type: 'merge'
  component: Component
  from: Component[]
}

/** The vertices of `component`, as it was before the batch, now lie in several components. */
export interface SplitEvent {
  type: 'split'
  component: Component
  into: Component[]
}

/** Batches give their vertices first, then components, then merges and splits. */
export type GraphChange = VertexUpdate | VertexRemoval | ComponentUpdate | ComponentRemoval | MergeEvent | SplitEvent

/** What one query may use. Past any of these it fails with a `LimitError`. */
export interface QueryLimits {
  /** Default 30 seconds. */
  timeout?: Duration
  /** Default 1,000,000. */
  maxRows?: number
  /** For its sorts, groups and rows, by estimate: bytes, or text such as `'2GB'`. Default 512 MB. */
  maxQueryMemory?: number | string
}

export type Direction = 'in' | 'out' | 'either'

/**
 * The graph after one batch. Valid until the callback that received it ends. Unknown vertices give `undefined`.
 *
 * @example
 * ```ts
 * import { StreamingContext } from 'tidegraph'
 *
 * const ssc = new StreamingContext({ batchInterval: '50ms', untilIdle: true })
 * ssc
 *   .queueStream([['ada bo', 'bo cy']])
 *   .toGraph()
 *   .foreachBatch(async (graph) => console.log(await graph.path('ada', 'cy'))) // [ 'ada', 'bo', 'cy' ]
 * await ssc.start()
 * await ssc.awaitTermination()
 * ```
 */
export interface GraphView {
  /** The batch's number, from 1. */
  readonly batch: number
  readonly summary: GraphSummary
  /** Which results the graph keeps. Questions about the others are answered with nothing. */
  readonly keeps: { components: boolean; ranks: boolean; values: string[] }
  /** The kinds that vertices and edges have had, in order. A restart may forget those that none has any more. */
  readonly kinds: { vertices: string[]; edges: string[] }
  /** A vertex's rank, component and further results. */
  vertex(id: VertexId): Promise<RankedVertex | undefined>
  /** A vertex's PageRank. Ranks average 1. */
  rankOf(id: VertexId): Promise<number | undefined>
  /** Highest first. */
  topRanks(limit: number): Promise<RankedVertex[]>
  /** The component that a vertex is in. */
  componentOf(id: VertexId): Promise<Component | undefined>
  /** The vertices of the component with this id, smallest id first. */
  members(component: number, options?: { limit?: number }): Promise<string[]>
  /** Largest first. */
  largestComponents(limit: number): Promise<Component[]>
  /** How many components have 1 vertex, 2 to 3, 4 to 7, and so on, up to the range of the largest. */
  componentSizes(): Promise<SizeRange[]>
  /** The vertices above `hubDegree`, highest degree first. */
  hubs(options?: { limit?: number }): Promise<Hub[]>
  /** Each neighbour once, smallest id first. The default direction is `either`. */
  neighbors(id: VertexId, options?: KindFilters & { direction?: Direction; limit?: number }): Promise<string[]>
  /** A vertex's edges, with their weights, times and properties. */
  edgesOf(id: VertexId, options?: KindFilters & { direction?: Direction; limit?: number }): Promise<LiveEdge[]>
  /** What upserts have given a vertex. */
  propertiesOf(id: VertexId): Promise<Properties | undefined>
  /**
   * A shortest chain of vertices from `from` to `to`, by default along edges in either direction. With `avoidHubs`,
   * only its ends may be hubs. Rejects with a `LimitError` if the search would look at more than `limit` edges.
   */
  path(
    from: VertexId,
    to: VertexId,
    options?: KindFilters & { direction?: Direction; avoidHubs?: boolean; limit?: number },
  ): Promise<string[] | undefined>
  /**
   * Asks a graph query once, and gives its rows, each an object by column name. `parameters` are the values of its
   * `$names`. Rejects with a `QueryError` for a mistake, and with a `LimitError` past a limit. Not on a cluster.
   */
  query<Row = Record<string, unknown>>(
    text: string,
    parameters?: Record<string, unknown>,
    limits?: QueryLimits,
  ): Promise<Row[]>
  /** Every vertex, in no set order. */
  vertices(): AsyncIterable<RankedVertex>
  /** Every edge, in no set order. */
  edges(): AsyncIterable<LiveEdge>
  /** What this batch changed, as sinks get it. */
  changes(): AsyncIterable<GraphChange>
  /** @internal The changes to components alone, with the merges and splits, where that is cheaper than `changes`. */
  componentChanges?(): Iterable<GraphChange>
  /**
   * An immutable copy, which outlasts the view and later batches. A vertex's attribute is its properties, and its
   * `kinds` if it has any. An undirected edge becomes one edge each way.
   */
  snapshot(): Promise<Graph<Properties, EdgeDetails>>
}
