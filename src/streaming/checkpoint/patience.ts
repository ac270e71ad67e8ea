import type { Logger } from '../../core/logger.js'
import { waitOutOutage } from '../outage.js'

/** Repeats a call to the store until an outage is over. The first attempt starts at once. */
export type Patience = <T>(attempt: (failures: number) => Promise<T>) => Promise<T>

/** Calls that wait side by side report their outage once between them. */
export function createPatience({ logger, signal }: { logger: Logger; signal: AbortSignal }): Patience {
  let isAway = false
  const once: Logger = {
    debug: (message) => logger.debug(message),
    error: (message) => logger.error(message),
    warn(message) {
      if (!isAway) logger.warn(message)
      isAway = true
    },
    info(message) {
      if (isAway) logger.info(message)
      isAway = false
    },
  }
  return (attempt) => waitOutOutage('the checkpoint', { logger: once, signal }, attempt)
}
