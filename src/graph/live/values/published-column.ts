import { decodeValue, encodeValue } from '../../../core/data/index.js'
import { BlobColumn } from '../storage/blob-column.js'
import { type ByteReader, type ByteWriter, damaged } from '../storage/bytes.js'
import { RowSet, type Table, type Vector } from '../storage/memory.js'

export const ABSENT = 0
export const NUMBER = 1
const ENCODED = 2

/** A value as it is kept: a number as itself, and anything else encoded. */
type Stored = number | Uint8Array | undefined

const toStored = (value: unknown): Stored =>
  value === undefined || typeof value === 'number' ? value : encodeValue(value)

/** The values that sinks hold under one name. */
export class PublishedColumn {
  /** The vertices whose value the last batch changed. */
  readonly changed: RowSet
  readonly #vertices: Table
  readonly #kinds: Vector<Uint8Array>
  readonly #numbers: Vector<Float64Array>
  #encoded: BlobColumn | undefined

  constructor(vertices: Table) {
    this.#vertices = vertices
    this.changed = new RowSet(vertices)
    this.#kinds = vertices.column(Uint8Array)
    this.#numbers = vertices.column(Float64Array)
  }

  /** About how many bytes it adds to a snapshot. */
  get byteLength(): number {
    return 9 * this.#vertices.end + (this.#encoded?.byteLength ?? 0)
  }

  get isUnused(): boolean {
    return this.changed.size === 0 && this.#kinds.values.every((kind) => kind === ABSENT)
  }

  get(vertex: number): unknown {
    const stored = this.#storedAt(vertex)
    // A copy, because binary values could otherwise point into the graph's own memory.
    return typeof stored === 'object' ? decodeValue(Uint8Array.from(stored)) : stored
  }

  holds(vertex: number, value: unknown): boolean {
    return this.#matches(vertex, toStored(value))
  }

  publish(vertex: number, value: unknown): void {
    const stored = toStored(value)
    if (this.#matches(vertex, stored)) return
    this.#store(vertex, stored)
    this.changed.add(vertex)
  }

  write(writer: ByteWriter, vertex: number): void {
    const stored = this.#storedAt(vertex)
    writer.uint8(this.#kinds.values[vertex])
    if (typeof stored === 'number') writer.float64(stored)
    else if (stored) writer.blob(stored)
  }

  read(reader: ByteReader, vertex: number): void {
    const kind = reader.uint8()
    if (kind > ENCODED) throw damaged('a value is of no known kind')
    this.#store(vertex, kind === NUMBER ? reader.float64() : kind === ENCODED ? reader.blob() : undefined)
  }

  #matches(vertex: number, stored: Stored): boolean {
    const held = this.#storedAt(vertex)
    if (typeof held === 'object' && typeof stored === 'object') return Buffer.compare(held, stored) === 0
    return Object.is(held, stored)
  }

  #storedAt(vertex: number): Stored {
    return this.#kinds.values[vertex] === NUMBER ? this.#numbers.values[vertex] : this.#encoded?.get(vertex)
  }

  #store(vertex: number, stored: Stored): void {
    this.#encoded?.delete(vertex)
    this.#kinds.values[vertex] = stored === undefined ? ABSENT : typeof stored === 'number' ? NUMBER : ENCODED
    if (typeof stored === 'number') this.#numbers.values[vertex] = stored
    else if (stored) {
      this.#encoded ??= new BlobColumn(this.#vertices)
      this.#encoded.set(vertex, stored)
    }
  }
}
