import { onCluster } from './cluster/on-demand.js'
import { TidegraphError } from './errors.js'
import { contextStopped } from './failures.js'
import { type DriverFiles, isRemote } from './files/hadoop.js'
import { localPath } from './files/listing.js'
import type { Executor, Progress } from './plan/job.js'
import { indexes, type Operation, operation } from './plan/kernel.js'
import { ancestry, type PlanNode } from './plan/node.js'
import { BlockTracker } from './run/block-tracker.js'
import { Cancellation } from './run/cancellation.js'
import { ProgressBar } from './run/progress-bar.js'
import type { Workers } from './run/protocol.js'
import { Scheduler } from './run/scheduler.js'
import { ThisThread } from './run/this-thread.js'
import type { Settings } from './settings.js'
import { type CheckpointDir, inHadoop, onDisk, onExecutors } from './storage/checkpoint-dirs.js'
import { fromCheckpoint, fromLostCheckpoint } from './storage/checkpoint-files.js'
import { Scratch } from './storage/scratch.js'
import { onDemand } from './threads/on-demand.js'
import { wholeNumber } from './util/arguments.js'
import { lazy } from './util/collections.js'
import { createLogger, type Logger } from './util/logger.js'

/** What every action takes. */
export interface JobOptions {
  /** Cancels the job, which then rejects with the code `JOB_ABORTED`. */
  signal?: AbortSignal
  /** Called as each stage starts and each task ends, in place of the bar on the terminal. */
  onProgress?: (progress: Progress) => void
  /** How often a task is tried, in place of the context's `taskAttempts`. */
  taskAttempts?: number
}

export const JOB_OPTIONS = { signal: 'value', onProgress: 'value', taskAttempts: 'value' } as const

/** The inside of a `Context`: turns actions into jobs for the executor. */
export class Driver {
  readonly settings: Settings
  readonly scratch: Scratch
  readonly executor: Executor
  /** Files that are named by a URL. Only a cluster has them. */
  readonly remoteFiles: DriverFiles | undefined
  readonly #running = new Set<Cancellation>()
  /** The first is the current one. */
  readonly #checkpointDirs: CheckpointDir[]
  readonly #checkpointFolders = new FinalizationRegistry((drop: () => void) => this.#stopped ?? drop())
  readonly #stopHooks: (() => Promise<void>)[] = []
  #pendingCheckpoints = 0
  #stopped: Promise<void> | undefined

  constructor(settings: Settings, logger: Logger = lazyLogger()) {
    this.settings = settings
    this.scratch = Scratch.under(settings.tempDir)
    const cluster = settings.sparkConf && onCluster(settings, logger)
    this.executor = cluster?.executor ?? this.#scheduler(logger)
    this.remoteFiles = cluster?.files
    this.#checkpointDirs = [cluster ? onExecutors((id) => this.executor.release(id)) : onDisk(this.scratch)]
  }

  get tracker(): Executor['tracker'] {
    return this.executor.tracker
  }

  /** Runs an action on some partitions of a node, by default all, and gives its result for each. */
  async run<Result>(
    node: PlanNode,
    action: Operation<Result>,
    options: JobOptions = {},
    partitions?: readonly number[],
  ) {
    if (this.#stopped) throw contextStopped()
    if (this.settings.workerSetup) await import(this.settings.workerSetup)
    if (!node.isReady) await prepare(node, options.signal)
    const results = await this.#runJob(node, action, options, partitions)
    if (this.#pendingCheckpoints > 0) await this.#finishCheckpoints(node, options)
    return results
  }

  setCheckpointDir(folder: string): void {
    const files = isRemote(folder) && this.remoteFiles
    this.#checkpointDirs.unshift(files ? inHadoop(folder, files) : onDisk(Scratch.under(localPath(folder))))
  }

  /** Has the node's partitions saved as they are computed, and its lineage cut after that. */
  checkpoint(node: PlanNode, place: 'files' | 'cache'): void {
    const [dir] = this.#checkpointDirs
    const folder = place === 'files' ? dir.newFolder() : undefined
    node.checkpoint = { folder }
    this.#pendingCheckpoints++
    if (folder) this.#checkpointFolders.register(node, dir.drop.bind(dir, folder))
  }

  /** Has `stop` call the hook at once, and wait for it before temporary files are removed. */
  onStop(hook: () => Promise<void>): void {
    if (this.#stopped) throw contextStopped()
    this.#stopHooks.push(hook)
  }

  stop(): Promise<void> {
    for (const job of this.#running) job.cancel(contextStopped())
    this.#stopped ??= this.#stop()
    return this.#stopped
  }

  async #stop(): Promise<void> {
    const hooks = this.#stopHooks.map(async (hook) => hook())
    const closing = this.#checkpointDirs.flatMap((dir) => dir.close?.() ?? [])
    const stopping = closing.length > 0 ? Promise.all(closing).then(() => this.executor.stop()) : this.executor.stop()
    const outcomes = await Promise.allSettled([...hooks, stopping])
    for (const dir of this.#checkpointDirs) dir.remove?.()
    this.scratch.remove()
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  }

  #scheduler(logger: Logger): Scheduler {
    const tracker = new BlockTracker(this.settings.memory.shuffle, this.scratch)
    return new Scheduler(this.#workers(tracker, logger), tracker, logger)
  }

  #workers(tracker: BlockTracker, logger: Logger): Workers {
    const { threads, memory, workerSetup } = this.settings
    if (threads === 0) return new ThisThread(memory, this.scratch, tracker)
    return onDemand(threads, async () => {
      const { ThreadPool } = await import('./threads/thread-pool.js')
      return new ThreadPool(threads, { memory, scratchFolder: this.scratch.folder, workerSetup }, tracker, logger)
    })
  }

  async #runJob<Result>(node: PlanNode, action: Operation<Result>, options: JobOptions, some?: readonly number[]) {
    if (this.#stopped) throw contextStopped()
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
      if (folder || !this.tracker.isCached(node)) await this.#runJob(node, operation(openOnly, undefined), options)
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

/** Most programs never log, and need not load the library that does. */
function lazyLogger(): Logger {
  const logger = lazy(createLogger)
  const at = (level: keyof Logger) => (message: string) => logger()[level](message)
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}
