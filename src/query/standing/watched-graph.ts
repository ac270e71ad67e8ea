import type { QueryGraph } from '../query-graph.js'
import type { Edge } from '../values/values.js'

/** What a standing query asks of a graph besides. */
export interface WatchedGraph extends QueryGraph {
  /** Runs `work` on the graph as it would be without one of its edges. */
  without<T>(edge: Edge, work: () => T): T
}
