import { readVertex } from '../../checkpoint/format.js'
import { Adjacency } from '../../storage/adjacency.js'
import { BlobColumn } from '../../storage/blob-column.js'
import { ByteReader, ByteWriter, damaged } from '../../storage/bytes.js'
import { Memory, RowSet, Table } from '../../storage/memory.js'
import { Vertices } from '../../storage/vertices.js'
import { PublishedColumn } from '../../values/published-column.js'
import { indexOfNumber } from '../storage/number-pool.js'
import { copyAttributes } from './copying.js'
import { ADD, CHANGED, END, LOGGED, NEW_ENTRY, REMOVE, REPORTED, VALUE, VERTEX } from './splitter.js'

/**
 * The vertices whose numbers one shard owns, with their out-edges, while a checkpoint is replayed. Only at its
 * end is it known which id each number stands for, and so where each vertex and edge belongs.
 *
 * A row is a number's index among the shard's own. The lists hold the numbers of their targets.
 */
export class Staging extends Vertices {
  readonly componentIds = this.column(Float64Array)
  readonly published = this.column(Float32Array)
  /** By the place of their names. */
  readonly values: PublishedColumn[] = []
  /** What the last entry said: which vertices it named, and which it reported, how and where. */
  readonly logged = new RowSet(this)
  readonly reported = new RowSet(this)
  readonly redescribed = new RowSet(this)
  readonly places = this.column(Int32Array)
  readonly previousRanks = this.column(Float32Array)
  readonly previousIds = this.column(Float64Array)
  readonly records = new Table(this.memory)
  readonly recordNumbers = this.records.column(Int32Array)
  readonly attributes = new BlobColumn(this.records)
  readonly out = new Adjacency(this, this.records)
  /** The first row that has not been sent on. */
  cursor = 1
  readonly #shards: number
  readonly #scratch = new ByteWriter()

  constructor(shards: number) {
    super(new Memory(Number.POSITIVE_INFINITY))
    this.#shards = shards
  }

  valuesAt(place: number): PublishedColumn {
    this.values[place] ??= new PublishedColumn(this)
    return this.values[place]
  }

  replay(orders: Uint8Array): void {
    const reader = new ByteReader(orders)
    for (let order = reader.uint8(); order !== END; order = reader.uint8()) {
      const row = indexOfNumber(reader.int32(), this.#shards)
      this.include(row)
      if (order === ADD) this.#addEdges(reader, row)
      else if (order === REMOVE) this.#removeEdge(reader, row)
      else if (order === VERTEX || order === LOGGED) this.#readVertex(reader, row, order === LOGGED)
      else if (order === VALUE || order === CHANGED) this.#readValue(reader, row, order === CHANGED)
      else if (order === REPORTED) this.#readReported(reader, row)
      else if (order === NEW_ENTRY) this.#forgetEntry()
    }
  }

  #addEdges(reader: ByteReader, row: number): void {
    const count = reader.int32()
    if (count > 1) this.out.reserve(row, this.out.degree(row) + count)
    for (let left = count; left > 0; left--) {
      const target = reader.int32()
      this.out.append(row, Math.abs(target), target > 0 ? 0 : this.#readRecord(reader))
    }
  }

  #readRecord(reader: ByteReader): number {
    const record = this.records.allocate()
    this.recordNumbers.values[record] = reader.int32()
    this.#scratch.length = 0
    copyAttributes(reader, this.#scratch)
    this.attributes.set(record, this.#scratch.written)
    return record
  }

  #removeEdge(reader: ByteReader, row: number): void {
    const { out } = this
    const marked = reader.int32()
    const number = marked < 0 ? reader.int32() : 0
    for (let entry = out.find(row, Math.abs(marked)); entry >= 0 && entry < out.end(row); entry++) {
      const record = out.recordAt(entry)
      if (out.neighbors.values[entry] !== Math.abs(marked) || this.recordNumbers.values[record] !== number) continue
      out.removeAt(row, entry)
      if (record === 0) return
      this.attributes.delete(record)
      this.records.release(record)
      return
    }
    throw damaged('its log removes an edge that is not there')
  }

  #readVertex(reader: ByteReader, row: number, isLogged: boolean): void {
    const flags = reader.uint8()
    if (flags === 0) return
    readVertex(reader, flags, this, row, this)
    if (isLogged) this.logged.add(row)
  }

  #readValue(reader: ByteReader, row: number, isChanged: boolean): void {
    const column = this.valuesAt(reader.int32())
    column.read(reader, row)
    if (isChanged) column.changed.add(row)
  }

  #readReported(reader: ByteReader, row: number): void {
    this.reported.add(row)
    this.places.values[row] = reader.int32()
    if (reader.uint8() !== 0) this.redescribed.add(row)
    this.published.values[row] = reader.float32()
    this.previousRanks.values[row] = reader.float32()
    const isRegrouped = reader.uint8() !== 0
    if (isRegrouped) this.componentIds.values[row] = reader.float64()
    this.previousIds.values[row] = isRegrouped ? reader.float64() : this.componentIds.values[row]
  }

  #forgetEntry(): void {
    for (const set of [this.logged, this.reported, this.redescribed]) set.clear()
    for (const column of this.values) column?.changed.clear()
  }
}
