import { createHash } from 'node:crypto'
import { crc32 } from 'node:zlib'
import { ByteQueue, checkWindow, type Steps } from './decoder.js'
import { lzma2 } from './lzma2.js'

/*
 * The xz container. `textFile` must unpack it piece by piece without waiting, and nothing may need an install script.
 * The packages for it are native, or give only a stream that must be awaited, or stop after a file's first stream.
 */

const MAGIC = 'fd377a585a00'
const LZMA2 = 0x21

interface Check {
  update(piece: Buffer): void
  digest(): Buffer
}

const CHECKS: Record<number, () => Check> = {
  0: () => ({ update() {}, digest: () => Buffer.alloc(0) }),
  1: crc32Check,
  4: crc64Check,
  10: () => createHash('sha256'),
}

export function* xz(input: ByteQueue): Steps<void> {
  while (yield* input.has(1)) {
    // Zeros may pad a stream.
    if (input.bytes[0] === 0) yield* input.take(4)
    else yield* stream(input)
  }
}

function* stream(input: ByteQueue): Steps<void> {
  if ((yield* input.take(6)).toString('hex') !== MAGIC) throw new Error('what follows a stream is no stream')
  const newCheck = CHECKS[checked(yield* input.take(6)).readUInt16BE()]
  if (!newCheck) throw new Error('its kind of checksum is unknown')
  let blocks = 0
  for (; (yield* input.has(1)) && input.bytes[0] !== 0; blocks++) yield* block(input, newCheck())

  // The index lists two sizes for each block.
  yield* input.take(1)
  if ((yield* number(input)) !== blocks) throw new Error('a block is missing')
  for (let sizes = 0; sizes < 2 * blocks; sizes++) yield* number(input)
  yield* input.take((-input.taken & 3) + 4)
  if ((yield* input.take(12)).toString('latin1', 10) !== 'YZ') throw new Error('its footer is damaged')
}

function* block(input: ByteQueue, check: Check): Steps<void> {
  const header = new ByteQueue()
  header.add(checked(yield* input.take(4 * (input.bytes[0] + 1))))
  header.add(undefined)
  const [, flags] = yield* header.take(2)
  for (const hasSize of [flags & 0x40, flags & 0x80]) if (hasSize) yield* number(header)
  const [filter, , size] = yield* header.take(3)
  if (flags & 3 || filter !== LZMA2) throw new Error('it has another filter than LZMA2')
  const windowBytes = (2 + (size & 1)) * 2 ** ((size >> 1) + 11)
  checkWindow(windowBytes)

  yield* lzma2(input, windowBytes, (piece) => check.update(piece))
  yield* input.take(-input.taken & 3)
  const digest = check.digest()
  if (!digest.equals(yield* input.take(digest.length))) throw new Error('its checksum does not match')
}

/** A header, less the CRC-32 at its end. */
function checked(header: Buffer): Buffer {
  const content = header.subarray(0, -4)
  if (crc32(content) !== header.readUInt32LE(content.length)) throw new Error('a header is damaged')
  return content
}

/** Seven bits a byte, the lowest first. */
function* number(input: ByteQueue): Steps<number> {
  for (let value = 0, unit = 1; ; unit *= 128) {
    const [byte] = yield* input.take(1)
    value += (byte & 127) * unit
    if (byte < 128) return value
  }
}

function littleEndian(...words: number[]): Buffer {
  const bytes = Buffer.alloc(4 * words.length)
  for (const [at, word] of words.entries()) bytes.writeUInt32LE(word >>> 0, 4 * at)
  return bytes
}

function crc32Check(): Check {
  let value = 0
  return {
    update(piece) {
      value = crc32(piece, value)
    },
    digest: () => littleEndian(value),
  }
}

/** For each byte, the low and the high word of its CRC-64 (ECMA-182). */
let crc64Table: Int32Array | undefined

function crc64Check(): Check {
  crc64Table ??= Int32Array.from({ length: 512 }, (_, index) => {
    let value = BigInt(index >> 1)
    for (let bit = 0; bit < 8; bit++) value = (value >> 1n) ^ ((value & 1n) * 0xc96c5795d7870f42n)
    return Number(BigInt.asIntN(32, index & 1 ? value >> 32n : value))
  })
  const table = crc64Table
  const words = Int32Array.of(-1, -1)
  return {
    update(piece) {
      let [low, high] = words
      for (let at = 0; at < piece.length; at++) {
        const entry = 2 * ((low ^ piece[at]) & 255)
        low = table[entry] ^ ((low >>> 8) | (high << 24))
        high = table[entry + 1] ^ (high >>> 8)
      }
      words.set([low, high])
    },
    digest: () => littleEndian(~words[0], ~words[1]),
  }
}
