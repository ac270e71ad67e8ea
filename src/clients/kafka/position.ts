import { SourceError } from '../../core/errors.js'
import { Cluster, EARLIEST, FIRST_CONTACT, LATEST, partitionsOf } from './protocol/cluster.js'
import { checkConnection, type KafkaConnection, withSecurity } from './settings.js'

export interface TopicPosition {
  topic: string
  /** Kafka's id of the topic, which tells it from a later one of the same name. */
  id?: string
  /** The next offset to read, by partition. */
  offsets: string[]
  /** By partition, the leader epoch at that offset or -1, which shows a log that was cut and has grown again. */
  epochs?: number[]
}

/** Where a Kafka source stands, by topic name. */
export type KafkaPosition = TopicPosition[]

export interface PartitionLag {
  topic: string
  partition: number
  offset: string
  end: string
  /** Offsets still to be read. Transaction markers and records compacted away count too. */
  lag: number
}

/** Whether both could be the same topic. Without ids there is no telling. */
export const isSameTopic = (a: { id?: string }, b: { id?: string }) => !a.id || !b.id || a.id === b.id

/** Asks the brokers how far a stored position is behind. */
export async function kafkaLag(connection: KafkaConnection, position: KafkaPosition): Promise<PartitionLag[]> {
  checkConnection(connection)
  const cluster = new Cluster(withSecurity(connection), SourceError)
  const lagOfTopic = async (stored: TopicPosition) => {
    const [topic] = await cluster.describe([stored.topic])
    const partitions = partitionsOf(topic)
    const [starts, ends] = await Promise.all([EARLIEST, LATEST].map((edge) => cluster.offsets(partitions, edge)))
    return ends.map((end, partition) => {
      const offset = BigInt((isSameTopic(stored, topic) && stored.offsets[partition]) || starts[partition])
      const lag = Math.max(0, Number(end - offset))
      return { topic: topic.topic, partition, offset: String(offset), end: String(end), lag }
    })
  }
  try {
    return (await cluster.withRetries(FIRST_CONTACT, () => Promise.all(position.map(lagOfTopic)))).flat()
  } finally {
    cluster.close()
  }
}
