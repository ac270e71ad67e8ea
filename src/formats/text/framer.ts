import { LimitError, SourceError } from '../../core/errors.js'
import { checkEncoding, decodeText, optionName } from '../../core/util/index.js'
import { type LineBlock, placeOf } from '../block.js'
import { SkippedLines } from '../csv/skipped-lines.js'
import { type Detection, detectLayout, unreadable } from '../detect/detect-layout.js'
import { type Layout, plainLayout } from '../layout.js'
import { limitOf, type ReadOptions, type Settings, settingsOf } from '../options.js'
import { JsonScanner, LineScanner, type Scanner, Spans } from './scanners.js'

/** How a file, folder, pipe or socket is cut into records. */
export interface TextOptions {
  /** Cuts by the format of the edges, so that headers and comments are no records. Without it, each line is one. */
  edges?: ReadOptions
  /** For text that is none of UTF-8, UTF-16 and Windows-1252. */
  encoding?: string
  /** Default 8 MiB. */
  maxRecordBytes?: number
}

export interface TextSettings {
  edges: Settings | undefined
  encoding: string | undefined
  maxRecordBytes: number
}

export function textSettingsOf({ edges, encoding = edges?.encoding, ...options }: TextOptions): TextSettings {
  checkEncoding(encoding)
  const maxRecordBytes = limitOf('maxRecordBytes', options.maxRecordBytes ?? edges?.maxRecordBytes)
  return { edges: edges && settingsOf({ ...edges, maxRecordBytes }), encoding, maxRecordBytes }
}

export interface Framed {
  block: LineBlock
  /** The place of the block's bytes in the whole text. */
  offset: number
}

export interface FramerOptions {
  onDetection(detection: Detection): void
  /** Where it is known already, as from an earlier connection. */
  layout?: Layout
  /** Bounds how long a stray quote can hold up a stream. */
  maxQuotedLines?: number
  /** Only LF ends a line, since JSON allows a CR between tokens. */
  keepsCr?: boolean
}

const SAMPLE_BYTES = 2 ** 20
/** An unfinished record longer than this is scanned again only once it has doubled, which keeps the work linear. */
const EAGER_BYTES = 2 ** 14
const BINARY_FORMATS: [RegExp, string][] = [
  [/^504b0304/, 'a zip archive or an Excel workbook in a stream or in another archive'],
  [/^d0cf11e0/, 'an Excel workbook of the old kind (.xls), or one with a password'],
  [/^(1f8b08|425a683.314159|fd377a585a|28b52ffd)/, 'compressed twice'],
  [/^5041523115/, 'Parquet in a stream or a compressed file'],
  [/^4f626a01/, 'an Avro container file'],
  [/^.{514}7573746172(00|20)/, 'a tar archive'],
]

const spans = new Spans()

/** Cuts UTF-8 into blocks of records. For edges it first holds back a sample, from which it detects their layout. */
export class Framer {
  /** How many bytes it is done with. */
  offset = 0
  layout: Layout | undefined
  readonly #origin: string
  readonly #settings: TextSettings
  readonly #options: FramerOptions
  #scanner: Scanner | undefined
  #detection: Detection | undefined
  #records = 0
  #held: Buffer[] = []
  #heldBytes = 0
  #wantedBytes = 0
  #sampleBytes = SAMPLE_BYTES

  constructor(origin: string, settings: TextSettings, options: FramerOptions) {
    this.#origin = origin
    this.#settings = settings
    this.#options = options
    if (options.layout) this.#adopt(options.layout)
    else if (!settings.edges) this.#scanner = new LineScanner({ maxBytes: settings.maxRecordBytes })
    else this.#wantedBytes = SAMPLE_BYTES
  }

  /** Whether it may be holding whole records, which `flush` would give. */
  get isHolding(): boolean {
    return this.#heldBytes > 0 && this.#wantedBytes > 0
  }

  /** The number of the line that it has reached. */
  get line(): number {
    return this.#scanner?.line ?? 1
  }

