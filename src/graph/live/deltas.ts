import { type DeltaKinds, KindCodes } from './delta-kinds.js'
import { type CellColumns, copied, PropertyCells } from './property-cells.js'
import { type IdKey, KeyBuffer } from './storage/id-keys.js'
import type { Properties } from './types.js'

export { canonicalInteger } from './storage/id-packing.js'
export type { DeltaKinds, IdKey }

export const ADD_EDGE = 0
export const REMOVE_EDGE = 1
export const UPSERT_VERTEX = 2
export const REMOVE_VERTEX = 3
/** Removes the edges that an `IdSelector` picks, which is the delta's properties. */
export const REMOVE_EDGES = 4

/** The edges that have an id which starts with `prefix`, and with none of `except`. */
export type IdSelector = { prefix: string; except: string[] }

/** The deltas of a block as plain data, for another thread. */
export type DeltaColumns = Pick<
  DeltaBlock,
  | 'count'
  | 'ops'
  | 'src'
  | 'dst'
  | 'edgeIds'
  | 'weights'
  | 'times'
  | 'kinds'
  | 'continuations'
  | 'stamps'
  | 'origins'
  | 'horizon'
  | 'hasOwnTimes'
  | 'hasDetectedIds'
  | 'isChangeLog'
> & { words: Int32Array; properties: CellColumns; kindsByCode: DeltaKinds[] }

/** Changes to a graph, in order, as columns. Reused from one block of records to the next. */
export class DeltaBlock extends KeyBuffer {
  count = 0
  ops = new Uint8Array(1024)
  /** An edge's source, or the vertex of a vertex delta. A removal by edge id may have neither end. */
  src = new Float64Array(1024)
  dst = new Float64Array(1024)
  /** Each of these is absent until a delta uses it, and NaN in the rows that do not. */
  edgeIds: Float64Array | undefined
  weights: Float64Array | undefined
  /** Epoch milliseconds. */
  times: Float64Array | undefined
  /** Whether any time came from a record itself, not from Kafka or the clock. */
  hasOwnTimes = false
  /** Whether the edge ids come from a field that the user did not name. */
  hasDetectedIds = false
  /** Whether an added edge is the latest state of its id, and so ends the earlier one even if it is late itself. */
  isChangeLog = false
  /** Codes from `kindCode`. Absent until a delta has kinds, and 0 in the rows that have none. */
  kinds: Uint16Array | undefined
  /** 1 in the rows that come from the same record as the row before. Absent until one does. */
  continuations: Uint8Array | undefined
  /** 1 in the rows whose time is Kafka's or the clock's, since their record has none. Absent until one is. */
  stamps: Uint8Array | undefined
  /** In a row that has a time: the index of its record in the block that was read. */
  origins: Int32Array | undefined
  /** These deltas move `now` no further than this, whatever their times. */
  horizon = Number.POSITIVE_INFINITY
  readonly #kindCodes = new KindCodes()
  readonly properties: PropertyCells = new PropertyCells(this)

  override clear(): void {
    this.truncate(0)
    this.properties.clear()
    this.#kindCodes.clear()
    this.hasOwnTimes = this.hasDetectedIds = this.isChangeLog = false
    super.clear()
  }

  /** Takes back the rows from `count` on. Keys and fields stay valid. */
  truncate(count: number): void {
    this.edgeIds?.fill(Number.NaN, count, this.count)
    this.weights?.fill(Number.NaN, count, this.count)
    this.times?.fill(Number.NaN, count, this.count)
    this.kinds?.fill(0, count, this.count)
    this.continuations?.fill(0, count, this.count)
    this.stamps?.fill(0, count, this.count)
    this.properties.truncate(count)
    this.count = count
  }

  /** The deltas so far. They share the block's memory. */
  columns(): DeltaColumns {
    const { count } = this
    return {
      count,
      ops: this.ops.subarray(0, count),
      src: this.src.subarray(0, count),
      dst: this.dst.subarray(0, count),
      edgeIds: this.edgeIds?.subarray(0, count),
      weights: this.weights?.subarray(0, count),
      times: this.times?.subarray(0, count),
      kinds: this.kinds?.subarray(0, count),
      kindsByCode: this.kindsByCode,
      continuations: this.continuations?.subarray(0, count),
      stamps: this.stamps?.subarray(0, count),
      origins: this.origins?.subarray(0, count),
      horizon: this.horizon,
      hasOwnTimes: this.hasOwnTimes,
      hasDetectedIds: this.hasDetectedIds,
      isChangeLog: this.isChangeLog,
      properties: this.properties.columns(),
      words: this.words.subarray(0, this.wordCount),
    }
  }

