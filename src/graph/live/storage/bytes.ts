import { CheckpointError } from '../../../core/errors.js'
import type { IdColumn } from './id-column.js'
import { copyBytes, type IdKey, KeyBuffer } from './id-keys.js'

const scratch = new KeyBuffer()

/** Writes little-endian numbers into a buffer that grows. */
export class ByteWriter {
  length = 0
  #bytes: Uint8Array
  #view: DataView

  constructor(capacity = 4096) {
    this.#bytes = new Uint8Array(capacity)
    this.#view = new DataView(this.#bytes.buffer)
  }

  get capacity(): number {
    return this.#bytes.length
  }

  /** What has been written, without a copy. */
  get written(): Uint8Array {
    return this.#bytes.subarray(0, this.length)
  }

  uint8(value: number): void {
    const at = this.#claim(1)
    this.#bytes[at] = value
  }

  int32(value: number): void {
    const at = this.#claim(4)
    this.#view.setInt32(at, value, true)
  }

  float32(value: number): void {
    const at = this.#claim(4)
    this.#view.setFloat32(at, value, true)
  }

  float64(value: number): void {
    const at = this.#claim(8)
    this.#view.setFloat64(at, value, true)
  }

  /** After their length. */
  blob(bytes: Uint8Array, start = 0, length = bytes.length): void {
    this.int32(length)
    const at = this.#claim(length)
    copyBytes(bytes, start, start + length, this.#bytes, at)
  }

  /** A safe integer as a float; any other id as NaN and a blob of its text. */
  id(ids: IdColumn, row: number): void {
    this.float64(ids.integerOf(row))
    scratch.clear()
    if (!ids.isInteger(row)) this.blob(scratch.bytesOf(ids.keyAt(row, scratch)))
  }

  #claim(bytes: number): number {
    const at = this.length
    this.length += bytes
    if (this.length > this.#bytes.length) this.#grow()
    return at
  }

  #grow(): void {
    const larger = new Uint8Array(2 * this.length)
    larger.set(this.#bytes)
    this.#bytes = larger
    this.#view = new DataView(larger.buffer)
  }
}

export const damaged = (what: string) =>
  new CheckpointError('CHECKPOINT_CORRUPT', `The graph's checkpoint is damaged: ${what}`)

/** Reads what a `ByteWriter` wrote. */
export class ByteReader {
  readonly bytes: Uint8Array
  readonly keys = new KeyBuffer()
  readonly #view: DataView
  #at = 0

  constructor(bytes: Uint8Array) {
    this.bytes = bytes
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  uint8(): number {
    return this.bytes[this.#take(1)]
  }

  int32(): number {
    return this.#view.getInt32(this.#take(4), true)
  }

  float32(): number {
    return this.#view.getFloat32(this.#take(4), true)
  }

  float64(): number {
    return this.#view.getFloat64(this.#take(8), true)
  }

  blob(): Uint8Array {
    const start = this.#take(this.int32() >>> 0)
    return this.bytes.subarray(start, this.#at)
  }

  /** A key into `keys`, which is valid until the next. */
  id(): IdKey {
    const integer = this.float64()
    if (!Number.isNaN(integer)) return integer
    const start = this.#take(this.int32() >>> 0)
    this.keys.clear()
    return this.keys.keyOfBytes(this.bytes, start, this.#at)
  }

  #take(bytes: number): number {
    const at = this.#at
    this.#at += bytes
    if (this.#at > this.bytes.length) throw damaged('a piece ends too soon')
    return at
  }
}
