import { UsageError } from '../../core/errors.js'
import type { RDD } from '../../core/index.js'
import { checkFunction, checkNumber } from '../../core/util/index.js'
import { weightOf } from '../checks.js'
import type { Graph } from '../graph.js'
import { type ColumnArray, flagsWhere } from '../impl/blocks/column.js'
import type { EdgeBlock, Incoming } from '../impl/blocks/edge-block.js'
import { addUp, type Delivery, packAll, unpackAll } from '../impl/blocks/links.js'
import type { VertexBlock } from '../impl/blocks/vertex-block.js'
import { degrees, sumAtMasters } from '../impl/operators/degrees.js'
import { exchange, total, zipBlocks } from '../impl/run/block-rdds.js'
import { inRounds } from '../impl/run/rounds.js'
import type { VertexIndex } from '../impl/run/topology.js'
import type { IterationOptions, VertexId } from '../types.js'

export interface RankOptions<E> extends IterationOptions {
  /** The chance of a jump at each step. The default is 0.15. */
  resetProb?: number
  /** Makes an edge's share its weight over its source's total. A total of zero counts as having no edges. */
  weight?: (attr: E) => number
}

export interface RankPlan {
  iterations: number
  /** If given, ends the run once no rank moves by more. */
  tolerance?: number
  /** If given, every jump lands here. */
  source?: VertexId
  /** Whether the rank of vertices with no out-edges jumps too, instead of being dropped. */
  sharesDangling?: boolean
}

interface Ranks {
  ranks: Float64Array
  /** Over the block: where jumps can land, all rank, that of vertices with no out-edges, and the largest rise. */
  totals: { targets: number; sum: number; sunk: number; change: number }
}

/** Power iteration of `rank = jump + (1 - resetProb) * what the in-edges bring`, scaled at the end as GraphX does. */
export function pageRank<V, E>(graph: Graph<V, E>, call: string, plan: RankPlan, options: RankOptions<E>) {
  const { iterations, tolerance, source, sharesDangling } = plan
  const { resetProb = 0.15, weight } = options
  checkNumber(resetProb, `${call}: resetProb`, 'above 0 and at most 1', (p) => p > 0 && p <= 1)
  if (weight !== undefined) checkFunction(weight, `${call}: weight`)
  const { topology } = graph.parts
  const { index, edges, incoming } = topology
  const converges = tolerance !== undefined

  return inRounds(graph.context, options, async (rounds) => {
    const weighted = weight && rounds.hold(graph.mapEdges((edge) => weightOf(edge, weight)).parts.edges)
    const out = rounds.hold(
      weighted ? sumAtMasters(topology, zipBlocks('weights', { weighted }, sumWeights)) : degrees(topology, 'out'),
    )
    // Started below the result, ranks only rise, so they settle even at a tolerance finer than rounding.
    const start = { source, jump: converges ? resetProb : 1, damping: 0 }
    let state: RDD<Ranks> = zipBlocks(call, { index, out }, updateRanks, start)
    let totals = await rounds.next(state, totalsOf)
    const targets = total(totals.map((block) => block.targets))
    if (source !== undefined && targets === 0)
      throw new UsageError('UNKNOWN_VERTEX', `${call}: there is no vertex ${source}`)

    for (let done = 0; done < iterations; done++) {
      const shares = exchange(zipBlocks('shares', { index, out, state }, shareOut), edges.getNumPartitions())
      const sums = weighted
        ? zipBlocks('push', { edges: weighted, shares }, pushShares)
        : zipBlocks('pull', { edges, incoming, shares }, pullShares)
      const brought = exchange(sums, index.getNumPartitions())
      const sunk = sharesDangling ? total(totals.map((block) => block.sunk)) / targets : 0
      const step = { source, jump: resetProb + (1 - resetProb) * sunk, damping: 1 - resetProb }
      state = zipBlocks(call, { index, out, brought, before: converges ? state : undefined }, updateRanks, step)
      totals = await rounds.next(state, totalsOf)
      if (converges && totals.every(({ change }) => change <= tolerance)) break
    }
    return zipBlocks(call, { index, state }, scaleRanks, targets / total(totals.map((block) => block.sum)))
  })
}

type Vertices = { index: VertexIndex; out: VertexBlock<number> }

