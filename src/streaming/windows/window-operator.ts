import { formatDuration } from '../../core/duration.js'
import { CheckpointError } from '../../core/errors.js'
import type { Context, RDD } from '../../core/index.js'
import type { Batch } from '../engine/batch.js'
import type { Flow, Operator } from '../operators/operator.js'
import { StateStore } from '../state/state-store.js'
import type { Table } from '../state/table.js'
import { Panes } from './panes.js'
import { isDue, type Span } from './span.js'

/** What a kind of window does with its records. */
export interface WindowContent<T, U> {
  /** The user's functions that decide what is kept. */
  readonly signature: readonly unknown[]
  /** What to keep of a batch. */
  condense(rdd: RDD<T>): RDD<U>
  entered?(records: readonly U[]): void
  left?(records: readonly U[]): void
  result(context: Context, panes: Panes<U>): RDD<U>
}

/** Keeps what arrived in the last ticks, and gives an RDD of it at every slide. */
export class WindowOperator<T, U> implements Operator<U> {
  readonly parents: readonly [Operator<T>]
  readonly state: StateStore
  readonly slide: number
  readonly #span: Span
  readonly #content: WindowContent<T, U>
  readonly #panes: Panes<U>
  /** The length and slide, in milliseconds, for which the panes were kept. */
  readonly #facts: Table<'length' | 'slide', number>

  constructor(parent: Operator<T>, span: Span, content: WindowContent<T, U>) {
    const { call, name, length, slide, interval } = span
    this.parents = [parent]
    this.slide = slide
    this.state = new StateStore(call, name, parent, [
      length * interval,
      slide > 1 ? slide * interval : 0,
      ...content.signature,
    ])
    this.#span = span
    this.#content = content
    this.#panes = new Panes(this.state)
    this.#facts = this.state.table('facts')
  }

  resumed(): void {
    this.#checkSpan()
    this.#panes.resume()
    for (const records of this.#panes.all()) this.#content.entered?.(records)
  }

  wantsEmptyBatch(): boolean {
    return true
  }

  async compute(batch: Batch): Promise<Flow<U> | undefined> {
    const { length, slide } = this.#span
    const { tick } = batch.plan
    const flow = batch.flowOf(this.parents[0])
    const nextEnd = Math.ceil(tick / slide) * slide
    if (flow && tick > nextEnd - length) {
      const records = await batch.own(this.#content.condense(flow.rdd)).collect()
      this.#panes.add(tick, records)
      this.#content.entered?.(records)
    }
    if (!isDue(batch.plan, slide)) return undefined
    // Only a window that has been shortened since the checkpoint still holds any of these.
    this.#dropUpTo(tick - length)
    const rdd = this.#content.result(batch.context, this.#panes)
    this.#dropUpTo(tick + slide - length)
    return { rdd }
  }

  #dropUpTo(tick: number): void {
    for (const records of this.#panes.removeUpTo(tick)) this.#content.left?.(records)
  }

  /** Refuses a window that needs records which the stored one had no reason to keep. */
  #checkSpan(): void {
    const { interval } = this.#span
    const length = this.#span.length * interval
    // A window that slides at every tick does so whatever the interval has become.
    const slide = this.slide > 1 ? this.slide * interval : 0
    const was = {
      length: this.#facts.entries.get('length') ?? length,
      slide: this.#facts.entries.get('slide') ?? slide,
    }
    if (length > was.length || (was.slide > 0 && slide !== was.slide)) {
      const describe = (span: typeof was) =>
        `${formatDuration(span.length)} every ${span.slide ? formatDuration(span.slide) : 'tick'}`
      throw new CheckpointError(
        'WINDOW_CHANGED',
        `The checkpoint holds the window "${this.state.name}" as ${describe(was)}, and lacks records for ${describe({ length, slide })}. ` +
          `To start it empty, give it another name and set the checkpoint option dropStates: ["${this.state.name}"]`,
      )
    }
    this.#facts.set('length', length)
    this.#facts.set('slide', slide)
  }
}
