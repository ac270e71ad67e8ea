import type { GraphStore } from './graph-store.js'

// Keeps the kinds of vertices in line with those that their edges give them.

/** For an edge that is added. An end that gains a kind counts as touched, since the edge may go before it is linked. */
export function giveEndKinds({ vertices, records, edits }: GraphStore, record: number): void {
  if (vertices.kinds === undefined) return
  const masks = vertices.kinds.masks.values
  const type = records.typeOf(record)
  if (give(masks, records.sourceOf(record), records.types.sourceKinds[type]))
    edits.touched.add(records.sourceOf(record))
  if (give(masks, records.targetOf(record), records.types.targetKinds[type]))
    edits.touched.add(records.targetOf(record))
}

/** Says whether any of them is new to the vertex. */
function give(masks: Int32Array, vertex: number, kinds: number): boolean {
  if ((kinds & ~masks[vertex]) === 0) return false
  masks[vertex] |= kinds
  return true
}

/** At the end of a batch: takes from the touched vertices the kinds that nothing gives them any more. */
export function settleKinds(store: GraphStore): void {
  const { vertices, edits } = store
  const { kinds } = vertices
  if (kinds === undefined) return
  for (const vertex of edits.touched.view()) {
    if (!kinds.settle(vertex, confirmedKinds(store, vertex, kinds.stated.values[vertex], kinds.masks.values[vertex])))
      continue
    kinds.changed.add(vertex)
    // The log holds a vertex that is new or gone anyway.
    if (vertices.isAlive(vertex) && store.isPresent(vertex)) edits.restated.add(vertex)
  }
}

/** After loading, when only the stated kinds are known. */
export function restoreKinds({ vertices, records }: GraphStore): void {
  const { kinds } = vertices
  if (kinds === undefined) return
  kinds.masks.values.set(kinds.stated.values)
  for (let record = 1; record < records.table.end; record++) {
    give(kinds.masks.values, records.sourceOf(record), records.types.sourceKinds[records.typeOf(record)])
    give(kinds.masks.values, records.targetOf(record), records.types.targetKinds[records.typeOf(record)])
  }
  for (let vertex = 1; vertex < vertices.end; vertex++) kinds.settle(vertex, kinds.masks.values[vertex])
}

/** Looks through the edges until all `possible` kinds are found, which the first one usually settles. */
function confirmedKinds({ both, out, records }: GraphStore, vertex: number, stated: number, possible: number): number {
  const { sourceKinds, targetKinds } = records.types
  let found = stated
  for (const lists of both) {
    const neighbors = lists.neighbors.values
    for (let entry = lists.end(vertex) - 1, head = lists.head(vertex); entry >= head && found !== possible; entry--) {
      if (neighbors[entry] === 0) continue
      const type = records.typeOf(lists.recordAt(entry))
      if (lists === out) found |= sourceKinds[type]
      if (lists !== out || neighbors[entry] === vertex) found |= targetKinds[type]
    }
  }
  return found
}
