import { SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { ADD_EDGE, type IdKey, REMOVE_EDGE } from '../../graph/live/deltas.js'
import { type DeltaWriter, type Learned, NONE } from '../delta-writer.js'
import { isObject, type JsonObject } from '../json/exact-json.js'
import { isAbsent, type ObjectReader } from '../json/object-reader.js'
import { type Shape, Shapes } from '../json/shape.js'
import { quoted, Rejection } from '../rejection.js'
import { type Fields, fieldOption } from '../roles.js'

/** What a Kafka record has besides its value. */
export interface Envelope {
  topic: string
  /** Decoded; `undefined` if there is none. */
  key: unknown
}

/** The value inside Kafka Connect's `{ schema, payload }`, or the value itself. */
export function withoutSchema(value: unknown): unknown {
  return isObject(value) && 'payload' in value && 'schema' in value ? value.payload : value
}

export function isChangeEvent(value: JsonObject): boolean {
  return (
    typeof value.op === 'string' &&
    value.op.length === 1 &&
    ('after' in value || 'before' in value) &&
    !('src' in value)
  )
}

/** Turns Debezium's change events into deltas, so that each row of a table is one edge, with the row's key as its id. */
export class ChangeReader {
  readonly #writer: DeltaWriter
  readonly #objects: ObjectReader
  readonly #learned: Learned
  readonly #shapes: Shapes
  readonly #hasIdField: boolean

  constructor(fields: Fields, writer: DeltaWriter, objects: ObjectReader, learned: Learned) {
    const inRow = Object.entries(fields).map(([role, field]) => [
      role,
      typeof field === 'string' ? field.replace(/^(payload\.)?(after|before)\./, '') : field,
    ])
    this.#shapes = new Shapes(Object.fromEntries(inRow), false)
    this.#hasIdField = typeof fields.id === 'string'
    this.#writer = writer
    this.#objects = objects
    this.#learned = learned
  }

  /** Returns the shape of the row, if it made an edge of one. */
  read(event: JsonObject, envelope: Envelope | undefined): Shape | undefined {
    const { op, source } = event
    if (op === 'm') return undefined
    if (op === 't')
      throw new Rejection(
        `its table was truncated, which does not say what rows went: start over with ${optionName('reset', true)}`,
      )
    if (op !== 'c' && op !== 'r' && op !== 'u' && op !== 'd')
      throw new Rejection(`its op ${quoted(op)} is none of c, r, u, d`)
    const table = envelope?.topic ?? (isObject(source) ? String(source.table ?? '') : '')
    const before = isObject(event.before) ? event.before : undefined
    const after = isObject(event.after) && op !== 'd' ? event.after : undefined
    if (op !== 'd' && !after) throw new Rejection('it has no row in "after"')
    const shape = after && this.#shapes.of(after)
    const missing = this.#learned.table === undefined && shape?.missingEnds()
    if (missing) throw new SourceError('AMBIGUOUS_INPUT', `this is a Debezium event, and of its row: ${missing}`)

    const id = this.#edgeId(this.#keyOf(after ?? before, envelope), table)
    if (Number.isNaN(id) && (op === 'u' || op === 'd')) this.#replaceWithoutKey(before, after)
    else if (!after || !shape || (op === 'u' && lostAnEnd(after, shape))) this.#remove(id)
    else {
      const oldId = op === 'u' && before ? this.#edgeId(this.#keyOf(before, envelope), table) : NONE
      this.#objects.readEdge(after, shape, ADD_EDGE, id)
      const { into } = this.#writer
      if (!Number.isNaN(oldId) && into.idOf(oldId) !== into.idOf(id)) this.#remove(oldId)
    }
    if (after) this.#learned.table ??= table
    return shape
  }

  readTombstone(envelope: Envelope | undefined): void {
    const { key, topic = '' } = envelope ?? {}
    const id = this.#edgeId(isObject(key) ? this.#keyOf(undefined, envelope) : key, topic)
    if (!Number.isNaN(id)) this.#remove(id)
    // Among change events, the delete that comes before a tombstone has already done its work.
    else if (this.#learned.table === undefined) throw new Rejection('it is null, and has no key to say what to remove')
  }

  /** A table with no key: the old row's ends say which edge to take. */
  #replaceWithoutKey(before: JsonObject | undefined, after: JsonObject | undefined): void {
    if (!before)
      throw new Rejection(`it has neither a key nor the old row: name the key column with ${fieldOption('id')}`)
    const oldShape = this.#shapes.of(before)
    if (!lostAnEnd(before, oldShape) || !after) this.#objects.readEdge(before, oldShape, REMOVE_EDGE, NONE)
    const shape = after && this.#shapes.of(after)
    if (shape && !lostAnEnd(after, shape)) this.#objects.readEdge(after, shape, ADD_EDGE, NONE)
  }

  #keyOf(row: JsonObject | undefined, envelope: Envelope | undefined): unknown {
    const key = envelope?.key
    if (isObject(key) && !this.#hasIdField) {
      const parts = Object.keys(key).filter((name) => !name.startsWith('__dbz'))
      return parts.length === 1 ? key[parts[0]] : JSON.stringify(parts.sort().map((name) => key[name]))
    }
    for (const record of [row, key]) {
      if (!isObject(record)) continue
      const shape = this.#shapes.of(record)
      const id = shape.get(record, 'id', shape.columns.id)
      if (!isAbsent(id)) return id
    }
    if (this.#hasIdField && row && (isObject(key) || key === undefined)) {
      throw new Rejection(`its row lacks the key that ${fieldOption('id')} names`)
    }
    return isObject(key) ? undefined : key
  }

  /** Rows of different tables can have the same key, so those of every table but the first carry its name. */
  #edgeId(key: unknown, table: string): IdKey {
    if (isAbsent(key)) return NONE
    const { into, edgeId } = this.#writer
    const id = edgeId.of(into, key)
    return table === '' || table === (this.#learned.table ?? table) ? id : into.keyOf(`${table}:${into.idOf(id)}`)
  }

  #remove(id: IdKey): void {
    this.#writer.edge(REMOVE_EDGE, NONE, NONE, id, NONE, NONE)
  }
}

/** A foreign key that is null: the row is still there, but is no edge. */
function lostAnEnd(row: JsonObject, shape: Shape): boolean {
  return shape.get(row, 'src', shape.columns.src) === null || shape.get(row, 'dst', shape.columns.dst) === null
}
