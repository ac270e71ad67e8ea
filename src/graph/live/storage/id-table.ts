import { IdColumn } from './id-column.js'
import { type IdKey, KeyBuffer, placeOf } from './id-keys.js'
import { LONGEST_PACKED_TEXT, unpack } from './id-packing.js'
import { scramble, tagOf } from './id-tags.js'
import { STRIDE, type Table, type Vector } from './memory.js'
import { TagIndex } from './tag-index.js'

export { STRIDE, scramble }

/** Sort keys beyond the safe integers: one for all larger integers, and a range above it for strings. */
const LARGE_INTEGER = 2 ** 59
const STRINGS = 2 ** 60

const TAGS = new Int32Array(STRIDE)
const UNPACKED = Buffer.alloc(LONGEST_PACKED_TEXT)
const scratch = new KeyBuffer()

/** The ids of a table's rows, and the row of each id. An id comes as a key, with the buffer that made it. */
export class IdTable extends IdColumn {
  readonly #index: TagIndex

  constructor(table: Table) {
    super(table)
    this.#index = new TagIndex(table, this)
  }

  /** The row with this id, or 0. */
  find(key: IdKey, { words }: KeyBuffer = scratch): number {
    return Number.isNaN(key) ? 0 : this.findTagged(tagOf(key, words), key, words)
  }

  findTagged(tag: number, key: IdKey, words: Int32Array): number {
    return this.#confirm(this.#index.first(tag), tag, key, words)
  }

  /**
   * Writes what `find` gives for up to `STRIDE` keys. An id takes several reads from memory, each of which needs the one
   * before: its slot, then how it is kept, then its words. Each is a tight loop of its own, so that waits overlap.
   */
  findAll(keys: Float64Array, { words }: KeyBuffer, from: number, count: number, rows: Int32Array): void {
    if (this.#findDirectly(keys, from, count, rows)) return
    const index = this.#index
    this.tagAll(keys, words, from, count, TAGS)
    for (let at = 0; at < count; at++) rows[at] = Number.isNaN(keys[from + at]) ? 0 : index.first(TAGS[at])
    this.prefetch(rows, count)
    for (let at = 0; at < count; at++) rows[at] = this.#confirm(rows[at], TAGS[at], keys[from + at], words)
  }

  /** Writes the tags of up to `STRIDE` keys, and pulls their slots into the cache. */
  tagAll(keys: Float64Array, words: Int32Array, from: number, count: number, tags: Int32Array): void {
    for (let at = 0; at < count; at++) tags[at] = Number.isNaN(keys[from + at]) ? 0 : tagOf(keys[from + at], words)
    this.#index.prefetch(tags, count)
  }

  add(row: number, key: IdKey, keys: KeyBuffer = scratch): void {
    this.store(row, key, keys)
    this.index(row, tagOf(key, keys.words))
  }

  /** The row with this id, which is allocated if there is none. */
  include(key: IdKey, keys: KeyBuffer): number {
    const tag = tagOf(key, keys.words)
    let row = this.findTagged(tag, key, keys.words)
    if (row !== 0) return row
    row = this.table.allocate()
    this.store(row, key, keys)
    this.index(row, tag)
    return row
  }

  /** Makes a stored id findable. */
  index(row: number, tag = this.tagAt(row)): void {
    this.#index.add(tag, row)
  }

  /** As `index`, for up to `STRIDE` rows. */
  indexAll(rows: Int32Array, count: number): void {
    this.#tagRows(rows, count)
    for (let at = 0; at < count; at++) this.index(rows[at], TAGS[at])
  }

  /** For an id that is findable. */
  remove(row: number, tag = this.tagAt(row)): void {
    this.#index.remove(tag, row)
    this.erase(row)
  }

  /** As `remove`, for up to `STRIDE` rows. */
  removeAll(rows: Int32Array, count: number): void {
    this.#tagRows(rows, count)
    for (let at = 0; at < count; at++) this.remove(rows[at], TAGS[at])
  }

  /** Leaves the rows' tags in TAGS, and their slots in the cache. */
  #tagRows(rows: Int32Array, count: number): void {
    this.prefetch(rows, count)
    for (let at = 0; at < count; at++) TAGS[at] = this.tagAt(rows[at])
    this.#index.prefetch(TAGS, count)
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

  /** Of the rows that may have this tag, from `first` on, the one that has this id. */
  #confirm(first: number, tag: number, key: IdKey, words: Int32Array): number {
    if (this.#index.isDirect(tag)) return first
    let row = first
    while (row !== 0 && !this.holds(row, key, words)) row = this.#index.next(tag, row)
    return row
  }
}

/** Ids that can be put in order. In `numbers`, one that is no safe integer has a key that orders it as far as it can. */
export class OrderedIds extends IdTable {
  readonly #sortKeys: Vector<Float64Array>

  constructor(table: Table) {
    super(table)
    this.#sortKeys = this.numbers = table.column(Float64Array)
  }

  override store(row: number, key: IdKey, keys?: KeyBuffer): void {
    super.store(row, key, keys)
    if (Number.isInteger(key)) return
    const { words, bytes } = keys as KeyBuffer
    const place = placeOf(key)
    this.#sortKeys.values[row] =
      words[place] < 0
        ? sortKeyOf(UNPACKED, 0, unpack(words, place, UNPACKED))
        : sortKeyOf(bytes, 4 * place + 4, 4 * place + 4 + words[place])
  }

  /** Orders rows by id: integers by value, then strings by code point. */
  compare(a: number, b: number): number {
    const keys = this.#sortKeys.values
    if (keys[a] !== keys[b]) return keys[a] < keys[b] ? -1 : 1
    return a === b ? 0 : Math.sign(keys[a]) * this.compareTexts(a, b, keys[a] < STRINGS)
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
