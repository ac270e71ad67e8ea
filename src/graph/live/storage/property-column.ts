import { Dictionary, SMALL_CODES } from './dictionary.js'
import { KeyBuffer } from './id-keys.js'
import { STRIDE } from './id-table.js'
import { Memory, type Table, type Vector } from './memory.js'
import { decodeProperty, NUMBER } from './properties.js'

const CODES = new Int32Array(STRIDE)
const scratch = new KeyBuffer()

/** The values of one type at one path, for some rows of a table. They are staged, and then stored together. */
export abstract class PropertyColumn {
  readonly path: readonly string[]
  readonly type: number
  /** How many rows have a value. */
  uses = 0
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  protected readonly table: Table
  protected readonly stagedRows = new Int32Array(STRIDE)
  protected readonly stagedValues = new Float64Array(STRIDE)
  protected staged = 0

  constructor(table: Table, path: readonly string[], type: number) {
    this.table = table
    this.path = path
    this.type = type
  }

  /** At most `STRIDE` before each `storeStaged`. The value is a number, or a key. */
  stage(row: number, value: number): void {
    this.stagedRows[this.staged] = row
    this.stagedValues[this.staged++] = value
  }

  /** About how many bytes it adds to a snapshot. */
  abstract get byteLength(): number
  abstract has(row: number): boolean
  abstract storeStaged(keys: KeyBuffer): void
  /** For a row that has a value: the number itself, or a key for it. */
  abstract cellAt(row: number, into: KeyBuffer): number
  /** Takes the values of up to `STRIDE` rows, which need not have one. */
  abstract deleteAll(rows: Int32Array, count: number): void
  abstract prefetch(rows: Int32Array, count: number): void
  /** Gives its memory back. */
  abstract drop(): void

  valueAt(row: number): unknown {
    scratch.clear()
    return decodeProperty(this.type, this.cellAt(row, scratch), scratch)
  }
}

/** A row without a number holds 0, so the number 0 is held as -0. */
export class NumberColumn extends PropertyColumn {
  readonly #numbers: Vector<Float64Array>

  constructor(table: Table, path: readonly string[]) {
    super(table, path, NUMBER)
    this.#numbers = table.column(Float64Array)
  }

  get byteLength(): number {
    return 9 * this.uses
  }

  storeStaged(): void {
    const { stagedRows, stagedValues, staged } = this
    const numbers = this.#numbers.values
    for (let at = 0; at < staged; at++) numbers[stagedRows[at]] = stagedValues[at] === 0 ? -0 : stagedValues[at]
    this.uses += staged
    this.staged = 0
  }

  has(row: number): boolean {
    return !Object.is(this.#numbers.values[row], 0)
  }

  cellAt(row: number): number {
    return this.#numbers.values[row] + 0
  }

  deleteAll(rows: Int32Array, count: number): void {
    const numbers = this.#numbers.values
    for (let at = 0; at < count; at++) {
      if (Object.is(numbers[rows[at]], 0)) continue
      numbers[rows[at]] = 0
      this.uses--
    }
  }

  prefetch(rows: Int32Array, count: number): void {
    const numbers = this.#numbers.values
    let seen = 0
    for (let at = 0; at < count; at++) seen += numbers[rows[at]]
    this.seen = Number(seen > 0)
  }

  drop(): void {
    this.table.drop(this.#numbers)
  }
}

/** Dictionary-coded values. A code takes one byte, two or four, as the dictionary needs; 0 is none. */
export class CodedColumn extends PropertyColumn {
  readonly dictionary: Dictionary
  readonly #codes: Vector<Uint8Array | Uint16Array | Int32Array>

  constructor(table: Table, path: readonly string[], type: number, onSmallCodeFreed: () => void) {
    super(table, path, type)
    this.dictionary = new Dictionary(new Memory(Number.POSITIVE_INFINITY, table.memory), onSmallCodeFreed)
    this.#codes = table.column<Uint8Array | Uint16Array | Int32Array>(Uint8Array)
  }

  get byteLength(): number {
    const { size, values } = this.dictionary
    return this.uses * (size < SMALL_CODES ? 2 : 2 + Math.max(9, Math.round(values.byteLength / size) - 6))
  }

  has(row: number): boolean {
    return this.codeAt(row) !== 0
  }

  codeAt(row: number): number {
    return this.#codes.values[row]
  }

  storeStaged(keys: KeyBuffer): void {
    const { stagedRows, staged, dictionary } = this
    if (staged === 0) return
    dictionary.acquireAll(this.stagedValues, keys, staged, CODES)
    const bytes = this.#codes.values.BYTES_PER_ELEMENT
    if (dictionary.end > 2 ** (8 * bytes)) this.#codes.widen(bytes === 1 ? Uint16Array : Int32Array)
    const codes = this.#codes.values
    for (let at = 0; at < staged; at++) codes[stagedRows[at]] = CODES[at]
    this.uses += staged
    this.staged = 0
  }

  cellAt(row: number, into: KeyBuffer): number {
    return this.dictionary.values.keyAt(this.codeAt(row), into)
  }

  deleteAll(rows: Int32Array, count: number): void {
    const codes = this.#codes.values
    let found = 0
    for (let at = 0; at < count; at++) {
      if (codes[rows[at]] === 0) continue
      CODES[found++] = codes[rows[at]]
      codes[rows[at]] = 0
    }
    this.uses -= found
    if (found > 0) this.dictionary.releaseAll(CODES, found)
  }

  prefetch(rows: Int32Array, count: number): void {
    const codes = this.#codes.values
    for (let at = 0; at < count; at++) CODES[at] = codes[rows[at]]
    if (this.dictionary.end > 1000) this.dictionary.values.prefetch(CODES, count)
  }

  drop(): void {
    const { memory } = this.dictionary
    memory.claim(-memory.used)
    this.table.drop(this.#codes)
  }
}
