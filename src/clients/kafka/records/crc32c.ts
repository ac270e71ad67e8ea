const POLYNOMIAL = 0x82f63b78

// Eight tables of 256: table k gives the remainder of a byte followed by k zero bytes.
const TABLES = new Int32Array(8 * 256)
for (let byte = 0; byte < 256; byte++) {
  let remainder = byte
  for (let step = 0; step < 64; step++) {
    remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0)
    if (step % 8 === 7) TABLES[(step >>> 3) * 256 + byte] = remainder
  }
}

/** The CRC-32C of `from` up to `to`, as a signed integer. */
export function crc32c(view: DataView, from: number, to: number): number {
  const words = (to - from) >>> 3
  if (words < 3 * REACH) return ~divide(-1, view, from, to)
  const folded = fold(new Uint8Array(view.buffer, view.byteOffset + from, 8 * words))
  return ~divide(divide(0, folded, 0, folded.byteLength), view, from + 8 * words, to)
}

const REACH = 209
const WORDS_A_PASS = 2048
/** The last `REACH` words that were folded away, and then those of the pass in hand. */
const WORDS = new BigInt64Array(REACH + WORDS_A_PASS)
const BYTES = new Uint8Array(WORDS.buffer)
const FOLDED = new BigInt64Array(REACH)

/**
 * Shortens whole words to `REACH` words with the same remainder, at under half the cost of dividing them. The
 * polynomial divides x^209 + x^144 + x^54 + x^39 + x^14 + 1, and so its 64th power too, in which x stands for a word.
 * So a word can be dropped once it has been added to those 65, 155, 170, 195 and 209 places after it.
 */
function fold(bytes: Uint8Array): DataView {
  const words = WORDS
  const kept = bytes.length - 8 * REACH
  words.fill(0n, 0, REACH)
  for (let from = 0; from < kept; from += 8 * WORDS_A_PASS) {
    const count = Math.min(WORDS_A_PASS, (kept - from) >>> 3)
    BYTES.set(bytes.subarray(from, from + 8 * count), 8 * REACH)
    // The checksum's initial value.
    if (from === 0) for (let at = 8 * REACH; at < 8 * REACH + 4; at++) BYTES[at] ^= 0xff
    addEarlier(words, words, REACH, count)
    words.copyWithin(0, count, count + REACH)
  }
  new Uint8Array(FOLDED.buffer).set(bytes.subarray(kept))
  words.fill(0n, REACH, 2 * REACH)
  addEarlier(words, FOLDED, 0, REACH)
  return new DataView(FOLDED.buffer)
}

/** Word `first + i` of `into` stands at `REACH + i` among `words`. */
function addEarlier(words: BigInt64Array, into: BigInt64Array, first: number, count: number): void {
  for (let at = 0; at < count; at++) {
    into[first + at] ^= words[at] ^ words[at + 14] ^ words[at + 39] ^ words[at + 54] ^ words[at + 144]
  }
}

/** Carries a remainder on through more bytes, eight a step. */
function divide(remainder: number, view: DataView, from: number, to: number): number {
  const tables = TABLES
  let crc = remainder
  let at = from
  for (; at + 8 <= to; at += 8) {
    const low = view.getInt32(at, true) ^ crc
    const high = view.getInt32(at + 4, true)
    crc =
      tables[1792 + (low & 0xff)] ^
      tables[1536 + ((low >>> 8) & 0xff)] ^
      tables[1280 + ((low >>> 16) & 0xff)] ^
      tables[1024 + (low >>> 24)] ^
      tables[768 + (high & 0xff)] ^
      tables[512 + ((high >>> 8) & 0xff)] ^
      tables[256 + ((high >>> 16) & 0xff)] ^
      tables[high >>> 24]
  }
  for (; at < to; at++) crc = tables[(crc ^ view.getUint8(at)) & 0xff] ^ (crc >>> 8)
  return crc
}
