import { isIP } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import type { Cluster, Redis, RedisOptions } from 'ioredis'
import type { RedisAddress } from './address.js'

export type RedisClient = Redis | Cluster

/**
 * A client that is not yet connected, and that lasts for one connection. Left to itself ioredis reconnects and sends
 * unanswered commands again, behind the back of a caller who needs them in order and once.
 */
export async function createClient(address: RedisAddress): Promise<RedisClient> {
  const { Cluster, Redis } = await import('ioredis')
  const { topology, nodes, db, username, password, tls } = address
  const options = {
    username,
    password,
    tls,
    protocol: 2,
    maintNotifications: 'disabled',
    disableClientInfo: true,
    disconnectTimeout: 100,
    connectTimeout: 3000,
    enableReadyCheck: false,
    autoResendUnfulfilledCommands: false,
  } satisfies RedisOptions

  if (topology === 'cluster') {
    return new Cluster(nodes, {
      redisOptions: options,
      lazyConnect: true,
      enableReadyCheck: false,
      clusterRetryStrategy: () => null,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      slotsRefreshTimeout: 3000,
      // Certificates are checked against names, so a name must not be turned into an address first.
      dnsLookup: (host, found) => found(null, host),
    })
  }
  const direct = { ...options, db, lazyConnect: true, retryStrategy: null }
  if (topology === 'single')
    return new Redis({ ...direct, ...nodes[0], tls: tls && withServerName(tls, nodes[0].host) })
  return new Redis({
    ...direct,
    // Copied, because ioredis adds the sentinels that it learns of.
    sentinels: [...nodes],
    name: address.master,
    sentinelUsername: address.sentinelUsername,
    sentinelPassword: address.sentinelPassword,
    sentinelTLS: tls,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelRetryStrategy: () => null,
    sentinelCommandTimeout: 2000,
    // Between them, these two keep writes away from a master that has been replaced.
    enableReadyCheck: true,
    failoverDetector: true,
  })
}

/** Node sends no server name unless told to, and hosted servers that share an address are found by it. */
function withServerName(tls: ConnectionOptions, host: string): ConnectionOptions {
  return { ...tls, servername: tls.servername ?? (isIP(host) ? undefined : host) }
}

/** Rises for as long as the server is answering. */
export function bytesReceived(client: RedisClient): number {
  const connections = 'nodes' in client ? client.nodes() : [client]
  return connections.reduce((sum, { stream }) => sum + (stream?.bytesRead ?? 0), 0)
}
