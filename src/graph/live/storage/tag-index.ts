import { scramble } from './id-tags.js'
import { type Memory, STRIDE, touch } from './memory.js'

/** Past this share of its pairs, the hash table is built anew. */
const FULLEST = 0.75
/** The direct table covers no integers beyond this many times the number of rows, rounded up to a power of two. */
const SPARSEST = 4

/** A negative tag is a hash already. */
const homeOf = (tag: number) => (tag < 0 ? tag : scramble(tag))
const PLACES = new Int32Array(STRIDE)

/**
 * Rows by tag. Where most ids are small integers, each of those is the place of its row in `direct`. All others are in
 * `slots`, by linear probing over pairs of tag and row; a hashed tag may be there more than once.
 */
export class TagIndex {
  direct = new Int32Array(0)
  slots = new Int32Array(32)
  readonly #memory: Memory
  #count = 0
  #inSlots = 0

  constructor(memory: Memory) {
    this.#memory = memory
  }

  /** The first row with this tag, or 0. */
  first(tag: number): number {
    const { direct, slots } = this
    if (tag >>> 0 < direct.length) return direct[tag]
    const mask = slots.length - 2
    let at = homeOf(tag) & mask
    while (slots[at + 1] !== 0 && slots[at] !== tag) at = (at + 2) & mask
    return slots[at + 1]
  }

  /** The row with this hashed tag that comes after `row`, or 0. */
  next(tag: number, row: number): number {
    const { slots } = this
    const mask = slots.length - 2
    let at = (this.#slotOf(tag, row) + 2) & mask
    while (slots[at + 1] !== 0 && slots[at] !== tag) at = (at + 2) & mask
    return slots[at + 1]
  }

  /** Reads the slots of these tags, so that their cache misses overlap. The result means nothing. */
  prefetch(tags: Int32Array, count: number): number {
    const { slots } = this
    const mask = slots.length - 2
    for (let at = 0; at < count; at++) PLACES[at] = homeOf(tags[at]) & mask
    return touch(slots, PLACES, count)
  }

  add(tag: number, row: number): void {
    if (2 * this.#inSlots >= this.slots.length * FULLEST) this.#rebuild()
    this.#count++
    this.#place(tag, row)
  }

  remove(tag: number, row: number): void {
    const { direct, slots } = this
    this.#count--
    if (tag >>> 0 < direct.length) {
      direct[tag] = 0
      return
    }
    const mask = slots.length - 2
    let hole = this.#slotOf(tag, row)
    // Later entries of the run move back, unless that would put them before their home.
    for (let at = (hole + 2) & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const home = homeOf(slots[at]) & mask
      if (((at - home) & mask) < ((at - hole) & mask)) continue
      slots[hole] = slots[at]
      slots[hole + 1] = slots[at + 1]
      hole = at
    }
    slots[hole + 1] = 0
    this.#inSlots--
  }

  #slotOf(tag: number, row: number): number {
    const { slots } = this
    const mask = slots.length - 2
    let at = homeOf(tag) & mask
    while (slots[at + 1] !== row) at = (at + 2) & mask
    return at
  }

  #place(tag: number, row: number): void {
    const { direct, slots } = this
    if (tag >>> 0 < direct.length) {
      direct[tag] = row
      return
    }
    const mask = slots.length - 2
    let at = homeOf(tag) & mask
    while (slots[at + 1] !== 0) at = (at + 2) & mask
    slots[at] = tag
    slots[at + 1] = row
    this.#inSlots++
  }

  /** Lengthens the direct table if that takes most of the entries out of the slots, and doubles the slots if not. */
  #rebuild(): void {
    const { direct, slots } = this
    const limit = Math.min(powerOfTwoFor(SPARSEST * this.#count), 2 ** 30)
    let [small, largest] = [0, 0]
    for (let at = 0; at < slots.length; at += 2) {
      if (slots[at + 1] === 0 || slots[at] >>> 0 >= limit) continue
      small++
      largest = Math.max(largest, slots[at])
    }
    const goesDirect = 2 * small > this.#inSlots
    const directLength = goesDirect ? powerOfTwoFor(largest + 1) : direct.length
    const slotsLength = goesDirect ? powerOfTwoFor(32 + 4 * (this.#inSlots - small)) : 2 * slots.length
    this.#memory.claim(4 * (directLength - direct.length + slotsLength - slots.length))
    if (goesDirect) {
      this.direct = new Int32Array(directLength)
      this.direct.set(direct)
    }
    this.slots = new Int32Array(slotsLength)
    this.#inSlots = 0
    for (let at = 0; at < slots.length; at += 2) if (slots[at + 1] !== 0) this.#place(slots[at], slots[at + 1])
  }
}

const powerOfTwoFor = (least: number) => 2 ** Math.ceil(Math.log2(least))
