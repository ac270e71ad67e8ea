import type { DeltaWriter } from './delta-writer.js'

const RECENT_BITS = 4
const SHORT = 8
/** By the number of a text's bytes that are left for a word: the bits that they take. */
const MASKS = Int32Array.of(0, 0xff, 0xffff, 0xffffff, -1, -1, -1, -1, -1)

/** Writes one property of edges or vertices, row after row. */
export class PropertyWriter {
  readonly #path: string[]
  readonly #writer: DeltaWriter
  /** The block for which the property's number and the cache hold. */
  #block = -1
  #field = 0
  /**
   * A cache of short texts, such as currencies: for each its length and two words, and its key. Rows that share a key
   * also share a look-up in the graph's dictionary.
   */
  readonly #recent = new Int32Array(3 << RECENT_BITS)
  readonly #recentKeys = new Float64Array(1 << RECENT_BITS)

  constructor(path: string[], writer: DeltaWriter) {
    this.#path = path
    this.#writer = writer
  }

  /** For valid UTF-8. `view` is of the same bytes. */
  text(row: number, bytes: Uint8Array, view: DataView, start: number, end: number): void {
    const { into, blocks } = this.#writer
    if (this.#block !== blocks) this.#begin()
    const length = end - start
    let key: number
    if (length === 0 || length > SHORT || start + SHORT > bytes.length) key = into.keyOfBytes(bytes, start, end)
    else {
      const low = view.getInt32(start, true) & MASKS[length]
      const high = length > 4 ? view.getInt32(start + 4, true) & MASKS[length - 4] : 0
      const entry = Math.imul(low ^ high, 0x9e3779b1) >>> (32 - RECENT_BITS)
      const recent = this.#recent
      if (recent[3 * entry] !== length || recent[3 * entry + 1] !== low || recent[3 * entry + 2] !== high) {
        recent[3 * entry] = length
        recent[3 * entry + 1] = low
        recent[3 * entry + 2] = high
        this.#recentKeys[entry] = into.keyOfBytes(bytes, start, end)
      }
      key = this.#recentKeys[entry]
    }
    into.properties.setKey(row, this.#field, key)
  }

  value(row: number, value: unknown): void {
    if (this.#block !== this.#writer.blocks) this.#begin()
    this.#writer.into.properties.setValue(row, this.#field, value)
  }

  #begin(): void {
    this.#block = this.#writer.blocks
    this.#field = this.#writer.into.properties.field(this.#path)
    this.#recent.fill(0)
  }
}
