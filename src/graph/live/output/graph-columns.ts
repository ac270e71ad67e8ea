import type { GraphColumns } from '../../columns.js'
import type { GraphParts } from '../graph-parts.js'
import type { GraphStore } from '../graph-store.js'
import type { BlobColumn } from '../storage/blob-column.js'
import { type EdgeRecords, HAS_ID, HAS_TIME, HAS_WEIGHT } from '../storage/edge-records.js'
import { decodeProperties } from '../storage/properties.js'
import type { Component } from '../types.js'

/**
 * A copy of the graph as it is now, made with no object for an edge: ids and properties stay bytes until one is asked
 * for. With `asPublished`, ranks and further results are those that sinks hold, which need none of the job's settings.
 */
export function liveColumns({ store, components, ranks, values, feed }: GraphParts, asPublished = false): GraphColumns {
  const { vertices } = store
  const rows = new Int32Array(vertices.count)
  const places = new Int32Array(vertices.end)
  for (let vertex = 1, place = 0; vertex < vertices.end; vertex++) {
    if (!vertices.isAlive(vertex)) continue
    rows[place] = vertex
    places[vertex] = place++
  }
  const described: Component[] = []
  const componentOf = (vertex: number) => {
    const part = components?.partOf(vertex) as number
    described[part] ??= components?.describe(part) as Component
    return described[part]
  }
  const rankOf = (vertex: number) => (asPublished ? feed.published.values[vertex] : (ranks?.rankOf(vertex) as number))
  // What is published of a value is the value itself, except just after a restart.
  const valueAt = (name: string, vertex: number) =>
    asPublished || !values.isAheadOfSinks ? values.published.get(name)?.get(vertex) : values.currentAt(vertex)?.[name]
  const names = asPublished ? [...values.published.keys()] : values.names
  // Not `Array.from`, whose iterator makes an object a row.
  const fill = <Vector extends Record<number, unknown>>(column: Vector, read: (vertex: number) => Vector[number]) => {
    for (let place = 0; place < rows.length; place++) column[place] = read(rows[place])
    return column
  }
  const listOf = <T>(read: (vertex: number) => T) => fill(new Array<T>(rows.length), read)
  return {
    ids: listOf((vertex) => vertices.ids.idOf(vertex)),
    ranks: ranks && fill(new Float64Array(rows.length), rankOf),
    components: components && fill(new Float64Array(rows.length), (vertex) => componentOf(vertex).id),
    labels: components && listOf((vertex) => componentOf(vertex).label),
    values: new Map(names.map((name) => [name, listOf((vertex) => valueAt(name, vertex))])),
    vertexProps: vertices.properties && decoding(copyOf(vertices.properties, rows), decodeProperties),
    ...edgeColumns(store, places),
  }
}

function edgeColumns({ vertices, out, records, settings, edgeCount }: GraphStore, places: Int32Array) {
  const [src, dst] = [new Int32Array(edgeCount), new Int32Array(edgeCount)]
  const neighbors = out.neighbors.values
  let recordOf: Int32Array | undefined
  for (let vertex = 1, edge = 0; vertex < vertices.end; vertex++) {
    for (let entry = out.head(vertex), end = out.end(vertex); entry < end; entry++) {
      const target = neighbors[entry]
      if (target === 0) continue
      const record = out.recordAt(entry)
      if (record !== 0) {
        recordOf ??= new Int32Array(edgeCount)
        recordOf[edge] = record
      }
      const isSwapped = settings.undirected && vertices.ids.compare(vertex, target) > 0
      src[edge] = places[isSwapped ? target : vertex]
      dst[edge++] = places[isSwapped ? vertex : target]
    }
  }
  return { src, dst, ...(recordOf && detailColumns(records, recordOf)) }
}

function detailColumns(records: EdgeRecords, recordOf: Int32Array): Partial<GraphColumns> {
  const numbers = (flag: number, read: (record: number) => number) => {
    let column: Float64Array | undefined
    for (let edge = 0; edge < recordOf.length; edge++) {
      if ((records.contentsOf(recordOf[edge]) & flag) === 0) continue
      column ??= new Float64Array(recordOf.length).fill(Number.NaN)
      column[edge] = read(recordOf[edge])
    }
    return column
  }
  const { ids, properties } = records
  const integers = ids && numbers(HAS_ID, (record) => ids.integerOf(record))
  return {
    weights: numbers(HAS_WEIGHT, (record) => records.weightOf(record)),
    times: numbers(HAS_TIME, (record) => records.timeOf(record)),
    edgeId: integers && idReader(integers, ids?.texts && copyOf(ids.texts, recordOf)),
    edgeProps: properties && decoding(copyOf(properties, recordOf), decodeProperties),
  }
}

/** The bytes of some rows. One that starts at 0 has none. */
interface Blobs {
  bytes: Buffer
  starts: Uint32Array
  lengths: Uint32Array
}

function copyOf(column: BlobColumn, rows: Int32Array): Blobs {
  const [starts, lengths] = [new Uint32Array(rows.length), new Uint32Array(rows.length)]
  for (let at = 0; at < rows.length; at++) {
    starts[at] = column.startOf(rows[at])
    if (starts[at] !== 0) lengths[at] = column.lengthOf(rows[at])
  }
  return { bytes: Buffer.from(column.bytes), starts, lengths }
}

// These readers have scopes of their own, so that the copy does not keep the live graph from being freed.

function decoding<T>({ bytes, starts, lengths }: Blobs, decode: (bytes: Buffer) => T): (row: number) => T | undefined {
  return (row) => (starts[row] === 0 ? undefined : decode(bytes.subarray(starts[row], starts[row] + lengths[row])))
}

function idReader(integers: Float64Array, texts: Blobs | undefined): (edge: number) => string | undefined {
  const textOf = texts && decoding(texts, String)
  return (edge) => (Number.isNaN(integers[edge]) ? textOf?.(edge) : String(integers[edge]))
}
