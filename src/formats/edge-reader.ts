import { hasHeadersAt, type MessageBlock } from '../clients/kafka/message-block.js'
import { SourceError } from '../core/errors.js'
import { asBuffer, badArgument, decodeText, type Logger } from '../core/util/index.js'
import { ADD_EDGE, type DeltaBlock } from '../graph/live/deltas.js'
import { NINE, OPEN_BRACE, skipByteOrderMark, skipWhitespace } from './ascii.js'
import { type Block, type LineBlock, type ObjectBlock, placeOf } from './block.js'
import { readIntegerPairs } from './csv/integer-pairs.js'
import { DeduplicatingLogger } from './deduplicating-logger.js'
import { InferredSchema } from './inferred-schema.js'
import { type Layout, plainLayout } from './layout.js'
import { isKafkaRecord, MessageDecoder } from './message-decoder.js'
import { type Bounds, hasSeveralLines, isOpening, jsonValuesOf, linesOf, readParts } from './message-parts.js'
import type { ModelObserver } from './model/model-reader.js'
import { plainOptions, type ReadOptions, type Settings, settingsOf } from './options.js'
import { NO_OWN_FIELDS, type OwnFields } from './own-fields.js'
import { RecordContext } from './record-context.js'
import { RecordReader } from './record-reader.js'
import { Misfit, NotJson, PartialRejection, Rejection, tooLong } from './rejection.js'
import { ROLES } from './roles.js'
import { checkSetUp, noteUnusable, noteUsable } from './setup-check.js'
import { TopicKeys } from './topic-keys.js'
import { detectFrom, type Unframed } from './unframed.js'

/** What it takes to make a copy of an `EdgeReader` in another thread. Plain data. */
export interface ParserConfig {
  options: ReadOptions
  inferredSchema: string
  /** The messages that the user has seen, and that a copy need not repeat. */
  logged: string[]
}

/** Turns blocks of records, in any format, into deltas. It finds each record's layout, whose `RecordReader` reads it. */
export class EdgeReader {
  /** How many records it has read that were more than a pair of integers, and so took some work. */
  slowRecords = 0
  readonly #settings: Settings
  readonly #schema: InferredSchema
  readonly #decoder: MessageDecoder
  readonly #context: RecordContext
  readonly #keys: TopicKeys
  readonly #logger: Logger
  #lastWarning: string | undefined
  /** Of objects, and of messages that decode to them. */
  readonly #valueLayout: Layout
  readonly #readers = new WeakMap<Layout, RecordReader>()

  // The block being read.
  #into!: DeltaBlock
  #arrival = 0
  /** Whether its records may be of topics that are read differently. */
  #mixesTopics = false
  #stream: Unframed | undefined
  #reader: RecordReader | undefined
  /** The last reader whose writer was pointed at `#into`. */
  #latest: RecordReader | undefined

  constructor(options: ReadOptions, logger: Logger, logged?: string[]) {
    this.#settings = settingsOf(options)
    this.#schema = new InferredSchema(this.#settings)
    this.#decoder = new MessageDecoder(this.#settings)
    this.#context = new RecordContext(new DeduplicatingLogger(logger, logged), this.#decoder)
    this.#keys = new TopicKeys(this.#schema.learned, this.#context)
    this.#logger = logger
    this.#valueLayout = plainLayout(this.#settings, 'json')
  }

  /** Fetches what the block needs. It fails with an `UnavailableError` while the schema registry is down. */
  prepare(block: Block): Promise<void> | undefined {
    return this.#decoder.prepare(block)
  }

  /** Before the first block. It slows the reading. */
  observeModel(observer: ModelObserver): void {
    this.#context.observer = observer
  }

  /** How many events of the last block no rule of the model applied to. */
  get unmatched(): number {
    return this.#context.unmatched
  }

