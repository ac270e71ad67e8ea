import type { Partitioner } from '../partitioner.js'
import type { StorageLevel } from '../storage/block-store.js'
import type { Chunks, Operation } from './kernel.js'

export type ParentPartition = readonly [parent: PlanNode, partition: number]

export interface NodeDefinition<T> {
  name: string
  compute: Operation<Chunks<T>>
  parents?: readonly PlanNode[]
  /** As many as the first parent has, unless given. A function is called once, when the number is first needed. */
  numPartitions?: number | (() => number)
  /** What a partition is computed from: the same partition of every parent, unless given. */
  reads?: (partition: number) => ParentPartition[]
  split?: (partition: number) => unknown
  locations?: (partition: number) => readonly string[]
  /**
   * A group, from `takeId()`. A task that computes partition `p` of this node runs where earlier ones of the group and
   * `p` did, for as long as that worker lives, and finds there what they left in `task.environment.localState`.
   */
  pinned?: number
  partitioner?: Partitioner
  /** Where a key has several forms, as a vertex id has: the one used here. Joins and look-ups put other keys in it. */
  canonicalKey?: (key: unknown) => unknown
  /** Makes this the reading end of a shuffle: run on each partition of the one parent, it gives a `MapOutput`. */
  shuffle?: Operation
  /** Jobs that have to run before this node can, such as the sampling for a sort. */
  prepare?: (signal?: AbortSignal) => Promise<void>
}

let nextId = 1

/** Every node made from now on has at least this id. Ids are unique in a process and also name stored data. */
export function nextNodeId(): number {
  return nextId
}

export function takeId(): number {
  return nextId++
}

/** One RDD in the lineage graph. Nodes stay on the driver: only `compute`, `shuffle` and splits reach a task. */
export class PlanNode<T = unknown> {
  readonly id = takeId()
  name: string
  storage: StorageLevel | undefined
  /** Set from `checkpoint()` until the lineage has been cut. Without a folder, the cache is the checkpoint. */
  checkpoint: { folder?: string } | undefined
  isCheckpointed = false
  /** Whether its stored data will be freed when it is garbage-collected. */
  isWatched = false
  /** Whether this node and all its ancestors have been prepared. */
  isReady: boolean
  /** The RDD that users hold for this node. */
  handle: unknown
  #definition: NodeDefinition<T>
  #numPartitions: number | undefined

  constructor(definition: NodeDefinition<T>) {
    this.#definition = definition
    this.name = definition.name
    this.isReady = !definition.prepare && this.parents.every((parent) => parent.isReady)
    const { numPartitions } = definition
    if (typeof numPartitions !== 'function') this.#numPartitions = numPartitions ?? this.parents[0].#numPartitions
  }

  get definition(): NodeDefinition<T> {
    return this.#definition
  }

  get parents(): readonly PlanNode[] {
    return this.#definition.parents ?? []
  }

  get partitioner(): Partitioner | undefined {
    return this.#definition.partitioner
  }

  get numPartitions(): number {
    const { numPartitions } = this.#definition
    this.#numPartitions ??= typeof numPartitions === 'function' ? numPartitions() : this.parents[0].numPartitions
    return this.#numPartitions
  }

  reads(partition: number): ParentPartition[] {
    if (this.#definition.shuffle) return []
    return this.#definition.reads?.(partition) ?? this.parents.map((parent) => [parent, partition])
  }

  /** Forgets the ancestors, and the closures that hold them. */
  cutLineage(compute: Operation<Chunks<T>>, split?: (partition: number) => unknown): void {
    const { name, numPartitions, partitioner } = this
    this.#definition = { name, numPartitions, partitioner, canonicalKey: this.#definition.canonicalKey, compute, split }
    this.checkpoint = undefined
    this.isCheckpointed = true
  }
}

/** A node and the ancestors that `parentsOf` leads to, each once and after its parents. Lineage may be very deep. */
export function ancestry(last: PlanNode, parentsOf: (node: PlanNode) => readonly PlanNode[]): PlanNode[] {
  const found = new Set([last])
  for (const node of found) for (const parent of parentsOf(node)) found.add(parent)
  return [...found].sort((a, b) => a.id - b.id)
}
