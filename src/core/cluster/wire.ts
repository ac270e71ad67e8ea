import { Decoder } from '../data/decoder.js'
import { Encoder } from '../data/encoder.js'
import { TRANSIENT } from '../storage/frames.js'

/*
 * What Node and the bridge in spark/ say to each other. A message is the number of its parts, then each part's length
 * and bytes; numbers are 32 bits, big-endian. The first part is a head of JSON, and the bridge reads no other.
 */

export interface Message<Head = { kind: string }> {
  head: Head
  blocks: Buffer[]
}

export function partsOf(head: object, blocks: readonly Uint8Array[]): Uint8Array[] {
  const parts: Uint8Array[] = [numberBytes(1 + blocks.length)]
  for (const part of [Buffer.from(JSON.stringify(head)), ...blocks]) parts.push(numberBytes(part.length), part)
  return parts
}

/** Reads a message: it yields how many bytes it needs next, and is given them. */
export function* parseMessage<Head>(): Generator<number, Message<Head>, Buffer> {
  const parts: Buffer[] = []
  for (let count = (yield 4).readUInt32BE(); count > 0; count--) parts.push(yield (yield 4).readUInt32BE())
  return { head: JSON.parse(String(parts[0])), blocks: parts.slice(1) }
}

function numberBytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4)
  bytes.writeUInt32BE(value)
  return bytes
}

/** Bytes that have arrived in pieces, to be taken in other lengths. */
export class ByteQueue {
  length = 0
  readonly #pieces: Buffer[] = []

  add(piece: Buffer): void {
    this.#pieces.push(piece)
    this.length += piece.length
  }

  /** There must be that many. */
  take(length: number): Buffer {
    const taken: Buffer[] = []
    for (let missing = length; missing > 0; ) {
      const piece = this.#pieces[0]
      if (piece.length > missing) this.#pieces[0] = piece.subarray(missing)
      else this.#pieces.shift()
      taken.push(piece.subarray(0, missing))
      missing -= piece.length
    }
    this.length -= length
    return taken.length === 1 ? taken[0] : Buffer.concat(taken)
  }
}

/** Data for another process. Shared memory is copied like any other. */
export function toBlock(value: unknown): Buffer {
  const encoder = new Encoder(TRANSIENT)
  encoder.write(value)
  return encoder.bytes
}

export function fromBlock<T>(block: Uint8Array): T {
  return new Decoder(block, TRANSIENT).read() as T
}
