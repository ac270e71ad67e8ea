import type { RDD } from '../../../core/index.js'
import type { Direction } from '../../live/types.js'
import { type ColumnArray, flagsWhere } from '../blocks/column.js'
import type { EdgeBlock } from '../blocks/edge-block.js'
import { addUp, type Delivery } from '../blocks/links.js'
import type { VertexBlock } from '../blocks/vertex-block.js'
import { zipBlocks } from '../run/block-rdds.js'
import { sendToMasters, type Topology, type VertexIndex } from '../run/topology.js'

export function degrees(topology: Topology, direction: Direction): RDD<VertexBlock<number>> {
  return sumAtMasters(topology, zipBlocks('degrees', { edges: topology.edges }, countEnds, direction))
}

export function countEnds({ edges: { ids, offsets, dst } }: { edges: EdgeBlock }, direction: Direction): Float64Array {
  const counts = new Float64Array(ids.length)
  if (direction !== 'in') for (let row = 0; row < ids.length; row++) counts[row] = offsets[row + 1] - offsets[row]
  if (direction !== 'out') for (let edge = 0; edge < dst.length; edge++) counts[dst[edge]]++
  return counts
}

/** Adds up what the edge blocks have for each vertex. One whose sum is 0 is absent, though its row holds the 0. */
export function sumAtMasters(topology: Topology, columns: RDD<ColumnArray<number>>): RDD<VertexBlock<number>> {
  return zipBlocks('sums', { index: topology.index, parts: sendToMasters(topology, columns) }, addParts)
}

export function addParts({ index, parts }: { index: VertexIndex; parts: Delivery<ColumnArray<number>> }) {
  const values = addUp(index.links, parts, index.ids.length)
  return { ids: index.ids, present: flagsWhere(values.length, (row) => values[row] !== 0), values }
}
