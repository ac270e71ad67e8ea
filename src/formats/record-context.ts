import {
  hasHeaderLike,
  hasHeadersAt,
  hasKeyAt,
  type KafkaRecord,
  messageAt,
  topicAt,
} from '../clients/kafka/message-block.js'
import { SourceError } from '../core/errors.js'
import { optionName } from '../core/util/index.js'
import type { IdKey } from '../graph/live/deltas.js'
import { type Block, placeOf } from './block.js'
import type { DeduplicatingLogger } from './deduplicating-logger.js'
import { type Envelope, isKafkaRecord, type MessageDecoder } from './message-decoder.js'
import type { ModelObserver } from './model/model-reader.js'
import { hasIdHeader, ID_HEADERS } from './registry/framing.js'
import { quoted } from './rejection.js'

/** Where the record being read comes from, and the warnings that name that place. */
export class RecordContext {
  block!: Block
  index = 0
  /** Whether it is one of several in a message, whose key is then not its own. */
  isPart = false
  /** While it is set: the id of its edge, whatever its fields say. */
  keyId: IdKey = Number.NaN
  /** How many of the block's events no rule of the model has applied to. */
  unmatched = 0
  observer: ModelObserver | undefined
  readonly logger: DeduplicatingLogger
  readonly #decoder: MessageDecoder
  #hasSeenWideDigits = false

  constructor(logger: DeduplicatingLogger, decoder: MessageDecoder) {
    this.logger = logger
    this.#decoder = decoder
  }

  topic(): string | undefined {
    return this.block.kind === 'messages' ? topicAt(this.block, this.index) : this.#kafkaRecord()?.topic
  }

  origin(): string {
    return this.block.kind === 'messages' ? `topic ${this.topic()}` : this.block.origin
  }

  envelope(): Envelope | undefined {
    const record = this.isPart ? undefined : this.#kafkaRecord()
    return record && this.#decoder.envelopeOf(record)
  }

  hasKey(): boolean {
    return this.block.kind === 'messages' ? hasKeyAt(this.block, this.index) : Boolean(this.#kafkaRecord()?.key?.length)
  }

  /** For a record that has a value. */
  hasKeyOrHeaders(): boolean {
    const { block, index } = this
    if (this.hasKey()) return true
    if (block.kind === 'messages') return block.starts[index] >= 0 && hasHeadersAt(block, index)
    const record = this.#kafkaRecord()
    return record !== undefined && Object.keys(record.headers ?? {}).length > 0
  }

  /** The record's headers, if one of them may hold the id of a schema. */
  headersWithSchemaId(): KafkaRecord['headers'] | undefined {
    const { block, index } = this
    if (block.kind === 'messages')
      return hasHeaderLike(block, index, ID_HEADERS) ? messageAt(block, index).headers : undefined
    const record = this.#kafkaRecord()
    return record && hasIdHeader(record) ? record.headers : undefined
  }

  isFromDebezium(): boolean {
    return Object.keys(this.#kafkaRecord()?.headers ?? {}).some((name) => name.startsWith('__debezium.'))
  }

  /** Runs `read`, whose records are several of one message. */
  asParts(read: () => void): void {
    const { isPart } = this
    this.isPart = true
    try {
      read()
    } finally {
      this.isPart = isPart
    }
  }

  /** The error again, starting with the record's place. */
  placed({ code, message }: SourceError): SourceError {
    return new SourceError(code, `${placeOf(this.block, this.index)}: ${message.replace(`${this.origin()}: `, '')}`)
  }

  warn(warning: string): void {
    this.logger.warn(this.origin(), warning)
  }

  sawWideDigits(id: string): void {
    if (this.#hasSeenWideDigits) return
    this.#hasSeenWideDigits = true
    this.warn(`${quoted(id)} has full-width digits, so it is another id than ${quoted(id.normalize('NFKC'))}`)
  }

  sawWindows1252(): void {
    this.warn(`some text is not UTF-8, and is read as Windows-1252; ${optionName('encoding')} names another`)
  }

  #kafkaRecord() {
    const { block, index } = this
    if (block.kind === 'messages') return messageAt(block, index)
    const value = block.kind === 'objects' && block.values[index]
    return isKafkaRecord(value) ? value : undefined
  }
}
