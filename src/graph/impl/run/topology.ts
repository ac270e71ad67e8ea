import type { RDD } from '../../../core/index.js'
import type { PartitionStrategy, VertexId } from '../../types.js'
import { type ColumnArray, gather } from '../blocks/column.js'
import { type EdgeBlock, type Incoming, incomingOf } from '../blocks/edge-block.js'
import { uniteIds } from '../blocks/id-column.js'
import { type Delivery, DST, packAll, SRC } from '../blocks/links.js'
import type { VertexBlock, VertexSet } from '../blocks/vertex-block.js'
import { exchange, zipBlocks } from './block-rdds.js'

/** A vertex partition with its routing table: for each edge partition, the rows copied there and their roles. */
export interface VertexIndex extends VertexSet {
  links: Int32Array[]
  roles: Uint8Array[]
}

/** The structure of a graph, cached, and shared by all graphs that differ from it only in attributes. */
export interface Topology {
  /** Every edge joins two vertices that are present. The attributes in these blocks are those of the first graph. */
  edges: RDD<EdgeBlock>
  index: RDD<VertexIndex>
  /** Computed only if edges are ever looked up by destination, as PageRank does. */
  incoming: RDD<Incoming>
  /** How the edges are placed, if that is known. */
  strategy: PartitionStrategy | undefined
}

/** All that a graph is. The blocks of `vertices` and `edges` have the rows of the topology's. */
export interface GraphParts<V, E> {
  topology: Topology
  vertices: RDD<VertexBlock<V>>
  edges: RDD<EdgeBlock<E>>
}

export function topologyOf(edges: RDD<EdgeBlock>, index: RDD<VertexIndex>, strategy?: PartitionStrategy): Topology {
  const incoming = zipBlocks('incoming edges', { edges }, incomingOf)
  return { edges: edges.cache(), index: index.cache(), incoming: incoming.cache(), strategy }
}

/** Builds the routing tables for some edges. The vertices are their ends and those that are `known`. */
export function route(
  edges: RDD<EdgeBlock>,
  partitions: number,
  known?: RDD<VertexSet>,
  strategy?: PartitionStrategy,
): Topology {
  const ends = exchange(zipBlocks('edge ends', { edges }, listEnds), partitions)
  return topologyOf(edges, zipBlocks('vertex index', { ends, known }, indexEnds, edges.getNumPartitions()), strategy)
}

interface Ends {
  ids: ColumnArray<VertexId>
  roles: Uint8Array
}

export function listEnds({ edges: { ids, links, offsets, dst } }: { edges: EdgeBlock }): Ends[] {
  const roles = new Uint8Array(ids.length)
  for (let edge = 0; edge < dst.length; edge++) roles[dst[edge]] = DST
  for (let row = 0; row < ids.length; row++) if (offsets[row + 1] > offsets[row]) roles[row] |= SRC
  return links.map((link) => ({
    ids: gather(ids, link),
    roles: new Uint8Array(link.length).map((_, position) => roles[link[position]]),
  }))
}

export function indexEnds({ ends, known }: { ends: Delivery<Ends>; known?: VertexSet }, senders: number): VertexIndex {
  const { ids, rows } = uniteIds([...ends.map(([, end]) => end.ids), known?.ids ?? []])
  const links = rows.slice(0, senders)
  const present = new Uint8Array(ids.length)
  for (const link of links) for (let i = 0; i < link.length; i++) present[link[i]] = 1
  if (known) for (let i = 0; i < known.ids.length; i++) present[rows[senders][i]] |= known.present[i]
  // Reuses the array if it can: joins skip the matching of ids when both sides share one.
  const shared = known?.ids.length === ids.length ? known.ids : ids
  return { ids: shared, present, links, roles: ends.map(([, end]) => end.roles) }
}

/** Sends a value for every row of each edge block to that vertex's partition. */
export function sendToMasters<T>(
  { edges, index }: Topology,
  columns: RDD<ColumnArray<T>>,
): RDD<Delivery<ColumnArray<T>>> {
  return exchange(zipBlocks('to vertices', { linked: edges, columns }, packColumn<T>), index.getNumPartitions())
}

/** Sends a value for every row of each vertex partition to the edge blocks that have a copy of that vertex. */
export function sendToEdges<T>(
  { edges, index }: Topology,
  columns: RDD<ColumnArray<T>>,
): RDD<Delivery<ColumnArray<T>>> {
  return exchange(zipBlocks('to edges', { linked: index, columns }, packColumn<T>), edges.getNumPartitions())
}

export function packColumn<T>({ linked, columns }: { linked: { links: Int32Array[] }; columns: ColumnArray<T> }) {
  return packAll(linked.links, columns)
}

export function rddsOf({ vertices, edges, topology }: GraphParts<unknown, unknown>): RDD<unknown>[] {
  return [vertices, edges, topology.edges, topology.index, topology.incoming]
}

/** Frees a graph's cached blocks. The topology's stay marked for caching, since every later operator reads them. */
export function unpersistOwn({ topology }: GraphParts<unknown, unknown>, own: RDD<unknown>[]): void {
  for (const blocks of own) {
    if (Object.values(topology).includes(blocks)) blocks.context.driver.executor.unpersist(blocks.id)
    else blocks.unpersist()
  }
}
