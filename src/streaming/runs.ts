import { randomUUID } from 'node:crypto'

// A run's id is a UUID. Its version digit tells whoever finds the run's output whether that run can come back.
const VERSION_AT = 14
const TRANSIENT = '8'

/** For a run without a checkpoint, which ends with its process. */
export function transientRunId(): string {
  return [...randomUUID()].with(VERSION_AT, TRANSIENT).join('')
}

export function isTransientRun(runId: string): boolean {
  return runId[VERSION_AT] === TRANSIENT
}
