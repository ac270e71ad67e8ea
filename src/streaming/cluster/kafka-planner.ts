import {
  type Cluster,
  EARLIEST,
  isSameTopic,
  LATEST,
  nameOf,
  type PartitionReader,
  partitionsOf,
  READ_UNCOMMITTED,
  type SourceSettings,
  type Subscription,
} from '../../clients/kafka/index.js'
import { UnavailableError } from '../../core/errors.js'
import { type Context, operation, PlanNode } from '../../core/index.js'
import { waitOutOutage } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'
import { RECORDS_A_PARTITION } from '../operators/driver-records.js'
import type { SourceContext, Splits } from '../sources/source.js'
import { withoutTaskError } from '../task-errors.js'
import { PartitionIndex, planSlices } from './kafka-index.js'
import { accessOf, higher, type KafkaAccess, lower, type OffsetRange, rangeOf } from './kafka-ranges.js'
import { type RangeScan, readSlice, scanRange } from './kafka-tasks.js'

export interface PlannerDependencies {
  context: Context
  job: SourceContext
  settings: SourceSettings
  cluster: Cluster
  subscription: Subscription
}

/**
 * Turns offsets into splits. Executors first scan each partition for the timestamps and offsets of its committed
 * records. From those the driver cuts the merged order into slices, each of which one task fetches and merges.
 */
export class KafkaPlanner {
  readonly #dependencies: PlannerDependencies
  /** What has been scanned ahead of the batches. */
  #indexes = new WeakMap<PartitionReader, PartitionIndex>()

  constructor(dependencies: PlannerDependencies) {
    this.#dependencies = dependencies
  }

  /** An index is reused only if it is at the reader's position, which it is not after data loss or a failed plan. */
  indexOf(reader: PartitionReader): PartitionIndex {
    const known = this.#indexes.get(reader)
    const index = known?.position === reader.position ? known : new PartitionIndex(rangeOf(reader))
    index.range.to = reader.end
    this.#indexes.set(reader, index)
    return index
  }

  /** Moves the indexes past the records that it takes. It throws `UnavailableError` during an outage. */
  async plan(indexes: PartitionIndex[], limits: { records: number; bytes: number }): Promise<Splits> {
    const { context, settings } = this.#dependencies
    const starts = indexes.map(({ position }) => position)
    const offsets = indexes.reduce((sum, { range }, at) => sum + Number(range.to - starts[at]), 0)
    const share = Math.ceil(Math.min(offsets, limits.records) / context.defaultParallelism)
    const access = await accessOf(settings)
    const slices = await planSlices(
      indexes,
      { ...limits, sliceRecords: Math.max(RECORDS_A_PARTITION, share) },
      (wanted, records) => this.#scan(wanted, records, access),
    )
    const ranges = indexes.map(({ range, position }, at) => ({ ...range, from: starts[at], to: position }))
    const node = new PlanNode<Block>({
      name: 'kafkaStream',
      numPartitions: slices.length,
      split: (partition) => slices[partition],
      locations: (partition) => this.#hostsOf(slices[partition].ranges),
      compute: operation(readSlice, access),
    })
    const count = slices.reduce((sum, { records }) => sum + records, 0)
    return { kind: 'splits', count, node, again: () => this.replan(ranges) }
  }

  /** Plans a batch's ranges again, without the records that Kafka has lost since. It waits out an outage. */
  replan(ranges: OffsetRange[]): Promise<Splits> {
    const { job, subscription } = this.#dependencies
    this.#indexes = new WeakMap()
    return waitOutOutage('Kafka', job, async () => {
      await subscription.refresh()
      const left = await this.#remainsOf(ranges.filter(({ from, to }) => from < to))
      const indexes = left.map((range) => new PartitionIndex(range))
      return this.plan(indexes, { records: Number.POSITIVE_INFINITY, bytes: Number.POSITIVE_INFINITY })
    })
  }

  async #scan(indexes: PartitionIndex[], records: number, access: KafkaAccess): Promise<void> {
    const { context, job } = this.#dependencies
    const ranges = indexes.map(({ unscanned }) => unscanned as OffsetRange)
    const node = new PlanNode<RangeScan | UnavailableError>({
      name: 'Kafka scan',
      numPartitions: ranges.length,
      split: (partition) => ({ range: ranges[partition], records }),
      locations: (partition) => this.#hostsOf([ranges[partition]]),
      compute: operation(scanRange, access),
    })
    const scans = await context.wrap(node).collect({ signal: job.signal }).catch(withoutTaskError)
    for (const [at, scan] of scans.entries()) {
      if (scan instanceof UnavailableError) throw scan
      indexes[at].add(scan)
    }
  }

  /** The parts of the ranges that Kafka still holds. The rest is reported as lost. */
  async #remainsOf(ranges: OffsetRange[]): Promise<OffsetRange[]> {
    const { cluster, settings, subscription } = this.#dependencies
    const led = (await cluster.describe(settings.topics)).flatMap(partitionsOf)
    const [starts, ends] = await Promise.all([
      cluster.offsets(led, EARLIEST),
      cluster.offsets(led, LATEST, READ_UNCOMMITTED),
    ])
    const places = new Map(led.map((partition, at) => [nameOf(partition), at]))
    return ranges.flatMap((range) => {
      const at = places.get(nameOf(range))
      const isThere = at !== undefined && isSameTopic({ id: led[at].topicId }, { id: range.topicId })
      const [start, end] = isThere ? [starts[at], ends[at]] : [0n, 0n]
      if (start <= range.from && range.to <= end) return range
      const holds = isThere ? `the partition holds ${start} to ${end}` : 'the topic was deleted'
      subscription.reportLoss(range, `an unfinished batch read offsets ${range.from} to ${range.to}, but ${holds}`)
      const [from, to] = [higher(start, range.from), lower(end, range.to)]
      return from < to ? { ...range, from, to } : []
    })
  }

  /** The leaders' hosts, first the one that has the widest range. */
  #hostsOf(ranges: OffsetRange[]): string[] {
    const { cluster, subscription } = this.#dependencies
    const readers = new Map(subscription.readers.map((reader) => [nameOf(reader), reader]))
    const widestFirst = ranges.toSorted((a, b) => Number(b.to - b.from - (a.to - a.from)))
    const leaders = widestFirst.flatMap((range) => readers.get(nameOf(range)) ?? [])
    return [...new Set(leaders.flatMap((leader) => cluster.hostOf(leader) ?? []))]
  }
}
