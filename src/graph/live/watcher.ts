/** Hears of each change to a graph as it is made, and may read the graph then. Standing queries are one. */
export interface GraphWatcher {
  /** Whether edges may wait in a bulk load. */
  readonly allowsBulkLoad: boolean
  /** The edge is in the lists at both of these calls. */
  added(source: number, target: number, record: number): void
  removing(source: number, target: number, record: number): void
  /** An edge has been added to a bulk load. Returns whether it must expire on time, rather than be swept away later. */
  waits(source: number, target: number, record: number): boolean
  removingWaiting(record: number): void
  /** The waiting edges are about to be linked. Returns those for which `waits` returned true, and that are still there. */
  linking(): number[]
  /** Around an upsert, and around a removal once the vertex's edges are gone. */
  vertexChanging(vertex: number): void
  vertexChanged(vertex: number): void
  /** All deltas of one record have been applied, with the expiries that they caused. */
  recordEnded(): void
}
