import { isUtf8At } from '../../core/util/index.js'
import { ADD_EDGE, type IdKey, REMOVE_EDGE, REMOVE_VERTEX, UPSERT_VERTEX } from '../../graph/live/deltas.js'
import { COMMA, MINUS, PLUS, SPACE } from '../ascii.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import type { Layout } from '../layout.js'
import type { ModelReader } from '../model/model-reader.js'
import type { Settings } from '../options.js'
import { type PropertyColumn, propertyColumns } from '../property-columns.js'
import { PropertyWriter } from '../property-writer.js'
import { Rejection } from '../rejection.js'
import { fieldOption } from '../roles.js'
import type { IdReader } from '../values/id-reader.js'
import { readOperationAt } from '../values/operations.js'
import { BARE, Cells, ESCAPED, guessSeparator } from './cells.js'

const [SEMICOLON, PIPE, LETTER_A, LETTER_E] = Buffer.from(';|ae')

/** Turns rows of separated text into deltas. */
export class RowReader {
  readonly separator: number
  /** Whether a row of two integers is an edge between them and nothing more. */
  readonly takesPairs: boolean
  readonly #layout: Layout
  readonly #writer: DeltaWriter
  readonly #model: ModelReader | undefined
  readonly #properties: (PropertyColumn & { writer: PropertyWriter })[]
  readonly #keepsProperties: boolean
  readonly #hasFixedSeparator: boolean
  readonly #cells = new Cells()
  #bytes: Buffer = Buffer.alloc(0)
  /** 1 if the row starts with a sign, which is no column. */
  #shift = 0

  constructor(layout: Layout, settings: Settings, writer: DeltaWriter, model: ModelReader | undefined) {
    const { src, dst, ...others } = layout.columns
    this.separator = layout.separator.charCodeAt(0)
    this.#layout = layout
    this.#writer = writer
    this.#model = model
    this.#keepsProperties = settings.properties !== false && layout.format !== 'matrix'
    const kept = this.#keepsProperties ? propertyColumns(layout) : []
    this.#properties = kept.map((column) => ({ writer: new PropertyWriter([column.name], writer), ...column }))
    this.#hasFixedSeparator = layout.header !== undefined || settings.separator !== undefined || !!layout.vertices
    const hasOnlyEnds = src === 0 && dst === 1 && Object.values(others).every((column) => column < 0)
    const isPlain = layout.format !== 'adjacency' && layout.format !== 'matrix' && this.#properties.length === 0
    this.takesPairs = !model && hasOnlyEnds && isPlain && writer.keepsIds && settings.maxRecordBytes >= 64
  }

