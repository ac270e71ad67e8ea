import { SourceError } from '../core/errors.js'
import { formatDuration, optionName } from '../core/util/index.js'
import { ADD_EDGE, DeltaBlock, type IdKey, REMOVE_EDGE } from '../graph/live/deltas.js'
import type { Properties } from '../graph/live/index.js'
import type { Layout } from './layout.js'
import type { Learned } from './learned.js'
import { prefixesOf } from './model/rules.js'
import type { DateOrder, DecimalMark, Settings, TimeUnit } from './options.js'
import type { RecordContext } from './record-context.js'
import { Misfit, quoted, Rejection } from './rejection.js'
import { IdReader, IgnoredIds } from './values/id-reader.js'
import { KindReader } from './values/kind-reader.js'
import { isBase64Number, Logical, variableDecimal } from './values/logical.js'
import { isAmbiguousNumber, parseNumber, simpleNumber, unclearNumber } from './values/numbers.js'
import { type TimeZone, timeZoneOf } from './values/time-zone.js'
import {
  dateOrderOf,
  hasYearLast,
  parseDate,
  SHORTEST_ISO_TIME,
  simpleTime,
  simpleTimeOf,
  timeOfNumber,
  timeOfObject,
} from './values/times.js'

export const NONE = Number.NaN
const EARLIEST = Date.UTC(100, 0)
/** The last that a `Date` can hold. */
const LATEST = 8.64e15
/** No zone's clocks are further ahead of UTC. */
const FURTHEST_ZONE = 15 * 3_600_000
const nowhere = new DeltaBlock()

type WriterContext = Pick<RecordContext, 'keyId' | 'sawWideDigits'>

/** Checks the parts of a record, whatever its format, and writes its delta once they have all passed. */
export class DeltaWriter {
  into = nowhere
  /** Counts the calls of `begin`. */
  blocks = 0
  /** A later time makes a bad record. */
  latest = 0
  /** The time of an edge that has none of its own. */
  fallbackTime = NONE
  readonly context: WriterContext
  readonly kinds = new KindReader()
  readonly src: IdReader
  readonly dst: IdReader
  readonly edgeId: IdReader
  readonly vertexId: IdReader
  /** Whether ids are neither changed nor dropped. */
  readonly keepsIds: boolean
  readonly hasWindow: boolean
  readonly #detectsId: boolean
  readonly #settings: Settings
  readonly #learned: Learned
  readonly #ignored: IgnoredIds | undefined
  readonly #dateOrder: DateOrder | undefined
  readonly #timeUnit: TimeUnit | undefined
  readonly #zone: TimeZone
  readonly #decimal: DecimalMark | undefined

  constructor(layout: Layout, settings: Settings, learned: Learned, context: WriterContext) {
    const sawWideDigits = (id: string) => context.sawWideDigits(id)
    this.context = context
    const { srcPrefix = layout.prefixes?.[0] ?? '', dstPrefix = layout.prefixes?.[1] ?? '', maxIdBytes } = settings
    const reader = (role: string, prefix: string) => new IdReader(role, prefix, maxIdBytes, learned, sawWideDigits)
    this.src = reader('src', srcPrefix)
    this.dst = reader('dst', dstPrefix)
    this.edgeId = reader('id', '')
    this.vertexId = reader('id', srcPrefix === dstPrefix ? srcPrefix : '')
    const prefixes = ['', srcPrefix, dstPrefix, ...prefixesOf(settings.model)]
    const ignored = settings.ignoreIds?.flatMap((id) => prefixes.map((prefix) => prefix + id)) ?? []
    this.#ignored = ignored.length > 0 ? new IgnoredIds(ignored) : undefined
    this.keepsIds = srcPrefix === '' && dstPrefix === '' && !this.#ignored && maxIdBytes >= 16
    this.hasWindow = settings.window !== undefined
    this.#detectsId = layout.fields.id === undefined && !settings.model
    this.#settings = settings
    this.#learned = learned
    this.#dateOrder = settings.dateOrder ?? layout.dateOrder
    this.#timeUnit = settings.timeUnit ?? layout.timeUnit
    this.#zone = timeZoneOf(settings.timeZone)
    this.#decimal = settings.decimal ?? layout.decimal
  }

