import { CheckpointError } from '../../../core/errors.js'
import type { IdColumn } from './id-column.js'
import { copyBytes, type IdKey, KeyBuffer } from './id-keys.js'
import { digitWordsOf, formOf, LONGEST_PREFIX, PACKED_WORDS, packedHeader, prefixLengthOf } from './id-packing.js'

const [INTEGER, SHORT_TEXT, LONG_TEXT, PREFIXED] = [0, 1, 2, 128]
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

  uint48(value: number): void {
    const at = this.#claim(6)
    this.#view.setUint32(at, value >>> 0, true)
    this.#view.setUint16(at + 4, value / 2 ** 32, true)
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

  /** The plain form of an id: a safe integer as a float, and any other as NaN and a blob of its text. */
  plainKey(key: IdKey, keys: KeyBuffer): void {
    this.float64(Number.isInteger(key) ? key : Number.NaN)
    if (!Number.isInteger(key)) this.blob(keys.bytesOf(key))
  }

  id(ids: IdColumn, row: number): void {
    scratch.clear()
    this.plainKey(ids.keyAt(row, scratch), scratch)
  }

  /**
   * The compact form of an id. It starts with INTEGER and a float; with SHORT_TEXT and a byte, or LONG_TEXT and a word,
   * for the length of its bytes; or with a packed id's form and digits, and if the form has PREFIXED a length and bytes.
   */
  compactId(ids: IdColumn, row: number): void {
    scratch.clear()
    const key = ids.keyAt(row, scratch)
    const { words, bytes } = scratch
    const header = words[0]
    if (Number.isInteger(key)) {
      this.uint8(INTEGER)
      this.float64(key)
    } else if (header > 255) {
      this.uint8(LONG_TEXT)
      this.blob(bytes, 4, header)
    } else if (header >= 0) {
      this.uint8(SHORT_TEXT)
      this.#shortBlob(bytes, 4, header)
    } else {
      const prefixLength = prefixLengthOf(header)
      this.uint8(formOf(header) | (prefixLength > 0 ? PREFIXED : 0))
      for (let word = 1, last = digitWordsOf(formOf(header)); word <= last; word++) this.int32(words[word])
      if (prefixLength > 0) this.#shortBlob(bytes, 4 * PACKED_WORDS, prefixLength)
    }
  }

  #shortBlob(bytes: Uint8Array, start: number, length: number): void {
    const at = this.#claim(1 + length)
    this.#bytes[at] = length
    copyBytes(bytes, start, start + length, this.#bytes, at + 1)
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
  bytes: Uint8Array
  readonly keys = new KeyBuffer()
  #view: DataView
  #at = 0

  constructor(bytes: Uint8Array = new Uint8Array(0)) {
    this.bytes = bytes
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  }

  get isAtEnd(): boolean {
    return this.#at === this.bytes.length
  }

  /** Goes on in the next piece. */
  continueWith(bytes: Uint8Array): void {
    this.bytes = bytes
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    this.#at = 0
  }

  uint8(): number {
    return this.bytes[this.#take(1)]
  }

  int32(): number {
    return this.#view.getInt32(this.#take(4), true)
  }

  uint48(): number {
    const at = this.#take(6)
    return this.#view.getUint32(at, true) + this.#view.getUint16(at + 4, true) * 2 ** 32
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

  /** An id in its plain form. Without `into`, it is a key into `keys` that is valid until the next. */
  id(into = this.#emptiedKeys()): IdKey {
    const integer = this.float64()
    return Number.isNaN(integer) ? into.keyOfBytes(this.bytes, this.#take(this.int32() >>> 0), this.#at) : integer
  }

  compactId(into = this.#emptiedKeys()): IdKey {
    const first = this.uint8()
    if (first === INTEGER) return this.float64()
    if (first <= LONG_TEXT) {
      return into.keyOfRaw(this.bytes, this.#take(first === LONG_TEXT ? this.int32() >>> 0 : this.uint8()), this.#at)
    }
    const form = first & ~PREFIXED
    const place = into.claim(PACKED_WORDS + LONGEST_PREFIX / 4)
    for (let word = 1; word <= 4; word++) into.words[place + word] = word <= digitWordsOf(form) ? this.int32() : 0
    const prefixLength = first & PREFIXED ? this.uint8() : 0
    if (prefixLength > LONGEST_PREFIX) throw damaged('an id is of no known form')
    const end = copyBytes(this.bytes, this.#take(prefixLength), this.#at, into.bytes, 4 * (place + PACKED_WORDS))
    return into.close(place, packedHeader(form, prefixLength), end)
  }

  #emptiedKeys(): KeyBuffer {
    this.keys.clear()
    return this.keys
  }

  #take(bytes: number): number {
    const at = this.#at
    this.#at += bytes
    if (this.#at > this.bytes.length) throw damaged('a piece ends too soon')
    return at
  }
}
