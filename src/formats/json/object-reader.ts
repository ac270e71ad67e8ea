import { ADD_EDGE, type IdKey, REMOVE_EDGE, REMOVE_VERTEX, UPSERT_VERTEX } from '../../graph/live/deltas.js'
import type { Properties } from '../../graph/live/index.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import type { Layout } from '../layout.js'
import type { Settings } from '../options.js'
import { type PropertyColumn, propertyColumns } from '../property-columns.js'
import { Misfit, quoted, Rejection } from '../rejection.js'
import { fieldOption } from '../roles.js'
import { readOperation } from '../values/operations.js'
import { isObject, type JsonObject, toJsonValue } from './exact-json.js'
import type { Shape } from './shape.js'

export const isAbsent = (value: unknown): boolean => value === undefined || value === null || value === ''

/** Turns objects and arrays into deltas, whether they come from JSON, Avro, Parquet or a program. */
export class ObjectReader {
  readonly #layout: Layout
  readonly #settings: Settings
  readonly #writer: DeltaWriter
  readonly #propertyColumns: PropertyColumn[]

  constructor(layout: Layout, settings: Settings, writer: DeltaWriter) {
    this.#layout = layout
    this.#settings = settings
    this.#writer = writer
    this.#propertyColumns = settings.properties === false ? [] : propertyColumns(layout)
  }

  readObject(record: JsonObject, shape: Shape): void {
    const writer = this.#writer
    const { columns } = shape
    const op = readOperation(shape.get(record, 'op', columns.op))
    const id = shape.get(record, 'id', columns.id)
    if (op < UPSERT_VERTEX && !this.#layout.vertices) {
      this.readEdge(record, shape, op, isAbsent(id) ? writer.context.keyId : writer.edgeId.of(writer.into, id))
    } else if (op === REMOVE_VERTEX || op === REMOVE_EDGE) {
      writer.vertex(REMOVE_VERTEX, writer.vertexId.of(writer.into, id))
    } else {
      const kinds = writer.kinds.ofVertex(shape.get(record, 'kind', columns.kind))
      writer.vertex(UPSERT_VERTEX, writer.vertexId.of(writer.into, id), this.propertiesOf(record, shape), kinds)
    }
  }

  readEdge(record: JsonObject, shape: Shape, op: number, id: IdKey): void {
    const { src, dst, weight, time, kind } = shape.columns
    const needsEnds = op === ADD_EDGE || Number.isNaN(id)
    if (needsEnds && (src < 0 || dst < 0)) throw new Misfit(shape.missingEnds() as string)
    this.#write(
      op,
      shape.get(record, 'src', src),
      shape.get(record, 'dst', dst),
      id,
      shape.get(record, 'weight', weight),
      shape.get(record, 'time', time),
      op === ADD_EDGE ? this.propertiesOf(record, shape) : undefined,
      shape.get(record, 'kind', kind),
    )
  }

  /** A row of a table, or `[src, dst]`. Like a row of text, it may have a sign before its columns. */
  readArray(row: readonly unknown[]): void {
    const writer = this.#writer
    const { columns, names, vertices } = this.#layout
    const shift = row.length > 2 && (row[0] === '+' || row[0] === '-') && !names && columns.op < 0 ? 1 : 0
    const at = (column: number) => (column >= 0 ? row[column + shift] : undefined)
    let properties: Properties | undefined
    for (const { column, name } of this.#propertyColumns) {
      if (row[column] === null || row[column] === undefined) continue
      properties ??= {}
      properties[name] = toJsonValue(row[column], this.#settings.maxJsonDepth)
    }
    const op = vertices ? UPSERT_VERTEX : readOperation(shift > 0 ? row[0] : at(columns.op))
    const id = at(columns.id)
    const kind = at(columns.kind)
    if (op >= UPSERT_VERTEX) {
      const kinds = op === UPSERT_VERTEX ? writer.kinds.ofVertex(kind) : 0
      writer.vertex(op, writer.vertexId.of(writer.into, id ?? at(columns.src)), properties, kinds)
    } else {
      const key = isAbsent(id) ? NONE : writer.edgeId.of(writer.into, id)
      this.#write(op, at(columns.src), at(columns.dst), key, at(columns.weight), at(columns.time), properties, kind)
    }
  }

  #write(
    op: number,
    src: unknown,
    dst: unknown,
    id: IdKey,
    weight: unknown,
    time: unknown,
    props: Properties | undefined,
    kind: unknown,
  ): void {
    const writer = this.#writer
    const byIdAlone = op === REMOVE_EDGE && !Number.isNaN(id) && (isAbsent(src) || isAbsent(dst))
    writer.edge(
      op,
      byIdAlone ? NONE : writer.src.of(writer.into, src),
      byIdAlone ? NONE : writer.dst.of(writer.into, dst),
      id,
      this.weightOf(weight, op),
      this.timeOf(time, op),
      props,
      writer.kinds.of(kind),
    )
  }

  weightOf(value: unknown, op: number): number {
    return isAbsent(value) ? this.#absent('weight', value, op) : this.#writer.weightOf(value)
  }

  timeOf(value: unknown, op: number): number {
    return isAbsent(value) ? this.#absent('time', value, op) : this.#writer.timeOf(value)
  }

  #absent(role: 'weight' | 'time', value: unknown, op: number): number {
    if (op !== ADD_EDGE) return NONE
    const field = role === 'weight' ? this.#layout.fields.weight : this.#layout.fields.time
    if (value !== undefined) this.#writer.checkBlank(role)
    else if (field !== undefined) throw new Misfit(`it has no field ${quoted(field)}, which ${fieldOption(role)} names`)
    return NONE
  }

  propertiesOf(record: JsonObject, { keys, spare, blankProperties }: Shape): Properties | undefined {
    const { props } = record
    const hasSpare = spare.length > 0 && this.#settings.properties !== false
    if (!hasSpare && (props === undefined || props === null)) return undefined
    if (!isObject(props ?? {})) throw new Rejection(`its props ${quoted(props)} are not an object`)
    const { maxJsonDepth } = this.#settings
    const own = toJsonValue(props, maxJsonDepth) as Properties | undefined
    if (!hasSpare) return own
    const others = { ...blankProperties }
    for (const key of spare) others[keys[key]] = toJsonValue(record[keys[key]], maxJsonDepth, 1)
    return own ? { ...others, ...own } : others
  }
}
