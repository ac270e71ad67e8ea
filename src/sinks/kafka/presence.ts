import type { Cluster } from '../../clients/kafka/index.js'
import { messageOf, SinkError, UnavailableError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import type { SinkContext, SinkHolder } from '../../streaming/index.js'
import { HEARTBEAT_MS } from '../ownership.js'
import { SINK_FORMAT } from '../records.js'
import { readMetadata } from './transactions.js'

interface Stored extends SinkHolder {
  version: number
  /** When it opened the sink. */
  since: number
  isOpen: boolean
}

/**
 * Says who writes to a topic, in the metadata of a consumer group's offset. All graphs share one group, since a topic
 * can hold only one. A user who may not use that group loses only this protection.
 */
export class Presence {
  /** Whether another job has written its graph since this one did, so that this one's must be written again. */
  isOverwritten = false
  /** Set once a job that was there first turns out to be writing, as when two start together. */
  refusal: SinkError | undefined
  readonly #cluster: Cluster
  readonly #topic: string
  readonly #context: SinkContext
  readonly #group: string
  readonly #since = Date.now()
  #offset: () => string = () => '0'
  #timer: NodeJS.Timeout | undefined
  #beating: Promise<void> | undefined
  #isForbidden = false
  #lastJob: string | undefined

  constructor(cluster: Cluster, topic: string, context: SinkContext) {
    this.#cluster = cluster
    this.#topic = topic
    this.#context = context
    this.#group = `tidegraph::${topic}${context.content === 'graph' ? '' : `:${context.job}`}`
  }

  /** For a job that has yet to open the sink. */
  async holder(): Promise<SinkHolder | undefined> {
    const found = await this.#read()
    this.isOverwritten = found !== undefined && found.job !== this.#context.job
    this.#lastJob = found?.job
    return found?.isOpen ? found : undefined
  }

  /** Once the sink has been claimed. `offset` is kept near the topic's end, so that lag alarms stay quiet. */
  async hold(offset: () => string): Promise<void> {
    if (!this.#context.process) return
    if (this.isOverwritten) {
      const other = `the job "${printable(this.#lastJob ?? '')}"`
      this.#context.logger.warn(`Kafka topic ${this.#topic} held the graph of ${other}. This job's graph replaces it`)
    }
    this.isOverwritten = false
    this.#offset = offset
    await this.#write(true)
    this.#timer ??= setInterval(() => {
      this.#beating ??= this.#beat()
        .catch(() => {})
        .finally(() => {
          this.#beating = undefined
        })
    }, HEARTBEAT_MS).unref()
  }

  async release(): Promise<void> {
    if (!this.#timer) return
    clearInterval(this.#timer)
    this.#timer = undefined
    await this.#beating
    await this.#write(false)
  }

  async #beat(): Promise<void> {
    if (this.refusal || this.isOverwritten) return
    const found = this.#context.content === 'graph' ? await this.#read() : undefined
    if (!found || found.job === this.#context.job) return this.#write(true)
    this.#lastJob = found.job
    const wasFirst = found.since === this.#since ? found.job < this.#context.job : found.since < this.#since
    if (found.isOpen && wasFirst) {
      const other = `Kafka topic ${this.#topic} is being written by the job "${printable(found.job)}"`
      this.refusal = new SinkError('SINK_NOT_OURS', `${other}: give this one a topic of its own`)
    } else this.isOverwritten = true
    this.#context.onEmptied?.()
  }

  async #read(): Promise<Stored | undefined> {
    const text = await this.#unlessForbidden(() => readMetadata(this.#cluster, this.#group, this.#topic))
    return text?.startsWith('{"version":') ? JSON.parse(text) : undefined
  }

  async #write(isOpen: boolean): Promise<void> {
    const { job, runId: run, process } = this.#context
    const stored: Stored = {
      version: SINK_FORMAT,
      job,
      run,
      process,
      since: this.#since,
      renewedAt: Date.now(),
      isOpen,
    }
    const partitions = [{ partition: 0, offset: this.#offset(), metadata: JSON.stringify(stored) }]
    const request = {
      groupId: this.#group,
      groupGenerationId: -1,
      memberId: '',
      topics: [{ topic: this.#topic, partitions }],
    }
    await this.#unlessForbidden(async () => {
      const coordinator = await this.#cluster.coordinatorOf('group', this.#group)
      await coordinator.call(`store the offsets of group ${this.#group}`, ({ broker }) => broker.offsetCommit(request))
    })
  }

  async #unlessForbidden<T>(call: () => Promise<T>): Promise<T | undefined> {
    try {
      return this.#isForbidden ? undefined : await call()
    } catch (error) {
      if (error instanceof UnavailableError || this.#context.signal.aborted) throw error
      this.#isForbidden = true
      this.#context.logger.warn(
        `Another job or run will not be kept from Kafka topic ${this.#topic}. ${messageOf(error)}`,
      )
      return undefined
    }
  }
}
