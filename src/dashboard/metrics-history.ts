import type { BatchSummary } from '../checkpoint/index.js'
import { abridged, type GraphEvent, partsOf } from '../sinks/events.js'
import type { Rise } from '../sinks/index.js'
import type { Erasure } from '../streaming/index.js'
import { LEADERS_SHOWN } from './data-source.js'
import { type Activity, type FeedItem, PHASES, type Rejection, type Riser, type Timeline } from './model.js'

export const EVENTS_A_BATCH = 3
const POINTS = 600
const POINT_MS = 200
const FEED_ITEMS = 40
const PARTS_SHOWN = 3
const REJECTIONS = 5
const RISE_WINDOW_MS = 60_000
const RISE_CANDIDATES = 30
const TIMES = [...PHASES, 'total'] as const

interface Point {
  openedAt: number
  time: number
  batches: number
  records: number
  ms: BatchSummary['ms']
  last: BatchSummary
}

/** The recent past of a job, in bounded memory. Times are epoch milliseconds. */
export class MetricsHistory {
  readonly #points: Point[] = []
  #feed: FeedItem[] = []
  #rejections: Rejection[] = []
  #rejected = 0
  #since: number | undefined
  /** Each vertex's ranks before its recent rises, oldest first. */
  readonly #rises = new Map<string, { steps: { time: number; from: number }[]; to: number }>()

  addBatch(time: number, summary: BatchSummary, rises: Rise[]): void {
    this.#since ??= time
    this.#addPoint(time, summary)
    this.#rejected += summary.rejected
    const rejections = (summary.rejections ?? []).map((rejection) => ({ ...rejection, batch: summary.batch }))
    this.#rejections = [...rejections, ...this.#rejections].slice(0, REJECTIONS)
    for (const { id, from, to } of rises) {
      const steps = this.#rises.get(id)?.steps ?? []
      if (time - (steps.at(-1)?.time ?? 0) >= 1000) steps.push({ time, from })
      this.#rises.set(id, { steps, to })
    }
  }

  addEvents(time: number, batch: number, events: GraphEvent[]): void {
    const items = events.map((event) => ({ batch, time, event: abridged(event, PARTS_SHOWN) }))
    this.#feed = [...items, ...this.#feed].slice(0, FEED_ITEMS)
  }

  /** Forgets all that names one of the ids. */
  erase(erasure: Erasure): void {
    const names = ({ event }: FeedItem) =>
      [event.component, ...partsOf(event)].some(({ label }) => erasure.ids.has(label))
    this.#feed = this.#feed.filter((item) => !names(item))
    this.#rejections = this.#rejections.filter(({ cause }) => !erasure.isNamedIn(cause))
    for (const id of erasure.ids) this.#rises.delete(id)
    for (const point of this.#points) point.last = { ...point.last, rejections: undefined }
  }

  /**
   * Those that gained most in the minute up to the last batch. Only each batch's greatest rises are remembered, and no
   * falls, so the present rank is asked for.
   */
  async risers(ranksOf: (ids: string[]) => Promise<(number | undefined)[]>): Promise<Riser[]> {
    const candidates = [...this.#rises]
      .map(([id, { steps, to }]) => ({ id, from: steps[0].from, to }))
      .sort((a, b) => b.to - b.from - (a.to - a.from))
      .slice(0, RISE_CANDIDATES)
    const ranks = await ranksOf(candidates.map(({ id }) => id))
    const risers = candidates.map(({ id, from }, index) => {
      const rank = ranks[index] ?? 0
      const known = this.#rises.get(id)
      if (known) known.to = rank
      return { id, rank, gain: rank - from }
    })
    return risers
      .filter(({ gain }) => gain > 0)
      .sort((a, b) => b.gain - a.gain)
      .slice(0, LEADERS_SHOWN)
  }

  activity(now: number, interval = 1000): Activity {
    return {
      lastBatchAt: this.#points.at(-1)?.time,
      rate: this.#rate(now, interval),
      rejected: this.#rejected,
      since: this.#since,
      rejections: this.#rejections,
      feed: this.#feed,
      timeline: this.#timeline(interval),
    }
  }

  #addPoint(time: number, summary: BatchSummary): void {
    const point = this.#points.at(-1)
    if (point && time - point.openedAt < POINT_MS) {
      Object.assign(point, { time: Math.max(time, point.time), last: summary })
      point.batches++
      point.records += summary.records
      for (const phase of TIMES) point.ms[phase] += summary.ms[phase]
      return
    }
    this.#points.push({
      openedAt: time,
      time,
      batches: 1,
      records: summary.records,
      ms: { ...summary.ms },
      last: summary,
    })
    if (this.#points.length > POINTS) this.#points.shift()
    this.#forgetRisesBefore(time - RISE_WINDOW_MS)
  }

  #forgetRisesBefore(time: number): void {
    for (const [id, { steps }] of this.#rises) {
      while (steps.length > 0 && steps[0].time < time) steps.shift()
      if (steps.length === 0) this.#rises.delete(id)
    }
    if (this.#rises.size < 20 * RISE_CANDIDATES) return
    const byGain = [...this.#rises].sort(([, a], [, b]) => b.to - b.steps[0].from - (a.to - a.steps[0].from))
    for (const [id] of byGain.slice(10 * RISE_CANDIDATES)) this.#rises.delete(id)
  }

  /** The milliseconds whose records a point holds. */
  #spanOf(index: number, interval: number): number {
    const { time, ms } = this.#points[index]
    return Math.max(1, index > 0 ? time - this.#points[index - 1].time : Math.max(interval, ms.total))
  }

  #rate(now: number, interval: number): number {
    const recently = now - Math.max(5000, 2 * interval, 2 * (this.#points.at(-1)?.last.ms.total ?? 0))
    let [records, span] = [0, 0]
    for (let index = this.#points.length - 1; this.#points[index]?.time > recently; index--) {
      records += this.#points[index].records
      span += Math.min(this.#spanOf(index, interval), now - recently)
    }
    return span > 0 ? (1000 * records) / span : 0
  }

  #timeline(interval: number): Timeline {
    const column = (metric: (point: Point, index: number) => number | undefined) =>
      this.#points.map((point, index) => Math.round(100 * (metric(point, index) ?? 0)) / 100)
    const means = TIMES.map((phase) => [phase, column(({ ms, batches }) => ms[phase] / batches)])
    return {
      time: this.#points.map(({ time }) => time),
      rate: column(({ records }, index) => (1000 * records) / this.#spanOf(index, interval)),
      vertices: column(({ last }) => last.vertices),
      edges: column(({ last }) => last.edges),
      components: column(({ last }) => last.components),
      ms: Object.fromEntries(means),
    }
  }
}
