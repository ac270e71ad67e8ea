import type { Edge, EdgeDirection, SendMessages, VertexId } from '../../types.js'
import type { Direction, LiveEdge, Properties } from '../types.js'

/** An edge's attribute in a snapshot, and for a live program. */
export type EdgeDetails = Omit<LiveEdge, 'src' | 'dst'>

/** Each vertex's distance from the nearest of some sources. One that none of them reaches has no value. */
export interface LiveDistances {
  /** They need not be in the graph yet. */
  sources?: readonly VertexId[]
  /** A property. The vertices on which it is `true` or `'true'` are sources too, for as long as that is so. */
  where?: string
  /** Only edges of these kinds lead on. */
  kinds?: readonly string[]
  /** Which edges of a vertex lead on from it. The default is `out`. */
  direction?: Direction
  /** Add up weights instead of counting hops. A missing weight is 1. */
  weighted?: boolean
}

/** A vertex program in which each vertex keeps the least or greatest number that reaches it. It runs incrementally. */
export interface ExtremumProgram {
  keep: 'min' | 'max'
  /** A vertex's own number, if it has one. */
  initial(id: VertexId, props: Properties): number | undefined
  /**
   * What a vertex with this value offers to the other end of an edge, if anything. An offer must be no better than
   * `value`, and a better value must make no worse an offer. One object stands for each edge in turn.
   */
  send(value: number, edge: Readonly<Edge<EdgeDetails>>): number | undefined
  /** Along which of its edges a vertex sends. The default is `out`. */
  direction?: Direction
}

/** Any vertex program, with the contract of `Graph.pregel`. It runs afresh after each batch that touches the graph. */
export interface PregelProgram<V = unknown, M = unknown> {
  keep?: undefined
  /** A vertex's attribute before the first superstep. */
  initial(id: VertexId, props: Properties): V
  initialMsg: M
  /** A vertex's new attribute, from its merged messages. */
  vprog(id: VertexId, attr: V, message: M): V
  /** Sends an edge's messages. */
  sendMsg(...edge: Parameters<SendMessages<V, EdgeDetails, M>>): ReturnType<SendMessages<V, EdgeDetails, M>>
  /** Merges two messages to one vertex. It must be commutative and associative. */
  mergeMsg(a: M, b: M): M
  /** Without it, a program that does not settle stops the job. */
  maxIterations?: number
  /** The default is `either`. */
  activeDirection?: EdgeDirection
}

/** Results beside components and ranks. Each is among a vertex's `values`, under its name. */
export interface LiveValueOptions {
  /** Keep `degree` and, unless the graph is undirected, `inDegree` and `outDegree`. */
  degrees?: boolean
  /** Keep `triangles`: how many each vertex is in. Directions, repeats and self-loops are ignored. */
  triangles?: boolean
  /** By name. */
  distances?: Record<string, LiveDistances>
  /** By name. */
  programs?: Record<string, ExtremumProgram | PregelProgram>
}
