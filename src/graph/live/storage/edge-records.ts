import { BlobColumn } from './blob-column.js'
import { ExpiryQueue } from './expiry-queue.js'
import type { IdKey, KeyBuffer } from './id-keys.js'
import { IdTable } from './id-table.js'
import { type Memory, Table, type Vector } from './memory.js'

export const HAS_WEIGHT = 1
export const HAS_TIME = 2
export const HAS_ID = 4
export const HAS_PROPERTIES = 8

/** What an edge has besides its ends. An edge with none of it has no record, and a column is made on first use. */
export class EdgeRecords {
  readonly table: Table
  ids: IdTable | undefined
  properties: BlobColumn | undefined
  readonly #ends: Vector<Int32Array>
  readonly #contents: Vector<Uint8Array>
  #weights: Vector<Float64Array> | undefined
  #times: Vector<Float64Array> | undefined
  #expiry: ExpiryQueue | undefined

  constructor(memory: Memory, windowed: boolean) {
    this.table = new Table(memory)
    this.#ends = this.table.column(Int32Array, 2)
    this.#contents = this.table.column(Uint8Array)
    if (windowed) {
      this.#times = this.table.column(Float64Array)
      this.#expiry = new ExpiryQueue(this.table, this.#times)
    }
  }

  /** 0 for a record that is not in use. */
  sourceOf(record: number): number {
    return this.#ends.values[2 * record]
  }

  targetOf(record: number): number {
    return this.#ends.values[2 * record + 1]
  }

  /** The `HAS_` bits. */
  contentsOf(record: number): number {
    return this.#contents.values[record]
  }

  /** 1 for an edge without a weight. */
  weightOf(record: number): number {
    return this.contentsOf(record) & HAS_WEIGHT ? (this.#weights as Vector<Float64Array>).values[record] : 1
  }

  timeOf(record: number): number {
    return (this.#times as Vector<Float64Array>).values[record]
  }

  /** A record that has left a window which starts after `horizon`, or 0. */
  expired(horizon: number): number {
    return this.#expiry === undefined ? 0 : this.#expiry.due(horizon)
  }

  setEnds(record: number, source: number, target: number): void {
    this.#ends.values[2 * record] = source
    this.#ends.values[2 * record + 1] = target
  }

  setWeight(record: number, weight: number): void {
    this.#weights ??= this.table.column(Float64Array)
    this.#weights.values[record] = weight
    this.#contents.values[record] |= HAS_WEIGHT
  }

  setTime(record: number, time: number): void {
    this.#times ??= this.table.column(Float64Array)
    this.#times.values[record] = time
    this.#contents.values[record] |= HAS_TIME
  }

  setId(record: number, key: IdKey, keys: KeyBuffer): void {
    this.ids ??= new IdTable(this.table)
    this.ids.store(record, key, keys)
    this.#contents.values[record] |= HAS_ID
  }

  setProperties(record: number, bytes: Uint8Array): void {
    this.properties ??= new BlobColumn(this.table)
    this.properties.set(record, bytes)
    this.#contents.values[record] |= HAS_PROPERTIES
  }

  /** Makes a filled record findable by its id and its time. */
  index(record: number): void {
    if (this.contentsOf(record) & HAS_ID) this.ids?.index(record)
    if (this.contentsOf(record) & HAS_TIME) this.#expiry?.add(record)
  }

  /** Frees an indexed record. */
  release(record: number): void {
    if (this.contentsOf(record) & HAS_ID) this.ids?.remove(record)
    if (this.contentsOf(record) & HAS_TIME) this.#expiry?.remove(record)
    this.erase(record)
    this.table.release(record)
  }

  erase(record: number): void {
    this.properties?.delete(record)
    this.#contents.values[record] = 0
    this.setEnds(record, 0, 0)
  }
}
