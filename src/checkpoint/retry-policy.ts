import { type Logger, waitOutOutage } from '../core/util/index.js'

/** Repeats a call to the store until an outage is over. The first attempt starts at once. */
export type RetryPolicy = <T>(attempt: (failures: number) => Promise<T>) => Promise<T>

export interface OutageListener {
  logger: Logger
  signal: AbortSignal
  /** Hears of each failure that is waited out, and with no error that no call waits any longer. */
  onOutage?(error?: unknown): void
}

/** Calls that wait side by side report their outage once between them. */
export function createRetryPolicy({ logger, signal, onOutage }: OutageListener): RetryPolicy {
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
  const waiting = new Set<unknown>()
  return (attempt) => {
    const reported: typeof attempt = (failures) =>
      attempt(failures).catch((error) => {
        waiting.add(reported)
        onOutage?.(error)
        throw error
      })
    return waitOutOutage('the checkpoint', { logger: once, signal }, reported).finally(() => {
      if (waiting.delete(reported) && waiting.size === 0) onOutage?.()
    })
  }
}
