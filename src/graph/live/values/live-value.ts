import type { GraphStore } from '../graph-store.js'
import type { RowSet } from '../storage/memory.js'

/** A result that gives each vertex one value. */
export interface LiveValue {
  /**
   * Catches up with `store.edits`, which are not wholesale. It adds to `moved` the vertices whose value may have
   * changed, though it can leave out those that the batch touched.
   */
  update(moved: RowSet): void
  /** Starts again from the graph. */
  recompute(): void
  /** Of a vertex that is alive; `undefined` if it has none. */
  valueAt(vertex: number): unknown
}

export function addEveryVertex({ vertices }: GraphStore, set: RowSet): void {
  for (let vertex = 1; vertex < vertices.end; vertex++) if (vertices.isAlive(vertex)) set.add(vertex)
}
