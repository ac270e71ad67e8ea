import type { Observer } from 'rxjs'
import type { BatchPlan, BatchSummary, Journal, Recovery } from '../../checkpoint/index.js'
import { releaseBuffer } from '../../clients/kafka/index.js'
import { isRedisUrl } from '../../clients/redis/index.js'
import type { JobStatus } from '../job-status.js'
import type { Operator } from '../operators/operator.js'
import type { Settings } from '../settings.js'
import type { SinkContext } from '../sink.js'
import type { JobSource } from '../sources/source.js'
import { canGrow, followersOf, isSizeFree } from './batch-growth.js'
import { BatchLoop } from './batch-loop.js'
import { all, BatchRunner } from './batch-runner.js'
import { Holdings, OUTLINE } from './holdings.js'
import { connect, journalOf, logStart, openSinks, refuseUnreadRecords, withChangedSources } from './opening.js'
import { Outages } from './outages.js'
import { StateRecovery } from './recovery.js'
import { SinkWriter } from './sink-writer.js'
import { SourceChanges } from './source-changes.js'
import { SourceSet } from './source-set.js'
import { reloadStates, statesOf } from './states.js'
import type { Topology } from './topology.js'
import { Totals } from './totals.js'
import { Trigger } from './trigger.js'

const STALLED_AFTER = { intervals: 10, atLeast: 30_000 }

/** Runs a topology in this process, from taking the checkpoint's lease to giving it back. */
export class Job {
  readonly #settings: Settings
  readonly #topology: Topology
  readonly #batches: Pick<Observer<BatchSummary>, 'next'>
  readonly #operators: Operator[]
  readonly #declaredSources: JobSource[]
  readonly #sources: SourceSet
  readonly #trigger = new Trigger()
  readonly #abort = new AbortController()
  readonly #outages = new Outages()
  #phase: 'starting' | 'standby' | 'running' | 'stopped' = 'starting'
  #journal: Journal | undefined
  #loop: BatchLoop | undefined
  #runner: BatchRunner | undefined
  #checkpointedAt: number | undefined
  #isStopping = false
  #isInterruptible = false
  #stopsStandbys = false
  #failure: { error: unknown } | undefined