export function sumWeights({ weighted: { ids, offsets, attrs } }: { weighted: EdgeBlock<number> }): Float64Array {
  const sums = new Float64Array(ids.length)
  for (let row = 0, edge = 0; row < ids.length; row++) for (; edge < offsets[row + 1]; edge++) sums[row] += attrs[edge]
  return sums
}

export function shareOut({ index, out, state }: Vertices & { state: Ranks }): Float64Array[] {
  return index.links.map((link) => sharesAt(link, state.ranks, out.values as Float64Array, out.present))
}

/** A sink's rank is divided by 1, which spares a branch: it has no edge of any weight to carry its share. */
function sharesAt(rows: Int32Array, ranks: Float64Array, out: Float64Array, hasEdges: Uint8Array): Float64Array {
  const shares = new Float64Array(rows.length)
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i]
    shares[i] = ranks[row] / (out[row] + (1 - hasEdges[row]))
  }
  return shares
}

type Shares<E> = { edges: EdgeBlock<E>; shares: Delivery<ColumnArray<number>> }

export function pullShares({ edges: { ids, links }, incoming, shares }: Shares<unknown> & { incoming: Incoming }) {
  const column = unpackAll(links, shares, ids.length) as Float64Array
  return links.map((link) => pull(link, incoming.offsets, incoming.src, column))
}

/** For each of some rows, the sum of its in-edges' shares. Unrolling by four halves the time. */
function pull(rows: Int32Array, offsets: Int32Array, src: Int32Array, shares: Float64Array): Float64Array {
  const sums = new Float64Array(rows.length)
  for (let i = 0; i < rows.length; i++) {
    const end = offsets[rows[i] + 1]
    let at = offsets[rows[i]]
    let sum = 0
    for (; at + 4 <= end; at += 4) {
      sum = sum + shares[src[at]] + shares[src[at + 1]] + shares[src[at + 2]] + shares[src[at + 3]]
    }
    for (; at < end; at++) sum += shares[src[at]]
    sums[i] = sum
  }
  return sums
}

/** Weights lie in order of source, so weighted shares are pushed. */
export function pushShares({ edges: { ids, links, offsets, dst, attrs }, shares }: Shares<number>) {
  const column = unpackAll(links, shares, ids.length) as Float64Array
  return packAll(links, push(offsets, dst, attrs as Float64Array, column))
}

function push(offsets: Int32Array, dst: Int32Array, weights: Float64Array, shares: Float64Array): Float64Array {
  const sums = new Float64Array(shares.length)
  for (let row = 0, edge = 0; row < shares.length; row++) {
    const share = shares[row]
    for (const end = offsets[row + 1]; edge < end; edge++) sums[dst[edge]] += share * weights[edge]
  }
  return sums
}

export function updateRanks(
  { index, out, brought = [], before }: Vertices & { brought?: Delivery<ColumnArray<number>>; before?: Ranks },
  { source, jump, damping }: { source?: VertexId; jump: number; damping: number },
): Ranks {
  const { ids, present, links } = index
  const targets = source === undefined ? present : flagsWhere(ids.length, (row) => ids[row] === source && present[row])
  const ranks = addUp(links, brought, ids.length)
  const [count, sum, sunk] = addJumps(ranks, targets, out.present, jump, damping)
  return { ranks, totals: { targets: count, sum, sunk, change: before ? largestRise(before.ranks, ranks) : 0 } }
}

/** Turns what the in-edges brought into ranks. Gives the number of targets, all rank, and that of dangling vertices. */
function addJumps(ranks: Float64Array, targets: Uint8Array, hasEdges: Uint8Array, jump: number, damping: number) {
  let count = 0
  let sum = 0
  let sunk = 0
  for (let row = 0; row < ranks.length; row++) {
    const rank = targets[row] * jump + damping * ranks[row]
    ranks[row] = rank
    count += targets[row]
    sum += rank
    sunk += (1 - hasEdges[row]) * rank
  }
  return Float64Array.of(count, sum, sunk)
}

function largestRise(before: Float64Array, after: Float64Array): number {
  let rise = 0
  for (let row = 0; row < after.length; row++) rise = Math.max(rise, after[row] - before[row])
  return rise
}

export function totalsOf({ totals }: Ranks): Ranks['totals'] {
  return totals
}

export function scaleRanks({ index, state }: { index: VertexIndex; state: Ranks }, scale: number): VertexBlock<number> {
  const values = state.ranks.slice()
  for (let row = 0; row < values.length; row++) values[row] *= scale
  return { ids: index.ids, present: index.present, values }
}
