import { createRequire } from 'node:module'
import type { ByteQueue, Steps } from './decoder.js'

type Bits = (count: number | null) => number

/** The block decoder of unbzip2-stream. Its stream unpacks all that it is given at once, however large that becomes. */
interface BlockDecoder {
  /** Gives the block size, in units of 100 kB. */
  header(bits: Bits): number
  /** Gives the checksum so far, or null at the end of a stream. */
  decompress(bits: Bits, write: (byte: number) => void, work: Int32Array, size: number, crc: number): number | null
}

/** More than any packed block takes. */
const BLOCK_BYTES = 2 ** 20
const PIECE_BYTES = 2 ** 18

export function* bzip2(input: ByteQueue): Steps<void> {
  const decoder: BlockDecoder = createRequire(import.meta.url)('unbzip2-stream/lib/bzip2.js')
  const pieces: Buffer[] = []
  let piece = Buffer.allocUnsafe(PIECE_BYTES)
  let length = 0
  const write = (byte: number) => {
    piece[length++] = byte
    if (length < PIECE_BYTES) return
    pieces.push(piece)
    piece = Buffer.allocUnsafe(PIECE_BYTES)
    length = 0
  }
  /** In bits, from the start of the queue. */
  let at = 0
  const bits: Bits = (count) => {
    const { bytes } = input
    const end = count === null ? (at + 7) & ~7 : at + count
    if (end > 8 * bytes.length) throw new Error('unexpected end of file')
    let value = 0
    for (; at < end; at++) value = (value << 1) | ((bytes[at >> 3] >> (7 - (at & 7))) & 1)
    return value
  }

  // pbzip2 and `cat` make files of several streams.
  while (yield* input.has(1)) {
    yield* input.has(4)
    const work = new Int32Array(100_000 * decoder.header(bits))
    for (let crc: number | null = 0; crc !== null; at &= 7) {
      yield* input.has(BLOCK_BYTES)
      crc = decoder.decompress(bits, write, work, work.length, crc)
      yield* input.take(at >> 3)
      yield* pieces.splice(0)
    }
  }
  yield piece.subarray(0, length)
}
