import { horizonAt, type TimeRules } from './rules.js'
import { endOfRecord, type Pending } from './waiting.js'

/** A time that is at least `maxLeap` ahead of `now`. */
export interface Leap {
  /** In the first of the pending blocks. */
  row: number
  /** Where it would move `now`. */
  to: number
  /** -Infinity for a graph's first time. */
  from: number
  isStamp: boolean
}

export interface Verdict {
  /** If not, it is what the records so far suggest, and more should be awaited. */
  isSure: boolean
  isReal: boolean
  /** How many later records had a say. */
  votes: number
  /** Where the stream's time stands if the leap is a stray. */
  time: number
}

/** A leap has its own vote, so one more makes it real. Calling it a stray drops a record, and takes five against it. */
const REAL = 2
const STRAY = -4
/** No more records than this wait behind a leap. */
const MOST_WAITING = 1000

/**
 * Asks the records after a leap, in order, whether it was real. The answer follows from those records alone, and not
 * from where blocks or batches end.
 *
 * A record that is near the leap, or beyond it, votes for it. One that goes on from the earlier times votes against.
 * One that is far behind either way shows that the input is not in order, and counts half for the leap.
 */
export function verdictOn(leap: Leap, queue: readonly Pending[], rules: TimeRules): Verdict {
  const isFirst = leap.from === Number.NEGATIVE_INFINITY
  let score = 1
  let votes = 0
  let records = 0
  let latest = leap.from
  let time = leap.from
  let isSure = false
  for (let at = 0; at < queue.length && !isSure; at++) {
    const { deltas, from, arrival } = queue[at]
    const horizon = horizonAt(arrival, rules)
    for (let row = at === 0 ? endOfRecord(deltas, leap.row) : from; row < deltas.count && !isSure; ) {
      const end = endOfRecord(deltas, row)
      while (row < end && Number.isNaN(deltas.times?.[row] ?? Number.NaN)) row++
      if (row < end && (leap.isStamp || deltas.stamps?.[row] !== 1)) {
        const next = Math.min((deltas.times as Float64Array)[row], horizon)
        votes++
        if (next > leap.to - rules.maxLeap) score += 1
        else if (next <= latest - rules.maxLeap) score += 0.5
        else {
          score -= 1
          latest = Math.max(latest, next)
          if (time === Number.NEGATIVE_INFINITY) time = next
        }
      }
      row = end
      isSure = score >= REAL || score <= STRAY || ++records === MOST_WAITING
    }
  }
  // No earlier record speaks against a first time, so it takes more of the later ones.
  return { isSure, isReal: score > (isFirst && !leap.isStamp ? -2 : 0), votes, time }
}
