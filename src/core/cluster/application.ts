import { withOriginalPlaces } from '../closures/inspector.js'
import { SinkError, TidegraphError, UsageError } from '../errors.js'
import { isLostData, lostData, TaskError } from '../failures.js'
import type { Job } from '../plan/job.js'
import { takeId } from '../plan/node.js'
import { Cancellation } from '../run/cancellation.js'
import type { Settings } from '../settings.js'
import { applyUpdates } from '../shared/accumulator.js'
import { withoutSecrets } from '../text.js'
import type { Logger } from '../util/logger.js'
import { Bridge } from './bridge.js'
import { ExecutorRegistry } from './executor-registry.js'
import { JobDependencies } from './job-dependencies.js'
import type { ExecutorNews, FailureNews, FileAnswer, FileRequest, News, Report } from './protocol.js'
import { SparkBlockTracker, type SparkStage } from './spark-block-tracker.js'
import { type Gains, SparkJob } from './spark-job.js'
import type { Translated } from './translate.js'
import { fromBlock, type Message, toBlock } from './wire.js'

/** A Spark application, from the start of its JVM to its end: what it stores, and the jobs that it is running. */
export class Application {
  readonly bridge: Bridge
  readonly tracker: SparkBlockTracker
  readonly dependencies: JobDependencies
  readonly registry = new ExecutorRegistry()
  /** Cancelled, with the reason, once the bridge has gone. */
  readonly life = new Cancellation()
  readonly ready: Promise<void>
  readonly #logger: Logger
  readonly #jobs = new Map<number, SparkJob>()
  readonly #questions = new Map<number, (answer: FileAnswer) => void>()
  #becomeReady!: () => void
  /** Packing and unpacking may wait for an import; these keep each direction in order. */
  #sending: Promise<unknown> = Promise.resolve()
  #receiving: Promise<unknown> = Promise.resolve()

  constructor(settings: Settings, logger: Logger) {
    this.#logger = logger
    this.ready = new Promise((resolve, reject) => {
      this.#becomeReady = resolve
      this.life.listen(reject)
    })
    this.ready.catch(() => {})
    this.bridge = new Bridge(settings, logger, (message) => {
      this.#receiving = this.#receiving.then(() => this.#hear(message))
    })
    this.tracker = new SparkBlockTracker(this.bridge)
    this.dependencies = new JobDependencies(this.bridge, settings.workerSetup)
    this.bridge.ended.then((reason) => {
      this.life.cancel(reason)
      for (const job of this.#jobs.values()) job.end(reason)
    })
  }

  /** Submits the stages to Spark. Later jobs may plan on their shuffles before those are written. */
  async run(job: Job, planned: Translated[], gains: Gains): Promise<void> {
    const run = new SparkJob(planned, gains, job.onProgress)
    const { key, cancellation } = run
    this.#jobs.set(key, run)
    for (const stage of run.stages.values()) stage.users++
    const stopListening = job.cancellation.listen((reason) => cancellation.cancel(reason))
    const sent = this.#sending.then(() => this.#send(run, planned, job.attempts))
    this.#sending = sent.catch((error) => this.#abandon(planned, error, run))
    try {
      await this.#sending
      await run.ended
      cancellation.check()
    } finally {
      stopListening()
      this.#jobs.delete(key)
      for (const stage of run.stages.values()) this.tracker.leave(stage)
    }
  }

  async onFile(request: FileRequest): Promise<unknown> {
    const key = takeId()
    const answered = new Promise<FileAnswer>((resolve) => this.#questions.set(key, resolve))
    this.bridge.send({ kind: 'file', key, ...request })
    const { value, error } = await this.life.race(answered).finally(() => this.#questions.delete(key))
    if (error) throw new SinkError('UNWRITABLE_FILE', withoutSecrets(`${request.path} cannot be written: ${error}`))
    return value
  }

  /** All are packed first, so that a closure which cannot travel is refused before any task runs. */
  async #send(run: SparkJob, planned: Translated[], attempts: number): Promise<void> {
    const packed: Buffer[][] = []
    for (const { program, orders } of planned)
      packed.push([await this.dependencies.pack(program), ...orders.map(toBlock)])
    await this.dependencies.flush()
    run.showProgress()
    this.life.check()
    run.cancellation.check()
    for (const [index, { stage, name, program, placements }] of planned.entries()) {
      const head = { key: stage.key, name, attempts, reducers: program.reducers, tasks: placements }
      this.bridge.send({ kind: 'stage', ...head, reads: stage.reads.map(({ key }) => key) }, packed[index])
    }
    this.bridge.send({ kind: 'run', key: run.key, name: planned[planned.length - 1].name })
    run.cancellation.listen(() => this.bridge.send({ kind: 'cancel', key: run.key }))
  }

  /** Spark never heard of these stages, so jobs that count on them have to be planned again. */
  #abandon(planned: Translated[], error: Error, run: SparkJob): void {
    const unsent = new Set(planned.map(({ stage }) => stage))
    run.end(error)
    this.tracker.spoil((stage) => unsent.has(stage))
    for (const stage of unsent) for (const job of this.#using(stage.key)) job.cancellation.cancel(lostData('A shuffle'))
  }

  async #hear({ head, blocks }: Message<News>): Promise<void> {
    if (head.kind === 'ready') {
      this.#logger.debug(`Spark has started the application ${head.application}`)
      this.registry.isElastic = head.isElastic
      this.#becomeReady()
    } else if (head.kind === 'executor') this.#executorChanged(head)
    else if (head.kind === 'classes') await this.dependencies.accept(blocks)
    else if (head.kind === 'answer') this.#questions.get(head.key)?.(head.answer)
    else if (head.kind === 'ended') this.#jobs.get(head.key)?.end(head.reason)
    else if (head.kind !== 'broken') {
      const jobs = this.#using(head.key)
      const stage = jobs[0]?.stages.get(head.key)
      try {
        if (stage && head.kind === 'done') this.#taskDone(stage, head.task, blocks, jobs)
        if (stage && head.kind === 'failed') throw this.#failure(stage, head, blocks, jobs)
      } catch (error) {
        this.tracker.spoil((other) => other === stage)
        for (const job of jobs) job.cancellation.cancel(error as Error)
      }
    }
  }

  #using(stage: number): SparkJob[] {
    return [...this.#jobs.values()].filter((job) => job.stages.has(stage))
  }

  #executorChanged(news: ExecutorNews): void {
    this.registry.update(news)
    if (news.change !== 'lost') return
    const executor = Number(news.id)
    this.tracker.executorLost(executor)
    if (!this.registry.isElastic)
      this.#logger.warn(`Spark has lost executor ${executor}. What it held will be computed again.`)
    // Spark would wait for ever to run a task on an executor that has gone, or on a cluster that has none left.
    const isEmpty = this.registry.cores === 0 && !this.registry.isElastic
    for (const job of this.#jobs.values()) {
      const waits = isEmpty || [...job.stages.values()].some((stage) => stage.executors.has(executor))
      if (waits) job.cancellation.cancel(lostData(`What executor ${executor} held`))
    }
  }

