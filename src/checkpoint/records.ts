import { crc32 } from 'node:zlib'
import { Packr } from 'msgpackr'
import { DamageError } from './errors.js'
import type { Store } from './stores/store.js'

// A file is a run of records. A record is a header, a description in MessagePack, and any number of parts.
//   header       three 32-bit words: the description's length, its CRC-32, and the CRC-32 of those two words
//   description  [entry, [[length, CRC-32] of each part]]
// The header has a checksum of its own so that a damaged length is not mistaken for a write that a crash cut short.
const HEADER_BYTES = 12
const packr = new Packr({ useRecords: false })

export interface StoredRecord<Entry> {
  entry: Entry
  /** Each is the reader's to keep, and starts its own buffer. */
  parts: Uint8Array[]
  /** The offset just after it. */
  end: number
}

/** How much of a file counts. */
export interface Extent {
  file: string
  /** It is known to hold whole records up to here. */
  size: number
  /** Whether whole records after `size` count too. */
  open?: boolean
}

/** The parts are not copied. */
export function encodeRecord(entry: unknown, parts: Uint8Array[] = []): Uint8Array[] {
  const description = packr.pack([entry, parts.map((part) => [part.length, crc32(part)])])
  const front = Buffer.allocUnsafe(HEADER_BYTES + description.length)
  front.writeUInt32LE(description.length, 0)
  front.writeUInt32LE(crc32(description), 4)
  front.writeUInt32LE(crc32(front.subarray(0, 8)), 8)
  front.set(description, HEADER_BYTES)
  return [front, ...parts]
}

export function lengthOf(bytes: Uint8Array[]): number {
  return bytes.reduce((sum, { length }) => sum + length, 0)
}

/** A file's records, checked. What a crash left of a last one is passed over; any other fault is a `DamageError`. */
export async function* readRecords<Entry>(
  store: Store,
  { file, size, open }: Extent,
): AsyncIterable<StoredRecord<Entry>> {
  const reader = new ByteReader(store.read(file))
  const corrupt = () => new DamageError('CHECKPOINT_CORRUPT', store.name, `${file}, after byte ${end},`)
  const takeChecked = async (length: number, checksum: number) => {
    const bytes = await reader.take(length)
    if (bytes && crc32(bytes) !== checksum) throw corrupt()
    return bytes
  }
  const takeRecord = async () => {
    const header = await reader.take(HEADER_BYTES)
    if (!header) return undefined
    if (crc32(header.subarray(0, 8)) !== header.readUInt32LE(8)) {
      // After a power cut, some file systems show zeros where a write was under way.
      if (end >= size && header.every((byte) => byte === 0) && (await reader.hasOnlyZerosLeft())) return undefined
      throw corrupt()
    }
    const description = await takeChecked(header.readUInt32LE(0), header.readUInt32LE(4))
    if (!description) return undefined
    const [entry, checks]: [Entry, [number, number][]] = packr.unpack(description)
    const parts = []
    for (const [length, checksum] of checks) {
      const part = await takeChecked(length, checksum)
      if (!part) return undefined
      parts.push(part)
    }
    return { entry, parts, end: reader.position }
  }

  let end = 0
  try {
    while (open || end < size) {
      const record = await takeRecord()
      if (!record) break
      end = record.end
      yield record
    }
  } finally {
    await reader.close()
  }
  if (end < size)
    throw new DamageError(reader.position > 0 ? 'CHECKPOINT_TRUNCATED' : 'CHECKPOINT_INCOMPLETE', store.name, file)
}

class ByteReader {
  position = 0
  readonly #buffers: AsyncIterator<Uint8Array>
  #buffer: Uint8Array = new Uint8Array(0)

  constructor(buffers: AsyncIterable<Uint8Array>) {
    this.#buffers = buffers[Symbol.asyncIterator]()
  }

  /** Nothing, if fewer bytes are left. */
  async take(length: number): Promise<Buffer | undefined> {
    const bytes = Buffer.allocUnsafeSlow(length)
    for (let filled = 0; filled < length; ) {
      if (this.#buffer.length === 0 && !(await this.#advance())) return undefined
      const count = Math.min(length - filled, this.#buffer.length)
      bytes.set(this.#buffer.subarray(0, count), filled)
      this.#buffer = this.#buffer.subarray(count)
      this.position += count
      filled += count
    }
    return bytes
  }

  async hasOnlyZerosLeft(): Promise<boolean> {
    while (this.#buffer.every((byte) => byte === 0)) if (!(await this.#advance())) return true
    return false
  }

  async close(): Promise<void> {
    await this.#buffers.return?.()
  }

  async #advance(): Promise<boolean> {
    const { done, value } = await this.#buffers.next()
    if (!done) this.#buffer = value
    return !done
  }
}
