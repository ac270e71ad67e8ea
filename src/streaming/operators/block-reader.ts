import { VarintReader } from '../kafka/format/varint.js'
import { type KafkaRecord, type MessageBlock, messageAt } from '../kafka/message-block.js'
import { asBuffer, type Block, recordAt } from '../sources/block.js'
import { decodeText } from '../sources/encoding.js'

/** A Kafka record whose key and value are text. */
export interface KafkaTextRecord extends Omit<KafkaRecord, 'key' | 'value'> {
  key: string | null
  /** `null` for a tombstone. */
  value: string | null
}

/** Marks a block of Kafka records as one to be read as text. */
export function asText(block: Block): Block & { isText: true } {
  return { ...block, isText: true }
}

/** Gives a block's records by index, as users' functions see them. Cheaper than `recordAt` for reading them all. */
export function readerOf(block: Block): (index: number) => unknown {
  if (block.kind === 'lines') {
    const { starts, ends } = block
    const bytes = asBuffer(block.bytes)
    return (index) => textAt(bytes, starts[index], ends[index])
  }
  if (block.kind === 'messages' && 'isText' in block) return textMessages(block)
  return (index) => recordAt(block, index)
}

/** Up to this length, a call into the runtime costs more than looking at each byte here. */
const SHORT = 48
const RECENT_BITS = 16
/** Short ASCII texts by a hash of their bytes. Streams repeat their words and keys, which are then made only once. */
const recent = new Array<string>(2 ** RECENT_BITS).fill('')

function textAt(bytes: Buffer, start: number, end: number): string {
  if (end - start > SHORT) return decodeText(bytes, start, end)
  let hash = 0
  let bits = 0
  for (let at = start; at < end; at++) {
    bits |= bytes[at]
    hash = Math.imul(hash ^ bytes[at], 0x9e3779b1)
  }
  if (bits >= 0x80) return decodeText(bytes, start, end)
  const slot = hash >>> (32 - RECENT_BITS)
  if (!spells(recent[slot], bytes, start, end)) recent[slot] = bytes.toString('latin1', start, end)
  return recent[slot]
}

function spells(text: string, bytes: Buffer, start: number, end: number): boolean {
  if (text.length !== end - start) return false
  for (let at = start; at < end; at++) if (text.charCodeAt(at - start) !== bytes[at]) return false
  return true
}

const THREE_DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'))

function textMessages(block: MessageBlock): (index: number) => KafkaTextRecord {
  const { heads, segments, timestamps } = block
  const bytes = asBuffer(block.bytes)
  const reader = new VarintReader(bytes, 0)
  const field = () => {
    const length = reader.skipField()
    return length < 0 ? null : textAt(bytes, reader.at - length, reader.at)
  }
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
  return (index) => {
    reader.at = heads[index]
    while (runs[current].start > reader.at) current--
    while (current + 1 < runs.length && runs[current + 1].start <= reader.at) current++
    const run = runs[current]
    const number = run.base + reader.next()
    const key = field()
    const value = field()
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
