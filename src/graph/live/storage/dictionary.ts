import { type IdKey, type KeyBuffer, placeOf } from './id-keys.js'
import { wordCountOf } from './id-packing.js'
import { IdTable, STRIDE } from './id-table.js'
import { type Memory, Table, touch, type Vector } from './memory.js'

const MISSED = new Float64Array(STRIDE)
const MISSED_AT = new Int32Array(STRIDE)
const FOUND = new Int32Array(STRIDE)
const RECENT = 64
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
  readonly #recent = new Int32Array(RECENT * ENTRY)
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
      codes[at] = recent === undefined ? 0 : recentCode(recent, buffer.words, keys[at])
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

/** Where a value belongs in the cache, or -1 if it is an integer or too long. */
function entryFor(words: Int32Array, key: IdKey): number {
  const place = placeOf(key)
  if (place + 0.5 !== key || wordCountOf(words[place]) >= ENTRY) return -1
  const last = words[place + wordCountOf(words[place]) - 1]
  const first = words[place] === 0 ? 0 : words[place + 1]
  return ((Math.imul(first ^ (last << 5), 0x9e3779b1) >>> 26) & (RECENT - 1)) * ENTRY
}

function recentCode(recent: Int32Array, words: Int32Array, key: IdKey): number {
  const entry = entryFor(words, key)
  if (entry < 0) return 0
  const place = placeOf(key)
  for (let at = 0, count = wordCountOf(words[place]); at < count; at++) {
    if (recent[entry + 1 + at] !== words[place + at]) return 0
  }
  return recent[entry]
}

function remember(recent: Int32Array, words: Int32Array, key: IdKey, code: number): void {
  const entry = entryFor(words, key)
  if (entry < 0) return
  const place = placeOf(key)
  recent[entry] = code
  for (let at = 0, count = wordCountOf(words[place]); at < count; at++) recent[entry + 1 + at] = words[place + at]
}
