import { lostData } from '../failures.js'
import type { Stage } from '../plan/job.js'
import type { PlanNode } from '../plan/node.js'
import type { Program, TaskStep } from './protocol.js'

/** What planning asks about stored data. */
export interface Stored {
  isCached(node: PlanNode): boolean
  /** The worker that caches a partition. */
  ownerOf(node: PlanNode, partition: number): number | undefined
  /** The split of a shuffle's reading end. */
  segments(node: PlanNode, partition: number): unknown
}

/** What draws a task to a place, the strongest first. */
export interface Affinity {
  /** The partition of the pinned node that it computes. */
  pin?: number
  /** The worker with the nearest cached partition that it reads. */
  owner?: number
  locations: string[]
  fillsCache: boolean
}

export function affinityOf({ nodes }: Stage, partition: number, stored: Pick<Stored, 'ownerOf'>): Affinity {
  const affinity: Affinity = { locations: [], fillsCache: false }
  const pending = [[nodes[nodes.length - 1], partition] as const]
  const seen = new Set<string>()
  for (const [node, index] of pending) {
    const owner = stored.ownerOf(node, index)
    affinity.owner ??= owner
    if (owner !== undefined) continue
    if (node.definition.pinned !== undefined) return { ...affinity, pin: index }
    affinity.fillsCache ||= node.storage !== undefined
    affinity.locations.push(...(node.definition.locations?.(index) ?? []))
    for (const read of node.reads(index)) {
      const key = `${read[0].id} ${read[1]}`
      if (!seen.has(key)) pending.push(read)
      seen.add(key)
    }
  }
  return affinity
}

export function programOf({ nodes, action }: Stage, tracker: Pick<Stored, 'isCached'>): Program {
  return {
    action,
    nodes: nodes.map((node) => ({
      id: node.id,
      compute: tracker.isCached(node) ? undefined : node.definition.compute,
      storage: node.storage,
      checkpointFolder: node.checkpoint?.folder,
    })),
  }
}

/** Turns the partitions of a stage into tasks' steps, by what is stored at the moment of asking. */
export class StepPlanner {
  readonly #stage: Stage
  readonly #program: Program
  readonly #tracker: Stored
  readonly #indexes = new Map<PlanNode, number>()
  /** As they were when the program was made: another job may cut a lineage meanwhile. */
  readonly #definitions: unknown[]

  constructor(stage: Stage, program: Program, tracker: Stored) {
    this.#stage = stage
    this.#program = program
    this.#tracker = tracker
    this.#definitions = stage.nodes.map((node) => node.definition)
    for (const node of stage.nodes) this.#indexes.set(node, this.#indexes.size)
  }

  steps(partition: number): TaskStep[] {
    const steps: TaskStep[] = []
    this.#add(this.#stage.nodes[this.#stage.nodes.length - 1], partition, steps, new Map())
    return steps
  }

  /**
   * The worker that a task should run on, if it matters. A task goes to the cache it reads. One that is pinned or fills
   * the cache goes by its number, so that the same partitions of different RDDs meet on one worker.
   */
  placement(partition: number, workers: number): number | undefined {
    const { pin, owner, locations, fillsCache } = affinityOf(this.#stage, partition, this.#tracker)
    if (pin !== undefined) return pin % workers
    const named = locations.map((location) => Number(/^worker-(\d+)$/.exec(location)?.[1]))
    return owner ?? named.find((worker) => worker < workers) ?? (fillsCache ? partition % workers : undefined)
  }

  #add(node: PlanNode, partition: number, steps: TaskStep[], added: Map<number, number>): number {
    const index = this.#indexes.get(node) as number
    const key = partition * this.#indexes.size + index
    const known = added.get(key)
    if (known !== undefined) return known
    const step: TaskStep = { node: index, partition, inputs: undefined, split: undefined }
    const { compute, storage } = this.#program.nodes[index]
    if (!storage || this.#tracker.ownerOf(node, partition) === undefined) {
      const { definition } = node
      if (!compute || definition !== this.#definitions[index]) throw lostData(`Partition ${partition} of ${node.name}`)
      step.inputs = node.reads(partition).map(([parent, read]) => this.#add(parent, read, steps, added))
      step.split = definition.shuffle ? this.#tracker.segments(node, partition) : definition.split?.(partition)
    }
    added.set(key, steps.length)
    return steps.push(step) - 1
  }
}
