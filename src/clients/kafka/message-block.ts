import type { ByteRecords } from '../../core/util/index.js'
import { VarintReader } from './records/varint.js'

/** A Kafka record as users' functions see it. */
export interface KafkaRecord {
  topic: string
  partition: number
  /** A string, since offsets can pass 2^53. */
  offset: string
  /** Epoch milliseconds. */
  timestamp: number
  key: Buffer | null
  /** `null` for a tombstone. */
  value: Buffer | null
  /** Of headers that share a name, the last. */
  headers: Record<string, Buffer | null>
}

/** The part of a block's bytes that came from one record batch. */
export interface Segment {
  start: number
  topic: string
  partition: number
  baseOffset: string
}

/** Kafka records in merged order. `starts` and `ends` bound the values; a tombstone has -1 in both. */
export interface MessageBlock extends ByteRecords {
  kind: 'messages'
  /** Epoch milliseconds; negative where the producer set none. */
  timestamps: Float64Array
  /** Where each record's offset delta, key, value and headers begin in `bytes`, in Kafka's own encoding. */
  heads: Int32Array
  /** By rising `start`. */
  segments: Segment[]
}

export function messageAt(block: MessageBlock, index: number): KafkaRecord {
  const { topic, partition, baseOffset } = segmentOf(block, index)
  const reader = new VarintReader(block.bytes, block.heads[index])
  const offset = addToOffset(baseOffset, reader.next())
  const key = readField(reader)
  const value = readField(reader)
  return { topic, partition, offset, timestamp: block.timestamps[index], key, value, headers: readHeaders(reader) }
}

type FieldMaker<Field> = (start: number, end: number) => Field

const THREE_DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'))

/** Gives records as `messageAt` does, with each key and value made of its bounds. It is cheaper for reading them all. */
export function messageReader<Key, Value>(block: MessageBlock, makeKey: FieldMaker<Key>, makeValue: FieldMaker<Value>) {
  const { bytes, heads, starts, ends, segments, timestamps } = block
  const reader = new VarintReader(bytes, 0)
  // Offsets are written from their thousands and a table, since turning each number into text is slow.
  const runs = segments.map(({ start, topic, partition, baseOffset }) => ({
    start,
    topic,
    partition,
    base: Number(baseOffset),
    thousands: -1,
    digits: '',
  }))
  let current = 0
  return (index: number): Omit<KafkaRecord, 'key' | 'value'> & { key: Key | null; value: Value | null } => {
    reader.at = heads[index]
    while (runs[current].start > reader.at) current--
    while (current + 1 < runs.length && runs[current + 1].start <= reader.at) current++
    const run = runs[current]
    const number = run.base + reader.next()
    const keyLength = reader.skipField()
    const key = keyLength < 0 ? null : makeKey(reader.at - keyLength, reader.at)
    const value = reader.skipField() < 0 ? null : makeValue(starts[index], ends[index])
    const isPlain = reader.next() === 0 && number >= 1000 && number <= Number.MAX_SAFE_INTEGER
    if (!isPlain) return { ...messageAt(block, index), key, value }
    const thousands = Math.floor(number / 1000)
    if (thousands !== run.thousands) {
      run.thousands = thousands
      run.digits = String(thousands)
    }
    const offset = run.digits + THREE_DIGITS[number - thousands * 1000]
    return { topic: run.topic, partition: run.partition, offset, timestamp: timestamps[index], key, value, headers: {} }
  }
}

/** A record's key, sharing the block's memory. */
export function keyAt(block: MessageBlock, index: number): Buffer | null {
  const reader = new VarintReader(block.bytes, block.heads[index])
  reader.next()
  return readField(reader)
}

export const topicAt = (block: MessageBlock, index: number): string => segmentOf(block, index).topic

export function hasKeyAt({ bytes, heads }: MessageBlock, index: number): boolean {
  let at = heads[index]
  while (bytes[at] >= 128) at++
  // The varints -1 and 0.
  return bytes[at + 1] > 1
}

/** For a record that is no tombstone. */
export const hasHeadersAt = ({ bytes, ends }: MessageBlock, index: number): boolean => bytes[ends[index]] !== 0

/** Whether the name of one of a record's headers starts with one of these. */
export function hasHeaderLike(block: MessageBlock, index: number, prefixes: readonly Uint8Array[]): boolean {
  const { bytes, starts, heads } = block
  if (starts[index] >= 0 && !hasHeadersAt(block, index)) return false
  const reader = new VarintReader(bytes, heads[index])
  reader.next()
  reader.skipField()
  reader.skipField()
  for (let left = reader.next(); left > 0; left--) {
    const length = reader.skipField()
    const start = reader.at - length
    for (const prefix of prefixes) {
      let same = 0
      while (same < length && bytes[start + same] === prefix[same]) same++
      if (same === prefix.length) return true
    }
    reader.skipField()
  }
  return false
}

export function placeOfMessage(block: MessageBlock, index: number): string {
  const { topic, partition, offset } = messageAt(block, index)
  return `topic ${topic} partition ${partition} offset ${offset}`
}

function segmentOf({ segments, heads }: MessageBlock, index: number): Segment {
  let low = 0
  for (let high = segments.length - 1; low < high; ) {
    const middle = (low + high + 1) >>> 1
    if (segments[middle].start <= heads[index]) low = middle
    else high = middle - 1
  }
  return segments[low]
}

function addToOffset(base: string, delta: number): string {
  // Fifteen digits are exact in a double, which is much quicker than a bigint.
  return String(base.length <= 15 ? Number(base) + delta : BigInt(base) + BigInt(delta))
}

function readField(reader: VarintReader): Buffer | null {
  const length = reader.skipField()
  if (length < 0) return null
  const { bytes, at } = reader
  return Buffer.isBuffer(bytes)
    ? bytes.subarray(at - length, at)
    : Buffer.from(bytes.buffer, bytes.byteOffset + at - length, length)
}

function readHeaders(reader: VarintReader): KafkaRecord['headers'] {
  const count = reader.next()
  if (count === 0) return {}
  // Copied, since the block's memory may be used again while a program keeps a header.
  const copyOf = (value: Buffer | null) => value && Buffer.from(value)
  // From entries, so that a header named `__proto__` is a header like any other.
  return Object.fromEntries(Array.from({ length: count }, () => [String(readField(reader)), copyOf(readField(reader))]))
}
