import { setImmediate as nextTurn } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import {
  BlockBuilder,
  Cluster,
  Fetcher,
  FIRST_CONTACT,
  GroupOffsets,
  gather,
  type KafkaOptions,
  type KafkaPosition,
  type SourceSettings,
  Subscription,
  sourceSettings,
} from '../../clients/kafka/index.js'
import { SourceError, UnavailableError } from '../../core/errors.js'
import { waitOutOutage } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'
import type { Source, SourceContext, SourceData, TakeLimit, Taken } from './source.js'

/** The most memory that the blocks of one batch hold. */
const TAKE_BYTES = 48 * 2 ** 20
/** How long a new job waits for its partitions' leaders before it blames the set-up. */
const LEADER_TIMEOUT_MS = 5000

/** Keeps a job's offsets in Kafka, without joining a consumer group. Subclasses decide who fetches the records. */
export abstract class KafkaOffsetSource<Data extends SourceData> implements Source<KafkaPosition, Data> {
  readonly name: string
  readonly finite = false
  protected readonly settings: SourceSettings
  protected readonly cluster: Cluster
  protected subscription!: Subscription
  protected position: KafkaPosition = []
  /** Whether the last batch took all there was. What has come since waits for the next tick. */
  protected tookAll = false
  /** Whether `open` is waiting for Kafka to come back. */
  protected waitsToOpen = false
  #group: GroupOffsets | undefined
  #hasEnded = false

  constructor(options: KafkaOptions) {
    this.settings = sourceSettings(options)
    this.cluster = new Cluster(this.settings, SourceError)
    this.name = `kafka:${this.settings.topics}`
  }

  abstract take(limit: TakeLimit): Promise<Taken<KafkaPosition, Data> | undefined>
  abstract replay(end: KafkaPosition): Promise<Data[]>
  abstract isUnavailable(): boolean
  /** Called once the partitions and their starting offsets are known. */
  protected abstract start(context: SourceContext): void
  /** Asks the brokers where the partitions end. Resolves to whether they answered. */
  protected abstract refresh(): Promise<boolean>

  async open(context: SourceContext, resumeAt: KafkaPosition | undefined): Promise<KafkaPosition> {
    const { job, logger, signal } = context
    const { cluster, settings } = this
    const subscription = new Subscription(cluster, settings, logger, resumeAt)
    try {
      const found = await cluster.withRetries(FIRST_CONTACT, () => cluster.describe(settings.topics), signal)
      if (found.length === 0) logger.warn(`No Kafka topic matches ${settings.topics} yet`)
      // For a job that has run before, a missing leader is an outage and not a wrong set-up.
      const refresh = (failures: number) => {
        this.waitsToOpen = failures > 0
        return subscription.refresh()
      }
      if (resumeAt) await waitOutOutage('Kafka', context, refresh)
      else await cluster.withRetries(LEADER_TIMEOUT_MS, () => subscription.refresh(), signal)
    } catch (error) {
      cluster.close()
      throw error
    } finally {
      this.waitsToOpen = false
    }
    const { groupId = `tidegraph-${job}` } = settings
    if (groupId !== false) this.#group = new GroupOffsets(cluster, groupId, logger)
    this.subscription = subscription
    this.position = resumeAt ?? subscription.position()
    this.start(context)
    return this.position
  }

  hasBacklog(): boolean {
    return !this.tookAll && !this.#hasEnded && !this.isUnavailable() && this.lag() > 0
  }

  async isCaughtUp(): Promise<boolean> {
    if (this.#hasEnded) return true
    const hasAnswered = await this.refresh()
    if (this.lag() > 0) this.tookAll = false
    // Transaction markers move the position with no record to take, and that move is yet to be committed.
    return hasAnswered && this.lag() === 0 && isDeepStrictEqual(this.subscription.position(), this.position)
  }

  hasEnded(): boolean {
    return this.#hasEnded
  }

  lag(): number {
    return this.subscription?.readers.reduce((sum, reader) => sum + reader.lag, 0) ?? 0
  }

  committed(position: KafkaPosition): void {
    this.#group?.publish(position)
  }

  async stopReading(): Promise<void> {
    this.#hasEnded = true
  }

  async close(): Promise<void> {
    const wait = !this.isUnavailable()
    await this.stopReading()
    await this.#group?.close({ wait })
    this.cluster.close()
  }
}

/** Fetches committed records into this process, ahead of the batches. */
export class KafkaSource extends KafkaOffsetSource<Block> {
  readonly #builder = new BlockBuilder()
  #fetcher: Fetcher | undefined

  protected start(context: SourceContext): void {
    this.#fetcher = new Fetcher(this.cluster, this.subscription, context, this.settings.refreshInterval)
  }

  async take({ records, exact }: TakeLimit): Promise<Taken<KafkaPosition> | undefined> {
    if (this.hasEnded()) return undefined
    const { subscription, fetcher } = this.#healthy()
    const { blocks, isWhole } = await gather(fetcher, this.#builder, {
      readers: subscription.readers,
      records,
      bytes: TAKE_BYTES,
      waitsOutOutage: (gathered) => exact && gathered > 0,
    })
    this.#healthy()
    this.tookAll = isWhole
    const position = subscription.position()
    fetcher.fetchMore()
    // The next fetch is to be on its way before the batch is computed.
    if (!isWhole) await nextTurn()
    if (blocks.length === 0 && isDeepStrictEqual(position, this.position)) return undefined
    this.position = position
    return { blocks, position }
  }

  async replay(end: KafkaPosition): Promise<Block[]> {
    const { subscription, fetcher } = this.#healthy()
    const { readers } = subscription
    const until = new Map(readers.map((reader) => [reader, subscription.offsetIn(end, reader) ?? reader.position]))
    for (const [reader, offset] of until) {
      if (offset <= reader.end) continue
      subscription.reportLoss(reader, `an unfinished batch read up to offset ${offset}, but it ends at ${reader.end}`)
      until.set(reader, reader.end)
    }
    const { blocks, isWhole } = await gather(fetcher, this.#builder, {
      readers,
      until,
      records: Number.POSITIVE_INFINITY,
      bytes: Number.POSITIVE_INFINITY,
      waitsOutOutage: () => true,
    })
    this.#healthy()
    if (!isWhole) throw new UnavailableError('KAFKA_STOPPED', 'Stopped before the unfinished batch was read again')
    this.position = end
    return blocks
  }

  isUnavailable(): boolean {
    return this.#fetcher?.isUnavailable ?? this.waitsToOpen
  }

  /** What was read ahead is dropped, since Kafka still has it. */
  override stopReading(): Promise<void> {
    this.#fetcher?.stop()
    return super.stopReading()
  }

  protected async refresh(): Promise<boolean> {
    const hasAnswered = await this.#healthy().fetcher.refresh()
    this.#healthy()
    return hasAnswered
  }

  #healthy() {
    if (!this.#fetcher) throw new SourceError('SOURCE_NOT_OPEN', `${this.name} is not open`)
    if (this.#fetcher.failure) throw this.#fetcher.failure
    return { subscription: this.subscription, fetcher: this.#fetcher }
  }
}
