import { UsageError } from '../../../core/errors.js'
import { type Chunks, checkPair, type Input, type Pair, type RDD } from '../../../core/index.js'
import { kindOf } from '../../../core/text.js'
import { canonicalId } from '../../ids.js'
import type { Edge, VertexId } from '../../types.js'
import { type EdgeBlock, edgeBlockOf } from '../blocks/edge-block.js'
import { alignTo, type VertexBlock, withValues } from '../blocks/vertex-block.js'
import { zipBlocks } from '../run/block-rdds.js'
import { type GraphParts, route, type VertexIndex } from '../run/topology.js'
import { EdgeListBuilder } from './edge-list-builder.js'

/** Adds the edge that a record stands for. */
export type AddEdge<T, E> = (builder: EdgeListBuilder<E>, record: T) => void

/** Edges stay in the partition of their records, and the vertices get as many partitions. */
export function edgeBlocks<T, E>(records: RDD<T>, add: AddEdge<T, E>): RDD<EdgeBlock<E>> {
  const some: RDD<T> =
    records.getNumPartitions() > 0 ? records : records.context.parallelize<never>([], { numSlices: 1 })
  return some.derive('edges', recordsToBlock<T, E>, { add, partitions: some.getNumPartitions() })
}

export async function recordsToBlock<T, E>(
  { chunks, task }: Input<T>,
  { add, partitions }: { add: AddEdge<T, E>; partitions: number },
): Promise<Chunks<EdgeBlock<E>>> {
  const builder = new EdgeListBuilder<E>()
  await task.drain(chunks, (chunk) => {
    for (let i = 0; i < chunk.length; i++) add(builder, chunk[i])
  })
  return [[edgeBlockOf([builder.finish()], partitions)]]
}

export function addEdge<E>(builder: EdgeListBuilder<E>, edge: Edge<E>): void {
  if (edge?.src === undefined || edge.dst === undefined) {
    const found = kindOf(edge) === 'Object' ? `{ ${Object.keys(edge).join(', ')} }` : kindOf(edge)
    throw new UsageError('BAD_EDGE', `An edge is { src, dst, attr }, not ${found}`)
  }
  builder.add(canonicalId(edge.src), canonicalId(edge.dst), edge.attr)
}

export function addTuple(builder: EdgeListBuilder<number>, tuple: Pair<VertexId, VertexId>): void {
  builder.add(canonicalId(checkPair(tuple)[0]), canonicalId(tuple[1]), 1)
}

/** A graph of some edges and some vertices. The ends that are not among those get the default attribute. */
export function assemble<V, E>(
  edges: RDD<EdgeBlock<E>>,
  defaultAttr: V,
  given?: RDD<VertexBlock<V>>,
): GraphParts<V, E> {
  const topology = route(edges, edges.getNumPartitions(), given)
  const vertices = zipBlocks('vertices', { index: topology.index, given }, fillVertices<V>, defaultAttr)
  return { topology, vertices: vertices.cache(), edges }
}

export function fillVertices<V>({ index, given }: { index: VertexIndex; given?: VertexBlock<V> }, defaultAttr: V) {
  const known = given && alignTo(index.ids, given)
  return withValues(index, (row) => (known?.present[row] ? known.values[row] : defaultAttr))
}
