import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { BatchPlan, Journal, Savepoint } from '../../checkpoint/index.js'
import { toMilliseconds } from '../../core/util/index.js'
import type { Tick } from '../clock.js'
import type { Operator } from '../operators/operator.js'
import type { Settings } from '../settings.js'
import type { Cut } from './batch.js'
import { BatchGrowth, canGrow, isSizeFree, REVIEW_MS } from './batch-growth.js'
import { all, type BatchRunner, type RunOptions } from './batch-runner.js'
import { AdaptiveBatchSize, LARGEST_BATCH } from './batch-size.js'
import type { Holdings } from './holdings.js'
import type { Positions } from './source-changes.js'
import type { Input, SourceSet } from './source-set.js'
import type { Topology } from './topology.js'
import type { Trigger } from './trigger.js'

export interface LoopDependencies {
  settings: Settings
  operators: Operator[]
  sources: SourceSet
  runner: BatchRunner
  journal: Journal
  trigger: Trigger
  topology: Topology
  holdings: Holdings
  /** Aborts when no further batch may start. */
  signal: AbortSignal
  isStopping(): boolean
  stop(): void
}

/** One block. A larger increment empties Kafka's read-ahead, and the job then waits for fetches. */
const RECORDS_AN_INCREMENT = 32_768
/** On a cluster each increment costs several Spark jobs, so it is far larger. */
const RECORDS_A_TASK = 500_000
const IDLE_CHECK_MS = 1000

/**
 * Cuts the input into batches. A tick normally has one batch. Under a backlog it may have several, and its last one
 * "closes" it, when the backlog is cleared or the next tick is due. Windows count ticks, not batches. A tick without
 * records has no batch, unless an operator wants an empty one.
 */
export class BatchLoop {
  /** When the current batch or increment began, by `performance.now()`. */
  busySince: number | undefined
  readonly #dependencies: LoopDependencies
  readonly #size: AdaptiveBatchSize
  readonly #grows: boolean
  /** Whether the next batch's records are read while the current batch waits for I/O. */
  readonly #readsAhead: boolean
  #batch: number
  /** The source positions that the journal has last stored. */
  #positions: Positions
  #tick: { number: number; time: number; isOpen: boolean }
  /** How many more records `maxRate` allows in this tick. */
  #allowance = 0
  /** Whether `untilIdle` has stopped the job. */
  #wasIdle = false

  constructor(dependencies: LoopDependencies, last: BatchPlan) {
    this.#dependencies = dependencies
    const { interval } = dependencies.settings
    this.#size = new AdaptiveBatchSize(interval, dependencies.topology.backend.clusterSize)
    this.#grows = isSizeFree(dependencies.settings) && canGrow(dependencies.operators, dependencies.topology)
    this.#readsAhead = isSizeFree(dependencies.settings) && !this.#grows
    this.#batch = last.batch
    this.#positions = dependencies.sources.positions
    this.#tick = { number: last.tick, time: last.time, isOpen: !last.closesTick }
  }

