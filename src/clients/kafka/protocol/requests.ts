// The requests that do not go through kafkajs's own codecs. Its Fetch and Produce make objects of every record, its
// Metadata is too old to tell a recreated topic from the first one, and it knows no leader epochs.
import { groupBy } from '../../../core/util/index.js'
import { WireReader, WireWriter } from './wire.js'

/** A kind of request, with the oldest version of it that we can write. */
export interface Api {
  apiKey: number
  name: string
  oldest: number
}

/** A reply with a `throttleMs` holds back the connection's later requests for that long. */
export interface Request<Reply> {
  apiKey: number
  apiVersion: number
  body: Buffer
  read(reply: Buffer): Reply
}

export interface TopicPartition {
  topic: string
  partition: number
}

export interface LedPartition extends TopicPartition {
  leader: number
  /** Rises with each election of a leader. */
  leaderEpoch?: number
  topicId?: string | undefined
}

export interface BrokerAddress {
  host: string
  port: number
}

export interface TopicMetadata {
  topic: string
  errorCode: number
  /** Differs once the topic is recreated. Brokers before 2.8 have none. */
  id?: string
  isInternal: boolean
  /** The leading broker of each partition, or -1. */
  leaders: number[]
  /** By partition. Brokers before 2.1 give -1. */
  leaderEpochs: number[]
}

export interface Metadata {
  brokers: Map<number, BrokerAddress>
  controller: number
  topics: TopicMetadata[]
}

export const PRODUCE = { apiKey: 0, name: 'Produce', oldest: 3 }
export const METADATA = { apiKey: 3, name: 'Metadata', oldest: 4 }
export const EPOCH_END = { apiKey: 23, name: 'OffsetForLeaderEpoch', oldest: 3 }
export const READ_UNCOMMITTED = 0
export const READ_COMMITTED = 1
const NO_TOPIC_ID = Buffer.alloc(16)

/** Describes the named topics, or all. It never creates one. */
export function metadataRequest(topics: string[] | undefined, newestVersion: number): Request<Metadata> {
  const hasIds = newestVersion >= 10
  const writer = new WireWriter({ compact: hasIds }).tags()
  writer.array(topics, (topic) => (hasIds ? writer.raw(NO_TOPIC_ID) : writer).string(topic).tags()).int8(0)
  if (hasIds) writer.int8(0).int8(0).tags()
  const apiVersion = hasIds ? 10 : Math.min(newestVersion, 7)
  return {
    apiKey: METADATA.apiKey,
    apiVersion,
    body: writer.finish(),
    read: (reply) => readMetadata(reply, apiVersion),
  }
}

function readMetadata(reply: Buffer, version: number): Metadata {
  const hasIds = version >= 10
  const reader = new WireReader(reply, { compact: hasIds })
  const readBroker = (): [number, BrokerAddress] => {
    const [node, host, port, _rack] = [reader.int32(), reader.string(), reader.int32(), reader.string()]
    return reader.withTags([node, { host, port }])
  }
  const readPartition = () => {
    const [_errorCode, partition, leader] = [reader.int16(), reader.int32(), reader.int32()]
    const epoch = version >= 7 ? reader.int32() : -1
    // Replicas: all, in sync and offline.
    for (let list = 0; list < (version >= 5 ? 3 : 2); list++) reader.array(() => reader.int32())
    return reader.withTags({ partition, leader, epoch })
  }
  const readTopic = (): TopicMetadata => {
    const [errorCode, topic, idBytes] = [reader.int16(), reader.string(), hasIds ? reader.raw(16) : NO_TOPIC_ID]
    const isInternal = reader.raw(1)[0] !== 0
    const partitions = reader.array(readPartition).sort((a, b) => a.partition - b.partition)
    if (hasIds) reader.int32() // Authorised operations.
    reader.skipTags()
    const id = idBytes.equals(NO_TOPIC_ID) ? undefined : idBytes.toString('base64url')
    return {
      topic,
      errorCode,
      id,
      isInternal,
      leaders: partitions.map(({ leader }) => leader),
      leaderEpochs: partitions.map(({ epoch }) => epoch),
    }
  }
  reader.skipTags()
  const [_throttled, brokers, _clusterId] = [reader.int32(), reader.array(readBroker), reader.string()]
  return { brokers: new Map(brokers), controller: reader.int32(), topics: reader.array(readTopic) }
}

/** Appends one batch to a partition, and waits for all replicas in sync. */
export function produceRequest(
  { topic, partition }: TopicPartition,
  batch: Buffer,
  transactionalId: string | undefined,
  newestVersion: number,
): Request<{ errorCode: number; baseOffset: bigint; throttleMs: number }> {
  const apiVersion = Math.min(newestVersion, 7)
  const [allReplicas, timeout] = [-1, 25_000]
  const writer = new WireWriter().string(transactionalId).int16(allReplicas).int32(timeout)
  writer.int32(1).string(topic).int32(1).int32(partition).bytes(batch)
  const read = (reply: Buffer) => {
    const reader = new WireReader(reply)
    const [_topics, _topic, _partitions, _partition] = [reader.int32(), reader.string(), reader.int32(), reader.int32()]
    // Before version 6, a broker has served the throttle time itself by the time it answers.
    const throttleMs = apiVersion >= 6 ? reply.readInt32BE(reply.length - 4) : 0
    return { errorCode: reader.int16(), baseOffset: reader.int64(), throttleMs }
  }
  return { apiKey: PRODUCE.apiKey, apiVersion, body: writer.finish(), read }
}

/** Asks where the records of a leader epoch end in each partition's log, as its leader has it now (KIP-320). */
export function epochEndRequest(
  partitions: (LedPartition & { epoch: number })[],
): Request<(TopicPartition & { errorCode: number; end: bigint })[]> {
  const asConsumer = -1
  const writer = new WireWriter().int32(asConsumer)
  writer.array(byTopic(partitions), ({ topic, partitions }) =>
    writer.string(topic).array(partitions, ({ partition, leaderEpoch = -1, epoch }) => {
      writer.int32(partition).int32(leaderEpoch).int32(epoch)
    }),
  )
  const read = (reply: Buffer) => {
    const reader = new WireReader(reply)
    const readPartition = (topic: string) => {
      const [errorCode, partition, _epoch, end] = [reader.int16(), reader.int32(), reader.int32(), reader.int64()]
      return { topic, partition, errorCode, end }
    }
    const readTopic = () => {
      const topic = reader.string()
      return reader.array(() => readPartition(topic))
    }
    reader.int32() // The throttle time.
    return reader.array(readTopic).flat()
  }
  return { apiKey: EPOCH_END.apiKey, apiVersion: 3, body: writer.finish(), read }
}

/** In the shape that requests take. */
export function byTopic<T extends { topic: string }>(items: T[]): { topic: string; partitions: T[] }[] {
  return [...groupBy(items, (item) => item.topic)].map(([topic, partitions]) => ({ topic, partitions }))
}

export const nameOf = ({ topic, partition }: TopicPartition) => `topic ${topic} partition ${partition}`