  /** Appends the block's deltas. A record that is rejected leaves nothing in `into`, unless that is a `PartialRejection`. */
  read(block: Block, into: DeltaBlock, arrival: number, reject: (index: number, cause: string) => void): void {
    this.#context.block = block
    this.#context.keyId = Number.NaN
    this.#context.unmatched = 0
    this.#into = into
    this.#arrival = arrival
    this.#stream = this.#latest = undefined
    this.#reader = block.kind !== 'messages' && block.layout ? this.#readerFor(block.layout) : undefined
    this.#mixesTopics =
      block.kind === 'messages'
        ? !this.#schema.streams.areAlike(block.segments)
        : block.kind === 'objects' && !block.layout
    this.#keys.begin(block)
    const { learned } = this.#schema
    const isFromKafka = block.kind === 'messages' || (block.kind === 'objects' && block.timestamps !== undefined)
    const isOnTrial = isFromKafka && !learned.hasUsedKafka
    const first = into.count
    const mayUseTemplates = !this.#mixesTopics && !this.#settings.idIsKey && this.#decoder.isUtf8
    const mayHavePairs = block.kind !== 'objects' && !this.#mixesTopics
    const bytes = block.kind === 'objects' ? undefined : asBuffer(block.bytes)
    for (let index = 0; index < block.count; index++) {
      if (mayHavePairs && this.#reader?.takesPairs && block.bytes[block.starts[index]] <= NINE) {
        index = this.#readPairs(block, index, this.#reader)
      }
      if (index === block.count) break
      const { count } = into
      this.#context.index = index
      this.slowRecords++
      try {
        if (block.kind === 'objects') this.#readValue(block, block.values[index])
        else if (block.kind === 'lines') this.#readText(bytes as Buffer, block.starts[index], block.ends[index])
        else if (!(mayUseTemplates && this.#readByTemplate(block, bytes as Buffer, index))) {
          this.#readMessage(bytes as Buffer, block.starts[index], block.ends[index])
        }
        if (!this.#settings.model) this.#keys.observe(into, count)
      } catch (error) {
        if (!(error instanceof PartialRejection)) into.truncate(count)
        if (!(error instanceof Rejection)) throw error instanceof SourceError ? this.#context.placed(error) : error
        if (isOnTrial && this.#settings.onBadSetup !== 'skip') noteUnusable(learned, error, placeOf(block, index))
        reject(index, error.cause)
      }
      into.setOrigin(count, into.count, index)
    }
    if (isOnTrial) noteUsable(learned, into, first)
  }

  /**
   * Called when a batch has been read, before its positions are stored. Warns or fails if Kafka has given nothing but bad
   * records, and too many for strays.
   */
  checkSetUp({ endsWhenIdle = false } = {}): void {
    const { learned } = this.#schema
    if (this.#settings.onBadSetup !== 'skip') checkSetUp(learned, { ...this.#settings, endsWhenIdle }, this.#logger)
    // Not noted while reading, where any change to the schema has a cluster parse its later partitions again.
    if (!learned.unusable) learned.hasBatches = true
  }

  /** The same object until another field is seen. */
  get ownFields(): OwnFields {
    return this.#schema.learned.ownFields ?? NO_OWN_FIELDS
  }

  /** Whether a state was restored whose edges were read with other ignored ids than now, or with unknown ones. */
  get ignoredIdsChanged(): boolean {
    return this.#schema.ignoredIdsChanged
  }

  /** What has been detected, for the checkpoint. */
  state(): unknown {
    return JSON.parse(this.inferredSchema())
  }

  /** The state as text, to be compared. */
  inferredSchema(): string {
    return JSON.stringify(this.#schema)
  }

  restore(state: unknown): void {
    const warning = this.#schema.restore(state)
    if (warning && warning !== this.#lastWarning) this.#logger.warn(warning)
    this.#lastWarning = warning
  }

  /** Nothing while a layout is undecided, or if records need the schema registry. */
  parserConfig(): ParserConfig | undefined {
    if (this.#settings.schemaRegistry || this.#schema.streams.all.some(({ layout }) => !layout)) return undefined
    const { logged } = this.#context.logger
    return { options: plainOptions(this.#settings), inferredSchema: this.inferredSchema(), logged }
  }

  #readPairs(block: LineBlock | MessageBlock, from: number, { rows, layout, writer }: RecordReader): number {
    const into = this.#into
    const first = into.count
    const allowsMore = layout.header === undefined
    const to = readIntegerPairs(block, from, block.count, rows.separator, allowsMore, into)
    if (!writer.hasWindow) return to
    for (let index = from, row = first; index < to; index++, row++) {
      if (into.ops[row] !== ADD_EDGE) continue
      const time = this.#fallbackTime(index)
      if (time > writer.latest) {
        into.count = row
        return index
      }
      into.stamp(row, time)
      into.setOrigin(row, row + 1, index)
    }
    return to
  }

  #fallbackTime(index: number): number {
    const block = this.#context.block
    const timestamp = block.kind === 'lines' ? undefined : block.timestamps?.[index]
    return timestamp !== undefined && timestamp >= 0 ? timestamp : this.#arrival
  }

  /** The short way for the usual message: JSON of a known form, with no headers. */
  #readByTemplate(block: MessageBlock, bytes: Buffer, index: number): boolean {
    const reader = this.#reader
    const start = block.starts[index]
    if (reader === undefined || start < 0 || bytes[start] !== OPEN_BRACE || hasHeadersAt(block, index)) return false
    reader.writer.fallbackTime = block.timestamps[index] >= 0 ? block.timestamps[index] : this.#arrival
    return reader.readByTemplate(bytes, start, block.ends[index])
  }

  #readValue(block: ObjectBlock, value: unknown): void {
    if (typeof value === 'string') {
      const bytes = Buffer.from(value)
      this.#readLines(bytes, 0, bytes.length, this.#fallbackTime(this.#context.index))
    } else if (value instanceof Uint8Array) this.#readMessage(asBuffer(value), 0, value.length)
    else if (isKafkaRecord(value)) {
      const time = value.timestamp >= 0 ? value.timestamp : this.#arrival
      if (value.value) this.#readMessage(asBuffer(value.value), 0, value.value.length, time)
      else this.#readDecoded(null, time)
    } else this.#readDecoded(value, this.#fallbackTime(this.#context.index), block.layout)
  }

  #readMessage(bytes: Buffer, start: number, end: number, time = this.#fallbackTime(this.#context.index)): void {
    if (start < 0) this.#readDecoded(null, time)
    else if (!this.#settings.idIsKey) this.#readBytes(bytes, start, end, time)
    else this.#readByKey(bytes, start, end, time)
  }

  #readByKey(bytes: Buffer, start: number, end: number, time: number): void {
    this.#readerFor(this.#valueLayout).changes.readByKey(() => this.#readBytes(bytes, start, end, time))
  }

  #readBytes(bytes: Buffer, start: number, end: number, time: number): void {
    const headers = this.#context.headersWithSchemaId()
    if (!headers && this.#decoder.isPlain(bytes, start, end)) this.#readLines(bytes, start, end, time)
    else {
      const { text, value } = this.#decoder.decode(bytes.subarray(start, end), headers)
      if (text) this.#readLines(text, 0, text.length, time)
      else this.#readDecoded(value, time)
    }
  }

  /** Text that no source has cut into records. JSON is tried as one value first, which spares it a search for line ends. */
  #readLines(bytes: Buffer, start: number, end: number, time: number): void {
    const { maxRecordBytes, separator } = this.#settings
    const lead = isOpening(bytes[start]) ? start : skipWhitespace(bytes, skipByteOrderMark(bytes, start, end), end)
    if (!isOpening(bytes[lead]) && end - start <= maxRecordBytes && hasSeveralLines(bytes, lead, end)) {
      const lines = linesOf(bytes, start, end, separator ?? ' \t,;|')
      if (lines.length > 1) {
        this.#readEach(bytes, lines, time)
        return
      }
    }
    try {
      this.#readText(bytes, start, end, time)
    } catch (error) {
      const values = error instanceof NotJson ? jsonValuesOf(bytes, lead, end) : []
      if (values.length < 2) throw error
      this.#readEach(bytes, values, time)
    }
  }

  #readEach(bytes: Buffer, parts: Bounds[], time: number): void {
    const read = ([start, end]: Bounds) => this.#readText(bytes, start, end, time)
    this.#context.asParts(() => readParts(parts, this.#into, 'line', read))
  }

  #readDecoded(value: unknown, time: number, layout = this.#valueLayout): void {
    const reader = this.#readerFor(layout)
    reader.writer.fallbackTime = time
    reader.readValue(value)
  }

  #readText(bytes: Buffer, start: number, end: number, time = this.#fallbackTime(this.#context.index)): void {
    if (this.#mixesTopics && this.#context.topic() !== this.#stream?.topic) {
      this.#stream = undefined
      this.#reader = undefined
    }
    const reader = this.#reader ?? this.#detect(bytes, start, end)
    // Only a source that cuts by format has already dropped the lines that are no records.
    if (!reader || (this.#stream && reader.skippedLines.matches(bytes, start, end))) return
    reader.writer.fallbackTime = time
    reader.readBytes(bytes, start, end)
  }

  /** The reader for text that came without a layout, unless this record is a comment or a header. */
  #detect(bytes: Buffer, start: number, end: number): RecordReader | undefined {
    this.#stream ??= this.#schema.streams.of(this.#context.block, this.#context.topic())
    if (this.#stream.layout) {
      this.#reader = this.#readerFor(this.#stream.layout)
      return this.#reader
    }
    if (end - start > this.#settings.maxRecordBytes) throw tooLong(this.#settings.maxRecordBytes)
    try {
      const detection = detectFrom(decodeText(bytes, start, end).replace(/^\ufeff/, ''), this.#stream, this.#settings)
      if (!detection) return undefined
      this.#context.logger.detected(this.#context.origin(), detection)
      this.#reader = this.#readerFor(detection.layout)
      return detection.skip > 0 ? undefined : this.#reader
    } catch (error) {
      // One stray message must not stop a topic from being read, at this start and every later one.
      throw error instanceof SourceError && this.#context.block.kind !== 'lines' ? new Misfit(error.message) : error
    }
  }

  #readerFor(layout: Layout): RecordReader {
    if (this.#latest?.layout === layout) return this.#latest
    let reader = this.#readers.get(layout)
    if (!reader) {
      this.#checkFields(layout)
      const isOfObjects = layout === this.#valueLayout
      reader = new RecordReader(layout, this.#settings, this.#schema.learned, this.#context, this.#keys, isOfObjects)
      this.#readers.set(layout, reader)
    }
    reader.writer.begin(this.#into, this.#arrival)
    this.#latest = reader
    return reader
  }

  #checkFields(layout: Layout): void {
    const { fields } = this.#settings
    const role = ROLES.find((role) => fields[role] !== undefined && fields[role] !== layout.fields[role])
    if (!role || layout.vertices || this.#stream) return
    throw badArgument(
      `toGraph has a ${role}Field that the edges option of its source lacks: give both the same options`,
    )
  }
}