  /** Returns false, having written nothing, if the row is not UTF-8. */
  read(bytes: Buffer, start: number, end: number): boolean {
    const cells = this.#cells
    const { columns, names, header, format, vertices } = this.#layout
    cells.split(bytes, start, end, this.separator)
    if (cells.bits >= 128 && !isUtf8At(bytes, start, end)) return false
    this.#bytes = bytes
    if (this.#model !== undefined) {
      if (cells.count === 1 && (names as string[]).length > 1) throw new Rejection('it has only one cell')
      this.#checkWidth((names as string[]).length)
      this.#model.readCells(cells, bytes)
      return true
    }
    if (!this.#hasFixedSeparator && this.#seemsToHaveOwnSeparator()) this.#splitAnew(start, end)

    const maySign = columns.op < 0 && !vertices && (header === undefined || cells.count > (names?.length ?? 0))
    const sign = maySign && cells.ends[0] - cells.starts[0] === 1 && cells.quoting[0] === BARE && bytes[cells.starts[0]]
    this.#shift = sign === PLUS || sign === MINUS ? 1 : 0
    if (names && header !== undefined) this.#checkWidth(names.length)
    let op = vertices ? UPSERT_VERTEX : sign === MINUS ? REMOVE_EDGE : ADD_EDGE
    if (this.#has(columns.op)) op = readOperationAt(bytes, cells.starts[columns.op], cells.ends[columns.op])

    if (format === 'dimacs') this.#checkDimacsLetter()
    if (format === 'adjacency') this.#readAdjacency(op)
    else if (format === 'matrix') this.#readMatrixRow(names as string[])
    else if (vertices || op >= UPSERT_VERTEX) this.#readVertex(op)
    else this.#readEdge(op)
    return true
  }

  #readEdge(op: number): void {
    const writer = this.#writer
    const { columns } = this.#layout
    const id = this.#has(columns.id) ? this.#id(writer.edgeId, columns.id) : NONE
    const byIdAlone = op === REMOVE_EDGE && !Number.isNaN(id) && !this.#has(columns.src) && !this.#has(columns.dst)
    const src = byIdAlone ? NONE : this.#id(writer.src, columns.src)
    const dst = byIdAlone ? NONE : this.#id(writer.dst, columns.dst)
    const weight = columns.weight < 0 ? NONE : this.#measure('weight', columns.weight, op)
    const time = columns.time < 0 ? NONE : this.#measure('time', columns.time, op)
    const kind = this.#has(columns.kind) ? this.#kind(columns.kind + this.#shift) : 0
    const row = writer.edge(op, src, dst, id, weight, time, undefined, kind)
    if (row >= 0) this.#writeProperties(row)
  }

  #kind(cell: number): number {
    const { starts, ends, quoting } = this.#cells
    const { kinds } = this.#writer
    if (quoting[cell] === ESCAPED) return kinds.of(this.#cells.text(this.#bytes, cell))
    return kinds.at(this.#bytes, starts[cell], ends[cell])
  }

  #readVertex(op: number): void {
    const { columns, names, vertices } = this.#layout
    const id = this.#id(this.#writer.vertexId, vertices || this.#has(columns.id) ? columns.id : columns.src)
    if (op === REMOVE_EDGE || op === REMOVE_VERTEX) {
      this.#writer.vertex(REMOVE_VERTEX, id)
      return
    }
    const kind = this.#has(columns.kind) ? this.#cells.text(this.#bytes, columns.kind + this.#shift) : undefined
    const row = this.#writer.vertex(UPSERT_VERTEX, id, undefined, this.#writer.kinds.ofVertex(kind))
    if (row < 0) return
    this.#writeProperties(row)
    const { properties } = this.#writer.into
    for (let cell = 0; !names && vertices && this.#keepsProperties && cell < this.#cells.count; cell++) {
      if (cell === columns.id || cell === columns.kind || !this.#has(cell)) continue
      properties.setValue(row, properties.field([`column${cell + 1}`]), this.#cells.text(this.#bytes, cell))
    }
  }

  #readAdjacency(op: number): void {
    const writer = this.#writer
    const width = this.#cells.count - this.#shift
    const src = this.#id(writer.src, 0)
    const targets: IdKey[] = []
    for (let column = 1; column < width; column++) if (this.#has(column)) targets.push(this.#id(writer.dst, column))
    if (targets.length === 0) writer.vertex(op === ADD_EDGE ? UPSERT_VERTEX : REMOVE_VERTEX, src)
    for (const dst of targets) writer.edge(op, src, dst, NONE, NONE, NONE)
  }

  #readMatrixRow(names: string[]): void {
    const writer = this.#writer
    const src = this.#id(writer.src, 0)
    let hasEdges = false
    for (let column = 1; column < names.length; column++) {
      const weight = this.#has(column) ? this.#measure('weight', column, ADD_EDGE) : 0
      if (weight === 0) continue
      writer.edge(ADD_EDGE, src, writer.dst.of(writer.into, names[column]), NONE, weight, NONE)
      hasEdges = true
    }
    if (!hasEdges) writer.vertex(UPSERT_VERTEX, src)
  }

  #checkDimacsLetter(): void {
    const { starts, ends } = this.#cells
    const letter = ends[0] - starts[0] === 1 ? this.#bytes[starts[0]] : 0
    if (letter !== LETTER_A && letter !== LETTER_E)
      throw new Rejection('it is neither an arc (a) nor an edge (e) of DIMACS')
  }

  #has(column: number): boolean {
    return column >= 0 && !this.#cells.isEmpty(column + this.#shift)
  }

