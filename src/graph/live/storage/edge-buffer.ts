import type { Adjacency } from './adjacency.js'
import { Column, RowSet, type Table } from './memory.js'

const CAPACITY = 2 ** 20

/**
 * Holds back a flood of edges without records, to append them a vertex at a time and in row order. One by one, each
 * would wait for memory at both its ends.
 */
export class EdgeBuffer {
  size = 0
  readonly #vertices: Table
  readonly #sources: Column<Int32Array>
  readonly #targets: Column<Int32Array>
  readonly #sorted: Column<Int32Array>
  readonly #owners: RowSet
  readonly #ownersInOrder: Column<Int32Array>
  /** By vertex: first how many entries it gains, then where they go in `#sorted`. Zero between flushes. */
  readonly #cursors: Column<Int32Array>

  constructor(vertices: Table) {
    this.#vertices = vertices
    this.#sources = new Column(vertices.memory, Int32Array)
    this.#targets = new Column(vertices.memory, Int32Array)
    this.#sorted = new Column(vertices.memory, Int32Array)
    this.#owners = new RowSet(vertices)
    this.#ownersInOrder = new Column(vertices.memory, Int32Array)
    this.#cursors = vertices.column(Int32Array)
  }

  /** Returns whether the buffer is now full. */
  add(source: number, target: number): boolean {
    if (this.size === this.#sources.values.length) {
      for (const column of [this.#sources, this.#targets, this.#sorted, this.#ownersInOrder])
        column.reserve(this.size + 1)
    }
    this.#sources.values[this.size] = source
    this.#targets.values[this.size] = target
    return ++this.size === CAPACITY
  }

  flush(out: Adjacency, incoming: Adjacency): void {
    if (this.size === 0) return
    this.#appendTo(out, this.#sources.values, this.#targets.values)
    this.#appendTo(incoming, this.#targets.values, this.#sources.values)
    this.size = 0
  }

  /** A stable counting sort by owner, so each list still gets its entries oldest first. */
  #appendTo(lists: Adjacency, owners: Int32Array, neighbors: Int32Array): void {
    const { size } = this
    const cursors = this.#cursors.values
    const sorted = this.#sorted.values
    const inOrder = this.#ownersInOrder.values
    for (let at = 0; at < size; at++) cursors[owners[at]]++
    for (let at = 0; at < size; at++) this.#owners.add(owners[at])
    const count = this.#owners.drainInto(inOrder, this.#vertices.end)
    for (let at = 0, start = 0; at < count; at++) {
      const gained = cursors[inOrder[at]]
      cursors[inOrder[at]] = start
      start += gained
    }
    for (let at = 0; at < size; at++) sorted[cursors[owners[at]]++] = neighbors[at]
    for (let at = 0, start = 0; at < count; at++) {
      const end = cursors[inOrder[at]]
      let position = lists.extend(inOrder[at], end - start)
      const pool = lists.neighbors.values
      while (start < end) pool[position++] = sorted[start++]
      cursors[inOrder[at]] = 0
    }
  }
}
