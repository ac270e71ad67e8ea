import { SourceError } from '../core/errors.js'
import { decodeText, isUtf8At, optionName } from '../core/util/index.js'
import { REMOVE_VERTEX } from '../graph/live/deltas.js'
import { OPEN_BRACE, OPEN_BRACKET, skipByteOrderMark, skipWhitespace } from './ascii.js'
import { networkxRecord } from './csv/networkx.js'
import { RowReader, startsWithIntegerPair } from './csv/row-reader.js'
import { SkippedLines } from './csv/skipped-lines.js'
import { ChangeReader, hasOperationMark, isChangeEvent, isMarkedDeleted } from './debezium/change-reader.js'
import { withoutSchema } from './debezium/connect-schema.js'
import { DeltaWriter } from './delta-writer.js'
import { missingRoles, otherEnds } from './detect/values.js'
import { isObject, type JsonObject, looksLikeJson, parseJson } from './json/exact-json.js'
import { ObjectReader } from './json/object-reader.js'
import { type Shape, Shapes } from './json/shape.js'
import { TemplateReader } from './json/template-reader.js'
import { describeLayout, type Layout } from './layout.js'
import type { Learned } from './learned.js'
import { readParts } from './message-parts.js'
import { ModelReader } from './model/model-reader.js'
import type { Settings } from './options.js'
import { noteOwnFields } from './own-fields.js'
import type { RecordContext } from './record-context.js'
import { quoted, Rejection, tooLong } from './rejection.js'
import { fieldOption } from './roles.js'
import type { TopicKeys } from './topic-keys.js'

/** Reads the records of one layout, each by the quickest reader that takes it. */
export class RecordReader {
  readonly layout: Layout
  readonly writer: DeltaWriter
  readonly rows: RowReader
  readonly skippedLines: SkippedLines
  readonly takesPairs: boolean
  readonly changes: ChangeReader
  readonly #learned: Learned
  readonly #keys: TopicKeys
  readonly #settings: Settings
  readonly #context: RecordContext
  readonly #shapes: Shapes
  readonly #objects: ObjectReader
  readonly #templates: TemplateReader
  readonly #model: ModelReader | undefined
  readonly #isOfObjects: boolean
  readonly #isJson: boolean
  readonly #allowsJson: boolean
  readonly #maxBytes: number
  readonly #formatName: string
  #hasDescribedFields = false
  #lastShape: Shape | undefined
  #hasWarnedOfArray = false

