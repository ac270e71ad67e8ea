import { viewOf } from '../../../core/util/index.js'
import { decompress } from './codecs.js'
import { crc32c } from './crc32c.js'
import { FormatError, shortVarint, VarintReader } from './varint.js'

/** Where each field of a record batch (format 2) lies. The checksum covers everything from `attributes` on. */
export const HEADER = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  producerEpoch: 51,
  baseSequence: 53,
  count: 57,
  size: 61,
} as const

export const ATTRIBUTE = { codec: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 } as const

const SMALLEST_RECORD = 7
/** The varint -1. */
const NULL = 1

export interface AbortedTransaction {
  producerId: bigint
  firstOffset: bigint
}

/**
 * Walks the batches of one partition in a fetch reply, and checks their sums. `visit` gets the offset after each, with
 * the batch itself if it holds committed records. A batch cut off at the end is left for the next fetch.
 */
export function forEachBatch(
  bytes: Buffer,
  aborted: AbortedTransaction[],
  visit: (nextOffset: bigint, batch: Buffer | undefined, leaderEpoch: number) => void,
): void {
  const view = viewOf(bytes)
  const toCome = aborted.toSorted((a, b) => Number(b.firstOffset - a.firstOffset))
  const abortingProducers = new Set<bigint>()
  for (let at = 0, end = 0; at + HEADER.magic < bytes.length; at = end) {
    end = at + HEADER.leaderEpoch + view.getInt32(at + HEADER.length)
    const magic = bytes[at + HEADER.magic]
    if (magic !== 2) throw new FormatError(`it has format ${magic}, and only format 2 (Kafka 0.11 and later) is read`)
    if (end < at + HEADER.size) throw new FormatError('it is shorter than its header')
    if (end > bytes.length) return
    if (crc32c(view, at + HEADER.attributes, end) !== view.getInt32(at + HEADER.crc)) {
      throw new FormatError('its checksum is wrong')
    }
    const nextOffset = view.getBigInt64(at) + BigInt(view.getUint32(at + HEADER.lastOffsetDelta) + 1)
    const attributes = view.getInt16(at + HEADER.attributes)
    const batch = bytes.subarray(at, end)
    const isEmpty = view.getInt32(at + HEADER.count) === 0
    let isVisible = !isEmpty && !(attributes & ATTRIBUTE.control)
    if (attributes & ATTRIBUTE.transactional) {
      for (let last = toCome.at(-1); last && last.firstOffset < nextOffset; last = toCome.at(-1)) {
        abortingProducers.add(last.producerId)
        toCome.pop()
      }
      const producerId = view.getBigInt64(at + HEADER.producerId)
      if (attributes & ATTRIBUTE.control && !isEmpty && isAbortMarker(batch)) abortingProducers.delete(producerId)
      isVisible &&= !abortingProducers.has(producerId)
    }
    visit(nextOffset, isVisible ? batch : undefined, view.getInt32(at + HEADER.leaderEpoch))
  }
}

/** A marker's key is a version and a type, of two bytes each. Type 0 aborts. */
function isAbortMarker(batch: Buffer): boolean {
  const reader = new VarintReader(batch, HEADER.size)
  reader.next()
  reader.at++
  reader.next()
  reader.next()
  const keyLength = reader.skipField()
  if (keyLength < 4) throw new FormatError('a transaction marker has no type')
  return batch.readInt16BE(reader.at - keyLength + 2) === 0
}

/** The records of one batch as columns, which are used again for the next. Places are in `bytes`. */
export class DecodedBatch {
  count = 0
  baseOffset = 0n
  bytes: Uint8Array = Buffer.alloc(0)
  timestamps = new Float64Array(0)
  offsetDeltas = new Int32Array(0)
  /** Where a record's offset delta begins. One more entry marks the end of the last. */
  heads = new Int32Array(1)
  /** A value's bounds, both -1 for a tombstone. */
  starts = new Int32Array(0)
  ends = new Int32Array(0)

