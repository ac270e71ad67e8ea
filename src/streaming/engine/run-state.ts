import { UsageError } from '../../core/errors.js'
import { retry } from '../../core/util/index.js'
import type { BadRecord } from '../../formats/index.js'
import type { ErasureReport } from '../erasure.js'
import { CallScope } from './call-scope.js'
import { Erasures } from './erasures.js'
import { History } from './history.js'
import { Milestone } from './milestone.js'
import { PendingOutput } from './pending-output.js'
import { ReadGate } from './read-gate.js'
import { isLoss, MOST_LOSSES, type StateRecovery } from './recovery.js'
import type { SinkWriter } from './sink-writer.js'

/** What changes while a job runs, and is shared by the engine and the operators. */
export class RunState {
  readonly pendingOutput = new PendingOutput()
  readonly history = new History()
  readonly gate = new ReadGate()
  readonly erasures = new Erasures()
  /** The first time that all which the sources had is committed. */
  readonly catchingUp = new Milestone()
  readonly #callbacks = new CallScope()
  /** The current batch's bad records, for a savepoint to store. */
  badRecords: BadRecord[] = []
  /** One for each of the topology's sinks. */
  writers: SinkWriter[] = []
  isCheckpointed = false
  endsWhenIdle = false
  /** True during the start. A batch that is computed then is one that a crash interrupted. */
  isRecovering = true
  /** The sinks that the job had when it logged its last batch. Older checkpoints do not say. */
  loggedSinks: string[] | undefined
  /** Present while a job runs on a backend that can lose state. */
  recovery: StateRecovery | undefined

  get sinkNames(): string[] {
    return this.writers.map(({ sink }, index) => sink.name ?? `sink ${index + 1}`)
  }

  /** Whether the caller is a user's function that a batch waits for. Waiting for a batch there would deadlock. */
  get isInsideBatch(): boolean {
    return this.#callbacks.isInside || this.gate.isInsideRead
  }

  caughtUp(): Promise<void> {
    return this.catchingUp.wait()
  }

  erase(id: unknown): Promise<ErasureReport> {
    return this.erasures.request(id, this.isInsideBatch)
  }

  /** The job has stopped, so whoever still waits for it is told. */
  end(failure?: unknown): void {
    this.erasures.close(failure)
    this.catchingUp.settle(
      failure ?? new UsageError('GRAPH_NOT_READY', 'read: the job stopped before it had caught up'),
    )
  }

  /** Runs a user's function that the batch waits for, marked so that a `stop()` inside it does not wait for the batch. */
  callback<T>(fn: () => T): Promise<Awaited<T>> {
    return this.#callbacks.run(fn)
  }

  /** Runs a step of the job, and runs it again if state is lost under it. */
  withRecovery<T>(step: (isRepeat: boolean) => Promise<T>): Promise<T> {
    return this.recovery?.run(step) ?? step(false)
  }

  /** For a read of state from outside a batch. If the state is lost, it waits for a reload and reads again. */
  readWithRecovery<T>(read: () => Promise<T>): Promise<T> {
    let repaired: unknown
    const attempt = async (losses: number) => {
      const reloads = this.recovery?.reloads ?? 0
      try {
        return await read()
      } catch (error) {
        // Inside a callback or another read, the loss is theirs to handle.
        if (!this.recovery || !isLoss(error) || this.isInsideBatch || losses === MOST_LOSSES) throw error
        await this.recovery.report(error, reloads)
        repaired = error
        throw error
      }
    }
    return retry(attempt, { shouldRetry: (error) => isLoss(error) && error === repaired, delay: () => 0 })
  }
}
