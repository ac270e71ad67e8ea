import type { GraphParts } from '../graph-parts.js'
import type { EdgeListener } from '../graph-store.js'
import { ByteWriter } from '../storage/bytes.js'
import { STRIDE } from '../storage/id-table.js'
import { PINNED, SAVED } from '../storage/vertices.js'
import { AttributeWriter } from './attributes.js'
import {
  DESCRIBED,
  type DeltaCounts,
  kindedFlag,
  REDESCRIBED,
  REKINDED,
  RESTATED,
  SAVEPOINT,
  writeHead,
  writeStatedKinds,
  writeTotals,
} from './format.js'
import { writeEdge, writeVertex } from './graph-writer.js'

/** A log entry is handed out in pieces once this much of it has gathered. */
const PIECE_BYTES = 512 * 1024
/** Edges that nobody takes are set aside as a piece at this size. */
const LARGEST_PIECE = 4 * PIECE_BYTES

/**
 * Writes the log entry of one batch. Edges are written as they change. What a savepoint or the end of the batch adds
 * is written only as it is asked for, so that whoever takes the entry in pieces never has the whole in memory.
 */
export class LogWriter implements EdgeListener {
  readonly #parts: GraphParts
  readonly #attributes: AttributeWriter
  #writer = new ByteWriter()
  /** Pieces that come before what the writer holds. */
  #pieces: Uint8Array[] = []
  /** Writes what is owed, and pauses wherever a piece ends. */
  #owed: Iterator<void> | undefined

  constructor(parts: GraphParts) {
    this.#parts = parts
    this.#attributes = new AttributeWriter(parts.store.records)
  }

