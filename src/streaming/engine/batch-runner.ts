import type { BatchPlan, BatchSummary, BatchTimes, Journal } from '../../checkpoint/index.js'
import { printable } from '../../core/text.js'
import type { Operator } from '../operators/operator.js'
import { Batch, type BatchDependencies } from './batch.js'
import { REJECTIONS_SHOWN } from './rejections.js'
import { type Input, replanned } from './source-set.js'
import type { Topology } from './topology.js'

export const DEAD_LETTERS = ':dead-letters'

/** They wait in memory for the batch to end, so a batch with this many reads no further. */
const MOST_DEAD_LETTERS = 100_000

export interface Reading {
  /** When it began, on the performance clock. */
  startedAt: number
  /** Replaces the input's data by the next ones, and moves the plan's end. False if the batch ends here. */
  readOn?(): Promise<boolean>
}

export interface RunnerDependencies extends BatchDependencies {
  topology: Topology
  operators: Operator[]
  journal: Journal
  lag(): number | undefined
  onCommit(plan: BatchPlan, summary: BatchSummary): void
}

/**
 * Takes a batch through the steps that make it count exactly once: plan, compute, log the changes, write the sinks,
 * commit. A crash before the changes are logged leads to `run` with the same plan; one after that, to `deliver`.
 */
export class BatchRunner {
  readonly #dependencies: RunnerDependencies
  #rejectionsSeen = 0
  /** A summary is written in its own commit, so the time of that commit is counted in the next summary. */
  #carried = { sinks: 0, checkpoint: 0 }

  constructor(dependencies: RunnerDependencies) {
    this.#dependencies = dependencies
  }

  /**
   * Whether a batch may grow after it was planned. That is so when an operator that reads on is all that the job keeps
   * or shows: nothing is seen outside until the changes are logged, and with them the plan as it has become.
   */
  get canReadOn(): boolean {
    const { operators, topology } = this.#dependencies
    const stateful = operators.filter(({ state }) => state)
    return (
      topology.outputs.size === 1 &&
      topology.run.history.duration === undefined &&
      stateful.length === 1 &&
      stateful[0] === operators.at(-1) &&
      stateful[0].readsOn === true
    )
  }

