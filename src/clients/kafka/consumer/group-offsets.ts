import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf, UnavailableError } from '../../../core/errors.js'
import type { Logger } from '../../../core/util/index.js'
import type { KafkaPosition } from '../position.js'
import type { Cluster } from '../protocol/cluster.js'
import type { Connection } from '../protocol/connection.js'

const PAUSE = 250
const LAST_WAIT = 3000

/** Publishes positions as a consumer group's offsets, for lag tools. They are never read back, and never hold a job up. */
export class GroupOffsets {
  readonly #cluster: Cluster
  readonly #groupId: string
  readonly #logger: Logger
  readonly #closing = new AbortController()
  #coordinator?: Connection
  #unpublished?: KafkaPosition
  #publishing?: Promise<void>
  #hasWarned = false

  constructor(cluster: Cluster, groupId: string, logger: Logger) {
    this.#cluster = cluster
    this.#groupId = groupId
    this.#logger = logger
  }

  publish(position: KafkaPosition): void {
    this.#unpublished = position
    this.#publishing ??= this.#publishNewest()
  }

  /** Gives the last position a moment to get out. */
  async close({ wait }: { wait: boolean }): Promise<void> {
    const { signal } = this.#closing
    if (wait && this.#unpublished) {
      await Promise.race([this.#publishing, sleep(LAST_WAIT, undefined, { signal }).catch(() => {})])
    }
    this.#closing.abort()
  }

  async #publishNewest(): Promise<void> {
    const { signal } = this.#closing
    do {
      const position = this.#unpublished as KafkaPosition
      if ((await this.#commit(position)) && this.#unpublished === position) this.#unpublished = undefined
      else await sleep(PAUSE, undefined, { signal }).catch(() => {})
    } while (this.#unpublished && !signal.aborted)
    this.#publishing = undefined
  }

  /** Resolves to false if it is worth trying again. */
  async #commit(position: KafkaPosition): Promise<boolean> {
    const topics = position.map(({ topic, offsets }) => ({
      topic,
      partitions: offsets.map((offset, partition) => ({ partition, offset })),
    }))
    const request = { groupId: this.#groupId, groupGenerationId: -1, memberId: '', topics }
    try {
      this.#coordinator ??= await this.#cluster.coordinatorOf('group', this.#groupId)
      await this.#coordinator.call(`store the offsets of group ${this.#groupId}`, ({ broker }) =>
        broker.offsetCommit(request),
      )
    } catch (error) {
      this.#coordinator = undefined
      // A deleted topic stays in the position, and the others' offsets are stored all the same.
      if (error instanceof UnavailableError) return error.code === 'KAFKA_UNKNOWN_TOPIC_OR_PARTITION'
      if (!this.#hasWarned) this.#logger.warn(`Lag tools will not see this job. ${messageOf(error)}`)
      this.#hasWarned = true
    }
    return true
  }
}
