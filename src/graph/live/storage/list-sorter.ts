import type { Adjacency } from './adjacency.js'
import { type RowSet, STRIDE, type Table } from './memory.js'

/** The entries that are being handed over. */
const OWNERS = new Int32Array(STRIDE)
const NEIGHBORS = new Int32Array(STRIDE)
const RECORDS = new Int32Array(STRIDE)
const PLACES = new Int32Array(STRIDE)

/**
 * Appends many entries to the lists at once, by a stable counting sort, so that each list grows once and still has its
 * entries oldest first. It needs no copy of them, and so is given them twice: first to count, then to place.
 */
export class ListSorter {
  readonly #lists: Adjacency
  /** By vertex: first how many entries it gains, then where the next one goes. */
  readonly #cursors: Int32Array
  /** The lists' pool, once they have their room. */
  #pool: Int32Array | undefined
  #held = 0

  constructor(lists: Adjacency, vertices: Table) {
    this.#lists = lists
    this.#cursors = new Int32Array(vertices.end)
  }

  /** Whether this many entries pay for a pass over all vertices. */
  static isWorthIt(entries: number, vertices: Table): boolean {
    return entries * 16 > vertices.end
  }

  /** `addAll` calls `add` for every entry. The vertices whose lists grow are added to `touched`. */
  appendAll(addAll: () => void, touched?: RowSet): void {
    const lists = this.#lists
    const cursors = this.#cursors
    addAll()
    for (let vertex = 1; vertex < cursors.length; vertex++) {
      if (cursors[vertex] === 0) continue
      lists.extend(vertex, cursors[vertex])
      touched?.add(vertex)
    }
    // Only now, since extending one list may move all others.
    for (let vertex = 1; vertex < cursors.length; vertex++) cursors[vertex] = lists.end(vertex) - cursors[vertex]
    this.#pool = lists.neighbors.values
    addAll()
    this.#place()
  }

  add(owner: number, neighbor: number, record: number): void {
    const pool = this.#pool
    if (pool === undefined) this.#cursors[owner]++
    else if (record === 0 && this.#held === 0) pool[this.#cursors[owner]++] = neighbor
    else this.#hold(owner, neighbor, record)
  }

  #hold(owner: number, neighbor: number, record: number): void {
    OWNERS[this.#held] = owner
    NEIGHBORS[this.#held] = neighbor
    RECORDS[this.#held++] = record
    if (this.#held === STRIDE) this.#place()
  }

  /** An entry with a record lies in several arrays. Reading all places first lets their cache misses overlap. */
  #place(): void {
    const lists = this.#lists
    const cursors = this.#cursors
    const count = this.#held
    const neighbors = lists.neighbors.values
    for (let at = 0; at < count; at++) PLACES[at] = cursors[OWNERS[at]]++
    lists.prefetchEntries(PLACES, count)
    for (let at = 0; at < count; at++) neighbors[PLACES[at]] = NEIGHBORS[at]
    for (let at = 0; at < count; at++) if (RECORDS[at] !== 0) lists.setRecord(OWNERS[at], PLACES[at], RECORDS[at])
    this.#held = 0
  }
}
