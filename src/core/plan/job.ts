import type { Cancellation } from '../run/cancellation.js'
import type { Operation } from './kernel.js'
import { ancestry, type PlanNode } from './node.js'

export interface Progress {
  /** The stage that is running, from 1, and how many the job has. Stages whose output is kept are not counted. */
  stage: number
  stages: number
  /** The name of the stage's last RDD. */
  name: string
  /** The stage's finished tasks, and how many it has. */
  done: number
  tasks: number
}

/** Narrow steps fused into one task a partition. */
export interface Stage {
  /** Every node that a task may compute or read, parents first. The last is the one that `action` consumes. */
  nodes: PlanNode[]
  action: Operation
  /** The node whose shuffle this stage writes. The last stage of a job has none. */
  feeds?: PlanNode
}

/** An action on some partitions of a node. */
export interface Job<Result = unknown> {
  node: PlanNode
  action: Operation<Result>
  partitions: readonly number[]
  /** How often a task may be tried. */
  attempts: number
  cancellation: Cancellation
  onProgress?: (progress: Progress) => void
}

/**
 * Where jobs run. It owns scheduling, retries, shuffle output and cached partitions, and frees what belongs to nodes
 * that have been garbage-collected.
 */
export interface Executor {
  /** `size` is how many nodes have something stored. */
  readonly tracker: Pick<Holdings, 'isCached'> & { readonly size: number }
  /** How many tasks run at once. A cluster knows only when its executors have started. */
  parallelism(): Promise<number>
  /** The action's result for each of the job's partitions. */
  run<Result>(job: Job<Result>): Promise<Result[]>
  /** Drops the cached partitions of the node with this id. */
  unpersist(id: number): void
  /** Drops all that is kept under this id: a node's cached partitions and shuffle output, a broadcast's copies or a group's executor-local state. */
  release(id: number): void
  stop(): Promise<void>
}

/** What an executor already holds, and so need not compute. */
export interface Holdings {
  /** Whether every partition is in the cache. */
  isCached(node: PlanNode): boolean
  /** Whether all the output that this shuffle's node reads has been written. */
  isShuffled(node: PlanNode): boolean
}

/** The stages that a job still needs, in an order in which they can run. */
export function planStages(job: Job, holdings: Holdings): Stage[] {
  const narrowParents = (node: PlanNode) => (node.definition.shuffle || holdings.isCached(node) ? [] : node.parents)
  const last: Stage = { nodes: ancestry(job.node, narrowParents), action: job.action }
  const stages = [last]
  const planned = new Set<PlanNode>()
  for (const stage of stages) {
    for (const node of stage.nodes) {
      const action = node.definition.shuffle
      if (!action || planned.has(node) || holdings.isCached(node) || holdings.isShuffled(node)) continue
      planned.add(node)
      stages.push({ nodes: ancestry(node.parents[0], narrowParents), action, feeds: node })
    }
  }
  // A node is younger than all its ancestors.
  return stages.sort((a, b) => (a.feeds?.id ?? Infinity) - (b.feeds?.id ?? Infinity))
}
