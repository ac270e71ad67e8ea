import type { NamedState } from '../../../checkpoint/index.js'
import { ADD_EDGE, type DeltaBlock } from '../../../graph/live/deltas.js'
import type { LiveGraph } from '../../../graph/live/index.js'
import { HeldDeltas } from './held-deltas.js'

type OnLate = Parameters<LiveGraph['apply']>[3]

export interface Span {
  /** In milliseconds of event time. */
  length: number
  /** Whether the batch ends at each multiple. Otherwise only the standing queries are brought up to date there. */
  endsBatch: boolean
}

export interface SpanTarget {
  now(): number
  windowOf(kind: string | undefined): number
  apply: LiveGraph['apply']
  /** Brings the standing queries up to date inside a batch. */
  publish(): void
}

/** Passes deltas to a graph, and stops before each record that takes event time to a new multiple of the span. */
export class BatchSpans {
  span: Span | undefined
  /** Whether deltas have come, and none with a time. */
  lacksTimes: boolean | undefined
  readonly #target: SpanTarget
  /** Absent in a job whose batches have never ended at a span. */
  #held: HeldDeltas | undefined
  /** Whether anything has been applied since results were last brought up to date. */
  #hasApplied = false

  constructor(target: SpanTarget) {
    this.#target = target
  }

  get state(): NamedState {
    return { kind: 'held', ifStored: !this.span?.endsBatch, create: () => (this.#held = new HeldDeltas()) }
  }

  /** Whether deltas wait for the next batch. */
  get isHolding(): boolean {
    return this.heldTime !== undefined
  }

  /** Where time stands after those. */
  get heldTime(): { now: number; hasOwnTimes: boolean } | undefined {
    const last = this.#held?.blocks.at(-1)
    return last && { now: last.now, hasOwnTimes: last.deltas.hasOwnTimes }
  }

  /** Begins a batch with what was held for it. One that is resumed has had its first deltas already. */
  begin(isResumed: boolean): void {
    this.#hasApplied = isResumed
    const held = this.#held
    held?.beginBatch()
    while (held?.blocks[0]) {
      const { deltas, from } = held.blocks[0]
      const end = this.#applySome(deltas, from, deltas.count)
      held.drop(end - from)
      if (end < deltas.count) return
    }
  }

  add(deltas: DeltaBlock, from = 0, to = deltas.count, onLate?: OnLate): void {
    if (to > from) this.lacksTimes = this.lacksTimes !== false && !deltas.times
    const end = this.isHolding ? from : this.#applySome(deltas, from, to, onLate)
    if (end < to) this.#hold(deltas, end, to, onLate)
  }

  /** Those that will be late are reported now, since their sources will be gone by then. */
  #hold(deltas: DeltaBlock, from: number, to: number, onLate?: OnLate): void {
    const { times, ops, horizon } = deltas
    let now = this.heldTime?.now ?? this.#target.now()
    for (let row = from; times && row < to; row++) {
      if (times[row] > now) now = Math.max(now, Math.min(times[row], horizon))
      if (onLate && ops[row] === ADD_EDGE && times[row] <= now - this.#target.windowOf(deltas.kindsAt(row).kind))
        onLate(row, now)
    }
    this.#held?.push({ deltas, from, now }, to)
  }

  /** Gives the first row that belongs to a later batch. */
  #applySome(deltas: DeltaBlock, first: number, to: number, onLate?: OnLate): number {
    for (let from = first; ; this.#hasApplied = false) {
      const end = this.#endOfSpan(deltas, from, to)
      if (end > from) this.#target.apply(deltas, from, end, onLate)
      this.#hasApplied ||= end > from
      if (end === to || this.span?.endsBatch) return end
      this.#target.publish()
      from = end
    }
  }

  /** The first row of the record that begins the next span, or else `to`. */
  #endOfSpan(deltas: DeltaBlock, from: number, to: number): number {
    const { times, horizon } = deltas
    if (!this.span || !times) return to
    const { length } = this.span
    const multipleAfter = (time: number) => (Math.floor(time / length) + 1) * length
    let next = multipleAfter(this.#target.now())
    for (let row = from; row < to; row++) {
      if (!(times[row] >= next && horizon >= next)) continue
      let first = row
      while (first > from && deltas.continues(first)) first--
      if (Number.isFinite(next) && (first > from || this.#hasApplied)) return first
      next = multipleAfter(Math.min(times[row], horizon))
    }
    return to
  }
}
