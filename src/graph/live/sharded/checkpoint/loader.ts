import { type ShardSet, step, stepEach } from '../shard-set.js'
import type { Frame } from './entry.js'
import { addUpMembers, announceLoaded, countMembers, listComponents } from './restoring.js'
import { Splitter } from './splitter.js'
import { nameTargets, sendStaged, stage, takeEdges } from './unstaging.js'

/** How much is moved at a time. */
export interface Portions {
  /** The bytes that the driver gathers for a job. */
  staged: number
  /** The vertices and edges that a staging sends on in a job. */
  sent: number
}

/** On the driver: loads a checkpoint into shards, whichever number of them, or one machine, has written it. */
export class Loader {
  readonly splitter: Splitter
  readonly #shards: ShardSet
  readonly #frame: Frame
  readonly #portions: Portions

  constructor(shards: ShardSet, frame: Frame, portions: Portions) {
    this.#shards = shards
    this.#frame = frame
    this.#portions = portions
    this.splitter = new Splitter(frame, shards.count)
  }

  /** Sends what the splitter holds, once that is worth a job. */
  async relieve(): Promise<void> {
    if (this.splitter.size >= this.#portions.staged) await this.#stage()
  }

  async finish(): Promise<void> {
    const { names, clock, componentIds } = this.#frame
    const shards = this.#shards
    this.splitter.checkWhole()
    await this.#stage()
    for (let hasMore = [true]; hasMore.includes(true); ) {
      const send = step(sendStaged, { most: this.#portions.sent, names })
      hasMore = await shards.change([send, step(nameTargets, names), step(takeEdges)])
    }
    const labels = await shards.change([
      step(announceLoaded, clock),
      step(countMembers),
      step(addUpMembers),
      step(listComponents, componentIds.labelNumbers()),
    ])
    for (const [number, id] of labels.flat()) componentIds.labels.set(number, id)
  }

  async #stage(): Promise<void> {
    await this.#shards.change([stepEach(stage, this.splitter.take())])
  }
}
