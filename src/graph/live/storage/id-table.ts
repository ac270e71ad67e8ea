import { randomInt } from 'node:crypto'
import type { IdKey } from '../deltas.js'
import { BlobColumn } from './blob-column.js'
import type { Column, Table } from './memory.js'

/** Differs between processes, so that no input can be made to collide. Nothing stored or shown depends on it. */
const SEED = randomInt(2 ** 31)
const SIGN = 1 << 31
/** Sort keys beyond the safe integers: one for all larger integers, and a range above it for strings. */
const LARGE_INTEGER = 2 ** 59
const STRINGS = 2 ** 60

export function scramble(value: number): number {
  const once = Math.imul(value ^ SEED ^ (value >>> 16), 0x21f0aaad)
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97)
  return twice ^ (twice >>> 15)
}

/** The ids of a table's rows, and the row of each id. Ids come as an `IdKey` with the text that it points into. */
export class IdTable {
  readonly #table: Table
  /** An integer itself; for any other id a number that orders it as far as a number can. */
  readonly #sortKeys: Column<Float64Array>
  #texts: BlobColumn | undefined
  /** Linear probing over pairs of tag and row. A tag that is not negative is the id itself; any other is a hash. */
  #slots = new Int32Array(32)
  #count = 0

  constructor(table: Table) {
    this.#table = table
    this.#sortKeys = table.column(Float64Array)
  }

  get texts(): BlobColumn | undefined {
    return this.#texts
  }

  /** The row with this id, or 0. */
  find(key: IdKey, text?: Uint8Array): number {
    return this.findTagged(tagOf(key, text as Uint8Array), key, text)
  }

