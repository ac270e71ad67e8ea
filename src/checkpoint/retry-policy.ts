import { type Logger, waitOutOutage } from '../core/util/index.js'

/** Repeats a call to the store until an outage is over. The first attempt starts at once. */
export type RetryPolicy = <T>(attempt: (failures: number) => Promise<T>) => Promise<T>

/** Calls that wait side by side report their outage once between them. */
export function createRetryPolicy({ logger, signal }: { logger: Logger; signal: AbortSignal }): RetryPolicy {
  let isUnavailable = false
  const once: Logger = {
    debug: (message) => logger.debug(message),
    error: (message) => logger.error(message),
    warn(message) {
      if (!isUnavailable) logger.warn(message)
      isUnavailable = true
    },
    info(message) {
      if (isUnavailable) logger.info(message)
      isUnavailable = false
    },
  }
  return (attempt) => waitOutOutage('the checkpoint', { logger: once, signal }, attempt)
}
