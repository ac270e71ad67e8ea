import type { JobOptions } from '../core/index.js'
import type { Direction } from './live/types.js'

export interface Edge<E> {
  src: VertexId
  dst: VertexId
  attr: E
}

/** An edge with the attributes of its two ends. */
export interface EdgeTriplet<V, E> extends Edge<E> {
  srcAttr: V
  dstAttr: V
}

/** A triplet that can send messages to its ends. One object stands for each edge in turn, so do not keep it. */
export interface EdgeContext<V, E, M> extends Readonly<EdgeTriplet<V, E>> {
  /** Sends a message to the edge's source. */
  sendToSrc(message: M): void
  /** Sends a message to the edge's target. */
  sendToDst(message: M): void
}

/** Sends an edge's messages, by calling `sendToSrc` and `sendToDst` or by returning `[end, message]` pairs. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that sends by calling returns nothing
export type SendMessages<V, E, M> = (edge: EdgeContext<V, E, M>) => Iterable<readonly [VertexId, M]> | void

/** Whose attributes a function of triplets reads, and so which are shipped to the edges. */
export type TripletFields = 'all' | 'src' | 'dst' | 'none'

/** How a vertex stands to an edge. `both` is for `activeDirection`, where it means that both ends are active. */
export type EdgeDirection = Direction | 'both'

/**
 * Which partition an edge goes to. `random` hashes both ends, `canonical` also keeps the two directions together, `1d`
 * hashes the source, and `2d` uses a grid, so that a vertex is copied to at most `2 * sqrt(partitions)` of them.
 */
export type PartitionStrategy = 'random' | 'canonical' | '1d' | '2d'

export interface TripletOptions {
  /** The default is `all`. */
  tripletFields?: TripletFields
}

export interface IterationOptions extends JobOptions {
  /** How many iterations pass between the checkpoints that cut the lineage. The default is 100. */
  checkpointInterval?: number
}

export interface LimitOptions extends IterationOptions {
  /** The default is to go on until nothing changes. */
  maxIterations?: number
}

export interface PregelOptions extends LimitOptions, TripletOptions {
  /** Which edges of the vertices that got a message may send in the next superstep. The default is `either`. */
  activeDirection?: EdgeDirection
}

/** A string or an integer of any size. `7`, `7n` and `'7'` are one vertex; `'007'` is another. */
export type VertexId = string | number | bigint
