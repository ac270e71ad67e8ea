import { SourceError } from '../../../core/errors.js'
import { badArgument, type Logger, optionName } from '../../../core/util/index.js'
import type { SourceSettings, Start } from '../consumer-options.js'
import { isSameTopic, type KafkaPosition } from '../position.js'
import { type Cluster, EARLIEST, LATEST, partitionsOf } from '../protocol/cluster.js'
import {
  type LedPartition,
  nameOf,
  READ_UNCOMMITTED,
  type TopicMetadata,
  type TopicPartition,
} from '../protocol/requests.js'
import { PartitionReader } from './partition-reader.js'
import { warnOfMissedDeletes } from './tombstones.js'

interface Topic {
  id?: string
  readers: PartitionReader[]
}

/** The offsets that a partition holds. `stableEnd` stops short of open transactions. */
interface Extent {
  start: bigint
  stableEnd: bigint
  end: bigint
  /** Where the log was cut, if that is before what its reader had fetched. */
  cutAt?: bigint
}

/** Which partitions are read and from where, kept in step with the cluster as leaders, partitions and topics change. */
export class Subscription {
  /** By topic, then partition. */
  readers: PartitionReader[] = []
  readonly #topics = new Map<string, Topic>()
  readonly #cluster: Cluster
  readonly #settings: SourceSettings
  readonly #logger: Logger
  /** Where a partition seen for the first time starts. Once the job runs, that is always its earliest offset. */
  #start: Start
  #isResuming: boolean
  #lastRefresh: Promise<unknown> = Promise.resolve()

  constructor(cluster: Cluster, settings: SourceSettings, logger: Logger, resumeAt: KafkaPosition | undefined) {
    this.#cluster = cluster
    this.#settings = settings
    this.#logger = logger
    this.#isResuming = resumeAt !== undefined
    this.#start = resumeAt ? 'earliest' : settings.from
    for (const { topic, id, offsets, epochs } of resumeAt ?? []) {
      const readers = offsets.map((offset, partition) =>
        this.#reader({ topic, partition, leader: -1 }, BigInt(offset), epochs?.[partition]),
      )
      this.#topics.set(topic, { id, readers })
    }
  }

