import type { Input, RDD } from '../../core/index.js'
import { gatherNumbers } from '../impl/blocks/column.js'
import { addAt, type Delivery } from '../impl/blocks/links.js'
import type { VertexBlock } from '../impl/blocks/vertex-block.js'
import { degrees } from '../impl/operators/degrees.js'
import { exchange, zipBlocks } from '../impl/run/block-rdds.js'
import type { Rounds } from '../impl/run/rounds.js'
import type { Topology, VertexIndex } from '../impl/run/topology.js'
import { BOTH_WAYS, type Lists, numberByDegree, upwardLists } from './upward-lists.js'

/** For each vertex, the links among its neighbours, and how many neighbours it has. */
interface Tally {
  links: Float64Array
  neighbors: Float64Array
}

/** What to give each vertex. `directed` counts a link that goes both ways as two, out of twice as many. */
export type Measure = 'triangles' | 'clustering' | 'directed'

interface Settings {
  partitions: number
  measure: Measure
}

/**
 * The forward algorithm. Vertices are ordered by degree, and each has an upward list: its neighbours of higher degree.
 * A triangle is found once, at the partition of its middle vertex: its top is in the upward lists of both the others.
 * So a list is sent, as a visitor, to the partitions of the vertices in it, and is intersected with their lists there.
 */
export function measureTriangles(topology: Topology, measure: Measure, rounds: Rounds): RDD<VertexBlock<number>> {
  const { index } = topology
  const partitions = index.getNumPartitions()
  const numbers = rounds.hold(
    zipBlocks('numbers', { degrees: degrees(topology, 'either') }, numberByDegree, partitions),
  )
  const own = rounds.hold(upwardLists(topology, numbers))
  const visitors = exchange(zipBlocks('send lists', { own }, sendLists, partitions), partitions)
  const tallies = exchange(
    zipBlocks('find triangles', { own, visitors }, findTriangles, { partitions, measure }),
    partitions,
  )
  return zipBlocks(measure, { index, numbers, tallies }, addTallies, { partitions, measure })
}

/** For each partition, its visitors in a row. A visitor is a list, closed by its owner's number as an item with no bits. */
export function sendLists({ own }: { own: Lists }, partitions: number, { partition }: Input): Int32Array[] {
  const { offsets, items } = own
  const placesFor = Array.from({ length: partitions }, (): number[] => [])
  const lastSent = new Int32Array(partitions).fill(-1)
  for (let place = 0, at = 0; place + 1 < offsets.length; place++) {
    for (; at < offsets[place + 1]; at++) {
      const master = (items[at] >> 2) % partitions
      if (lastSent[master] !== place) placesFor[master].push(place)
      lastSent[master] = place
    }
  }
  return placesFor.map((places) => {
    const visitors = new Int32Array(places.reduce((size, place) => size + offsets[place + 1] - offsets[place] + 1, 0))
    for (let i = 0, to = 0; i < places.length; i++) {
      for (let at = offsets[places[i]]; at < offsets[places[i] + 1]; at++) visitors[to++] = items[at]
      visitors[to++] = (places[i] * partitions + partition) << 2
    }
    return visitors
  })
}

export async function findTriangles(
  { own, visitors }: { own: Lists; visitors: Delivery<Int32Array> },
  { partitions, measure }: Settings,
  { partition, task }: Input,
): Promise<(Tally & { places: Int32Array })[]> {
  const localState = own.offsets.length - 1
  const lists = new Int32Array(visitors.reduce((length, [, sent]) => length + sent.length, 0))
  let [filled, size] = [0, localState * partitions]
  for (const [, sent] of visitors) {
    lists.set(sent, filled)
    filled += sent.length
    size = Math.max(size, ((sent.at(-1) ?? 0) >> 2) + 1)
  }
  const tally = { links: new Float64Array(size), neighbors: new Float64Array(size) }
  const weights = Uint8Array.of(0, 1, 1, 1).fill(measure === 'directed' ? 2 : 1, BOTH_WAYS)
  const { offsets, visits } = sortVisits(lists, localState, partitions, partition, tally.neighbors)
  const marks = new Uint8Array(size)
  for (let place = 0; place < localState; place++) {
    if (offsets[place] === offsets[place + 1]) continue
    const above = own.items.subarray(own.offsets[place], own.offsets[place + 1])
    const below = visits.subarray(offsets[place], offsets[place + 1])
    matchLists(place * partitions + partition, above, below, lists, weights, marks, tally.links)
    if (place % 64 === 0) await task.pause()
  }
  return Array.from({ length: partitions }, (_, master) => {
    const met: number[] = []
    for (let number = master; number < size; number += partitions)
      if (tally.links[number] + tally.neighbors[number] > 0) met.push(number)
    const numbers = new Int32Array(met)
    const places = numbers.map((number) => number / partitions)
    return { places, links: gatherNumbers(tally.links, numbers), neighbors: gatherNumbers(tally.neighbors, numbers) }
  })
}

