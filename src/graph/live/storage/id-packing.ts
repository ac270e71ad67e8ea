/*
 * An id that is no safe integer is a run of 32-bit words. Each text has exactly one such form, so two ids are the same
 * if their words are.
 *
 *   text   = length in bytes, UTF-8
 *   packed = SIGN | form << 8 | length of the prefix, four words of digits, the prefix in UTF-8
 *
 * Bytes are padded with zeros to a whole word. An id is packed if it ends in a UUID or in 8 to 32 hex digits, in one
 * case, after a short prefix. A word holds eight digits, the first at the top, so words compare as their texts do.
 * Checkpoints hold packed ids, so a change to these rules needs a new format version.
 */

const SIGN = 1 << 31
/** A form is UUID or a number of hex digits, with UPPER for upper case. */
export const UUID = 33
export const UPPER = 64
export const LONGEST_PREFIX = 32
export const FEWEST_DIGITS = 8
/** The words of a packed id before its prefix. */
export const PACKED_WORDS = 5
export const LONGEST_PACKED_TEXT = LONGEST_PREFIX + 36
const DASH = 45

export const packedHeader = (form: number, prefixLength: number) => SIGN | (form << 8) | prefixLength
export const formOf = (header: number) => (header >> 8) & 127
export const prefixLengthOf = (header: number) => header & 255
/** How many of the four words of digits a form uses. */
export const digitWordsOf = (form: number) => Math.min(4, ((form & ~UPPER) + 7) >> 3)
/** How many words an id has, with its header. */
export const wordCountOf = (header: number) =>
  header < 0 ? PACKED_WORDS + (((header & 255) + 3) >> 2) : 1 + ((header + 3) >>> 2)

const [IS_LOWER, IS_UPPER, IS_NO_DIGIT] = [0x100, 0x200, 0x400]
const MIXED = IS_LOWER | IS_UPPER
const LOWER_DIGITS = Buffer.from('0123456789abcdef')
const UPPER_DIGITS = Buffer.from('0123456789ABCDEF')
/** By byte, and by two bytes as a little-endian number: the value as hex, with the IS_ bits. */
const DIGITS = new Uint16Array(256).fill(IS_NO_DIGIT)
const PAIRS = new Uint16Array(65536).fill(IS_NO_DIGIT)
for (let value = 0; value < 16; value++) {
  DIGITS[LOWER_DIGITS[value]] = value | (value > 9 ? IS_LOWER : 0)
  DIGITS[UPPER_DIGITS[value]] = value | (value > 9 ? IS_UPPER : 0)
}
for (const high of [...LOWER_DIGITS, ...UPPER_DIGITS]) {
  for (const low of [...LOWER_DIGITS, ...UPPER_DIGITS]) {
    PAIRS[high | (low << 8)] = ((DIGITS[high] & 15) << 4) | (DIGITS[high] & MIXED) | DIGITS[low]
  }
}

/** Writes the digits of the 36 bytes at `from` to four words. Returns their form, or 0 if they are no UUID. */
export function packUuid(view: DataView, from: number, words: Int32Array, to: number): number {
  const dashes =
    (view.getUint8(from + 8) ^ DASH) |
    (view.getUint8(from + 13) ^ DASH) |
    (view.getUint8(from + 18) ^ DASH) |
    (view.getUint8(from + 23) ^ DASH)
  const found =
    packEight(view.getInt32(from, true), view.getInt32(from + 4, true), words, to) |
    packEight(view.getInt32(from + 9, true), view.getInt32(from + 14, true), words, to + 1) |
    packEight(view.getInt32(from + 19, true), view.getInt32(from + 24, true), words, to + 2) |
    packEight(view.getInt32(from + 28, true), view.getInt32(from + 32, true), words, to + 3)
  if (dashes !== 0 || found >= MIXED) return 0
  return found & IS_UPPER ? UUID | UPPER : UUID
}

function packEight(first: number, second: number, words: Int32Array, to: number): number {
  const a = PAIRS[first & 0xffff]
  const b = PAIRS[first >>> 16]
  const c = PAIRS[second & 0xffff]
  const d = PAIRS[second >>> 16]
  words[to] = (a << 24) | ((b & 255) << 16) | ((c & 255) << 8) | (d & 255)
  return a | b | c | d
}

/** Writes the hex digits that end some bytes to four words. Returns their form, or 0 if they are too few. */
export function packHex(bytes: Uint8Array, start: number, end: number, words: Int32Array, to: number): number {
  let first = end
  let found = 0
  for (const least = Math.max(start, end - 32); first > least; first--) {
    const withNext = found | DIGITS[bytes[first - 1]]
    if (withNext >= MIXED) break
    found = withNext
  }
  if (end - first < FEWEST_DIGITS) return 0
  for (let word = 0, at = first; word < 4; word++) {
    let value = 0
    for (const stop = Math.min(end, at + 8); at < stop; at++) value = (value << 4) | (DIGITS[bytes[at]] & 15)
    words[to + word] = value
  }
  return (end - first) | (found & IS_UPPER ? UPPER : 0)
}

/** Writes the text of the packed id at `from` to the start of `into`, and returns its length. */
export function unpack(words: Int32Array, from: number, into: Uint8Array): number {
  const form = formOf(words[from])
  const symbols = form & UPPER ? UPPER_DIGITS : LOWER_DIGITS
  const isUuid = (form & ~UPPER) === UUID
  const prefixLength = prefixLengthOf(words[from])
  let to = 0
  for (; to < prefixLength; to++) into[to] = words[from + PACKED_WORDS + (to >> 2)] >> (8 * (to & 3))
  for (let word = 1, left = isUuid ? 32 : form & ~UPPER; left > 0; word++, left -= 8) {
    const value = words[from + word]
    const hasDashes = isUuid && (word === 2 || word === 3)
    for (let shift = 4 * Math.min(left, 8) - 4; shift >= 0; shift -= 4) {
      if (hasDashes && (shift & 15) === 12) into[to++] = DASH
      into[to++] = symbols[(value >> shift) & 15]
    }
  }
  return to
}

/** The safe integer that the bytes spell in its one decimal form (so not `007`, `+7` or `-0`), else NaN. */
export function canonicalInteger(bytes: Uint8Array, start: number, end: number): number {
  const negative = bytes[start] === DASH
  const first = negative ? start + 1 : start
  if (first >= end || end - first > 16 || (bytes[first] === 48 && end - start > 1)) return Number.NaN
  let value = 0
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - 48
    if (digit < 0 || digit > 9) return Number.NaN
    value = value * 10 + digit
  }
  if (value > Number.MAX_SAFE_INTEGER) return Number.NaN
  return negative ? -value : value
}