  constructor(
    layout: Layout,
    settings: Settings,
    learned: Learned,
    context: RecordContext,
    keys: TopicKeys,
    isOfObjects: boolean,
  ) {
    this.layout = layout
    this.#learned = learned
    this.#keys = keys
    // A file of vertices is read as it is, beside a model's events.
    const model = layout.vertices ? undefined : settings.model
    if (model) checkHasFields(layout)
    else if (!layout.vertices) noteOwnFields(learned, (role) => layout.names?.[layout.columns[role]])
    this.writer = new DeltaWriter(layout, settings, learned, context)
    this.#model = model && new ModelReader(model, layout, settings, learned, this.writer, context)
    this.rows = new RowReader(layout, settings, this.writer, this.#model)
    this.skippedLines = new SkippedLines(layout)
    this.#settings = settings
    this.#context = context
    this.#shapes = new Shapes(layout.fields, layout.vertices === true, settings.detectsId ? {} : { id: '' })
    this.#objects = new ObjectReader(layout, settings, this.writer)
    this.#templates = new TemplateReader(
      layout,
      settings.maxJsonDepth,
      this.writer,
      this.#objects,
      this.#model,
      (value) => this.readValue(value),
    )
    this.changes = new ChangeReader(layout.fields, settings, this.writer, this.#objects, learned, context)
    this.#formatName = isOfObjects ? 'objects' : describeLayout({ ...layout, format: 'json' }, 0, true)
    this.#isOfObjects = isOfObjects
    this.#isJson = layout.format === 'json'
    this.#allowsJson = this.#isJson || (settings.format === 'auto' && layout.header === undefined)
    this.#maxBytes = Math.min(layout.maxRecordBytes, settings.maxRecordBytes)
    this.takesPairs = this.rows.takesPairs && !settings.idIsKey && (!this.#isJson || settings.format === 'auto')
  }

  /** Returns false, having written nothing, unless the record is of a form that has been seen. */
  readByTemplate(bytes: Buffer, start: number, end: number): boolean {
    if (end - start > this.#maxBytes) return false
    return this.#templates.read(bytes, start, end, this.#model === undefined && this.#keys.mayBeRow())
  }

  readBytes(bytes: Buffer, from: number, end: number): void {
    if (end - from > this.#maxBytes) throw tooLong(this.#maxBytes)
    const start = skipByteOrderMark(bytes, from, end)
    const lead = skipWhitespace(bytes, start, end)
    const first = this.#allowsJson && lead < end ? bytes[lead] : 0
    if (first === OPEN_BRACE && this.readByTemplate(bytes, lead, end)) return
    if (this.#isJson || first === OPEN_BRACE || first === OPEN_BRACKET) {
      const text = decodeText(bytes, lead, end)
      // Among JSON records, only integers make a row of text: "not json" is no edge.
      const isRow = this.#isJson
        ? this.#settings.format === 'auto' && !this.#model && startsWithIntegerPair(text)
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
    if (Array.isArray(value) && this.#holdsRecords(value)) {
      this.#context.asParts(() => readParts(value, this.writer.into, 'record', (part) => this.#readPart(part)))
    } else if (this.#model) this.#model.readValue(value)
    else if (Array.isArray(value)) this.#readArray(value)
    else if (value === null) this.changes.readTombstone()
    else if (!isObject(value)) throw new Rejection(`it is ${quoted(value)}, not an object or a [src, dst] pair`)
    else if (this.#settings.format === 'debezium' || isChangeEvent(value)) {
      const shape = this.changes.readEvent(value)
      if (shape) this.#describe(shape, 'Debezium change events')
    } else return this.#readObject(value)
    return undefined
  }

  #readObject(value: JsonObject): Shape | undefined {
    const shape = this.#shapes.of(value)
    if (this.layout.vertices && isMarkedDeleted(value)) {
      const { writer } = this
      writer.vertex(REMOVE_VERTEX, writer.vertexId.of(writer.into, shape.get(value, 'id', shape.columns.id)))
      return undefined
    }
    const isKeyed = !this.layout.vertices && this.#keys.isRow(value, shape)
    if (isKeyed || (hasOperationMark(value) && !this.layout.vertices)) {
      const rowShape = this.changes.readFlattened(value, isKeyed)
      if (rowShape) this.#describe(rowShape, "a table's rows")
      return undefined
    }
    if (!this.#isOfObjects || !this.#templates.readObject(value, shape)) this.#objects.readObject(value, shape)
    this.#describe(shape, this.#formatName)
    return shape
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

  /** An object or an array is no id, so an array with one where an end should be is no pair. */
  #holdsRecords(row: unknown[]): boolean {
    const { names, columns, vertices } = this.layout
    const isRecord = (value: unknown) => typeof value === 'object' && value !== null
    if (this.#model) return !names && row.some(isRecord)
    const ids = vertices ? [columns.id] : [columns.src, columns.dst]
    return !names && isRecord(row[0]) && ids.some((column) => isRecord(row[column] ?? {}))
  }

  #readPart(part: unknown): void {
    if (part === null) throw new Rejection('it is null')
    if (Array.isArray(part) && this.#model) this.#model.readValue(part)
    else if (Array.isArray(part)) this.#objects.readArray(part)
    else this.readValue(part)
  }

  /** Tells the user, once, which field has which role. */
  #describe(shape: Shape, format: string): void {
    if (shape === this.#lastShape) return
    this.#lastShape = shape
    if (shape.columns.src >= 0) noteOwnFields(this.#learned, (role) => shape.nameOf(role))
    if (this.#hasDescribedFields || (shape.columns.src < 0 && !this.layout.vertices)) return
    this.#hasDescribedFields = true
    const context = this.#context
    context.logger.format(context.origin(), `${format}: ${shape.describe(this.#settings.properties !== false)}`)
    if (this.layout.vertices) return
    for (const warning of missingRoles(shape.columns, shape.spare.length > 0, this.#settings)) context.warn(warning)
    const doubt = shape.columns.dst >= 0 && otherEnds(shape.keys, shape.columns, this.#settings)
    if (doubt) context.warn(doubt)
  }
}

function checkHasFields({ format, names }: Layout): void {
  if (format === 'json' || (names && (format === 'text' || format === 'parquet'))) return
  const problem = `${optionName('model')} needs records whose fields have names, such as JSON or a table with a header`
  throw new SourceError('AMBIGUOUS_INPUT', problem)
}
