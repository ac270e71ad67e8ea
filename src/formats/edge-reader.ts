import { type KafkaRecord, type MessageBlock, messageAt } from '../clients/kafka/message-block.js'
import { CheckpointError, SourceError } from '../core/errors.js'
import type { Logger } from '../core/util/index.js'
import { asBuffer, badArgument, decodeText } from '../core/util/index.js'
import { ADD_EDGE, type DeltaBlock } from '../graph/live/deltas.js'
import { NINE } from './ascii.js'
import { type Block, type LineBlock, type ObjectBlock, placeOf } from './block.js'
import { readIntegerPairs } from './csv/integer-pairs.js'
import { DeduplicatingLogger } from './deduplicating-logger.js'
import type { Learned } from './delta-writer.js'
import { missingRoles } from './detect/values.js'
import { describeLayout, type Layout, plainLayout } from './layout.js'
import { isKafkaRecord, MessageDecoder } from './message-decoder.js'
import { plainOptions, type ReadOptions, type Settings, settingsOf } from './options.js'
import { type RecordContext, RecordReader, tooLong } from './record-reader.js'
import { quoted, Rejection } from './rejection.js'
import { ROLES } from './roles.js'
import { detectFrom, type Unframed, UnframedStreams } from './unframed.js'

interface State {
  version: number
  learned: Learned
  /** The options that the streams' layouts were detected under. */
  detectedWith: string
  streams: Unframed[]
}

/** All that a parser needs to read as a reader does. Plain data. */
export interface ParserConfig {
  options: ReadOptions
  inferredSchema: string
  /** What the user has been told already. */
  logged: string[]
}

const STATE_VERSION = 2

/** Turns blocks of records, in any format, into deltas. */
export class EdgeReader {
  /** How many records it has read that were more than a pair of integers, and so took some work. */
  slowRecords = 0
  readonly #settings: Settings
  readonly #logger: DeduplicatingLogger
  readonly #decoder: MessageDecoder
  /** Of objects, and of messages that decode to them. */
  readonly #valueLayout: Layout
  readonly #readers = new WeakMap<Layout, RecordReader>()
  readonly #learned: Learned = {}
  #streams = new UnframedStreams()
  #hasSeenWideDigits = false

  // The record in hand.
  #block!: Block
  #index = 0
  #into!: DeltaBlock
  #arrival = 0
  /** Whether the block's records may be of topics that are read differently. */
  #mixesTopics = false
  #stream: Unframed | undefined
  #reader: RecordReader | undefined
  /** The last that was made ready for this block. */
  #latest: RecordReader | undefined

  constructor(options: ReadOptions, logger: Logger, logged?: string[]) {
    this.#settings = settingsOf(options)
    this.#logger = new DeduplicatingLogger(logger, logged)
    this.#decoder = new MessageDecoder(this.#settings)
    this.#valueLayout = plainLayout(this.#settings, 'json')
  }

  /** Fetches what the block needs. It fails with an `UnavailableError` while the schema registry is away. */
  prepare(block: Block): Promise<void> | undefined {
    return this.#decoder.prepare(block)
  }

  /** Appends the block's deltas. A record that is rejected leaves nothing in `into`. */
  read(block: Block, into: DeltaBlock, arrival: number, reject: (index: number, cause: string) => void): void {
    this.#block = block
    this.#into = into
    this.#arrival = arrival
    this.#stream = this.#latest = undefined
    this.#reader = block.kind !== 'messages' && block.layout ? this.#readerFor(block.layout) : undefined
    this.#mixesTopics =
      block.kind === 'messages' ? !this.#streams.areAlike(block.segments) : block.kind === 'objects' && !block.layout
    const mayHavePairs = block.kind !== 'objects' && !this.#mixesTopics
    const bytes = block.kind === 'objects' ? undefined : asBuffer(block.bytes)
    for (let index = 0; index < block.count; index++) {
      if (mayHavePairs && this.#reader?.takesPairs && block.bytes[block.starts[index]] <= NINE) {
        index = this.#readPairs(block, index, this.#reader)
      }
      if (index === block.count) break
      const { count, textLength } = into
      this.#index = index
      this.slowRecords++
      try {
        if (block.kind === 'objects') this.#readValue(block, block.values[index])
        else if (block.kind === 'messages') this.#readMessage(bytes as Buffer, block.starts[index], block.ends[index])
        else this.#readText(bytes as Buffer, block.starts[index], block.ends[index])
      } catch (error) {
        truncate(into, count, textLength)
        if (error instanceof Rejection) reject(index, error.cause)
        else throw error instanceof SourceError ? this.#placed(error) : error
      }
    }
  }

