import { type TidegraphError, UnavailableError } from '../../../core/errors.js'
import { backOff, groupBy, retry } from '../../../core/util/index.js'
import { type KafkaConnection, parseBroker } from '../settings.js'
import { Connection, type Failure, isRefusal, refusal } from './connection.js'
import { protocolError } from './kafkajs.js'
import {
  type BrokerAddress,
  byTopic,
  EPOCH_END,
  epochEndRequest,
  type LedPartition,
  METADATA,
  type Metadata,
  metadataRequest,
  nameOf,
  READ_COMMITTED,
  type TopicMetadata,
} from './requests.js'

export const EARLIEST = -2
export const LATEST = -1
const COORDINATOR_TYPES = { group: 0, transaction: 1 }
const UNKNOWN_TOPIC = 3
const METADATA_TIMEOUT = 10_000

/** Finds the broker for each request. A call is tried once, and throws `UnavailableError` where waiting may help. */
export class Cluster {
  readonly #settings: KafkaConnection
  readonly #failure: Failure
  readonly #connections = new Map<string, Connection>()
  #known: Omit<Metadata, 'topics'> = { brokers: new Map(), controller: -1 }
  /** The broker that last gave metadata. Staying with one keeps the answers from going back in time. */
  #metadataBroker?: BrokerAddress
  #isClosed = false

  constructor(settings: KafkaConnection, failure: Failure) {
    this.#settings = settings
    this.#failure = failure
  }

  /** The named topics, which must all exist; or all that match, apart from Kafka's own. */
  async describe(wanted: string[] | RegExp): Promise<TopicMetadata[]> {
    const all = await this.#metadata(Array.isArray(wanted) ? wanted : undefined)
    const topics = all.filter((it) => Array.isArray(wanted) || (!it.isInternal && it.topic.search(wanted) >= 0))
    for (const { topic, errorCode } of topics) {
      if (errorCode === UNKNOWN_TOPIC) throw new UnavailableError('KAFKA_NO_TOPIC', `Kafka has no topic ${topic}`)
      if (errorCode !== 0) throw this.refusal(errorCode, `describe topic ${topic}`)
    }
    return topics
  }

  /** Creates a topic with the cluster's default replication, unless it exists. */
  async createTopic(topic: string, partitions: number): Promise<void> {
    const [{ errorCode }] = await this.#metadata([topic])
    if (errorCode !== UNKNOWN_TOPIC) return
    const { brokers, controller } = this.#known
    const address = brokers.get(controller)
    if (!address) throw new UnavailableError('KAFKA_NO_CONTROLLER', 'Kafka has no controller')
    const what = `create topic ${topic}`
    const topics = [{ topic, numPartitions: partitions }]
    try {
      await this.#connection(address).call(what, ({ broker }) => broker.createTopics({ topics, timeout: 25_000 }))
    } catch (error) {
      if (!isRefusal(error, 'TOPIC_ALREADY_EXISTS')) throw error
    }
  }

  /** For each partition the first offset at or after `timestamp` (-1 if there is none), or `EARLIEST` or `LATEST`. */
  async offsets(partitions: LedPartition[], timestamp: number, isolationLevel = READ_COMMITTED): Promise<bigint[]> {
    const found = new Map<string, bigint>()
    const askLeader = async (led: LedPartition[]) => {
      const topics = byTopic(led.map(({ topic, partition }) => ({ topic, partition, timestamp })))
      const what = `list the offsets of topic ${topics.map(({ topic }) => topic).join(', ')}`
      const reply = await this.leaderOf(led[0]).call(what, ({ broker }) =>
        broker.listOffsets({ isolationLevel, topics }),
      )
      for (const { topic, partitions } of reply.responses) {
        for (const { partition, offset } of partitions) found.set(nameOf({ topic, partition }), BigInt(offset))
      }
    }
    await Promise.all([...groupBy(partitions, ({ leader }) => leader).values()].map(askLeader))
    return partitions.map((partition) => found.get(nameOf(partition)) ?? -1n)
  }

