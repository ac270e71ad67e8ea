import { TidegraphError, UsageError } from './errors.js'
import { createLogger, type Logger } from './logger.js'
import type { Executor, Progress } from './plan/job.js'
import { indexes, type Operation, operation } from './plan/kernel.js'
import { ancestry, type PlanNode } from './plan/node.js'
import { Cancellation } from './run/cancellation.js'
import { Ledger } from './run/ledger.js'
import { ProgressBar } from './run/progress-bar.js'
import type { Workers } from './run/protocol.js'
import { Scheduler } from './run/scheduler.js'
import { ThisThread } from './run/this-thread.js'
import { type Settings, wholeNumber } from './settings.js'
import { fromCheckpoint, fromLostCheckpoint } from './storage/checkpoint-files.js'
import { removeFolder, Scratch } from './storage/scratch.js'
import { onDemand } from './threads/on-demand.js'

/** What every action takes. */
export interface JobOptions {
  /** Cancels the job, which then rejects with the code `JOB_ABORTED`. */
  signal?: AbortSignal
  /** Called as each stage starts and each task ends, in place of the bar on the terminal. */
  onProgress?: (progress: Progress) => void
  /** How often a task is tried, in place of the context's `taskAttempts`. */
  taskAttempts?: number
}

/** The inside of a `Context`: turns actions into jobs for the executor. */
export class Driver {
  readonly settings: Settings
  readonly scratch: Scratch
  readonly ledger: Ledger
  readonly executor: Executor
  readonly #running = new Set<Cancellation>()
  /** The first is the current one. */
  readonly #checkpointDirs: Scratch[]
  readonly #checkpointFolders = new FinalizationRegistry(removeFolder)
  #pendingCheckpoints = 0
  #stopped: Promise<void> | undefined

  constructor(settings: Settings, logger: Logger = lazyLogger()) {
    this.settings = settings
    this.scratch = Scratch.under(settings.tempDir)
    this.#checkpointDirs = [this.scratch]
    this.ledger = new Ledger(settings.memory.shuffle, this.scratch)
    this.executor = new Scheduler(this.#workers(logger), this.ledger, logger)
  }

  /** Runs an action on some partitions of a node, by default all, and gives its result for each. */
  async run<Result>(
    node: PlanNode,
    action: Operation<Result>,
    options: JobOptions = {},
    partitions?: readonly number[],
  ) {
    if (this.#stopped) throw stopped()
    if (!node.isReady) await prepare(node, options.signal)
    const results = await this.#runJob(node, action, options, partitions)
    if (this.#pendingCheckpoints > 0) await this.#finishCheckpoints(node, options)
    return results
  }

  setCheckpointDir(folder: string): void {
    this.#checkpointDirs.unshift(Scratch.under(folder))
  }

  /** Has the node's partitions saved as they are computed, and its lineage cut after that. */
  checkpoint(node: PlanNode, place: 'files' | 'cache'): void {
    const folder = place === 'files' ? this.#checkpointDirs[0].newPath('checkpoint') : undefined
    node.checkpoint = { folder }
    this.#pendingCheckpoints++
    if (folder) this.#checkpointFolders.register(node, folder)
  }

  stop(): Promise<void> {
    for (const job of this.#running) job.cancel(stopped())
    this.#stopped ??= this.executor.stop().finally(() => {
      for (const scratch of this.#checkpointDirs) scratch.remove()
    })
    return this.#stopped
  }

  #workers(logger: Logger): Workers {
    const { threads, memory } = this.settings
    if (threads === 0) return new ThisThread(memory, this.scratch, this.ledger)
    return onDemand(threads, async () => {
      const { ThreadPool } = await import('./threads/thread-pool.js')
      return new ThreadPool(threads, { memory, scratchFolder: this.scratch.folder }, this.ledger, logger)
    })
  }

  async #runJob<Result>(node: PlanNode, action: Operation<Result>, options: JobOptions, some?: readonly number[]) {
    if (this.#stopped) throw stopped()
    const { signal } = options
    const attempts = wholeNumber(options.taskAttempts ?? this.settings.taskAttempts, 'taskAttempts')
    const partitions = some ?? indexes(node.numPartitions)
    const cancellation = new Cancellation()
    const abort = () =>
      cancellation.cancel(new TidegraphError('JOB_ABORTED', 'The job was aborted', { cause: signal?.reason }))
    const bar = this.settings.progress && !options.onProgress ? new ProgressBar() : undefined
    const onProgress = bar ? (progress: Progress) => bar.update(progress) : options.onProgress
    if (signal?.aborted) abort()
    signal?.addEventListener('abort', abort)
    this.#running.add(cancellation)
    try {
      return await this.executor.run({ node, action, partitions, attempts, cancellation, onProgress })
    } finally {
      this.#running.delete(cancellation)
      signal?.removeEventListener('abort', abort)
      bar?.close()
    }
  }

  /** The job has saved the partitions it computed. This saves any that it left out, and cuts the lineage. */
  async #finishCheckpoints(last: PlanNode, options: JobOptions): Promise<void> {
    for (const node of ancestry(last, ({ parents }) => parents)) {
      if (!node.checkpoint) continue
      const { folder } = node.checkpoint
      if (folder || !this.ledger.isCached(node)) await this.#runJob(node, operation(openOnly, undefined), options)
      // Another job may have finished it meanwhile.
      if (!node.checkpoint) continue
      this.#pendingCheckpoints--
      node.cutLineage(folder ? operation(fromCheckpoint, folder) : operation(fromLostCheckpoint, undefined))
    }
  }
}

/** Opening a partition is enough to cache or checkpoint it. */
export function openOnly(): void {}

/** Runs the jobs that a node and its ancestors need before they can run themselves. */
export async function prepare(last: PlanNode, signal?: AbortSignal): Promise<void> {
  for (const node of ancestry(last, ({ parents }) => parents.filter((parent) => !parent.isReady))) {
    if (!node.isReady) await node.definition.prepare?.(signal)
    node.isReady = true
  }
}

function stopped(): UsageError {
  return new UsageError('CONTEXT_STOPPED', 'The context has been stopped')
}

/** Most programs never log, and need not load the library that does. */
function lazyLogger(): Logger {
  let logger: Logger | undefined
  const at = (level: keyof Logger) => (message: string) => {
    logger ??= createLogger()
    logger[level](message)
  }
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
