import type { RowSet } from '../storage/memory.js'

/** Wakes the rows below `end` that are over their limit. Returns the sum of |residual|. */
export function activateOverLimit(
  residuals: Float64Array,
  limits: Float32Array,
  end: number,
  frontier: RowSet,
): number {
  let norm = 0
  let row = 1
  for (; row + 3 < end; row += 4) {
    const a = Math.abs(residuals[row])
    const b = Math.abs(residuals[row + 1])
    const c = Math.abs(residuals[row + 2])
    const d = Math.abs(residuals[row + 3])
    norm += a + b + (c + d)
    if (a <= limits[row] && b <= limits[row + 1] && c <= limits[row + 2] && d <= limits[row + 3]) continue
    for (let at = row; at < row + 4; at++) if (Math.abs(residuals[at]) > limits[at]) frontier.add(at)
  }
  for (; row < end; row++) {
    norm += Math.abs(residuals[row])
    if (Math.abs(residuals[row]) > limits[row]) frontier.add(row)
  }
  return norm
}

/**
 * Reads the residuals in order, a cache line at a time. Messages that follow then find in the cache what they would
 * each have waited for. The result means nothing.
 */
export function warm(residuals: Float64Array, end: number): number {
  let seen = 0
  for (let row = 0; row < end; row += 8) seen += residuals[row]
  return Number(seen > 0)
}
