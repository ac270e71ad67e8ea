import type { VertexId } from '../../types.js'
import {
  canonicalInteger,
  FEWEST_DIGITS,
  LONGEST_PACKED_TEXT,
  LONGEST_PREFIX,
  PACKED_WORDS,
  packedHeader,
  packHex,
  packUuid,
  prefixLengthOf,
  UPPER,
  unpack,
  wordCountOf,
} from './id-packing.js'

/**
 * An id in one number. A safe integer stands for itself. Any other id lies in the words of a `KeyBuffer`, and its key
 * is the place of its first word plus one half. NaN means none.
 */
export type IdKey = number

/** Where the words of a key that is no integer begin. */
export const placeOf = (key: IdKey) => key | 0

/** Short ids pass through here on their way from and to strings. */
const SHORT = Buffer.allocUnsafeSlow(3 * LONGEST_PACKED_TEXT)
const SHORT_VIEW = new DataView(SHORT.buffer, SHORT.byteOffset, SHORT.length)

/** Makes keys of ids, and holds the words that they point to. `id-packing.ts` describes those. */
export class KeyBuffer {
  words: Int32Array = new Int32Array(16)
  /** The same memory. */
  bytes: Buffer = Buffer.from(this.words.buffer)
  wordCount = 0
  /** The bytes that a UUID last came in, and a view of them. */
  #viewed: Uint8Array = SHORT
  #view: DataView = SHORT_VIEW

  /** Ends the life of all keys. */
  clear(): void {
    this.wordCount = 0
  }

  keyOf(id: VertexId): IdKey {
    if (Number.isSafeInteger(id)) return (id as number) + 0
    const text = String(id)
    if (text.length <= LONGEST_PACKED_TEXT) return this.keyOfBytes(SHORT, 0, writeShort(text))
    const place = this.claim(2 + Math.ceil(Buffer.byteLength(text) / 4))
    const length = this.bytes.write(text, 4 * place + 4)
    return this.close(place, length, 4 * place + 4 + length)
  }

  /** The key of an id given as UTF-8. */
  keyOfBytes(bytes: Uint8Array, start: number, end: number): IdKey {
    const integer = canonicalInteger(bytes, start, end)
    if (!Number.isNaN(integer)) return integer
    const length = end - start
    if (length < FEWEST_DIGITS || length > LONGEST_PACKED_TEXT) return this.keyOfRaw(bytes, start, end)
    if (length >= 36 && bytes[end - 13] === 45) {
      const key = this.keyOfUuid(this.#viewOf(bytes), start, end)
      if (!Number.isNaN(key)) return key
    }
    const place = this.claim(PACKED_WORDS + LONGEST_PREFIX / 4)
    const form = packHex(bytes, start, end, this.words, place + 1)
    const prefixLength = length - (form & ~UPPER)
    if (form === 0 || prefixLength > LONGEST_PREFIX) return this.keyOfRaw(bytes, start, end)
    const last = copyBytes(bytes, start, start + prefixLength, this.bytes, 4 * (place + PACKED_WORDS))
    return this.close(place, packedHeader(form, prefixLength), last)
  }

  /** What `keyOfBytes` gives if the bytes are a UUID, with or without a short prefix. Otherwise NaN. */
  keyOfUuid(view: DataView, start: number, end: number): IdKey {
    const prefixLength = end - start - 36
    if (prefixLength < 0 || prefixLength > LONGEST_PREFIX || end > view.byteLength) return Number.NaN
    const place = this.claim(PACKED_WORDS + LONGEST_PREFIX / 4)
    const form = packUuid(view, end - 36, this.words, place + 1)
    if (form === 0) return Number.NaN
    let to = 4 * (place + PACKED_WORDS)
    for (let at = 0; at < prefixLength; at++) this.bytes[to++] = view.getUint8(start + at)
    return this.close(place, packedHeader(form, prefixLength), to)
  }

  /** A key for any bytes, which are neither packed nor read as an integer. */
  keyOfRaw(bytes: Uint8Array, start = 0, end = bytes.length): IdKey {
    const place = this.claim(2 + ((end - start) >>> 2))
    return this.close(place, end - start, copyBytes(bytes, start, end, this.bytes, 4 * place + 4))
  }

  /** A key here for one that points into other words. */
  copyKey(key: IdKey, from: Int32Array): IdKey {
    if (Number.isInteger(key) || Number.isNaN(key)) return key
    const first = placeOf(key)
    const count = wordCountOf(from[first])
    const place = this.claim(count)
    const { words } = this
    for (let at = 0; at < count; at++) words[place + at] = from[first + at]
    this.wordCount += count
    return place + 0.5
  }

  /** The id that a key stands for. */
  idOf(key: IdKey): string {
    if (Number.isInteger(key)) return String(key)
    const place = placeOf(key)
    const header = this.words[place]
    // Digits are ASCII, and Latin-1 is the quicker way to read that.
    const encoding = prefixLengthOf(header) === 0 ? 'latin1' : 'utf8'
    if (header < 0) return SHORT.toString(encoding, 0, unpack(this.words, place, SHORT))
    return this.bytes.toString('utf8', 4 * place + 4, 4 * place + 4 + header)
  }

  /** The bytes of a key that is no integer. Valid until the next call on any `KeyBuffer`. */
  bytesOf(key: IdKey): Buffer {
    const place = placeOf(key)
    const header = this.words[place]
    if (header < 0) return SHORT.subarray(0, unpack(this.words, place, SHORT))
    return this.bytes.subarray(4 * place + 4, 4 * place + 4 + header)
  }

  /** A hash of an id that is the same in every buffer and process. */
  hashOf(key: IdKey): number {
    if (Number.isInteger(key)) return mixIn(mixIn(1, Math.floor(key / 2 ** 32)), key | 0)
    const { words } = this
    let hash = 0
    for (let at = placeOf(key), end = at + wordCountOf(words[at]); at < end; at++) hash = mixIn(hash, words[at])
    return hash
  }

  /** Makes room for an id of up to `count` words, and returns its place. It counts once it is closed. */
  claim(count: number): number {
    if (this.wordCount + count > this.words.length) {
      const larger = new Int32Array(2 * (this.wordCount + count))
      larger.set(this.words)
      this.useWords(larger)
    }
    return this.wordCount
  }

  /** Finishes the id at `place`, whose bytes end at `end`. */
  close(place: number, header: number, end: number): IdKey {
    this.words[place] = header
    if ((end & 3) !== 0) this.words[end >>> 2] &= (1 << (8 * (end & 3))) - 1
    this.wordCount = (end + 3) >>> 2
    return place + 0.5
  }

  protected useWords(words: Int32Array): void {
    this.words = words
    this.bytes = Buffer.from(words.buffer, words.byteOffset, words.byteLength)
  }

  #viewOf(bytes: Uint8Array): DataView {
    if (bytes !== this.#viewed) {
      this.#viewed = bytes
      this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    }
    return this.#view
  }
}

function mixIn(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1)
  return mixed ^ (mixed >>> 15)
}

/** Returns where the copy ends. For few bytes, a loop is quicker than a call into the runtime. */
export function copyBytes(from: Uint8Array, start: number, end: number, into: Uint8Array, to: number): number {
  if (end - start > 100) into.set(from.subarray(start, end), to)
  else for (let at = 0; at < end - start; at++) into[to + at] = from[start + at]
  return to + end - start
}

/** Writes text to SHORT, and returns its length in bytes. */
function writeShort(text: string): number {
  if (text.length > 24) return SHORT.write(text)
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code > 127) return SHORT.write(text)
    SHORT[index] = code
  }
  return text.length
}
