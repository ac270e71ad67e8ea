import { errorBound } from '../../ranks/bound.js'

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

export const errorOf = (stats: RankStats) => errorBound(stats.vertices, stats)

export const isWithinBound = (stats: RankStats, tolerance: number) => stats.overdue === 0 && errorOf(stats) <= tolerance
