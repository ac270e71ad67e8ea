import { RESET } from '../../ranks/rank-state.js'

/** Covers the rounding that residuals gather between the times when they are worked out again. */
const ROUNDING = 1e-11

/** Sums over the vertices of a shard, or of all shards. */
export interface RankStats {
  vertices: number
  /** Of pushing every vertex once, in edges. */
  cost: number
  rankSum: number
  /** Of the residuals, and of their magnitudes. */
  residualSum: number
  residualNorm: number
  /** The vertices whose residual is too large for their own rank. Above 0 too if some residual was not in view. */
  overdue: number
  /** The sum of the residuals after the round's pushes, with those that are on their way. */
  balance: number
}

export function sumOfStats(all: RankStats[]): RankStats {
  const sum = { vertices: 0, cost: 0, rankSum: 0, residualSum: 0, residualNorm: 0, overdue: 0, balance: 0 }
  for (const stats of all) for (const name of Object.keys(sum) as (keyof RankStats)[]) sum[name] += stats[name]
  return sum
}

/** A bound on the mean error of a scaled rank, which `RankState` derives. */
export function errorOf({ vertices, rankSum, residualSum, residualNorm }: RankStats): number {
  if (vertices === 0) return 0
  return rankSum > 0 ? (residualNorm + Math.abs(residualSum)) / (RESET * rankSum) + ROUNDING : Number.POSITIVE_INFINITY
}

export const isWithinBound = (stats: RankStats, tolerance: number) => stats.overdue === 0 && errorOf(stats) <= tolerance
