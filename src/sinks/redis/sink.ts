import { setTimeout as sleep } from 'node:timers/promises'
import type { BatchSummary } from '../../checkpoint/index.js'
import {
  connectRedis,
  keyPrefix,
  parseRedisUrl,
  type RedisConnection,
  type StopFlagWatch,
  watchStopFlag,
} from '../../clients/redis/index.js'
import { printable } from '../../core/text.js'
import { demand, knownOptions, oneOf, wholeNumber } from '../../core/util/index.js'
import type { Sink, SinkBatch, SinkContext } from '../../streaming/index.js'
import { toJson } from '../records.js'
import { clearKeys, GraphWriter } from './graph-writer.js'
import { HISTORY_KEYS, RECORD_KEYS } from './keys.js'
import { type RecordOptions, RecordWriter } from './record-writer.js'
import { Session } from './session.js'

const HEARTBEAT_MS = 1000
// Longer than a large batch keeps the thread busy.
const STATUS_LIFETIME_MS = 15_000

export interface RedisSinkOptions extends RecordOptions {
  /** Put before every key, in place of `tidegraph:{JOB}:`. On a cluster it needs a `{tag}`. */
  prefix?: string
}

/**
 * Keeps a graph's ranks and components, or a stream's records, in Redis. Each batch is written once.
 *
 * @example
 * ```ts
 * import { redisSink, StreamingContext } from 'tidegraph'
 *
 * const ssc = new StreamingContext({ job: 'friends', untilIdle: true })
 * ssc.queueStream([[{ src: 'ada', dst: 'bo' }]]).toGraph().writeTo(redisSink('redis://localhost'))
 * await ssc.start()
 * await ssc.awaitTermination()
 * ```
 */
export function redisSink(url: string, options: RedisSinkOptions = {}): Sink<unknown> {
  return new RedisSink(url, knownOptions(options, 'redisSink', { prefix: 'value', pairs: 'value', maxLength: 'value' }))
}

interface Writer {
  write(batch: SinkBatch<unknown>): Promise<void>
  finish(summary: BatchSummary): void
}

class RedisSink implements Sink<unknown> {
  readonly name: string
  readonly #url: string
  readonly #options: RedisSinkOptions
  #redis?: RedisConnection
  #stopFlag?: StopFlagWatch
  #heartbeat?: NodeJS.Timeout
  #session!: Session
  #writer!: Writer

  constructor(url: string, options: RedisSinkOptions) {
    const { name, topology } = parseRedisUrl(url)
    checkOptions(options, topology === 'cluster')
    this.name = options.prefix === undefined ? name : `${name} under ${printable(options.prefix)}`
    this.#url = url
    this.#options = options
  }

  async open(context: SinkContext): Promise<number> {
    this.#redis ??= await connectRedis(this.#url)
    const place = { redis: this.#redis, prefix: this.#options.prefix ?? keyPrefix(context.job), name: this.name }
    const session = new Session(place, context, this.#session)
    const holding = await session.claim()
    this.#session = session
    const isGraph = context.content === 'graph'
    if (holding.state === 'foreign' || holding.state === 'unknown') {
      // Records cannot be made again, so they stay unless they are known to be another run's.
      await clearKeys(session, holding.state === 'foreign' ? [...HISTORY_KEYS, ...RECORD_KEYS] : HISTORY_KEYS)
      await session.commit(0)
    }
    this.#writer = isGraph
      ? new GraphWriter(session, holding, await session.members('values'))
      : new RecordWriter(session, holding, this.#options)
    if (context.onStopFlag) this.#stopFlag ??= await watchStopFlag(this.#redis, context.job, context.onStopFlag)
    await session.heartbeat(STATUS_LIFETIME_MS)
    this.#keepBeating()
    return holding.state === 'torn' ? 0 : holding.batch
  }

  async write(batch: SinkBatch<unknown>): Promise<void> {
    this.#session.commands.add('SET', 'writing', String(batch.number))
    await this.#writer.write(batch)
    await this.#session.drain()
  }

  async commit(summary: BatchSummary): Promise<void> {
    this.#writer.finish(summary)
    this.#session.commands.add('SET', 'summary', toJson(summary))
    await this.#session.commit(summary.batch)
  }

  async close(): Promise<void> {
    const [redis, stopFlag, wasBeating] = [this.#redis, this.#stopFlag, this.#heartbeat !== undefined]
    clearTimeout(this.#heartbeat)
    this.#redis = this.#stopFlag = this.#heartbeat = undefined
    await stopFlag?.close()
    // The status expires by itself, so an unavailable server is not waited for.
    if (wasBeating) await Promise.race([this.#session.heartbeat().catch(() => {}), sleep(1000, 0, { ref: false })])
    redis?.close()
  }

  #keepBeating(): void {
    this.#heartbeat ??= setTimeout(async () => {
      // An outage is reported by the next batch.
      await this.#session.heartbeat(STATUS_LIFETIME_MS).catch(() => {})
      this.#heartbeat?.refresh()
    }, HEARTBEAT_MS).unref()
  }
}

function checkOptions({ prefix, pairs, maxLength }: RedisSinkOptions, onCluster: boolean): void {
  if (pairs !== undefined) oneOf(pairs, ['hash', 'stream'], 'redisSink: pairs')
  if (maxLength !== undefined) wholeNumber(maxLength, 'redisSink: maxLength')
  if (prefix === undefined) return
  demand(typeof prefix === 'string' && prefix !== '', 'redisSink: prefix is text, and not empty')
  const namesOtherKeys = /:(checkpoint|members|values):/.test(prefix)
  demand(!namesOtherKeys, 'redisSink: prefix cannot contain :checkpoint:, :members: or :values:, which name other keys')
  demand(!onCluster || /^[^{]*\{[^}]+\}/.test(prefix), 'redisSink: on a cluster, prefix needs a {tag}, as in {money}:')
}
