import { groupBy } from '../../../core/util/index.js'

// The three requests that do not go through kafkajs's own codecs. Its Fetch and Produce make objects of every record,
// and its Metadata is too old to tell a recreated topic from the first one.
import type { AbortedTransaction } from '../records/record-batch.js'
import { WireReader, WireWriter } from './wire.js'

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
}

export interface Metadata {
  brokers: Map<number, BrokerAddress>
  controller: number
  topics: TopicMetadata[]
}

export const METADATA = 3
export const READ_UNCOMMITTED = 0
export const READ_COMMITTED = 1
const NO_TOPIC_ID = Buffer.alloc(16)

/** Describes the named topics, or all. It never creates one. */
export function metadataRequest(topics: string[] | undefined, newestVersion: number): Request<Metadata> {
  const hasIds = newestVersion >= 10
  const writer = new WireWriter({ compact: hasIds }).tags()
  writer.array(topics, (topic) => (hasIds ? writer.raw(NO_TOPIC_ID) : writer).string(topic).tags()).int8(0)
  if (hasIds) writer.int8(0).int8(0).tags()
  return { apiKey: METADATA, apiVersion: hasIds ? 10 : 5, body: writer.finish(), read: (b) => readMetadata(b, hasIds) }
}

function readMetadata(reply: Buffer, hasIds: boolean): Metadata {
  const reader = new WireReader(reply, { compact: hasIds })
  const readBroker = (): [number, BrokerAddress] => {
    const [node, host, port, _rack] = [reader.int32(), reader.string(), reader.int32(), reader.string()]
    reader.skipTags()
    return [node, { host, port }]
  }
  const readPartition = () => {
    const [_errorCode, partition, leader] = [reader.int16(), reader.int32(), reader.int32()]
    if (hasIds) reader.int32() // The leader's epoch.
    for (let list = 0; list < 3; list++) reader.array(() => reader.int32()) // Replicas: all, in sync, offline.
    reader.skipTags()
    return { partition, leader }
  }
  const readTopic = (): TopicMetadata => {
    const [errorCode, topic, idBytes] = [reader.int16(), reader.string(), hasIds ? reader.raw(16) : NO_TOPIC_ID]
    const isInternal = reader.raw(1)[0] !== 0
    const partitions = reader.array(readPartition).sort((a, b) => a.partition - b.partition)
    if (hasIds) reader.int32() // Authorised operations.
    reader.skipTags()
    const id = idBytes.equals(NO_TOPIC_ID) ? undefined : idBytes.toString('base64url')
    return { topic, errorCode, id, isInternal, leaders: partitions.map(({ leader }) => leader) }
  }
  reader.skipTags()
  const [_throttled, brokers, _clusterId] = [reader.int32(), reader.array(readBroker), reader.string()]
  return { brokers: new Map(brokers), controller: reader.int32(), topics: reader.array(readTopic) }
}

export interface Fetched extends TopicPartition {
  errorCode: number
  /** The offset up to which every transaction is decided. */
  stableEnd: bigint
  aborted: AbortedTransaction[]
  batches: Buffer
}

/** Reads committed records. The broker fills the reply in the order of `partitions`. */
export function fetchRequest(
  partitions: (TopicPartition & { offset: bigint; maxBytes: number })[],
  { maxWait, maxBytes }: { maxWait: number; maxBytes: number },
): Request<{ errorCode: number; partitions: Fetched[]; reply: Buffer }> {
  const [asConsumer, minBytes, noSession, unknown] = [-1, 1, 0, -1]
  const writer = new WireWriter().int32(asConsumer).int32(maxWait).int32(minBytes).int32(maxBytes)
  writer.int8(READ_COMMITTED).int32(noSession).int32(unknown)
  writer.array(byTopic(partitions), ({ topic, partitions }) =>
    writer.string(topic).array(partitions, ({ partition, offset, maxBytes }) => {
      writer.int32(partition).int32(unknown).int64(offset).int64(BigInt(unknown)).int32(maxBytes)
    }),
  )
  writer.int32(0).string('') // No topics to forget, and no rack.
  return { apiKey: 1, apiVersion: 11, body: writer.finish(), read: readFetch }
}

function readFetch(reply: Buffer) {
  const reader = new WireReader(reply)
  const [_throttled, errorCode, _session] = [reader.int32(), reader.int16(), reader.int32()]
  const partitions = readPartitions(reader, () => {
    const [errorCode, _end, stableEnd, _start] = [reader.int16(), reader.int64(), reader.int64(), reader.int64()]
    const aborted = reader.array(() => ({ producerId: reader.int64(), firstOffset: reader.int64() }))
    reader.int32() // The preferred replica.
    return { errorCode, stableEnd, aborted, batches: reader.bytes() }
  })
  return { errorCode, partitions, reply }
}

/** Appends one batch to a partition, and waits for all replicas in sync. */
export function produceRequest(
  { topic, partition }: TopicPartition,
  batch: Buffer,
  transactionalId: string | undefined,
): Request<{ errorCode: number; baseOffset: bigint }> {
  const [allReplicas, timeout] = [-1, 25_000]
  const writer = new WireWriter().string(transactionalId).int16(allReplicas).int32(timeout)
  writer.int32(1).string(topic).int32(1).int32(partition).bytes(batch)
  const read = (reply: Buffer) => {
    const reader = new WireReader(reply)
    return readPartitions(reader, () => ({ errorCode: reader.int16(), baseOffset: reader.int64() }))[0]
  }
  return { apiKey: 0, apiVersion: 7, body: writer.finish(), read }
}

function readPartitions<T>(reader: WireReader, readRest: () => T): (TopicPartition & T)[] {
  const readTopic = () => {
    const topic = reader.string()
    return reader.array(() => ({ topic, partition: reader.int32(), ...readRest() }))
  }
  return reader.array(readTopic).flat()
}

/** In the shape that requests take. */
export function byTopic<T extends { topic: string }>(items: T[]): { topic: string; partitions: T[] }[] {
  return [...groupBy(items, (item) => item.topic)].map(([topic, partitions]) => ({ topic, partitions }))
}

export const nameOf = ({ topic, partition }: TopicPartition) => `topic ${topic} partition ${partition}`
