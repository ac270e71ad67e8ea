// All that Tidegraph uses of kafkajs. These are its internals, which is why its version is pinned. It does versions,
// SASL, quotas and the small requests; routing and retries are ours, since its own can hang, spin or hide a cause.
import { createRequire } from 'node:module'
import type { Socket } from 'node:net'
import type { KafkaSecurity } from '../settings.js'
import type { BrokerAddress, Request } from './requests.js'
import { openSocket } from './socket.js'

type Topics<Partition> = { topic: string; partitions: Partition[] }[]
type Offsets = Topics<{ partition: number; offset: string; metadata?: string }>
type InTransaction = { transactionalId: string; producerId: string; producerEpoch: number }

/** One broker. Each call throws a `ProtocolError` for the first error code in its reply. */
export interface Broker {
  versions: Record<number, { maxVersion: number } | undefined>
  connect(): Promise<void>
  listOffsets(request: {
    isolationLevel: number
    topics: Topics<{ partition: number; timestamp: number }>
  }): Promise<{ responses: Offsets }>
  findGroupCoordinator(request: { groupId: string; coordinatorType: number }): Promise<{ coordinator: BrokerAddress }>
  offsetCommit(request: {
    groupId: string
    groupGenerationId: number
    memberId: string
    topics: Offsets
  }): Promise<void>
  offsetFetch(request: { groupId: string; topics: Topics<{ partition: number }> }): Promise<{ responses: Offsets }>
  initProducerId(request: {
    transactionalId: string | null
    transactionTimeout: number
  }): Promise<{ producerId: string; producerEpoch: number }>
  addPartitionsToTxn(request: InTransaction & { topics: Topics<number> }): Promise<void>
  addOffsetsToTxn(request: InTransaction & { groupId: string }): Promise<void>
  txnOffsetCommit(request: InTransaction & { groupId: string; topics: Offsets }): Promise<void>
  endTxn(request: InTransaction & { transactionResult: boolean }): Promise<void>
  describeConfigs(request: {
    resources: { type: number; name: string; configNames: string[] }[]
  }): Promise<{ resources: { configEntries: { configName: string; configValue: string | null }[] }[] }>
  createTopics(request: { topics: { topic: string; numPartitions: number }[]; timeout: number }): Promise<void>
}

export interface ProtocolError extends Error {
  type: string
  retriable: boolean
}

export interface KafkajsConnection {
  broker: Broker
  send<Reply>(request: Request<Reply>): Promise<Reply>
  /** For how many more milliseconds a quota holds requests back. */
  throttledFor(): number
}

interface RequestQueue {
  pending: unknown[]
  throttledUntil: number
  scheduleCheckPendingRequests(): void
}

interface PooledConnection {
  requestQueue: RequestQueue
  chunks: Buffer[]
  sessionLifetime: { toNumber(): number }
  processData(bytes: Buffer): void
}

interface ConnectionPool {
  pool: PooledConnection[]
  send(exchange: object): Promise<unknown>
}

const require = createRequire(import.meta.url)
const internal = (path: string) => require(`kafkajs/src/${path}.js`)

const ignore = () => {}
const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: () => logger }

export const protocolError = (code: number): ProtocolError => internal('protocol/error').createErrorFromCode(code)

/** One socket to one broker, not yet connected. It has no timeouts: whoever gets the socket destroys it. */
export function kafkajsConnection(
  address: BrokerAddress,
  { ssl, sasl, clientId = 'tidegraph' }: KafkaSecurity & { clientId?: string },
  { onSocket, onNonsense }: { onSocket(socket: Socket): void; onNonsense(): void },
): KafkajsConnection {
  const Encoder = internal('protocol/encoder')
  const connectionPool: ConnectionPool = new (internal('network/connectionPool'))({
    ...address,
    clientId,
    logger,
    sasl: sasl && { ...sasl }, // kafkajs writes to it.
    connectionTimeout: 60_000,
    enforceRequestTimeout: false,
    socketFactory({ onConnect }: { onConnect(): void }) {
      const onReply = (reply: Buffer) => {
        // The empty rest of the last reply would make kafkajs copy this one.
        connection.chunks = []
        connection.processData(reply)
      }
      const socket = openSocket(address, ssl, { onConnect, onReply, onNonsense })
      onSocket(socket)
      return socket
    },
  })
  // The pool would open a second socket for fetches.
  const [connection] = connectionPool.pool
  connectionPool.pool.fill(connection)
  stopIdlePolling(connection.requestQueue)
  renewLoginInTime(connection)
  return {
    broker: new (internal('broker/index'))({ connectionPool, logger }),
    async send<Reply>({ apiKey, apiVersion, body, read }: Request<Reply>) {
      const request = { apiKey, apiVersion, encode: () => new Encoder().writeBuffer(body) }
      const decode = (bytes: Buffer) => {
        const reply = read(bytes)
        return { reply, clientSideThrottleTime: (reply as { throttleMs?: number }).throttleMs }
      }
      const response = { decode, parse: ({ reply }: { reply: Reply }) => reply }
      return (await connectionPool.send({ request, response })) as Reply
    },
    throttledFor: () => Math.max(0, connection.requestQueue.throttledUntil - Date.now()),
  }
}

/**
 * kafkajs logs in again when a session has under ten seconds left. With a token that is about to expire, that is before
 * every request, and a broker allows it once a second.
 */
function renewLoginInTime(connection: PooledConnection): void {
  Object.defineProperty(connection, 'reauthenticationThreshold', {
    get() {
      const lifetime = connection.sessionLifetime.toNumber()
      return Math.round(Math.min(10_000, lifetime / 2, lifetime - 1100))
    },
  })
}

/** Left alone, the queue re-arms a timer every millisecond, even with nothing in it. */
function stopIdlePolling(queue: RequestQueue): void {
  const schedule = queue.scheduleCheckPendingRequests.bind(queue)
  queue.scheduleCheckPendingRequests = () => {
    if (queue.pending.length > 0) schedule()
  }
}
