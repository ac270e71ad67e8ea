import { isDeepStrictEqual } from 'node:util'
import type { GroupOffsets, KafkaPosition, PartitionReader, Subscription } from '../../clients/kafka/index.js'
import { Cluster, type KafkaOptions, type SourceSettings, sourceSettings } from '../../clients/kafka/index.js'
import { SourceError, UnavailableError } from '../../core/errors.js'
import type { Context } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { backOff } from '../../core/util/index.js'
import { subscribe } from '../sources/kafka-source.js'
import type { Source, SourceContext, Splits, TakeLimit, Taken } from '../sources/source.js'
import { PartitionIndex } from './kafka-index.js'
import { KafkaPlanner } from './kafka-planner.js'
import { higher, lower, type OffsetRange } from './kafka-ranges.js'

/** A batch holds about this much for each task of a stage. */
const BYTES_A_TASK = 48 * 2 ** 20

/** Kafka for a job on a cluster. The driver keeps the offsets and fetches no record; executors do. */
export class KafkaSplitSource implements Source<KafkaPosition, Splits> {
  readonly name: string
  readonly finite = false
  readonly #context: Context
  readonly #settings: SourceSettings
  readonly #cluster: Cluster
  #job!: SourceContext
  #planner!: KafkaPlanner
  /** Its readers only keep count: each one's `fetchOffset` is where the next batch starts. */
  #subscription: Subscription | undefined
  #group: GroupOffsets | undefined
  #indexes = new WeakMap<PartitionReader, PartitionIndex>()
  #position: KafkaPosition = []
  /** Whether the last batch took all there was. What has come since waits for the next tick. */
  #tookAll = false
  #hasEnded = false
  #outage: { failures: number; retryAt: number } | undefined

  constructor(context: Context, options: KafkaOptions) {
    this.#context = context
    this.#settings = sourceSettings(options)
    this.#cluster = new Cluster(this.#settings, SourceError)
    this.name = `kafka:${this.#settings.topics}`
  }

  async open(job: SourceContext, resumeAt: KafkaPosition | undefined): Promise<KafkaPosition> {
    const [context, cluster, settings] = [this.#context, this.#cluster, this.#settings]
    const { subscription, group } = await subscribe(cluster, settings, job, resumeAt)
    const onStale = () => {
      this.#indexes = new WeakMap()
    }
    this.#job = job
    this.#subscription = subscription
    this.#group = group
    this.#planner = new KafkaPlanner({ context, job, settings, cluster, subscription, onStale })
    this.#position = resumeAt ?? subscription.position()
    return this.#position
  }

  async take({ records, exact }: TakeLimit): Promise<Taken<KafkaPosition, Splits> | undefined> {
    if (this.#hasEnded) return undefined
    const bytes = exact ? Number.POSITIVE_INFINITY : BYTES_A_TASK * this.#context.defaultParallelism
    return this.#unlessUnavailable(async (subscription) => {
      const behind = subscription.readers.filter(({ lag }) => lag > 0)
      const indexes = behind.map((reader) => this.#indexOf(reader))
      const splits = behind.length > 0 ? await this.#planner.plan(indexes, { records, bytes }) : undefined
      for (const [at, reader] of behind.entries()) reader.fetchOffset = indexes[at].position
      this.#tookAll = this.lag() === 0
      const position = subscription.position()
      if (isDeepStrictEqual(position, this.#position)) return undefined
      this.#position = position
      return { blocks: splits?.count ? [splits] : [], position }
    })
  }

  async replay(end: KafkaPosition): Promise<Splits[]> {
    const subscription = this.#subscription as Subscription
    const ranges = subscription.readers.map((reader) => ({
      ...this.#rangeOf(reader),
      to: subscription.offsetIn(end, reader) ?? reader.position,
    }))
    const readers = [...subscription.readers]
    const splits = await this.#planner.replan(ranges)
    for (const [at, reader] of readers.entries()) {
      reader.fetchOffset = higher(reader.fetchOffset, lower(ranges[at].to, reader.end))
    }
    this.#position = end
    return [splits]
  }

  hasBacklog(): boolean {
    return !this.#tookAll && !this.#hasEnded && !this.isUnavailable() && this.lag() > 0
  }

  async isCaughtUp(): Promise<boolean> {
    if (this.#hasEnded) return true
    // Only a batch can show that the executors reach Kafka again.
    if (this.isUnavailable()) return false
    const position = await this.#unlessUnavailable(async (subscription) => subscription.position())
    if (this.lag() > 0) this.#tookAll = false
    return this.lag() === 0 && isDeepStrictEqual(position, this.#position)
  }

  hasEnded(): boolean {
    return this.#hasEnded
  }

  isUnavailable(): boolean {
    return this.#outage !== undefined
  }

  lag(): number {
    return this.#subscription?.readers.reduce((sum, reader) => sum + reader.lag, 0) ?? 0
  }

  committed(position: KafkaPosition): void {
    this.#group?.publish(position)
  }

  async stopReading(): Promise<void> {
    this.#hasEnded = true
  }

  async close(): Promise<void> {
    this.#hasEnded = true
    await this.#group?.close({ wait: !this.isUnavailable() })
    this.#cluster.close()
  }

  /** Asks the brokers what they hold, and then does the work. During an outage it gives nothing. */
  async #unlessUnavailable<T>(work: (subscription: Subscription) => Promise<T>): Promise<T | undefined> {
    const subscription = this.#subscription as Subscription
    const { logger } = this.#job
    const { failures = 0, retryAt = 0 } = this.#outage ?? {}
    if (performance.now() < retryAt) return undefined
    try {
      await subscription.refresh()
      const result = await work(subscription)
      if (this.#outage) logger.info('Kafka is back')
      this.#outage = undefined
      return result
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error
      if (failures === 0) logger.warn(`Waiting for Kafka: ${withoutSecrets(error.message)}`)
      this.#outage = { failures: failures + 1, retryAt: performance.now() + backOff(failures) }
      return undefined
    }
  }

  /** What was surveyed is of use only if the reader stands where it does, and not after a loss or a failed plan. */
  #indexOf(reader: PartitionReader): PartitionIndex {
    const known = this.#indexes.get(reader)
    const index = known?.position === reader.position ? known : new PartitionIndex(this.#rangeOf(reader))
    index.range.to = reader.end
    this.#indexes.set(reader, index)
    return index
  }

  #rangeOf({ topic, partition, position, end }: PartitionReader): OffsetRange {
    const id = this.#subscription?.position().find((entry) => entry.topic === topic)?.id
    return { topic, partition, id, from: position, to: end }
  }
}