  /** Stands for these deltas from now on, without copying them. It is then for reading only. */
  borrow({ words, properties, kindsByCode, ...columns }: DeltaColumns): this {
    this.#kindCodes.all = kindsByCode
    this.useWords(words)
    this.properties.borrow(properties)
    return Object.assign(this, columns, { wordCount: words.length })
  }

  /** Appends a delta and returns its row, for the setters. */
  push(op: number, src: IdKey, dst: IdKey): number {
    if (this.count === this.ops.length) this.reserve(1)
    const row = this.count++
    this.ops[row] = op
    this.src[row] = src
    this.dst[row] = dst
    return row
  }

  pushRemoveEdges(selector: IdSelector): number {
    const row = this.push(REMOVE_EDGES, Number.NaN, Number.NaN)
    this.setProperties(row, selector)
    return row
  }

  /** Makes room for `rows` more, so that a parser can write the columns itself. */
  reserve(rows: number): void {
    if (this.count + rows <= this.ops.length) return
    const capacity = Math.max(this.count + rows, this.ops.length * 2)
    this.ops = copied(this.ops, new Uint8Array(capacity))
    this.src = column(capacity, this.src)
    this.dst = column(capacity, this.dst)
    this.edgeIds &&= column(capacity, this.edgeIds)
    this.weights &&= column(capacity, this.weights)
    this.times &&= column(capacity, this.times)
    this.kinds &&= copied(this.kinds, new Uint16Array(capacity))
    this.continuations &&= copied(this.continuations, new Uint8Array(capacity))
    this.stamps &&= copied(this.stamps, new Uint8Array(capacity))
    this.origins &&= copied(this.origins, new Int32Array(capacity))
  }

  setEdgeId(row: number, id: IdKey): void {
    this.edgeIds ??= column(this.ops.length)
    this.edgeIds[row] = id
  }

  setWeight(row: number, weight: number): void {
    this.weights ??= column(this.ops.length)
    this.weights[row] = weight
  }

  setTime(row: number, time: number): void {
    this.times ??= column(this.ops.length)
    this.times[row] = time
  }

  /** As `setTime`, for a record that has no time of its own. */
  stamp(row: number, time: number): void {
    this.setTime(row, time)
    this.stamps ??= new Uint8Array(this.ops.length)
    this.stamps[row] = 1
  }

  /** Says that the rows from `from` up to `to` come from the record at `index`. */
  setOrigin(from: number, to: number, index: number): void {
    if (this.times === undefined) return
    this.origins ??= new Int32Array(this.ops.length)
    for (let row = from; row < to; row++) this.origins[row] = index
  }

  /** For the rows from `from` on, whose records were made of others: `indexes` has the index of each one's. */
  traceOrigins(from: number, indexes: readonly number[]): void {
    const { origins } = this
    if (origins) for (let row = from; row < this.count; row++) origins[row] = indexes[origins[row]]
  }

  /** The number that stands for these kinds until the block is cleared. */
  kindCode(kinds: DeltaKinds): number {
    return this.#kindCodes.codeOf(kinds)
  }

  setKinds(row: number, code: number): void {
    this.kinds ??= new Uint16Array(this.ops.length)
    this.kinds[row] = code
  }

  get kindsByCode(): DeltaKinds[] {
    return this.#kindCodes.all
  }

  kindsAt(row: number): DeltaKinds {
    return this.kindsByCode[this.kinds?.[row] ?? 0]
  }

  /** Says that the rows from `first` on come from one record, so that no standing query sees only some of them. */
  joinFrom(first: number): void {
    if (this.count - first < 2) return
    this.continuations ??= new Uint8Array(this.ops.length)
    for (let row = first + 1; row < this.count; row++) this.continuations[row] = 1
  }

  continues(row: number): boolean {
    return this.continuations?.[row] === 1
  }

  setProperties(row: number, properties: Properties): void {
    this.properties.setAll(row, properties)
  }

  propertiesAt(row: number): Properties | undefined {
    return this.properties.objectAt(row)
  }
}

function column(capacity: number, old?: Float64Array): Float64Array<ArrayBuffer> {
  const values = new Float64Array(capacity).fill(Number.NaN, old?.length)
  if (old) values.set(old)
  return values
}
