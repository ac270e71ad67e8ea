import { type KafkaRecord, keyAt } from '../clients/kafka/message-block.js'
import { asBuffer, decodeText, decodeWhole, isUtf8Name, markedEncoding, optionName } from '../core/util/index.js'
import { SchemaRegistry, schemaIdAt } from './avro/schema-registry.js'
import type { Block } from './block.js'
import { type Envelope, withoutSchema } from './debezium/change-reader.js'
import { parseJson } from './json/exact-json.js'
import type { Settings } from './options.js'
import { Rejection, tooLong } from './rejection.js'

export function isKafkaRecord(value: unknown): value is KafkaRecord {
  if (typeof value !== 'object' || value === null || typeof (value as KafkaRecord).topic !== 'string') return false
  const { value: bytes, partition } = value as KafkaRecord
  return typeof partition === 'number' && (bytes === null || bytes instanceof Uint8Array)
}

/** Reads the messages that are not simply UTF-8: Avro, and text in other encodings. */
export class MessageDecoder {
  readonly #settings: Settings
  readonly #registry: SchemaRegistry | undefined
  readonly #isUtf8: boolean

  constructor(settings: Settings) {
    this.#settings = settings
    this.#registry = settings.schemaRegistry
      ? new SchemaRegistry(settings.schemaRegistry, settings.maxJsonDepth)
      : undefined
    this.#isUtf8 = isUtf8Name(settings.encoding) && settings.format !== 'avro'
  }

  prepare(block: Block): Promise<void> | undefined {
    if (!this.#registry || block.kind === 'lines') return undefined
    const ids = new Set<number>()
    const note = (bytes: Uint8Array | null) => bytes && ids.add(schemaIdAt(bytes, 0, bytes.length))
    for (let index = 0; index < block.count; index++) {
      if (block.kind === 'messages') {
        ids.add(schemaIdAt(block.bytes, block.starts[index], block.ends[index]))
        note(keyAt(block, index))
        continue
      }
      const value = block.values[index]
      if (value instanceof Uint8Array) note(value)
      else if (isKafkaRecord(value)) [value.key, value.value].map(note)
    }
    return this.#registry.fetch([...ids].filter((id) => id >= 0))
  }

  isPlain(bytes: Buffer, start: number, end: number): boolean {
    return this.#isUtf8 && (start === end || (bytes[start] !== 0 && bytes[start] < 0xfe))
  }

  /** UTF-8 to be read as any other text, or else a value. */
  decode(bytes: Buffer): { text?: Buffer; value?: unknown } {
    const { format, encoding, maxRecordBytes } = this.#settings
    if (bytes.length > maxRecordBytes) throw tooLong(maxRecordBytes)
    const marked = markedEncoding(bytes)
    const isFramed = schemaIdAt(bytes, 0, bytes.length) >= 0
    if (isFramed && this.#registry) return { value: this.#registry.decode(bytes) }
    if (format === 'avro')
      throw new Rejection('it does not begin with a zero byte and a schema id, as Avro from a registry does')
    const actual = marked ?? encoding
    if (isFramed && !actual) throw new Rejection(`it looks like Avro, which needs ${optionName('schemaRegistry')}`)
    return { text: isUtf8Name(actual) ? bytes : Buffer.from(decodeWhole(bytes, actual)) }
  }

  envelopeOf({ topic, key }: KafkaRecord): Envelope {
    if (!key || key.length === 0) return { topic, key: undefined }
    const bytes = asBuffer(key)
    if (this.#registry && schemaIdAt(bytes, 0, bytes.length) >= 0) return { topic, key: this.#registry.decode(bytes) }
    if (bytes.length > this.#settings.maxRecordBytes) throw tooLong(this.#settings.maxRecordBytes)
    const text = decodeText(bytes, 0, bytes.length)
    return {
      topic,
      key: /^\s*(\{\s*)?"/.test(text) ? withoutSchema(parseJson(text, this.#settings.maxJsonDepth)) : text,
    }
  }
}
