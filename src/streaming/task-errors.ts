import { isLostState, TaskError } from '../core/index.js'

/** Rethrows a task's own error, so that work on a cluster fails as the same work does on one machine. */
export function withoutTaskError(error: unknown): never {
  throw error instanceof TaskError && !isLostState(error) ? error.cause : error
}
