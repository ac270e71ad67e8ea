import type { Holdings } from '../plan/job.js'
import { type PlanNode, takeId } from '../plan/node.js'
import type { BlockChange } from '../storage/block-store.js'
import type { Bridge } from './bridge.js'

/** A stage that Spark has been given. It holds no plan node, so that those can be garbage-collected. */
export interface SparkStage {
  key: number
  /** The name and id of its last node. */
  label: string
  partitions: readonly number[]
  /** The id of the node whose shuffle it writes. */
  feeds: number | undefined
  /** The stages whose shuffles it reads. Spark runs them again if their output is lost. */
  reads: SparkStage[]
  /** The keys of the caches that it uses. */
  caches: number[]
  /** The executors that its tasks are bound to. */
  executors: Set<number | undefined>
  isPinned: boolean
  /** The indexes of the tasks that have succeeded. */
  done: Set<number>
  /** The partitions that accumulators have counted, by this stage or by one that it replaces. */
  counted: Set<number>
  /** How many running jobs may need it. */
  users: number
}

/** A stage, and all those that it reads in turn. */
export function withAncestors(last: SparkStage): Set<SparkStage> {
  const stages = new Set([last])
  for (const stage of stages) for (const read of stage.reads) stages.add(read)
  return stages
}

export function isComplete(stage: SparkStage): boolean {
  return stage.done.size === stage.partitions.length
}

/** What the driver believes that Spark holds. Where it is wrong, a task says so and its job is planned again. */
export class SparkBlockTracker implements Holdings {
  readonly #bridge: Bridge
  /** By node. A node that is persisted anew gets a new key, since Spark removes old blocks in its own time. */
  readonly #keys = new Map<number, number>()
  /** By key, then by partition. */
  readonly #owners = new Map<number, Map<number, number>>()
  readonly #shuffles = new Map<number, SparkStage>()
  readonly #counted = new Map<number, Set<number>>()

  constructor(bridge: Bridge) {
    this.#bridge = bridge
  }

  /** How many nodes have something stored. */
  get size(): number {
    return [...this.#owners.values()].filter((owners) => owners.size > 0).length + this.#shuffles.size
  }

  /** The key of the blocks of a persisted node. */
  keyOf(id: number): number {
    const key = this.#keys.get(id) ?? takeId()
    this.#keys.set(id, key)
    if (!this.#owners.has(key)) this.#owners.set(key, new Map())
    return key
  }

  /** A checkpoint on the executors is stored as blocks under its own id. Their places are not tracked. */
  addCheckpoint(id: number): void {
    this.#keys.set(id, id)
  }

  isCached(node: PlanNode): boolean {
    return this.#ownersOf(node)?.size === node.numPartitions
  }

  ownerOf(node: PlanNode, partition: number): number | undefined {
    return this.#ownersOf(node)?.get(partition)
  }

  blockChanged(executor: number, { id: key, partition, stored }: BlockChange): void {
    if (stored) this.#owners.get(key)?.set(partition, executor)
    else this.#owners.get(key)?.delete(partition)
  }

  forgetBlocks(id: number): void {
    const key = this.#keys.get(id)
    if (key === undefined) return
    this.#keys.delete(id)
    this.#owners.delete(key)
    this.#bridge.send({ kind: 'dropBlocks', key })
  }

  /** True as well of one that another job is writing, since Spark then has both jobs wait for the same stage. */
  isShuffled(node: PlanNode): boolean {
    return this.#shuffles.has(node.id)
  }

  shuffleOf(node: PlanNode): SparkStage {
    return this.#shuffles.get(node.id) as SparkStage
  }

  addShuffle(id: number, stage: SparkStage): void {
    stage.counted = this.#counted.get(id) ?? stage.counted
    this.#counted.set(id, stage.counted)
    this.#shuffles.set(id, stage)
  }

  forgetShuffle(id: number): void {
    const stage = this.#shuffles.get(id)
    this.#counted.delete(id)
    if (stage) this.#discard(stage)
  }

  /** Forgets stages that Spark must not rerun, and those that read their shuffles and so could make it rerun them. */
  spoil(isSpoilt: (stage: SparkStage) => boolean): void {
    for (const stage of this.#shuffles.values()) if ([...withAncestors(stage)].some(isSpoilt)) this.#discard(stage)
  }

  executorLost(executor: number): void {
    for (const owners of this.#owners.values()) {
      for (const [partition, owner] of owners) if (owner === executor) owners.delete(partition)
    }
    this.spoil((stage) => stage.executors.has(executor) && (stage.isPinned || !isComplete(stage)))
  }

  /** A job no longer needs a stage. What was released while the job ran is dropped now. */
  leave(stage: SparkStage): void {
    if (--stage.users > 0) return
    if (!isComplete(stage) || this.#shuffles.get(stage.feeds ?? 0) !== stage) this.#discard(stage)
    for (const key of stage.caches.splice(0)) if (!this.#owners.has(key)) this.#bridge.send({ kind: 'dropBlocks', key })
  }

  #discard(stage: SparkStage): void {
    if (stage.feeds === undefined) return
    if (this.#shuffles.get(stage.feeds) === stage) this.#shuffles.delete(stage.feeds)
    if (stage.users === 0) this.#bridge.send({ kind: 'dropShuffle', key: stage.key })
  }

  #ownersOf(node: PlanNode): Map<number, number> | undefined {
    return node.storage && this.#owners.get(this.#keys.get(node.id) ?? 0)
  }
}
