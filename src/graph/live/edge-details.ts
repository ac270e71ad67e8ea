import type { GraphStore } from './graph-store.js'
import { listsFor, type Search, takesStepAt } from './search.js'
import { type EdgeRecords, HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_WEIGHT } from './storage/edge-records.js'
import { Shortlist } from './storage/indexed-heap.js'
import type { EdgeDetails, LiveEdge } from './types.js'

/** The `limit` neighbours with the smallest ids. */
export function neighborsOf(store: GraphStore, vertex: number, search: Search): number[] {
  const { direction, limit } = search
  const { ids } = store.vertices
  const smallest = new Shortlist(limit, (a, b) => ids.compare(a, b))
  for (const lists of listsFor(store, direction)) {
    const neighbors = lists.neighbors.values
    for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
      if (takesStepAt(search, lists, entry)) smallest.offer(neighbors[entry])
    }
  }
  return smallest.sorted()
}

/** The first `limit` edges: by the id of the other end, then outgoing before incoming, then oldest first. */
export function edgesAt(store: GraphStore, vertex: number, search: Search): LiveEdge[] {
  const { direction, limit } = search
  const { ids } = store.vertices
  const { out } = store
  // An edge is its position in `out`, or the complement of its position in `in`.
  const otherEnd = (edge: number) => (edge >= 0 ? out.neighbors.values[edge] : store.in.neighbors.values[~edge])
  const place = (edge: number) => (edge >= 0 ? edge : 2 ** 31 + ~edge)
  const first = new Shortlist(limit, (a, b) => ids.compare(otherEnd(a), otherEnd(b)) || place(a) - place(b))
  const chosen = listsFor(store, direction)
  for (const lists of chosen) {
    // A self-loop is in both lists, and is one edge.
    const skipped = lists !== out && chosen.length > 1 ? vertex : 0
    for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
      const neighbor = lists.neighbors.values[entry]
      if (neighbor !== skipped && takesStepAt(search, lists, entry)) first.offer(lists === out ? entry : ~entry)
    }
  }
  return first
    .sorted()
    .map((edge) =>
      edge >= 0
        ? describeEdge(store, vertex, otherEnd(edge), out.recordAt(edge))
        : describeEdge(store, otherEnd(edge), vertex, store.in.recordAt(~edge)),
    )
}

/** Every edge. Parallel ones come oldest first. */
export function* allEdges(store: GraphStore): Generator<LiveEdge> {
  const { out, vertices } = store
  for (let vertex = 1; vertex < vertices.end; vertex++) {
    for (let entry = out.head(vertex), end = out.end(vertex); entry < end; entry++) {
      const target = out.neighbors.values[entry]
      if (target !== 0) yield describeEdge(store, vertex, target, out.recordAt(entry))
    }
  }
}

/** An undirected edge has the smaller id as its `src`. */
export function describeEdge(
  { vertices, records, settings }: GraphStore,
  source: number,
  target: number,
  record: number,
) {
  const { ids } = vertices
  const swapped = settings.undirected && ids.compare(source, target) > 0
  const edge: LiveEdge = { src: ids.idOf(swapped ? target : source), dst: ids.idOf(swapped ? source : target) }
  return record === 0 ? edge : Object.assign(edge, detailsOf(records, record))
}

export function detailsOf(records: EdgeRecords, record: number): EdgeDetails {
  const edge: EdgeDetails = {}
  const contents = records.contentsOf(record)
  const kind = records.types.names[records.kindOf(record)]
  if (kind !== undefined) edge.kind = kind
  if (contents & HAS_ID) edge.id = records.ids?.idOf(record)
  if (contents & HAS_WEIGHT) edge.weight = records.weightOf(record)
  if (contents & HAS_TIME) edge.time = records.timeOf(record)
  if (contents & HAS_PROPERTIES) edge.props = records.properties?.get(record)
  return edge
}
