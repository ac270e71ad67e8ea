import { messageOf } from '../errors.js'
import { isLostData, isPermanent, lostData, TaskError } from '../failures.js'
import { type Executor, type Job, planStages, type Stage } from '../plan/job.js'
import type { PlanNode } from '../plan/node.js'
import { applyUpdates } from '../shared/accumulator.js'
import type { MapOutput } from '../shuffle/map-output.js'
import type { Logger } from '../util/logger.js'
import type { BlockTracker } from './block-tracker.js'
import type { LoadedStage, TaskStep, Workers } from './protocol.js'
import { programOf, StepPlanner } from './steps.js'

/** How often in a row a job may find its data gone without finishing a task. */
export const FRUITLESS_PLANS = 8

interface StageRun {
  job: Job
  stage: Stage
  planner: StepPlanner
  loaded: LoadedStage
  /** Called with each task's result. */
  finished(partition: number, value: unknown): void
  report(done: number, tasks: number): void
}

/** The executor of one machine: runs a job's stages in turn, a task at a time on each worker. */
export class Scheduler implements Executor {
  readonly #workers: Workers
  readonly #tracker: BlockTracker
  readonly #logger: Logger
  /** Shuffles being written, so that jobs which run together write each once. */
  readonly #writing = new Map<number, Promise<unknown>>()
  readonly #unreachable = new FinalizationRegistry((id: number) => this.release(id))

  constructor(workers: Workers, tracker: BlockTracker, logger: Logger) {
    this.#workers = workers
    this.#tracker = tracker
    this.#logger = logger
  }

  get tracker(): BlockTracker {
    return this.#tracker
  }

  async parallelism(): Promise<number> {
    return this.#workers.size
  }

  async run<Result>(job: Job<Result>): Promise<Result[]> {
    const results = new Map<number, unknown>()
    for (let fruitless = 1; ; fruitless++) {
      const runs: StageRun[] = []
      try {
        const stages = planStages(job, this.#tracker)
        // All are loaded first, so that a closure which cannot travel is refused before any task runs.
        for (const stage of stages) {
          for (const node of stage.nodes) this.#watch(node)
          const program = programOf(stage, this.#tracker)
          const place = { stage: runs.length + 1, stages: stages.length, name: lastNode(stage).name }
          runs.push({
            job,
            stage,
            planner: new StepPlanner(stage, program, this.#tracker),
            loaded: await this.#workers.load(program),
            finished: (partition, value) => {
              fruitless = 0
              if (stage.feeds) this.#tracker.addOutput(stage.feeds, partition, value as MapOutput)
              else results.set(partition, value)
            },
            report: (done, tasks) => job.onProgress?.({ ...place, done, tasks }),
          })
        }
        for (const run of runs) {
          if (run.stage.feeds) await this.#writeShuffle(run)
          else await this.#runTasks(run, results.size ? job.partitions.filter((p) => !results.has(p)) : job.partitions)
        }
        return job.partitions.map((partition) => results.get(partition) as Result)
      } catch (error) {
        if (!isLostData(error) || fruitless >= FRUITLESS_PLANS) throw error
        this.#logger.debug(`${messageOf(error)}; computing it again`)
        this.#tracker.forgetVanishedOutputs()
      } finally {
        for (const run of runs) run.loaded.unload()
      }
    }
  }

  unpersist(id: number): void {
    this.#tracker.forgetBlocks(id)
    this.#workers.drop(id)
  }

  release(id: number): void {
    this.unpersist(id)
    this.#tracker.forgetShuffle(id)
  }

  stop(): Promise<void> {
    this.#tracker.clear()
    return this.#workers.stop()
  }

  #watch(node: PlanNode): void {
    if (node.isWatched || !(node.storage || node.definition.shuffle)) return
    node.isWatched = true
    this.#unreachable.register(node, node.id)
  }

  async #writeShuffle(run: StageRun): Promise<void> {
    const feeds = run.stage.feeds as PlanNode
    for (let other = this.#writing.get(feeds.id); other; other = this.#writing.get(feeds.id)) {
      await run.job.cancellation.race(other.catch(() => {}))
    }
    const missing: number[] = []
    for (let partition = 0; partition < lastNode(run.stage).numPartitions; partition++) {
      if (!this.#tracker.hasOutput(feeds, partition)) missing.push(partition)
    }
    const writing = this.#runTasks(run, missing).finally(() => this.#writing.delete(feeds.id))
    this.#writing.set(feeds.id, writing)
    await writing
  }

  /** Settles only when no task is running any more, so that a caller can clean up after a failure. */
  async #runTasks(run: StageRun, partitions: readonly number[]): Promise<void> {
    const { size } = this.#workers
    // A queue for each worker, and one more for tasks that can run anywhere. They are taken from the end.
    const queues: number[][] = []
    for (let i = 0; i <= size; i++) queues.push([])
    for (const partition of partitions.toReversed()) {
      queues[size === 1 ? 0 : (run.planner.placement(partition, size) ?? size)].push(partition)
    }
    let done = 0
    let failure: unknown
    const work = async (worker: number) => {
      try {
        while (!failure) {
          const partition = queues[worker].pop() ?? queues[size].pop()
          if (partition === undefined) return
          await this.#runTask(run, partition, worker)
          run.report(++done, partitions.length)
        }
      } catch (error) {
        failure ??= error
        if (!isLostData(error)) run.job.cancellation.cancel(error as Error)
      }
    }
    run.report(0, partitions.length)
    const working: Promise<void>[] = []
    for (let worker = 0; worker < size; worker++) working.push(work(worker))
    for (const worker of working) await worker
    run.job.cancellation.check()
    if (failure) throw failure
  }

  async #runTask({ job, stage, planner, loaded, finished }: StageRun, partition: number, worker: number) {
    for (let attempt = 1; ; attempt++) {
      job.cancellation.check()
      const steps = planner.steps(partition)
      if (this.#workers.size > 1) await this.#fetchRemote(stage, steps, worker)
      const outcome = await loaded.run(worker, { steps, partition, attempt }, job.cancellation)
      job.cancellation.check()
      if (!outcome.failed) {
        applyUpdates(outcome.updates)
        return finished(partition, outcome.value)
      }
      if (isLostData(outcome.error)) throw outcome.error
      const { name, id } = lastNode(stage)
      const error = new TaskError(`${name} [${id}]`, partition, attempt, outcome.error)
      if (attempt >= job.attempts || isPermanent(outcome.error)) throw error
      this.#logger.debug(`${error.message}; trying again`)
    }
  }

  async #fetchRemote(stage: Stage, steps: TaskStep[], worker: number): Promise<void> {
    for (const step of steps) {
      const node = stage.nodes[step.node]
      const owner = step.inputs ? worker : (this.#tracker.ownerOf(node, step.partition) ?? worker)
      if (owner === worker) continue
      step.fetched = await this.#workers.fetch(owner, node.id, step.partition)
      if (!step.fetched) throw lostData(`Partition ${step.partition} of ${node.name}`)
    }
  }
}

export function lastNode({ nodes }: Stage) {
  return nodes[nodes.length - 1]
}
