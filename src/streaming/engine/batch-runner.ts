import type { BatchPlan, BatchSummary, BatchTimes, Journal, Savepoint } from '../../checkpoint/index.js'
import { printable } from '../../core/text.js'
import type { Operator } from '../operators/operator.js'
import { Batch, type BatchDependencies } from './batch.js'
import { type BatchGrowth, followersOf } from './batch-growth.js'
import { REJECTIONS_SHOWN } from './rejections.js'
import { type Input, replanned } from './source-set.js'
import type { Topology } from './topology.js'
import type { Totals } from './totals.js'

export const DEAD_LETTERS = ':dead-letters'

export interface RunOptions {
  /** When reading began, by `performance.now()`. */
  startedAt: number
  /** Present when the batch may grow. */
  growth?: BatchGrowth
  /** Present when the batch goes on after a crash. */
  savepoint?: Savepoint
  /** Ids whose vertices the batch is to remove. */
  erasing?: string[]
  /** How many ids have been erased since the batch before. */
  erased?: number
}

export interface RunnerDependencies extends BatchDependencies {
  topology: Topology
  operators: Operator[]
  journal: Journal
  totals: Totals
  lag(): number | undefined
  onCommit(plan: BatchPlan, summary: BatchSummary): void
}

/**
 * Takes a batch through the steps that make it count exactly once: plan, compute, log the changes, write the sinks,
 * commit. A crash before the changes are logged leads to `run` with the same plan; one after that, to `deliver`.
 */
export class BatchRunner {
  readonly #dependencies: RunnerDependencies
  #current: Batch | undefined
  /** A commit stores the batch's summary, so the time that the commit takes goes into the next batch's summary. */
  #carried = { sinks: 0, checkpoint: 0 }

  constructor(dependencies: RunnerDependencies) {
    this.#dependencies = dependencies
  }

  /** How many records have left their sources and are not yet committed. */
  get recordsInHand(): number {
    return this.#current?.records ?? 0
  }

  /** Resolves to the plan as it was committed. */
  async run(plan: BatchPlan, input: Input, options: RunOptions): Promise<BatchPlan> {
    const { topology, journal, lag, totals } = this.#dependencies
    const { run } = topology
    // On a cluster a lost executor makes the batch run again, so its increments are kept. Most are splits, and small.
    const inputs = run.recovery && [input]
    const finishedOutputs = new Set<Operator>()
    let earlier: Batch | undefined
    const logged = await run.withRecovery(async (isRepeat) => {
      const batch = new Batch(
        this.#dependencies,
        earlier?.plan ?? plan,
        isRepeat && inputs ? await replanned(inputs) : input,
      )
      batch.erasing = options.erasing ?? []
      batch.count({ erased: options.erased })
      if (earlier && finishedOutputs.size > 0) batch.inherit(earlier)
      this.#current = earlier = batch
      try {
        await this.#compute(batch, finishedOutputs, isRepeat ? {} : options, inputs)
      } finally {
        batch.abandon()
      }
      batch.ms.total = performance.now() - options.startedAt
      const summary = totals.addedTo(summarize(batch, lag()))
      const logging = await timeOf(() => journal.logChanges(batch.plan, summary))
      return { plan: batch.plan, summary: { ...summary, ms: plus(summary.ms, 'checkpoint', logging) } }
    })
    totals.record(logged.summary)
    await this.deliver(logged.plan, logged.summary)
    return logged.plan
  }

  /** Writes the sinks, calls `foreachBatch` and commits. If lost state makes it start over, none gets the batch twice. */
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
    this.#current = undefined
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

  /** Skips the outputs that an earlier attempt at the batch has finished. Further increments go into `inputs`. */
  async #compute(
    batch: Batch,
    finishedOutputs: Set<Operator>,
    { growth, savepoint }: Partial<RunOptions>,
    inputs?: Input[],
  ) {
    const { topology, operators, journal, policy } = this.#dependencies
    const { pendingOutput } = topology.run
    topology.run.badRecords = batch.rejections.kept
    pendingOutput.records.clear()
    if (savepoint) await this.#resume(batch, savepoint)
    // The plan is written while the batch is computed, but must be safe before anything is seen outside.
    const planned = savepoint ? Promise.resolve() : journal.plan(batch.plan)
    planned.catch(() => {})

    const followers = followersOf(operators)
    while (growth) {
      for (const operator of operators) if (!followers.has(operator)) await batch.feed(operator)
      if (!(await growth.extend(batch))) break
      inputs?.push(batch.input)
    }
    if (operators.some(({ hasEffects }) => hasEffects)) await growth?.seal(batch)
    for (const operator of operators) {
      if (finishedOutputs.has(operator)) continue
      if (operator.hasEffects) await batch.time('checkpoint', () => planned)
      if (!growth || followers.has(operator)) await batch.feed(operator)
      await batch.finish(operator)
      if (operator.hasEffects) finishedOutputs.add(operator)
    }
    await batch.end()
    await batch.time('checkpoint', () => planned)
    if (policy.keepAll) pendingOutput.records.set(DEAD_LETTERS, batch.rejections.kept)
  }

  async #resume(batch: Batch, { records, rejected }: Savepoint): Promise<void> {
    const { operators, journal, logger, signal } = this.#dependencies
    logger.info(`Going on with batch ${batch.plan.batch}, after its first ${records} records`)
    batch.isResumed = true
    for (const operator of operators) await batch.begin(operator)
    await batch.time('checkpoint', () => journal.resumeBatch(signal))
    batch.countRecords(records)
    batch.rejections.count = rejected
  }
}

function summarize({ plan, records, rejections, stats, counts, ms }: Batch, lag: number | undefined): BatchSummary {
  const summary: BatchSummary = {
    batch: plan.batch,
    records,
    rejected: rejections.count,
    ...stats,
    ...counts,
    ms,
    time: plan.time,
  }
  if (lag !== undefined) summary.lag = lag
  if (rejections.count > 0) {
    summary.rejections = rejections.kept
      .filter(({ late }) => !late)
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