  /** By partition name, the offset at which `epoch` ends. A partition is left out if its broker cannot tell. */
  async epochEnds(partitions: (LedPartition & { epoch: number })[]): Promise<Map<string, bigint>> {
    const ends = new Map<string, bigint>()
    const askLeader = async (led: typeof partitions) => {
      const replies = await this.leaderOf(led[0])
        .request('check a log', EPOCH_END, () => epochEndRequest(led))
        .catch((error) => (isRefusal(error, 'UNSUPPORTED_VERSION') ? [] : Promise.reject(error)))
      for (const reply of replies) {
        if (reply.errorCode !== 0) throw this.refusal(reply.errorCode, `check the log of ${nameOf(reply)}`)
        if (reply.end >= 0n) ends.set(nameOf(reply), reply.end)
      }
    }
    await Promise.all([...groupBy(partitions, ({ leader }) => leader).values()].map(askLeader))
    return ends
  }

  /** A broker answers a connection's requests in order, so those that may wait long get a `lane` of their own. */
  leaderOf(partition: LedPartition, lane?: string): Connection {
    const address = this.#known.brokers.get(partition.leader)
    if (!address) throw new UnavailableError('KAFKA_NO_LEADER', `Kafka ${nameOf(partition)} has no leader`)
    return this.#connection(address, lane)
  }

  /** Where the leader runs, as far as is known. */
  hostOf({ leader }: LedPartition): string | undefined {
    return this.#known.brokers.get(leader)?.host
  }

  async coordinatorOf(type: keyof typeof COORDINATOR_TYPES, name: string): Promise<Connection> {
    const { coordinator } = await this.#askAnyBroker((connection) =>
      connection.call(`find the coordinator of ${type} ${name}`, ({ broker }) =>
        broker.findGroupCoordinator({ groupId: name, coordinatorType: COORDINATOR_TYPES[type] }),
      ),
    )
    return this.#connection(coordinator)
  }

  refusal(errorCode: number, what: string): TidegraphError {
    return refusal(protocolError(errorCode), what, this.#failure)
  }

  /** Retries for a while, in silence. After that, what looked like an outage is taken for a wrong set-up. */
  async withRetries<T>(timeout: number, attempt: (failures: number) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const shouldRetry = (error: unknown) => error instanceof UnavailableError && !this.#isClosed
    try {
      return await retry(attempt, { shouldRetry, timeout, signal, delay: (failures) => backOff(Math.min(failures, 3)) })
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error
      const hint = isRefusal(error, 'CLOSED') ? ' (check the port, and whether it wants TLS or SASL)' : ''
      throw new this.#failure(error.code, error.message + hint)
    }
  }

  close(): void {
    this.#isClosed = true
    for (const connection of this.#connections.values()) connection.close()
  }

  async #metadata(names: string[] | undefined): Promise<TopicMetadata[]> {
    const { topics, ...known } = await this.#askAnyBroker((connection) =>
      connection.request(
        'describe its topics',
        METADATA,
        (version) => metadataRequest(names, version),
        METADATA_TIMEOUT,
      ),
    )
    this.#known = known
    return topics
  }

  async #askAnyBroker<T>(ask: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.#metadataBroker) {
      try {
        return await ask(this.#connection(this.#metadataBroker))
      } catch (error) {
        if (!isRefusal(error, 'UNREACHABLE', 'CLOSED')) throw error
        this.#metadataBroker = undefined
      }
    }
    const addresses = [...this.#settings.brokers.map(parseBroker), ...this.#known.brokers.values()]
    const answers = addresses.map(async (address) => ({ address, reply: await ask(this.#connection(address)) }))
    const { address, reply } = await Promise.any(answers).catch(({ errors }: AggregateError) => {
      throw errors.find((error) => !(error instanceof UnavailableError)) ?? errors[0]
    })
    this.#metadataBroker = address
    return reply
  }

  #connection({ host, port }: BrokerAddress, lane = ''): Connection {
    if (this.#isClosed) throw new UnavailableError('KAFKA_UNREACHABLE', 'The connection to Kafka was given up')
    const key = `${host}:${port}/${lane}`
    let connection = this.#connections.get(key)
    if (!connection || connection.isBroken) {
      connection = new Connection({ host, port }, this.#settings, this.#failure)
      this.#connections.set(key, connection)
    }
    return connection
  }
}

export const partitionsOf = ({ topic, id, leaders, leaderEpochs }: TopicMetadata): LedPartition[] =>
  leaders.map((leader, partition) => ({ topic, topicId: id, partition, leader, leaderEpoch: leaderEpochs[partition] }))

/** How long a first contact goes on trying: long enough for word of a new topic to spread among the brokers. */
export const FIRST_CONTACT = 3000