  *push(chunk: Buffer): Generator<Framed> {
    this.#held.push(chunk)
    this.#heldBytes += chunk.length
    if (this.#heldBytes >= this.#wantedBytes) yield* this.flush()
  }

  /** Gives every whole record, detecting the layout from what has come so far. With `isFinal` the text has ended. */
  *flush(isFinal = false): Generator<Framed> {
    let bytes = this.#held.length === 1 ? this.#held[0] : Buffer.concat(this.#held)
    if (!this.#scanner) bytes = this.#detect(bytes, isFinal)
    while (this.#scanner) {
      const { line } = this.#scanner
      spans.count = 0
      const used = this.#scanner.scan(bytes, isFinal, spans)
      const framed = spans.count > 0 && { block: this.#blockOf(bytes.subarray(0, used), line), offset: this.offset }
      this.offset += used
      this.#records += spans.count
      bytes = bytes.subarray(used)
      this.#wantedBytes = bytes.length > EAGER_BYTES ? 2 * bytes.length : 0
      if (!framed) break
      yield framed
    }
    this.#held = bytes.length > 0 ? [bytes] : []
    this.#heldBytes = bytes.length
    if (isFinal && this.#detection) this.#checkCount(this.#detection)
  }

  #checkCount({ entries, skip }: Detection): void {
    if (entries === undefined || entries === this.#records) return
    const guess = this.#records < entries ? 'it may have been cut short' : 'it may be several joined together'
    const problem = `its Matrix Market size line declares ${entries} entries, but the text has ${this.#records}`
    throw new SourceError('BAD_HEADER', `${this.#origin} line ${skip}: ${problem}; ${guess}`)
  }

  /** Returns the bytes from the first record on, or all of them if they do not yet show a layout. */
  #detect(bytes: Buffer, isFinal: boolean): Buffer {
    const settings = this.#settings.edges as Settings
    const magic = bytes.toString('hex', 0, 264)
    const [, binary] = BINARY_FORMATS.find(([start]) => start.test(magic)) ?? []
    if (binary) throw unreadable(this.#origin, binary)

    const isAll = bytes.length < this.#sampleBytes
    const { lines, starts } = linesOf(bytes.subarray(0, this.#sampleBytes), isAll && isFinal)
    // A JSON array may be one endless line, and is known by its first characters.
    const rest = bytes.toString('utf8', starts[lines.length], starts[lines.length] + 4096)
    if (/^\s*\[\s*[[{]/.test(rest)) lines.push(rest)
    const isUndecided = !isFinal && /^\s*[[{]\s*$/.test(lines.join(''))
    let detection = isUndecided && isAll ? undefined : detectLayout(lines, settings, this.#origin)
    if (!detection && isAll) return bytes
    if (!detection && this.#sampleBytes <= Math.min(settings.maxRecordBytes, 4 * SAMPLE_BYTES)) {
      this.#sampleBytes *= 4
      this.#wantedBytes = this.#sampleBytes
      return this.#detect(bytes, isFinal)
    }
    detection ??= { layout: plainLayout(settings, 'text'), skip: 0, description: 'text', warnings: [] }
    this.#detection = detection
    this.#options.onDetection(detection)
    // The scanner passes over the line end itself, of which only the CR may have come.
    const skipped = detection.skip === 0 ? 0 : lineEndBefore(bytes, starts[detection.skip])
    this.#adopt(detection.layout).line = Math.max(1, detection.skip)
    this.offset = skipped
    return bytes.subarray(skipped)
  }

  #adopt(layout: Layout): Scanner {
    const { maxRecordBytes: maxBytes, nesting, format } = layout
    const separator = format === 'text' && layout.separator !== ' ' ? layout.separator.charCodeAt(0) : undefined
    this.layout = layout
    this.#scanner = nesting
      ? new JsonScanner(this.#origin, nesting === 'array', maxBytes)
      : new LineScanner({
          maxBytes,
          skippedLines: new SkippedLines(layout),
          separator,
          maxQuotedLines: this.#options.maxQuotedLines,
          keepsCr: this.#options.keepsCr,
        })
    return this.#scanner
  }

  #blockOf(bytes: Buffer, firstLine: number): LineBlock {
    const { count } = spans
    const [starts, ends] = [spans.starts.slice(0, count), spans.ends.slice(0, count)]
    const block: LineBlock = { kind: 'lines', count, bytes, starts, ends, origin: this.#origin, firstLine }
    if (this.layout) {
      block.layout = this.layout
      if (this.layout.nesting || spans.lines[count - 1] !== count - 1) block.lineOffsets = spans.lines.slice(0, count)
      return block
    }
    const limit = this.#settings.maxRecordBytes
    const long = bytes.length > limit ? ends.findIndex((end, index) => end - starts[index] > limit) : -1
    if (long < 0) return block
    const problem = `it is longer than ${limit} bytes; ${optionName('maxRecordBytes')} raises the limit`
    throw new LimitError('RECORD_TOO_LONG', `${placeOf(block, long)}: ${problem}`)
  }
}

/** Cuts JSON that need not be edges: a value a line, or with `spansLines` any values, alone or in an array. */
export function jsonFramer(origin: string, spansLines: boolean, maxRecordBytes: number): Framer {
  const layout = plainLayout(settingsOf({ maxRecordBytes }), 'json')
  if (spansLines) layout.nesting = 'array'
  return new Framer(origin, textSettingsOf({ maxRecordBytes }), { onDetection() {}, layout, keepsCr: true })
}

/** The whole lines of a sample, and where each starts. One more start marks their end. */
function linesOf(sample: Buffer, isFinal: boolean): { lines: string[]; starts: number[] } {
  spans.count = 0
  const used = new LineScanner({ maxBytes: sample.length }).scan(sample, isFinal, spans)
  const starts = Array.from(spans.starts.subarray(0, spans.count))
  const lines = starts.map((start, line) => decodeText(sample, start, spans.ends[line]))
  return { lines, starts: [...starts, used] }
}

function lineEndBefore(bytes: Buffer, lineStart: number): number {
  const at = bytes[lineStart - 1] === 10 ? lineStart - 1 : lineStart
  return bytes[at - 1] === 13 ? at - 1 : at
}
