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
import type { TidegraphError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { demand, knownOptions, oneOf, retry, wholeNumber } from '../../core/util/index.js'
import type { Erasure, Sink, SinkBatch, SinkContext, SinkHolder } from '../../streaming/index.js'
import { HEARTBEAT_MS } from '../ownership.js'
import { toJson } from '../records.js'
import { takeFromEarlierRun } from './earlier-runs.js'
import { eraseFromKeys } from './erase.js'
import { GraphWriter } from './graph-writer.js'
import { type RecordOptions, RecordWriter } from './record-writer.js'
import { type Place, Session } from './session.js'

/** How long a reset waits for a full Redis to free what has been deleted, which it does in the background. */
const FREEING_MS = 10_000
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
  readonly uri: string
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
    this.uri = options.prefix === undefined ? name : `${name}?${new URLSearchParams({ prefix: options.prefix })}`
    this.#url = url
    this.#options = options
  }

  async holder(context: SinkContext): Promise<SinkHolder | undefined> {
    return new Session(await this.#placeFor(context), context).holder(STATUS_LIFETIME_MS)
  }

  async open(context: SinkContext): Promise<number> {
    const place = await this.#placeFor(context)
    const session = new Session(place, context, this.#session)
    const holding = await session.claim()
    this.#session = session
    const isGraph = context.content === 'graph'
    const isNew = holding.state === 'foreign' || holding.state === 'unknown'
    if (isNew && (await takeFromEarlierRun(session, holding, context))) return this.open(context)
    this.#writer = isGraph
      ? new GraphWriter(session, holding, await session.members('values'), this.#options.maxLength)
      : new RecordWriter(session, holding, this.#options)
    if (context.onStopFlag) this.#stopFlag ??= await watchStopFlag(place.redis, context.job, context.onStopFlag)
    const shouldRetry = (error: unknown) =>
      isNew && context.reset === true && (error as TidegraphError).code === 'REDIS_FULL'
    await retry(() => session.heartbeat(STATUS_LIFETIME_MS), { shouldRetry, timeout: FREEING_MS })
    this.#keepBeating(context)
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

  erase(erasure: Erasure): Promise<void> {
    return eraseFromKeys(this.#session, erasure)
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

  async #placeFor({ job }: SinkContext): Promise<Place> {
    this.#redis ??= await connectRedis(this.#url)
    return { redis: this.#redis, prefix: this.#options.prefix ?? keyPrefix(job), name: this.name }
  }

  #keepBeating({ onOutage = () => {} }: SinkContext): void {
    this.#heartbeat ??= setTimeout(async () => {
      await this.#session.heartbeat(STATUS_LIFETIME_MS).then(() => onOutage(), onOutage)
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
