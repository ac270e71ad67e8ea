import type { GraphParts } from '../graph-parts.js'
import type { EdgeListener, GraphStore } from '../graph-store.js'
import { ByteWriter } from '../storage/bytes.js'
import { DESCRIBED, END_OF_CHUNK, END_OF_SNAPSHOT, NAMED, writeAttributes, writeHead, writeTotals } from './format.js'

/** A chunk ends with the vertex that takes it past this. */
const CHUNK_BYTES = 256 * 1024

/** A log entry is handed out in pieces once this much of it has gathered. */
const PIECE_BYTES = 512 * 1024

/**
 * Writes the log entry of one batch: its edges as they change, and the rest when it has finished. That rest is written
 * only as it is asked for, so that whoever takes the entry in pieces never has the whole in memory.
 */
export class LogWriter implements EdgeListener {
  readonly #parts: GraphParts
  #writer = new ByteWriter()
  /** Writes the rest, and pauses whenever there is a piece. */
  #rest: Iterator<void> | undefined

  constructor(parts: GraphParts) {
    this.#parts = parts
  }

  /** The next piece, if one has gathered. It is valid until anything more is written. */
  takePiece(): Uint8Array | undefined {
    this.#rest?.next()
    if (this.#writer.length < PIECE_BYTES) return undefined
    const piece = this.#writer.written
    this.#writer.length = 0
    return piece
  }

  /** All of the entry that has not been taken as pieces. */
  get entry(): Uint8Array {
    while (this.#rest?.next().done === false);
    return this.#writer.written
  }

  begin(): void {
    // One large batch should not hold on to its buffer for good.
    if (this.#writer.capacity > 16 * CHUNK_BYTES) this.#writer = new ByteWriter(4 * CHUNK_BYTES)
    this.#writer.length = 0
    this.#rest = undefined
    writeHead(this.#writer, this.#parts.store.settings, [...this.#parts.values.published.keys()])
  }

  added(source: number, target: number, record: number): void {
    this.#writer.int32(source)
    writeEdge(this.#writer, target, record)
    if (record !== 0) writeAttributes(this.#writer, this.#parts.store.records, record)
  }

  removed(source: number, target: number, record: number): void {
    this.#writer.int32(-source)
    writeEdge(this.#writer, target, record)
  }

  finish(): void {
    this.#rest = this.#writeRest()
  }

  *#writeRest(): Generator<void> {
    const { store, components, values } = this.#parts
    const { born, gone, restated } = store.edits
    const writer = this.#writer
    writer.int32(0)
    for (const vertices of [born, gone, restated]) {
      for (const vertex of vertices.view()) {
        writer.int32(vertex)
        writeVertex(writer, this.#parts, vertex, true)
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

/** Each chunk holds the next rows as they are when it is pulled. The last one stands for all rows to come, too. */
export function* snapshotChunks(parts: GraphParts, chunkBytes = CHUNK_BYTES): Generator<Uint8Array> {
  const { store, components, values } = parts
  const columns = [...values.published.values()]
  for (let vertex = 1, isLast = false; !isLast; ) {
    const writer = new ByteWriter(Math.min(snapshotSize(parts), chunkBytes * 1.25))
    writeHead(writer, store.settings, [...values.published.keys()])
    writer.int32(vertex)
    for (; vertex < store.vertices.end && writer.length < chunkBytes; vertex++) {
      writeVertex(writer, parts, vertex, store.vertices.isAlive(vertex))
      for (const column of columns) column.write(writer, vertex)
      writeOutEdges(writer, parts, vertex)
    }
    isLast = vertex === store.vertices.end
    writer.uint8(isLast ? END_OF_SNAPSHOT : END_OF_CHUNK)
    writeTotals(writer, store, components?.catalog.nextId ?? 1)
    yield writer.written
  }
}

/** About how many bytes a snapshot has. A shard gives its masters as `vertices`, and the edges that it stores. */
export function snapshotSize(
  { store, values }: { store: GraphStore; values: Pick<GraphParts['values'], 'published'> },
  vertices = store.vertices,
  edges = store.edgeCount,
): number {
  const { records } = store
  const blobs = [vertices.ids, store.vertices.properties, records.ids, records.properties]
  const numbers = 32 + 5 * vertices.end + 20 * vertices.count + 4 * edges + 17 * Math.min(edges, records.table.end - 1)
  return [...blobs, ...values.published.values()].reduce((bytes, blob) => bytes + (blob?.byteLength ?? 0), numbers)
}

function writeVertex(writer: ByteWriter, { store, components, feed }: GraphParts, vertex: number, isNamed: boolean) {
  const { flags, ids, properties } = store.vertices
  const start = properties?.startOf(vertex)
  writer.uint8(isNamed ? flags.values[vertex] | NAMED | (start ? DESCRIBED : 0) : 0)
  if (!isNamed) return
  writer.id(ids, vertex)
  writer.float64(components?.idAt(vertex) ?? 0)
  writer.float32(feed.published.values[vertex])
  if (properties && start) writer.blob(properties.get(vertex) as Uint8Array)
}

function writeOutEdges(writer: ByteWriter, { store: { out, records } }: GraphParts, vertex: number): void {
  const neighbors = out.neighbors.values
  writer.int32(out.degree(vertex))
  for (let entry = out.head(vertex), end = out.end(vertex); entry < end; entry++) {
    if (neighbors[entry] === 0) continue
    const record = out.recordAt(entry)
    writeEdge(writer, neighbors[entry], record)
    if (record !== 0) writeAttributes(writer, records, record)
  }
}

export function writeEdge(writer: ByteWriter, target: number, record: number): void {
  writer.int32(record === 0 ? target : -target)
  if (record !== 0) writer.int32(record)
}
