import { formatDuration, optionName } from '../../../core/util/index.js'
import { ADD_EDGE, REMOVE_EDGE, UPSERT_VERTEX } from '../../../graph/live/deltas.js'
import type { LiveGraph } from '../../../graph/live/index.js'
import type { Rejections } from '../../engine/rejections.js'
import { horizonAt, type TimeRules } from './rules.js'
import { type Leap, type Verdict, verdictOn } from './verdict.js'
import { endOfRecord, type Pending, pendingOf, recordAt, recordsOf, type WaitingRecord } from './waiting.js'

/** Where the deltas go: a graph, or on a cluster the router of one split. */
type Target = Pick<LiveGraph, 'now' | 'hasOwnTimes'>

/** Who is told what the gate drops or changes. */
export interface Witness {
  rejections: Rejections
  /** Called once for each text. */
  warn(place: string, text: string): void
}

/** Clocks that are set well differ by less. */
export const CLOCK_SLACK = 60_000
const UNTIMED = 'it has no time, where earlier records have theirs. Such a record takes the latest of those'

export const shown = (time: number): string => new Date(time).toJSON() ?? String(time)

/**
 * Lies between a reader and a graph, so that no single record moves `now` for good. Records pass in order, and nearly
 * all at once. One whose time leaps waits, with those behind it, until they show whether the leap is real.
 */
export class TimeGate {
  /** Whether the first records had no times of their own. Kafka's times, or the clock's, then stay in use. */
  beganWithStamps = false
  /** The leap that records wait behind, once `pass` has found it. */
  leap: (Leap & { arrival: number }) | undefined
  /** When the last records that were applied came. */
  appliedAt: number | undefined
  readonly #rules: TimeRules
  readonly #target: Target
  readonly #give: LiveGraph['apply']
  #queue: Pending[] = []
  #hasWarned = false

  constructor(rules: TimeRules, target: Target, apply: LiveGraph['apply']) {
    this.#give = apply
    this.#rules = rules
    this.#target = target
  }

  get isWaiting(): boolean {
    return this.#queue.length > 0
  }

  get waiting(): WaitingRecord[] {
    return this.#queue.flatMap(recordsOf)
  }

  set waiting(records: WaitingRecord[]) {
    this.#queue = pendingOf(records)
    this.leap = undefined
  }

  /** It may write over the block's times, and does not hold on to the block. */
  add(pending: Pending, witness: Witness): void {
    if (pending.deltas.count === 0) return
    this.#queue.push(pending)
    this.pass(witness)
    if (this.isWaiting) this.#queue.splice(-1, 1, ...pendingOf(recordsOf(pending)))
  }

  /** Applies records up to a leap that is in doubt. With `force`, the first such is decided, and its verdict given. */
  pass(witness: Witness, force = false): Verdict | undefined {
    let forced: Verdict | undefined
    this.leap = undefined
    while (this.isWaiting) {
      const [pending] = this.#queue
      const stop = this.#applyUpToDoubt(pending, witness)
      if (!stop) this.#queue.shift()
      else if (stop.verdict.isSure || (force && !forced)) {
        if (!stop.verdict.isSure) forced = stop.verdict
        this.#decide(pending, stop.leap, stop.verdict, witness)
      } else {
        this.leap = { ...stop.leap, arrival: pending.arrival }
        break
      }
    }
    return forced
  }

  /** Stops before the record of a leap that is not surely real. */
  #applyUpToDoubt(pending: Pending, witness: Witness): { leap: Leap; verdict: Verdict } | undefined {
    const { deltas, arrival } = pending
    const { times, stamps, count } = deltas
    const { hasWindow, maxLeap } = this.#rules
    const horizon = horizonAt(arrival, this.#rules)
    let { now, hasOwnTimes } = this.#target
    if (!hasWindow) hasOwnTimes = deltas.hasOwnTimes
    else if (times !== undefined) {
      for (let row = pending.from; row < count; row++) {
        if (Number.isNaN(times[row])) continue
        const isStamp = stamps !== undefined && stamps[row] === 1
        if (isStamp && hasOwnTimes && !this.beganWithStamps) this.#fitStamp(pending, row, now, witness)
        // The clock is watched on its own, so its times are in doubt only beside the records' own.
        const isSteady = isStamp && times[row] === arrival && !hasOwnTimes && now > Number.NEGATIVE_INFINITY
        if (isSteady && now > arrival) times[row] = now
        const to = Math.min(times[row], horizon)
        if (to - now >= maxLeap && !isSteady && maxLeap !== Number.POSITIVE_INFINITY) {
          const leap = { row, to, from: now, isStamp }
          const verdict = verdictOn(leap, this.#queue, this.#rules)
          if (!verdict.isSure || !verdict.isReal) {
            let first = row
            while (first > pending.from && deltas.continues(first)) first--
            this.#apply(pending, first, horizon, hasOwnTimes, witness)
            return { leap, verdict }
          }
        }
        if (to > now) now = to
        if (!isStamp) hasOwnTimes = true
        else if (!hasOwnTimes) this.beganWithStamps = true
      }
    }
    this.#apply(pending, count, horizon, hasOwnTimes, witness)
    return undefined
  }

  /** Among records with their own times, Kafka's time or the clock's is kept only where it agrees with those. */
  #fitStamp(pending: Pending, row: number, now: number, witness: Witness): void {
    const time = (pending.deltas.times as Float64Array)[row]
    const { maxLeap } = this.#rules
    if (time - now < (time === pending.arrival ? Math.min(CLOCK_SLACK, maxLeap) : maxLeap)) return
    this.#restamp(pending, row, now, witness)
  }

