import type { Context } from '../context.js'
import { UsageError } from '../errors.js'
import type { Partitioner } from '../partitioner.js'
import { ancestry, type PlanNode } from '../plan/node.js'
import { STORAGE_LEVELS, type StorageLevel } from '../storage/block-store.js'
import { badArgument } from '../util/arguments.js'
import type { RDD } from './rdd.js'

/** An RDD that another is computed from. A `shuffle` dependency starts a stage. */
export interface Dependency {
  kind: 'narrow' | 'shuffle'
  rdd: RDD<unknown>
}

/** The part of `RDD` that says where its records come from and where they are kept. */
export abstract class Lineage<T> {
  readonly context: Context
  /** @internal */
  readonly node: PlanNode<T>

  /** @internal */
  constructor(context: Context, node: PlanNode<T>) {
    this.context = context
    this.node = node
    node.handle ??= this
  }

  get id(): number {
    return this.node.id
  }

  /** The operator that made it, unless `setName` has been called. */
  get name(): string {
    return this.node.name
  }

  /** How its keys are placed, if that is known. */
  get partitioner(): Partitioner | undefined {
    return this.node.partitioner
  }

  get dependencies(): Dependency[] {
    const kind = this.node.definition.shuffle ? 'shuffle' : 'narrow'
    return this.node.parents.map((parent) => ({ kind, rdd: this.context.wrap(parent) }))
  }

  /** Names it in errors, progress and `toDebugString`. */
  setName(name: string): this {
    this.node.name = name
    return this
  }

  /** How many partitions it has. For an RDD of files, this lists them. */
  getNumPartitions(): number {
    return this.node.numPartitions
  }

  /** Its lineage, an RDD a line, with its number of partitions. Each `+-` starts a stage. */
  toDebugString(): string {
    const lines: string[] = []
    const shown = new Set<PlanNode>()
    const pending: [node: PlanNode, indent: string, mark: string][] = [[this.node, '', '']]
    for (let next = pending.pop(); next; next = pending.pop()) {
      const [node, indent, mark] = next
      const notes = [node.storage, node.isCheckpointed && 'checkpointed', shown.has(node) && 'as above'].filter(Boolean)
      lines.push([`${indent}${mark}(${node.numPartitions}) ${node.name} [${node.id}]`, ...notes].join(' '))
      if (shown.has(node)) continue
      shown.add(node)
      const below = indent + ' '.repeat(mark.length + (node.parents.length > 1 ? 2 : 0))
      for (const parent of node.parents.toReversed())
        pending.push([parent, below, node.definition.shuffle ? '+- ' : ''])
    }
    return lines.join('\n')
  }

  /** Keeps each partition in memory once it has been computed. */
  cache(): this {
    return this.node.storage ? this : this.persist()
  }

  /** Keeps each partition once it has been computed. One that is evicted or lost is computed again. */
  persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    const { node } = this
    if (!STORAGE_LEVELS.includes(level)) {
      throw badArgument(`persist takes one of ${STORAGE_LEVELS.join(', ')}, not ${level}`)
    }
    if (node.storage && node.storage !== level) {
      throw new UsageError('ALREADY_PERSISTED', `${node.name} is persisted as ${node.storage}: call unpersist() first`)
    }
    node.storage = level
    return this
  }

  /** Drops the kept partitions, and keeps no more. */
  unpersist(): this {
    this.node.storage = undefined
    if (!this.node.checkpoint?.folder) this.node.checkpoint = undefined
    this.context.driver.executor.unpersist(this.id)
    return this
  }

  /** The level at which it is kept, if it is. */
  getStorageLevel(): StorageLevel | undefined {
    return this.node.storage
  }

  /** Has the next job that uses this RDD write it to files as it is computed, and then forget its lineage. */
  checkpoint(): this {
    if (this.#canCheckpoint) this.context.driver.checkpoint(this.node, 'files')
    return this
  }

  /** As `checkpoint`, but in the cache: faster, though the RDD does not outlive a worker that holds part of it. */
  localCheckpoint(): this {
    if (!this.#canCheckpoint) return this
    if (!this.node.storage?.includes('DISK')) {
      const level = this.node.storage === 'MEMORY_ONLY_SER' ? 'MEMORY_AND_DISK_SER' : 'MEMORY_AND_DISK'
      // What is cached already could be evicted for good, so it is stored afresh.
      this.unpersist().persist(level)
    }
    this.context.driver.checkpoint(this.node, 'cache')
    return this
  }

  /** Whether a checkpoint has been written and its lineage cut. */
  isCheckpointed(): boolean {
    return this.node.isCheckpointed
  }

  /**
   * @internal Frees at once the cached partitions and shuffle output of this RDD and of its ancestors made since
   * `context.mark()` gave `since`. They stay usable, and are computed again if they are needed.
   */
  release(since = 0): void {
    for (const node of ancestry(this.node, ({ parents }) => parents.filter((parent) => parent.id >= since))) {
      if (node.id >= since && (node.storage || node.definition.shuffle)) this.context.driver.executor.release(node.id)
    }
  }

  get #canCheckpoint(): boolean {
    return !this.node.checkpoint && !this.node.isCheckpointed
  }
}
