import { restoreKinds } from '../end-kinds.js'
import type { GraphParts } from '../graph-parts.js'
import type { GraphStore } from '../graph-store.js'
import { ByteReader, damaged } from '../storage/bytes.js'
import type { PublishedColumn } from '../values/published-column.js'
import { AttributeReader } from './attributes.js'
import { EdgeLoader } from './edge-loader.js'
import {
  END_OF_CHUNK,
  END_OF_SNAPSHOT,
  REKINDED,
  type Results,
  readProgress,
  readSavedVertex,
  readStatedKinds,
  readTotals,
  readVertex,
  restoreStatedKinds,
  SAVEPOINT,
} from './format.js'
import { HeadReader } from './head-reader.js'

/**
 * Rebuilds a graph from chunks of mixed ages and the log that runs beside them. What the log says of a vertex is its
 * whole state, so it is simply replayed in order; edges need more care, which `EdgeLoader` takes.
 */
export class GraphLoader {
  readonly #parts: GraphParts
  readonly #store: GraphStore
  readonly #heads: HeadReader
  readonly #edges: EdgeLoader
  readonly #results: Results
  readonly #reader = new ByteReader()
  /** Present between the pieces of an entry. */
  #entry: Iterator<void> | undefined
  #nextComponentId = 1
  /** The row with which the next chunk must start; 0 once the snapshot is whole. */
  #nextRow = 1

  /** With `resumes`, it refuses settings under which the job could not go on. */
  constructor(parts: GraphParts, resumes: boolean) {
    this.#parts = parts
    this.#store = parts.store
    this.#heads = new HeadReader(resumes ? parts.store.settings : undefined)
    this.#edges = new EdgeLoader(parts.store, new AttributeReader(this.#heads.checkKinds))
    this.#results = { componentIds: parts.store.vertices.column(Float64Array), published: parts.feed.published }
  }

  loadChunk(bytes: Uint8Array, batch: number): void {
    const reader = new ByteReader(bytes)
    const columns = this.#heads.read(reader).names.map((name) => this.#parts.values.column(name))
    if (reader.int32() !== this.#nextRow) throw damaged('a chunk of its snapshot is missing or out of order')
    this.#edges.beginChunk(this.#nextRow, batch)
    let flags = reader.uint8()
    for (; flags < END_OF_CHUNK; flags = reader.uint8()) {
      this.#readVertex(reader, this.#nextRow, flags)
      for (const column of columns) column.read(reader, this.#nextRow)
      this.#edges.readList(reader, this.#nextRow++)
    }
    if (flags === END_OF_SNAPSHOT) this.#nextRow = 0
    this.#nextComponentId = readTotals(reader, this.#store)
  }

  /** Takes the next piece of a batch's entry. */
  loadPiece(bytes: Uint8Array, batch: number): void {
    this.#reader.continueWith(bytes)
    this.#entry ??= this.#readEntry(this.#reader, batch)
    if (this.#entry.next().done) this.#entry = undefined
  }

  /** Takes a whole entry, or its last piece. */
  loadChanges(bytes: Uint8Array, batch: number): void {
    this.loadPiece(bytes, batch)
    if (this.#entry) throw damaged('an entry of its log ends too soon')
  }

  finish(): void {
    if (this.#entry) throw damaged('an entry of its log ends too soon')
    if (this.#nextRow > 1) throw damaged('the end of its snapshot is missing')
    const { store, components, ranks, values, feed } = this.#parts
    const { vertices, edits } = store
    this.#edges.finish()
    // Vertices that went in the last batch keep their ids, for its report.
    for (const vertex of edits.touched.view()) edits.gone.push(vertex)
    for (let vertex = vertices.end - 1; vertex > 0; vertex--) {
      if (vertices.isAlive(vertex) !== store.isPresent(vertex)) throw damaged('its edges do not match its vertices')
      if (vertices.isAlive(vertex)) vertices.count++
      if (vertices.isAlive(vertex) || edits.touched.has(vertex)) vertices.ids.index(vertex)
      else {
        vertices.ids.erase(vertex)
        vertices.release(vertex)
      }
    }
    restoreKinds(store)
    // Sinks may yet need the last batch again, so components are first found as that batch found them.
    store.follow(this.#heads.latest?.followed ?? store.followed)
    store.links.recount()
    const componentIds = this.#results.componentIds.values
    components?.restore(componentIds, this.#nextComponentId)
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      if ((components?.idAt(vertex) ?? 0) !== componentIds[vertex])
        throw damaged('its edges do not match its components')
    }
    vertices.drop(this.#results.componentIds)
    ranks?.restore(feed.published.values)
    values.restore()
  }

  #readVertex(reader: ByteReader, vertex: number, flags: number): void {
    const { vertices } = this.#store
    vertices.include(vertex)
    if (flags === 0) return
    readVertex(reader, flags, vertices, vertex, this.#results)
    restoreStatedKinds(vertices, vertex, readStatedKinds(reader, flags))
    if (flags & REKINDED) vertices.withKinds().changed.add(vertex)
  }

  /** Pauses wherever a piece ends. */
  *#readEntry(reader: ByteReader, batch: number): Generator<void> {
    const { vertices, edits } = this.#store
    const columns = yield* this.#readEdges(reader, batch)
    edits.clear()
    vertices.kinds?.changed.clear()
    for (;;) {
      if (reader.isAtEnd) yield
      const vertex = reader.int32()
      if (vertex === 0) break
      this.#readVertex(reader, vertex, reader.uint8())
      if (!vertices.isAlive(vertex)) edits.touched.add(vertex)
    }
    yield* this.#readReport(reader)
    for (const { changed } of this.#parts.values.published.values()) changed.clear()
    for (const column of columns) {
      if (reader.isAtEnd) yield
      for (let left = reader.int32(); left > 0; left--) {
        if (reader.isAtEnd) yield
        const vertex = reader.int32()
        column.read(reader, vertex)
        column.changed.add(vertex)
      }
    }
    if (reader.isAtEnd) yield
    this.#nextComponentId = readTotals(reader, this.#store)
  }

  /** Replays the edges of all savepoints and of the end. Returns the columns that the last head names. */
  *#readEdges(reader: ByteReader, batch: number): Generator<void, PublishedColumn[]> {
    for (;;) {
      if (reader.isAtEnd) yield
      const head = this.#heads.read(reader)
      let end = this.#edges.replay(reader, batch)
      for (; end === undefined; end = this.#edges.replay(reader, batch)) yield
      if (end !== SAVEPOINT) return head.names.map((name) => this.#parts.values.column(name))
      for (;;) {
        if (reader.isAtEnd) yield
        if (reader.int32() === 0) break
        readSavedVertex(reader)
      }
      readProgress(reader, this.#store, head)
    }
  }

  *#readReport(reader: ByteReader): Generator<void> {
    const { store, components, feed } = this.#parts
    const changes = components?.changes
    const size = reader.int32()
    const regrouped = reader.int32()
    feed.clear()
    changes?.clear()
    for (let at = 0; at < size; at++) {
      if (reader.isAtEnd) yield
      const marked = reader.int32()
      const vertex = Math.abs(marked)
      if (marked < 0) store.edits.redescribed.add(vertex)
      feed.rows.add(vertex)
      feed.published.values[vertex] = reader.float32()
      feed.previousRanks.push(reader.float32())
      if (at >= regrouped) continue
      this.#results.componentIds.values[vertex] = reader.float64()
      changes?.noteVertex(vertex, reader.float64())
    }
    for (let left = reader.int32(); left > 0; left--) {
      if (reader.isAtEnd) yield
      changes?.entries.push(reader.float64())
    }
  }
}