  #restamp({ deltas, describe }: Pending, row: number, time: number, witness: Witness): void {
    deltas.setTime(row, time)
    if (!this.#hasWarned) witness.warn(describe(row, '').place, UNTIMED)
    this.#hasWarned = true
  }

  /** Takes the first pending record, which has the leap, off the queue. */
  #decide(pending: Pending, leap: Leap, { isReal, time }: Verdict, witness: Witness): void {
    const end = endOfRecord(pending.deltas, leap.row)
    if (isReal) {
      this.beganWithStamps ||= leap.isStamp && !this.#target.hasOwnTimes
      this.#apply(pending, end, horizonAt(pending.arrival, this.#rules), !leap.isStamp, witness)
    } else if (leap.isStamp) {
      for (let row = leap.row; row < end; row++) if (pending.deltas.stamps?.[row]) pending.deltas.setTime(row, time)
      const place = pending.describe(leap.row, '').place
      witness.warn(place, 'it has no time, and came far ahead of the records around it. Such a record takes their time')
      this.#apply(pending, end, time, false, witness)
    } else if (leap.to - time < this.#rules.longestWindow) {
      // Under the longest window it is merely out of order, so it is kept, and only `now` stays behind.
      this.#apply(pending, end, time, true, witness)
    } else this.#reject(pending, leap, time, witness)
  }

  #reject(pending: Pending, leap: Leap, now: number, witness: Witness): void {
    const own = shown((pending.deltas.times as Float64Array)[leap.row])
    const problem = `its time ${own} is ${formatDuration(this.#rules.maxLeap)} or more ahead of the records around it, at ${shown(now)}`
    const advice = `if the input is not in order of time, use ${optionName('maxLeap', false)}`
    witness.rejections.add(() => pending.describe(leap.row, `${problem}; ${advice}`))
    if (pending.deltas.isChangeLog) {
      for (const ending of pendingOf([endingsOf(recordAt(pending, pending.from))])) {
        this.#give(ending.deltas)
      }
    }
    pending.from = endOfRecord(pending.deltas, leap.row)
  }

  /** Applies the pending rows before `to`. */
  #apply(pending: Pending, to: number, horizon: number, hasOwnTimes: boolean, { rejections }: Witness): void {
    const { deltas, from, describe } = pending
    if (to === from) return
    let reportedUpTo = from
    const onLate = (row: number, now: number) => {
      if (row < reportedUpTo) return
      reportedUpTo = endOfRecord(deltas, row)
      rejections.addLate(describe(row, `it came late: the window had moved on to ${shown(now)}`))
    }
    deltas.horizon = horizon
    deltas.hasOwnTimes = hasOwnTimes
    this.#give(deltas, from, to, rejections.policy.keepAll ? onLate : undefined)
    pending.from = to
    this.appliedAt = pending.arrival
  }
}

/** What is left of a bad change to a table: the row's old edge still goes. */
function endingsOf(record: WaitingRecord): WaitingRecord {
  const deltas = record.deltas.flatMap((delta) => {
    if (delta.op === UPSERT_VERTEX || (delta.op === ADD_EDGE && delta.id === undefined)) return []
    const untimed = { ...delta, time: Number.NaN, isStamp: false }
    return delta.id === undefined ? untimed : { ...untimed, op: REMOVE_EDGE, props: undefined }
  })
  return { ...record, deltas }
}
