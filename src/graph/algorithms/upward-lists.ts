import { LimitError } from '../../core/errors.js'
import type { Input } from '../../core/plan/kernel.js'
import type { RDD } from '../../core/rdd/rdd.js'
import { type Column, gatherRows, splitRows } from '../blocks/column.js'
import type { EdgeBlock } from '../blocks/edge-block.js'
import { type Delivery, unpackAll } from '../blocks/links.js'
import type { VertexBlock } from '../blocks/vertex-block.js'
import { degrees } from '../operators/degrees.js'
import { exchange, zipBlocks } from '../run/block-rdds.js'
import { sendToEdges, type Topology, type VertexIndex } from '../run/topology.js'

/**
 * A list for each row: the items from `offsets[row]` up to `offsets[row + 1]`. An item is a vertex's number, which is
 * `row * partitions + partition`, shifted left by two bits that say which ways there are edges.
 */
export interface Lists {
  offsets: Int32Array
  items: Int32Array
}

/** Items, each with the row whose list it belongs in. */
interface Pairs {
  rows: Int32Array
  items: Int32Array
}

const UP = 1
const DOWN = 2
export const BOTH_WAYS = UP | DOWN
const NUMBERS = 2 ** 29
/** So that a degree and a number fit into one double. */
const MOST_DEGREE = 2 ** 23

/** For each vertex, its distinct neighbours of higher degree. Even a hub has few, which is what makes triangles cheap. */
export function upwardLists(topology: Topology): RDD<Lists> {
  const { edges, index } = topology
  const partitions = index.getNumPartitions()
  const measured = zipBlocks('heights', { degrees: degrees(topology, 'either') }, heightsOf, partitions)
  const upward = zipBlocks('point upward', { edges, heights: sendToEdges(topology, measured) }, pointUpward, partitions)
  return zipBlocks('upward lists', { index, pairs: exchange(upward, partitions) }, listPairs)
}

/** A vertex's height orders it by degree and then by its number, which it also tells. */
export function heightsOf({ degrees }: { degrees: VertexBlock<number> }, partitions: number, { partition }: Input) {
  if (degrees.ids.length * partitions > NUMBERS) {
    throw new LimitError('TOO_MANY_VERTICES', `Triangles can be counted among at most ${NUMBERS} vertices`)
  }
  const heightOf = (degree: number, row: number) =>
    Math.min(degree, MOST_DEGREE) * NUMBERS + row * partitions + partition
  return (degrees.values as Float64Array).map(heightOf)
}

export function pointUpward(
  blocks: { edges: EdgeBlock; heights: Delivery<Column<number>> },
  partitions: number,
): Pairs[] {
  const { ids, links, offsets, dst } = blocks.edges
  const heights = unpackAll(links, blocks.heights, ids.length) as Float64Array
  const numbers = new Int32Array(heights.map((height) => height % NUMBERS))
  const [homes, rows, items] = Array.from({ length: 3 }, () => new Int32Array(dst.length))
  let count = 0
  for (let src = 0, edge = 0; src < ids.length; src++) {
    for (; edge < offsets[src + 1]; edge++) {
      if (dst[edge] === src) continue
      const isUp = heights[src] < heights[dst[edge]]
      const low = numbers[isUp ? src : dst[edge]]
      homes[count] = low % partitions
      rows[count] = low / partitions
      items[count++] = isUp ? (numbers[dst[edge]] << 2) | UP : (numbers[src] << 2) | DOWN
    }
  }
  return splitRows(homes.subarray(0, count), partitions).map((picked) => ({
    rows: gatherRows(rows, picked),
    items: gatherRows(items, picked),
  }))
}

export function listPairs({ index, pairs }: { index: VertexIndex; pairs: Delivery<Pairs> }): Lists {
  const size = index.ids.length
  const ends = new Int32Array(size + 1)
  for (const [, { rows }] of pairs) for (let i = 0; i < rows.length; i++) ends[rows[i] + 1]++
  for (let row = 0; row < size; row++) ends[row + 1] += ends[row]
  const items = new Int32Array(ends[size])
  for (const [, sent] of pairs) for (let i = 0; i < sent.rows.length; i++) items[ends[sent.rows[i]]++] = sent.items[i]

  // Sorting brings the edges to one neighbour together, and they are merged towards the front.
  const offsets = new Int32Array(size + 1)
  for (let row = 0, at = 0, kept = 0; row < size; row++) {
    if (ends[row] - at > 1) items.subarray(at, ends[row]).sort()
    for (; at < ends[row]; at++) {
      if (kept > offsets[row] && items[kept - 1] >> 2 === items[at] >> 2) items[kept - 1] |= items[at]
      else items[kept++] = items[at]
    }
    offsets[row + 1] = kept
  }
  return { offsets, items: items.slice(0, offsets[size]) }
}
