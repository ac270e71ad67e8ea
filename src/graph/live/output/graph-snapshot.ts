import { copyValue } from '../../../core/data/index.js'
import type { Context } from '../../../core/index.js'
import type { Graph } from '../../graph.js'
import { graphFromColumns } from '../../impl/build/from-columns.js'
import type { VertexId } from '../../types.js'
import { detailsOf } from '../edge-details.js'
import type { GraphStore } from '../graph-store.js'
import { type EdgeRecords, HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_TYPE, HAS_WEIGHT } from '../storage/edge-records.js'
import type { EdgeDetails, Properties } from '../types.js'
import { vertexIdAt } from '../values/edge-cursor.js'

/** By edge. A column is there only if some edge needs it, and a number that is missing is NaN. */
interface DetailColumns {
  weights?: Float64Array
  times?: Float64Array
  /** Whole, for the edges that have a kind, an id or properties. */
  described?: (EdgeDetails | undefined)[]
}

/** A copy of the graph as it is now. An undirected edge becomes one edge each way, and a self-loop stays one. */
export function snapshotOf(context: Context, store: GraphStore): Graph<Properties, EdgeDetails> {
  const { vertices } = store
  const ids: VertexId[] = []
  const properties: (Properties | undefined)[] = []
  const places = new Int32Array(vertices.end)
  let edgeCount = 0
  for (let vertex = 1; vertex < vertices.end; vertex++) {
    if (!vertices.isAlive(vertex)) continue
    places[vertex] = ids.push(vertexIdAt(store, vertex)) - 1
    const kinds = vertices.kinds?.at(vertex)
    if (kinds) properties.push({ ...vertices.propertiesOf(vertex), kinds })
    else if (vertices.properties || vertices.kinds) properties.push(vertices.propertiesOf(vertex))
    for (const lists of store.leaving) edgeCount += lists.degree(vertex)
  }

  const [src, dst] = [new Int32Array(edgeCount), new Int32Array(edgeCount)]
  const details: DetailColumns = {}
  for (let vertex = 1, edge = 0; vertex < vertices.end; vertex++) {
    for (const lists of store.leaving) {
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        if (neighbors[entry] === 0) continue
        const record = lists.recordAt(entry)
        if (record !== 0) copyDetails(store.records, record, details, edge, edgeCount)
        src[edge] = places[vertex]
        dst[edge++] = places[neighbors[entry]]
      }
    }
  }
  return graphFromColumns(context, { ids, src, dst, ...attributeReaders(properties, details) })
}

function copyDetails(records: EdgeRecords, record: number, into: DetailColumns, edge: number, edgeCount: number): void {
  const contents = records.contentsOf(record)
  if (contents & (HAS_ID | HAS_PROPERTIES | HAS_TYPE)) {
    into.described ??= Array.from({ length: edgeCount })
    into.described[edge] = detailsOf(records, record)
    return
  }
  if (contents & HAS_WEIGHT) {
    into.weights ??= new Float64Array(edgeCount).fill(Number.NaN)
    into.weights[edge] = records.weightOf(record)
  }
  if (contents & HAS_TIME) {
    into.times ??= new Float64Array(edgeCount).fill(Number.NaN)
    into.times[edge] = records.timeOf(record)
  }
}

/** In a scope of their own, so that a snapshot does not keep the live graph from being freed. */
function attributeReaders(properties: (Properties | undefined)[], details: DetailColumns) {
  return {
    vertexAttr: (row: number) => copyValue(properties[row]) ?? {},
    edgeAttr: (edge: number) => detailsAt(details, edge),
  }
}

export function detailsAt({ weights, times, described }: DetailColumns, edge: number): EdgeDetails {
  const details = copyValue(described?.[edge]) ?? {}
  if (weights && !Number.isNaN(weights[edge])) details.weight = weights[edge]
  if (times && !Number.isNaN(times[edge])) details.time = times[edge]
  return details
}