/** For each vertex mastered here, the lists that hold it, each as its start and its owner. Also counts those edges. */
function sortVisits(
  lists: Int32Array,
  localState: number,
  partitions: number,
  partition: number,
  neighbors: Float64Array,
) {
  const offsets = new Int32Array(localState + 1)
  for (let at = 0; at < lists.length; at++) {
    const number = lists[at] >> 2
    if (lists[at] & 3 && number % partitions === partition) offsets[(number - partition) / partitions + 1] += 2
  }
  for (let place = 0; place < localState; place++) {
    neighbors[place * partitions + partition] = offsets[place + 1] / 2
    offsets[place + 1] += offsets[place]
  }
  const next = offsets.slice()
  const visits = new Int32Array(offsets[localState])
  for (let start = 0, end = 0; start < lists.length; start = ++end) {
    while (lists[end] & 3) end++
    for (let at = start; at < end; at++) {
      const number = lists[at] >> 2
      if (number % partitions !== partition) continue
      const place = (number - partition) / partitions
      visits[next[place]++] = start
      visits[next[place]++] = lists[end] >> 2
      neighbors[lists[end] >> 2]++
    }
  }
  return { offsets, visits }
}

/**
 * Finds the triangles around one middle vertex, and credits each corner with the weight of the edge opposite. Only the
 * part of a list before the middle can hold a top. `marks` is all zero before and after.
 */
function matchLists(
  middle: number,
  above: Int32Array,
  below: Int32Array,
  lists: Int32Array,
  weights: Uint8Array,
  marks: Uint8Array,
  links: Float64Array,
): void {
  for (let i = 0; i < above.length; i++) marks[above[i] >> 2] = weights[above[i] & 3]
  for (let i = 0; i < below.length; i += 2) {
    let atLow = 0
    let atMiddle = 0
    let at = below[i]
    for (let item = lists[at]; item >> 2 !== middle; item = lists[++at]) {
      const mark = marks[item >> 2]
      if (mark === 0) continue
      atLow += mark
      atMiddle += weights[item & 3]
      links[item >> 2]++
    }
    // Only here does the weight of the edge from low to middle show, so the tops were credited with 1.
    if (weights[lists[at] & 3] === 2) while (at-- > below[i]) if (marks[lists[at] >> 2] !== 0) links[lists[at] >> 2]++
    links[below[i + 1]] += atLow
    links[middle] += atMiddle
  }
  for (let i = 0; i < above.length; i++) marks[above[i] >> 2] = 0
}

export function addTallies(
  blocks: { index: VertexIndex; numbers: Float64Array; tallies: Delivery<Tally & { places: Int32Array }> },
  { partitions, measure }: Settings,
): VertexBlock<number> {
  const { ids, present } = blocks.index
  const [links, neighbors] = [new Float64Array(ids.length), new Float64Array(ids.length)]
  for (const [, tally] of blocks.tallies) {
    addAt(links, tally.places, tally.links)
    addAt(neighbors, tally.places, tally.neighbors)
  }
  const values = blocks.numbers.map((number) => {
    const place = Math.floor(number / partitions)
    const pairs = (neighbors[place] * (neighbors[place] - 1)) / (measure === 'directed' ? 1 : 2)
    return measure === 'triangles' || pairs === 0 ? links[place] : links[place] / pairs
  })
  return { ids, present, values }
}
