import { hasHeaderLike, type KafkaRecord, keyAt } from '../clients/kafka/message-block.js'
import { asBuffer, decodeText, decodeWhole, isUtf8Name, markedEncoding, optionName } from '../core/util/index.js'
import { type Block, recordAt } from './block.js'
import { hasKeySchema, withoutSchema } from './debezium/connect-schema.js'
import { parseJson } from './json/exact-json.js'
import type { Settings } from './options.js'
import { frameOf, ID_HEADERS, isJsonObject, type SchemaId, schemaIdAt } from './registry/framing.js'
import { SchemaRegistry } from './registry/schema-registry.js'
import { Misfit, tooLong } from './rejection.js'

export function isKafkaRecord(value: unknown): value is KafkaRecord {
  if (typeof value !== 'object' || value === null || typeof (value as KafkaRecord).topic !== 'string') return false
  const { value: bytes, partition } = value as KafkaRecord
  return typeof partition === 'number' && (bytes === null || bytes instanceof Uint8Array)
}

/** A Kafka record's key, and what else tells whose it is. */
export interface Envelope {
  record: KafkaRecord
  /** Decoded; `undefined` if there is none. */
  key: unknown
  /** Whether the key's schema is named as Debezium names that of a table's key. */
  hasKeySchema: boolean
}

/** Reads the messages that are not simply UTF-8: those with a schema in a registry, and text in other encodings. */
export class MessageDecoder {
  readonly isUtf8: boolean
  readonly #settings: Settings
  readonly #registry: SchemaRegistry | undefined

  constructor(settings: Settings) {
    this.#settings = settings
    this.#registry = settings.schemaRegistry ? new SchemaRegistry(settings) : undefined
    this.isUtf8 = isUtf8Name(settings.encoding) && settings.format !== 'avro'
  }

  prepare(block: Block): Promise<void> | undefined {
    if (!this.#registry || block.kind === 'lines') return undefined
    const ids = { key: new Set<SchemaId>(), value: new Set<SchemaId>() }
    const note = (side: 'key' | 'value', bytes: unknown, headers?: KafkaRecord['headers']) =>
      bytes instanceof Uint8Array && ids[side].add(frameOf(asBuffer(bytes), side, headers)?.id ?? -1)
    for (let index = 0; index < block.count; index++) {
      if (block.kind === 'messages' && !hasHeaderLike(block, index, ID_HEADERS)) {
        const id = schemaIdAt(block.bytes, block.starts[index], block.ends[index])
        if (id === 0) note('value', block.bytes.subarray(block.starts[index], block.ends[index]))
        else ids.value.add(id)
        note('key', keyAt(block, index))
        continue
      }
      const record = recordAt(block, index)
      if (!isKafkaRecord(record)) note('value', record)
      else for (const side of ['key', 'value'] as const) note(side, record[side], record.headers)
    }
    return this.#registry.fetch(ids.value, ids.key)
  }

  isPlain(bytes: Buffer, start: number, end: number): boolean {
    return this.isUtf8 && (start === end || (bytes[start] !== 0 && bytes[start] < 0xfe))
  }

  /** UTF-8 to be read as any other text, or else a value. */
  decode(bytes: Buffer, headers: KafkaRecord['headers'] | undefined): { text?: Buffer; value?: unknown } {
    const { format, encoding, maxRecordBytes } = this.#settings
    if (bytes.length > maxRecordBytes) throw tooLong(maxRecordBytes)
    const frame = frameOf(bytes, 'value', headers)
    if (frame && this.#registry) return { value: this.#registry.decode(frame) }
    if (format === 'avro')
      throw new Misfit('it does not begin with a zero byte and a schema id, as Avro from a registry does')
    if (frame && isJsonObject(frame.body)) return { text: frame.body }
    const actual = markedEncoding(bytes) ?? encoding
    if (frame && (frame.afterId || !actual)) {
      throw new Misfit(`it looks like Avro or Protobuf, which need ${optionName('schemaRegistry')}`)
    }
    return { text: isUtf8Name(actual) ? bytes : Buffer.from(decodeWhole(bytes, actual)) }
  }

  envelopeOf(record: KafkaRecord): Envelope {
    const { maxRecordBytes, maxJsonDepth } = this.#settings
    if (!record.key || record.key.length === 0) return { record, key: undefined, hasKeySchema: false }
    const whole = asBuffer(record.key)
    if (whole.length > maxRecordBytes) throw tooLong(maxRecordBytes)
    const frame = frameOf(whole, 'key', record.headers)
    if (frame && frame.id !== 0 && this.#registry) {
      return { record, key: this.#registry.decode(frame), hasKeySchema: this.#registry.decoderOf(frame).isOfRowKey }
    }
    const bytes = frame && isJsonObject(frame.body) ? frame.body : whole
    const text = decodeText(bytes, 0, bytes.length)
    const key = /^\s*(\{\s*)?"/.test(text) ? parseJson(text, maxJsonDepth) : text
    return { record, key: withoutSchema(key), hasKeySchema: hasKeySchema(key) }
  }
}