  /** The next piece, if one has gathered. It is valid until anything more is written. */
  takePiece(): Uint8Array | undefined {
    if (this.#pieces.length > 0) return this.#pieces.shift()
    const isCut = this.#owed ? !this.#owed.next().done : this.#writer.length >= PIECE_BYTES
    if (!isCut) return undefined
    const piece = this.#writer.written
    this.#writer.length = 0
    return piece
  }

  /** All of the entry that has not been taken as pieces. */
  get entry(): Uint8Array {
    this.catchUp()
    if (this.#pieces.length === 0) return this.#writer.written
    return Buffer.concat([...this.#pieces, this.#writer.written])
  }

  begin(): void {
    // One large batch should not hold on to its buffer for good.
    if (this.#writer.capacity > 4 * LARGEST_PIECE) this.#writer = new ByteWriter(2 * PIECE_BYTES)
    this.#writer.length = 0
    this.#pieces = []
    this.#owed = undefined
    this.#writeHead()
  }

  /** Writes what is owed. It must be called before the graph changes again. */
  catchUp(): void {
    while (this.#owed?.next().done === false) this.#setAside()
    this.#owed = undefined
  }

  added(source: number, target: number, record: number): void {
    if (this.#writer.length >= LARGEST_PIECE) this.#setAside()
    this.#writer.int32(source)
    writeEdge(this.#writer, target, record)
    if (record !== 0) this.#attributes.write(this.#writer, record)
  }

  removed(source: number, target: number, record: number): void {
    if (this.#writer.length >= LARGEST_PIECE) this.#setAside()
    this.#writer.int32(-source)
    writeEdge(this.#writer, target, record)
  }

  /** `unlogged` are the records of added edges that it has not heard of. */
  savepoint(unlogged: Int32Array, counts: DeltaCounts): void {
    this.#owed = this.#writeSavepoint(unlogged, counts)
  }

  finish(unlogged: Int32Array): void {
    this.#owed = this.#writeRest(unlogged)
  }

  #setAside(): void {
    this.#pieces.push(this.#writer.written.slice())
    this.#writer.length = 0
  }

  #writeHead(): void {
    this.#attributes.forgetDefinitions()
    const { store, values } = this.#parts
    writeHead(this.#writer, store.settings, [...values.published.keys()], store.followed)
  }

  *#writeAdded(unlogged: Int32Array): Generator<void> {
    const { records } = this.#parts.store
    for (let from = 0; from < unlogged.length; from += STRIDE) {
      const some = unlogged.subarray(from, from + STRIDE)
      records.prefetch(some, some.length)
      for (let at = 0; at < some.length; at++) {
        if (this.#writer.length >= PIECE_BYTES) yield
        this.added(records.sourceOf(some[at]), records.targetOf(some[at]), some[at])
      }
    }
  }

  *#writeSavepoint(unlogged: Int32Array, { late, absent, replaced }: DeltaCounts): Generator<void> {
    const { store } = this.#parts
    const { vertices, edits } = store
    const flags = vertices.flags.values
    const writer = this.#writer
    yield* this.#writeAdded(unlogged)
    writer.int32(SAVEPOINT)
    for (const vertex of edits.touched.view()) {
      const isRestated = edits.restated.has(vertex)
      if (flags[vertex] & SAVED || (vertices.isAlive(vertex) && !isRestated)) continue
      const properties = vertices.properties?.get(vertex)
      const sets = (isRestated ? RESTATED : 0) | (edits.redescribed.has(vertex) ? REDESCRIBED : 0)
      writer.int32(vertex)
      writer.uint8((flags[vertex] & PINNED) | (properties ? DESCRIBED : 0) | kindedFlag(vertices, vertex) | sets)
      writer.compactId(vertices.ids, vertex)
      if (properties) writer.blob(properties)
      writeStatedKinds(writer, vertices, vertex)
      flags[vertex] |= SAVED
      if (writer.length >= PIECE_BYTES) yield
    }
    writer.int32(0)
    writeTotals(writer, store, 0)
    writer.float64(late)
    writer.float64(absent)
    writer.float64(replaced)
    yield
    this.#writeHead()
  }

  *#writeRest(unlogged: Int32Array): Generator<void> {
    const { store, components, values } = this.#parts
    const { born, gone, restated } = store.edits
    const writer = this.#writer
    yield* this.#writeAdded(unlogged)
    writer.int32(0)
    for (const vertices of [born, gone, restated]) {
      for (const vertex of vertices.view()) {
        writer.int32(vertex)
        writeVertex(writer, this.#parts, vertex, true, store.vertices.kinds?.changed.has(vertex) ? REKINDED : 0)
        if (writer.length >= PIECE_BYTES) yield
      }
    }
    writer.int32(0)
    yield* this.#writeReport()
    for (const column of values.published.values()) {
      writer.int32(column.changed.size)
      for (const vertex of column.changed.view()) {
        writer.int32(vertex)
        column.write(writer, vertex)
        if (writer.length >= PIECE_BYTES) yield
      }
    }
    writeTotals(writer, store, components?.catalog.nextId ?? 1)
  }

  /** What sinks are told, so that a recovered graph can tell them the very same. */
  *#writeReport(): Generator<void> {
    const { store, components, feed } = this.#parts
    const previousIds = components?.changes.previousIds.view() ?? []
    const entries = components?.changes.entries.view() ?? []
    const { rows, size } = feed.rows
    const writer = this.#writer
    writer.int32(size)
    writer.int32(previousIds.length)
    for (let at = 0; at < size; at++) {
      if (writer.length >= PIECE_BYTES) yield
      const vertex = rows[at]
      writer.int32(store.edits.redescribed.has(vertex) ? -vertex : vertex)
      writer.float32(feed.published.values[vertex])
      writer.float32(feed.previousRanks.values[at])
      if (!components || at >= previousIds.length) continue
      writer.float64(components.idAt(vertex))
      writer.float64(previousIds[at])
    }
    writer.int32(entries.length)
    for (let at = 0; at < entries.length; at++) {
      writer.float64(entries[at])
      if (writer.length >= PIECE_BYTES) yield
    }
  }
}