  #id(reader: IdReader, column: number): IdKey {
    const cells = this.#cells
    const bytes = this.#bytes
    const into = this.#writer.into
    const cell = column + this.#shift
    if (cell >= cells.count) return reader.of(into, undefined)
    if (cells.isNull(bytes, cell)) return reader.of(into, null)
    if (cells.quoting[cell] === ESCAPED) return reader.of(into, cells.text(bytes, cell))
    const { floatIds, integerIds } = this.#layout
    const isFloat = (floatIds || (integerIds && reader !== this.#writer.edgeId)) && cells.isWholeFloat(bytes, cell)
    return reader.at(into, bytes, cells.view, cells.starts[cell], cells.ends[cell] - (isFloat ? 2 : 0))
  }

  #measure(role: 'weight' | 'time', column: number, op: number): number {
    const { starts, ends, count } = this.#cells
    const cell = column + this.#shift
    if (this.#has(column)) {
      if (role === 'time') return this.#writer.timeAt(this.#bytes, this.#cells.view, starts[cell], ends[cell])
      return this.#writer.weightAt(this.#bytes, starts[cell], ends[cell])
    }
    if (op !== ADD_EDGE) return NONE
    if (cell >= count && this.#layout.fields[role] !== undefined) {
      throw new Rejection(`it has no column ${column + 1}, which ${fieldOption(role)} names`)
    }
    if (cell < count || this.#layout.header !== undefined) this.#writer.checkBlank(role)
    return NONE
  }

  #writeProperties(row: number): void {
    const { starts, ends, quoting, view } = this.#cells
    for (let index = 0; index < this.#properties.length; index++) {
      const { column, writer, convert } = this.#properties[index]
      if (!this.#has(column)) continue
      const cell = column + this.#shift
      if (!convert && quoting[cell] !== ESCAPED) writer.text(row, this.#bytes, view, starts[cell], ends[cell])
      else {
        const text = this.#cells.text(this.#bytes, cell)
        writer.value(row, convert ? convert(text) : text)
      }
    }
  }

  /** An unquoted separator inside a value would move every cell after it. */
  #checkWidth(width: number): void {
    for (let column = width; column < this.#cells.count; column++) {
      if (this.#has(column)) throw new Rejection(`it has more cells than the ${width} that the header names`)
    }
  }

  #seemsToHaveOwnSeparator(): boolean {
    const { count, starts, ends, quoting } = this.#cells
    if (count < 2) return true
    if (this.separator !== SPACE || quoting[0] !== BARE) return false
    return isSeparator(this.#bytes[ends[0] - 1]) || (ends[1] - starts[1] === 1 && isSeparator(this.#bytes[starts[1]]))
  }

  /** Without a header, a row may have a separator of its own. Spaces count only between integers: "Ann Lee" is one id. */
  #splitAnew(start: number, end: number): void {
    const text = this.#bytes.toString('utf8', start, end)
    const separator = guessSeparator(text)
    if (separator === undefined || (separator === ' ' && !startsWithIntegerPair(text))) return
    this.#cells.split(this.#bytes, start, end, separator.charCodeAt(0))
  }
}

const isSeparator = (byte: number) => byte === COMMA || byte === SEMICOLON || byte === PIPE

export const startsWithIntegerPair = (text: string): boolean =>
  /^([-+][ \t,;|])?\d+[ \t,;|]\d+([ \t,;|]|\s*$)/.test(text)