  /** Writes to `into` from now on. It must be called again after `into` has been cleared. */
  begin(into: DeltaBlock, arrival: number): void {
    this.into = into
    this.latest = Math.min(arrival + this.#settings.furthestAhead, LATEST)
    this.blocks++
    this.kinds.begin(into)
  }

  /** Returns the row of an edge that is added, which may be given properties; else -1. `kind` is a code of `kinds`. */
  edge(
    op: number,
    src: IdKey,
    dst: IdKey,
    ownId: IdKey,
    weight: number,
    time: number,
    properties?: Properties,
    kind = 0,
  ): number {
    const into = this.into
    const { keyId } = this.context
    const isKeyed = !Number.isNaN(keyId)
    const id = isKeyed ? keyId : ownId
    const hasTime = !Number.isNaN(time)
    const stored = hasTime || op !== ADD_EDGE || !this.hasWindow ? time : this.fallbackTime
    if (stored > this.latest) throw this.#tooFarAhead(stored)
    if (weight < 0 && this.#settings.weighted && op === ADD_EDGE) {
      throw new Rejection(`its weight ${weight} is negative, and ranks or distances are weighted`)
    }
    if (this.#ignored && (this.#ignored.has(into, src) || this.#ignored.has(into, dst))) {
      // The record may move an edge that the graph has to an ignored vertex.
      if (!Number.isNaN(id)) into.setEdgeId(into.push(REMOVE_EDGE, NONE, NONE), id)
      return -1
    }
    const row = into.push(op, src, dst)
    if (!Number.isNaN(id)) {
      into.setEdgeId(row, id)
      if (this.#detectsId && !isKeyed) into.hasDetectedIds = true
      if (!isKeyed) this.#learned.hasOtherIds = true
    } else if (this.#settings.idIsKey)
      throw new Misfit(`it has no Kafka key, which ${optionName('idField', '@key')} needs`)
    if (kind !== 0) into.setKinds(row, kind)
    if (hasTime) {
      into.setTime(row, time)
      into.hasOwnTimes = true
    } else if (!Number.isNaN(stored)) into.stamp(row, stored)
    if (op !== ADD_EDGE) return -1
    if (!Number.isNaN(weight)) into.setWeight(row, weight)
    if (properties) into.setProperties(row, properties)
    return row
  }

  /** Returns its row, or -1 if the vertex is ignored. */
  vertex(op: number, id: IdKey, properties?: Properties, kinds = 0): number {
    if (this.#ignored?.has(this.into, id)) return -1
    const row = this.into.push(op, id, NONE)
    if (kinds !== 0) this.into.setKinds(row, kinds)
    if (properties) this.into.setProperties(row, properties)
    return row
  }

  weightAt(bytes: Buffer, start: number, end: number): number {
    const weight = this.#decimal === ',' ? NONE : simpleNumber(bytes, start, end)
    return Number.isNaN(weight) ? this.weightOf(bytes.toString('utf8', start, end)) : weight
  }

  weightOf(value: unknown): number {
    const weight = typeof value === 'string' ? parseNumber(value, this.#decimal) : toNumber(value)
    if (Number.isFinite(weight)) return weight
    const logical = value instanceof Logical ? value : variableDecimal(value)
    if (logical) return this.weightOf(Number(logical.value))
    if (isBase64Number(value)) {
      const advice = "set the connector's decimal.handling.mode to string or double, or send schemas"
      throw new Misfit(
        `its weight ${quoted(value)} is not a finite number. If it is Debezium's decimal in base64, ${advice}`,
      )
    }
    const isUnclear = typeof value === 'string' && isAmbiguousNumber(value)
    throw new Rejection(`its weight ${isUnclear ? unclearNumber(value) : `${quoted(value)} is not a finite number`}`)
  }

  timeAt(bytes: Buffer, view: DataView, start: number, end: number): number {
    const isLong = end - start >= SHORTEST_ISO_TIME
    const time = isLong
      ? simpleTime(bytes, view, start, end, this.#zone)
      : timeOfNumber(simpleNumber(bytes, start, end), this.#timeUnit, this.#zone)
    if (!(time >= EARLIEST)) return this.#anyTimeOf(bytes.toString('utf8', start, end))
    this.#learned.hasClearTimes = true
    return time
  }

  timeOf(value: unknown): number {
    const time = typeof value === 'string' ? simpleTimeOf(value, this.#zone) : NONE
    if (!(time >= EARLIEST)) return this.#anyTimeOf(value)
    this.#learned.hasClearTimes = true
    return time
  }

  #anyTimeOf(value: unknown): number {
    if (value instanceof Logical) {
      if (value.time === undefined) return this.#anyTimeOf(value.value)
      if (value.time >= EARLIEST) return value.time
      throw new Rejection(`its time ${quoted(value.raw)} is before the year 100`)
    }
    const text = typeof value === 'string' ? value.trim() : undefined
    const isSwappable = text !== undefined && hasYearLast(text)
    let time = typeof value === 'object' && value !== null ? timeOfObject(value) : NONE
    if (text !== undefined) time = parseDate(text, isSwappable ? this.#orderFor(text) : undefined, this.#zone)
    if (Number.isNaN(time) && !isSwappable) {
      time = timeOfNumber(text === undefined ? toNumber(value) : parseNumber(text), this.#timeUnit, this.#zone)
    }
    if (!(time >= EARLIEST && Number.isFinite(time))) {
      throw new Rejection(`its time ${quoted(value)} is neither a date nor an epoch time`)
    }
    if (!isSwappable) this.#learned.hasClearTimes = true
    return time
  }

  /** An edge to be added whose weight or time is blank passes only where nothing depends on it. */
  checkBlank(role: 'weight' | 'time'): void {
    if (role === 'weight' ? this.#settings.weighted : this.hasWindow) throw new Rejection(`its ${role} is empty`)
  }

  #orderFor(date: string): DateOrder | undefined {
    const known = this.#dateOrder ?? this.#learned.dateOrder
    if (known) return known
    const order = dateOrderOf(date)
    if (order !== 'either') {
      this.#learned.dateOrder = order
      return order
    }
    const problem = `${quoted(date)} may have the day or the month first: choose with ${optionName('dateOrder')} dmy or mdy`
    if (this.#learned.hasClearTimes) throw new Rejection(`its time ${problem}`)
    throw new SourceError('AMBIGUOUS_INPUT', `the date ${problem}`)
  }

  #tooFarAhead(time: number): Rejection {
    if (time > LATEST) return new Rejection(`its time ${time} is later than any date`)
    const { furthestAhead, timeZone } = this.#settings
    const mayBeLocal = timeZone === undefined && time - this.latest + furthestAhead <= FURTHEST_ZONE
    const advice = mayBeLocal ? `if it is a local time, name the zone with ${optionName('timeZone')}, or else ` : ''
    return new Rejection(
      `its time ${new Date(time).toJSON()} is more than ${formatDuration(furthestAhead)} ahead of the clock; ${advice}${optionName('maxFuture')} raises the limit`,
    )
  }
}

function toNumber(value: unknown): number {
  return typeof value === 'number' || typeof value === 'bigint' ? Number(value) : NONE
}