  decode(batch: Buffer, sizeLimit: number): void {
    const attributes = batch.readInt16BE(HEADER.attributes)
    const count = batch.readInt32BE(HEADER.count)
    const bytes = decompress(attributes & ATTRIBUTE.codec, batch.subarray(HEADER.size), sizeLimit)
    if (count < 0 || count * SMALLEST_RECORD > bytes.length) throw new FormatError(`it cannot hold ${count} records`)
    if (count > this.starts.length) this.#grow(count + (count >>> 2))
    this.#readRecords(bytes, count, timeAt(batch, HEADER.baseTimestamp), batch.readInt32BE(HEADER.lastOffsetDelta))
    if (attributes & ATTRIBUTE.logAppendTime) this.timestamps.fill(timeAt(batch, HEADER.maxTimestamp), 0, count)
    this.baseOffset = batch.readBigInt64BE(HEADER.baseOffset)
    this.bytes = bytes
    this.count = count
  }

  offsetAt(index: number): bigint {
    return this.baseOffset + BigInt(this.offsetDeltas[index])
  }

  /** The index of the first record at or after `offset`, or `count` if there is none. */
  indexOf(offset: bigint): number {
    const delta = Number(offset - this.baseOffset)
    let index = 0
    while (index < this.count && this.offsetDeltas[index] < delta) index++
    return index
  }

  // Every field of every record is checked here, so that whoever reads a block later need check nothing.
  #readRecords(bytes: Uint8Array, count: number, baseTimestamp: number, lastDelta: number): void {
    const { timestamps, offsetDeltas, heads, starts, ends } = this
    const reader = new VarintReader(bytes, 0)
    const plain = this.#readPlainRecords(reader, count, baseTimestamp, lastDelta)
    for (let index = plain; index < count; index++) {
      const previousDelta = index === 0 ? -1 : offsetDeltas[index - 1]
      const end = reader.next() + reader.at
      reader.at++ // The record's attributes are unused.
      timestamps[index] = baseTimestamp + reader.next()
      heads[index] = reader.at
      const delta = reader.next()
      if (delta <= previousDelta || delta > lastDelta) throw new FormatError('its offsets are out of order')
      offsetDeltas[index] = delta
      reader.skipField()
      const valueLength = reader.skipField()
      starts[index] = valueLength < 0 ? -1 : reader.at - valueLength
      ends[index] = valueLength < 0 ? -1 : reader.at
      const headers = reader.next()
      for (let field = 0; field < 2 * headers; field++) reader.skipField()
      if (headers < 0 || reader.at !== end) throw new FormatError('a record is not as long as it says')
    }
    if (reader.at !== bytes.length) throw new FormatError('bytes follow its last record')
    heads[count] = bytes.length
  }

  /**
   * Reads the first records, while they have a value, no headers, and only numbers that are short and not negative, and
   * returns how many they are. It takes no record that `#readRecords` would refuse or read otherwise.
   */
  #readPlainRecords(reader: VarintReader, count: number, baseTimestamp: number, lastDelta: number) {
    const { timestamps, offsetDeltas, heads, starts, ends } = this
    const { bytes } = reader
    const view = viewOf(bytes)
    const last = bytes.length - 4
    let previousDelta = -1
    let next = 0
    let index = 0
    for (; index < count && next + 12 <= last; index++) {
      const length = shortVarint(view, next)
      const timeAt = next + (length & 3) + 1
      const time = shortVarint(view, timeAt)
      const head = timeAt + (time & 3)
      const delta = shortVarint(view, head)
      const keyAt = head + (delta & 3)
      const key = bytes[keyAt] === NULL ? 1 : shortVarint(view, keyAt)
      const valueAt = keyAt + (key & 3) + (key >> 2)
      if ((length | time | delta | key) < 0 || valueAt > last) break
      const value = shortVarint(view, valueAt)
      const start = valueAt + (value & 3)
      const end = start + (value >> 2)
      if (value < 0 || end !== timeAt - 2 + (length >> 2) || end >= bytes.length || bytes[end] !== 0) break
      if (delta >> 2 <= previousDelta || delta >> 2 > lastDelta) break
      previousDelta = offsetDeltas[index] = delta >> 2
      timestamps[index] = baseTimestamp + (time >> 2)
      heads[index] = head
      starts[index] = start
      ends[index] = end
      next = end + 1
    }
    reader.at = next
    return index
  }

  #grow(capacity: number): void {
    this.timestamps = new Float64Array(capacity)
    this.offsetDeltas = new Int32Array(capacity)
    this.heads = new Int32Array(capacity + 1)
    this.starts = new Int32Array(capacity)
    this.ends = new Int32Array(capacity)
  }
}

const timeAt = (batch: Buffer, at: number) => batch.readInt32BE(at) * 2 ** 32 + batch.readUInt32BE(at + 4)
