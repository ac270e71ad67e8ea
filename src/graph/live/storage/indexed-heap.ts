import { NumberList, type Table, type Vector } from './memory.js'

/** Whether `a` comes before `b`. */
export type Precedes = (a: number, b: number) => boolean

/** A binary heap of a table's rows, any of which can be taken out. */
export class IndexedHeap {
  /** In heap order, from position 1. */
  readonly #rows: NumberList<Int32Array>
  readonly #positions: Vector<Int32Array>
  readonly #precedes: Precedes

  constructor(table: Table, precedes: Precedes) {
    this.#rows = new NumberList(table.memory, Int32Array)
    this.#rows.push(0)
    this.#positions = table.column(Int32Array)
    this.#precedes = precedes
  }

  /** The first row, or 0. */
  get first(): number {
    return this.#rows.length > 1 ? this.#rows.values[1] : 0
  }

  has(row: number): boolean {
    return this.#positions.values[row] !== 0
  }

  /** Adds a row, or puts it right after its key has changed. */
  place(row: number): void {
    if (!this.has(row)) this.#rows.push(row)
    this.#sift(row, this.#positions.values[row] || this.#rows.length - 1)
  }

  remove(row: number): void {
    const position = this.#positions.values[row]
    const last = this.#rows.pop()
    this.#positions.values[row] = 0
    if (last !== row) this.#sift(last, position)
  }

  /** The first `limit` rows, in order. */
  leading(limit: number): number[] {
    const { values: rows, length } = this.#rows
    const below = (position: number) => [2 * position, 2 * position + 1].filter((child) => child < length)
    const positions = bestFirst(length > 1 ? 1 : 0, limit, below, (a, b) => this.#precedes(rows[a], rows[b]))
    return positions.map((position) => rows[position])
  }

  #sift(row: number, from: number): void {
    const { values: rows, length } = this.#rows
    const positions = this.#positions.values
    const at = sift(rows, length, row, from, this.#precedes, positions)
    positions[row] = at
  }
}

/** Moves `item` from position `at` of a heap to where it belongs, and returns that. `end` is one past the last. */
function sift(
  heap: Int32Array | number[],
  end: number,
  item: number,
  at: number,
  precedes: Precedes,
  positions?: Int32Array,
) {
  for (;;) {
    let next = at >> 1
    if (at === 1 || !precedes(item, heap[next])) {
      next = 2 * at
      if (next + 1 < end && precedes(heap[next + 1], heap[next])) next++
      if (next >= end || !precedes(heap[next], item)) break
    }
    heap[at] = heap[next]
    if (positions !== undefined) positions[heap[at]] = at
    at = next
  }
  heap[at] = item
  return at
}

/** The first `limit` nodes of a tree in which every node precedes those below it. A root of 0 is an empty tree. */
export function bestFirst(root: number, limit: number, below: (node: number) => number[], precedes: Precedes) {
  const found: number[] = []
  const open = root === 0 ? [0] : [0, root]
  while (open.length > 1 && found.length < limit) {
    const node = open[1]
    const last = open.pop() as number
    if (open.length > 1) sift(open, open.length, last, 1, precedes)
    found.push(node)
    for (const child of below(node)) sift(open, open.push(child), child, open.length - 1, precedes)
  }
  return found
}

/** Keeps the first `limit` of the distinct numbers that it is offered. */
export class Shortlist {
  #kept: number[] = []
  /** The last of a full list: whatever does not precede it is out. */
  #cutoff: number | undefined
  readonly #limit: number
  readonly #compare: (a: number, b: number) => number

  constructor(limit: number, compare: (a: number, b: number) => number) {
    this.#limit = limit
    this.#compare = compare
  }

  offer(item: number): void {
    if (this.#cutoff !== undefined && this.#compare(item, this.#cutoff) >= 0) return
    if (this.#kept.push(item) > 2 * this.#limit + 16) this.sorted()
  }

  sorted(): number[] {
    const distinct = this.#kept.sort(this.#compare).filter((item, at, all) => item !== all[at - 1])
    this.#kept = distinct.slice(0, this.#limit)
    if (this.#kept.length === this.#limit) this.#cutoff = this.#kept.at(-1)
    return this.#kept
  }
}
