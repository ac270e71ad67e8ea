import type { KeyBuffer } from './id-keys.js'
import { IdTable, STRIDE } from './id-table.js'
import { type Memory, Table, type Vector } from './memory.js'

const DISTINCT = new Float64Array(STRIDE)
const FOUND = new Int32Array(STRIDE)
/** Codes below this are the ones that a checkpoint names by number. */
export const SMALL_CODES = 127

/** A code for each distinct value. It counts the uses of each, and forgets one that has none left. */
export class Dictionary extends Table {
  /** A value is kept as an id is, so UUIDs and hex are packed here too. */
  readonly values = new IdTable(this)
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #uses: Vector<Int32Array> = this.column(Int32Array)
  readonly #onSmallCodeFreed: () => void

  constructor(memory: Memory, onSmallCodeFreed: () => void) {
    super(memory)
    this.#onSmallCodeFreed = onSmallCodeFreed
  }

  /** Writes the codes of up to `STRIDE` values, and counts a use of each. A run of one key takes one look-up. */
  acquireAll(keys: Float64Array, buffer: KeyBuffer, count: number, codes: Int32Array): void {
    let distinct = 0
    for (let at = 0; at < count; at++) {
      if (at === 0 || keys[at] !== keys[at - 1]) DISTINCT[distinct++] = keys[at]
      codes[at] = distinct - 1
    }
    this.values.findAll(DISTINCT, buffer, 0, distinct, FOUND)
    for (let at = 0; at < distinct; at++) if (FOUND[at] === 0) FOUND[at] = this.values.include(DISTINCT[at], buffer)
    const uses = this.#uses.values
    for (let at = 0; at < count; at++) codes[at] = FOUND[codes[at]]
    for (let at = 0; at < count; at++) uses[codes[at]]++
  }

  /** Ends a use of each of up to `STRIDE` codes. */
  releaseAll(codes: Int32Array, count: number): void {
    const uses = this.#uses.values
    let seen = 0
    for (let at = 0; at < count; at++) seen ^= uses[codes[at]]
    this.seen = seen & 1
    let unused = 0
    for (let at = 0; at < count; at++) if (--uses[codes[at]] === 0) FOUND[unused++] = codes[at]
    if (unused === 0) return
    this.values.removeAll(FOUND, unused)
    for (let at = 0; at < unused; at++) {
      this.release(FOUND[at])
      if (FOUND[at] < SMALL_CODES) this.#onSmallCodeFreed()
    }
  }
}