  async run(plan: BatchPlan, input: Input, { startedAt, readOn }: Reading): Promise<void> {
    const {
      topology: { run },
      journal,
    } = this.#dependencies
    // Only on a cluster can a batch run again, and there its parts are mostly plans rather than records.
    const parts = run.recovery && [{ ...input }]
    const readPart = async () => {
      const hasMore = (await readOn?.()) ?? false
      if (hasMore) parts?.push({ ...input })
      return hasMore
    }
    const shown = new Set<Operator>()
    let earlier: Batch | undefined
    const logged = await run.withRecovery(async (isRepeat) => {
      const batch = new Batch(this.#dependencies, plan, isRepeat && parts ? await replanned(parts) : input)
      if (earlier && shown.size > 0) batch.inherit(earlier)
      earlier = batch
      await this.#compute(batch, shown, isRepeat ? undefined : readOn && readPart)
      batch.ms.total = performance.now() - startedAt
      const summary = summarize(batch, this.#dependencies.lag())
      const logging = await timeOf(() => journal.logChanges(plan, summary))
      return { ...summary, ms: plus(summary.ms, 'checkpoint', logging) }
    })
    this.#report(logged)
    await this.deliver(plan, logged)
  }

  /** After a loss of state it starts over, and passes over each sink and callback that has had the batch. */
  async deliver(plan: BatchPlan, logged: BatchSummary): Promise<void> {
    const { topology, journal, onCommit } = this.#dependencies
    const { run } = topology
    let called = 0
    const summary = await run.withRecovery(async () => {
      const writing = await timeOf(() => all(run.writers.map((writer) => writer.write(plan.batch))))
      const ms = plus(plus(logged.ms, 'sinks', writing + this.#carried.sinks), 'checkpoint', this.#carried.checkpoint)
      const summary = { ...logged, ms: rounded(ms) }
      this.#carried.sinks = await timeOf(() => all(run.writers.map((writer) => writer.commit(summary))))
      for (; called < topology.callbacks.length; called++) await topology.callbacks[called](plan.batch)
      return summary
    })
    this.#carried.checkpoint = await timeOf(() => run.withRecovery(() => journal.commit(summary)))
    onCommit(plan, summary)
  }

  /** For a batch that was committed before the start: brings the sinks that lack it up to it. */
  catchUp(summary: BatchSummary): Promise<void> {
    const { run } = this.#dependencies.topology
    return run.withRecovery(() => all(run.writers.map((writer) => writer.catchUp(summary))))
  }

  /** Between batches: rebuilds the sinks that have found themselves emptied. */
  restoreSinks(): Promise<void> {
    const { run } = this.#dependencies.topology
    return run.withRecovery(() => all(run.writers.map((writer) => writer.restore())))
  }

  /** Lets a snapshot go on for a moment. Resolves to whether it has more to do. */
  idle(): Promise<boolean> {
    const { journal, topology } = this.#dependencies
    return topology.run.withRecovery(() => journal.idle())
  }

  /** `shown` has the outputs that an earlier attempt at the batch has finished. */
  async #compute(batch: Batch, shown: Set<Operator>, readOn: Reading['readOn']): Promise<void> {
    const { topology, operators, journal, policy } = this.#dependencies
    // The plan is written while the batch is computed, but must be safe before anything is seen outside.
    const planned = journal.plan({ ...batch.plan })
    planned.catch(() => {})
    topology.run.pendingOutput.records.clear()
    if (readOn) {
      batch.readOn = async () => {
        await journal.logPieces()
        if (batch.rejections.kept.length > MOST_DEAD_LETTERS || !(await readOn())) return false
        for (const operator of operators.slice(0, -1)) await batch.compute(operator)
        return true
      }
    }
    for (const operator of operators) {
      if (shown.has(operator)) continue
      if (operator.hasEffects) batch.ms.checkpoint += await timeOf(() => planned)
      await batch.compute(operator)
      if (operator.hasEffects) shown.add(operator)
    }
    await batch.end()
    batch.ms.checkpoint += await timeOf(() => planned)
    if (policy.keepAll) topology.run.pendingOutput.records.set(DEAD_LETTERS, batch.rejections.kept)
  }

  #report({ rejected, rejections = [] }: BatchSummary): void {
    const { logger } = this.#dependencies
    const room = REJECTIONS_SHOWN - this.#rejectionsSeen
    for (const { place, cause } of rejections.slice(0, Math.max(0, room))) {
      logger.warn(`Skipped a bad record at ${place}: ${cause}`)
    }
    if (room >= 0 && rejected > room) logger.warn('Further bad records are counted, not shown')
    this.#rejectionsSeen += rejected
  }
}

function summarize({ plan, records, rejections, stats, ms }: Batch, lag: number | undefined): BatchSummary {
  const summary: BatchSummary = {
    batch: plan.batch,
    records,
    rejected: rejections.count,
    ...stats,
    ms,
    time: plan.time,
  }
  if (lag !== undefined) summary.lag = lag
  if (rejections.count > 0) {
    summary.rejections = rejections.kept
      .slice(0, REJECTIONS_SHOWN)
      .map(({ place, cause }) => ({ place: printable(place), cause: printable(cause) }))
  }
  return summary
}

/** Like `Promise.all`, but lets the others finish before it fails. */
export async function all(promises: Promise<unknown>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(promises)) if (outcome.status === 'rejected') throw outcome.reason
}

async function timeOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now()
  await work()
  return performance.now() - start
}

function plus(ms: BatchTimes, phase: 'sinks' | 'checkpoint', time: number): BatchTimes {
  return { ...ms, total: ms.total + time, [phase]: ms[phase] + time }
}

function rounded(ms: BatchTimes): BatchTimes {
  const result = { ...ms }
  for (const phase of Object.keys(ms) as (keyof BatchTimes)[]) result[phase] = Math.round(ms[phase] * 100) / 100
  return result
}
