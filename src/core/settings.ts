import { availableParallelism, tmpdir, totalmem } from 'node:os'
import { resolve } from 'node:path'
import { getHeapStatistics } from 'node:v8'
import { toBytes } from './byte-size.js'
import { UsageError } from './errors.js'
import type { Logger } from './logger.js'
import { withoutSecrets } from './text.js'

export interface ContextOptions {
  /** Where tasks run: `'local'` (this thread; the default), `'local[N]'` or `'local[*]'` (worker threads). */
  master?: string
  logger?: Logger
  /** The budget for cached partitions, shuffles and sorts, over all threads: bytes, or text such as `'512mb'`. */
  memory?: number | string
  /** Where what exceeds the budget goes. The default is the system's temporary folder. */
  tempDir?: string
  /** How often a task is tried before its job fails. The default is 3. */
  taskAttempts?: number
  /** The number of partitions where none is given. The default is the number of threads. */
  defaultParallelism?: number
  /** Whether slow jobs show a bar on stderr. By default they do when it is a terminal. */
  progress?: boolean
  /** @internal For tests: state is partitioned over the workers as on a cluster, whatever the master. */
  actAsCluster?: boolean
}

/** In bytes. */
export interface MemoryShares {
  /** For each thread's cached partitions. */
  cache: number
  /** For each sort, aggregation or shuffle writer. A task seldom has more than two at a time. */
  working: number
  /** For all finished shuffle output. */
  shuffle: number
}

export interface Settings {
  master: string
  /** Zero when tasks run on the caller's thread. */
  threads: number
  /** Whether long-lived state belongs on the workers, in partitions, and not on the driver. */
  isCluster: boolean
  memory: MemoryShares
  tempDir: string
  taskAttempts: number
  defaultParallelism: number
  progress: boolean
}

const MOST_THREADS = 256

export function settingsOf(options: ContextOptions): Settings {
  const { master = 'local', tempDir = tmpdir(), taskAttempts = 3, progress = process.stderr.isTTY === true } = options
  const threads = threadsOf(master)
  const lanes = Math.max(threads, 1)
  const total = options.memory === undefined ? defaultMemory(lanes) : toBytes(options.memory, 'memory')
  return {
    master,
    threads,
    isCluster: options.actAsCluster === true,
    memory: { cache: total / 2 / lanes, working: total / 8 / lanes, shuffle: total / 4 },
    tempDir: resolve(tempDir),
    taskAttempts: wholeNumber(taskAttempts, 'taskAttempts'),
    defaultParallelism: partitionCount(options.defaultParallelism ?? lanes, 'defaultParallelism'),
    progress,
  }
}

function threadsOf(master: string): number {
  if (master === 'local') return 0
  if (master === 'local[*]') return availableParallelism()
  const threads = Number(/^local\[(\d+)\]$/.exec(master)?.[1])
  if (threads >= 1 && threads <= MOST_THREADS) return threads
  const message = `master must be local, local[*] or local[N] with N from 1 to ${MOST_THREADS}, not "${withoutSecrets(String(master))}"`
  throw new UsageError('BAD_ARGUMENT', message)
}

/** Half of the threads' heaps or half of the machine, whichever is less. */
function defaultMemory(threads: number): number {
  const machine = Math.min(totalmem(), process.constrainedMemory() || Infinity)
  return Math.min(getHeapStatistics().heap_size_limit * threads, machine) / 2
}

export function wholeNumber(value: number, name: string, least = 1, most = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value
  const range = most === Number.MAX_SAFE_INTEGER ? `of at least ${least}` : `from ${least} to ${most}`
  throw new UsageError('BAD_ARGUMENT', `${name} must be a whole number ${range}, not ${String(value)}`)
}

export function partitionCount(value: number, name: string): number {
  return wholeNumber(value, name, 1, 1_000_000)
}
