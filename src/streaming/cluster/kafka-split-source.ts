import { isDeepStrictEqual } from 'node:util'
import type { KafkaOptions, KafkaPosition } from '../../clients/kafka/index.js'
import { UnavailableError } from '../../core/errors.js'
import type { Context } from '../../core/index.js'
import { withoutSecrets } from '../../core/text.js'
import { backOff } from '../../core/util/index.js'
import { KafkaOffsetSource } from '../sources/kafka-source.js'
import type { SourceContext, Splits, TakeLimit, Taken } from '../sources/source.js'
import { KafkaPlanner } from './kafka-planner.js'
import { higher, lower, rangeOf } from './kafka-ranges.js'

/** A batch holds about this much for each task of a stage. */
const BYTES_A_TASK = 48 * 2 ** 20

/** Kafka for a job on a cluster. The driver keeps the offsets and fetches no record; executors do. */
export class KafkaSplitSource extends KafkaOffsetSource<Splits> {
  readonly #context: Context
  #job!: SourceContext
  #planner!: KafkaPlanner
  #outage: { failures: number; retryAt: number } | undefined

  constructor(context: Context, options: KafkaOptions) {
    super(options)
    this.#context = context
  }

  protected start(job: SourceContext): void {
    const { cluster, settings, subscription } = this
    this.#job = job
    this.#planner = new KafkaPlanner({ context: this.#context, job, settings, cluster, subscription })
  }

  /** The subscription's readers fetch nothing here: each one's `fetchOffset` is where the next batch starts. */
  async take({ records, exact }: TakeLimit): Promise<Taken<KafkaPosition, Splits> | undefined> {
    if (this.hasEnded()) return undefined
    const bytes = exact ? Number.POSITIVE_INFINITY : BYTES_A_TASK * this.#context.defaultParallelism
    const { subscription } = this
    return this.#unlessUnavailable(async () => {
      const behind = subscription.readers.filter(({ lag }) => lag > 0)
      const indexes = behind.map((reader) => this.#planner.indexOf(reader))
      const splits = behind.length > 0 ? await this.#planner.plan(indexes, { records, bytes }) : undefined
      for (const [at, reader] of behind.entries()) reader.fetchOffset = indexes[at].position
      this.tookAll = this.lag() === 0
      const position = subscription.position()
      if (isDeepStrictEqual(position, this.position)) return undefined
      this.position = position
      return { blocks: splits?.count ? [splits] : [], position }
    })
  }

  async replay(end: KafkaPosition): Promise<Splits[]> {
    const { subscription } = this
    const ranges = subscription.readers.map((reader) => ({
      ...rangeOf(reader),
      to: subscription.offsetIn(end, reader) ?? reader.position,
    }))
    const readers = [...subscription.readers]
    const splits = await this.#planner.replan(ranges)
    for (const [at, reader] of readers.entries()) {
      reader.fetchOffset = higher(reader.fetchOffset, lower(ranges[at].to, reader.end))
    }
    this.position = end
    return [splits]
  }

  isUnavailable(): boolean {
    return this.#outage !== undefined
  }

  /** It leaves the ending of an outage to `take`, since the driver may reach Kafka while executors do not. */
  protected async refresh(): Promise<boolean> {
    return !this.isUnavailable() && ((await this.#unlessUnavailable(async () => true)) ?? false)
  }

  /** Asks the brokers what they hold, and then does the work. During an outage it gives nothing. */
  async #unlessUnavailable<T>(work: () => Promise<T>): Promise<T | undefined> {
    const { logger } = this.#job
    const { failures = 0, retryAt = 0 } = this.#outage ?? {}
    if (performance.now() < retryAt) return undefined
    try {
      await this.subscription.refresh()
      const result = await work()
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
}
