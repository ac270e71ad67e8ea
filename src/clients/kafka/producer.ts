import { setImmediate as nextTurn } from 'node:timers/promises'
import { SinkError } from '../../core/errors.js'
import { wholeNumber } from '../../core/util/index.js'
import { Cluster, EARLIEST, FIRST_CONTACT, partitionsOf } from './protocol/cluster.js'
import { isRefusal } from './protocol/connection.js'
import type { OutgoingRecord } from './records/batch-writer.js'
import { checkConnection, checkTopic, type KafkaConnection, withSecurity } from './settings.js'
import { rulesOf } from './topic-rules.js'
import { type Destination, TopicWriter } from './topic-writer.js'

/** A topic to write to. */
export interface KafkaTarget extends KafkaConnection {
  topic: string
  /** Creates the topic with this many partitions if it does not exist. Without it, a missing topic is an error. */
  partitions?: number
}

const LEADER_TIMEOUT = 8000
const OUTAGE_TIMEOUT = 60_000

export function checkTarget(target: KafkaTarget): void {
  checkConnection(target)
  checkTopic(target.topic)
  if (target.partitions !== undefined) wholeNumber(target.partitions, 'partitions', 1, 100_000)
}

/** The target, once its leaders answer. It fails within seconds on a wrong set-up. */
export async function findTarget(cluster: Cluster, target: KafkaTarget, signal?: AbortSignal): Promise<Destination> {
  const { topic, partitions } = target
  const describe = async () => partitionsOf((await cluster.describe([topic]))[0])
  const reachLeaders = async () => {
    const found = await describe()
    await cluster.offsets(found, EARLIEST)
    return { partitions: found, ...(await rulesOf(cluster, found[0])) }
  }
  if (partitions) await cluster.withRetries(FIRST_CONTACT, () => cluster.createTopic(topic, partitions), signal)
  else await cluster.withRetries(FIRST_CONTACT, describe, signal).catch(suggestCreating)
  return cluster.withRetries(LEADER_TIMEOUT, reachLeaders, signal)
}

function suggestCreating(error: Error): never {
  if (!isRefusal(error, 'NO_TOPIC')) throw error
  const remedy = "give a number of partitions (?partitions=N in a sink's URL, --partitions N for send)"
  throw new SinkError('KAFKA_NO_TOPIC', `${error.message}. To create it, ${remedy}`)
}

/** Feeds a topic: each record once, and those of one key in order. It rides out a minute's outage. */
export class KafkaProducer {
  readonly #cluster: Cluster
  readonly #writer: TopicWriter
  #flushing: Promise<void> = Promise.resolve()

  static async open(target: KafkaTarget): Promise<KafkaProducer> {
    checkTarget(target)
    const cluster = new Cluster(withSecurity(target), SinkError)
    try {
      const destination = await findTarget(cluster, target)
      const identity = await cluster.withRetries(LEADER_TIMEOUT, () =>
        cluster
          .leaderOf(destination.partitions[0])
          .call('register a producer', ({ broker }) =>
            broker.initProducerId({ transactionalId: null, transactionTimeout: 0 }),
          ),
      )
      const writer = new TopicWriter(cluster, destination, identity, (attempt) =>
        cluster.withRetries(OUTAGE_TIMEOUT, attempt),
      )
      return new KafkaProducer(cluster, writer)
    } catch (error) {
      cluster.close()
      throw error
    }
  }

  private constructor(cluster: Cluster, writer: TopicWriter) {
    this.#cluster = cluster
    this.#writer = writer
  }

  /** Resolves when there is room for more. The records are stored for sure only after `flush` or `close`. */
  async send(records: Iterable<OutgoingRecord>): Promise<void> {
    for (const record of records) {
      this.#writer.add(record)
      if (!this.#writer.isFull) continue
      // The next lot is encoded while this one travels. A failure surfaces where `#flushing` is next awaited.
      await this.#flushing
      this.flush().catch(() => {})
      await nextTurn()
    }
  }

  flush(): Promise<void> {
    this.#flushing = this.#flushing.then(() => this.#writer.flush())
    return this.#flushing
  }

  async close(): Promise<void> {
    try {
      await this.flush()
    } finally {
      this.#cluster.close()
    }
  }
}
