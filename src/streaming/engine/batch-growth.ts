import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Journal } from '../../checkpoint/index.js'
import type { Operator } from '../operators/operator.js'
import type { Settings } from '../settings.js'
import { type Batch, type Increment, throwBadRecord } from './batch.js'
import type { SourceSet } from './source-set.js'
import type { Topology } from './topology.js'

/** How often a growing batch reports its progress, and asks whether it is still worth going on. */
export const REVIEW_MS = 10_000
/** The batch ends unless the lag falls by at least this share of the records read. */
const LEAST_GAIN = 0.1
/** How long a backlog that gives no records is waited for. */
const LONGEST_WAIT_MS = 1000
/** Bad records wait in memory for the batch to end. */
const MOST_REJECTIONS = 100_000

export interface GrowthDependencies {
  topology: Topology
  operators: Operator[]
  sources: SourceSet
  journal: Journal
  /** In milliseconds. */
  savepointEvery: number
  /** The next records, or nothing if the job is stopping. */
  take(): Promise<Increment | undefined>
}

/** The operators that are computed only once a batch has stopped growing. */
export function followersOf(operators: Operator[]): Set<Operator> {
  const followers = new Set<Operator>()
  for (const operator of operators) {
    const { followsBatch, parents, state } = operator
    if (followsBatch || (!state && parents.length > 0 && parents.every((parent) => followers.has(parent))))
      followers.add(operator)
  }
  return followers
}

/**
 * Whether a job's batches may grow. Every operator must take its input in increments or wait for the batch's end, so
 * that nothing is seen outside before the plan is stored as it has become.
 */
export function canGrow(operators: Operator[], { run }: Topology): boolean {
  const takesIncrements = ({ incremental, isPerRecord, storage }: Operator) => incremental || (isPerRecord && !storage)
  const followers = followersOf(operators)
  return run.history.duration === undefined && operators.every((it) => takesIncrements(it) || followers.has(it))
}

/** Whether the engine may choose the size of batches. Under a manual clock they must not depend on the machine's speed. */
export function isSizeFree({ maxBatch, maxRate, clock }: Settings): boolean {
  return maxBatch === undefined && maxRate === undefined && clock.isRealTime
}

/**
 * Extends one batch for as long as there is a backlog. Converging the results and writing the sinks cost about the
 * same for any large batch, so a backlog is cleared soonest as one bulk load. Savepoints bound what a crash loses.
 */
export class BatchGrowth {
  readonly #dependencies: GrowthDependencies
  #savedAt = performance.now()
  #fedAt = performance.now()
  #hasGrown = false
  #reviewed: { at: number; records: number; lag: number | undefined } | undefined

  constructor(dependencies: GrowthDependencies) {
    this.#dependencies = dependencies
  }

  /** Called once the operators have had the last increment. Gives the batch its next, or resolves to false. */
  async extend(batch: Batch): Promise<boolean> {
    const { sources, journal, savepointEvery, take } = this.#dependencies
    if (batch.plan.caughtUp) return false
    await batch.time('checkpoint', () => journal.logPieces())
    // Lets timers and signals in.
    await nextTurn()
    if (this.#isFull(batch) || !this.#passesReview(batch)) return false
    const isSavepointDue = performance.now() - this.#savedAt >= savepointEvery && batch.input.records > 0
    if (journal.hasSavepoints && isSavepointDue) await this.#save(batch)

    // Saving applies what was queued, which may fill the batch.
    const increment = this.#isFull(batch) ? undefined : await take()
    if (!increment) return false
    batch.extend(increment)
    this.#hasGrown = true
    if (increment.input.records > 0) this.#fedAt = performance.now()
    else if (!sources.hasBacklog() || performance.now() - this.#fedAt > LONGEST_WAIT_MS) return false
    else await sleep(2)
    return true
  }

  /** Before an output sees the batch: makes sure that after a crash it would end at the same record. */
  async seal(batch: Batch): Promise<void> {
    if (this.#hasGrown || batch.isResumed) await this.#save(batch, { isLast: true })
  }

  #isFull({ rejections }: Batch): boolean {
    const { operators, journal } = this.#dependencies
    const isOperatorFull = operators.some(({ incremental }) => incremental?.isFull)
    return isOperatorFull || journal.wantsCommit || rejections.held > MOST_REJECTIONS
  }

  /** Every `REVIEW_MS`: the batch ends if the lag is not falling, a read waits for it, or it cannot have savepoints. */
  #passesReview({ records, plan, logger }: Batch): boolean {
    const { sources, journal, topology } = this.#dependencies
    const now = { at: performance.now(), records, lag: sources.lag() }
    this.#reviewed ??= now
    const last = this.#reviewed
    if (now.at - last.at < REVIEW_MS) return true
    this.#reviewed = now
    const isGaining = now.lag === undefined || (last.lag ?? 0) - now.lag >= LEAST_GAIN * (records - last.records)
    if (!isGaining || !journal.hasSavepoints || topology.run.gate.waiting > 0) return false
    const progress = sources.progress()
    const left = progress === undefined ? now.lag : `${Math.ceil(100 * (1 - progress))}%`
    logger.info(`Catching up in batch ${plan.batch}: ${records} records read${left ? `, ${left} to go` : ''}`)
    return true
  }

  async #save(batch: Batch, mark?: { isLast: true }): Promise<void> {
    const { operators, sources, journal } = this.#dependencies
    for (const { incremental } of operators) await incremental?.flush().catch(throwBadRecord)
    const stats = { records: batch.records, rejected: batch.rejections.count, lag: sources.lag(), ...mark }
    await batch.time('checkpoint', () => journal.savepoint(batch.plan, stats))
    this.#savedAt = performance.now()
  }
}
