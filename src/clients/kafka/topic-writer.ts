import type { Cluster } from './protocol/cluster.js'
import { isRefusal } from './protocol/connection.js'
import { type LedPartition, nameOf, PRODUCE, produceRequest } from './protocol/requests.js'
import { BatchWriter, type OutgoingRecord, type ProducerIdentity } from './records/batch-writer.js'
import { partitionOfKey } from './records/partitioner.js'
import type { TopicRules } from './topic-rules.js'

/** Well under the megabyte that a broker takes by default. A larger record goes in a batch of its own. */
const BATCH_BYTES = 256 * 1024
const BUFFER_BYTES = 16 * 2 ** 20

interface PartitionWriter extends LedPartition {
  open: BatchWriter
  full: BatchWriter[]
  sequence: number
  /** The offset after the last record that the broker took. */
  end: bigint
}

/** A topic as it was found before writing. */
export interface Destination extends TopicRules {
  partitions: LedPartition[]
}

/** Runs one attempt at a request, or as many as it takes. */
export type Retry = (attempt: (failures: number) => Promise<void>) => Promise<void>

/**
 * Batches records for a topic's partitions and appends them in order. Batches carry sequence numbers, so one that is
 * sent again after a lost reply is stored once.
 */
export class TopicWriter {
  /** Whether a batch landed before the end of an earlier one, as it does when the topic was recreated. */
  hasShrunk = false
  readonly #cluster: Cluster
  readonly #identity: ProducerIdentity
  readonly #partitions: PartitionWriter[]
  readonly #batchBytes: number
  readonly #retry: Retry
  #fullBatches = 0
  #keylessBatches = 0

  constructor(cluster: Cluster, { partitions, maxBatchBytes }: Destination, identity: ProducerIdentity, retry: Retry) {
    this.#cluster = cluster
    this.#identity = identity
    this.#retry = retry
    this.#partitions = partitions.map((partition) => ({
      ...partition,
      open: new BatchWriter(),
      full: [],
      sequence: 0,
      end: 0n,
    }))
    this.#batchBytes = Math.min(BATCH_BYTES, maxBatchBytes, BUFFER_BYTES / partitions.length)
  }

  /** Whether enough has gathered that `flush` should be called. */
  get isFull(): boolean {
    return this.#fullBatches >= this.#partitions.length
  }

  /** The partitions that have records to flush. */
  get waiting(): number[] {
    return this.#partitions.filter(({ open }) => open.count > 0).map(({ partition }) => partition)
  }

  expectEnds(ends: bigint[]): void {
    for (const target of this.#partitions) target.end = ends[target.partition]
  }

  endOf(partition: number): bigint {
    return this.#partitions[partition].end
  }

  /** Records of one key go to one partition. Those without a key fill a batch and then move on to the next. */
  add(record: OutgoingRecord, partition = this.#partitionOf(record)): void {
    const target = this.#partitions[partition]
    if (target.open.add(record, this.#batchBytes)) return
    target.full.push(target.open)
    target.open = new BatchWriter()
    target.open.add(record, this.#batchBytes)
    this.#fullBatches++
    if (record.key === undefined || record.key === null) this.#keylessBatches++
  }

  /** Sends all that was added so far. More may be added meanwhile, but only one flush may run at a time. */
  async flush(): Promise<void> {
    this.#fullBatches = 0
    const sendAll = async (target: PartitionWriter) => {
      if (target.open.count === 0) return
      const batches = [...target.full.splice(0), target.open]
      target.open = new BatchWriter()
      for (const batch of batches) await this.#append(target, batch)
    }
    const failed = (await Promise.allSettled(this.#partitions.map(sendAll))).find(({ status }) => status === 'rejected')
    if (failed?.status === 'rejected') throw failed.reason
  }

  async #append(target: PartitionWriter, batch: BatchWriter): Promise<void> {
    const bytes = batch.finish(this.#identity, target.sequence)
    const write = (version: number) => produceRequest(target, bytes, this.#identity.transactionalId, version)
    const what = `append ${batch.count === 1 ? 'a record' : 'a batch'} of ${bytes.length} bytes to ${nameOf(target)}`
    await this.#retry(async (failures) => {
      if (failures > 0) target.leader = (await this.#cluster.describe([target.topic]))[0].leaders[target.partition]
      const { errorCode, baseOffset } = await this.#cluster.leaderOf(target).request(what, PRODUCE, write)
      const error = errorCode === 0 ? undefined : this.#cluster.refusal(errorCode, what)
      if (isRefusal(error, 'DUPLICATE_SEQUENCE_NUMBER')) return
      if (error) throw error
      this.hasShrunk ||= baseOffset < target.end
      target.end = baseOffset + BigInt(batch.count)
    })
    target.sequence = (target.sequence + batch.count) % 2 ** 31
  }

  #partitionOf({ key }: OutgoingRecord): number {
    const { length } = this.#partitions
    if (length === 1) return 0
    return key === undefined || key === null ? this.#keylessBatches % length : partitionOfKey(key, length)
  }
}
