import { messageOf } from '../errors.js'
import { contextStopped, isLostData } from '../failures.js'
import type { Job } from '../plan/job.js'
import type { PlanNode } from '../plan/node.js'
import { Cancellation } from '../run/cancellation.js'
import { FRUITLESS_PLANS } from '../run/scheduler.js'
import type { Settings } from '../settings.js'
import type { Logger } from '../util/logger.js'
import { Application } from './application.js'
import type { FileRequest } from './protocol.js'
import type { SparkBlockTracker } from './spark-block-tracker.js'
import type { Gains } from './spark-job.js'
import { translate } from './translate.js'

/** The executor of a cluster. Spark is started by the first job, and again by the next one if it has stopped. */
export class SparkExecutor {
  readonly #settings: Settings
  readonly #logger: Logger
  /** The groups of executor-local state that tasks have been pinned to. */
  readonly #groups = new Set<number>()
  readonly #unreachable = new FinalizationRegistry((id: number) => this.release(id))
  readonly #life = new Cancellation()
  #application: Application | undefined

  constructor(settings: Settings, logger: Logger) {
    this.#settings = settings
    this.#logger = logger
  }

  get tracker(): SparkBlockTracker | undefined {
    return this.#application?.tracker
  }

  parallelism(): Promise<number> {
    return this.#withSpark(this.#life, async (application) => {
      await this.#assemble(application, this.#life)
      const settings = this.#settings
      const cores = application.registry.cores || settings.defaultParallelism
      // Only once, so that all RDDs and states made from now on agree on their number of partitions.
      if (settings.isParallelismGuessed)
        Object.assign(settings, { defaultParallelism: cores, isParallelismGuessed: false })
      return cores
    })
  }

  async run<Result>(job: Job<Result>): Promise<Result[]> {
    const gains: Gains = { results: new Map(), distrusted: new Set(), fruitless: 0 }
    for (;;) {
      job.cancellation.check()
      const partitions = [...new Set(job.partitions)].filter((partition) => !gains.results.has(partition))
      if (partitions.length === 0) return job.partitions.map((partition) => gains.results.get(partition) as Result)
      try {
        await this.#withSpark(job.cancellation, (application) =>
          this.#runPlan(application, { ...job, partitions }, gains),
        )
      } catch (error) {
        if (!isLostData(error) || ++gains.fruitless >= FRUITLESS_PLANS) throw error
        this.#logger.debug(`${messageOf(error)}; computing it again`)
      }
    }
  }

  onFile(request: FileRequest): Promise<unknown> {
    return this.#withSpark(this.#life, (application) => application.onFile(request))
  }

  unpersist(id: number): void {
    this.tracker?.forgetBlocks(id)
  }

  release(id: number): void {
    this.unpersist(id)
    this.tracker?.forgetShuffle(id)
    this.#application?.dependencies.drop(id)
    if (!this.#groups.delete(id)) return
    this.#application?.bridge.send({ kind: 'dropFromWorkers', key: id })
    if (this.#groups.size === 0) this.#application?.registry.forgetPins()
  }

  async stop(): Promise<void> {
    this.#life.cancel(contextStopped())
    await this.#application?.bridge.stop()
    this.#application = undefined
  }

  /** The process stays alive for as long as the work takes. */
  async #withSpark<T>(cancellation: Cancellation, work: (application: Application) => Promise<T>): Promise<T> {
    this.#life.check()
    if (!this.#application || this.#application.life.reason)
      this.#application = new Application(this.#settings, this.#logger)
    const application = this.#application
    const keepAlive = setInterval(() => {}, 2 ** 30)
    try {
      await cancellation.race(application.ready)
      return await work(application)
    } finally {
      clearInterval(keepAlive)
    }
  }

  #assemble({ registry, life }: Application, cancellation: Cancellation): Promise<void> {
    return registry.assemble(this.#settings.master, () => {
      cancellation.check()
      life.check()
    })
  }

  async #runPlan(application: Application, job: Job, gains: Gains): Promise<void> {
    const { tracker, registry } = application
    await this.#assemble(application, job.cancellation)
    const workingMemory = this.#settings.memory.working
    const planned = translate(job, { tracker, registry, workingMemory, distrusted: gains.distrusted })
    for (const { nodes } of planned) for (const node of nodes) this.#watch(node)
    await application.run(job, planned, gains)
  }

  #watch(node: PlanNode): void {
    const { pinned, shuffle } = node.definition
    if (pinned !== undefined) this.#groups.add(pinned)
    if (node.isWatched || !(node.storage || shuffle)) return
    node.isWatched = true
    this.#unreachable.register(node, node.id)
  }
}
