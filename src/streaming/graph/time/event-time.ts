import { CheckpointError } from '../../../core/errors.js'
import { type Logger, optionName } from '../../../core/util/index.js'
import { DeduplicatingLogger } from '../../../formats/index.js'
import type { LiveGraph } from '../../../graph/live/index.js'
import type { Batch } from '../../engine/batch.js'
import type { GraphOptions } from '../graph-backend.js'
import { END_OF_1970, horizonAt, type TimeRules, timeRulesOf } from './rules.js'
import { CLOCK_SLACK, shown, TimeGate, type Witness } from './time-gate.js'
import type { Pending, WaitingRecord } from './waiting.js'

/** A leap that no record has followed for this long is decided by those that there are. */
const SILENCE = 3000
const VERSION = 1

interface Stored {
  version: number
  beganWithStamps: boolean
  waiting: WaitingRecord[]
  heardAt: number | undefined
  appliedAt: number | undefined
}

/** What `EventTime` needs of a graph. A sharded one is given no deltas here: each task that reads has its own gate. */
type TimedGraph = Pick<LiveGraph, 'now' | 'hasOwnTimes' | 'isIdle'> & Partial<Pick<LiveGraph, 'rewind'>>

/** Keeps a graph's time from batch to batch: it holds the gate, and says when the clock is to decide. */
export class EventTime {
  readonly rules: TimeRules
  readonly gate: TimeGate
  readonly #graph: TimedGraph
  readonly #logger: Logger
  readonly #warnings: DeduplicatingLogger
  #mayMistakeUnit: boolean
  /** When the last record with a time came, or this process first looked. */
  #heardAt: number | undefined
  /** Only for a batch that is computed again. Otherwise the time that a job was down is no silence. */
  #storedHeardAt: number | undefined

  constructor(options: GraphOptions, graph: TimedGraph, logger: Logger, apply: LiveGraph['apply'] = () => {}) {
    this.rules = timeRulesOf(options)
    this.gate = new TimeGate(this.rules, graph, apply)
    this.#graph = graph
    this.#logger = logger
    this.#warnings = new DeduplicatingLogger(logger)
    this.#mayMistakeUnit = this.rules.hasWindow && options.timeUnit === undefined
  }

  /** For the checkpoint. */
  state(): Stored | undefined {
    if (!this.rules.hasWindow) return undefined
    const { beganWithStamps, waiting, appliedAt } = this.gate
    return { version: VERSION, beganWithStamps, waiting, heardAt: this.#heardAt ?? this.#storedHeardAt, appliedAt }
  }

  restore(state: unknown): void {
    const {
      version = VERSION,
      beganWithStamps = false,
      waiting = [],
      heardAt,
      appliedAt,
    } = (state ?? {}) as Partial<Stored>
    if (version > VERSION) {
      throw new CheckpointError('FORMAT_TOO_NEW', `The waiting records have format ${version}, of a newer Tidegraph`)
    }
    Object.assign(this.gate, { beganWithStamps, waiting, appliedAt })
    this.#storedHeardAt = heardAt
  }

  add(pending: Pending, batch: Batch): void {
    const { deltas, arrival } = pending
    const { now, hasOwnTimes } = this.#graph
    if (deltas.hasOwnTimes || (!hasOwnTimes && deltas.count > 0)) this.heard(arrival)
    if (this.rules.hasWindow && now > horizonAt(arrival, this.rules) + CLOCK_SLACK) {
      this.#logger.warn(`The window had moved on to ${shown(now)}, which is ahead of the clock, and goes back to it`)
      this.#graph.rewind?.(arrival)
    }
    this.gate.add(pending, this.#witness(batch))
  }

  heard(arrival: number): void {
    this.#heardAt = arrival
  }

  /** Drops the waiting records that name one of these vertices. */
  forget(ids: readonly string[]): void {
    const gone = new Set<unknown>(ids)
    const isKept = ({ deltas }: WaitingRecord) => !deltas.some(({ src, dst }) => gone.has(src) || gone.has(dst))
    if (gone.size > 0) this.gate.waiting = this.gate.waiting.filter(isKept)
  }

  /** With the sources caught up at `clock`: tells the graph whether it is idle, and says whether a leap has waited enough. */
  review(clock: number): boolean {
    this.#heardAt ??= clock
    const silence = clock - this.#heardAt
    this.#graph.isIdle = silence >= this.rules.idleTimeout
    return this.gate.isWaiting && (silence >= SILENCE || this.#graph.isIdle)
  }

  /** After a batch's last record: decides the leaps for which no further record is to be awaited. */
  finish(batch: Batch): void {
    const { caughtUp, arrival, endsInput } = batch.plan
    if (!caughtUp && !endsInput) return
    const { gate } = this
    const witness = this.#witness(batch)
    this.#heardAt ??= this.#storedHeardAt
    const isOver = this.review(arrival) || endsInput
    gate.pass(witness)
    for (let leap = gate.leap; leap; leap = gate.leap) {
      // In a live stream, the clock has seen the gap go by.
      const hasSeenGap = leap.arrival - (gate.appliedAt ?? leap.arrival) >= (leap.to - leap.from) / 2
      const isPlausible = hasSeenGap || leap.from === Number.NEGATIVE_INFINITY
      if (!isOver && !isPlausible) break
      const verdict = gate.pass(witness, true)
      if (!verdict?.isReal || isPlausible) continue
      const leapt = `Time leapt from ${shown(leap.from)} to ${shown(leap.to)}`
      this.#warnings.warn(leapt, 'no later record bears that out, but the window has moved on')
    }
    this.#checkUnit(arrival)
  }

  #checkUnit(clock: number): void {
    const { now, hasOwnTimes } = this.#graph
    if (!this.#mayMistakeUnit || !hasOwnTimes || now < 0 || now >= END_OF_1970 || clock < END_OF_1970) return
    this.#mayMistakeUnit = false
    this.#logger.warn(
      `All times lie in 1970, up to ${shown(now)}: small numbers are read as seconds. If they count something else, say what with ${optionName('timeUnit')}, such as m, h or days`,
    )
  }

  #witness({ rejections }: Batch): Witness {
    return { rejections, warn: (place, text) => this.#warnings.warn(place, text) }
  }
}
