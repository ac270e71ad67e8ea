import type { GraphStore } from '../graph-store.js'
import { RowSet, type Vector } from '../storage/memory.js'
import { addEveryVertex, type LiveValue } from './live-value.js'

/** For each vertex, a number for some of its neighbours. */
type PairTable = Map<number, Map<number, number>>

/** A batch with more edits is counted afresh, which also keeps the tables of pairs small. */
const MOST_EDITS = 2 ** 20
/** About how many list entries can be read in the time of one search for an edge. */
const SEARCH_COST = 8

/**
 * How many triangles each vertex is in. Two vertices are linked if any edge joins them, and a link that is made or
 * broken changes one triangle for each neighbour that its ends share.
 */
export class Triangles implements LiveValue {
  readonly #store: GraphStore
  readonly #counts: Vector<Float64Array>
  readonly #near: RowSet
  readonly #far: RowSet

  constructor(store: GraphStore) {
    this.#store = store
    this.#counts = store.vertices.column(Float64Array)
    this.#near = new RowSet(store.vertices)
    this.#far = new RowSet(store.vertices)
  }

  valueAt(vertex: number): number {
    return this.#counts.values[vertex]
  }

  /** Takes the changed links one at a time. The graph at each point is the new one with the `pending` ones undone. */
  update(moved: RowSet): void {
    if (this.#store.edits.edges.length > 2 * MOST_EDITS) {
      this.recompute()
      addEveryVertex(this.#store, moved)
      return
    }
    const pending = this.#changedLinks()
    for (const [a, others] of pending) {
      for (const [b, sign] of others) {
        others.delete(b)
        pending.get(b)?.delete(a)
        if (this.#store.degree(a) <= this.#store.degree(b)) this.#countLink(a, b, sign, pending, moved)
        else this.#countLink(b, a, sign, pending, moved)
      }
    }
  }

  /** Each vertex lists its neighbours of higher degree, so that a triangle is found once and a hub's list is short. */
  recompute(): void {
    const store = this.#store
    const { end } = store.vertices
    const bytes = 4 * (end + 1 + store.edgeCount)
    store.memory.claim(bytes)
    const starts = new Int32Array(end + 1)
    const upward = new Int32Array(store.edgeCount)
    for (let vertex = 1, length = 0; vertex < end; vertex++) {
      const { rows, size } = this.#gather(vertex, this.#near)
      for (let at = 0; at < size; at++) {
        if ((store.degree(rows[at]) - store.degree(vertex) || rows[at] - vertex) > 0) upward[length++] = rows[at]
      }
      starts[vertex + 1] = length
    }
    countTriangles(starts, upward, this.#counts.values.fill(0))
    store.memory.claim(-bytes)
  }

  /** The links that the batch made (1) and broke (-1), under both their ends. */
  #changedLinks(): PairTable {
    const { values, length } = this.#store.edits.edges
    const gains: PairTable = new Map()
    for (let at = 0; at < length; at += 2) {
      const [source, target] = [Math.abs(values[at]), values[at + 1]]
      if (source !== target) addTo(gains, Math.min(source, target), Math.max(source, target), Math.sign(values[at]))
    }
    const changed: PairTable = new Map()
    for (const [a, others] of gains) {
      for (const [b, gain] of others) {
        if (gain === 0 || this.#hasMoreEdges(a, b, Math.max(gain, 0))) continue
        addTo(changed, a, b, Math.sign(gain))
        addTo(changed, b, a, Math.sign(gain))
      }
    }
    return changed
  }

  /** Whether more than `count` edges join the two. */
  #hasMoreEdges(a: number, b: number, count: number): boolean {
    const store = this.#store
    if (count === 0) return store.areAdjacent(a, b)
    if (store.degree(a) > store.degree(b)) return this.#hasMoreEdges(b, a, count)
    let found = 0
    for (const lists of store.both) {
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(a), end = lists.end(a); entry < end; entry++) {
        if (neighbors[entry] === b && ++found > count) return true
      }
    }
    return false
  }

  /** `a` is the end with fewer edges. */
  #countLink(a: number, b: number, sign: number, pending: PairTable, moved: RowSet): void {
    const store = this.#store
    const counts = this.#counts.values
    const [pendingAtA, pendingAtB] = [pending.get(a), pending.get(b)]
    const near = this.#gather(a, this.#near)
    for (const other of pendingAtA?.keys() ?? []) near.add(other)
    const far = store.degree(b) <= SEARCH_COST * near.size ? this.#gather(b, this.#far) : undefined
    for (let at = 0; at < near.size; at++) {
      const third = near.rows[at]
      if (third === b || pendingAtA?.get(third) === 1) continue
      const change = pendingAtB?.get(third)
      const isShared = change === undefined ? (far?.has(third) ?? store.areAdjacent(b, third)) : change < 0
      if (!isShared) continue
      counts[a] += sign
      counts[b] += sign
      counts[third] += sign
      moved.add(third)
    }
  }

  /** Fills the set with a vertex's neighbours. */
  #gather(vertex: number, set: RowSet): RowSet {
    set.clear()
    for (const lists of this.#store.both) {
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        if (neighbors[entry] !== 0 && neighbors[entry] !== vertex) set.add(neighbors[entry])
      }
    }
    return set
  }
}

function addTo(table: PairTable, a: number, b: number, amount: number): void {
  const others = table.get(a) ?? new Map<number, number>()
  table.set(a, others.set(b, (others.get(b) ?? 0) + amount))
}

/** While `low` is looked at, `marks` holds it for exactly the vertices of its list. */
function countTriangles(starts: Int32Array, upward: Int32Array, counts: Float64Array): void {
  const marks = new Int32Array(starts.length)
  for (let low = 1; low < starts.length - 1; low++) {
    for (let at = starts[low]; at < starts[low + 1]; at++) marks[upward[at]] = low
    for (let at = starts[low]; at < starts[low + 1]; at++) {
      const middle = upward[at]
      for (let above = starts[middle], end = starts[middle + 1]; above < end; above++) {
        if (marks[upward[above]] !== low) continue
        counts[low]++
        counts[middle]++
        counts[upward[above]]++
      }
    }
  }
}
