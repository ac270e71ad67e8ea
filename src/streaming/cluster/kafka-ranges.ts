import {
  Cluster,
  fetchInto,
  isRefusal,
  isSameTopic,
  nameOf,
  outOfRange,
  PartitionReader,
  type SourceSettings,
  type TopicPartition,
} from '../../clients/kafka/index.js'
import type { KafkaConnection } from '../../clients/kafka/settings.js'
import { messageOf, SourceError, UnavailableError } from '../../core/errors.js'
import type { Task } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { groupBy, retry } from '../../core/util/index.js'

/** The offsets of one partition from `from` up to `to`. */
export interface OffsetRange extends TopicPartition {
  topicId: string | undefined
  from: bigint
  to: bigint
}

/** What a task needs to reach Kafka. It holds secrets, so it is sent only inside the task, and never logged. */
export interface KafkaAccess extends KafkaConnection {
  /** In place of an OAuth provider, which stays on the driver. */
  token?: { value: string }
  maxKafkaBatchBytes: number
}

const REPLY_BYTES = 16 * 2 ** 20

export const lower = (a: bigint, b: bigint) => (a - b < 0n ? a : b)
export const higher = (a: bigint, b: bigint) => (a - b > 0n ? a : b)

export function rangeOf({ topic, topicId, partition, position, end }: PartitionReader): OffsetRange {
  return { topic, topicId, partition, from: position, to: end }
}

export async function accessOf(settings: SourceSettings): Promise<KafkaAccess> {
  const { brokers, clientId, ssl, sasl, maxKafkaBatchBytes } = settings
  const access = { brokers, clientId, ssl, maxKafkaBatchBytes }
  if (sasl?.mechanism !== 'oauthbearer') return { ...access, sasl }
  try {
    return { ...access, token: await sasl.oauthBearerProvider() }
  } catch (cause) {
    throw new UnavailableError('KAFKA_UNREACHABLE', `oauthBearerProvider failed: ${withoutSecrets(messageOf(cause))}`)
  }
}

/** A task's own connection to Kafka, through which it fetches fixed ranges. */
export class RangeFetcher {
  /** One for each range. */
  readonly readers: PartitionReader[]
  readonly #ranges: Map<PartitionReader, OffsetRange>
  readonly #cluster: Cluster
  readonly #task: Task
  #knowsLeaders = false

  constructor({ token, maxKafkaBatchBytes, ...connection }: KafkaAccess, ranges: OffsetRange[], task: Task) {
    if (token) connection.sasl = { mechanism: 'oauthbearer', oauthBearerProvider: async () => token }
    this.#cluster = new Cluster(connection, SourceError)
    this.readers = ranges.map((range) => new PartitionReader({ ...range, leader: -1 }, range.from, maxKafkaBatchBytes))
    this.#ranges = new Map(this.readers.map((reader, index) => [reader, ranges[index]]))
    this.#task = task
    task.onCompletion(() => this.#cluster.close())
  }

  get isDone(): boolean {
    return this.#unfinished().length === 0
  }

  endOf(reader: PartitionReader): bigint {
    return (this.#ranges.get(reader) as OffsetRange).to
  }

  /** Queues up to `maxBytes` more of each range. It throws `UnavailableError` after trying for `timeout` ms. */
  async fetchMore(maxBytes: number, timeout: number): Promise<void> {
    const attempt = async (failures: number) => {
      this.#task.cancellation.check()
      if (failures > 0 || !this.#knowsLeaders) await this.#findLeaders()
      const byLeader = groupBy(this.#unfinished(), ({ leader }) => leader)
      const fetches = [...byLeader.values()].map((readers) => this.#fetch(readers, maxBytes))
      // None may still be running when the next attempt begins.
      await Promise.allSettled(fetches)
      await Promise.all(fetches)
    }
    // Offsets that are gone do not come back. The driver reports the loss at its next refresh.
    const shouldRetry = (error: unknown) =>
      error instanceof UnavailableError && !isRefusal(error, 'OFFSET_OUT_OF_RANGE')
    await retry(attempt, { shouldRetry, timeout })
  }

  #unfinished(): PartitionReader[] {
    return this.readers.filter((reader) => reader.fetchOffset < this.endOf(reader))
  }

  async #findLeaders(): Promise<void> {
    const topics = await this.#cluster.describe([...new Set(this.readers.map(({ topic }) => topic))])
    for (const [reader, range] of this.#ranges) {
      const topic = topics.find(({ topic }) => topic === range.topic)
      if (!topic || !isSameTopic(topic, { id: range.topicId })) throw outOfRange(reader)
      reader.leader = topic.leaders[range.partition] ?? -1
    }
    this.#knowsLeaders = true
  }

  async #fetch(readers: PartitionReader[], maxBytes: number): Promise<void> {
    const before = readers.map(({ fetchOffset }) => fetchOffset)
    await fetchInto(this.#cluster, readers, { partitionBytes: maxBytes, replyBytes: REPLY_BYTES })
    // As when a quota is enforced, or a new leader is yet to learn how far the partition goes.
    if (readers.every((reader, index) => reader.fetchOffset === before[index])) {
      throw new UnavailableError('KAFKA_UNREACHABLE', `Kafka gives nothing of ${nameOf(readers[0])} for now`)
    }
  }
}
