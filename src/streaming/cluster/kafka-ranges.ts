import { setTimeout as sleep } from 'node:timers/promises'
import type { SourceSettings } from '../../clients/kafka/index.js'
import {
  Cluster,
  fetchRequest,
  isSameTopic,
  nameOf,
  PartitionReader,
  type TopicPartition,
} from '../../clients/kafka/index.js'
import type { KafkaConnection } from '../../clients/kafka/settings.js'
import { messageOf, SourceError, UnavailableError } from '../../core/errors.js'
import type { Task } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { backOff, groupBy } from '../../core/util/index.js'

/** The offsets of one partition from `from` up to `to`. */
export interface OffsetRange extends TopicPartition {
  /** Kafka's id of the topic. */
  id: string | undefined
  from: bigint
  to: bigint
}

/** What a task needs to reach Kafka. It travels inside the task, and is in no name, setting or message. */
export interface KafkaAccess extends KafkaConnection {
  /** In place of an OAuth provider, which stays on the driver. */
  token?: { value: string }
  maxKafkaBatchBytes: number
}

const OFFSET_OUT_OF_RANGE = 1
const REPLY_BYTES = 16 * 2 ** 20

export const lower = (a: bigint, b: bigint) => (a - b < 0n ? a : b)
export const higher = (a: bigint, b: bigint) => (a - b > 0n ? a : b)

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
    for (let failures = 0, deadline = Date.now() + timeout; ; failures++) {
      this.#task.cancellation.check()
      try {
        if (!this.#knowsLeaders) await this.#findLeaders()
        const byLeader = groupBy(this.#unfinished(), ({ leader }) => leader)
        const fetches = [...byLeader.values()].map((readers) => this.#fetch(readers, maxBytes))
        // None may still be running when the next attempt begins.
        await Promise.allSettled(fetches)
        await Promise.all(fetches)
        return
      } catch (error) {
        if (!(error instanceof UnavailableError) || error.code === GONE || Date.now() > deadline) throw error
        this.#knowsLeaders = false
        await sleep(backOff(failures))
      }
    }
  }

  #unfinished(): PartitionReader[] {
    return this.readers.filter((reader) => reader.fetchOffset < this.endOf(reader))
  }

  async #findLeaders(): Promise<void> {
    const topics = await this.#cluster.describe([...new Set(this.readers.map(({ topic }) => topic))])
    for (const [reader, range] of this.#ranges) {
      const topic = topics.find(({ topic }) => topic === range.topic)
      if (!topic || !isSameTopic(topic, range)) throw gone(reader)
      reader.leader = topic.leaders[range.partition] ?? -1
    }
    this.#knowsLeaders = true
  }

  async #fetch(readers: PartitionReader[], maxBytes: number): Promise<void> {
    const wanted = readers.map(({ topic, partition, fetchOffset }) => ({
      topic,
      partition,
      offset: fetchOffset,
      maxBytes,
    }))
    const request = fetchRequest(wanted, { maxWait: 0, maxBytes: REPLY_BYTES })
    const reply = await this.#cluster.leaderOf(readers[0]).call('be read', ({ send }) => send(request))
    if (reply.errorCode !== 0) throw this.#cluster.refusal(reply.errorCode, 'be read')
    const byName = new Map(readers.map((reader) => [nameOf(reader), reader]))
    for (const fetched of reply.partitions) {
      const reader = byName.get(nameOf(fetched))
      if (!reader) continue
      if (fetched.errorCode === OFFSET_OUT_OF_RANGE) throw gone(reader)
      if (fetched.errorCode !== 0) throw this.#cluster.refusal(fetched.errorCode, `read ${nameOf(reader)}`)
      reader.accept(fetched)
    }
    // As when a quota is enforced, or a new leader is yet to learn how far the partition goes.
    if (readers.every((reader, index) => reader.fetchOffset === wanted[index].offset)) {
      throw new UnavailableError('KAFKA_UNREACHABLE', `Kafka gives nothing of ${nameOf(readers[0])} for now`)
    }
  }
}

const GONE = 'KAFKA_OFFSET_OUT_OF_RANGE'

/** The driver finds out what was lost when it next asks for the partition's extent. */
function gone(reader: PartitionReader): UnavailableError {
  return new UnavailableError(GONE, `${nameOf(reader)} has no offset ${reader.fetchOffset}`)
}
