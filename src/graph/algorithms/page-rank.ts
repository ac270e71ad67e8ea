import { UsageError } from '../../core/errors.js'
import { checkFunction } from '../../core/operators/narrow.js'
import type { RDD } from '../../core/rdd/rdd.js'
import type { Column } from '../blocks/column.js'
import type { EdgeBlock } from '../blocks/edge-block.js'
import { addUp, type Delivery, packAll, unpackAll } from '../blocks/links.js'
import type { VertexBlock } from '../blocks/vertex-block.js'
import { checkNumber, weightOf } from '../checks.js'
import type { GraphOperators } from '../graph-operators.js'
import type { VertexId } from '../live/types.js'
import { degrees, sumAtHomes } from '../operators/degrees.js'
import { exchange, total, zipBlocks } from '../run/block-rdds.js'
import { inRounds } from '../run/rounds.js'
import type { VertexIndex } from '../run/topology.js'
import type { IterationOptions } from '../types.js'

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
  sharesSinks?: boolean
}

interface Ranks {
  ranks: Float64Array
  /** Over the block: where jumps can land, all rank, that of vertices with no out-edges, and the largest rise. */
  totals: { targets: number; sum: number; sunk: number; change: number }
}

/** `rank = jump + (1 - resetProb) * what the in-edges bring`, over and over, and scaled at the end as GraphX does. */
export function pageRank<V, E>(graph: GraphOperators<V, E>, call: string, plan: RankPlan, options: RankOptions<E>) {
  const { iterations, tolerance, source, sharesSinks } = plan
  const { resetProb = 0.15, weight } = options
  checkNumber(resetProb, `${call}: resetProb`, 'above 0 and at most 1', (p) => p > 0 && p <= 1)
  if (weight !== undefined) checkFunction(weight, `${call}: weight`)
  const { topology } = graph.parts
  const { index } = topology
  const converges = tolerance !== undefined

  return inRounds(graph.context, options, async (rounds) => {
    const weighted = weight && rounds.hold(graph.mapEdges((edge) => weightOf(edge, weight)).parts.edges)
    const out = rounds.hold(
      weighted ? sumAtHomes(topology, zipBlocks('weights', { weighted }, sumWeights)) : degrees(topology, 'out'),
    )
    // From below, ranks only rise, so that they settle even at a tolerance finer than rounding.
    const start = { source, jump: converges ? resetProb : 1, damping: 0 }
    let state: RDD<Ranks> = zipBlocks(call, { index, out }, updateRanks, start)
    let totals = await rounds.next(state, totalsOf)
    const targets = total(totals.map((block) => block.targets))
    if (source !== undefined && targets === 0)
      throw new UsageError('UNKNOWN_VERTEX', `${call}: there is no vertex ${source}`)

    for (let done = 0; done < iterations; done++) {
      const shares = exchange(zipBlocks('shares', { index, out, state }, shareOut), topology.edges.getNumPartitions())
      const pushed = zipBlocks('push', { edges: weighted ?? topology.edges, shares }, pushShares, Boolean(weighted))
      const brought = exchange(pushed, index.getNumPartitions())
      const sunk = sharesSinks ? total(totals.map((block) => block.sunk)) / targets : 0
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

export function shareOut({ index, out, state: { ranks } }: Vertices & { state: Ranks }): Column<number>[] {
  const shares = new Float64Array(ranks.length)
  for (let row = 0; row < ranks.length; row++) if (out.present[row]) shares[row] = ranks[row] / out.values[row]
  return packAll(index.links, shares)
}

export function pushShares(blocks: { edges: EdgeBlock; shares: Delivery<Column<number>> }, isWeighted: boolean) {
  const { ids, links, offsets, dst, attrs } = blocks.edges
  const shares = unpackAll(links, blocks.shares, ids.length) as Float64Array
  return packAll(links, push(offsets, dst, shares, isWeighted ? (attrs as Float64Array) : undefined))
}

function push(offsets: Int32Array, dst: Int32Array, shares: Float64Array, weights?: Float64Array): Float64Array {
  const sums = new Float64Array(shares.length)
  for (let row = 0, edge = 0; row < shares.length; row++) {
    const share = shares[row]
    const end = offsets[row + 1]
    if (weights) for (; edge < end; edge++) sums[dst[edge]] += share * weights[edge]
    else for (; edge < end; edge++) sums[dst[edge]] += share
  }
  return sums
}

export function updateRanks(
  { index, out, brought = [], before }: Vertices & { brought?: Delivery<Column<number>>; before?: Ranks },
  { source, jump, damping }: { source?: VertexId; jump: number; damping: number },
): Ranks {
  const { ids, present, links } = index
  const ranks = addUp(links, brought, ids.length)
  const totals = { targets: 0, sum: 0, sunk: 0, change: 0 }
  for (let row = 0; row < ranks.length; row++) {
    const isTarget = source === undefined || ids[row] === source ? present[row] : 0
    const rank = isTarget * jump + damping * ranks[row]
    ranks[row] = rank
    totals.targets += isTarget
    totals.sum += rank
    totals.sunk += (1 - out.present[row]) * rank
    if (before) totals.change = Math.max(totals.change, rank - before.ranks[row])
  }
  return { ranks, totals }
}

export function totalsOf({ totals }: Ranks): Ranks['totals'] {
  return totals
}

export function scaleRanks({ index, state }: { index: VertexIndex; state: Ranks }, scale: number): VertexBlock<number> {
  const values = state.ranks.slice()
  for (let row = 0; row < values.length; row++) values[row] *= scale
  return { ids: index.ids, present: index.present, values }
}
