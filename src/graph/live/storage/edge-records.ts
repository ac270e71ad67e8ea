import type { DeltaBlock } from '../deltas.js'
import { windowsOf } from '../settings.js'
import type { EdgeTypes } from './edge-types.js'
import { ExpiryQueue } from './expiry-queue.js'
import { CENTS, FixedPointVector } from './fixed-point.js'
import { IdTable, STRIDE } from './id-table.js'
import { type Memory, Table, type Vector } from './memory.js'
import { PropertyStore } from './property-store.js'

export const HAS_WEIGHT = 1
export const HAS_TIME = 2
export const HAS_ID = 4
export const HAS_PROPERTIES = 8
export const HAS_TYPE = 16

/** Times take 4 bytes while they are whole and within this span, of 37 days. The rest of 2^32 is room to move on. */
const NARROW_SPAN = 3 * 2 ** 30

const ONE = new Int32Array(1)
const NAMED = new Int32Array(STRIDE)

/** The `HAS_` bits of a delta. */
export function contentsOfDelta({ weights, times, edgeIds, kinds, properties }: DeltaBlock, row: number): number {
  return (
    (weights === undefined || Number.isNaN(weights[row]) ? 0 : HAS_WEIGHT) |
    (times === undefined || Number.isNaN(times[row]) ? 0 : HAS_TIME) |
    (edgeIds === undefined || Number.isNaN(edgeIds[row]) ? 0 : HAS_ID) |
    (kinds === undefined || kinds[row] === 0 ? 0 : HAS_TYPE) |
    (properties.startOf(row) === properties.endOf(row) ? 0 : HAS_PROPERTIES)
  )
}

/** What an edge has besides its ends. An edge with none of it has no record, and a column is made on first use. */
export class EdgeRecords {
  readonly table: Table
  ids: IdTable | undefined
  properties: PropertyStore | undefined
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  /** By record: its source and its target. */
  readonly ends: Vector<Int32Array>
  readonly types: EdgeTypes
  /** By record: its type. Absent until an edge has one. */
  typeColumn: Vector<Uint16Array> | undefined
  /** The distinct windows, shortest first, and for each the records that have it. */
  readonly windows: number[]
  readonly #queues: ExpiryQueue[] = []
  readonly #contents: Vector<Uint8Array>
  #weights: FixedPointVector | undefined
  #times: FixedPointVector | undefined
  /** The rows that were scanned to move the base of the times, less some for each time stored since. */
  #scanned = 0

  constructor(memory: Memory, types: EdgeTypes) {
    this.table = new Table(memory)
    this.ends = this.table.column(Int32Array, 2)
    this.#contents = this.table.column(Uint8Array)
    this.types = types
    this.windows = windowsOf(types.rules)
    if (this.windows.length === 0) return
    const times = this.#newColumn(1)
    this.#times = times
    this.#queues = this.windows.map(() => new ExpiryQueue(this.table, times))
  }

  /** 0 for a record that is not in use. */
  sourceOf(record: number): number {
    return this.ends.values[2 * record]
  }

  targetOf(record: number): number {
    return this.ends.values[2 * record + 1]
  }

  /** The `HAS_` bits. */
  contentsOf(record: number): number {
    return this.#contents.values[record]
  }

