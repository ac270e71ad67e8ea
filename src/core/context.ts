import { Driver, type JobOptions } from './driver.js'
import { UsageError } from './errors.js'
import { type InputFile, listFiles, type Paths } from './files/listing.js'
import { objectFile } from './files/object-file.js'
import { textFile, wholeTextFiles } from './files/text-file.js'
import { union } from './operators/arrange.js'
import { appended, pushed } from './operators/by-key.js'
import { custom, parallelize, type RDDDefinition, range } from './operators/sources.js'
import { nextNodeId, type PlanNode, takeId } from './plan/node.js'
import { runJob } from './rdd/actions.js'
import { type Element, RDD } from './rdd/rdd.js'
import type { TaskContext } from './run/task.js'
import { CONTEXT_OPTIONS, type ContextOptions, partitionCount, settingsOf } from './settings.js'
import { Accumulator, type AccumulatorDefinition, add } from './shared/accumulator.js'
import { Broadcast } from './shared/broadcast.js'
import { kindOf } from './text.js'
import { badArgument, checkFunction, checkOptions } from './util/arguments.js'

export interface SliceOptions {
  /** The number of partitions. The default is the context's `defaultParallelism`. */
  numSlices?: number
}

export interface FileOptions {
  /** Files are split until there are about this many partitions. The default is the context's `defaultParallelism`. */
  minPartitions?: number
}

/**
 * Makes RDDs and shared variables, and runs their jobs on this thread, on worker threads or on a Spark cluster.
 *
 * @example
 * ```ts
 * import { Context } from 'tidegraph'
 *
 * const sc = new Context({ master: 'local[2]' })
 * console.log(await sc.range(1, 101).sum()) // 5050
 * await sc.stop()
 * ```
 */
export class Context {
  /** @internal */
  readonly driver: Driver

  constructor(options: ContextOptions = {}) {
    this.driver = new Driver(settingsOf(checkOptions(options, 'Context', CONTEXT_OPTIONS)), options.logger)
  }

  get master(): string {
    return this.driver.settings.master
  }

  /** The number of partitions where none is given. */
  get defaultParallelism(): number {
    return this.driver.settings.defaultParallelism
  }

  /** @internal Whether long-lived state belongs on the workers, in partitions, and not on the driver. */
  get isCluster(): boolean {
    return this.driver.settings.sparkConf !== undefined
  }

