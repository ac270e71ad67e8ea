import type { IdKey } from '../deltas.js'
import { BlobColumn } from './blob-column.js'
import { integerTag, isSameText, scramble, startOfText, storedTag, tagOf } from './id-tags.js'
import type { Table, Vector } from './memory.js'
import { TagIndex } from './tag-index.js'

export { scramble }

/** How many ids are looked up together: few enough that what they need stays in the cache and the TLB. */
export const STRIDE = 128
/** Sort keys beyond the safe integers: one for all larger integers, and a range above it for strings. */
const LARGE_INTEGER = 2 ** 59
const STRINGS = 2 ** 60

const NO_TEXT = new Uint8Array()
const TAGS = new Int32Array(STRIDE)
const STARTS = new Uint32Array(STRIDE)

/** The ids of a table's rows, and the row of each id. Ids come as an `IdKey` with the text that it points into. */
export class IdTable {
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #table: Table
  /** An integer itself; for any other id a number that orders it as far as a number can. */
  readonly #sortKeys: Vector<Float64Array>
  #texts: BlobColumn | undefined
  readonly #index: TagIndex
  /** The text that keys last came with, and a view of it. */
  #keyText: Uint8Array = NO_TEXT
  #keyView: DataView = new DataView(NO_TEXT.buffer)

  constructor(table: Table) {
    this.#table = table
    this.#sortKeys = table.column(Float64Array)
    this.#index = new TagIndex(table.memory)
  }

  get texts(): BlobColumn | undefined {
    return this.#texts
  }

  /** The row with this id, or 0. */
  find(key: IdKey, text?: Uint8Array): number {
    if (Number.isNaN(key)) return 0
    const view = this.#viewOf(text)
    const tag = tagOf(key, view)
    return this.#confirm(this.#index.first(tag), tag, key, view)
  }

  /**
   * Writes what `find` gives for up to `STRIDE` keys. An id takes up to three reads from memory, each of which needs the
   * one before: its slot, the place of its text, and that text. Each is a tight loop of its own, so that waits overlap.
   */
  findAll(keys: Float64Array, text: Uint8Array, from: number, count: number, rows: Int32Array): void {
    if (this.#findDirectly(keys, from, count, rows)) return
    const index = this.#index
    const { slots } = index
    const mask = slots.length - 2
    const view = this.#viewOf(text)
    let seen = 0
    for (let at = 0; at < count; at++) TAGS[at] = Number.isNaN(keys[from + at]) ? 0 : tagOf(keys[from + at], view)
    for (let at = 0; at < count; at++) STARTS[at] = scramble(TAGS[at]) & mask
    for (let at = 0; at < count; at++) seen ^= slots[STARTS[at]]
    for (let at = 0; at < count; at++) rows[at] = Number.isNaN(keys[from + at]) ? 0 : index.first(TAGS[at])
    const texts = this.#texts
    if (texts !== undefined) {
      const { words } = texts
      const last = words.length - 1
      for (let at = 0; at < count; at++) STARTS[at] = texts.startOf(rows[at]) >>> 2
      // From the length before it to its third word, which may be in the next cache line.
      for (let at = 0; at < count; at++)
        seen ^= words[Math.max(0, STARTS[at] - 1)] ^ words[Math.min(last, STARTS[at] + 2)]
    }
    for (let at = 0; at < count; at++) rows[at] = this.#confirm(rows[at], TAGS[at], keys[from + at], view)
    this.seen = seen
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
    const start = startOfText(key)
    const length = bytes[start - 4] | (bytes[start - 3] << 8) | (bytes[start - 2] << 16) | (bytes[start - 1] << 24)
    this.#texts ??= new BlobColumn(this.#table)
    this.#texts.set(row, bytes, start, length)
    this.#sortKeys.values[row] = sortKeyOf(bytes, start, start + length)
  }

  /** Makes a stored id findable. */
  index(row: number): void {
    this.#index.add(this.#tagAt(row), row)
  }

  remove(row: number): void {
    this.#index.remove(this.#tagAt(row), row)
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

  /** Gives up, and returns false, at the first key that is not a small integer. */
  #findDirectly(keys: Float64Array, from: number, count: number, rows: Int32Array): boolean {
    const { direct } = this.#index
    for (let at = 0; at < count; at++) {
      const key = keys[from + at]
      const place = key | 0
      if (place !== key || place >>> 0 >= direct.length) return false
      rows[at] = direct[place]
    }
    return true
  }

  /** Of the rows with this tag, from `first` on, the one that has this id. */
  #confirm(first: number, tag: number, key: IdKey, text: DataView): number {
    let row = first
    while (row !== 0 && tag < 0 && !this.#holds(row, key, text)) row = this.#index.next(tag, row)
    return row
  }

  #holds(row: number, key: IdKey, text: DataView): boolean {
    if (Number.isInteger(key)) return this.#sortKeys.values[row] === key
    const texts = this.#texts
    const stored = texts?.startOf(row)
    const start = startOfText(key)
    const length = text.getInt32(start - 4, true)
    if (!texts || !stored || texts.lengthOf(row) !== length) return false
    return isSameText(texts.words, stored >>> 2, text, start, length)
  }

  #tagAt(row: number): number {
    const integer = this.integerOf(row)
    if (!Number.isNaN(integer)) return integerTag(integer)
    const texts = this.#texts as BlobColumn
    return storedTag(texts.words, texts.startOf(row) >>> 2, texts.lengthOf(row))
  }

  #viewOf(text: Uint8Array | undefined): DataView {
    if (text !== undefined && text !== this.#keyText) {
      this.#keyText = text
      this.#keyView = new DataView(text.buffer, text.byteOffset, text.length)
    }
    return this.#keyView
  }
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
