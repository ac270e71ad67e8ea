import { type Table, Vector } from './memory.js'

/** Before each value come its row and its length. */
const HEADER = 8
const sizeOf = (length: number) => HEADER + Math.ceil(length / 4) * 4

/** Bytes of any length for some rows of a table, packed in one arena that is compacted in place. */
export class BlobColumn {
  /** The arena. Setting a value may move every other. */
  bytes = Buffer.alloc(0)
  readonly #starts: Vector<Uint32Array>
  readonly #arena: Vector<Uint32Array>
  #end = 0
  #garbage = 0

  constructor(table: Table) {
    this.#starts = table.column(Uint32Array)
    this.#arena = new Vector(table.memory, Uint32Array)
  }

  get byteLength(): number {
    return this.#end - this.#garbage
  }

  /** The arena, in which every value starts at a whole word. */
  get words(): Uint32Array {
    return this.#arena.values
  }

  /** Where a row's value starts in `bytes`; 0 if it has none. */
  startOf(row: number): number {
    return this.#starts.values[row]
  }

  lengthOf(row: number): number {
    return this.#arena.values[(this.startOf(row) >>> 2) - 1]
  }

  /** Valid until the next `set`. */
  get(row: number): Buffer | undefined {
    const start = this.startOf(row)
    return start === 0 ? undefined : this.bytes.subarray(start, start + this.lengthOf(row))
  }

  set(row: number, source: Uint8Array, from = 0, length = source.length): void {
    this.delete(row)
    const size = sizeOf(length)
    if (this.#end + size > this.bytes.length) this.#makeRoom(size)
    const words = this.#arena.values
    const start = this.#end + HEADER
    words[(start >>> 2) - 2] = row
    words[(start >>> 2) - 1] = length
    const bytes = this.bytes
    if (length > 100) bytes.set(source.subarray(from, from + length), start)
    else for (let at = 0; at < length; at++) bytes[start + at] = source[from + at]
    this.#starts.values[row] = start
    this.#end += size
  }

  delete(row: number): void {
    if (this.startOf(row) === 0) return
    this.#garbage += sizeOf(this.lengthOf(row))
    this.#starts.values[row] = 0
  }

  #makeRoom(size: number): void {
    if (this.#garbage * 3 > this.#end) this.#compact()
    this.#arena.reserve((this.#end + size) / 4)
    const { buffer, byteLength } = this.#arena.values
    this.bytes = Buffer.from(buffer as ArrayBuffer, 0, byteLength)
  }

  #compact(): void {
    const words = this.#arena.values
    const starts = this.#starts.values
    let to = 0
    for (let from = 0; from < this.#end / 4; ) {
      const row = words[from]
      const next = from + sizeOf(words[from + 1]) / 4
      if (starts[row] === from * 4 + HEADER) {
        starts[row] = to * 4 + HEADER
        while (from < next) words[to++] = words[from++]
      }
      from = next
    }
    this.#end = to * 4
    this.#garbage = 0
  }
}
