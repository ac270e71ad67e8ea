import { setImmediate as nextTurn } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import type { KafkaPosition } from '../../clients/kafka/index.js'
import {
  BlockBuilder,
  Cluster,
  Fetcher,
  FIRST_CONTACT,
  GroupOffsets,
  gather,
  type KafkaOptions,
  type SourceSettings,
  Subscription,
  sourceSettings,
} from '../../clients/kafka/index.js'
import { SourceError, UnavailableError } from '../../core/errors.js'
import { waitOutOutage } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'
import type { Source, SourceContext, TakeLimit, Taken } from './source.js'

/** The most memory that the blocks of one batch hold. */
const TAKE_BYTES = 48 * 2 ** 20
/** How long a new job waits for its partitions' leaders before it blames the set-up. */
const LEADER_TIMEOUT_MS = 5000

/** Reads committed records from Kafka by offset, without joining a consumer group. */
export class KafkaSource implements Source<KafkaPosition> {
  readonly name: string
  readonly finite = false
  readonly #settings: SourceSettings
  readonly #cluster: Cluster
  readonly #builder = new BlockBuilder()
  #running?: { subscription: Subscription; fetcher: Fetcher; group?: GroupOffsets }
  #position: KafkaPosition = []
  /** Whether the last batch took all there was. What has come since waits for the next tick. */
  #tookAll = false
  #hasEnded = false

  constructor(options: KafkaOptions) {
    this.#settings = sourceSettings(options)
    this.#cluster = new Cluster(this.#settings, SourceError)
    this.name = `kafka:${this.#settings.topics}`
  }

  async open(context: SourceContext, resumeAt: KafkaPosition | undefined): Promise<KafkaPosition> {
    const { subscription, group } = await subscribe(this.#cluster, this.#settings, context, resumeAt)
    const fetcher = new Fetcher(this.#cluster, subscription, context, this.#settings.refreshInterval)
    this.#position = resumeAt ?? subscription.position()
    this.#running = { subscription, fetcher, group }
    return this.#position
  }

  async take({ records, exact }: TakeLimit): Promise<Taken<KafkaPosition> | undefined> {
    if (this.#hasEnded) return undefined
    const { subscription, fetcher } = this.#healthy()
    const { blocks, isWhole } = await gather(fetcher, this.#builder, {
      readers: subscription.readers,
      records,
      bytes: TAKE_BYTES,
      waitsOutOutage: (gathered) => exact && gathered > 0,
    })
    this.#healthy()
    this.#tookAll = isWhole
    const position = subscription.position()
    fetcher.fetchMore()
    // The next fetch is to be on its way before the batch is computed.
    if (!isWhole) await nextTurn()
    if (blocks.length === 0 && isDeepStrictEqual(position, this.#position)) return undefined
    this.#position = position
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
    this.#position = end
    return blocks
  }

  hasBacklog(): boolean {
    return !this.#tookAll && !this.#hasEnded && !this.isUnavailable() && this.lag() > 0
  }

  async isCaughtUp(): Promise<boolean> {
    if (this.#hasEnded) return true
    const { subscription, fetcher } = this.#healthy()
    const hasAnswered = await fetcher.refresh()
    this.#healthy()
    if (this.lag() > 0) this.#tookAll = false
    // Transaction markers move the position with no record to take, and that move is yet to be committed.
    return hasAnswered && this.lag() === 0 && isDeepStrictEqual(subscription.position(), this.#position)
  }

  hasEnded(): boolean {
    return this.#hasEnded
  }

  isUnavailable(): boolean {
    return this.#running?.fetcher.isUnavailable ?? false
  }

  lag(): number {
    return this.#running?.subscription.readers.reduce((sum, reader) => sum + reader.lag, 0) ?? 0
  }

  committed(position: KafkaPosition): void {
    this.#running?.group?.publish(position)
  }

  /** What was read ahead is dropped, since Kafka still has it. */
  async stopReading(): Promise<void> {
    this.#hasEnded = true
    this.#running?.fetcher.stop()
  }

  async close(): Promise<void> {
    const wait = !this.isUnavailable()
    await this.stopReading()
    await this.#running?.group?.close({ wait })
    this.#cluster.close()
  }

  #healthy() {
    if (!this.#running) throw new SourceError('SOURCE_NOT_OPEN', `${this.name} is not open`)
    if (this.#running.fetcher.failure) throw this.#running.fetcher.failure
    return this.#running
  }
}

/** Finds the partitions and where each starts. It fails quickly on a wrong set-up, and then closes `cluster`. */
export async function subscribe(
  cluster: Cluster,
  settings: SourceSettings,
  context: SourceContext,
  resumeAt: KafkaPosition | undefined,
): Promise<{ subscription: Subscription; group?: GroupOffsets }> {
  const { job, logger, signal } = context
  const subscription = new Subscription(cluster, settings, logger, resumeAt)
  try {
    const found = await cluster.withRetries(FIRST_CONTACT, () => cluster.describe(settings.topics), signal)
    if (found.length === 0) logger.warn(`No Kafka topic matches ${settings.topics} yet`)
    // A job that has run before is set up rightly, so a leader that is missing now will come back.
    if (resumeAt) await waitOutOutage('Kafka', context, () => subscription.refresh())
    else await cluster.withRetries(LEADER_TIMEOUT_MS, () => subscription.refresh(), signal)
  } catch (error) {
    cluster.close()
    throw error
  }
  const { groupId = `tidegraph-${job}` } = settings
  return { subscription, group: groupId === false ? undefined : new GroupOffsets(cluster, groupId, logger) }
}