  /** 1 for an edge without a weight. */
  weightOf(record: number): number {
    return this.contentsOf(record) & HAS_WEIGHT ? (this.#weights as FixedPointVector).get(record) : 1
  }

  timeOf(record: number): number {
    return (this.#times as FixedPointVector).get(record)
  }

  /** 0 for an edge without kinds, and so for record 0. */
  typeOf(record: number): number {
    return this.typeColumn === undefined ? 0 : this.typeColumn.values[record]
  }

  /** The number of its kind in `types`. */
  kindOf(record: number): number {
    return this.types.kinds[this.typeOf(record)]
  }

  windowOf(record: number): number {
    return this.types.windows[this.typeOf(record)]
  }

  /** By record, if there is a window. Every record to which one applies has a time. */
  get expiryTimes(): FixedPointVector | undefined {
    return this.windows.length === 0 ? undefined : this.#times
  }

  hasExpired(record: number, now: number): boolean {
    return this.windows.length > 0 && this.timeOf(record) <= now - this.windowOf(record)
  }

  /** Of two records of one kind: whether the first would stay in the window for longer. */
  outlives(record: number, other: number): boolean {
    return this.windowOf(record) !== Number.POSITIVE_INFINITY && this.timeOf(record) > this.timeOf(other)
  }

  /** A scheduled record that has expired by `now`, and is the earliest of its window. Otherwise 0. */
  expired(now: number): number {
    for (let at = 0; at < this.#queues.length; at++) {
      const record = this.#queues[at].due(now - this.windows[at])
      if (record !== 0) return record
    }
    return 0
  }

  setEnds(record: number, source: number, target: number): void {
    this.ends.values[2 * record] = source
    this.ends.values[2 * record + 1] = target
  }

  /** Gives up to `STRIDE` empty records what the deltas from `from` on have besides their ends. Record 0 takes nothing. */
  fill(records: Int32Array, deltas: DeltaBlock, from: number, count: number): void {
    const { weights, times, edgeIds, kinds } = deltas
    let all = 0
    for (let at = 0, row = from; at < count; at++, row++) {
      const record = records[at]
      if (record === 0) continue
      const contents = contentsOfDelta(deltas, row)
      all |= contents
      if (contents & HAS_WEIGHT) {
        this.#weights ??= this.#newColumn(CENTS)
        this.#weights.set(record, (weights as Float64Array)[row])
      }
      if (contents & HAS_TIME) this.#setTime(record, (times as Float64Array)[row])
      this.#contents.values[record] = contents
      if (contents & HAS_TYPE) {
        this.typeColumn ??= this.table.column(Uint16Array)
        this.typeColumn.values[record] = this.types.resolve(deltas, (kinds as Uint16Array)[row])
      }
      if (contents & HAS_ID) {
        this.ids ??= new IdTable(this.table)
        this.ids.store(record, (edgeIds as Float64Array)[row], deltas)
      }
    }
    if (!(all & HAS_PROPERTIES)) return
    this.properties ??= new PropertyStore(this.table)
    this.properties.setAll(records, deltas, from, count)
  }

  /** Makes a filled record findable by its id. */
  index(record: number): void {
    if (this.contentsOf(record) & HAS_ID) this.ids?.index(record)
  }

  /** As `index` and `schedule`, for all records in use. */
  indexAndScheduleAll(): void {
    const { end } = this.table
    for (let from = 1; from < end; from += STRIDE) {
      let named = 0
      for (let record = from; record < Math.min(end, from + STRIDE); record++) {
        if (this.contentsOf(record) & HAS_ID) NAMED[named++] = record
        this.schedule(record)
      }
      this.ids?.indexAll(NAMED, named)
    }
  }

  /** Takes an indexed record's id away. */
  unindex(record: number): void {
    if (this.contentsOf(record) & HAS_ID) this.ids?.remove(record)
    this.#contents.values[record] &= ~HAS_ID
  }

  /** Has `expired` give the record when its time comes. */
  schedule(record: number): void {
    if (this.contentsOf(record) & HAS_TIME) this.#queueOf(record)?.add(record)
  }

  unschedule(record: number): void {
    this.#queueOf(record)?.remove(record)
  }

  /** Frees an indexed record. */
  release(record: number): void {
    this.unschedule(record)
    this.discard(record)
  }

  /** Frees a record that is indexed but not scheduled. */
  discard(record: number): void {
    this.unindex(record)
    this.erase(record)
    this.table.release(record)
  }

  /** Frees up to `STRIDE` records that are indexed but not scheduled. */
  releaseAll(records: Int32Array, count: number): void {
    let named = 0
    for (let at = 0; at < count; at++) if (this.contentsOf(records[at]) & HAS_ID) NAMED[named++] = records[at]
    this.ids?.removeAll(NAMED, named)
    this.properties?.deleteAll(records, count)
    // Backwards, so that the rows are taken again in the order given, and stay near that of arrival.
    for (let at = count - 1; at >= 0; at--) {
      this.#clear(records[at])
      this.table.release(records[at])
    }
  }

  /** Empties a record that is neither indexed nor scheduled. */
  erase(record: number): void {
    ONE[0] = record
    if (this.contentsOf(record) & HAS_ID) this.ids?.erase(record)
    if (this.contentsOf(record) & HAS_PROPERTIES) this.properties?.deleteAll(ONE, 1)
    this.#clear(record)
  }

  /** Reads up to `STRIDE` records a column at a time, so that their cache misses overlap. */
  prefetch(records: Int32Array, count: number): void {
    const contents = this.#contents.values
    let seen = 0
    for (let at = 0; at < count; at++) seen += contents[records[at]]
    for (const numbers of [this.#weights?.values, this.#times?.values, this.typeColumn?.values]) {
      if (numbers) for (let at = 0; at < count; at++) seen += numbers[records[at]]
    }
    this.seen = Number(seen > 0)
    this.ids?.prefetch(records, count)
    this.properties?.prefetch(records, count)
  }

  #clear(record: number): void {
    this.#contents.values[record] = 0
    if (this.typeColumn !== undefined) this.typeColumn.values[record] = 0
    this.setEnds(record, 0, 0)
  }

  #queueOf(record: number): ExpiryQueue | undefined {
    const window = this.windowOf(record)
    for (let at = 0; at < this.windows.length; at++) if (this.windows[at] === window) return this.#queues[at]
    return undefined
  }

  #newColumn(scale: number): FixedPointVector {
    return this.table.attach(new FixedPointVector(this.table.memory, scale))
  }

  #setTime(record: number, time: number): void {
    this.#times ??= this.#newColumn(1)
    this.#scanned = Math.max(0, this.#scanned - 16)
    if (this.#times.trySet(record, time)) return
    // Times that keep leaping would cost a scan each, and become floats instead.
    if (Number.isSafeInteger(time) && this.#scanned <= 4 * this.table.end) this.#centerTimes(this.#times, time)
    this.#times.set(record, time)
  }

  /** Moves the base to the middle of the times that are in use and a new one, if they are close enough. */
  #centerTimes(times: FixedPointVector, time: number): void {
    const { end } = this.table
    let [least, most] = [time, time]
    for (let record = 1; record < end; record++) {
      if (!(this.contentsOf(record) & HAS_TIME)) continue
      least = Math.min(least, times.get(record))
      most = Math.max(most, times.get(record))
    }
    this.#scanned += end
    if (most - least <= NARROW_SPAN) times.rebase(least + Math.floor((most - least) / 2), end)
  }
}
