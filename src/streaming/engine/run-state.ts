import { retry } from '../../core/util/index.js'
import type { BadRecord } from '../../formats/index.js'
import { CallScope } from './callbacks.js'
import { History } from './history.js'
import { PendingOutput } from './pending-output.js'
import { ReadGate } from './read-gate.js'
import { isLoss, MOST_LOSSES, type StateRecovery } from './recovery.js'
import type { SinkWriter } from './sink-writer.js'

/** What changes while a job runs, and is shared by the engine and the operators. */
export class RunState {
  readonly pendingOutput = new PendingOutput()
  readonly history = new History()
  readonly gate = new ReadGate()
  readonly callbacks = new CallScope()
  /** The bad records that the batch in hand has kept. */
  badRecords: BadRecord[] = []
  /** One for each of the topology's sinks. */
  writers: SinkWriter[] = []
  isCheckpointed = false
  /** Until the job runs. A batch computed before then is one that a crash interrupted. */
  isRecovering = true
  /** The names of the sinks of the run that logged the last batch, where the checkpoint has them. */
  loggedSinks: string[] | undefined
  /** Present while a job runs on a backend that can lose state. */
  recovery: StateRecovery | undefined

  get sinkNames(): string[] {
    return this.writers.map(({ sink }, index) => sink.name ?? `sink ${index + 1}`)
  }

  /** Whether the caller is a user's function that a batch waits for, and that must so not wait for a batch. */
  get isInsideBatch(): boolean {
    return this.callbacks.isInside || this.gate.isInsideRead
  }

  /** Runs a step of the job, and runs it again if state is lost under it. */
  withRecovery<T>(step: (isRepeat: boolean) => Promise<T>): Promise<T> {
    return this.recovery?.run(step) ?? step(false)
  }

  /** For a read of state from outside a batch. If the state is lost, it has the job load it, and reads again. */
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
