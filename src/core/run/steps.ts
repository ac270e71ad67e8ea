import type { Stage } from '../plan/job.js'
import type { PlanNode } from '../plan/node.js'
import { lostData } from './failures.js'
import type { Ledger } from './ledger.js'
import type { Program, Step } from './protocol.js'

export function programOf({ nodes, action }: Stage, ledger: Ledger): Program {
  return {
    action,
    nodes: nodes.map((node) => ({
      id: node.id,
      compute: ledger.isCached(node) ? undefined : node.definition.compute,
      storage: node.storage,
      checkpointFolder: node.checkpoint?.folder,
    })),
  }
}

/** Turns the partitions of a stage into tasks' steps, by what is stored at the moment of asking. */
export class StepPlanner {
  readonly #stage: Stage
  readonly #program: Program
  readonly #ledger: Ledger
  readonly #indexes = new Map<PlanNode, number>()
  /** As they were when the program was made: another job may cut a lineage meanwhile. */
  readonly #definitions: unknown[]

  constructor(stage: Stage, program: Program, ledger: Ledger) {
    this.#stage = stage
    this.#program = program
    this.#ledger = ledger
    this.#definitions = stage.nodes.map((node) => node.definition)
    for (const node of stage.nodes) this.#indexes.set(node, this.#indexes.size)
  }

  steps(partition: number): Step[] {
    const steps: Step[] = []
    this.#add(this.#stage.nodes[this.#stage.nodes.length - 1], partition, steps, new Map())
    return steps
  }

  /**
   * The worker that a task should run on, if it matters. A task goes to the cache it reads. One that is pinned or fills the
   * cache goes by its number, so that the same partitions of different RDDs meet on one worker.
   */
  placement(partition: number, workers: number): number | undefined {
    const pending = [[this.#stage.nodes[this.#stage.nodes.length - 1], partition] as const]
    const seen = new Set<string>()
    let preferred: number | undefined
    let cached: number | undefined
    for (const [node, index] of pending) {
      const owner = this.#ledger.ownerOf(node, index)
      cached ??= owner
      if (owner !== undefined) continue
      if (node.definition.pinned !== undefined) return index % workers
      for (const location of node.definition.locations?.(index) ?? []) {
        const worker = Number(/^worker-(\d+)$/.exec(location)?.[1])
        if (worker < workers) preferred ??= worker
      }
      for (const read of node.reads(index)) {
        const key = `${read[0].id} ${read[1]}`
        if (!seen.has(key)) pending.push(read)
        seen.add(key)
      }
    }
    return cached ?? preferred ?? (pending.some(([node]) => node.storage) ? partition % workers : undefined)
  }

  #add(node: PlanNode, partition: number, steps: Step[], added: Map<number, number>): number {
    const index = this.#indexes.get(node) as number
    const key = partition * this.#indexes.size + index
    const known = added.get(key)
    if (known !== undefined) return known
    const step: Step = { node: index, partition, inputs: undefined, split: undefined }
    const { compute, storage } = this.#program.nodes[index]
    if (!storage || this.#ledger.ownerOf(node, partition) === undefined) {
      const { definition } = node
      if (!compute || definition !== this.#definitions[index]) throw lostData(`Partition ${partition} of ${node.name}`)
      step.inputs = node.reads(partition).map(([parent, read]) => this.#add(parent, read, steps, added))
      step.split = definition.shuffle ? this.#ledger.segments(node, partition) : definition.split?.(partition)
    }
    added.set(key, steps.length)
    return steps.push(step) - 1
  }
}
