import { isLostState, TaskError } from '../core/index.js'

/** For work that one machine does on the driver: it fails with the same error when a task does it. */
export function withoutTaskError(error: unknown): never {
  throw error instanceof TaskError && !isLostState(error) ? error.cause : error
}
