import { asNumber } from './actions.js'

/** What one pass over some numbers tells. Of no numbers, `mean` is 0 and the spreads are NaN, as in Spark. */
export interface Stats {
  count: number
  sum: number
  mean: number
  min: number
  max: number
  /** Of the population: the squared deviations are divided by `count`. */
  variance: number
  stdev: number
  /** Of a sample: they are divided by `count - 1`. */
  sampleVariance: number
  sampleStdev: number
}

/** `squares` is the sum of the squared deviations from the mean. */
export const NO_MOMENTS = { count: 0, sum: 0, mean: 0, squares: 0, min: Infinity, max: -Infinity }
type Moments = typeof NO_MOMENTS

/** Welford's update, which stays accurate when the mean is large beside the spread. */
export function addToMoments(moments: Moments, record: number): Moments {
  const deviation = asNumber(record, 'A statistic') - moments.mean
  moments.sum += record
  moments.mean += deviation / ++moments.count
  moments.squares += deviation * (record - moments.mean)
  moments.min = Math.min(moments.min, record)
  moments.max = Math.max(moments.max, record)
  return moments
}

/** The pairwise formula of Chan, Golub and LeVeque. */
export function mergeMoments(a: Moments, b: Moments): Moments {
  if (a.count === 0 || b.count === 0) return a.count === 0 ? b : a
  const [count, gap] = [a.count + b.count, b.mean - a.mean]
  return {
    count,
    sum: a.sum + b.sum,
    mean: a.mean + (gap * b.count) / count,
    squares: a.squares + b.squares + (gap * gap * a.count * b.count) / count,
    min: Math.min(a.min, b.min),
    max: Math.max(a.max, b.max),
  }
}

export function statsOf({ squares, ...moments }: Moments): Stats {
  const variance = squares / moments.count
  const sampleVariance = squares / Math.max(moments.count - 1, 0)
  return { ...moments, variance, stdev: Math.sqrt(variance), sampleVariance, sampleStdev: Math.sqrt(sampleVariance) }
}

/** Counts a number in its bucket. A bucket holds its lower bound, and the last its upper one too. */
export function bucketCounter(bounds: readonly number[]): (counts: number[], record: number) => number[] {
  return (counts, record) => {
    if (!(asNumber(record, 'histogram') >= bounds[0] && record <= bounds[counts.length])) return counts
    let low = 0
    for (let high = counts.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1
      if (bounds[middle] <= record) low = middle
      else high = middle - 1
    }
    counts[low]++
    return counts
  }
}

export function addCounts(a: number[], b: number[]): number[] {
  return a.map((count, at) => count + b[at])
}
