import { hashKey, mix } from '../../../core/data/index.js'
import { partitionOfHash, type RDD } from '../../../core/index.js'
import type { PartitionStrategy } from '../../types.js'
import { gather, gatherRows, splitRows } from '../blocks/column.js'
import { compacted, type EdgeBlock, type EdgeList, edgeBlockOf, edgeListOf } from '../blocks/edge-block.js'
import type { Delivery } from '../blocks/links.js'
import { exchange, zipBlocks } from './block-rdds.js'

/** An edge's partition, from the hashes of its ends. Every strategy keeps parallel edges together. */
type Place = (src: number, dst: number, partitions: number) => number

const placeAtRandom: Place = (src, dst, partitions) => partitionOfHash(mix(Math.imul(src, 31) + dst), partitions)

/** Columns of nearly equal height, each as likely as it is high: the source picks a column, the destination a cell. */
const placeInGrid: Place = (src, dst, partitions) => {
  const height = Math.ceil(Math.sqrt(partitions))
  const top = Math.floor(partitionOfHash(src, partitions) / height) * height
  return top + partitionOfHash(mix(dst), Math.min(height, partitions - top))
}

export const STRATEGIES: Record<PartitionStrategy, Place> = {
  random: placeAtRandom,
  canonical: (src, dst, partitions) => placeAtRandom(Math.min(src, dst), Math.max(src, dst), partitions),
  '1d': (src, _, partitions) => partitionOfHash(src, partitions),
  '2d': placeInGrid,
}

export interface Placement {
  strategy: PartitionStrategy
  partitions: number
}

/** Moves edges to where a strategy puts them. Parallel edges keep their order. */
export function placeEdges<E>(edges: RDD<EdgeBlock<E>>, placement: Placement, vertexPartitions: number) {
  const lists = exchange(zipBlocks('place edges', { edges }, splitEdges<E>, placement), placement.partitions)
  return zipBlocks('edges', { lists }, joinLists<E>, vertexPartitions)
}

export function splitEdges<E>({ edges }: { edges: EdgeBlock<E> }, { strategy, partitions }: Placement): EdgeList<E>[] {
  const { ids, src, dst, attrs } = edgeListOf(edges)
  const hashes = new Int32Array(ids.length).map((_, row) => hashKey(ids[row]))
  const place = STRATEGIES[strategy]
  const places = new Int32Array(src.length)
  for (let edge = 0; edge < src.length; edge++) places[edge] = place(hashes[src[edge]], hashes[dst[edge]], partitions)
  return splitRows(places, partitions).map((rows) =>
    compacted({ ids, src: gatherRows(src, rows), dst: gatherRows(dst, rows), attrs: gather(attrs, rows) }),
  )
}

export function joinLists<E>({ lists }: { lists: Delivery<EdgeList<E>> }, vertexPartitions: number): EdgeBlock<E> {
  return edgeBlockOf(
    lists.map(([, list]) => list),
    vertexPartitions,
  )
}
