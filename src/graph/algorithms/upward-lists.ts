import { LimitError } from '../../core/errors.js'
import type { Input, RDD } from '../../core/index.js'
import { type ColumnArray, groupRows } from '../impl/blocks/column.js'
import type { EdgeBlock } from '../impl/blocks/edge-block.js'
import { type Delivery, unpackAll } from '../impl/blocks/links.js'
import type { VertexBlock } from '../impl/blocks/vertex-block.js'
import { exchange, zipBlocks } from '../impl/run/block-rdds.js'
import { sendToEdges, type Topology, type VertexIndex } from '../impl/run/topology.js'

/*
 * A vertex's place is its position in its partition by falling degree, and its number is `place * partitions +
 * partition`. Partitions are alike, so numbers roughly order all vertices by degree, with the hubs at the top, near 0.
 */

/**
 * List `i` is the items from `offsets[i]` up to `offsets[i + 1]`, ascending. An item is a vertex's number, shifted left
 * by two bits that say which ways there are edges.
 */
export interface Lists {
  offsets: Int32Array
  items: Int32Array
}

/** Items, each with the place of the vertex whose list it belongs in. */
interface Pairs {
  places: Int32Array
  items: Int32Array
}

const UP = 1
const DOWN = 2
export const BOTH_WAYS = UP | DOWN
const MOST_VERTICES = 2 ** 29
/** Vertices with more edges than this count as equal. */
const HUB = 2 ** 16

/** For each row, its vertex's number. */
export function numberByDegree({ degrees }: { degrees: VertexBlock<number> }, partitions: number, input: Input) {
  if (degrees.ids.length * partitions > MOST_VERTICES) {
    throw new LimitError('TOO_MANY_VERTICES', `Triangles can be counted among at most ${MOST_VERTICES} vertices`)
  }
  const most = Math.min(HUB, degrees.ids.length * partitions)
  const shortfalls = new Int32Array(degrees.values).map((degree) => Math.max(0, most - degree))
  const { rows } = groupRows(shortfalls, most + 1)
  const numbers = new Float64Array(rows.length)
  for (let place = 0; place < rows.length; place++) numbers[rows[place]] = place * partitions + input.partition
  return numbers
}

/** For each place, the vertex's distinct neighbours above it. Even a hub has few, which makes triangles cheap. */
export function upwardLists(topology: Topology, numbers: RDD<ColumnArray<number>>): RDD<Lists> {
  const { edges, index } = topology
  const partitions = index.getNumPartitions()
  const upward = zipBlocks('point upward', { edges, numbers: sendToEdges(topology, numbers) }, pointUpward, partitions)
  return zipBlocks('upward lists', { index, pairs: exchange(upward, partitions) }, listPairs)
}

export function pointUpward(
  blocks: { edges: EdgeBlock; numbers: Delivery<ColumnArray<number>> },
  partitions: number,
): Pairs[] {
  const { ids, links, offsets, dst } = blocks.edges
  const numbers = new Int32Array(unpackAll(links, blocks.numbers, ids.length))
  const [lows, items] = [new Int32Array(dst.length), new Int32Array(dst.length)]
  const sizes = new Int32Array(partitions)
  let count = 0
  for (let row = 0, edge = 0; row < ids.length; row++) {
    for (const from = numbers[row]; edge < offsets[row + 1]; edge++) {
      const to = numbers[dst[edge]]
      if (to === from) continue
      lows[count] = Math.max(from, to)
      sizes[lows[count] % partitions]++
      items[count++] = to < from ? (to << 2) | UP : (from << 2) | DOWN
    }
  }
  return pairsByMaster(lows.subarray(0, count), items, sizes)
}

function pairsByMaster(lows: Int32Array, items: Int32Array, sizes: Int32Array): Pairs[] {
  const split = Array.from(sizes, (size) => ({ places: new Int32Array(size), items: new Int32Array(size) }))
  const next = new Int32Array(sizes.length)
  for (let i = 0; i < lows.length; i++) {
    const master = lows[i] % sizes.length
    split[master].places[next[master]] = (lows[i] - master) / sizes.length
    split[master].items[next[master]++] = items[i]
  }
  return split
}

export function listPairs({ index, pairs }: { index: VertexIndex; pairs: Delivery<Pairs> }): Lists {
  const size = index.ids.length
  const ends = new Int32Array(size + 1)
  for (const [, { places }] of pairs) for (let i = 0; i < places.length; i++) ends[places[i] + 1]++
  for (let place = 0; place < size; place++) ends[place + 1] += ends[place]
  const items = new Int32Array(ends[size])
  for (const [, sent] of pairs)
    for (let i = 0; i < sent.places.length; i++) items[ends[sent.places[i]]++] = sent.items[i]

  // Sorting brings the edges to one neighbour together, and they are merged towards the front.
  const offsets = new Int32Array(size + 1)
  for (let place = 0, at = 0, kept = 0; place < size; place++) {
    if (ends[place] - at > 1) items.subarray(at, ends[place]).sort()
    for (; at < ends[place]; at++) {
      if (kept > offsets[place] && items[kept - 1] >> 2 === items[at] >> 2) items[kept - 1] |= items[at]
      else items[kept++] = items[at]
    }
    offsets[place + 1] = kept
  }
  return { offsets, items: items.slice(0, offsets[size]) }
}
