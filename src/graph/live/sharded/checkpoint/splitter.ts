import { AttributeReader } from '../../checkpoint/attributes.js'
import { readEdges } from '../../checkpoint/edge-loader.js'
import {
  END_OF_CHUNK,
  END_OF_SNAPSHOT,
  type Head,
  readHead,
  readProgress,
  readSavedVertex,
  readTotals,
  SAVEPOINT,
} from '../../checkpoint/format.js'
import { writeEdge } from '../../checkpoint/graph-writer.js'
import { ByteReader, ByteWriter, damaged } from '../../storage/bytes.js'
import { refuseStoredKinds } from '../refusals.js'
import { shardOfNumber } from '../storage/number-pool.js'
import { copyValue, copyVertex } from './copying.js'
import type { Frame } from './entry.js'

/*
 * The orders that a shard's `Staging` takes. Each is a byte, a vertex number, and what stands beside it here.
 */
export const END = 0
/** vertex. A `LOGGED` one is from an entry. */
export const VERTEX = 1
export const LOGGED = 2
/** The place of a name, value. A `CHANGED` one is from an entry. */
export const VALUE = 3
export const CHANGED = 4
/** count, that many edges */
export const ADD = 5
/** edge */
export const REMOVE = 6
/** place, whether it is redescribed, rank, previous rank, whether it is regrouped, and if so id and previous id */
export const REPORTED = 7
/** Nothing, and the number is 0. What the entry before reported is no longer the last batch. */
export const NEW_ENTRY = 8

/** On the driver: deals a checkpoint out to the shards, by the numbers of its vertices. It keeps none of them. */
export class Splitter {
  /** How many vertices the last entry reports. */
  reported = 0
  readonly #frame: Frame
  #writers: ByteWriter[]
  readonly #attributes = new AttributeReader(refuseStoredKinds)
  /** Where the chunks of each batch start. */
  readonly #ages: { from: number; batch: number }[] = []
  /** The number with which the next chunk must start; 0 once the snapshot is whole. */
  #next = 1

  /** It fills the frame's names, clock and component ids in. */
  constructor(frame: Frame, shards: number) {
    this.#frame = frame
    this.#writers = Array.from({ length: shards }, () => new ByteWriter())
  }

  /** The bytes that `take` would give. */
  get size(): number {
    return this.#writers.reduce((sum, { length }) => sum + length, 0)
  }

  /** The orders so far, for each shard. */
  take(): Uint8Array[] {
    const writers = this.#writers
    this.#writers = writers.map(() => new ByteWriter())
    for (const writer of writers) writer.uint8(END)
    return writers.map((writer) => writer.written)
  }

  addChunk(bytes: Uint8Array, batch: number): void {
    const reader = new ByteReader(bytes)
    const columns = this.#placesOf(this.#readHead(reader).names)
    if (reader.int32() !== this.#next) throw damaged('a chunk of its snapshot is missing or out of order')
    if (this.#ages.at(-1)?.batch !== batch) this.#ages.push({ from: this.#next, batch })
    let flags = reader.uint8()
    for (; flags < END_OF_CHUNK; flags = reader.uint8()) {
      const number = this.#next++
      copyVertex(flags, reader, this.#order(VERTEX, number))
      for (const column of columns) this.#copyValue(reader, VALUE, number, column)
      const degree = reader.int32()
      const writer = this.#order(ADD, number)
      writer.int32(degree)
      for (let left = degree; left > 0; left--) {
        const target = reader.int32()
        writeEdge(writer, Math.abs(target), target < 0 ? reader.int32() : 0)
        if (target < 0) this.#attributes.read(reader).writePlain(writer)
      }
    }
    if (flags === END_OF_SNAPSHOT) this.#next = 0
    this.#frame.componentIds.nextId = readTotals(reader, this.#frame.clock)
  }

  addEntry(bytes: Uint8Array, batch: number): void {
    const reader = new ByteReader(bytes)
    const limit = this.#ages.find((age) => age.batch >= batch)?.from ?? Number.POSITIVE_INFINITY
    let head = this.#readHead(reader)
    while (this.#copyEdges(reader, limit) === SAVEPOINT) {
      while (reader.int32() !== 0) readSavedVertex(reader)
      readProgress(reader, this.#frame.clock, head)
      head = this.#readHead(reader)
    }
    const columns = this.#placesOf(head.names)
    for (const writer of this.#writers) {
      writer.uint8(NEW_ENTRY)
      writer.int32(0)
    }
    for (let number = reader.int32(); number !== 0; number = reader.int32()) {
      copyVertex(reader.uint8(), reader, this.#order(LOGGED, number))
    }
    this.#copyReport(reader)
    for (const column of columns) {
      for (let left = reader.int32(); left > 0; left--) this.#copyValue(reader, CHANGED, reader.int32(), column)
    }
    this.#frame.componentIds.nextId = readTotals(reader, this.#frame.clock)
  }

  checkWhole(): void {
    if (this.#next > 1) throw damaged('the end of its snapshot is missing')
  }

  #readHead(reader: ByteReader): Head {
    const head = readHead(reader, this.#frame.settings)
    if (Object.keys(head.followed).length > 0) refuseStoredKinds()
    return head
  }

  /** The places of some names among all. */
  #placesOf(some: string[]): number[] {
    const { names } = this.#frame
    return some.map((name) => (names.includes(name) ? names.indexOf(name) : names.push(name) - 1))
  }

  /** The chunks of the sources from `limit` on already hold the batch. Returns what ends the list. */
  #copyEdges(reader: ByteReader, limit: number): number | undefined {
    return readEdges(reader, this.#attributes, (isAdded, source, target, record) => {
      if (source >= limit) return
      const writer = this.#order(isAdded ? ADD : REMOVE, source)
      if (isAdded) writer.int32(1)
      writeEdge(writer, target, record)
      if (isAdded && record !== 0) this.#attributes.writePlain(writer)
    })
  }

  #copyReport(reader: ByteReader): void {
    const { changes } = this.#frame.componentIds
    this.reported = reader.int32()
    const regrouped = reader.int32()
    for (let place = 0; place < this.reported; place++) {
      const marked = reader.int32()
      const writer = this.#order(REPORTED, Math.abs(marked))
      writer.int32(place)
      writer.uint8(Number(marked < 0))
      writer.float32(reader.float32())
      writer.float32(reader.float32())
      writer.uint8(Number(place < regrouped))
      if (place >= regrouped) continue
      writer.float64(reader.float64())
      writer.float64(reader.float64())
    }
    changes.clear()
    for (let left = reader.int32(); left > 0; left--) changes.entries.push(reader.float64())
  }

  #copyValue(reader: ByteReader, order: number, number: number, column: number): void {
    const writer = this.#order(order, number)
    writer.int32(column)
    copyValue(reader, writer)
  }

  #order(order: number, number: number): ByteWriter {
    if (number <= 0) throw damaged('a vertex has no number')
    const writer = this.#writers[shardOfNumber(number, this.#writers.length)]
    writer.uint8(order)
    writer.int32(number)
    return writer
  }
}
