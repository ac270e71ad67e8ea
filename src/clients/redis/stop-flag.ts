import { keyPrefix, type RedisConnection } from './connect.js'

export const STOP_POLL_MS = 200

export function stopFlagKey(job: string): string {
  return `${keyPrefix(job)}stop`
}

export interface StopFlagWatch {
  /** Stops watching, and clears the flag if it was raised. Never throws. */
  close(): Promise<void>
}

/** For a job's owner: clears a flag left over from before, then calls `onStop` once when the flag is set. */
export async function watchStopFlag(redis: RedisConnection, job: string, onStop: () => void): Promise<StopFlagWatch> {
  const key = stopFlagKey(job)
  const clear = () => redis.run((client) => client.del(key))
  await clear()
  let raised = false
  let closed = false
  const timer = setTimeout(async () => {
    // An outage is reported by whoever writes to this server.
    raised = (await redis.run((client) => client.exists(key)).catch(() => 0)) > 0
    if (closed) return
    if (raised) onStop()
    else timer.refresh()
  }, STOP_POLL_MS).unref()
  return {
    async close() {
      closed = true
      clearTimeout(timer)
      if (raised) await clear().catch(() => {})
    },
  }
}
