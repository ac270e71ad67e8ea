import { detached } from '../../core/data/key-map.js'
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
  if (block.kind === 'lines' && block.count > 0) {
    const { starts, ends } = block
    const texts = new Texts(block.bytes, starts[0], ends[block.count - 1])
    return (index) => texts.at(starts[index], ends[index])
  }
  if (block.kind === 'messages' && 'isText' in block) return textMessages(block)
  return (index) => recordAt(block, index)
}

/** Up to this length, a call into the runtime costs more than looking at each byte here. */
const SHORT = 48

/** Decodes stretches of some bytes. Short ASCII ones are cut from a single string of them all. */
class Texts {
  readonly #bytes: Buffer
  readonly #from: number
  readonly #to: number
  #whole: string | undefined

  constructor(bytes: Uint8Array, from: number, to: number) {
    this.#bytes = asBuffer(bytes)
    this.#from = from
    this.#to = to
  }

  at(start: number, end: number): string {
    const bytes = this.#bytes
    if (end - start > SHORT) return decodeText(bytes, start, end)
    let bits = 0
    for (let at = start; at < end; at++) bits |= bytes[at]
    if (bits >= 0x80) return decodeText(bytes, start, end)
    this.#whole ??= bytes.toString('latin1', this.#from, this.#to)
    return detached(this.#whole.slice(start - this.#from, end - this.#from))
  }
}

const THREE_DIGITS = Array.from({ length: 1000 }, (_, number) => String(number).padStart(3, '0'))

function textMessages(block: MessageBlock): (index: number) => KafkaTextRecord {
  const { bytes, heads, segments, timestamps } = block
  const texts = new Texts(bytes, 0, bytes.length)
  const reader = new VarintReader(bytes, 0)
  const field = () => {
    const length = reader.skipField()
    return length < 0 ? null : texts.at(reader.at - length, reader.at)
  }
  // Offsets are written from their thousands and a table, since turning each number into text is slow.
  const runs = segments.map((segment) => ({ ...segment, base: Number(segment.baseOffset), thousands: -1, digits: '' }))
  let current = 0
  return (index) => {
    reader.at = heads[index]
    while (runs[current].start > reader.at) current--
    while (current + 1 < runs.length && runs[current + 1].start <= reader.at) current++
    const run = runs[current]
    const number = run.base + reader.next()
    const [key, value] = [field(), field()]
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
