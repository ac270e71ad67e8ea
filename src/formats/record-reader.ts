import { decodeText, isUtf8At } from '../core/util/index.js'
import { REMOVE_EDGE } from '../graph/live/deltas.js'
import { OPEN_BRACE, OPEN_BRACKET, skipByteOrderMark, skipWhitespace } from './ascii.js'
import { networkxRecord } from './csv/networkx.js'
import { RowReader, startsWithIntegerPair } from './csv/row-reader.js'
import { SkippedLines } from './csv/skipped-lines.js'
import { ChangeReader, isChangeEvent, withoutSchema } from './debezium/change-reader.js'
import { DeltaWriter, type Learned, NONE } from './delta-writer.js'
import { missingRoles, otherEnds } from './detect/values.js'
import { isObject, looksLikeJson, parseJson } from './json/exact-json.js'
import { ObjectReader } from './json/object-reader.js'
import { type Shape, Shapes } from './json/shape.js'
import { TemplateReader } from './json/template-reader.js'
import { describeLayout, type Layout } from './layout.js'
import type { Settings } from './options.js'
import type { RecordContext } from './record-context.js'
import { quoted, Rejection, tooLong } from './rejection.js'
import { fieldOption } from './roles.js'

/** Reads the records of one layout, each by the quickest reader that takes it. */
export class RecordReader {
  readonly layout: Layout
  readonly writer: DeltaWriter
  readonly rows: RowReader
  readonly skippedLines: SkippedLines
  readonly takesPairs: boolean
  readonly #settings: Settings
  readonly #context: RecordContext
  readonly #shapes: Shapes
  readonly #objects: ObjectReader
  readonly #templates: TemplateReader
  readonly #changes: ChangeReader
  readonly #isOfObjects: boolean
  readonly #isJson: boolean
  readonly #allowsJson: boolean
  readonly #maxBytes: number
  readonly #formatName: string
  #hasDescribedFields = false
  #hasWarnedOfArray = false

  constructor(layout: Layout, settings: Settings, learned: Learned, context: RecordContext, isOfObjects: boolean) {
    this.layout = layout
    this.writer = new DeltaWriter(layout, settings, learned, (id) => context.sawWideDigits(id))
    this.rows = new RowReader(layout, settings, this.writer)
    this.skippedLines = new SkippedLines(layout)
    this.#settings = settings
    this.#context = context
    this.#shapes = new Shapes(layout.fields, layout.vertices === true)
    this.#objects = new ObjectReader(layout, settings, this.writer)
    this.#templates = new TemplateReader(layout, settings.maxJsonDepth, this.writer, this.#objects, (value) =>
      this.readValue(value),
    )
    this.#changes = new ChangeReader(layout.fields, this.writer, this.#objects, learned)
    this.#formatName = isOfObjects ? 'objects' : describeLayout({ ...layout, format: 'json' }, 0, true)
    this.#isOfObjects = isOfObjects
    this.#isJson = layout.format === 'json'
    this.#allowsJson = this.#isJson || (settings.format === 'auto' && layout.header === undefined)
    this.#maxBytes = Math.min(layout.maxRecordBytes, settings.maxRecordBytes)
    this.takesPairs = this.rows.takesPairs && (!this.#isJson || settings.format === 'auto')
  }

