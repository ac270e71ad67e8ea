import { CheckpointError } from '../../../core/errors.js'
import type { RDD } from '../../../core/index.js'
import { formatDuration } from '../../../core/util/index.js'
import type { Batch } from '../../engine/batch.js'
import type { Flow, Operator } from '../operator.js'
import { isDue, type Span } from '../span.js'
import type { Shard, StateBackend } from '../state/shard.js'
import { StateStore, type StoreDefinition } from '../state/state-store.js'
import type { Move } from './window-shards.js'

/** What a kind of window does with its records. `signature` has the user's functions that decide what is kept. */
export interface WindowContent<T, U, S extends Shard>
  extends Pick<StoreDefinition<S>, 'signature' | 'shard' | 'hasKeyedPanes'> {
  /** Takes in the batch's records, if any belong to a window. The result counts only when the window is due. */
  move(backend: StateBackend<S>, batch: Batch, entering: RDD<T> | undefined, move: Move): Promise<RDD<U>>
}

/** Keeps what arrived in the last ticks, and gives an RDD of it at every slide. */
export class WindowOperator<T, U, S extends Shard> implements Operator<U> {
  readonly parents: readonly [Operator<T>]
  readonly state: StateStore<S>
  readonly slide: number
  readonly #span: Span
  readonly #content: WindowContent<T, U, S>

  constructor(parent: Operator<T>, span: Span, content: WindowContent<T, U, S>) {
    const { call, name, length, slide, interval } = span
    const signature = [length * interval, slide > 1 ? slide * interval : 0, ...content.signature]
    this.parents = [parent]
    this.slide = slide
    this.state = new StateStore({ ...content, kind: call, name, parent, signature })
    this.#span = span
    this.#content = content
  }

  wantsEmptyBatch(): boolean {
    return true
  }

  async compute(batch: Batch): Promise<Flow<U> | undefined> {
    const { length, slide } = this.#span
    const { tick } = batch.plan
    const nextEnd = Math.ceil(tick / slide) * slide
    const entering = tick > nextEnd - length ? batch.flowOf(this.parents[0])?.rdd : undefined
    const due = isDue(batch.plan, slide) ? { from: tick - length, nextFrom: tick + slide - length } : undefined
    if (!entering && !due) return undefined
    const rdd = await this.#content.move(this.state.backend, batch, entering, { batch: batch.plan.batch, tick, due })
    return due && { rdd }
  }

  /** Refuses a window that needs records which the stored one had no reason to keep. */
  resumed(): void {
    const { metadata } = this.state.backend
    const { interval } = this.#span
    const length = this.#span.length * interval
    // A window that slides at every tick does so whatever the interval has become.
    const slide = this.slide > 1 ? this.slide * interval : 0
    const was = {
      length: (metadata.entries.get('length') as number | undefined) ?? length,
      slide: (metadata.entries.get('slide') as number | undefined) ?? slide,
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
    metadata.set('length', length)
    metadata.set('slide', slide)
  }
}
