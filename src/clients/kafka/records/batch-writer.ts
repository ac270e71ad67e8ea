import { viewOf } from '../../../core/util/index.js'
import { crc32c } from './crc32c.js'
import { ATTRIBUTE, HEADER } from './record-batch.js'
import { varintSize, writeVarint } from './varint.js'

export type Bytes = string | Uint8Array | null | undefined

export interface OutgoingRecord {
  key?: Bytes
  /** `null` is a tombstone. */
  value: Bytes
  headers?: Record<string, Bytes>
  /** Epoch milliseconds; now by default. */
  timestamp?: number
}

/** What lets a broker drop a batch that it already has, and refuse a producer that has been replaced. */
export interface ProducerIdentity {
  producerId: string
  producerEpoch: number
  transactionalId?: string
}

const NO_HEADERS: [string, Bytes][] = []

/** Encodes records into one uncompressed batch. */
export class BatchWriter {
  count = 0
  #bytes = Buffer.allocUnsafe(1024)
  #size: number = HEADER.size
  #baseTimestamp = 0
  #maxTimestamp = 0

  /** Adds a record, unless that would take a batch that is not empty past `sizeLimit`. */
  add({ key, value, headers, timestamp = Date.now() }: OutgoingRecord, sizeLimit: number): boolean {
    const time = Math.floor(timestamp)
    if (this.count === 0) this.#baseTimestamp = this.#maxTimestamp = time
    const [keyLength, valueLength] = [lengthOf(key), lengthOf(value)]
    const entries = headers ? Object.entries(headers) : NO_HEADERS
    let length = 1 + varintSize(time - this.#baseTimestamp) + varintSize(this.count) + varintSize(entries.length)
    length += fieldSize(keyLength) + fieldSize(valueLength)
    for (const [name, content] of entries) length += fieldSize(lengthOf(name)) + fieldSize(lengthOf(content))
    const size = this.#size + varintSize(length) + length
    if (size > sizeLimit && this.count > 0) return false
    if (size > this.#bytes.length) this.#grow(Math.max(size, 4 * this.#bytes.length))

    this.#writeNumber(length)
    this.#writeNumber(0)
    this.#writeNumber(time - this.#baseTimestamp)
    this.#writeNumber(this.count++)
    this.#writeField(key, keyLength)
    this.#writeField(value, valueLength)
    this.#writeNumber(entries.length)
    for (const [name, content] of entries) {
      this.#writeField(name, lengthOf(name))
      this.#writeField(content, lengthOf(content))
    }
    this.#maxTimestamp = Math.max(this.#maxTimestamp, time)
    return true
  }

  finish({ producerId, producerEpoch, transactionalId }: ProducerIdentity, baseSequence: number): Buffer {
    const batch = this.#bytes.subarray(0, this.#size)
    batch.writeBigInt64BE(0n, HEADER.baseOffset)
    batch.writeInt32BE(batch.length - HEADER.leaderEpoch, HEADER.length)
    batch.writeInt32BE(-1, HEADER.leaderEpoch)
    batch.writeInt8(2, HEADER.magic)
    batch.writeInt16BE(transactionalId === undefined ? 0 : ATTRIBUTE.transactional, HEADER.attributes)
    batch.writeInt32BE(this.count - 1, HEADER.lastOffsetDelta)
    batch.writeBigInt64BE(BigInt(this.#baseTimestamp), HEADER.baseTimestamp)
    batch.writeBigInt64BE(BigInt(this.#maxTimestamp), HEADER.maxTimestamp)
    batch.writeBigInt64BE(BigInt(producerId), HEADER.producerId)
    batch.writeInt16BE(producerEpoch, HEADER.producerEpoch)
    batch.writeInt32BE(baseSequence, HEADER.baseSequence)
    batch.writeInt32BE(this.count, HEADER.count)
    batch.writeInt32BE(crc32c(viewOf(batch), HEADER.attributes, batch.length), HEADER.crc)
    return batch
  }

  #writeNumber(value: number): void {
    this.#size = writeVarint(this.#bytes, this.#size, value)
  }

  #writeField(content: Bytes, length: number): void {
    this.#writeNumber(length)
    if (!content) return
    if (typeof content === 'string') this.#bytes.write(content, this.#size)
    else this.#bytes.set(content, this.#size)
    this.#size += length
  }

  #grow(capacity: number): void {
    const bytes = Buffer.allocUnsafe(capacity)
    this.#bytes.copy(bytes, 0, 0, this.#size)
    this.#bytes = bytes
  }
}

const lengthOf = (content: Bytes) => (content === null || content === undefined ? -1 : Buffer.byteLength(content))

const fieldSize = (length: number) => varintSize(length) + Math.max(0, length)
