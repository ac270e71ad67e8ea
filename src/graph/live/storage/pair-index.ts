import type { EdgeRecords } from './edge-records.js'
import { scramble } from './id-table.js'

/**
 * Finds a record by its ends and its kind, among records that are in no list. Nothing is ever deleted: an entry counts
 * only while `isLive` says so and its record still has that key, and the index is made anew when it is full.
 */
export class PairIndex {
  readonly #records: EdgeRecords
  readonly #isLive: (record: number) => boolean
  /** Linear probing over pairs of a hash and a record. */
  #slots = new Int32Array(0)
  #used = 0
  /** Where the last search ended, and for what hash. */
  #found = 0
  #hash = 0

  constructor(records: EdgeRecords, isLive: (record: number) => boolean) {
    this.#records = records
    this.#isLive = isLive
  }

  get isEmpty(): boolean {
    return this.#used === 0
  }

  get isFull(): boolean {
    return 4 * this.#used >= this.#slots.length
  }

  /** Empties it, and makes room for at least this many. */
  reset(room: number): void {
    const length = room === 0 ? 0 : 2 ** Math.ceil(Math.log2(4 * room))
    this.#records.table.memory.claim(4 * (length - this.#slots.length))
    this.#slots = new Int32Array(length)
    this.#used = 0
  }

  /** The live record with this key, or 0. `put` then takes its place. */
  find(source: number, target: number, kind: number): number {
    const records = this.#records
    const slots = this.#slots
    const hash = scramble(scramble(source) + Math.imul(target, 0x9e3779b1) + kind) | 0
    const mask = slots.length - 2
    let at = hash & mask
    for (; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const other = slots[at + 1]
      if (slots[at] !== hash || !this.#isLive(other)) continue
      if (records.sourceOf(other) === source && records.targetOf(other) === target && records.kindOf(other) === kind)
        break
    }
    this.#found = at
    this.#hash = hash
    return slots[at + 1]
  }

  /** Adds a record with the key that was last looked for. */
  put(record: number): void {
    if (this.#slots[this.#found + 1] === 0) this.#used++
    this.#slots[this.#found] = this.#hash
    this.#slots[this.#found + 1] = record
  }
}
