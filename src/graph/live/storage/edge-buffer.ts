import type { Adjacency } from './adjacency.js'
import { RowSet, type Table, Vector } from './memory.js'

const CAPACITY = 2 ** 20

/**
 * Holds back a flood of edges without records, to append them a vertex at a time and in row order. One by one, each
 * would wait for memory at both its ends.
 */
export class EdgeBuffer {
  size = 0
  readonly #vertices: Table
  readonly #sources: Vector<Int32Array>
  readonly #targets: Vector<Int32Array>
  readonly #sorted: Vector<Int32Array>
  readonly #owners: RowSet
  readonly #ownersInOrder: Vector<Int32Array>
  /** By vertex: first how many entries it gains, then where they go in `#sorted`. Zero between flushes. */
  readonly #cursors: Vector<Int32Array>

  constructor(vertices: Table) {
    this.#vertices = vertices
    this.#sources = new Vector(vertices.memory, Int32Array)
    this.#targets = new Vector(vertices.memory, Int32Array)
    this.#sorted = new Vector(vertices.memory, Int32Array)
    this.#owners = new RowSet(vertices)
    this.#ownersInOrder = new Vector(vertices.memory, Int32Array)
    this.#cursors = vertices.column(Int32Array)
  }

  /** Returns whether the buffer is now full. */
  add(sources: Int32Array, targets: Int32Array, count: number): boolean {
    const { size } = this
    if (size + count > this.#sources.values.length) {
      for (const column of [this.#sources, this.#targets, this.#sorted, this.#ownersInOrder])
        column.reserve(size + count)
    }
    const heldSources = this.#sources.values
    const heldTargets = this.#targets.values
    for (let at = 0; at < count; at++) {
      heldSources[size + at] = sources[at]
      heldTargets[size + at] = targets[at]
    }
    this.size += count
    return this.size >= CAPACITY
  }

  /** Adds the ends of the edges to `touched`. */
  flush(out: Adjacency, incoming: Adjacency, touched: RowSet): void {
    if (this.size === 0) return
    this.#appendTo(out, this.#sources.values, this.#targets.values, touched)
    this.#appendTo(incoming, this.#targets.values, this.#sources.values, touched)
    this.size = 0
  }

  /** A stable counting sort by owner, so each list still gets its entries oldest first. */
  #appendTo(lists: Adjacency, owners: Int32Array, neighbors: Int32Array, touched: RowSet): void {
    const cursors = this.#cursors.values
    const sorted = this.#sorted.values
    tally(owners, this.size, cursors)
    const inOrder = this.#inOrder(owners)
    startCursors(inOrder, cursors)
    scatter(owners, neighbors, this.size, cursors, sorted)
    extendLists(lists, inOrder, cursors, sorted)
    for (let at = 0; at < inOrder.length; at++) touched.add(inOrder[at])
  }

  /** Each owner once. Where they may be many, it is quicker to look at every vertex's tally. */
  #inOrder(owners: Int32Array): Int32Array {
    const { end } = this.#vertices
    const cursors = this.#cursors.values
    const inOrder = this.#ownersInOrder.values
    let count = 0
    if (this.size * 4 > end) {
      for (let vertex = 1; vertex < end && count < inOrder.length; vertex++) {
        inOrder[count] = vertex
        count += (0 - cursors[vertex]) >>> 31
      }
    } else {
      for (let at = 0; at < this.size; at++) this.#owners.add(owners[at])
      count = this.#owners.drainInto(inOrder, end)
    }
    return inOrder.subarray(0, count)
  }
}

function tally(owners: Int32Array, size: number, cursors: Int32Array): void {
  for (let at = 0; at < size; at++) cursors[owners[at]]++
}

function startCursors(inOrder: Int32Array, cursors: Int32Array): void {
  for (let at = 0, start = 0; at < inOrder.length; at++) {
    const gained = cursors[inOrder[at]]
    cursors[inOrder[at]] = start
    start += gained
  }
}

const PLACES = new Int32Array(256)

/** Places are found some at a time before any is written to, or each write would wait for the read of its cursor. */
function scatter(owners: Int32Array, neighbors: Int32Array, size: number, cursors: Int32Array, sorted: Int32Array) {
  for (let from = 0; from < size; from += PLACES.length) {
    const count = Math.min(PLACES.length, size - from)
    for (let at = 0; at < count; at++) PLACES[at] = cursors[owners[from + at]]++
    for (let at = 0; at < count; at++) sorted[PLACES[at]] = neighbors[from + at]
  }
}

/** Each owner's entries end at its cursor, and begin at that of the owner before. */
function extendLists(lists: Adjacency, inOrder: Int32Array, cursors: Int32Array, sorted: Int32Array): void {
  for (let at = 0, start = 0; at < inOrder.length; at++) {
    const end = cursors[inOrder[at]]
    let position = lists.extend(inOrder[at], end - start)
    const pool = lists.neighbors.values
    while (start < end) pool[position++] = sorted[start++]
    cursors[inOrder[at]] = 0
  }
}
