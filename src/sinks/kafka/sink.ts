import { setTimeout as sleep } from 'node:timers/promises'
import type { BatchSummary } from '../../checkpoint/index.js'
import { Cluster, checkTarget, findTarget, type KafkaTarget } from '../../clients/kafka/index.js'
import { parseKafkaUrl, withSecurity } from '../../clients/kafka/settings.js'
import { messageOf, SinkError, UnavailableError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import {
  badArgument,
  type Duration,
  formatDuration,
  knownOptions,
  type OptionKinds,
  toMilliseconds,
} from '../../core/util/index.js'
import type { GraphChange } from '../../graph/live/index.js'
import type { Sink, SinkBatch, SinkContext, SinkHolder } from '../../streaming/index.js'
import { batchRecord, changeRecord, matchRecord, resetRecord } from '../records.js'
import { Claim } from './claim.js'
import { graphMessage, matchMessage, plainMessage, withWholeVertices } from './messages.js'
import { Presence } from './presence.js'
import { isTransactionLost, type Transactions } from './transactions.js'

export interface KafkaSinkOptions extends KafkaTarget {
  /** Follows each removal with a tombstone, so that a compacted topic forgets what is gone. */
  tombstones?: boolean
  /** The longest that one batch may take to write, and that a crashed job holds up the topic's readers. `'5m'`. */
  transactionTimeout?: Duration
}

const OPTIONS: OptionKinds<KafkaSinkOptions> = {
  brokers: 'value',
  topic: 'value',
  partitions: 'value',
  clientId: 'value',
  ssl: 'value',
  sasl: 'value',
  tombstones: 'flag',
  transactionTimeout: 'value',
}

/** A cluster's first transaction waits while Kafka creates its own topics. */
const COORDINATOR_TIMEOUT = 30_000
const ABORT_TIMEOUT = 2000

/**
 * Writes each batch to a Kafka topic in one transaction, so that a read-committed consumer sees it once. It takes a
 * graph's changes, or a stream's records: `{ key, value, headers }`, or any value.
 *
 * @param target `kafka://host:port/topic`, to which `?partitions=N` may be added to create the topic; or options.
 * @param options More options, to go with a URL.
 */
export function kafkaSink(target: string | KafkaSinkOptions, options?: Partial<KafkaSinkOptions>): Sink<unknown> {
  const given = { ...(typeof target === 'string' ? parseSinkUrl(target) : target), ...options }
  return new KafkaSink(knownOptions(given, 'kafkaSink', OPTIONS))
}

function parseSinkUrl(url: string): KafkaTarget {
  const [query = '', partitions] = /\?partitions=(\d+)$/.exec(url) ?? []
  const { brokers, topics } = parseKafkaUrl(url.slice(0, url.length - query.length))
  if (topics.length > 1) throw badArgument('A Kafka sink writes to one topic')
  return { brokers, topic: topics[0], partitions: partitions === undefined ? undefined : Number(partitions) }
}

class KafkaSink implements Sink<unknown> {
  readonly name: string
  readonly uri: string
  readonly #options: KafkaSinkOptions
  readonly #timeout: number
  #link?: { cluster: Cluster; claim: Claim; presence: Presence; giveUp(): void }
  #transactions?: Transactions
  #hasOpened = false
  #isEmpty = true
  #held = 0
  #startedAt = 0
  #timeoutsInARow = 0

  constructor(options: KafkaSinkOptions) {
    checkTarget(options)
    this.#options = withSecurity(options)
    this.#timeout = Math.ceil(toMilliseconds(options.transactionTimeout ?? '5m', 'transactionTimeout'))
    this.name = this.uri = `kafka://${options.brokers}/${options.topic}`
  }

  async holder(context: SinkContext): Promise<SinkHolder | undefined> {
    const { cluster, presence } = await this.#linkFor(context)
    return cluster.withRetries(COORDINATOR_TIMEOUT, () => presence.holder(), context.signal)
  }

  async open(context: SinkContext): Promise<number> {
    const { topic, partitions } = this.#options
    const isFirst = !this.#hasOpened
    this.#hasOpened = true
    const { cluster, claim, presence } = await this.#linkFor(context)
    if (presence.refusal) throw presence.refusal
    const take = async () => {
      const taken = await claim.take(this.#timeout, presence.isOverwritten).catch((error) => this.#explain(error))
      await presence.hold(() => String(taken.transactions.writer.endOf(0)))
      return taken
    }
    this.#transactions = undefined
    if (!isFirst && partitions) await cluster.createTopic(topic, partitions)
    const taken = await (isFirst ? cluster.withRetries(COORDINATOR_TIMEOUT, take, context.signal) : take())
    this.#transactions = taken.transactions
    this.#isEmpty = taken.isEmpty
    this.#held = taken.held
    return taken.held
  }

  write({ number, rebuild, records, matches, graph }: SinkBatch<unknown>): Promise<void> {
    this.#startedAt = Date.now()
    return this.#inTransaction(async (transactions, { context, needsWholeVertices }) => {
      const { writer } = transactions
      const isGraph = context.content === 'graph'
      if (isGraph && (rebuild || this.#held === 0) && !this.#isEmpty) {
        transactions.addToEveryPartition(graphMessage(resetRecord(number, context)))
      }
      for await (const chunk of records) {
        const whole = isGraph && graph && needsWholeVertices && (await withWholeVertices(chunk as GraphChange[], graph))
        for (const record of whole || chunk) {
          const message = isGraph
            ? graphMessage(changeRecord(record as GraphChange, number), transactions.maxBatchBytes)
            : plainMessage(record)
          writer.add(message)
          if (isGraph && this.#options.tombstones && (record as { removed?: true }).removed) {
            writer.add({ key: message.key, value: null })
          }
          if (writer.isFull) await transactions.flush()
        }
      }
      const cut = new Map<string, string[]>()
      for await (const chunk of matches ?? []) {
        for (const match of chunk) {
          const onCut = (omitted: string[]) => cut.set(match.query, omitted)
          const message = matchMessage(matchRecord(match, number), transactions.maxBatchBytes, onCut)
          writer.add(message)
          if (this.#options.tombstones && match.op === 'remove') writer.add({ key: message.key, value: null })
          if (writer.isFull) await transactions.flush()
        }
      }
      for (const [query, omitted] of cut) {
        const problem = `In batch ${number}, rows of the query ${query} are too large for ${this.name}`
        context.logger.warn(
          `${problem}, and lack ${printable(omitted.join(', '))}. Return less, or raise max.message.bytes`,
        )
      }
    })
  }

  commit(summary: BatchSummary): Promise<void> {
    return this.#inTransaction(async (transactions, claim) => {
      const { context } = claim
      if (context.content === 'graph') transactions.addToEveryPartition(graphMessage(batchRecord(summary, context)))
      await transactions.flush()
      if (transactions.writer.hasShrunk)
        throw new UnavailableError('KAFKA_TOPIC_REPLACED', `${this.name} was recreated`)
      await transactions.commit(claim.metadataFor(summary.batch))
      this.#held = summary.batch
      this.#isEmpty = false
      this.#timeoutsInARow = 0
    })
  }

  async close(): Promise<void> {
    const [link, transactions] = [this.#link, this.#transactions]
    this.#link = this.#transactions = undefined
    this.#hasOpened = false
    // If these fail, the next owner or a timeout makes up for them.
    const endings = Promise.allSettled([transactions?.isOpen && transactions.abort(), link?.presence.release()])
    await Promise.race([endings, sleep(ABORT_TIMEOUT, undefined, { ref: false })])
    link?.giveUp()
    link?.claim.context.signal.removeEventListener('abort', link.giveUp)
  }

  async #linkFor(context: SinkContext) {
    if (this.#link) return this.#link
    const cluster = new Cluster(this.#options, SinkError)
    // Late enough for `close` to abort an open transaction.
    const giveUp = () => (this.#link ? setTimeout(() => cluster.close(), ABORT_TIMEOUT).unref() : cluster.close())
    context.signal.addEventListener('abort', giveUp)
    const { topic } = this.#options
    const link = {
      cluster,
      claim: new Claim(cluster, topic, context),
      presence: new Presence(cluster, topic, context),
      giveUp,
    }
    this.#link = link
    await findTarget(cluster, this.#options, context.signal)
    return link
  }

  async #inTransaction(work: (transactions: Transactions, claim: Claim) => Promise<void>): Promise<void> {
    if (!this.#link || !this.#transactions) throw new SinkError('SINK_NOT_OPEN', `${this.name} is not open`)
    if (this.#link.presence.refusal) throw this.#link.presence.refusal
    try {
      await work(this.#transactions, this.#link.claim)
    } catch (error) {
      if (isTransactionLost(error) && Date.now() - this.#startedAt > this.#timeout) this.#timeoutsInARow++
      await this.#explain(error)
    }
  }

  /** A transaction that was lost is tried again after `open`, unless this owner has been replaced. */
  async #explain(error: unknown): Promise<never> {
    if (!isTransactionLost(error)) throw error
    await this.#link?.claim.refuseIfReplaced()
    if (this.#timeoutsInARow < 2) throw new UnavailableError('KAFKA_TRANSACTION_LOST', messageOf(error))
    const limit = formatDuration(this.#timeout)
    throw new SinkError(
      'KAFKA_TRANSACTION_TIMEOUT',
      `A batch takes over ${limit} to write to ${this.name}: raise transactionTimeout`,
    )
  }
}
