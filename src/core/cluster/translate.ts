import { type Holdings, type Job, planStages, type Stage } from '../plan/job.js'
import { indexes } from '../plan/kernel.js'
import { type PlanNode, takeId } from '../plan/node.js'
import type { TaskOrder } from '../run/protocol.js'
import { lastNode } from '../run/scheduler.js'
import { affinityOf, programOf, StepPlanner, type Stored } from '../run/steps.js'
import { blocksOf } from '../storage/checkpoint-dirs.js'
import type { ExecutorRegistry, Placement } from './executor-registry.js'
import type { SparkProgram } from './protocol.js'
import type { SparkBlockTracker, SparkStage } from './spark-block-tracker.js'

/** A stage in the terms of the bridge, not yet packed. */
export interface Translated {
  stage: SparkStage
  name: string
  nodes: PlanNode[]
  program: SparkProgram
  orders: Omit<TaskOrder, 'attempt'>[]
  placements: Placement[]
}

export interface Circumstances {
  tracker: SparkBlockTracker
  registry: ExecutorRegistry
  workingMemory: number
  /** The keys of caches in which this job has found a partition missing. It plans to compute those afresh. */
  distrusted: ReadonlySet<number>
}

/** The stages that a job still needs, parents first. Their shuffles are entered in the tracker. */
export function translate(job: Job, circumstances: Circumstances): Translated[] {
  const { tracker, distrusted } = circumstances
  const isCached = (node: PlanNode) => tracker.isCached(node) && !distrusted.has(tracker.keyOf(node.id))
  const view: Holdings & Stored = {
    isCached,
    isShuffled: (node) => tracker.isShuffled(node),
    // Unless a node is cached whole, every task is told how to compute it, and still looks in the cache first.
    ownerOf: (node, partition) => (isCached(node) ? tracker.ownerOf(node, partition) : undefined),
    segments: (node) => tracker.shuffleOf(node).key,
  }
  const translated: Translated[] = []
  try {
    for (const stage of planStages(job, view)) {
      const partitions = stage.feeds ? indexes(lastNode(stage).numPartitions) : job.partitions
      const next = translateStage(stage, partitions, view, circumstances)
      if (stage.feeds) tracker.addShuffle(stage.feeds.id, next.stage)
      translated.push(next)
    }
    return translated
  } catch (error) {
    tracker.spoil((stage) => translated.some((earlier) => earlier.stage === stage))
    throw error
  }
}

function translateStage(
  stage: Stage,
  partitions: readonly number[],
  view: Stored,
  circumstances: Circumstances,
): Translated {
  const { tracker, registry, workingMemory } = circumstances
  const { nodes, feeds } = stage
  const shuffles = indexes(nodes.length).filter(
    (index) => nodes[index].definition.shuffle && !view.isCached(nodes[index]),
  )
  const program = { ...programOf(stage, view), reducers: feeds?.numPartitions ?? 0, shuffles, workingMemory }
  const caches: number[] = []
  for (const node of program.nodes) {
    const checkpoint = blocksOf(node.checkpointFolder ?? '')
    if (checkpoint) tracker.addCheckpoint(checkpoint)
    if (!node.storage) continue
    node.id = tracker.keyOf(node.id)
    caches.push(node.id)
  }
  const planner = new StepPlanner(stage, program, view)
  const orders = partitions.map((partition) => ({ partition, steps: planner.steps(partition) }))
  const placements = registry.place(
    partitions.map((partition) => ({ partition, ...affinityOf(stage, partition, tracker) })),
  )
  const { name, id } = lastNode(stage)
  const sparkStage: SparkStage = {
    key: takeId(),
    label: `${name} [${id}]`,
    partitions,
    feeds: feeds?.id,
    reads: shuffles.map((index) => tracker.shuffleOf(nodes[index])),
    caches,
    executors: new Set(placements.map(({ executor }) => executor)),
    isPinned: placements.some(({ pin }) => pin >= 0),
    done: new Set(),
    counted: new Set(),
    users: 0,
  }
  return { stage: sparkStage, name, nodes, program, orders, placements }
}