  constructor(settings: Settings, topology: Topology, batches: Pick<Observer<BatchSummary>, 'next'>) {
    this.#settings = settings
    this.#topology = topology
    this.#batches = batches
    topology.run.isCheckpointed = settings.checkpoint !== undefined
    topology.run.endsWhenIdle = settings.untilIdle
    this.#operators = topology.seal()
    topology.run.writers = topology.sinks.map(({ sink, feed }) => new SinkWriter(sink, feed, this.#outages))
    this.#declaredSources = settings.outline ? [] : this.#operators.flatMap(({ source }) => source ?? [])
    this.#sources = new SourceSet(this.#declaredSources)
  }

  /** Resolves when the job has stopped and everything is closed. */
  async run(onRunning: () => void): Promise<void> {
    try {
      for (const operator of this.#operators) await operator.prepare?.()
      this.#journal = await this.#openJournal()
      if (this.#journal && !this.#isStopping) {
        const { loop, planned, savepoint } = await this.#resume(this.#journal)
        this.#loop = loop
        this.#phase = 'running'
        this.#trigger.start(this.#settings.clock, this.#settings.interval)
        if (this.#isStopping) this.stop(true)
        this.#topology.run.isRecovering = false
        onRunning()
        const { logger, run } = this.#topology
        await run.erasures.open(this.#journal, logger, () => this.#trigger.wake())
        if (planned && savepoint) await loop.resume(planned, savepoint)
        run.erasures.admit()
        await (this.#settings.outline ? loop.erase() : loop.run())
      }
    } catch (error) {
      // An abort makes pending waits throw, and that is no failure.
      if (!this.#abort.signal.aborted) this.#failure ??= { error }
    }
    await this.#close()
    if (this.#failure) throw this.#failure.error
  }

  /** A graceful stop commits all that was received. Any other commits only the current batch, and waits out no outage. */
  stop(gracefully: boolean): void {
    this.#isStopping = true
    if (!gracefully || !this.#journal || this.#isInterruptible) {
      this.#abort.abort()
      this.#trigger.wake()
    } else if (this.#loop) {
      this.#sources.stopReading().then(
        () => this.#trigger.wake(),
        (error) => this.#fail(error),
      )
    }
  }

  status(): JobStatus {
    const known = { batchInterval: this.#settings.interval, checkpointedAt: this.#checkpointedAt }
    if (this.#phase === 'stopped' || this.#phase === 'standby') return { state: this.#phase, ...known }
    const cause = this.#obstacles().join('. ')
    if (this.#phase !== 'running')
      return cause ? { state: 'stalled', cause, ...known } : { state: this.#phase, ...known }
    const [lag, progress] = [this.#sources.lag(), this.#sources.progress()]
    if (!cause) return { state: this.#sources.hasBacklog() ? 'catching-up' : 'running', ...known, lag, progress }
    return {
      state: 'stalled',
      cause,
      ...known,
      lag: lag === undefined ? lag : lag + (this.#runner?.recordsInHand ?? 0),
      progress,
    }
  }

  /** What keeps records from getting through. */
  #obstacles(): string[] {
    const causes = [...this.#outages.causes, ...this.#sources.unavailable().map((name) => `Waiting for ${name}`)]
    const busyFor = performance.now() - (this.#loop?.busySince ?? Infinity)
    const stallTimeout = Math.max(STALLED_AFTER.atLeast, STALLED_AFTER.intervals * this.#settings.interval)
    return causes.length === 0 && busyFor > stallTimeout
      ? [`A batch has taken ${Math.round(busyFor / 1000)} s`]
      : causes
  }

  async #openJournal(): Promise<Journal | undefined> {
    const context = {
      job: this.#settings.job,
      logger: this.#topology.logger,
      signal: this.#abort.signal,
      onStandby: () => {
        this.#phase = 'standby'
        // The owner will do the erasing.
        if (this.#settings.outline) this.stop(false)
      },
      onStopFlag: this.#onStopFlag,
      onOutage: (error?: unknown) => this.#outages.report('the checkpoint', error),
      onLost: (error: unknown) => this.#fail(error),
    }
    const journal = await journalOf(this.#settings, this.#topology, this.#operators, context)
    this.#phase = 'starting'
    return journal
  }

  /** Brings state, sources and sinks to where the last run left off, and runs again a batch that has no savepoint. */
  async #resume(journal: Journal): Promise<Recovery & { loop: BatchLoop }> {
    const [settings, operators, sources, signal] = [this.#settings, this.#operators, this.#sources, this.#abort.signal]
    const { context, backend, logger, run } = this.#topology
    if (backend.connect) await this.#interruptibly(() => connect(backend, signal), true)
    const stored = await this.#interruptibly(() => this.#recover(journal))
    signal.throwIfAborted()
    const changes = await this.#sourceChanges(stored)
    const recovery = changes ? withChangedSources(stored, changes) : stored
    // Sources first, so that a mistyped one does not cost the sinks their content.
    await this.#interruptibly(() => this.#openSources(journal, recovery))
    const { planned, savepoint } = recovery
    const logged =
      recovery.logged ?? (await run.withRecovery(() => logStart(journal, sources.positions, settings.clock.now())))
    const { batch } = logged.plan
    await run.withRecovery(async (isRepeat) => {
      if (!isRepeat) for (const operator of operators) await operator.resumed?.(batch, context)
    })
    if (batch > 0) logger.info(`Resuming job ${settings.job} at batch ${batch}`)
    await openSinks(run, this.#sinkContext(journal), { logged, planned })
    const holdings = new Holdings(settings, this.#topology, operators)
    if (!settings.outline) await journal.notes?.write(OUTLINE, holdings.outline)

    const policy = { skip: settings.skipBadRecords, keepAll: settings.deadLetter !== undefined }
    const runner = new BatchRunner({
      context,
      logger,
      signal,
      topology: this.#topology,
      operators,
      journal,
      policy,
      totals: new Totals(logged.summary.totals, logger),
      lag: () => sources.lag(),
      onCommit: this.#onCommit,
      release: this.#readsBlocksOnce() ? (block) => block.kind === 'messages' && releaseBuffer(block.bytes) : undefined,
    })
    this.#runner = runner
    if (logged.committed) await runner.catchUp(logged.summary)
    else if (batch === 0) await run.withRecovery(() => journal.commit(logged.summary))
    else await runner.deliver(logged.plan, logged.summary)

    // So that a new source's starting point, such as "latest", means the same after a crash.
    if (changes && !planned) await journal.move(sources.positions)
    if (planned && !savepoint) {
      const input = await this.#interruptibly(() => sources.replay(planned.positions))
      await runner.run({ ...planned, positions: input.positions }, input, { startedAt: performance.now() })
    }
    const control = { trigger: this.#trigger, signal, isStopping: () => this.#isStopping, stop: () => this.stop(true) }
    const dependencies = {
      settings,
      operators,
      sources,
      runner,
      journal,
      holdings,
      topology: this.#topology,
      ...control,
    }
    return { loop: new BatchLoop(dependencies, planned ?? logged.plan), planned, savepoint }
  }

  /** Whether a block's buffer can be reused once it is parsed: only the job's one graph reads it, and only once. */
  #readsBlocksOnce(): boolean {
    const [topology, followers] = [this.#topology, followersOf(this.#operators)]
    const readers = this.#operators.filter((operator) => !followers.has(operator))
    const parents = readers.flatMap(({ parents }) => parents)
    const isTree = parents.length === readers.length - 1 && new Set(parents).size === parents.length
    return isTree && canGrow(this.#operators, topology) && !topology.backend.canLoseState
  }

  /** Runs a step of the start. With `losesNothing` even a graceful stop aborts it, since no record can be lost. */
  async #interruptibly<T>(step: () => Promise<T>, losesNothing = this.#settings.checkpoint !== undefined): Promise<T> {
    this.#isInterruptible = losesNothing
    if (this.#isStopping) this.stop(true)
    try {
      return await step()
    } finally {
      this.#isInterruptible = false
    }
  }

  async #recover(journal: Journal): Promise<Recovery> {
    const [topology, operators] = [this.#topology, this.#operators]
    let recovery: Recovery | undefined
    const reload = async () => recovery && reloadStates(topology, operators, journal)
    if (topology.backend.canLoseState) {
      topology.run.recovery = new StateRecovery({ logger: topology.logger, signal: this.#abort.signal, reload })
    }
    const { outline } = this.#settings
    const batchesGrow = !outline && isSizeFree(this.#settings) && canGrow(operators, topology)
    const states = statesOf(topology, operators, { readsRecords: !outline })
    recovery = await topology.run.withRecovery(() => journal.recover(states, { batchesGrow }))
    if (!outline) return recovery
    await refuseUnreadRecords(journal, recovery.logged?.plan.positions ?? {})
    // Nothing of a planned batch has been seen outside a job that has an outline, so its records are simply read again.
    return { logged: recovery.logged }
  }

  async #sourceChanges({ logged, planned, savepoint }: Recovery): Promise<SourceChanges | undefined> {
    const { outline, checkpoint } = this.#settings
    const positions = (savepoint ? planned : logged?.plan)?.positions
    if (outline || !positions) return undefined
    const options = { logger: this.#topology.logger, newSources: checkpoint?.newSources }
    return SourceChanges.find(this.#declaredSources, positions, options)
  }

  #openSources(journal: Journal, { logged, planned, savepoint }: Recovery): Promise<void> {
    const { job, clock } = this.#settings
    const wake = () => clock.isRealTime && this.#trigger.wake()
    const shared = { job, logger: this.#topology.logger, signal: this.#abort.signal, wake }
    return this.#sources.open(
      ({ name }) => ({ ...shared, writeAheadLog: journal.writeAheadLog(name) }),
      (savepoint ? planned : logged?.plan)?.positions,
    )
  }

  #sinkContext({ runId, epoch, notes }: Journal): Omit<SinkContext, 'content'> {
    const { job, checkpoint } = this.#settings
    return {
      job,
      runId,
      epoch,
      reset: checkpoint?.reset,
      notes: checkpoint && notes,
      logger: this.#topology.logger,
      signal: this.#abort.signal,
      status: () => this.status(),
      onStopFlag: checkpoint && isRedisUrl(checkpoint.uri) ? undefined : this.#onStopFlag,
    }
  }

  readonly #onCommit = ({ positions }: BatchPlan, summary: BatchSummary): void => {
    if (this.#settings.checkpoint) this.#checkpointedAt = Date.now()
    this.#sources.committed(positions)
    this.#batches.next(summary)
  }

  readonly #onStopFlag = (): void => {
    if (!this.#stopsStandbys) this.#topology.logger.info('Stopping, because the stop flag is set')
    this.#stopsStandbys = true
    this.stop(true)
  }

  #fail(error: unknown): void {
    this.#failure ??= { error }
    this.stop(false)
  }

  async #close(): Promise<void> {
    this.#phase = 'stopped'
    this.#trigger.stop(this.#failure?.error)
    // After a failure nothing is worth waiting for; after a clean stop, the last writes are.
    if (this.#failure) this.#abort.abort()
    const { run } = this.#topology
    run.end(this.#failure?.error)
    const { recovery } = run
    run.recovery = undefined
    await recovery?.settled()
    const keepFailure = (error: unknown) => {
      if (!this.#abort.signal.aborted) this.#failure ??= { error }
    }
    await all([...this.#sources.close(), ...run.writers.map((writer) => writer.close())]).catch(keepFailure)
    await this.#journal?.close({ stopJob: this.#stopsStandbys }).catch(keepFailure)
    this.#abort.abort()
  }
}
