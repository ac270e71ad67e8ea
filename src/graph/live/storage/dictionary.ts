import { type IdKey, type KeyBuffer, placeOf } from './id-keys.js'
import { wordCountOf } from './id-packing.js'
import { IdTable, STRIDE } from './id-table.js'
import { type Memory, Table, touch, type Vector } from './memory.js'

const MISSED = new Float64Array(STRIDE)
const MISSED_AT = new Int32Array(STRIDE)
const FOUND = new Int32Array(STRIDE)
const RECENT_BITS = 6
const ENTRY = 8
/** Codes below this are the ones that a checkpoint names by number. */
export const SMALL_CODES = 127

/** A code for each distinct value. It counts the uses of each, and forgets one that has none left. */
export class Dictionary extends Table {
  /** A value is kept as an id is, so UUIDs and hex are packed here too. */
  readonly values = new IdTable(this)
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #uses: Vector<Int32Array> = this.column(Int32Array)
  /** While there are few values, this cache finds the short ones: entries of a code and the words of its value. */
  readonly #recent = new Int32Array(ENTRY << RECENT_BITS)
  #hasRecent = false
  readonly #onSmallCodeFreed: () => void

  constructor(memory: Memory, onSmallCodeFreed: () => void) {
    super(memory)
    this.#onSmallCodeFreed = onSmallCodeFreed
  }

  /** Writes the codes of up to `STRIDE` values, and counts a use of each. */
  acquireAll(keys: Float64Array, buffer: KeyBuffer, count: number, codes: Int32Array): void {
    const recent = this.size < SMALL_CODES ? this.#recent : undefined
    this.#hasRecent ||= recent !== undefined
    let missed = 0
    for (let at = 0; at < count; at++) {
      if (at > 0 && keys[at] === keys[at - 1]) codes[at] = codes[at - 1]
      else codes[at] = recent === undefined ? 0 : recentCode(recent, buffer.words, keys[at])
      MISSED_AT[missed] = at
      if (codes[at] === 0) MISSED[missed++] = keys[at]
    }
    if (missed > 0) this.values.findAll(MISSED, buffer, 0, missed, FOUND)
    for (let at = 0; at < missed; at++) {
      codes[MISSED_AT[at]] = FOUND[at] || this.values.include(MISSED[at], buffer)
      if (recent !== undefined) remember(recent, buffer.words, MISSED[at], codes[MISSED_AT[at]])
    }
    const uses = this.#uses.values
    this.seen = touch(uses, codes, count)
    for (let at = 0; at < count; at++) uses[codes[at]]++
  }

  /** Ends a use of each of up to `STRIDE` codes. */
  releaseAll(codes: Int32Array, count: number): void {
    const uses = this.#uses.values
    this.seen = touch(uses, codes, count)
    let unused = 0
    for (let at = 0; at < count; at++) if (--uses[codes[at]] === 0) FOUND[unused++] = codes[at]
    if (unused === 0) return
    if (this.#hasRecent) this.#recent.fill(0)
    this.#hasRecent = false
    this.values.removeAll(FOUND, unused)
    for (let at = 0; at < unused; at++) {
      this.release(FOUND[at])
      if (FOUND[at] < SMALL_CODES) this.#onSmallCodeFreed()
    }
  }
}

/** Where the value with these words belongs in the cache. */
function entryFor(words: Int32Array, place: number, count: number): number {
  const first = count === 1 ? 0 : words[place + 1]
  return (Math.imul(first ^ (words[place + count - 1] << 5), 0x9e3779b1) >>> (32 - RECENT_BITS)) * ENTRY
}

/** How many words a value has, or 0 if it is an integer or too long for the cache. */
function cachedWordsOf(words: Int32Array, key: IdKey): number {
  const count = Number.isInteger(key) ? 0 : wordCountOf(words[placeOf(key)])
  return count < ENTRY ? count : 0
}

function recentCode(recent: Int32Array, words: Int32Array, key: IdKey): number {
  const count = cachedWordsOf(words, key)
  if (count === 0) return 0
  const place = placeOf(key)
  const entry = entryFor(words, place, count)
  let difference = 0
  for (let at = 0; at < count; at++) difference |= recent[entry + 1 + at] ^ words[place + at]
  return difference === 0 ? recent[entry] : 0
}

function remember(recent: Int32Array, words: Int32Array, key: IdKey, code: number): void {
  const count = cachedWordsOf(words, key)
  if (count === 0) return
  const place = placeOf(key)
  const entry = entryFor(words, place, count)
  recent[entry] = code
  for (let at = 0; at < count; at++) recent[entry + 1 + at] = words[place + at]
}