  /** What has been detected, for the checkpoint. */
  state(): unknown {
    return JSON.parse(this.inferredSchema())
  }

  /** The state as text, to be compared. */
  inferredSchema(): string {
    const state: State = {
      version: STATE_VERSION,
      learned: this.#learned,
      detectedWith: this.#signature(),
      streams: this.#streams.all,
    }
    return JSON.stringify(state)
  }

  /** Nothing while a layout is undecided, or if records need the schema registry. */
  parserConfig(): ParserConfig | undefined {
    if (this.#settings.schemaRegistry || this.#streams.all.some(({ layout }) => !layout)) return undefined
    return { options: plainOptions(this.#settings), inferredSchema: this.inferredSchema(), logged: this.#logger.logged }
  }

  restore(saved: unknown): void {
    if (saved === undefined || saved === null) return
    const { version, learned, detectedWith, streams } = structuredClone(saved) as State
    if (version > STATE_VERSION) {
      throw new CheckpointError(
        'FORMAT_TOO_NEW',
        `The input's layout is stored in format ${version}, which needs a newer Tidegraph`,
      )
    }
    Object.assign(this.#learned, learned)
    if (version === 1) for (const stream of streams) stream.servesTopics = true
    this.#streams = new UnframedStreams(streams)
    if (detectedWith === this.#signature()) return
    // The options have changed, so the layouts are detected again: from the header where there was one.
    for (const stream of streams) {
      const header = stream.layout?.header
      if (stream.layout?.format === 'json') stream.layout = this.#valueLayout
      else if (stream.layout?.format === 'text') stream.layout = undefined
      if (header !== undefined) detectFrom(header, stream, this.#settings)
    }
  }

  #signature(): string {
    const { format, fields, separator, header, vertices, maxRecordBytes } = this.#settings
    return JSON.stringify([format, fields, separator, header, vertices, maxRecordBytes])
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
      into.setTime(row, time)
    }
    return to
  }

  #fallbackTime(index: number): number {
    const block = this.#block
    const timestamp = block.kind === 'lines' ? undefined : block.timestamps?.[index]
    return timestamp !== undefined && timestamp >= 0 ? timestamp : this.#arrival
  }

  #readValue(block: ObjectBlock, value: unknown): void {
    if (typeof value === 'string' || value instanceof Uint8Array) {
      const bytes = typeof value === 'string' ? Buffer.from(value) : asBuffer(value)
      if (typeof value === 'string') this.#readText(bytes, 0, bytes.length)
      else this.#readMessage(bytes, 0, bytes.length)
    } else if (isKafkaRecord(value)) {
      const time = value.timestamp >= 0 ? value.timestamp : this.#arrival
      if (value.value) this.#readMessage(asBuffer(value.value), 0, value.value.length, time)
      else this.#readDecoded(null, time)
    } else this.#readDecoded(value, this.#fallbackTime(this.#index), block.layout)
  }

  #readMessage(bytes: Buffer, start: number, end: number, time = this.#fallbackTime(this.#index)): void {
    if (start < 0) this.#readDecoded(null, time)
    else if (this.#decoder.isPlain(bytes, start, end)) this.#readText(bytes, start, end, time)
    else {
      const { text, value } = this.#decoder.decode(bytes.subarray(start, end))
      if (text) this.#readText(text, 0, text.length, time)
      else this.#readDecoded(value, time)
    }
  }

  #readDecoded(value: unknown, time: number, layout = this.#valueLayout): void {
    const reader = this.#readerFor(layout)
    reader.writer.fallbackTime = time
    reader.readValue(value)
  }

  #readText(bytes: Buffer, start: number, end: number, time = this.#fallbackTime(this.#index)): void {
    if (this.#mixesTopics && this.#topic() !== this.#stream?.topic) {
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
    this.#stream ??= this.#streams.of(this.#block, this.#topic())
    if (this.#stream.layout) {
      this.#reader = this.#readerFor(this.#stream.layout)
      return this.#reader
    }
    if (end - start > this.#settings.maxRecordBytes) throw tooLong(this.#settings.maxRecordBytes)
    try {
      const detection = detectFrom(decodeText(bytes, start, end).replace(/^\ufeff/, ''), this.#stream, this.#settings)
      if (!detection) return undefined
      this.#logger.detected(this.#origin(), detection)
      this.#reader = this.#readerFor(detection.layout)
      return detection.skip > 0 ? undefined : this.#reader
    } catch (error) {
      // One stray message must not stop a topic from being read, at this start and every later one.
      throw error instanceof SourceError && this.#block.kind !== 'lines' ? new Rejection(error.message) : error
    }
  }

  #readerFor(layout: Layout): RecordReader {
    if (this.#latest?.layout === layout) return this.#latest
    let reader = this.#readers.get(layout)
    if (!reader) {
      this.#checkFields(layout)
      reader = new RecordReader(layout, this.#settings, this.#learned, this.#contextFor(layout))
      this.#readers.set(layout, reader)
    }
    reader.writer.into = this.#into
    reader.writer.latest = this.#arrival + this.#settings.maxFuture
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

  #contextFor(layout: Layout): RecordContext {
    let hasNamedFields = false
    return {
      envelope: () => {
        const block = this.#block
        const record =
          block.kind === 'objects'
            ? block.values[this.#index]
            : block.kind === 'messages' && messageAt(block, this.#index)
        return isKafkaRecord(record) ? this.#decoder.envelopeOf(record as KafkaRecord) : undefined
      },
      sawShape: (kind, shape) => {
        if (hasNamedFields || (shape.columns.src < 0 && !layout.vertices)) return
        hasNamedFields = true
        const format =
          kind ?? (layout === this.#valueLayout ? 'objects' : describeLayout({ ...layout, format: 'json' }, 0, true))
        this.#logger.format(this.#origin(), `${format}: ${shape.describe(this.#settings.properties !== false)}`)
        for (const warning of layout.vertices
          ? []
          : missingRoles(shape.columns, shape.spare.length > 0, this.#settings)) {
          this.#logger.warn(this.#origin(), warning)
        }
      },
      sawWideDigits: (id) => {
        if (this.#hasSeenWideDigits) return
        this.#hasSeenWideDigits = true
        const ascii = quoted(id.normalize('NFKC'))
        this.#logger.warn(this.#origin(), `${quoted(id)} has full-width digits, so it is another id than ${ascii}`)
      },
      sawWindows1252: () => {
        this.#logger.warn(
          this.#origin(),
          'some text is not UTF-8, and is read as Windows-1252; --encoding names another',
        )
      },
    }
  }

  #topic(): string | undefined {
    const block = this.#block
    if (block.kind === 'messages') return messageAt(block, this.#index).topic
    const value = block.kind === 'objects' && block.values[this.#index]
    return isKafkaRecord(value) ? value.topic : undefined
  }

  #origin(): string {
    return this.#block.kind === 'messages' ? `topic ${this.#topic()}` : this.#block.origin
  }

  #placed(error: SourceError): SourceError {
    const message = error.message.replace(`${this.#origin()}: `, '')
    return new SourceError(error.code, `${placeOf(this.#block, this.#index)}: ${message}`)
  }
}

/** Takes back what a record wrote before it proved bad. */
function truncate(block: DeltaBlock, count: number, textLength: number): void {
  for (const column of [block.edgeIds, block.weights, block.times]) column?.fill(Number.NaN, count, block.count)
  if (block.properties && block.properties.length > count) block.properties.length = count
  block.count = count
  block.textLength = textLength
}
