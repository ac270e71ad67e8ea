import type { Duration } from '../../core/util/index.js'
import type { Graph } from '../graph.js'
import type { VertexId } from '../types.js'
import type { EdgeDetails, LiveValueOptions } from './values/types.js'

export type { EdgeDetails, ExtremumProgram, LiveDistances, PregelProgram } from './values/types.js'

export type Properties = Record<string, unknown>

export interface LiveGraphOptions extends LiveValueOptions {
  /** With `false`, components are not kept: every `component` is 0, and every `label` is empty. */
  components?: boolean
  /** With `false`, ranks are not kept: every `rank` is 0. */
  ranks?: boolean
  /** An edge is live while its time is within this of the largest time seen. */
  window?: Duration
  /** Keep one edge a pair: adding again replaces it. */
  simple?: boolean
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
  /** Its further live results, by name. Present if the graph keeps any. */
  values?: Record<string, unknown>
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
  id?: string
  weight?: number
  /** Epoch milliseconds. */
  time?: number
  props?: Properties
}

/** A vertex that is new, moved to another component, changed its properties or values, or whose rank moved noticeably. */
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
  removed?: undefined
}

export interface VertexRemoval {
  type: 'vertex'
  id: string
  previousComponent: number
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
  /** Each neighbour once, smallest id first. The default direction is `either`. */
  neighbors(id: VertexId, options?: { direction?: Direction; limit?: number }): Promise<string[]>
  /** A vertex's edges, with their weights, times and properties. */
  edgesOf(id: VertexId, options?: { direction?: Direction; limit?: number }): Promise<LiveEdge[]>
  /** What upserts have given a vertex. */
  propertiesOf(id: VertexId): Promise<Properties | undefined>
  /**
   * A shortest chain of vertices from `from` to `to`, along edges in either direction. Rejects with a `LimitError` if
   * the search would look at more than `limit` edges.
   */
  path(from: VertexId, to: VertexId, options?: { limit?: number }): Promise<string[] | undefined>
  /** Every vertex, in no set order. */
  vertices(): AsyncIterable<RankedVertex>
  /** Every edge, in no set order. */
  edges(): AsyncIterable<LiveEdge>
  /** What this batch changed, as sinks get it. */
  changes(): AsyncIterable<GraphChange>
  /** @internal The changes to components alone, with the merges and splits, where that is cheaper than `changes`. */
  componentChanges?(): Iterable<GraphChange>
  /**
   * An immutable copy, which outlasts the view and later batches. A vertex's attribute is its properties. An undirected
   * edge becomes one edge each way.
   */
  snapshot(): Promise<Graph<Properties, EdgeDetails>>
}
