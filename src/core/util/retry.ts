import { setTimeout as sleep } from 'node:timers/promises'
import { UnavailableError } from '../errors.js'
import { withoutSecrets } from '../text.js'
import type { Logger } from './logger.js'

/** The pause before a retry: it doubles from 50 ms to 2 s, with jitter so that many jobs do not retry in step. */
export function backOff(failures: number): number {
  return Math.min(2000, 50 * 2 ** failures) * (0.75 + Math.random() / 4)
}

export interface RetryOptions {
  /** Whether to try again. It may also report the failure. By default, every `UnavailableError` is retried. */
  shouldRetry?(error: unknown, failures: number): boolean
  /** Milliseconds after which no further attempt starts. */
  timeout?: number
  /** Milliseconds to pause after a failure. Default `backOff`. */
  delay?(failures: number): number
  signal?: AbortSignal
}

/** Repeats `attempt` until it succeeds. On a timeout or an abort, it gives up with the last error. */
export async function retry<T>(attempt: (failures: number) => Promise<T>, options: RetryOptions = {}): Promise<T> {
  const {
    shouldRetry = (error) => error instanceof UnavailableError,
    timeout = Infinity,
    delay = backOff,
    signal,
  } = options
  for (let failures = 0, deadline = performance.now() + timeout; ; failures++) {
    try {
      return await attempt(failures)
    } catch (error) {
      if (signal?.aborted || performance.now() > deadline || !shouldRetry(error, failures)) throw error
      await sleep(delay(failures), undefined, { signal }).catch(() => Promise.reject(error))
    }
  }
}

/** Retries for as long as `what` is unavailable, and logs once that it went and once that it is back. */
export function waitOutOutage<T>(
  what: string,
  { logger, signal }: { logger: Logger; signal: AbortSignal },
  attempt: (failures: number) => Promise<T>,
): Promise<T> {
  const attemptAndReport = async (failures: number) => {
    const result = await attempt(failures)
    if (failures > 0) logger.info(`${what} is back`)
    return result
  }
  return retry(attemptAndReport, {
    signal,
    shouldRetry(error, failures) {
      if (!(error instanceof UnavailableError)) return false
      if (failures === 0) logger.warn(`Waiting for ${what}: ${withoutSecrets(error.message)}`)
      return true
    },
  })
}
