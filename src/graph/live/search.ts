import type { GraphStore } from './graph-store.js'
import type { Adjacency } from './storage/adjacency.js'
import type { Direction } from './types.js'

/** Where a question about a vertex's surroundings may go. A test that is absent passes everything. */
export interface Search {
  direction: Direction
  limit: number
  takesEdge?(record: number): boolean
  takesVertex?(vertex: number): boolean
}

export function listsFor(store: GraphStore, direction: Direction): readonly Adjacency[] {
  return direction === 'out' ? store.leaving : direction === 'in' ? store.arriving : store.both
}

/** Whether an entry is no hole, and of an edge that the search may take. */
export function takesEdgeAt({ takesEdge }: Search, lists: Adjacency, entry: number): boolean {
  return lists.neighbors.values[entry] !== 0 && (takesEdge === undefined || takesEdge(lists.recordAt(entry)))
}

/** As `takesEdgeAt`, and it may also go to the vertex at the other end. */
export function takesStepAt(search: Search, lists: Adjacency, entry: number): boolean {
  return takesEdgeAt(search, lists, entry) && (search.takesVertex?.(lists.neighbors.values[entry]) ?? true)
}
