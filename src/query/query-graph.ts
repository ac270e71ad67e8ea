import type { LiveEdge, Properties } from '../graph/live/index.js'
import type { Edge } from './values/values.js'

/** Which of a vertex's edges. `OUT ^ IN` is `EITHER`. */
export const OUT = 1
export const IN = 2
export const EITHER = 3

export const reversed = (direction: number) => (direction === EITHER ? EITHER : direction ^ EITHER)

/**
 * All that a query asks of a graph. A vertex is a number from 1. Wherever there is a `visit`, it returns true to stop,
 * and the call returns whether it did.
 */
export interface QueryGraph {
  /** Then every edge leads both ways. */
  readonly isUndirected: boolean
  /** About how many vertices and edges it has. */
  readonly size: number
  vertices(visit: (vertex: number) => boolean): boolean
  /** 0 if there is none. */
  find(id: string): number
  has(vertex: number): boolean
  /** It may be too high, but not too low. */
  degree(vertex: number, direction: number): number
  /** Each edge once. Unless `toward` is 0, only those whose other end it is. */
  edges(vertex: number, direction: number, toward: number, visit: (edge: Edge, other: number) => boolean): boolean
  /** A number that tells an edge from the others with the same ends. */
  serialOf(edge: Edge): number

  idOf(vertex: number): string
  vertexKinds(vertex: number): readonly string[]
  vertexProperties(vertex: number): Properties | undefined
  edgeKind(edge: Edge): string | undefined
  edgeId(edge: Edge): string | undefined
  describe(edge: Edge): LiveEdge
  /** Gives a property, or else the edge's own weight, time or id if the name stands for one. A weight is a float. */
  edgeReader(name: string): (edge: Edge) => unknown

  /** Each throws if the graph does not keep it. */
  rankOf(vertex: number): number
  componentOf(vertex: number): number
  valueOf(vertex: number, name: string): unknown

  /** For a warning: the names that the graph has, if it is sure that `wanted` is not among them. */
  names(owner: 'vertex' | 'edge', of: 'kind' | 'property', wanted: string): string[] | undefined
}
