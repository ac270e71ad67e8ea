// What the bound on the ranks' error rests on, for one machine and for shards.

export const RESET = 0.15
export const DAMPING = 1 - RESET
/** A push costs as much as this many edges, besides its own. */
export const PUSH_COST = 8
/** No vertex keeps a residual above this many tolerances of its own rank: three, less room for rounding. */
export const OWN_TOLERANCES = 2.99
/** The teleport is shifted when the residuals' sum takes up this part of the tolerance. */
export const LEAN = 0.02
/** Pushing alone is sure to converge, so a batch that has tried this many shifts goes on without. */
export const MOST_SHIFTS = 100
/** Covers the rounding that residuals gather between the times when they are worked out again. */
const ROUNDING = 1e-11

/**
 * A bound on the mean error of a scaled rank. The errors e that the positive residuals stand for add up to at most
 * their sum over RESET, and likewise the negative ones. Scaling makes that (sum |e| + |sum e|) / rankSum at worst,
 * which is twice the larger of the two.
 */
export function errorBound(vertices: number, sums: Record<'rankSum' | 'residualSum' | 'residualNorm', number>): number {
  if (vertices === 0) return 0
  if (!(sums.rankSum > 0)) return Number.POSITIVE_INFINITY
  return (Math.abs(sums.residualNorm) + Math.abs(sums.residualSum)) / (RESET * sums.rankSum) + ROUNDING
}
