import { messageAt } from '../clients/kafka/message-block.js'
import { SourceError } from '../core/errors.js'
import { optionName } from '../core/util/index.js'
import { type Block, placeOf } from './block.js'
import type { Envelope } from './debezium/change-reader.js'
import type { DeduplicatingLogger } from './deduplicating-logger.js'
import { isKafkaRecord, type MessageDecoder } from './message-decoder.js'
import { quoted } from './rejection.js'

/** Where the record being read comes from, and the warnings that name that place. */
export class RecordContext {
  block!: Block
  index = 0
  readonly logger: DeduplicatingLogger
  readonly #decoder: MessageDecoder
  #hasSeenWideDigits = false

  constructor(logger: DeduplicatingLogger, decoder: MessageDecoder) {
    this.logger = logger
    this.#decoder = decoder
  }

  topic(): string | undefined {
    return this.#kafkaRecord()?.topic
  }

  origin(): string {
    return this.block.kind === 'messages' ? `topic ${this.topic()}` : this.block.origin
  }

  envelope(): Envelope | undefined {
    const record = this.#kafkaRecord()
    return record && this.#decoder.envelopeOf(record)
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
