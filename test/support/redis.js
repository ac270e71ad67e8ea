import { Redis } from 'ioredis'
import { onTestFinished } from 'vitest'
import { startLocalRedis } from '../../scripts/services/redis.js'

/** A Redis for the current test alone, with a client. */
export async function ownRedis(args = []) {
  const server = await startLocalRedis({ args })
  const client = new Redis(server.url)
  onTestFinished(async () => {
    client.disconnect()
    await server.stop()
  })
  return { url: server.url, client }
}
