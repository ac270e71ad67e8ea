import { createRequire } from 'node:module'
import { asBuffer } from '../bytes.js'
import { type ByteQueue, checkWindow, type Steps } from './decoder.js'
import { XxHash64 } from './xxhash64.js'

const MAGIC = 0xfd2fb528
const SKIPPABLE = 0x184d2a5
const SKIP_BYTES = 2 ** 16

/** fzstd is given one block at a time, which bounds its output. It does not check a frame's checksum, so this does. */
export function* zstd(input: ByteQueue): Steps<void> {
  while (yield* input.has(1)) {
    const magic = yield* input.take(4)
    if (magic.readUInt32LE() === MAGIC) yield* frame(input, magic)
    else if (magic.readUInt32LE() >>> 4 !== SKIPPABLE) throw new Error('what follows a frame is no frame')
    else {
      const size = (yield* input.take(4)).readUInt32LE()
      for (let left = size; left > 0; left -= SKIP_BYTES) yield* input.take(Math.min(left, SKIP_BYTES))
    }
  }
}

function* frame(input: ByteQueue, magic: Buffer): Steps<void> {
  const { Decompress }: typeof import('fzstd') = createRequire(import.meta.url)('fzstd')
  const [flags] = yield* input.take(1)
  if (flags & 3) throw new Error('it needs a dictionary')
  const hasWindow = (flags & 0x20) === 0
  const header = yield* input.take(Number(hasWindow) + [hasWindow ? 0 : 1, 2, 4, 8][flags >>> 6])
  // Without a window of its own, a frame keeps all its content.
  const contentBytes = header.reduceRight((size, byte) => 256 * size + byte, 0)
  checkWindow(hasWindow ? 2 ** (10 + (header[0] >> 3)) * (1 + (header[0] & 7) / 8) : contentBytes)

  const pieces: Buffer[] = []
  const stream = new Decompress((piece) => pieces.push(asBuffer(piece)))
  const hash = flags & 4 ? new XxHash64() : undefined
  let checksum: Buffer = Buffer.alloc(0)
  stream.push(Buffer.concat([magic, Buffer.of(flags), header]))
  for (let isLast = false; !isLast; ) {
    yield* input.has(3)
    const blockHeader = input.bytes.length < 3 ? 0 : input.bytes.readUIntLE(0, 3)
    const isOneByteRepeated = (blockHeader & 6) === 2
    isLast = (blockHeader & 1) === 1
    const block = yield* input.take(3 + (isOneByteRepeated ? 1 : blockHeader >>> 3))
    if (isLast && hash) checksum = yield* input.take(4)
    stream.push(Buffer.concat([block, checksum]), isLast)
    for (const piece of pieces) hash?.update(piece)
    if (isLast && hash && BigInt.asUintN(32, hash.digest()) !== BigInt(checksum.readUInt32LE())) {
      throw new Error('its checksum does not match')
    }
    yield* pieces.splice(0)
  }
}
