import { type KafkaRecord, messageReader } from '../../clients/kafka/message-block.js'
import { asBuffer, decodeText } from '../../core/util/index.js'
import { type Block, JsonValues } from '../../formats/index.js'

/** A Kafka record whose key and value are text. */
export interface KafkaTextRecord extends Omit<KafkaRecord, 'key' | 'value'> {
  key: string | null
  /** `null` for a tombstone. */
  value: string | null
}

/** A Kafka record whose key is text, and whose value is parsed JSON. */
// biome-ignore lint/suspicious/noExplicitAny: as `JSON.parse` gives
export interface KafkaJsonRecord<Value = any> extends Omit<KafkaTextRecord, 'value'> {
  /** `null` for a tombstone. Integers that a number cannot hold are strings. */
  value: Value
}

/** Marks a block of Kafka records as one to be read as text. */
export function asText(block: Block): Block & { isText: true } {
  return { ...block, isText: true }
}

/** Marks a block of Kafka records as one whose values are to be parsed. */
export function asJson(block: Block): Block & { isJson: true } {
  return { ...block, isJson: true }
}

/** Whether the records that users' functions get, and may keep, point into the block's memory. */
export const lendsBytes = (block: Block): boolean =>
  block.kind === 'messages' && !('isText' in block || 'isJson' in block)

const jsonValues = new JsonValues()

/** Gives a block's records by index, as users' functions see them. It throws for a value that should be JSON and is not. */
export function readerOf(block: Block): (index: number) => unknown {
  if (block.kind === 'objects') return (index) => block.values[index]
  const { starts, ends } = block
  const bytes = asBuffer(block.bytes)
  if (block.kind === 'lines') return (index) => textAt(bytes, starts[index], ends[index])
  const text = (start: number, end: number) => textAt(bytes, start, end)
  if ('isJson' in block) return messageReader(block, text, (start, end) => jsonValues.at(bytes, start, end))
  if ('isText' in block) return messageReader(block, text, text)
  const { buffer, byteOffset } = bytes
  const part = (start: number, end: number) => Buffer.from(buffer, byteOffset + start, end - start)
  return messageReader(block, part, part)
}

/** Longer texts, such as UUIDs, seldom repeat soon enough to repay hashing them and keeping them alive. */
const SHORT = 32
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