  #taskDone(stage: SparkStage, task: number, blocks: Buffer[], jobs: SparkJob[]): void {
    const partition = stage.partitions[task]
    const { updates } = this.#readReport(blocks[blocks.length - 1])
    if (stage.feeds === undefined) jobs[0].gains.results.set(partition, fromBlock(Buffer.concat(blocks.slice(0, -1))))
    stage.done.add(task)
    const isFirst = stage.counted.size < stage.counted.add(partition).size
    if (isFirst && updates) applyUpdates(updates)
    for (const job of jobs) {
      if (isFirst) job.gains.fruitless = 0
      job.showProgress()
    }
  }

  #failure(
    stage: SparkStage,
    { task, attempts, cause, text }: FailureNews,
    blocks: Buffer[],
    jobs: SparkJob[],
  ): unknown {
    if (cause === 'node') {
      const advice = 'install Node 20.19 or later on every worker, or give its path in the setting spark.tidegraph.node'
      return new UsageError('NODE_NOT_FOUND', `${text}: ${advice}`)
    }
    const died = new TidegraphError(
      'WORKER_DIED',
      `A Node worker died: ${text}. Its executor's log has what it printed.`,
    )
    const { error, changes } = cause === 'error' ? this.#readReport(blocks[0]) : { error: died, changes: [] }
    if (error instanceof Error) error.stack = withOriginalPlaces(String(error.stack))
    if (!isLostData(error)) return new TaskError(stage.label, stage.partitions[task], attempts, error)
    for (const { gains } of jobs) {
      for (const { id } of changes.filter(({ id, stored }) => !stored && !gains.distrusted.has(id))) {
        gains.distrusted.add(id)
        gains.fruitless = 0
      }
    }
    return error
  }

  #readReport(block: Buffer): Report {
    const report = fromBlock<Report>(block)
    for (const change of report.changes) this.tracker.blockChanged(report.executor, change)
    return report
  }
}
