import { scramble } from './id-tags.js'
import { STRIDE, type Table, touch, Vector } from './memory.js'

/** Past this share of its slots, the hash table is built anew. */
const FULLEST = 0.75
/** The direct table covers no integers beyond this many times the number of rows, rounded up to a power of two. */
const SPARSEST = 4
/** No table has more rows than these bits can number. */
const MOST_ROW_BITS = 29

/** A negative tag is a hash already. */
const hashOf = (tag: number) => (tag < 0 ? tag : scramble(tag))
const PLACES = new Int32Array(STRIDE)
const ROWS = new Int32Array(STRIDE)
const TAGS = new Int32Array(STRIDE)

/** The index keeps no tags, and asks for them again. A row's id must not change while it is in the index. */
export interface Tagged {
  integerOf(row: number): number
  tagAt(row: number): number
}

/**
 * Rows by tag. Where most ids are small integers, each of those is the place of its row in `direct`. All others are in
 * a hash table with linear probing, which gives rows that may have the tag: the caller compares the ids.
 *
 * A slot is one word. From the top it has the row, as many bits of the hash as fit, and its distance from the slot
 * that the hash names. The largest distance stands for any that is larger, too.
 */
export class TagIndex {
  direct = new Int32Array(0)
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #table: Table
  readonly #ids: Tagged
  readonly #slots: Vector<Int32Array>
  #mask = 0
  /** How many bits of a slot lie below its row. */
  #shift = 0
  #farthest = 0
  #count = 0
  #inSlots = 0

  constructor(table: Table, ids: Tagged) {
    this.#table = table
    this.#ids = ids
    this.#slots = new Vector(table.memory, Int32Array)
    this.#clearSlots(0)
  }

  /** Whether `first` is sure of this tag's row. */
  isDirect(tag: number): boolean {
    return tag >>> 0 < this.direct.length
  }

  /** The first row that may have this tag, or 0. */
  first(tag: number): number {
    return this.isDirect(tag) ? this.direct[tag] : this.#search(hashOf(tag), 0)
  }

  /** The next after `row`, or 0. */
  next(tag: number, row: number): number {
    return this.#search(hashOf(tag), this.#distanceOf(hashOf(tag), row) + 1)
  }

