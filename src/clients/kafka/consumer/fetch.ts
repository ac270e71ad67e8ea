import { SourceError, UnavailableError } from '../../../core/errors.js'
import { releaseBuffer } from '../buffer-pool.js'
import type { Cluster } from '../protocol/cluster.js'
import { FETCH, type Fetched, fetchRequest } from '../protocol/fetch-request.js'
import { nameOf } from '../protocol/requests.js'
import type { PartitionReader } from './partition-reader.js'

const [UNKNOWN_SERVER_ERROR, OFFSET_OUT_OF_RANGE, CORRUPT_MESSAGE] = [-1, 1, 2]
/** How long a broker may hold a fetch for partitions that have nothing new. A record ends the wait at once. */
const LONG_POLL = { minBytes: 1, maxWait: 200 }
/** Answered at once, except from tiered storage, where the wait is the deadline of the remote read. */
const AT_ONCE = { minBytes: 0, maxWait: 500 }

export interface FetchOptions {
  partitionBytes: number
  replyBytes: number
  /** Whether the partitions have been read to their ends, so that the broker should wait for a record. */
  longPoll?: boolean
}

/** Queues the next batches of partitions that have one leader. Resolves to those that the broker answered for. */
export async function fetchInto(cluster: Cluster, readers: PartitionReader[], options: FetchOptions) {
  const { partitionBytes, replyBytes, longPoll } = options
  const wanted = readers.map(({ topic, topicId, partition, leader, leaderEpoch, fetchOffset }) => ({
    ...{ topic, topicId, partition, leader, leaderEpoch },
    offset: fetchOffset,
    maxBytes: partitionBytes,
  }))
  const limits = { ...(longPoll ? LONG_POLL : AT_ONCE), maxBytes: replyBytes }
  const { errorCode, partitions, reply } = await cluster
    .leaderOf(readers[0], longPoll ? 'long poll' : 'backlog')
    .request('be read', FETCH, (version) => fetchRequest(wanted, limits, version))
  if (errorCode !== 0) throw failure(cluster, errorCode, readers[0])

  const byName = new Map(readers.map((reader) => [nameOf(reader), reader]))
  const bytes = partitions.reduce((sum, { batches }) => sum + batches.length, 0)
  const deliver = (fetched: Fetched) => {
    const reader = byName.get(nameOf(fetched))
    if (!reader || reader.isRetired) return []
    if (fetched.errorCode !== 0) throw failure(cluster, fetched.errorCode, reader)
    // A small part of a reply is copied out, or a slow partition would keep the whole reply in memory.
    const batches = fetched.batches.length * 8 < bytes ? Buffer.from(fetched.batches) : fetched.batches
    reader.accept({ ...fetched, batches })
    return reader
  }
  const answered = partitions.flatMap(deliver)
  releaseBuffer(reply)
  return { answered, bytes }
}

/** As Java's consumer sorts them, which for two codes is not as Kafka's table of errors does. */
function failure(cluster: Cluster, errorCode: number, reader: PartitionReader): Error {
  if (errorCode === OFFSET_OUT_OF_RANGE) return outOfRange(reader)
  const refusal = cluster.refusal(errorCode, `read ${nameOf(reader)} at offset ${reader.fetchOffset}`)
  if (errorCode === UNKNOWN_SERVER_ERROR) return new UnavailableError(refusal.code, refusal.message)
  return errorCode === CORRUPT_MESSAGE ? new SourceError(refusal.code, refusal.message) : refusal
}

/** Worth a retry: the next refresh of the subscription finds out what was lost. */
export function outOfRange(reader: PartitionReader): UnavailableError {
  return new UnavailableError('KAFKA_OFFSET_OUT_OF_RANGE', `${nameOf(reader)} has no offset ${reader.fetchOffset}`)
}
