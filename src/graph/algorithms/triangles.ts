import type { Input } from '../../core/plan/kernel.js'
import type { RDD } from '../../core/rdd/rdd.js'
import { gatherNumbers, gatherRows, splitRows } from '../blocks/column.js'
import { Numbering } from '../blocks/id-column.js'
import { addAt, type Delivery } from '../blocks/links.js'
import type { VertexBlock } from '../blocks/vertex-block.js'
import { exchange, zipBlocks } from '../run/block-rdds.js'
import type { Rounds } from '../run/rounds.js'
import type { Topology, VertexIndex } from '../run/topology.js'
import { BOTH_WAYS, type Lists, upwardLists } from './upward-lists.js'

/** For each vertex, the links among its neighbours, and how many neighbours it has. */
interface Tally {
  links: Float64Array
  neighbors: Float64Array
}

/** Some lists, with the numbers of the vertices that they belong to. */
type Visitors = Lists & { owners: Int32Array }

/** What to give each vertex. `directed` counts a link that goes both ways as two, out of twice as many. */
export type Measure = 'triangles' | 'clustering' | 'directed'

/**
 * A triangle is found once, at the partition of its middle vertex: its top is in the upward lists of both the others.
 * So a list visits the partitions of the vertices in it, and is matched against their lists there.
 */
export function measureTriangles(topology: Topology, measure: Measure, rounds: Rounds): RDD<VertexBlock<number>> {
  const { index } = topology
  const partitions = index.getNumPartitions()
  const own = rounds.hold(upwardLists(topology))
  const visitors = exchange(zipBlocks('send lists', { own }, sendLists, partitions), partitions)
  const counted = zipBlocks('find triangles', { own, visitors }, findTriangles, { partitions, measure })
  return zipBlocks(measure, { index, tallies: exchange(counted, partitions) }, addTallies, measure)
}

export function sendLists({ own }: { own: Lists }, partitions: number, { partition }: Input): Visitors[] {
  const { offsets, items } = own
  const rowsFor = Array.from({ length: partitions }, (): number[] => [])
  const lastSent = new Int32Array(partitions).fill(-1)
  for (let row = 0, at = 0; row + 1 < offsets.length; row++) {
    for (; at < offsets[row + 1]; at++) {
      const home = (items[at] >> 2) % partitions
      if (lastSent[home] !== row) rowsFor[home].push(row)
      lastSent[home] = row
    }
  }
  const numberOf = (row: number) => row * partitions + partition
  return rowsFor.map((rows) => ({ ...pickLists(own, rows), owners: new Int32Array(rows).map(numberOf) }))
}

function pickLists(lists: Lists, rows: number[]): Lists {
  const offsets = new Int32Array(rows.length + 1)
  for (let i = 0; i < rows.length; i++)
    offsets[i + 1] = offsets[i] + lists.offsets[rows[i] + 1] - lists.offsets[rows[i]]
  const items = new Int32Array(offsets[rows.length])
  for (let i = 0, to = 0; i < rows.length; i++) {
    for (let from = lists.offsets[rows[i]]; to < offsets[i + 1]; ) items[to++] = lists.items[from++]
  }
  return { offsets, items }
}

export async function findTriangles(
  blocks: { own: Lists; visitors: Delivery<Visitors> },
  { partitions, measure }: { partitions: number; measure: Measure },
  { partition, task }: Input,
): Promise<(Tally & { rows: Int32Array })[]> {
  // Here a vertex is known by its row if it lives here, and else by its place among the strangers, after those.
  const residents = blocks.own.offsets.length - 1
  const strangers = new Numbering<number>()
  const localOf = (number: number) =>
    number % partitions === partition ? (number / partitions) | 0 : residents + strangers.numberOf(number)
  const numberOf = (local: number) =>
    local < residents ? local * partitions + partition : strangers.ids[local - residents]
  const localized = ({ offsets, items }: Lists) => ({
    offsets,
    items: weighItems(items, localOf, measure === 'directed'),
  })
  const own = localized(blocks.own)
  const visitors = blocks.visitors.map(([, sent]) => ({ ...localized(sent), owners: sent.owners.map(localOf) }))

  const size = residents + strangers.ids.length
  const tally = { links: new Float64Array(size), neighbors: new Float64Array(size) }
  const marks = new Uint8Array(size)
  for (const { owners, offsets, items } of visitors) {
    for (let i = 0; i < owners.length; i++) {
      matchList(owners[i], items.subarray(offsets[i], offsets[i + 1]), own, marks, tally)
      if (i % 1024 === 0) await task.pause()
    }
  }

  const numbers = new Int32Array(size).map((_, local) => numberOf(local))
  const homes = numbers.map((number) => number % partitions)
  return splitRows(homes, partitions).map((locals) => ({
    rows: gatherRows(numbers, locals).map((number) => number / partitions),
    links: gatherNumbers(tally.links, locals),
    neighbors: gatherNumbers(tally.neighbors, locals),
  }))
}

/** The items with local numbers, and with their edge's weight in the two low bits. */
function weighItems(items: Int32Array, localOf: (number: number) => number, isDirected: boolean): Int32Array {
  const weighed = new Int32Array(items.length)
  for (let at = 0; at < items.length; at++) {
    weighed[at] = (localOf(items[at] >> 2) << 2) | (isDirected && (items[at] & 3) === BOTH_WAYS ? 2 : 1)
  }
  return weighed
}

/**
 * Finds the triangles whose bottom is `low` and whose middle lives here, and credits each corner with the weight of
 * the edge opposite. `marks` is all zero before and after.
 */
function matchList(low: number, list: Int32Array, { offsets, items }: Lists, marks: Uint8Array, tally: Tally): void {
  const { links, neighbors } = tally
  for (let i = 0; i < list.length; i++) marks[list[i] >> 2] = list[i] & 3
  for (let i = 0; i < list.length; i++) {
    const middle = list[i] >> 2
    if (middle >= offsets.length - 1) continue
    const weight = list[i] & 3
    let atLow = 0
    let atMiddle = 0
    for (let at = offsets[middle], end = offsets[middle + 1]; at < end; at++) {
      const item = items[at]
      const mark = marks[item >> 2]
      if (mark === 0) continue
      atLow += item & 3
      atMiddle += mark
      links[item >> 2] += weight
    }
    links[low] += atLow
    links[middle] += atMiddle
    neighbors[low]++
    neighbors[middle]++
  }
  for (let i = 0; i < list.length; i++) marks[list[i] >> 2] = 0
}

export function addTallies(
  { index: { ids, present }, tallies }: { index: VertexIndex; tallies: Delivery<Tally & { rows: Int32Array }> },
  measure: Measure,
): VertexBlock<number> {
  const [links, neighbors] = [new Float64Array(ids.length), new Float64Array(ids.length)]
  for (const [, tally] of tallies) {
    addAt(links, tally.rows, tally.links)
    addAt(neighbors, tally.rows, tally.neighbors)
  }
  if (measure === 'triangles') return { ids, present, values: links }
  const pairs = (row: number) => (neighbors[row] * (neighbors[row] - 1)) / (measure === 'directed' ? 1 : 2)
  return { ids, present, values: links.map((count, row) => count && count / pairs(row)) }
}
