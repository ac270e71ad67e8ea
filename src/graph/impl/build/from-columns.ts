import { type Chunks, type Context, type Input, operation, PlanNode, type RDD } from '../../../core/index.js'
import { lazy } from '../../../core/util/index.js'
import { Graph } from '../../graph.js'
import { canonicalId } from '../../ids.js'
import type { VertexId } from '../../types.js'
import { type ColumnArray, gather, tabulate } from '../blocks/column.js'
import { compacted, type EdgeList, edgeBlockOf } from '../blocks/edge-block.js'
import { rowsByMaster } from '../blocks/id-column.js'
import { vertexBlockOf } from '../blocks/vertex-block.js'
import { assemble } from './from-rdds.js'

/** A graph held in this process. None of it may change afterwards. */
export interface GraphArrays<V, E> {
  /** The id of every vertex, once, in any order and any form. */
  ids: ArrayLike<VertexId>
  /** For each edge, the rows of its ends in `ids`. */
  src: Int32Array
  dst: Int32Array
  /** Called only when attributes are read. Under threads they are shipped, so they should capture only plain data. */
  vertexAttr: (row: number) => V
  edgeAttr: (edge: number) => E
}

/** Makes a graph with no object per edge. Nothing is indexed until a job needs it. */
export function graphFromColumns<V, E>(context: Context, columns: GraphArrays<V, E>): Graph<V, E> {
  const { src, dst, vertexAttr, edgeAttr } = columns
  const partitions = context.defaultParallelism
  const ids = lazy(() => tabulate(columns.ids.length, (row) => canonicalId(columns.ids[row])))
  const masters = lazy(() => rowsByMaster(ids(), partitions))
  const vertices = fromSplits(context, indexVertices, (at) => ({
    ids: gather(ids(), masters()[at]),
    rows: masters()[at],
  }))
  const edges = fromSplits(context, indexEdges, (at) => {
    const [start, end] = [at, at + 1].map((cut) => Math.floor((cut * src.length) / partitions))
    const attrs = tabulate(end - start, (edge) => start + edge)
    return compacted({ ids: ids(), src: src.subarray(start, end), dst: dst.subarray(start, end), attrs })
  })
  const numbered = new Graph(assemble(edges, -1, vertices))
  return new Graph(numbered.mapVertices((_, row) => vertexAttr(row)).mapEdges(({ attr }) => edgeAttr(attr)).parts)
}

function fromSplits<Split, Block>(
  context: Context,
  read: (input: Input<never, Split>, partitions: number) => Chunks<Block>,
  split: (partition: number) => Split,
): RDD<Block> {
  const numPartitions = context.defaultParallelism
  return context.wrap(new PlanNode({ name: 'columns', numPartitions, split, compute: operation(read, numPartitions) }))
}

export function indexEdges({ split }: Input<never, EdgeList<number>>, partitions: number) {
  return [[edgeBlockOf([split], partitions)]]
}

export function indexVertices({ split }: Input<never, { ids: ColumnArray<VertexId>; rows: Int32Array }>) {
  return [[vertexBlockOf<number>(split.ids, split.rows)]]
}