  /** Reads the slots of these tags, so that their cache misses overlap. */
  prefetch(tags: Int32Array, count: number): void {
    const mask = this.#mask
    for (let at = 0; at < count; at++) PLACES[at] = hashOf(tags[at]) & mask
    this.seen = touch(this.#slots.values, PLACES, count)
  }

  add(tag: number, row: number): void {
    const fits = this.isDirect(tag) || (this.#inSlots < this.#mask * FULLEST && Math.clz32(row) >= this.#shift)
    if (!fits) this.#rebuild()
    this.#count++
    this.#place(tag, row)
  }

  remove(tag: number, row: number): void {
    this.#count--
    if (this.isDirect(tag)) {
      this.direct[tag] = 0
      return
    }
    const slots = this.#slots.values
    const mask = this.#mask
    const farthest = this.#farthest
    let hole = ((hashOf(tag) & mask) + this.#distanceOf(hashOf(tag), row)) & mask
    // Later entries of the run move back, unless that would put them before the slot that their hash names.
    for (let at = (hole + 1) & mask; slots[at] !== 0; at = (at + 1) & mask) {
      let distance = slots[at] & farthest
      if (distance === farthest) distance = (at - hashOf(this.#ids.tagAt(slots[at] >>> this.#shift))) & mask
      distance -= (at - hole) & mask
      if (distance < 0) continue
      slots[hole] = (slots[at] & ~farthest) | Math.min(distance, farthest)
      hole = at
    }
    slots[hole] = 0
    this.#inSlots--
  }

  /** What a slot has below its row. The place of a slot comes from the low bits of the hash, and this from the high. */
  #markOf(hash: number, distance: number): number {
    return (((hash << 1) >>> (32 - this.#shift)) & ~this.#farthest) | Math.min(distance, this.#farthest)
  }

  #search(hash: number, from: number): number {
    const slots = this.#slots.values
    const mask = this.#mask
    const shift = this.#shift
    const farthest = this.#farthest
    let mark = this.#markOf(hash, from)
    for (let at = ((hash & mask) + from) & mask; slots[at] !== 0; at = (at + 1) & mask) {
      if ((slots[at] ^ mark) << (32 - shift) === 0) return slots[at] >>> shift
      if ((mark & farthest) !== farthest) mark++
    }
    return 0
  }

  #distanceOf(hash: number, row: number): number {
    const slots = this.#slots.values
    const mask = this.#mask
    let at = hash & mask
    while (slots[at] >>> this.#shift !== row) at = (at + 1) & mask
    return (at - (hash & mask)) & mask
  }

  #place(tag: number, row: number): void {
    if (this.isDirect(tag)) {
      this.direct[tag] = row
      return
    }
    const slots = this.#slots.values
    const mask = this.#mask
    const hash = hashOf(tag)
    let at = hash & mask
    while (slots[at] !== 0) at = (at + 1) & mask
    slots[at] = (row << this.#shift) | this.#markOf(hash, (at - (hash & mask)) & mask)
    this.#inSlots++
  }

  /** Leaves room for more than this many entries, and for twice the table's rows. The slots grow where they are. */
  #clearSlots(entries: number): void {
    const length = powerOfTwoFor(16 + 1.5 * entries)
    this.#slots.values.fill(0)
    if (length > this.#slots.values.length) this.#slots.growTo(length)
    this.#mask = length - 1
    this.#shift = Math.max(Math.clz32(this.#table.end + 255) - 1, 32 - MOST_ROW_BITS)
    this.#farthest = Math.min(15, 2 ** this.#shift - 1)
    this.#inSlots = 0
  }

  /** Lengthens the direct table if that takes most of the entries out of the slots, and places the rest again. */
  #rebuild(): void {
    // A bit a row, so that ids are read in the order in which they lie.
    const held = new Int32Array((this.#table.end >> 5) + 1)
    const slots = this.#slots.values
    for (let at = 0; at <= this.#mask; at++) {
      const row = slots[at] >>> this.#shift
      held[row >> 5] |= 1 << row
    }
    held[0] &= ~1
    this.#clearSlots(this.#inSlots - this.#lengthenDirect(held))
    inStrides(held, (count) => {
      for (let at = 0; at < count; at++) TAGS[at] = this.#ids.tagAt(ROWS[at])
      this.prefetch(TAGS, count)
      for (let at = 0; at < count; at++) this.#place(TAGS[at], ROWS[at])
    })
  }

  /** Returns how many of these rows it has made room for. */
  #lengthenDirect(held: Int32Array): number {
    const { direct } = this
    const limit = Math.min(powerOfTwoFor(SPARSEST * this.#count), 2 ** 30)
    let [small, largest] = [0, 0]
    inStrides(held, (count) => {
      for (let at = 0; at < count; at++) {
        const id = this.#ids.integerOf(ROWS[at])
        if (!(id >= 0 && id < limit)) continue
        small++
        largest = Math.max(largest, id)
      }
    })
    if (2 * small <= this.#inSlots) return 0
    const length = powerOfTwoFor(largest + 1)
    this.#table.memory.claim(4 * (length - direct.length))
    this.direct = new Int32Array(length)
    this.direct.set(direct)
    return small
  }
}

/** Lists the set bits in ROWS, some at a time. */
function inStrides(bits: Int32Array, visit: (count: number) => void): void {
  for (let word = 0; word < bits.length; ) {
    let count = 0
    for (; word < bits.length && count <= STRIDE - 32; word++) {
      for (let left = bits[word]; left !== 0; left &= left - 1)
        ROWS[count++] = 32 * word + 31 - Math.clz32(left & -left)
    }
    visit(count)
  }
}

const powerOfTwoFor = (least: number) => 2 ** Math.ceil(Math.log2(least))
