import { messageOf, TidegraphError, UsageError } from './errors.js'

/** A task failed on every attempt. `cause` is what it threw last. */
export class TaskError extends TidegraphError {
  /** The name and id of the last RDD in the task's stage. */
  readonly stage: string
  readonly partition: number
  readonly attempts: number

  /** @internal */
  constructor(stage: string, partition: number, attempts: number, cause: unknown) {
    const tries = attempts === 1 ? '' : ` ${attempts} times`
    const code = isLostState(cause) ? STATE_LOST : 'TASK_FAILED'
    super(code, `Partition ${partition} of stage ${stage} failed${tries}: ${messageOf(cause)}`, { cause })
    this.stage = stage
    this.partition = partition
    this.attempts = attempts
    if (cause instanceof Error) this.stack += `\nCaused by: ${cause.stack}`
  }
}

/** Whether another attempt is sure to fail in the same way. */
export function isPermanent(error: unknown): boolean {
  if (isLostState(error)) return true
  return error instanceof UsageError || (error instanceof TidegraphError && error.code === 'BAD_RECORD')
}

export function contextStopped(): UsageError {
  return new UsageError('CONTEXT_STOPPED', 'The context has been stopped')
}

const STATE_LOST = 'STATE_LOST'

/** Executor-local state is gone or stale. Only its owner on the driver can rebuild it, so the task is not retried. */
export function lostState(what: string): TidegraphError {
  return new TidegraphError(STATE_LOST, `${what} is no longer on its worker`)
}

/** True both of what the task threw and of what its job rejects with. */
export function isLostState(error: unknown): boolean {
  return error instanceof TidegraphError && error.code === STATE_LOST
}

const LOST = 'DATA_LOST'

/** Stored data that a plan counted on is gone, so the job has to be planned again. */
export function lostData(what: string): TidegraphError {
  return new TidegraphError(LOST, `${what} is no longer stored`)
}

export function isLostData(error: unknown): boolean {
  return error instanceof TidegraphError && error.code === LOST
}
