import type { AbortedTransaction } from '../records/record-batch.js'
import { byTopic, type LedPartition, READ_COMMITTED, type Request, type TopicPartition } from './requests.js'
import { WireReader, WireWriter } from './wire.js'

export const FETCH = { apiKey: 1, name: 'Fetch', oldest: 4 }

export interface Fetched extends TopicPartition {
  errorCode: number
  /** The offset up to which every transaction is decided. */
  stableEnd: bigint
  aborted: AbortedTransaction[]
  batches: Buffer
}

interface FetchLimits {
  /** The broker answers once it has this many bytes, or after `maxWait` milliseconds. */
  minBytes: number
  maxWait: number
  maxBytes: number
}

type WantedPartition = LedPartition & { offset: bigint; maxBytes: number }

/**
 * Reads committed records. The broker fills the reply in the order of `partitions`. From version 13 a topic is named
 * by its id, so that one which was recreated is refused; from version 9 a new leader refuses an old leader epoch.
 */
export function fetchRequest(
  partitions: WantedPartition[],
  { minBytes, maxWait, maxBytes }: FetchLimits,
  newestVersion: number,
): Request<{ errorCode: number; partitions: Fetched[]; reply: Buffer; throttleMs: number }> {
  const byId = newestVersion >= 13 && partitions.every(({ topicId }) => topicId)
  const version = byId ? 13 : Math.min(newestVersion, 11)
  const [asConsumer, noSession, unknown] = [-1, 0, -1]
  const writer = new WireWriter({ compact: byId }).tags()
  writer.int32(asConsumer).int32(maxWait).int32(minBytes).int32(maxBytes).int8(READ_COMMITTED)
  if (version >= 7) writer.int32(noSession).int32(unknown)
  const writePartition = ({ partition, leaderEpoch = unknown, offset, maxBytes }: WantedPartition) => {
    writer.int32(partition)
    if (version >= 9) writer.int32(leaderEpoch)
    writer.int64(offset)
    if (version >= 12) writer.int32(unknown) // The last epoch fetched.
    if (version >= 5) writer.int64(BigInt(unknown)) // A follower's log start.
    writer.int32(maxBytes).tags()
  }
  writer.array(byTopic(partitions), ({ topic, partitions }) => {
    if (byId) writer.raw(Buffer.from(partitions[0].topicId as string, 'base64url'))
    else writer.string(topic)
    writer.array(partitions, writePartition).tags()
  })
  if (version >= 7) writer.array([], () => {}) // Topics to forget.
  if (version >= 11) writer.string('') // The rack.
  const names = new Map(partitions.map(({ topicId, topic }) => [topicId, topic]))
  const body = writer.tags().finish()
  return { apiKey: FETCH.apiKey, apiVersion: version, body, read: (reply) => readFetch(reply, version, names) }
}

function readFetch(reply: Buffer, version: number, names: Map<string | undefined, string>) {
  const reader = new WireReader(reply, { compact: version >= 12 })
  const readAborted = () => reader.withTags({ producerId: reader.int64(), firstOffset: reader.int64() })
  const readPartition = (topic: string): Fetched => {
    const [partition, errorCode, _end, stableEnd] = [reader.int32(), reader.int16(), reader.int64(), reader.int64()]
    if (version >= 5) reader.int64() // The log's start.
    const aborted = reader.array(readAborted)
    if (version >= 11) reader.int32() // The preferred replica.
    return reader.withTags({ topic, partition, errorCode, stableEnd, aborted, batches: reader.bytes() })
  }
  const readTopic = () => {
    const topic = version >= 13 ? (names.get(reader.raw(16).toString('base64url')) ?? '') : reader.string()
    return reader.withTags(reader.array(() => readPartition(topic)))
  }
  reader.skipTags()
  const throttled = reader.int32()
  const [errorCode] = version >= 7 ? [reader.int16(), reader.int32()] : [0]
  // Before version 8, a broker has served the throttle time itself by the time it answers.
  return { errorCode, partitions: reader.array(readTopic).flat(), reply, throttleMs: version >= 8 ? throttled : 0 }
}
