import { setTimeout as sleep } from 'node:timers/promises'
import { type Cluster, EARLIEST, LATEST, partitionsOf, READ_UNCOMMITTED, rulesOf } from '../../clients/kafka/index.js'
import { SinkError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { SinkContext } from '../../streaming/index.js'
import { isWorthKeeping, superseded } from '../ownership.js'
import { checkFormat, type Stamp, stampOf } from '../records.js'
import { readMetadata, Transactions } from './transactions.js'

/** What every transaction leaves behind: who wrote it, and the last whole batch. */
interface CommitMetadata extends Stamp, Partial<Layout> {
  batch: number
}

/** How a graph's records lie in the topic. Those of one layout cannot be continued in another. */
interface Layout {
  /** Their number decides where a key goes. */
  partitions: number
  /** Whether each record of a vertex has all its properties and values. */
  wholeVertices: boolean
}

/** One owner's hold on a job's topic. */
export class Claim {
  readonly context: SinkContext
  readonly #cluster: Cluster
  readonly #topic: string
  /** Both the transactional id and the group. */
  readonly #id: string
  #hasHeld = false
  #layout?: Layout

  constructor(cluster: Cluster, topic: string, context: SinkContext) {
    this.context = context
    this.#cluster = cluster
    this.#topic = topic
    this.#id = `tidegraph:${context.job}:${topic}`
  }

  get needsWholeVertices(): boolean {
    return this.#layout?.wholeVertices ?? false
  }

  metadataFor(batch: number): string {
    return JSON.stringify({ ...stampOf(this.context), batch, ...this.#layout } satisfies CommitMetadata)
  }

  /**
   * Kafka gives a transactional id to whoever asked last, so the metadata decides who may ask. It is read before taking
   * over, so that a stale owner leaves the new one alone, and again after, when no transaction is left in doubt. If a
   * stale owner slips in between, it stops at the second reading, and the new one merely takes over once more.
   */
  async take(
    timeout: number,
    isOverwritten: boolean,
  ): Promise<{ transactions: Transactions; held: number; isEmpty: boolean }> {
    const cluster = this.#cluster
    const partitions = partitionsOf((await cluster.describe([this.#topic]))[0])
    const rules = await rulesOf(cluster, partitions[0])
    await this.refuseIfReplaced()
    const transactions = await Transactions.takeOver(cluster, { partitions, ...rules }, this.#id, timeout)
    const metadata = await this.refuseIfReplaced()

    const starts = await cluster.offsets(partitions, EARLIEST)
    const ends = await cluster.offsets(partitions, LATEST, READ_UNCOMMITTED)
    transactions.writer.expectEnds(ends)
    const isEmpty = starts.every((start, partition) => start === ends[partition])
    this.#layout = { partitions: partitions.length, wholeVertices: rules.mayBeCompacted }
    const before = { ...this.#layout, ...metadata }
    const isOutgrown = before.partitions !== partitions.length || (rules.mayBeCompacted && !before.wholeVertices)
    const hasLostGraph = (isEmpty || isOutgrown || isOverwritten) && this.context.content === 'graph'
    const held = metadata?.run === this.context.runId && !hasLostGraph ? metadata.batch : 0

    if (metadata && metadata.run !== this.context.runId && !isEmpty && isWorthKeeping(metadata.run, this.context)) {
      const { job, runId, logger } = this.context
      const earlier = `Kafka topic ${this.#topic} holds the output of run ${printable(metadata.run)} of the job ${job}`
      logger.warn(`${earlier}, but this is run ${runId}: it has another checkpoint, or none. Its output follows that`)
    }

    await transactions.commit(this.metadataFor(held))
    await this.#untilVisible(this.metadataFor(held))
    this.#hasHeld = true
    return { transactions, held, isEmpty }
  }

  async refuseIfReplaced(): Promise<CommitMetadata | undefined> {
    const text = await readMetadata(this.#cluster, this.#id, this.#topic)
    if (text === undefined) return undefined
    const metadata = this.#parse(text)
    const isReplaced = metadata.run === this.context.runId ? metadata.epoch > this.context.epoch : this.#hasHeld
    if (!isReplaced) return metadata
    throw superseded(`Kafka topic ${this.#topic}`)
  }

  #parse(text: string): CommitMetadata {
    let metadata: CommitMetadata | undefined
    try {
      metadata = JSON.parse(text)
    } catch {
      // Refused below.
    }
    if (typeof metadata?.version !== 'number') {
      throw new SinkError('SINK_NOT_OURS', `The offsets of Kafka group ${this.#id} were not written by Tidegraph`)
    }
    checkFormat(metadata.version, `Kafka topic ${this.#topic}`)
    return metadata
  }

  async #untilVisible(metadata: string): Promise<void> {
    for (let pause = 1; pause < 2000; pause *= 1.5) {
      if ((await readMetadata(this.#cluster, this.#id, this.#topic)) === metadata) return
      await sleep(pause)
    }
  }
}