  position(): KafkaPosition {
    return this.#sortedTopics().map(([topic, { id, readers }]) => ({
      topic,
      ...(id && { id }),
      offsets: readers.map((reader) => String(reader.position)),
      ...(readers.some(({ positionEpoch }) => positionEpoch >= 0) && { epochs: readers.map((it) => it.positionEpoch) }),
    }))
  }

  /** Where a reader stood in `position`, if that is a position in the very topic that it reads. */
  offsetIn(position: KafkaPosition, { topic, partition }: PartitionReader): bigint | undefined {
    const stored = position.find((entry) => entry.topic === topic)
    const offset = stored && isSameTopic(stored, this.#topics.get(topic) ?? {}) ? stored.offsets[partition] : undefined
    return offset === undefined ? undefined : BigInt(offset)
  }

  /** Asks the cluster for leaders, new partitions and ends, and deals with records that are gone. */
  refresh(): Promise<void> {
    const refresh = this.#lastRefresh.then(() => this.#refresh())
    this.#lastRefresh = refresh.catch(() => {})
    return refresh
  }

  /** Throws, unless the job was told to go on. */
  reportLoss(partition: TopicPartition, what: string): void {
    const message = `Records are lost from Kafka ${nameOf(partition)}: ${what}`
    if (this.#settings.onDataLoss === 'continue') this.#logger.warn(`${message}. Going on with what is there`)
    else {
      const remedy = `To go on without them, use ${optionName('onDataLoss', 'continue')}`
      throw new SourceError('KAFKA_DATA_LOSS', `${message}. ${remedy}`)
    }
  }

  async #refresh(): Promise<void> {
    // Read first: a fetch that ends meanwhile may pass the end that the broker is about to name.
    const reached = new Map([...this.#topics.values()].flatMap((it) => it.readers).map((it) => [it, it.fetchOffset]))
    const topics = await this.#cluster.describe(this.#settings.topics)
    const partitions = topics.flatMap(partitionsOf)
    const ask = (timestamp: number, isolation?: number) => this.#cluster.offsets(partitions, timestamp, isolation)
    const [starts, stableEnds, ends] = await Promise.all([ask(EARLIEST), ask(LATEST), ask(LATEST, READ_UNCOMMITTED)])
    const cuts = await this.#findCuts(partitions)
    const extents = starts.map((start, at) => ({ start, stableEnd: stableEnds[at], end: ends[at], cutAt: cuts[at] }))
    const firstOffsets = await this.#firstOffsets(partitions, extents)

    let at = 0
    for (const metadata of topics) {
      const [from, to] = [at, at + metadata.leaders.length]
      this.#update(metadata, extents.slice(from, to), firstOffsets.slice(from, to), reached)
      at = to
    }
    const names = new Set(topics.map(({ topic }) => topic))
    for (const [name, { readers }] of this.#topics) if (!names.has(name)) this.#retireDeleted(readers)
    this.readers = this.#sortedTopics().flatMap(([, { readers }]) => readers)
    this.#start = 'earliest'
    if (this.#isResuming) await warnOfMissedDeletes(this.#cluster, this.readers, this.#logger)
    this.#isResuming = false
  }

  /** After an election, the new leader may lack records that were fetched, and have others in their place (KIP-320). */
  async #findCuts(partitions: LedPartition[]): Promise<(bigint | undefined)[]> {
    const suspects = partitions.map((partition) => {
      const topic = this.#topics.get(partition.topic)
      const reader = topic && isSameTopic(topic, { id: partition.topicId }) && topic.readers[partition.partition]
      if (!reader || reader.fetchEpoch < 0 || reader.leaderEpoch === partition.leaderEpoch) return undefined
      return { ...partition, epoch: reader.fetchEpoch, reached: reader.fetchOffset }
    })
    const ends = await this.#cluster.epochEnds(suspects.filter((suspect) => suspect !== undefined))
    return suspects.map((suspect) => {
      const end = suspect && ends.get(nameOf(suspect))
      return suspect && end !== undefined && end < suspect.reached ? end : undefined
    })
  }

  #update(metadata: TopicMetadata, extents: Extent[], firstOffsets: bigint[], reached: Map<PartitionReader, bigint>) {
    let topic = this.#topics.get(metadata.topic)
    if (topic && !isSameTopic(topic, metadata)) {
      const [first] = topic.readers
      const { start, end } = extents[0]
      this.reportLoss(
        first,
        `the job is at offset ${first.position}, but the topic was recreated and holds ${start} to ${end}`,
      )
      for (const reader of topic.readers) reader.isRetired = true
      topic = undefined
    }
    const readers = topic?.readers ?? []
    for (const partition of partitionsOf(metadata)) {
      const index = partition.partition
      const known = readers[index] ?? this.#reader(partition, firstOffsets[index])
      const reader = this.#fitted(known, reached.get(known) ?? known.fetchOffset, extents[index], metadata)
      reader.topicId = partition.topicId
      reader.leader = partition.leader
      reader.leaderEpoch = partition.leaderEpoch ?? -1
      reader.isRetired = false
      reader.extendTo(extents[index].stableEnd)
      readers[index] = reader
    }
    // Only a topic recreated on a broker without topic ids can shrink.
    if (!metadata.id) this.#retireDeleted(readers.slice(extents.length))
    this.#topics.set(metadata.topic, { id: metadata.id, readers })
  }

  /** The reader, moved or replaced if it stands outside what its partition holds. */
  #fitted(reader: PartitionReader, reached: bigint, { start, stableEnd, end, cutAt }: Extent, { id }: TopicMetadata) {
    const holds = `the partition holds ${start} to ${end}`
    if (reader.fetchOffset < start) {
      this.reportLoss(reader, `the job is at offset ${reader.fetchOffset}, but older records were deleted and ${holds}`)
      reader.fetchOffset = start
    }
    if (reached <= end && cutAt === undefined) return reader
    const found = reached > end ? holds : `the log was cut at ${cutAt} and has other records from there on`
    this.reportLoss(reader, `the job is at offset ${reached}, but ${found}`)
    reader.isRetired = true
    // With a topic id or a known cut, it is the same log, cut short. Otherwise the topic was more likely recreated.
    const kept = cutAt ?? stableEnd
    const resumeAt = reader.position - kept < 0n ? reader.position : kept
    return this.#reader(reader, id || cutAt !== undefined ? resumeAt : start)
  }

  /** They keep their positions, so that a topic which was only out of sight for a moment is not read twice. */
  #retireDeleted(readers: PartitionReader[]): void {
    for (const reader of readers) {
      const { isRetired, fetchOffset, end } = reader
      if (!isRetired && fetchOffset < end)
        this.reportLoss(reader, `it was deleted with ${fetchOffset} to ${end} unread`)
      reader.isRetired = true
    }
  }

  async #firstOffsets(partitions: LedPartition[], extents: Extent[]): Promise<bigint[]> {
    const start = this.#start
    if (start === 'earliest') return extents.map((extent) => extent.start)
    if (start === 'latest') return extents.map((extent) => extent.stableEnd)
    if ('time' in start) {
      const found = await this.#cluster.offsets(partitions, start.time)
      return found.map((offset, at) => (offset < 0n ? extents[at].stableEnd : offset))
    }
    const existing = new Set(partitions.map(nameOf))
    const named = [...start.offsets].flatMap(([topic, all]) =>
      [...all.keys()].map((partition) => ({ topic, partition })),
    )
    const unknown = named.map(nameOf).find((name) => !existing.has(name))
    if (unknown) throw badArgument(`from names ${unknown}, which is not among those read`)
    return partitions.map(({ topic, partition }, at) => start.offsets.get(topic)?.get(partition) ?? extents[at].start)
  }

  #reader(partition: LedPartition, offset: bigint, epoch?: number): PartitionReader {
    return new PartitionReader(partition, offset, this.#settings.maxKafkaBatchBytes, epoch)
  }

  #sortedTopics(): [string, Topic][] {
    return [...this.#topics].sort(([a], [b]) => (a < b ? -1 : 1))
  }
}
