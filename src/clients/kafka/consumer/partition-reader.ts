import { LimitError, SourceError } from '../../../core/errors.js'
import { optionName } from '../../../core/util/index.js'
import { holdBuffer, releaseBuffer } from '../buffer-pool.js'
import type { Fetched } from '../protocol/fetch-request.js'
import { type LedPartition, nameOf } from '../protocol/requests.js'
import { TooLargeError } from '../records/codecs.js'
import { DecodedBatch, forEachBatch } from '../records/record-batch.js'
import { FormatError } from '../records/varint.js'

/** A batch that waits to be decoded. It may start before `from`, the first offset wanted of it. */
interface QueuedBatch {
  bytes: Buffer
  from: bigint
  /** The leader epochs in which it, and the batch before it, were written. */
  epoch: number
  epochBefore: number
}

/** What a queued batch costs beyond its bytes, so that a flood of tiny ones is bounded too. */
const QUEUE_OVERHEAD = 200

/** One partition's records between the broker and the merge: a queue of checked batches, and the one being read. */
export class PartitionReader implements LedPartition {
  readonly topic: string
  readonly partition: number
  topicId: string | undefined
  leader: number
  leaderEpoch = -1
  /** Everything before it has been fetched. */
  fetchOffset: bigint
  /** How far the partition is known to go. */
  end: bigint
  /** Whether nobody has been watching the partition, so that `end` may be far out of date. */
  isStale = true
  /** Whether its topic is gone or replaced, so that nothing more is to be fetched. */
  isRetired = false
  queuedBytes = 0

  readonly records = new DecodedBatch()
  /** `records` from `index` up to `stop` are the next to be taken. */
  index = 0
  stop = 0

  readonly #maxKafkaBatchBytes: number
  /** Batches come in at the end of one stack and leave from the end of the other. */
  #incoming: QueuedBatch[] = []
  #outgoing: QueuedBatch[] = []
  /** The batch that `records` came from, until all of them have been taken. */
  #current: QueuedBatch | undefined
  #lastFetched: { epoch: number; end: bigint }

  /** `epoch` is the `positionEpoch` that went with `offset`, if that was kept. */
  constructor(
    { topic, topicId, partition, leader }: LedPartition,
    offset: bigint,
    maxKafkaBatchBytes: number,
    epoch = -1,
  ) {
    this.#lastFetched = { epoch, end: offset }
    this.topicId = topicId
    this.topic = topic
    this.partition = partition
    this.leader = leader
    this.fetchOffset = offset
    this.end = offset
    this.#maxKafkaBatchBytes = maxKafkaBatchBytes
  }

  /** The offset of the next record to be taken, or else the one to be fetched. */
  get position(): bigint {
    if (this.index < this.records.count) return this.records.offsetAt(this.index)
    return (this.#outgoing.at(-1) ?? this.#incoming[0])?.from ?? this.fetchOffset
  }

  /** A leader epoch whose records reached at least to `position`, or -1. If they no longer do, the log was cut. */
  get positionEpoch(): number {
    if (this.#current && this.index < this.records.count) return this.#current.epoch
    return (this.#outgoing.at(-1) ?? this.#incoming[0])?.epochBefore ?? this.fetchEpoch
  }

  /** The same for `fetchOffset`. It is unknown once that was moved by anything but a fetch. */
  get fetchEpoch(): number {
    return this.#lastFetched.end === this.fetchOffset ? this.#lastFetched.epoch : -1
  }

  /** Whether a fetch would, or well might, bring something at once. */
  get isBehind(): boolean {
    return !this.isRetired && (this.isStale || this.fetchOffset < this.end)
  }

  get lag(): number {
    return Math.max(0, Number((this.isRetired ? this.fetchOffset : this.end) - this.position))
  }

  extendTo(end: bigint): void {
    if (end > this.end) this.end = end
  }

  /** Queues the committed batches of a reply to a fetch from `fetchOffset`. */
  accept({ batches, aborted, stableEnd }: Pick<Fetched, 'batches' | 'aborted' | 'stableEnd'>): void {
    try {
      forEachBatch(batches, aborted, (nextOffset, bytes, epoch) => {
        if (nextOffset <= this.fetchOffset) return
        if (bytes) {
          holdBuffer(bytes)
          this.#incoming.push({ bytes, from: this.fetchOffset, epoch, epochBefore: this.fetchEpoch })
          this.queuedBytes += bytes.length + QUEUE_OVERHEAD
        }
        this.fetchOffset = nextOffset
        this.#lastFetched = { epoch, end: nextOffset }
      })
    } catch (error) {
      throw this.#explain(error, this.fetchOffset)
    }
    this.extendTo(stableEnd)
    this.extendTo(this.fetchOffset)
  }

  /** Makes `index < stop` if a record before `until` has been fetched, and tells whether one has. */
  advance(until?: bigint): boolean {
    while (this.index === this.records.count) {
      if (this.#current) releaseBuffer(this.#current.bytes)
      if (this.#outgoing.length === 0) [this.#outgoing, this.#incoming] = [this.#incoming.reverse(), this.#outgoing]
      const batch = this.#outgoing.pop()
      this.#current = batch
      if (!batch) return false
      this.queuedBytes -= batch.bytes.length + QUEUE_OVERHEAD
      try {
        this.records.decode(batch.bytes, this.#maxKafkaBatchBytes)
      } catch (error) {
        throw this.#explain(error, batch.from)
      }
      this.index = this.records.indexOf(batch.from)
    }
    this.stop = until === undefined ? this.records.count : this.records.indexOf(until)
    return this.index < this.stop
  }

  #explain(error: unknown, offset: bigint): unknown {
    const batch = `The Kafka batch at ${nameOf(this)} offset ${offset}`
    if (error instanceof FormatError)
      return new SourceError('KAFKA_BAD_BATCH', `${batch} is unreadable: ${error.message}`)
    if (!(error instanceof TooLargeError)) return error
    const remedy = `raise ${optionName('maxKafkaBatchBytes')} to read it`
    return new LimitError(
      'KAFKA_BATCH_TOO_LARGE',
      `${batch} decompresses to over ${this.#maxKafkaBatchBytes} bytes; ${remedy}`,
    )
  }
}
