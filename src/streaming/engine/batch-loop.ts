import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { BatchPlan, Journal } from '../checkpoint/journal.js'
import { ManualClock, type Tick } from '../clock.js'
import type { Operator } from '../operators/operator.js'
import type { Settings } from '../settings.js'
import type { BatchRunner } from './batch-runner.js'
import { AdaptiveBatchSize, LARGEST_BATCH } from './batch-size.js'
import type { Intake } from './intake.js'
import type { Pacer } from './pacer.js'

export interface LoopParts {
  settings: Settings
  operators: Operator[]
  intake: Intake
  runner: BatchRunner
  journal: Journal
  pacer: Pacer
  /** Aborts when no further batch may start. */
  signal: AbortSignal
  isStopping(): boolean
  stop(): void
}

/**
 * Cuts the input into batches. A tick is one batch, or several while there is a backlog. It closes when the backlog
 * is cleared or the next tick is due, and a tick that nothing needs has no batch at all.
 */
export class BatchLoop {
  /** When the work in hand began, on the performance clock. */
  busySince: number | undefined
  readonly #parts: LoopParts
  readonly #size: AdaptiveBatchSize
  #batch: number
  #tick: { number: number; time: number; isOpen: boolean }
  /** How many more records `maxRate` allows in this tick. */
  #allowance = 0

  constructor(parts: LoopParts, last: BatchPlan) {
    this.#parts = parts
    this.#size = new AdaptiveBatchSize(parts.settings.interval)
    this.#batch = last.batch
    this.#tick = { number: last.tick, time: last.time, isOpen: !last.closesTick }
  }

  /** Resolves when the sources have ended or the signal aborts. */
  async run(): Promise<void> {
    const { intake, journal, pacer, settings, signal } = this.#parts
    while (!signal.aborted) {
      const due = await pacer.next()
      try {
        await this.#drain(due)
      } catch (error) {
        due?.settle?.(error)
        throw error
      } finally {
        this.busySince = undefined
      }
      due?.settle?.()
      if (intake.hasEnded() && !this.#tick.isOpen) return
      if (intake.hasEnded() || this.#parts.isStopping()) await this.#comeBackSoon()
      else if (settings.untilIdle && !intake.hasBacklog()) {
        if (await intake.isCaughtUp()) this.#parts.stop()
        else await this.#comeBackSoon()
      }
      while (pacer.isQuiet && (await journal.idle())) await nextTurn()
    }
  }

  async #comeBackSoon(): Promise<void> {
    await sleep(5)
    this.#parts.pacer.wake()
  }

  /** Without `due` the loop was woken early, and its batches belong to the tick to come. */
  async #drain(due: Tick | undefined): Promise<void> {
    const { intake, operators, pacer, runner, settings, signal } = this.#parts
    if (due) this.#openTick(due)
    while (!signal.aborted) {
      const startedAt = performance.now()
      this.busySince = startedAt
      const input = await intake.take({ records: this.#limit(), exact: settings.maxBatch !== undefined })
      if (input.records > 0) this.#openTick(due)
      this.#allowance -= input.records

      const arrival = settings.clock.now()
      const caughtUp = !intake.hasBacklog()
      const isTickOver = caughtUp || pacer.isDue || this.#limit() === 0
      const closesTick = intake.hasEnded() || (due !== undefined && isTickOver)
      const isWanted = () => operators.some((operator) => operator.wantsEmptyBatch?.(arrival))
      if (input.records > 0 || (closesTick && this.#tick.isOpen && isWanted())) {
        const { number: tick, time } = this.#tick
        const plan = { batch: ++this.#batch, tick, time, arrival, caughtUp, closesTick, positions: input.positions }
        await runner.run(plan, input, intake.lag(), startedAt)
        this.#size.observe(input.records, performance.now() - startedAt, caughtUp)
      } else intake.committed(input.positions)

      if (closesTick) this.#tick.isOpen = false
      if (closesTick || isTickOver) return
      // Lets timers and signals in, and does not spin on a backlog that is still on its way.
      await (input.records > 0 ? nextTurn() : sleep(2))
    }
  }

  #openTick(due: Tick | undefined): void {
    if (this.#tick.isOpen) return
    const { interval, maxRate = 0, clock } = this.#parts.settings
    const time = due?.time ?? clock.now()
    this.#tick = { number: this.#tick.number + 1, time: Math.max(time, this.#tick.time + 1), isOpen: true }
    const perTick = (maxRate * interval) / 1000
    this.#allowance = Math.min(this.#allowance + perTick, Math.max(perTick, 1))
  }

  #limit(): number {
    const { maxBatch, maxRate, clock } = this.#parts.settings
    // Under a manual clock, batches must not depend on how fast the machine is.
    const size = maxBatch ?? (clock instanceof ManualClock ? LARGEST_BATCH : this.#size.records)
    if (maxRate === undefined || this.#parts.isStopping()) return size
    return this.#tick.isOpen ? Math.min(size, Math.max(0, Math.floor(this.#allowance))) : 0
  }
}
