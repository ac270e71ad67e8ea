import { realpathSync, statSync } from 'node:fs'
import { availableParallelism, tmpdir, totalmem } from 'node:os'
import { resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { getHeapStatistics } from 'node:v8'
import { printable, withoutSecrets } from './text.js'
import { badArgument, mustBe, type OptionKinds, wholeNumber } from './util/arguments.js'
import { toBytes } from './util/byte-size.js'
import type { Logger } from './util/logger.js'

export interface ContextOptions {
  /**
   * Where tasks run: `'local'` (this thread; the default), `'local[N]'` or `'local[*]'` (worker threads), or
   * an Apache Spark cluster: `'spark://host:7077'`, `'yarn'` or `'k8s://…'`.
   */
  master?: string
  /** Spark's own settings, such as `{ 'spark.executor.memory': '4g' }`. Only a cluster uses them. */
  sparkConf?: Readonly<Record<string, string>>
  logger?: Logger
  /** The budget for cached partitions, shuffles and sorts, over all threads: bytes, or text such as `'512mb'`. */
  memory?: number | string
  /** Where what exceeds the budget goes. The default is the system's temporary folder. */
  tempDir?: string
  /** How often a task is tried before its job fails. The default is 3. */
  taskAttempts?: number
  /** The number of partitions where none is given. The default is the number of threads, or of a cluster's `spark.cores.max`. */
  defaultParallelism?: number
  /** Whether slow jobs show a bar on stderr. By default they do when it is a terminal. */
  progress?: boolean
  /** A module, as a path or a file URL, that the driver and every worker import before their first task. */
  workerSetup?: string | URL
}

export const CONTEXT_OPTIONS: OptionKinds<ContextOptions> = {
  master: 'value',
  sparkConf: 'value',
  logger: 'value',
  memory: 'value',
  tempDir: 'value',
  taskAttempts: 'value',
  defaultParallelism: 'value',
  progress: 'flag',
  workerSetup: 'value',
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
  /** Absent unless the master is Spark's. */
  sparkConf: Readonly<Record<string, string>> | undefined
  /** Zero when tasks run on the caller's thread, or on a cluster. */
  threads: number
  memory: MemoryShares
  tempDir: string
  taskAttempts: number
  defaultParallelism: number
  /** Whether nothing has said how large the cluster is, so that `defaultParallelism` is to follow its cores. */
  isParallelismGuessed: boolean
  progress: boolean
  /** The URL of the `workerSetup` module. */
  workerSetup: string | undefined
}

const MOST_THREADS = 256
const SPARK_MASTER = /^(yarn|k8s:\/\/\S+|spark:\/\/[^\s,/@]+:\d{1,5}(,[^\s,/@]+:\d{1,5})*)$/

export function settingsOf(options: ContextOptions): Settings {
  const { master = 'local', tempDir = tmpdir(), taskAttempts = 3, progress = process.stderr.isTTY === true } = options
  const givenConf = checkSparkConf(options.sparkConf ?? {})
  const sparkConf = SPARK_MASTER.test(master) ? givenConf : undefined
  const threads = sparkConf ? 0 : threadsOf(master)
  const lanes = Math.max(threads, 1)
  const total = options.memory === undefined ? defaultMemory(lanes) : toBytes(options.memory, 'memory')
  const parallelism = options.defaultParallelism ?? (sparkConf ? coresOf(sparkConf) : lanes)
  return {
    master,
    threads,
    sparkConf,
    memory: { cache: total / 2 / lanes, working: total / 8 / lanes, shuffle: total / 4 },
    tempDir: resolve(tempDir),
    taskAttempts: wholeNumber(taskAttempts, 'taskAttempts'),
    defaultParallelism: partitionCount(parallelism ?? 2, 'defaultParallelism'),
    isParallelismGuessed: parallelism === undefined,
    progress,
    workerSetup: options.workerSetup === undefined ? undefined : moduleUrlOf(options.workerSetup),
  }
}

function moduleUrlOf(module: string | URL): string {
  const path = String(module).startsWith('file:') ? fileURLToPath(module) : String(module)
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return pathToFileURL(realpathSync(path)).href
  throw mustBe('workerSetup', 'the path or file URL of a module that exists', String(module))
}

function threadsOf(master: string): number {
  if (master === 'local') return 0
  if (master === 'local[*]') return availableParallelism()
  const threads = Number(/^local\[(\d+)\]$/.exec(master)?.[1])
  if (threads >= 1 && threads <= MOST_THREADS) return threads
  const message = `master must be local, local[*] or local[N] with N from 1 to ${MOST_THREADS}, or spark://host:port, yarn or k8s://…, not "${withoutSecrets(String(master))}"`
  throw badArgument(message)
}

function checkSparkConf(conf: Readonly<Record<string, string>>): Record<string, string> {
  const entries = typeof conf === 'object' ? Object.entries(conf) : undefined
  if (!entries) throw badArgument("sparkConf must be an object, such as { 'spark.cores.max': '8' }")
  for (const [name, value] of entries) {
    if (name.startsWith('spark.') && ['string', 'number', 'boolean'].includes(typeof value)) continue
    const message = `sparkConf: ${printable(name)} must have a name that starts with "spark." and text for its value`
    throw badArgument(message)
  }
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]))
}

/** RDDs are made before Spark has started, so only the settings can say how large the cluster is. */
function coresOf(conf: Record<string, string>): number | undefined {
  const ofExecutors = Number(conf['spark.executor.instances']) * Number(conf['spark.executor.cores'] ?? 1)
  return Number(conf['spark.default.parallelism'] ?? conf['spark.cores.max'] ?? ofExecutors) || undefined
}

/** Half of the threads' heaps or half of the machine, whichever is less. */
function defaultMemory(threads: number): number {
  const machine = Math.min(totalmem(), process.constrainedMemory() || Infinity)
  return Math.min(getHeapStatistics().heap_size_limit * threads, machine) / 2
}

export function partitionCount(value: number, name: string): number {
  return wholeNumber(value, name, 1, 1_000_000)
}
