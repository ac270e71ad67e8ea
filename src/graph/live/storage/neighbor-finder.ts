import { scramble } from './id-table.js'
import type { Memory } from './memory.js'

/** Lists up to this long are always scanned. */
const SHORT = 512
/** Removing the oldest edges finds them this near the head, and needs nothing more. */
const NEAR = 16
/** A long list gets an index once it has been scanned this many times over. */
const SCANS_BEFORE_INDEX = 24

/** Finds a neighbour's oldest entry in a list, in constant amortised time however long the list is. */
export class NeighborFinder {
  readonly #memory: Memory
  /** For long lists only: how many entries were scanned so far, or the index that this has earned. */
  readonly #long = new Map<number, number | ListIndex>()

  constructor(memory: Memory) {
    this.#memory = memory
  }

  /** The position, or -1. The list's block runs from `start` to `limit`, and its entries from `head` to `end`. */
  find(vertex: number, neighbor: number, pool: Int32Array, start: number, head: number, end: number, limit: number) {
    if (end - head <= SHORT) return scan(pool, head, end, neighbor)
    const near = scan(pool, head, head + NEAR, neighbor)
    if (near >= 0) return near
    const known = this.#long.get(vertex) ?? 0
    if (typeof known !== 'number') return known.find(neighbor, pool, start, end)
    const position = scan(pool, head + NEAR, end, neighbor)
    const scanned = known + (position < 0 ? end : position) - head
    const earned = scanned > SCANS_BEFORE_INDEX * (end - head)
    this.#long.set(vertex, earned ? new ListIndex(this.#memory, limit - start) : scanned)
    return position
  }

  /** To be called when entries move within a block of this capacity, or leave it. */
  forget(vertex: number, capacity: number): void {
    if (capacity <= SHORT) return
    const known = this.#long.get(vertex)
    if (typeof known === 'object') this.#memory.claim(-known.byteLength)
    this.#long.delete(vertex)
  }
}

function scan(pool: Int32Array, from: number, to: number, neighbor: number): number {
  for (let at = from; at < to; at++) if (pool[at] === neighbor) return at
  return -1
}

/** For each neighbour, a ring of its entries' offsets in age order. It catches up with the list when it is asked. */
class ListIndex {
  readonly byteLength: number
  /** Linear probing over pairs of a neighbour and its newest offset, which is -1 once the ring is empty. */
  readonly #slots: Int32Array
  readonly #next: Int32Array
  #indexed = 0

  constructor(memory: Memory, capacity: number) {
    const length = 2 * 2 ** Math.ceil(Math.log2(capacity * 1.25))
    this.byteLength = 4 * (length + capacity)
    memory.claim(this.byteLength)
    this.#slots = new Int32Array(length)
    this.#next = new Int32Array(capacity)
  }

  find(neighbor: number, pool: Int32Array, start: number, end: number): number {
    for (; start + this.#indexed < end; this.#indexed++) {
      if (pool[start + this.#indexed] !== 0) this.#append(pool[start + this.#indexed], this.#indexed)
    }
    const slot = this.#slotOf(neighbor)
    const newest = this.#slots[slot + 1]
    if (this.#slots[slot] === 0 || newest < 0) return -1
    const next = this.#next
    while (pool[start + next[newest]] === 0) {
      if (next[newest] === newest) {
        this.#slots[slot + 1] = -1
        return -1
      }
      next[newest] = next[next[newest]]
    }
    return start + next[newest]
  }

  #append(neighbor: number, offset: number): void {
    const slot = this.#slotOf(neighbor)
    const newest = this.#slots[slot] === 0 ? -1 : this.#slots[slot + 1]
    this.#next[offset] = newest < 0 ? offset : this.#next[newest]
    if (newest >= 0) this.#next[newest] = offset
    this.#slots[slot] = neighbor
    this.#slots[slot + 1] = offset
  }

  #slotOf(neighbor: number): number {
    const slots = this.#slots
    const mask = slots.length - 2
    let at = scramble(neighbor) & mask
    while (slots[at] !== 0 && slots[at] !== neighbor) at = (at + 2) & mask
    return at
  }
}