  readBytes(bytes: Buffer, from: number, end: number): void {
    if (end - from > this.#maxBytes) throw tooLong(this.#maxBytes)
    const start = skipByteOrderMark(bytes, from, end)
    const lead = skipWhitespace(bytes, start, end)
    const first = this.#allowsJson && lead < end ? bytes[lead] : 0
    if (first === OPEN_BRACE && this.#templates.read(bytes, lead, end)) return
    if (this.#isJson || first === OPEN_BRACE || first === OPEN_BRACKET) {
      const text = decodeText(bytes, lead, end)
      // Among JSON records, only integers make a row of text: "not json" is no edge.
      const isRow = this.#isJson
        ? this.#settings.format === 'auto' && startsWithIntegerPair(text)
        : !looksLikeJson(text)
      if (!isRow) {
        const value = parseJson(text.replace(/(?<=\}),\s*$/, ''), this.#settings.maxJsonDepth)
        const shape = this.readValue(value)
        if (!isUtf8At(bytes, lead, end)) this.#context.sawWindows1252()
        else if (first === OPEN_BRACE) this.#templates.learn(bytes, lead, end, shape)
        return
      }
    }
    if (this.layout.format === 'networkx' && this.#readNetworkx(bytes, start, end)) return
    if (this.rows.read(bytes, start, end)) return
    this.#context.sawWindows1252()
    const repaired = Buffer.from(decodeText(bytes, start, end))
    this.rows.read(repaired, 0, repaired.length)
  }

  /** Returns the value's shape if it was an ordinary object. */
  readValue(wrapped: unknown): Shape | undefined {
    const isEncodedTwice = typeof wrapped === 'string' && looksLikeJson(wrapped)
    const value = withoutSchema(isEncodedTwice ? parseJson(wrapped, this.#settings.maxJsonDepth) : wrapped)
    if (Array.isArray(value)) this.#readArray(value)
    else if (value === null) this.#changes.readTombstone(this.#context.envelope())
    else if (!isObject(value)) throw new Rejection(`it is ${quoted(value)}, not an object or a [src, dst] pair`)
    else if (this.#settings.format === 'debezium' || isChangeEvent(value)) {
      const shape = this.#changes.read(value, this.#context.envelope())
      if (shape) this.#describe(shape, 'Debezium change events')
    } else {
      const shape = this.#shapes.of(value)
      // Debezium marks a deleted row so when it is set to send rows without their events.
      if (value.__deleted === true || value.__deleted === 'true') this.#removeRow(value, shape)
      else if (!this.#isOfObjects || !this.#templates.readObject(value, shape)) this.#objects.readObject(value, shape)
      this.#describe(shape, this.#formatName)
      return shape
    }
    return undefined
  }

  #readNetworkx(bytes: Buffer, start: number, end: number): boolean {
    const record = networkxRecord(decodeText(bytes, start, end), this.#settings.maxJsonDepth)
    if (!record) return false
    if (!isUtf8At(bytes, start, end)) this.#context.sawWindows1252()
    const hasNamedFields = Object.keys(this.layout.fields).length > 0
    if (this.#settings.properties === false && !hasNamedFields) record.props = undefined
    this.#objects.readObject(record, this.#shapes.of(record))
    return true
  }

  #readArray(row: unknown[]): void {
    this.#objects.readArray(row)
    if (row.length <= 2 || this.#hasWarnedOfArray) return
    const { names, fields } = this.layout
    if (names || Object.keys(fields).length > 0 || (row.length === 3 && (row[0] === '+' || row[0] === '-'))) return
    this.#hasWarnedOfArray = true
    const advice = `give its number, from 1, to an option such as ${fieldOption('weight')} to use one`
    this.#context.warn(`an array is read as [src, dst], and its further values are unused: ${advice}`)
  }

  /** Tells the user, once, which field has which role. */
  #describe(shape: Shape, format: string): void {
    if (this.#hasDescribedFields || (shape.columns.src < 0 && !this.layout.vertices)) return
    this.#hasDescribedFields = true
    const context = this.#context
    context.logger.format(context.origin(), `${format}: ${shape.describe(this.#settings.properties !== false)}`)
    if (this.layout.vertices) return
    for (const warning of missingRoles(shape.columns, shape.spare.length > 0, this.#settings)) context.warn(warning)
    const doubt = shape.columns.dst >= 0 && otherEnds(shape.keys, shape.columns, this.#settings)
    if (doubt) context.warn(doubt)
  }

  #removeRow(row: Record<string, unknown>, shape: Shape): void {
    const id = shape.get(row, 'id', shape.columns.id)
    this.#objects.readEdge(
      row,
      shape,
      REMOVE_EDGE,
      id === undefined ? NONE : this.writer.edgeId.of(this.writer.into, id),
    )
  }
}
