import { SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { ADD_EDGE, type IdKey, REMOVE_EDGE } from '../../graph/live/deltas.js'
import { type DeltaWriter, NONE } from '../delta-writer.js'
import { isObject, type JsonObject } from '../json/exact-json.js'
import { isAbsent, type ObjectReader } from '../json/object-reader.js'
import type { Shape } from '../json/shape.js'
import { type Learned, type Table, tableOf } from '../learned.js'
import type { Envelope } from '../message-decoder.js'
import type { Settings } from '../options.js'
import type { RecordContext } from '../record-context.js'
import { Misfit, PartialRejection, quoted, Rejection, rejectionOf } from '../rejection.js'
import { type Fields, fieldOption } from '../roles.js'
import { idOfKey } from '../topic-keys.js'
import { asId } from '../values/logical.js'
import { readOperation } from '../values/operations.js'
import { EdgeNames } from './edge-names.js'
import { isUnavailable, withGuessedTypes } from './row-values.js'
import { TableShapes } from './table-shapes.js'

export function isChangeEvent(value: JsonObject): boolean {
  return (
    typeof value.op === 'string' &&
    value.op.length === 1 &&
    // Protobuf, and converters that leave nulls out, send a truncation with neither.
    ('after' in value || 'before' in value || (value.op === 't' && isObject(value.source))) &&
    !('src' in value)
  )
}

/** Whether a flattened row has the marks that Debezium can be set to add. */
export const hasOperationMark = (row: JsonObject): boolean =>
  isMarkedDeleted(row) || row.__op === 'c' || row.__op === 'r' || row.__op === 'u'

export const isMarkedDeleted = ({ __deleted, __op }: JsonObject): boolean =>
  __deleted === true || __deleted === 'true' || __op === 'd'

/** The connectors whose deletes have the whole old row, whatever the table's settings. */
const SEND_OLD_ROWS = /^(mysql|mariadb|sqlserver|oracle|db2)$/

/** One change to a table, from an event or a flattened row. */
interface Change {
  tableName: string
  envelope: Envelope | undefined
  before?: JsonObject | undefined
  after?: JsonObject | undefined
  /** Whether there was a row before, be it known or not. */
  hadRow: boolean
  /** Absent for a flattened row. */
  event?: JsonObject
}

/** Turns changes to tables into deltas, so that each row is one edge, with the row's key as its id. */
export class ChangeReader {
  readonly #writer: DeltaWriter
  readonly #objects: ObjectReader
  readonly #learned: Learned
  readonly #settings: Settings
  readonly #context: RecordContext
  readonly #names: EdgeNames
  readonly #shapes: TableShapes
  /** For tables whose key names their edges although another column was asked for. */
  readonly #shapesWithoutId: TableShapes
  readonly #hasIdField: boolean

  constructor(
    fields: Fields,
    settings: Settings,
    writer: DeltaWriter,
    objects: ObjectReader,
    learned: Learned,
    context: RecordContext,
  ) {
    const { id, ...others } = fields
    this.#shapes = new TableShapes(fields, settings.detectsId ? {} : { id: '' })
    this.#shapesWithoutId = new TableShapes(others, { id: '' })
    this.#hasIdField = typeof id === 'string'
    this.#names = new EdgeNames(writer, learned)
    this.#writer = writer
    this.#objects = objects
    this.#learned = learned
    this.#settings = settings
    this.#context = context
  }

  /** Returns the shape of the row, if there is a new one. */
  readEvent(event: JsonObject): Shape | undefined {
    const { op, source } = event
    if (op === 'm') return undefined
    if (op !== 'c' && op !== 'r' && op !== 'u' && op !== 'd' && op !== 't')
      throw new Rejection(`its op ${quoted(op)} is none of c, r, u, d, t`)
    const envelope = this.#context.envelope()
    const tableName = envelope?.record.topic ?? (isObject(source) ? String(source.table ?? '') : '')
    if (op === 't') return void this.#names.truncate(tableName)
    const before = isObject(event.before) && op !== 'c' && op !== 'r' ? event.before : undefined
    const after = isObject(event.after) && op !== 'd' ? event.after : undefined
    if (op !== 'd' && !after) throw new Rejection('it has no row in "after"')
    return this.#apply({ tableName, envelope, before, after, hadRow: op === 'u' || op === 'd', event })
  }

  /** A row without its event. Unless it `isKeyed`, it is no table's, and only its own fields name its edge. */
  readFlattened(row: JsonObject, isKeyed: boolean): Shape | undefined {
    const envelope = isKeyed ? this.#context.envelope() : undefined
    const tableName = envelope?.record.topic ?? ''
    const shape = this.#shapes.of(row, this.#learned.tables.get(tableName))
    const ownOp = shape.keys[shape.columns.op] === '__op' ? undefined : shape.get(row, 'op', shape.columns.op)
    const isGone = isMarkedDeleted(row) || readOperation(ownOp) === REMOVE_EDGE
    return this.#apply({ tableName, envelope, hadRow: isGone, ...(isGone ? { before: row } : { after: row }) })
  }

  /** Runs `read` with the Kafka key as the id of the record's edge. */
  readByKey(read: () => void): void {
    const envelope = this.#context.envelope()
    const { into } = this.#writer
    const { count } = into
    const topic = envelope?.record.topic ?? ''
    this.#names.replace(this.#names.of(idOfKey(envelope?.key, this.#learned), topic), () => {
      read()
      if (into.ops.subarray(count, into.count).filter((op) => op === ADD_EDGE).length < 2) return
      throw new Rejection('it holds several edges, and its key can name only one')
    })
    if (envelope?.key === undefined) return
    into.isChangeLog = true
    this.#names.use(topic)
  }

  readTombstone(): void {
    const envelope = this.#context.envelope()
    const topic = envelope?.record.topic ?? ''
    const { idIsKey } = this.#settings
    const role = this.#learned.tables.get(topic)?.keys
    if (role === 'repartitioned' || this.#learned.tables.get(topic)?.ignoresTombstones) return
    if (envelope?.key !== undefined && !idIsKey && (role === 'other' || role === 'unnamed')) {
      const advice = `If each key stands for one edge, give ${optionName('idField', '@key')} and ${optionName('reset', true)}`
      this.#context.warn(`tombstones remove nothing, since the keys are not the edges' ids. ${advice}`)
      return
    }
    const isOfTable = idIsKey || role === 'row' || role === 'event'
    const { key } = envelope ?? {}
    const named = this.#hasIdField && isObject(key) ? (isOfTable ? this.#idInKey(key) : this.#idIn(key)) : undefined
    const hasOnlyNamed = this.#hasIdField && isObject(key) && (!isOfTable || this.#learned.hasOldIds)
    const value = hasOnlyNamed ? named : (named ?? idOfKey(key, this.#learned))
    const id = this.#names.of(value, isOfTable || role === undefined ? topic : '')
    if (isOfTable) this.#writer.into.isChangeLog = true
    if (!Number.isNaN(id)) this.#names.remove(id)
    // Among change events, the delete that comes before a tombstone has already done its work.
    else if (this.#learned.table === undefined && key === undefined) {
      throw new Rejection('it is null, and has no key to say what to remove')
    }
  }

  /** The deltas of one change are joined, so that nobody sees the graph between them. */
  #apply(change: Change): Shape | undefined {
    const { into } = this.#writer
    const first = into.count
    try {
      return this.#write(change)
    } finally {
      if (into.count > first + 1) into.joinFrom(first)
    }
  }

  #write(change: Change): Shape | undefined {
    const { tableName, envelope, before, after, event } = change
    const table = tableOf(this.#learned, tableName)
    const isOfTable = event !== undefined || envelope !== undefined
    const overrides = this.#hasIdOutsideKey(change) && !this.#acceptIdOutsideKey(change, table)
    const shapes = overrides ? this.#shapesWithoutId : this.#shapes
    const shape = after && shapes.of(after, isOfTable ? table : undefined)
    if (shape) this.#checkEnds(shape, table, event !== undefined)
    const keyOf = (row: JsonObject | undefined) =>
      overrides ? idOfKey(envelope?.key, this.#learned) : this.#keyOf(row, envelope?.key, isOfTable ? table : undefined)
    const id = this.#names.of(keyOf(after ?? before), tableName)
    if (event && envelope) this.#noteKeys(table, envelope, id, overrides)
    if (isOfTable) {
      this.#writer.into.isChangeLog = true
      if (shape) this.#adopt(tableName, table, shapes, shape)
    }

    if (Number.isNaN(id)) this.#applyKeyless(change, table, shape)
    else if (!after || !shape) this.#names.remove(id)
    else {
      const oldId = before ? this.#names.of(keyOf(before), tableName) : NONE
      const rejection = rejectionOf(this.#writer.into, () => this.#add(after, shape, id, change))
      const { into } = this.#writer
      if (!Number.isNaN(oldId) && into.idOf(oldId) !== into.idOf(id)) this.#names.remove(oldId)
      if (rejection) throw new PartialRejection(rejection.cause, rejection)
    }
    return shape
  }

  /** Events are all of their table's form, so one without ends is no stray. Only a further table may be of no interest. */
  #checkEnds(shape: Shape, table: Table, isEvent: boolean): void {
    const missing = shape.missingEnds()
    if (!missing) return
    if (!isEvent || this.#settings.onBadSetup === 'skip') throw new Misfit(missing)
    if (table.roles) throw new SourceError('AMBIGUOUS_INPUT', `its table has lost a column that was an end: ${missing}`)
    if (this.#learned.table !== undefined) throw new Misfit(missing)
    throw new SourceError('AMBIGUOUS_INPUT', `this is a Debezium event, and of its row: ${missing}`)
  }

  #adopt(name: string, table: Table, shapes: TableShapes, shape: Shape): void {
    this.#names.use(name)
    const moved = shapes.settle(table, shape)
    if (moved.length === 0) return
    this.#context.warn(`the column of the ${moved.join(' and ')} is gone, so now ${shape.describe(false)}`)
  }

  #add(given: JsonObject, shape: Shape, id: IdKey, { event }: Change): void {
    const { keys, columns, spare } = shape
    if (lostAnEnd(given, shape)) {
      if (!Number.isNaN(id)) this.#names.remove(id)
      return
    }
    let row = withGuessedTypes(given, shape, this.#settings, (warning) => this.#context.warn(warning))
    const unavailable = keys.filter((name) => isUnavailable(row[name]))
    const needed = unavailable.find((name) => !spare.includes(keys.indexOf(name)) && name !== keys[columns.op])
    const advice = 'ALTER TABLE … REPLICA IDENTITY FULL makes PostgreSQL send it'
    if (needed)
      throw new PartialRejection(`its long ${quoted(needed)} was left out, so its edge stays as it was: ${advice}`)
    if (unavailable.length > 0 && this.#settings.properties !== false) {
      row = { ...row, ...Object.fromEntries(unavailable.map((name) => [name, null])) }
      if (event?.op === 'c')
        this.#context.warn(`a row whose key has changed has lost its long ${quoted(unavailable[0])}: ${advice}`)
      else if (!Number.isNaN(id)) this.#writer.into.setProperties(this.#names.remove(id), { keep: unavailable })
    }
    this.#names.replace(id, () => this.#objects.readEdge(row, shape, ADD_EDGE, id))
  }

  /** The old row's values say which edge goes. */
  #applyKeyless(change: Change, table: Table, shape: Shape | undefined): void {
    const { before, after, hadRow, envelope, event } = change
    if (hadRow && !before) {
      throw new Rejection(`it has neither a key nor the old row: name the key column with ${fieldOption('id')}`)
    }
    if (before) this.#removeRow(before, this.#shapes.of(before, table))
    if (!after || !shape) return
    if (!event && (envelope || after.__op === 'u')) {
      this.#context.warn(
        'these rows have no key, so an update adds an edge and leaves the old one: send whole change events',
      )
    }
    const id = envelope && !this.#learned.hasOldIds ? this.#names.ofKeyless(envelope, after) : NONE
    if (Number.isNaN(id)) table.hasUnnamedRows = true
    if (lostAnEnd(after, shape)) return
    const rejection = rejectionOf(this.#writer.into, () => this.#add(after, shape, id, change))
    if (rejection) throw new PartialRejection(rejection.cause, rejection)
  }

  /** The row is read as when it was added. If that gives no edge now, it gave none then. */
  #removeRow(given: JsonObject, shape: Shape): void {
    const { into } = this.#writer
    const missing = shape.missingEnds()
    if (missing) throw new Misfit(missing)
    if (lostAnEnd(given, shape)) return
    const row = withGuessedTypes(given, shape, this.#settings, () => {})
    const at = into.count
    if (this.#learned.hasOldIds) {
      this.#objects.readEdge(row, shape, REMOVE_EDGE, NONE)
      return
    }
    if (rejectionOf(into, () => this.#objects.readEdge(row, shape, ADD_EDGE, NONE)) || into.count === at) return
    const hasTime = !isAbsent(shape.get(row, 'time', shape.columns.time))
    const like = {
      ...(!Number.isNaN(into.weights?.[at] ?? NONE) && { weight: into.weights?.[at] }),
      ...(hasTime && { time: into.times?.[at] }),
      ...(into.kindsAt(at).kind !== undefined && { kind: into.kindsAt(at).kind }),
      props: withoutMarks(into.propertiesAt(at)),
    }
    const [src, dst] = [into.src[at], into.dst[at]]
    into.truncate(at)
    into.setProperties(into.push(REMOVE_EDGE, src, dst), { like })
  }

  /** Whether the user has named an id that a delete may lack, since it is no part of the table's key. */
  #hasIdOutsideKey({ envelope, event }: Change): boolean {
    const key = envelope?.key
    if (!this.#hasIdField || !isObject(key) || this.#learned.hasOldIds || !isAbsent(this.#idInKey(key))) return false
    return !(isObject(event?.source) && SEND_OLD_ROWS.test(String(event.source.connector)))
  }

  /** Whether such an id can name the edge. Nothing shows before the first delete whether whole old rows will come. */
  #acceptIdOutsideKey({ envelope, event, before, after }: Change, table: Table): boolean {
    const problem = `${fieldOption('id')} is not the table's key`
    if (!event && !('__deleted' in (after ?? before ?? {}))) {
      this.#context.warn(`${problem}, which is all that a tombstone has, so the key names the edges`)
      return false
    }
    if (!event) table.ignoresTombstones = true
    const advice = `set the table's REPLICA IDENTITY to FULL, or leave out ${fieldOption('id')}`
    if (after || (before && !this.#hasOnlyKey(before, envelope?.key as JsonObject, table))) {
      this.#context.warn(`${problem}, so deletes and changes of the id need the whole old row. If in doubt, ${advice}`)
      return true
    }
    const cause = `${problem}, and this delete has only the key: ${advice}, and give ${optionName('reset', true)}`
    throw this.#settings.onBadSetup === 'skip' ? new Misfit(cause) : new SourceError('AMBIGUOUS_INPUT', cause)
  }

  /** In an old row that PostgreSQL has not sent, Debezium fills the other columns with null, empty text or zero. */
  #hasOnlyKey(row: JsonObject, key: JsonObject, table: Table): boolean {
    const shape = this.#shapes.of(row, table)
    const ends = (['src', 'dst'] as const).filter((end) => !Object.hasOwn(key, shape.nameOf(end) ?? ''))
    return [this.#idInKey(row), ...ends.map((end) => shape.get(row, end, shape.columns[end]))].every(
      (value) => isAbsent(value) || /^([0-]+|AA==)$/.test(String(asId(value, this.#learned))),
    )
  }

  #keyOf(row: JsonObject | undefined, key: unknown, table: Table | undefined): unknown {
    if ((isObject(key) && !this.#hasIdField) || this.#settings.idIsKey) return idOfKey(key, this.#learned)
    const id = [row && this.#idIn(row, table), isObject(key) ? this.#idInKey(key) : undefined].find(
      (id) => !isAbsent(id),
    )
    if (id !== undefined) return id
    if (this.#hasIdField && row && table && (isObject(key) || key === undefined)) {
      throw new Misfit(`its row lacks the key that ${fieldOption('id')} names`)
    }
    return isObject(key) ? undefined : key
  }

  #idIn(record: JsonObject, table?: Table): unknown {
    const shape = this.#shapes.of(record, table)
    return shape.get(record, 'id', shape.columns.id)
  }

  /** A record with only an `id` passes for Tidegraph's own form, where that stands for any named field. A table's key must not. */
  #idInKey(key: JsonObject): unknown {
    const name = this.#shapes.of(key).nameOf('id')
    const isStandIn = name === 'id' && !/(^|\.)id$/i.test(String(this.#settings.fields.id ?? 'id'))
    return isStandIn && !this.#learned.hasOldIds ? undefined : this.#idIn(key)
  }

  /** Notes whether a tombstone with this key would name the edge that its event does. */
  #noteKeys(table: Table, { key, record }: Envelope, id: IdKey, overrides: boolean): void {
    if (key === undefined || table.keys === 'repartitioned' || Number.isNaN(id)) return
    const { into } = this.#writer
    const isSame = isObject(key)
      ? !this.#hasIdField || overrides || !isAbsent(this.#idInKey(key))
      : into.idOf(id) === into.idOf(this.#names.of(key, record.topic))
    if (!isSame || table.keys !== 'row') table.keys = isSame ? 'event' : 'repartitioned'
  }
}

/** A foreign key that is null: the row is there, but is no edge. */
function lostAnEnd(row: JsonObject, shape: Shape): boolean {
  return shape.get(row, 'src', shape.columns.src) === null || shape.get(row, 'dst', shape.columns.dst) === null
}

/** Such fields as `__op` are of the change, and not of the row. */
function withoutMarks(properties: JsonObject = {}): JsonObject {
  return Object.fromEntries(Object.entries(properties).filter(([name]) => !name.startsWith('__')))
}
