import { randomInt } from 'node:crypto'
import type { IdKey } from '../deltas.js'

// A tag stands for an id in 32 bits. One that is not negative is the id itself, and any other is a hash.

/** Differs between processes, so that no input can be made to collide. Nothing stored or shown depends on it. */
const SEED = randomInt(2 ** 31)
const SIGN = 1 << 31

export function scramble(value: number): number {
  const once = Math.imul(value ^ SEED ^ (value >>> 16), 0x21f0aaad)
  const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97)
  return twice ^ (twice >>> 15)
}

/** Where the bytes of a key that is no integer begin. Made an integer, or every read would go by a double. */
export const startOfText = (key: IdKey) => (key + 3.5) >>> 0

export function tagOf(key: IdKey, text: DataView): number {
  if (Number.isInteger(key)) return integerTag(key)
  const start = startOfText(key)
  return textTag(text, start, text.getInt32(start - 4, true))
}

export function integerTag(key: number): number {
  return (key | 0) === key && key >= 0 ? key | 0 : scramble(scramble(key | 0) ^ Math.floor(key / 2 ** 32)) | SIGN
}

// Text is taken four bytes at a time, in two forms: anywhere in a view, as keys have it, and from a whole word on, as
// it is stored. Stored text is not read through a view, since V8 does not inline those of buffers that can grow.

function textTag(text: DataView, start: number, length: number): number {
  let hash = scramble(length)
  for (let at = 0; at + 4 < length; at += 4) hash = scramble(hash ^ text.getInt32(start + at, true))
  return scramble(hash ^ tailOf(text, start, length)) | SIGN
}

export function storedTag(words: Uint32Array, first: number, length: number): number {
  let hash = scramble(length)
  for (let at = 0; at + 4 < length; at += 4) hash = scramble(hash ^ words[first + (at >> 2)])
  return scramble(hash ^ storedTail(words, first, length)) | SIGN
}

/** Whether a stored text and a key's are the same, given that both have this length. */
export function isSameText(words: Uint32Array, first: number, text: DataView, start: number, length: number): boolean {
  for (let at = 0; at + 4 < length; at += 4) {
    if ((words[first + (at >> 2)] | 0) !== text.getInt32(start + at, true)) return false
  }
  return storedTail(words, first, length) === tailOf(text, start, length)
}

/** The last one to four bytes, as the top of a word. Every text follows its length, so there is a word to read. */
function tailOf(text: DataView, start: number, length: number): number {
  return text.getInt32(start + length - 4, true) & (-1 << spareBits(length))
}

function storedTail(words: Uint32Array, first: number, length: number): number {
  return words[first + ((length - 1) >> 2)] << spareBits(length)
}

const spareBits = (length: number) => 8 * (-length & 3)
