import { setTimeout as sleep } from 'node:timers/promises'
import { UnavailableError } from '../errors.js'
import { withoutSecrets } from '../text.js'
import type { Logger } from './logger.js'

/** The pause before a retry: it doubles from 50 ms to 2 s, with jitter so that many jobs do not retry in step. */
export function backOff(failures: number): number {
  return Math.min(2000, 50 * 2 ** failures) * (0.75 + Math.random() / 4)
}

/**
 * Repeats `attempt` for as long as it throws `UnavailableError`, and says so once. When `signal` aborts, it gives up
 * with the last error.
 */
export async function waitOutOutage<T>(
  what: string,
  { logger, signal }: { logger: Logger; signal: AbortSignal },
  attempt: (failures: number) => Promise<T>,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      const result = await attempt(failures)
      if (failures > 0) logger.info(`${what} is back`)
      return result
    } catch (error) {
      if (!(error instanceof UnavailableError) || signal.aborted) throw error
      if (failures === 0) logger.warn(`Waiting for ${what}: ${withoutSecrets(error.message)}`)
      await sleep(backOff(failures), undefined, { signal }).catch(() => Promise.reject(error))
    }
  }
}
