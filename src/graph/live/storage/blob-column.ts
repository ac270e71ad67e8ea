import { copyBytes } from './id-keys.js'
import { type Memory, PAGE_BITS, type Table, Vector } from './memory.js'

/** Before each value come two words: its row and its length in bytes. */
const HEADER = 2
const sizeOf = (length: number) => HEADER + ((length + 3) >>> 2)

/** The values of one page of rows, each from a whole word on and padded with zeros. */
class Arena extends Vector<Int32Array> {
  bytes: Buffer = Buffer.alloc(0)
  /** In words. */
  end = 0
  garbage = 0
}

/** Bytes of any length for some rows of a table. Each page of rows has an arena, which is compacted in place. */
export class BlobColumn {
  /** Of all values, with their headers. */
  byteLength = 0
  readonly #memory: Memory
  readonly #starts: Vector<Int32Array>
  readonly #arenas: Arena[] = []

  constructor(table: Table) {
    this.#memory = table.memory
    this.#starts = table.column(Int32Array)
  }

  /** The arena of a row that has a value. Setting a value may move every other. */
  wordsOf(row: number): Int32Array {
    return this.#arenas[row >> PAGE_BITS].values
  }

  /** The word at which a row's value starts, after the one with its length; 0 if it has none. */
  startOf(row: number): number {
    return this.#starts.values[row]
  }

  /** Valid until the next `set`. */
  get(row: number): Buffer | undefined {
    const start = this.startOf(row)
    if (start === 0) return undefined
    const { bytes, values } = this.#arenas[row >> PAGE_BITS]
    return bytes.subarray(4 * start, 4 * start + values[start - 1])
  }

  set(row: number, source: Uint8Array, from = 0, length = source.length): void {
    this.delete(row)
    this.#arenas[row >> PAGE_BITS] ??= new Arena(this.#memory, Int32Array)
    const arena = this.#arenas[row >> PAGE_BITS]
    const size = sizeOf(length)
    if (arena.end + size > arena.values.length) this.#makeRoom(arena, size)
    const { values: words, end } = arena
    words[end + size - 1] = 0
    words[end] = row
    words[end + 1] = length
    copyBytes(source, from, from + length, arena.bytes, 4 * (end + HEADER))
    this.#starts.values[row] = end + HEADER
    arena.end += size
    this.byteLength += 4 * size
  }

  delete(row: number): void {
    const start = this.startOf(row)
    if (start === 0) return
    const arena = this.#arenas[row >> PAGE_BITS]
    const size = sizeOf(arena.values[start - 1])
    arena.garbage += size
    this.byteLength -= 4 * size
    this.#starts.values[row] = 0
  }

  #makeRoom(arena: Arena, size: number): void {
    if (arena.garbage * 3 > arena.end) compact(arena, this.#starts.values)
    arena.reserve(arena.end + size)
    arena.bytes = Buffer.from(arena.values.buffer as ArrayBuffer, 0, arena.values.byteLength)
  }
}

function compact(arena: Arena, starts: Int32Array): void {
  const words = arena.values
  let to = 0
  for (let from = 0; from < arena.end; ) {
    const row = words[from]
    const next = from + sizeOf(words[from + 1])
    if (starts[row] === from + HEADER) {
      starts[row] = to + HEADER
      while (from < next) words[to++] = words[from++]
    }
    from = next
  }
  arena.end = to
  arena.garbage = 0
}