  /** An RDD of the records of an array or other iterable, cut into slices in order. */
  parallelize<T extends Element>(records: Iterable<T>, options: SliceOptions = {}): RDD<T> {
    if (typeof records?.[Symbol.iterator] !== 'function') {
      throw badArgument(`parallelize needs an array or other iterable, not ${kindOf(records)}`)
    }
    return this.wrap(parallelize([...records], this.#slices(options, 'parallelize')))
  }

  /** Another name for `parallelize`. */
  makeRDD<T extends Element>(records: Iterable<T>, options?: SliceOptions): RDD<T> {
    return this.parallelize(records, options)
  }

  /** The whole numbers from `start` up to, but not including, `end`. */
  range(start: number, end: number, options: SliceOptions & { step?: number } = {}): RDD<number> {
    const { step, numSlices } = checkOptions(options, 'range', { numSlices: 'value', step: 'value' })
    return this.wrap(range(start, end, step ?? 1, this.#slices({ numSlices }, 'range')))
  }

  /** An RDD with no partitions. */
  emptyRDD<T = never>(): RDD<T> {
    return this.union<T>([]).setName('emptyRDD')
  }

  /** The lines of UTF-8 files, which are listed when they are first needed. A `.gz` file is one partition. */
  textFile(paths: Paths, options: FileOptions = {}): RDD<string> {
    return this.wrap(textFile(this.#lister(paths), this.#minPartitions(options, 'textFile')))
  }

  /** Each file as a pair of its path and its text. */
  wholeTextFiles(paths: Paths, options: FileOptions = {}): RDD<[path: string, text: string]> {
    return this.wrap(wholeTextFiles(this.#lister(paths), this.#minPartitions(options, 'wholeTextFiles')))
  }

  /** What `saveAsObjectFile` wrote, a partition for each file. */
  objectFile<T = unknown>(paths: Paths): RDD<T> {
    return this.wrap(objectFile<T>(this.#lister(paths)))
  }

  /** The records of all, duplicates included. If all have one partitioner, so has the result. */
  union<T>(rdds: readonly RDD<T>[]): RDD<T> {
    return this.wrap(union(rdds.map((rdd) => this.nodeOf(rdd, 'union'))))
  }

  /** An RDD of your own, from its partitions and a function that computes one. */
  createRDD<T extends Element, Partition, Parent = never>(definition: RDDDefinition<T, Partition, Parent>): RDD<T> {
    for (const { rdd } of definition.dependencies ?? []) this.nodeOf(rdd, 'createRDD')
    return this.wrap(custom(definition))
  }

  /** Runs a function on each of an RDD's partitions, or on those listed, and gives its results in that order. */
  runJob<T, U>(
    rdd: RDD<T>,
    f: (records: IterableIterator<T>, task: TaskContext) => U | Promise<U>,
    options: JobOptions & { partitions?: readonly number[] } = {},
  ): Promise<U[]> {
    return runJob(this.wrap(this.nodeOf(rdd, 'runJob')), f, options)
  }

  /** A read-only value for tasks, sent to each worker once. */
  broadcast<T>(value: T): Broadcast<T> {
    const id = takeId()
    return new Broadcast(id, value, () => this.driver.executor.release(id))
  }

  /** A total that tasks add to: a sum of numbers, or whatever a definition says. */
  accumulator(): Accumulator<number>
  accumulator<In, Total>(definition: AccumulatorDefinition<In, Total>): Accumulator<In, Total>
  accumulator(definition: AccumulatorDefinition<number, number> = { zero: 0, add, merge: add }): Accumulator<number> {
    for (const f of [definition.add, definition.merge]) checkFunction(f, 'accumulator({ zero, add, merge })')
    return new Accumulator(definition)
  }

  /** An array that tasks add to. */
  collectionAccumulator<T>(): Accumulator<T, T[]> {
    return this.accumulator<T, T[]>({ zero: [], add: pushed, merge: appended })
  }

  /**
   * Where `rdd.checkpoint()` writes, in place of `tempDir` or the executors' disks. On a cluster every executor must see
   * the folder, which may be a URL. The files are removed when the context stops.
   */
  setCheckpointDir(folder: string): void {
    this.driver.setCheckpointDir(folder)
  }

  /** Cancels running jobs, ends the workers and removes temporary files. */
  stop(): Promise<void> {
    return this.driver.stop()
  }

  /** @internal Every RDD made from now on has at least this id. See `RDD.release`. */
  mark(): number {
    return nextNodeId()
  }

  /** @internal The RDD for a node. */
  wrap<T>(node: PlanNode<T>): RDD<T> {
    return (node.handle as RDD<T> | undefined) ?? new RDD(this, node)
  }

  /** @internal The node of an argument that has to be an RDD of this context. */
  nodeOf<T>(rdd: RDD<T>, call: string): PlanNode<T> {
    if (!(rdd instanceof RDD)) throw badArgument(`${call} needs an RDD, not ${kindOf(rdd)}`)
    if (rdd.context !== this) throw new UsageError('OTHER_CONTEXT', `${call} was given an RDD of another context`)
    return rdd.node
  }

  #lister(paths: Paths): () => InputFile[] {
    return () => listFiles(paths, this.driver.remoteFiles)
  }

  #minPartitions(options: FileOptions, call: string): number {
    const { minPartitions = this.defaultParallelism } = checkOptions(options, call, { minPartitions: 'value' })
    return partitionCount(minPartitions, `${call}: minPartitions`)
  }

  #slices(options: SliceOptions, call: string): number {
    const { numSlices = this.defaultParallelism } = checkOptions(options, call, { numSlices: 'value' })
    return partitionCount(numSlices, `${call}: numSlices`)
  }
}
