import { setTimeout as sleep } from 'node:timers/promises'
import { UnavailableError } from '../../../core/errors.js'
import { backOff, groupBy, type Logger, waitOutOutage } from '../../../core/util/index.js'
import type { Cluster } from '../protocol/cluster.js'
import { fetchInto } from './fetch.js'
import type { PartitionReader } from './partition-reader.js'
import type { Subscription } from './subscription.js'

export interface FetchContext {
  logger: Logger
  /** Stops the fetching. */
  signal: AbortSignal
  /** Called when the fetcher has failed. */
  wake(): void
}

/** Shared among the partitions. One that holds less than half of its share is topped up by another half. */
const READ_AHEAD_BYTES = 8 * 2 ** 20
const LEAST_FETCH_BYTES = 64 * 1024
const FAILURES_BEFORE_WARNING = 4

/**
 * Keeps every partition's queue filled, in the background. Each broker has two lanes with one fetch at a time: one
 * for partitions that are behind, and one that long-polls the others, so that a quiet one never holds up a busy one.
 * After a failure all lanes rest until the subscription has been refreshed.
 */
export class Fetcher {
  /** Whether an outage is being waited out. */
  isUnavailable = false
  /** What stopped it for good. */
  failure?: Error
  readonly #cluster: Cluster
  readonly #subscription: Subscription
  readonly #context: FetchContext
  readonly #stopping = new AbortController()
  readonly #busyLanes = new Set<string>()
  readonly #busyReaders = new Set<PartitionReader>()
  readonly #refreshTimer: NodeJS.Timeout
  #isRecovering = false
  #isRefreshing = false
  #failuresInARow = 0
  #listeners: (() => void)[] = []

  constructor(cluster: Cluster, subscription: Subscription, context: FetchContext, refreshInterval: number) {
    this.#cluster = cluster
    this.#subscription = subscription
    this.#context = context
    this.#refreshTimer = setInterval(() => this.#isRefreshing || this.refresh(), refreshInterval)
    context.signal.addEventListener('abort', () => this.stop(), { signal: this.#stopping.signal })
    if (context.signal.aborted) this.stop()
    this.fetchMore()
  }

  get isStopped(): boolean {
    return this.#stopping.signal.aborted
  }

  /** Starts a fetch on every idle lane that has partitions with room. */
  fetchMore(): void {
    if (this.isStopped || this.#isRecovering) return
    const wanting = this.#subscription.readers.filter(
      (reader) => !reader.isRetired && !this.#busyReaders.has(reader) && this.#hasRoom(reader),
    )
    for (const [lane, readers] of groupBy(wanting, ({ leader, isBehind }) => `${leader} ${isBehind}`)) {
      if (!this.#busyLanes.has(lane)) void this.#runLane(lane, readers)
    }
  }

  /** Resolves when records may have come, or when the fetcher's state has changed. */
  nextChange(): Promise<void> {
    this.fetchMore()
    return new Promise((resolve) => this.#listeners.push(resolve))
  }

  /** Resolves to whether the cluster answered. */
  async refresh(): Promise<boolean> {
    if (this.isUnavailable || this.isStopped) return false
    this.#isRefreshing = true
    try {
      await this.#subscription.refresh()
      return true
    } catch (error) {
      void this.#recover(error as Error)
      return false
    } finally {
      this.#isRefreshing = false
      this.#announce()
    }
  }

  stop(): void {
    clearInterval(this.#refreshTimer)
    this.#stopping.abort()
    this.#announce()
  }

  async #runLane(lane: string, readers: PartitionReader[]): Promise<void> {
    this.#busyLanes.add(lane)
    for (const reader of readers) this.#busyReaders.add(reader)
    try {
      await this.#fetch(readers)
      this.#failuresInARow = 0
    } catch (error) {
      void this.#recover(error as Error)
    }
    this.#busyLanes.delete(lane)
    for (const reader of readers) this.#busyReaders.delete(reader)
    this.#announce()
  }

  async #fetch(readers: PartitionReader[]): Promise<void> {
    const { isBehind } = readers[0]
    // Only the first partition is sure to get a batch that is larger than it asks for, so the emptiest goes first.
    readers.sort((a, b) => a.queuedBytes - b.queuedBytes)
    const limits = { partitionBytes: this.#fetchBytes(), replyBytes: READ_AHEAD_BYTES, longPoll: !isBehind }
    const { answered, bytes } = await fetchInto(this.#cluster, readers, limits)
    // A partition with a full queue is not fetched for a while, so what is known of its end goes out of date.
    for (const reader of answered) reader.isStale = !this.#hasRoom(reader)
    // A broker that is enforcing a quota answers at once, with nothing.
    if (answered.length === 0 || (bytes === 0 && readers.some((reader) => reader.isBehind))) await sleep(20)
  }

  async #recover(error: Error): Promise<void> {
    if (this.isStopped) return
    if (!(error instanceof UnavailableError)) return this.#fail(error)
    if (this.#isRecovering) return
    this.#isRecovering = true
    const { logger } = this.#context
    const { signal } = this.#stopping
    try {
      // Fetches can keep failing while refreshes succeed, and that is an outage too.
      const failures = this.#failuresInARow++
      if (failures === FAILURES_BEFORE_WARNING) logger.warn(`Waiting for Kafka: ${error.message}`)
      this.#setUnavailable(failures >= FAILURES_BEFORE_WARNING)
      await sleep(backOff(failures), undefined, { signal })
      await waitOutOutage('Kafka', { logger, signal }, () =>
        this.#subscription.refresh().catch((error) => {
          this.#setUnavailable(error instanceof UnavailableError)
          throw error
        }),
      )
    } catch (error) {
      if (!this.isStopped) this.#fail(error as Error)
    }
    for (const reader of this.#subscription.readers) reader.isStale = true
    this.#isRecovering = false
    this.#setUnavailable(false)
  }

  #fail(error: Error): void {
    this.failure = error
    this.stop()
    this.#context.wake()
  }

  #setUnavailable(isUnavailable: boolean): void {
    this.isUnavailable = isUnavailable
    this.#announce()
  }

  #announce(): void {
    this.fetchMore()
    for (const listener of this.#listeners.splice(0)) listener()
  }

  #hasRoom(reader: PartitionReader): boolean {
    return reader.queuedBytes < this.#fetchBytes()
  }

  #fetchBytes(): number {
    return Math.max(LEAST_FETCH_BYTES, Math.floor(READ_AHEAD_BYTES / 2 / this.#subscription.readers.length))
  }
}
