import type { GraphParts } from '../graph-parts.js'
import type { GraphStore } from '../graph-store.js'
import { ByteWriter } from '../storage/bytes.js'
import { STRIDE } from '../storage/id-table.js'
import { AttributeWriter } from './attributes.js'
import {
  COMPACT,
  DESCRIBED,
  END_OF_CHUNK,
  END_OF_SNAPSHOT,
  kindedFlag,
  NAMED,
  writeHead,
  writeStatedKinds,
  writeTotals,
} from './format.js'

/** A chunk ends with the vertex that takes it past this. */
const CHUNK_BYTES = 128 * 1024

const AHEAD = new Int32Array(STRIDE)

/** Each chunk holds the next rows as they are when it is pulled. The last one stands for all rows to come, too. */
export function* snapshotChunks(parts: GraphParts, chunkBytes = CHUNK_BYTES): Generator<Uint8Array> {
  const { store, components, values } = parts
  const columns = [...values.published.values()]
  for (let vertex = 1, isLast = false; !isLast; ) {
    const writer = new ByteWriter(Math.min(snapshotSize(parts), chunkBytes * 1.25))
    writeHead(writer, store.settings, [...values.published.keys()], store.followed)
    writer.int32(vertex)
    const attributes = new AttributeWriter(store.records)
    for (let ahead = vertex; vertex < store.vertices.end && writer.length < chunkBytes; vertex++) {
      if (vertex === ahead) ahead = prefetchFrom(store, vertex)
      writeVertex(writer, parts, vertex, store.vertices.isAlive(vertex))
      for (const column of columns) column.write(writer, vertex)
      writeOutEdges(writer, store, vertex, attributes)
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
  const numbers =
    32 +
    5 * vertices.end +
    20 * vertices.size +
    4 * edges +
    (records.typeColumn ? 20 : 15) * Math.min(edges, records.table.size)
  return [...blobs, ...values.published.values()].reduce((bytes, blob) => bytes + (blob?.byteLength ?? 0), numbers)
}

export function writeVertex(
  writer: ByteWriter,
  { store, components, feed }: GraphParts,
  vertex: number,
  isNamed: boolean,
  batchFlags = 0,
) {
  const { flags, ids, properties } = store.vertices
  const encoded = properties?.get(vertex)
  const isInteger = ids.isInteger(vertex)
  const parts = (encoded ? DESCRIBED : 0) | (isInteger ? 0 : COMPACT) | kindedFlag(store.vertices, vertex)
  writer.uint8(isNamed ? flags.values[vertex] | NAMED | parts | batchFlags : 0)
  if (!isNamed) return
  if (isInteger) writer.float64(ids.integerOf(vertex))
  else writer.compactId(ids, vertex)
  writer.float64(components?.idAt(vertex) ?? 0)
  writer.float32(feed.published.values[vertex])
  if (encoded) writer.blob(encoded)
  writeStatedKinds(writer, store.vertices, vertex)
}

function writeOutEdges(writer: ByteWriter, { out }: GraphStore, vertex: number, attributes: AttributeWriter): void {
  const neighbors = out.neighbors.values
  writer.int32(out.degree(vertex))
  for (let entry = out.head(vertex), end = out.end(vertex); entry < end; entry++) {
    if (neighbors[entry] === 0) continue
    const record = out.recordAt(entry)
    writeEdge(writer, neighbors[entry], record)
    if (record !== 0) attributes.write(writer, record)
  }
}

/** Records lie in order of arrival, not by vertex. This pulls those of the next vertices in, and returns where it got. */
function prefetchFrom({ out, records, vertices }: GraphStore, first: number): number {
  if (out.records === undefined) return vertices.end
  let [vertex, count] = [first, 0]
  for (const last = Math.min(vertices.end, first + STRIDE); vertex < last && count < STRIDE / 2; vertex++) {
    for (let entry = out.head(vertex), end = out.end(vertex); entry < end && count < STRIDE; entry++) {
      AHEAD[count++] = out.recordAt(entry)
    }
  }
  records.prefetch(AHEAD, count)
  return vertex
}

export function writeEdge(writer: ByteWriter, target: number, record: number): void {
  writer.int32(record === 0 ? target : -target)
  if (record !== 0) writer.int32(record)
}
