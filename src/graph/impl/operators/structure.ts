import type { RDD } from '../../../core/index.js'
import type { EdgeTriplet, PartitionStrategy } from '../../types.js'
import { blankColumn, flagsWhere } from '../blocks/column.js'
import { type EdgeBlock, edgeListOf, keepEdges } from '../blocks/edge-block.js'
import { DST, SRC } from '../blocks/links.js'
import type { VertexBlock, VertexSet } from '../blocks/vertex-block.js'
import { zipBlocks } from '../run/block-rdds.js'
import { fillMirrors } from '../run/mirrors.js'
import { type GraphParts, route, topologyOf, type VertexIndex } from '../run/topology.js'
import { tripletReader } from './triplets.js'

// Operators that change which edges and vertices a graph has, or where. All keep the vertices' rows.

/** The graph with edges that are some of its own, in their own partitions. The routing tables still serve. */
export function withFewerEdges<V, E>(graph: GraphParts<V, unknown>, edges: RDD<EdgeBlock<E>>): GraphParts<V, E> {
  const { index, strategy } = graph.topology
  return { topology: topologyOf(edges, index, strategy), vertices: graph.vertices, edges }
}

/** The graph with edges that have been moved or turned, and so with new routing tables. */
export function rerouted<V, E>(graph: GraphParts<V, E>, edges: RDD<EdgeBlock<E>>, strategy?: PartitionStrategy) {
  const { index } = graph.topology
  return { topology: route(edges, index.getNumPartitions(), index, strategy), vertices: graph.vertices, edges }
}

export function reversed<V, E>(graph: GraphParts<V, E>, edges: RDD<EdgeBlock<E>>, strategy?: PartitionStrategy) {
  const index = zipBlocks('reverse', { index: graph.topology.index }, swapRoles)
  return { topology: topologyOf(edges, index, strategy), vertices: graph.vertices, edges }
}

export function swapRoles({ index }: { index: VertexIndex }): VertexIndex {
  const swap = (role: number) => (role & SRC ? DST : 0) | (role & DST ? SRC : 0)
  return { ...index, roles: index.roles.map((roles) => roles.map(swap)) }
}

type EdgeTest<V, E> = (triplet: EdgeTriplet<V, E>) => unknown

/** The graph with some of its vertices, or by default all, and those of the edges between them that pass a test. */
export function subgraph<V, E>(graph: GraphParts<V, E>, some?: RDD<VertexBlock<V>>, keep?: EdgeTest<V, E>) {
  const { topology } = graph
  const vertices = some?.cache() ?? graph.vertices
  const index = some ? zipBlocks('subgraph', { index: topology.index, vertices }, narrowIndex) : topology.index
  const shipped = keep ? vertices : zipBlocks('vertex ids', { vertices }, withoutValues<V>)
  const mirrors = fillMirrors(topology, shipped, SRC | DST)
  const edges = zipBlocks('subgraph', { edges: graph.edges, mirrors }, filterEdges<V, E>, keep)
  return { topology: topologyOf(edges, index, topology.strategy), vertices, edges }
}

export function narrowIndex({ index, vertices }: { index: VertexIndex; vertices: VertexSet }): VertexIndex {
  return { ...index, present: vertices.present }
}

export function withoutValues<V>({ vertices: { ids, present } }: { vertices: VertexSet }): VertexBlock<V> {
  return { ids, present, values: blankColumn(ids.length) }
}

export function filterEdges<V, E>(blocks: { edges: EdgeBlock<E>; mirrors: VertexBlock<V> }, keep?: EdgeTest<V, E>) {
  const { src, dst } = edgeListOf(blocks.edges)
  const { present } = blocks.mirrors
  const tripletAt = tripletReader(blocks)
  const isKept = (edge: number) => present[src[edge]] && present[dst[edge]] && (!keep || keep(tripletAt(edge)))
  return keepEdges(blocks.edges, flagsWhere(dst.length, isKept))
}
