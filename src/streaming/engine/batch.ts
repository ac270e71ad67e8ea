import { addCounts, type Counts } from '../../checkpoint/counts.js'
import type { BatchPlan, BatchSummary, BatchTimes } from '../../checkpoint/index.js'
import { type Context, type RDD, type StorageLevel, TaskError, takeId } from '../../core/index.js'
import type { Logger } from '../../core/util/index.js'
import type { Block } from '../../formats/index.js'
import type { Flow, IncrementalInput, Operator } from '../operators/operator.js'
import type { JobSource, SourceData } from '../sources/source.js'
import type { History } from './history.js'
import { type BadRecordPolicy, Rejections } from './rejections.js'
import type { Input } from './source-set.js'
import type { Topology } from './topology.js'

/** What is the same for all of a job's batches. */
export interface BatchDependencies {
  context: Context
  logger: Logger
  signal: AbortSignal
  policy: BadRecordPolicy
  topology: Topology
  /** Hands a parsed block's buffer back for reuse. Present only when no block is read twice. */
  release?(block: Block): void
}

/** Where a batch ends. */
export type Cut = Pick<BatchPlan, 'arrival' | 'caughtUp' | 'closesTick' | 'endsInput' | 'positions'>

/** Records for a batch, and where it ends with them. */
export interface Increment {
  input: Input
  cut: Cut
}

/** What operators share while one batch is computed. */
export class Batch {
  readonly context: Context
  readonly logger: Logger
  /** Aborts when the job stops waiting for anything. */
  readonly signal: AbortSignal
  /** Replaced when the batch grows. */
  plan: BatchPlan
  readonly rejections: Rejections
  /** Operators add the time they spend. */
  readonly ms: BatchTimes = { total: 0, apply: 0, components: 0, ranks: 0, sinks: 0, checkpoint: 0 }
  /** The figures of the job's first graph, for the batch's summary. */
  stats: Partial<BatchSummary> | undefined
  /** What all operators have dropped, replaced or cleared. */
  counts: Counts = {}
  /** The ids whose vertices every graph is to remove in this batch, which has no records. */
  erasing: string[] = []
  /** Whether it goes on from a savepoint. */
  isResumed = false
  readonly release: BatchDependencies['release']
  /** The latest increment. */
  input: Input
  readonly #begun = new Set<IncrementalInput>()
  readonly #flows = new Map<Operator, Flow<unknown> | undefined>()
  readonly #endings: ((batch: Batch) => unknown)[] = []
  readonly #history: History
  /** RDDs with a lower id are older than the batch, and not its to free. */
  readonly #mark: number
  readonly #made: RDD<unknown>[] = []
  readonly #groups: number[] = []
  #records: number

  constructor(
    { context, logger, signal, policy, topology, release }: BatchDependencies,
    plan: BatchPlan,
    input: Input,
  ) {
    this.context = context
    this.logger = logger
    this.signal = signal
    this.plan = plan
    this.input = input
    this.#records = input.records
    this.release = release
    this.rejections = new Rejections(policy)
    this.#mark = context.mark()
    this.#history = topology.run.history
    this.#history.begin(this)
  }

  dataOf(source: JobSource): SourceData[] {
    return this.input.data.get(source) ?? []
  }

  get records(): number {
    return this.#records
  }

  /** Counts records that came from no source, or from before a savepoint. */
  countRecords(count: number): void {
    this.#records += count
  }

  /** Adds to the batch's counts. Other fields are ignored. */
  count(counts: Counts): void {
    this.counts = addCounts(this.counts, counts)
  }

  /** What a parent computed for this batch. */
  flowOf<T>(parent: Operator<T>): Flow<T> | undefined {
    return this.#flows.get(parent) as Flow<T> | undefined
  }

  /** The sources' operators now give these records. */
  extend({ input, cut }: Increment): void {
    this.input = input
    this.#records += input.records
    this.plan = { ...this.plan, ...cut }
  }

  async begin({ incremental }: Operator): Promise<void> {
    if (!incremental || this.#begun.has(incremental)) return
    this.#begun.add(incremental)
    await incremental.begin(this)
  }

  /** Passes the latest increment through an operator. */
  async feed(operator: Operator): Promise<void> {
    if (!operator.incremental) return this.#compute(operator)
    await this.begin(operator)
    await operator.incremental.add(this).catch(throwBadRecord)
  }

  /** There will be no further increment. */
  async finish(operator: Operator): Promise<void> {
    if (!operator.incremental) return
    await this.#compute(operator)
    this.#begun.delete(operator.incremental)
    operator.incremental.end()
  }

  /** After a failure. */
  abandon(): void {
    for (const incremental of this.#begun) incremental.end()
  }

  async time(phase: keyof BatchTimes, work: () => Promise<unknown>): Promise<void> {
    const start = performance.now()
    await work()
    this.ms[phase] += performance.now() - start
  }

  async #compute(operator: Operator): Promise<void> {
    try {
      const computed = await operator.compute(this)
      const flow = computed && operator.storage ? cached(computed, operator.storage) : computed
      // An uncached, traced flow stores nothing, and reading its `rdd` would build one for no purpose.
      if (flow && (!flow.traced || flow.isCached)) this.own(flow.rdd)
      this.#flows.set(operator, flow)
    } catch (error) {
      throwBadRecord(error)
    }
  }

  /** Frees the RDD's cached partitions and shuffle output when the batch is freed. */
  own<T>(rdd: RDD<T>): RDD<T> {
    this.#made.push(rdd)
    return rdd
  }

  /** An id under which executors keep data for this batch. The data is freed with the batch. */
  localStateGroup(): number {
    const group = takeId()
    this.#groups.push(group)
    return group
  }

  /** Runs once every operator has been computed. */
  atEnd(ending: (batch: Batch) => unknown): void {
    this.#endings.push(ending)
  }

  /** Keeps an earlier attempt's `atEnd` calls, so that the bad records of outputs that do not run again still count. */
  inherit(earlier: Batch): void {
    this.#endings.push(...earlier.#endings)
  }

  async end(): Promise<void> {
    for (const ending of this.#endings) await ending(this)
    this.#history.end(this)
  }

  /** Frees its shuffle output and cached partitions. */
  free(): void {
    for (const rdd of this.#made) rdd.release(this.#mark)
    for (const group of this.#groups) this.context.driver.executor.release(group)
  }
}

function cached<T>({ rdd, traced }: Flow<T>, level: StorageLevel): Flow<T> {
  return { rdd: rdd.getStorageLevel() ? rdd : rdd.persist(level), traced, isCached: true }
}

/** Rethrows an error. That of a bad record is taken out of its `TaskError`, since it names the place itself. */
export function throwBadRecord(error: unknown): never {
  const cause = error instanceof TaskError ? error.cause : undefined
  throw cause instanceof Error && 'code' in cause && cause.code === 'BAD_RECORD' ? cause : error
}