  /** As `find`, with the tag that `prefetch` gave. */
  findTagged(tag: number, key: IdKey, text?: Uint8Array): number {
    if (Number.isNaN(key)) return 0
    const slots = this.#slots
    const mask = slots.length - 2
    for (let at = scramble(tag) & mask; ; at = (at + 2) & mask) {
      const row = slots[at + 1]
      if (row === 0 || (slots[at] === tag && (tag >= 0 || this.#holds(row, key, text as Uint8Array)))) return row
    }
  }

  /**
   * Writes the tags of these keys, and reads what finding them will need: the slot, and for text its place and bytes.
   * Each step is a tight loop of its own, so that its cache misses overlap. The result means nothing.
   */
  prefetch(keys: Float64Array, text: Uint8Array, from: number, to: number, tags: Int32Array): number {
    const slots = this.#slots
    const mask = slots.length - 2
    const count = to - from
    let seen = 0
    for (let at = 0; at < count; at++) tags[at] = tagOf(keys[from + at], text)
    for (let at = 0; at < count; at++) seen ^= slots[scramble(tags[at]) & mask]
    const texts = this.#texts
    if (texts === undefined) return seen
    const { bytes } = texts
    for (let at = 0; at < count; at++) seen ^= texts.startOf(this.#rowTagged(tags[at]))
    for (let at = 0; at < count; at++) seen ^= bytes[texts.startOf(this.#rowTagged(tags[at]))]
    return seen
  }

  add(row: number, key: IdKey, text?: Uint8Array): void {
    this.store(row, key, text)
    this.index(row)
  }

  /** Gives a row its id, but does not make it findable. */
  store(row: number, key: IdKey, text?: Uint8Array): void {
    if (Number.isInteger(key)) {
      this.#texts?.delete(row)
      this.#sortKeys.values[row] = key
      return
    }
    const bytes = text as Uint8Array
    const start = key + 3.5
    const length = lengthBefore(bytes, start)
    this.#texts ??= new BlobColumn(this.#table)
    this.#texts.set(row, bytes, start, length)
    this.#sortKeys.values[row] = sortKeyOf(bytes, start, start + length)
  }

  /** Makes a stored id findable. */
  index(row: number): void {
    if (++this.#count > this.#slots.length * 0.35) this.#grow()
    place(this.#slots, this.#tagAt(row), row)
  }

  remove(row: number): void {
    const slots = this.#slots
    const mask = slots.length - 2
    let hole = scramble(this.#tagAt(row)) & mask
    while (slots[hole + 1] !== row) hole = (hole + 2) & mask
    // Later entries of the run move back, unless that would put them before their home.
    for (let at = (hole + 2) & mask; slots[at + 1] !== 0; at = (at + 2) & mask) {
      const home = scramble(slots[at]) & mask
      if (((at - home) & mask) < ((at - hole) & mask)) continue
      slots[hole] = slots[at]
      slots[hole + 1] = slots[at + 1]
      hole = at
    }
    slots[hole + 1] = 0
    this.#count--
    this.#texts?.delete(row)
  }

  /** A row's id if it is a safe integer, else NaN. */
  integerOf(row: number): number {
    const key = this.#sortKeys.values[row]
    return Math.abs(key) < LARGE_INTEGER ? key : Number.NaN
  }

  idOf(row: number): string {
    const integer = this.integerOf(row)
    if (!Number.isNaN(integer)) return String(integer)
    const texts = this.#texts as BlobColumn
    const start = texts.startOf(row)
    return texts.bytes.toString('utf8', start, start + texts.lengthOf(row))
  }

  /** Orders rows by id: integers by value, then strings by code point. */
  compare(a: number, b: number): number {
    const keys = this.#sortKeys.values
    if (keys[a] !== keys[b]) return keys[a] < keys[b] ? -1 : 1
    return a === b ? 0 : this.#compareTexts(a, b)
  }

  #compareTexts(a: number, b: number): number {
    const key = this.#sortKeys.values[a]
    const texts = this.#texts as BlobColumn
    const { bytes } = texts
    const startA = texts.startOf(a)
    const startB = texts.startOf(b)
    const longer = texts.lengthOf(a) - texts.lengthOf(b)
    let order = key < STRINGS ? longer : 0
    const shared = Math.min(texts.lengthOf(a), texts.lengthOf(b))
    for (let at = 0; order === 0 && at < shared; at++) order = bytes[startA + at] - bytes[startB + at]
    return key < 0 ? -order : order || longer
  }

  /** The first row with this tag, or 0. */
  #rowTagged(tag: number): number {
    const slots = this.#slots
    const mask = slots.length - 2
    let at = scramble(tag) & mask
    while (slots[at + 1] !== 0 && slots[at] !== tag) at = (at + 2) & mask
    return slots[at + 1]
  }

  #holds(row: number, key: IdKey, text: Uint8Array): boolean {
    if (Number.isInteger(key)) return this.#sortKeys.values[row] === key
    const texts = this.#texts
    const stored = texts?.startOf(row)
    const start = (key + 3.5) >>> 0
    const length = lengthBefore(text, start)
    if (!texts || !stored || texts.lengthOf(row) !== length) return false
    const { bytes } = texts
    for (let at = 0; at < length; at++) if (bytes[stored + at] !== text[start + at]) return false
    return true
  }

  #tagAt(row: number): number {
    const integer = this.integerOf(row)
    if (!Number.isNaN(integer)) return integerTag(integer)
    const texts = this.#texts as BlobColumn
    return textTag(texts.bytes, texts.startOf(row), texts.lengthOf(row))
  }

  #grow(): void {
    const old = this.#slots
    this.#table.memory.claim(old.byteLength)
    this.#slots = new Int32Array(old.length * 2)
    for (let at = 0; at < old.length; at += 2) if (old[at + 1] !== 0) place(this.#slots, old[at], old[at + 1])
  }
}

function place(slots: Int32Array, tag: number, row: number): void {
  const mask = slots.length - 2
  let at = scramble(tag) & mask
  while (slots[at + 1] !== 0) at = (at + 2) & mask
  slots[at] = tag
  slots[at + 1] = row
}

const lengthBefore = (text: Uint8Array, start: number) =>
  text[start - 4] | (text[start - 3] << 8) | (text[start - 2] << 16) | (text[start - 1] << 24)

function tagOf(key: IdKey, text: Uint8Array): number {
  if ((key | 0) === key && key >= 0) return key | 0
  if (Number.isInteger(key)) return integerTag(key)
  if (Number.isNaN(key)) return 0
  // Made an integer, or every read of the text would go by a double.
  const start = (key + 3.5) >>> 0
  return textTag(text, start, lengthBefore(text, start))
}

function integerTag(key: number): number {
  return (key | 0) === key && key >= 0 ? key | 0 : scramble(scramble(key | 0) ^ Math.floor(key / 2 ** 32)) | SIGN
}

function textTag(bytes: Uint8Array, start: number, length: number): number {
  let hash = SEED ^ length
  for (let at = start; at < start + length; at++) {
    hash = Math.imul(hash ^ bytes[at], 0x9e3779b1)
    hash ^= hash >>> 15
  }
  return hash | SIGN
}

/** For text that is not a safe integer. A string's key holds its first six bytes. */
function sortKeyOf(bytes: Uint8Array, start: number, end: number): number {
  const negative = bytes[start] === 45
  const first = negative ? start + 1 : start
  let at = first
  while (at < end && bytes[at] >= 48 && bytes[at] <= 57) at++
  if (at === end && first < end && bytes[first] !== 48) return negative ? -LARGE_INTEGER : LARGE_INTEGER
  let prefix = 0
  for (at = start; at < start + 6; at++) prefix = prefix * 256 + (at < end ? bytes[at] : 0)
  return STRINGS + prefix * 256
}
