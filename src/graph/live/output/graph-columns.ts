import type { GraphColumns } from '../../columns.js'
import { ADD_EDGE, DeltaBlock } from '../deltas.js'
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
    vertexKinds: vertices.kinds?.names.length ? listOf((vertex) => vertices.kinds?.at(vertex)) : undefined,
    vertexProps: vertices.properties && copyOfBlobs(vertices.properties, rows),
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
  // A column of kinds stays while no edge has one, so that a query goes on working.
  if (records.typeColumn) recordOf ??= new Int32Array(edgeCount)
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
  const { ids, properties, types } = records
  return {
    edgeKinds:
      types.seen.length > 0 ? Array.from(recordOf, (record) => types.names[records.kindOf(record)]) : undefined,
    weights: numbers(HAS_WEIGHT, (record) => records.weightOf(record)),
    times: numbers(HAS_TIME, (record) => records.timeOf(record)),
    edgeId:
      ids &&
      copyOf(recordOf, idAt, (record, block, row) => {
        if (records.contentsOf(record) & HAS_ID) block.src[row] = ids.keyAt(record, block)
      }),
    edgeProps:
      properties && copyOf(recordOf, propertiesAt, (record, block, row) => properties.copyTo(record, block, row)),
  }
}

const BLOCK_ROWS = 2 ** 16

/** Copies something of each of `rows` into delta blocks, which are compact and outlast the graph, to read it later. */
function copyOf<T>(
  rows: Int32Array,
  read: (block: DeltaBlock, row: number) => T,
  write: (from: number, block: DeltaBlock, row: number) => void,
): (at: number) => T {
  const blocks = Array.from({ length: Math.ceil(rows.length / BLOCK_ROWS) }, () => new DeltaBlock())
  for (let at = 0; at < rows.length; at++) {
    const block = blocks[Math.floor(at / BLOCK_ROWS)]
    write(rows[at], block, block.push(ADD_EDGE, Number.NaN, Number.NaN))
  }
  return readerOf(blocks, read)
}

function copyOfBlobs(column: BlobColumn, rows: Int32Array) {
  return copyOf(rows, decodedAt, (from, block, row) => {
    const bytes = column.get(from)
    if (bytes) block.src[row] = block.keyOfRaw(bytes)
  })
}

// These have scopes of their own, so that a copy does not keep the live graph from being freed.

function readerOf<T>(blocks: DeltaBlock[], read: (block: DeltaBlock, row: number) => T): (at: number) => T {
  return (at) => read(blocks[Math.floor(at / BLOCK_ROWS)], at % BLOCK_ROWS)
}

const idAt = (block: DeltaBlock, row: number) => (Number.isNaN(block.src[row]) ? undefined : block.idOf(block.src[row]))

const propertiesAt = (block: DeltaBlock, row: number) => block.propertiesAt(row)

const decodedAt = (block: DeltaBlock, row: number) =>
  Number.isNaN(block.src[row]) ? undefined : decodeProperties(block.bytesOf(block.src[row]))
