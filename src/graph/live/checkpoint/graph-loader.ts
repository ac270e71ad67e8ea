import type { GraphParts } from '../graph-parts.js'
import type { GraphStore } from '../graph-store.js'
import { ByteReader, damaged } from '../storage/bytes.js'
import type { Vector } from '../storage/memory.js'
import { ALIVE, PINNED } from '../storage/vertices.js'
import type { PublishedColumn } from '../values/published-column.js'
import { EdgeLoader } from './edge-loader.js'
import { DESCRIBED, END_OF_CHUNK, END_OF_SNAPSHOT, readHead, readTotals } from './format.js'

/**
 * Rebuilds a graph from chunks of mixed ages and the log that runs beside them. What the log says of a vertex is its
 * whole state, so it is simply replayed in order; edges need more care, which `EdgeLoader` takes.
 */
export class GraphLoader {
  readonly #parts: GraphParts
  readonly #store: GraphStore
  readonly #edges: EdgeLoader
  readonly #componentIds: Vector<Float64Array>
  #nextComponentId = 1
  /** The row with which the next chunk must start; 0 once the snapshot is whole. */
  #nextRow = 1

  constructor(parts: GraphParts) {
    this.#parts = parts
    this.#store = parts.store
    this.#edges = new EdgeLoader(parts.store)
    this.#componentIds = parts.store.vertices.column(Float64Array)
  }

  loadChunk(bytes: Uint8Array, batch: number): void {
    const reader = new ByteReader(bytes)
    const columns = this.#readColumns(reader)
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

  loadChanges(bytes: Uint8Array, batch: number): void {
    const { vertices, edits } = this.#store
    const reader = new ByteReader(bytes)
    const columns = this.#readColumns(reader)
    this.#edges.replay(reader, batch)
    edits.clear()
    for (let vertex = reader.int32(); vertex !== 0; vertex = reader.int32()) {
      this.#readVertex(reader, vertex, reader.uint8())
      if (!vertices.isAlive(vertex)) edits.touched.add(vertex)
    }
    this.#readReport(reader)
    for (const { changed } of this.#parts.values.published.values()) changed.clear()
    for (const column of columns) {
      for (let left = reader.int32(); left > 0; left--) {
        const vertex = reader.int32()
        column.read(reader, vertex)
        column.changed.add(vertex)
      }
    }
    this.#nextComponentId = readTotals(reader, this.#store)
  }

  finish(): void {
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
      else vertices.release(vertex)
    }
    const componentIds = this.#componentIds.values
    components?.restore(componentIds, this.#nextComponentId)
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      if ((components?.idAt(vertex) ?? 0) !== componentIds[vertex])
        throw damaged('its edges do not match its components')
    }
    vertices.drop(this.#componentIds)
    ranks?.restore(feed.published.values)
    values.restore()
  }

  #readColumns(reader: ByteReader): PublishedColumn[] {
    return readHead(reader, this.#store.settings).map((name) => this.#parts.values.column(name))
  }

  #readVertex(reader: ByteReader, vertex: number, flags: number): void {
    const { vertices } = this.#store
    vertices.include(vertex)
    if (flags === 0) return
    vertices.flags.values[vertex] = flags & (ALIVE | PINNED)
    vertices.ids.store(vertex, reader.id(), reader.keys)
    this.#componentIds.values[vertex] = reader.float64()
    this.#parts.feed.published.values[vertex] = reader.float32()
    vertices.setProperties(vertex, flags & DESCRIBED ? reader.blob() : undefined)
  }

  #readReport(reader: ByteReader): void {
    const { store, components, feed } = this.#parts
    const changes = components?.changes
    const size = reader.int32()
    const regrouped = reader.int32()
    feed.clear()
    changes?.clear()
    for (let at = 0; at < size; at++) {
      const marked = reader.int32()
      const vertex = Math.abs(marked)
      if (marked < 0) store.edits.redescribed.add(vertex)
      feed.rows.add(vertex)
      feed.published.values[vertex] = reader.float32()
      feed.previousRanks.push(reader.float32())
      if (at >= regrouped) continue
      this.#componentIds.values[vertex] = reader.float64()
      changes?.noteVertex(vertex, reader.float64())
    }
    for (let left = reader.int32(); left > 0; left--) changes?.entries.push(reader.float64())
  }
}