  /** Goes on with the batch that a crash left at a savepoint. */
  async resume(plan: BatchPlan, savepoint: Savepoint): Promise<void> {
    this.#tick.isOpen = true
    const input = this.#noInput()
    const growth = savepoint.isLast ? undefined : this.#growth(undefined)
    const options = { startedAt: performance.now(), growth, savepoint }
    const { positions, closesTick } = await this.#dependencies.runner.run(
      { ...plan, positions: input.positions },
      input,
      options,
    )
    this.#positions = positions
    this.#tick.isOpen = !closesTick
  }

  /** Resolves when the sources have ended or the signal aborts. */
  async run(): Promise<void> {
    const { sources, trigger, runner, settings, signal, isStopping, topology } = this.#dependencies
    const { erasures, catchingUp } = topology.run
    while (!signal.aborted) {
      const due = await trigger.next()
      try {
        erasures.admit()
        await this.#drain(due)
        if (!signal.aborted) await runner.restoreSinks()
        if (!signal.aborted) await this.erase()
      } catch (error) {
        due?.settle?.(error)
        throw error
      } finally {
        this.busySince = undefined
      }
      due?.settle?.()
      if (sources.hasEnded() && !this.#tick.isOpen && !this.#mustRelease())
        return isStopping() && !this.#wasIdle ? undefined : catchingUp.settle()
      if (sources.hasEnded() || isStopping()) await this.#comeBackSoon()
      else if (settings.untilIdle && !sources.hasBacklog()) {
        this.#wasIdle = await sources.isCaughtUp()
        if (this.#wasIdle) this.#dependencies.stop()
        else await this.#comeBackSoon()
      } else if (due && catchingUp.isAwaited && !sources.hasBacklog() && (await sources.isCaughtUp()))
        catchingUp.settle()
      await this.#idle()
    }
  }

  /** Between batches: carries out the requests to erase ids that are ready. */
  erase(): Promise<void> {
    const { topology, journal, holdings } = this.#dependencies
    const { run } = topology
    return run.erasures.carryOut(() => ({
      report: holdings.report,
      erasureOf: (ids) => holdings.erasureOf(ids),
      runBatch: async (options) => {
        while (this.#carriesOver()) await this.#runWithoutRecords({})
        await this.#runWithoutRecords(options)
      },
      eraseFromSinks: (erasure) =>
        all(run.writers.filter(({ sink }) => holdings.canErase(sink)).map((writer) => writer.erase(erasure))),
      purgeCheckpoint: () => run.withRecovery(() => journal.purge()),
    }))
  }

  /** The batch belongs to the next tick, and does not move a window on. */
  async #runWithoutRecords(options: Partial<RunOptions>): Promise<void> {
    const { runner, settings } = this.#dependencies
    this.#openTick(undefined)
    const cut = { arrival: settings.clock.now(), caughtUp: false, closesTick: false, positions: this.#positions }
    await runner.run(this.#nextPlan(cut), this.#noInput(), { ...options, startedAt: performance.now() })
  }

  #carriesOver(): boolean {
    return this.#dependencies.operators.some(({ carriesOver }) => carriesOver)
  }

  #noInput(): Input {
    return { data: new Map(), records: 0, positions: this.#positions }
  }

  #nextPlan(cut: Cut): BatchPlan {
    return { batch: ++this.#batch, tick: this.#tick.number, time: this.#tick.time, ...cut }
  }

  /** Until the next tick, lets the checkpoint write a snapshot, and notice writes that its store has lost. */
  async #idle(): Promise<void> {
    const { trigger, runner, settings } = this.#dependencies
    do {
      while (trigger.isQuiet && (await runner.idle())) await nextTurn()
    } while (settings.clock.isRealTime && (await trigger.staysQuietFor(IDLE_CHECK_MS)))
  }

  async #comeBackSoon(): Promise<void> {
    await sleep(5)
    this.#dependencies.trigger.wake()
  }

  /** Runs batches until the tick closes. Without `due` the loop was woken early, and they belong to the next tick. */
  async #drain(due: Tick | undefined): Promise<void> {
    const { sources, operators, trigger, signal } = this.#dependencies
    while (!signal.aborted) {
      if (due) this.#openTick(due)
      this.busySince = performance.now()
      const input = await this.#take(due)
      let cut = this.#cut(input, due)
      const clock = cut.caughtUp ? cut.arrival : undefined
      const isWanted = () => operators.some((operator) => operator.wantsEmptyBatch?.(clock))
      const releases = cut.endsInput && this.#mustRelease()
      if (releases) this.#openTick(due)
      if (input.records > 0 || releases || this.#carriesOver() || (cut.closesTick && this.#tick.isOpen && isWanted())) {
        cut = await this.#runBatch(input, cut, due, this.busySince)
      } else await this.#passOver(cut.positions)
      this.#positions = cut.positions

      if (cut.closesTick) this.#tick.isOpen = false
      if (this.#carriesOver()) {
        if (cut.closesTick) due = undefined
        await nextTurn()
        continue
      }
      if (cut.closesTick || cut.caughtUp || this.#limit() === 0) return
      if (!due && (trigger.isDue || !sources.hasBacklog())) return
      // Lets timers and signals in, and does not spin on a backlog that is still on its way.
      await (input.records > 0 ? nextTurn() : sleep(2))
    }
  }

  /** Stores positions that changed without a record, as when a folder source forgets a deleted file. */
  async #passOver(positions: Positions): Promise<void> {
    if (positions !== this.#positions) await this.#dependencies.journal.move(positions)
    this.#dependencies.sources.committed(positions)
  }

  async #runBatch(input: Input, cut: Cut, due: Tick | undefined, startedAt: number): Promise<Cut> {
    const { sources, runner } = this.#dependencies
    if (this.#readsAhead && sources.hasBacklog()) sources.takeAhead({ records: this.#limit(), exact: false })
    const plan = this.#nextPlan(cut)
    const committed = await runner.run(plan, input, { startedAt, growth: this.#growth(due) })
    if (!this.#grows) this.#size.observe(input.records, performance.now() - startedAt, plan.caughtUp)
    return committed
  }

  #growth(due: Tick | undefined): BatchGrowth | undefined {
    if (!this.#grows) return undefined
    const { settings, signal, isStopping } = this.#dependencies
    const take = async () => {
      if (signal.aborted || isStopping()) return undefined
      this.busySince = performance.now()
      const input = await this.#take(due)
      return { input, cut: this.#cut(input, due) }
    }
    const snapshotEvery = toMilliseconds(settings.checkpoint?.snapshotEvery ?? REVIEW_MS, 'snapshotEvery')
    return new BatchGrowth({ ...this.#dependencies, savepointEvery: Math.min(REVIEW_MS, snapshotEvery), take })
  }

  async #take(due: Tick | undefined): Promise<Input> {
    const { sources, settings } = this.#dependencies
    if (this.#carriesOver()) {
      this.#openTick(due)
      return this.#noInput()
    }
    const input = await sources.take({ records: this.#limit(), exact: settings.maxBatch !== undefined })
    if (input.records > 0) this.#openTick(due)
    this.#allowance -= input.records
    return input
  }

  #cut({ positions }: Input, due: Tick | undefined): Cut {
    const { sources, trigger, settings } = this.#dependencies
    if (this.#carriesOver()) return { arrival: settings.clock.now(), caughtUp: false, closesTick: false, positions }
    const isDrained = !sources.hasBacklog()
    // `caughtUp` moves a graph's window on to the clock. After an outage or a stop that would expire unread records.
    const caughtUp = isDrained && !sources.isCutOff()
    const isTickOver = isDrained || trigger.isDue || this.#limit() === 0
    const closesTick = sources.hasEnded() || (due !== undefined && isTickOver)
    return {
      arrival: settings.clock.now(),
      caughtUp,
      closesTick,
      positions,
      ...(this.#hasInputEnded() && { endsInput: true }),
    }
  }

  /** A job that is stopped has more input to come, if it has a checkpoint to go on from. */
  #hasInputEnded(): boolean {
    const { sources, isStopping, topology } = this.#dependencies
    return sources.hasEnded() && (!isStopping() || this.#wasIdle || !topology.run.isCheckpointed)
  }

  /** Whether an operator holds records back for others that will not come. */
  #mustRelease(): boolean {
    return this.#hasInputEnded() && this.#dependencies.operators.some(({ holdsRecords }) => holdsRecords)
  }

  #openTick(due: Tick | undefined): void {
    if (this.#tick.isOpen) return
    const { interval, maxRate = 0, clock } = this.#dependencies.settings
    const time = due?.time ?? clock.now()
    this.#tick = { number: this.#tick.number + 1, time: Math.max(time, this.#tick.time + 1), isOpen: true }
    const perTick = (maxRate * interval) / 1000
    this.#allowance = Math.min(this.#allowance + perTick, Math.max(perTick, 1))
  }

  #limit(): number {
    const { clusterSize } = this.#dependencies.topology.backend
    if (this.#grows) return clusterSize ? clusterSize * RECORDS_A_TASK : RECORDS_AN_INCREMENT
    const { maxBatch, maxRate, clock } = this.#dependencies.settings
    const size = maxBatch ?? (clock.isRealTime ? this.#size.records : LARGEST_BATCH)
    if (maxRate === undefined || this.#dependencies.isStopping()) return size
    return this.#tick.isOpen ? Math.min(size, Math.max(0, Math.floor(this.#allowance))) : 0
  }
}
