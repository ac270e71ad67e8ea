import { copyValue } from '../data/copy.js'
import type { JobOptions } from '../driver.js'
import { UsageError } from '../errors.js'
import { isRemote } from '../files/hadoop.js'
import { writeObjects } from '../files/object-file.js'
import { saveRemoteFolder } from '../files/remote-save.js'
import { type SaveOptions, saveFolder, writeLines } from '../files/save.js'
import * as kernels from '../operators/actions.js'
import { asKeys, combineByKey, first } from '../operators/by-key.js'
import { narrow } from '../operators/narrow.js'
import { comparatorOf, type Ordering } from '../partitioner.js'
import { concatenate, type Input, indexes, operation } from '../plan/kernel.js'
import type { TaskContext } from '../run/task.js'
import { add } from '../shared/accumulator.js'
import { badArgument, checkFunction, wholeNumber } from '../util/arguments.js'
import { append } from '../util/collections.js'
import { Lineage } from './lineage.js'

export type OrderOptions<T> = JobOptions & Pick<Ordering<T>, 'compare'>

/** The part of `RDD` that runs jobs. */
export abstract class Actions<T> extends Lineage<T> {
  /** All the records, in order of partition. */
  async collect(options?: JobOptions): Promise<T[]> {
    const partitions = await this.run(kernels.takeRecords<T>, Infinity, options)
    return partitions.length === 1 ? partitions[0] : concatenate(partitions)
  }

  /** The records one by one, holding only one partition at a time. Each partition is a job. */
  async *toLocalIterator(options?: JobOptions): AsyncIterableIterator<T> {
    for (let partition = 0; partition < this.getNumPartitions(); partition++) {
      const [records] = await this.run(kernels.takeRecords<T>, Infinity, options, [partition])
      yield* records
    }
  }

  /** The number of records. */
  async count(options?: JobOptions): Promise<number> {
    return (await this.run(kernels.countRecords, undefined, options)).reduce(add, 0)
  }

  /** The first `count` records. It reads one partition, then four times as many each round, until it has them. */
  async take(count: number, options?: JobOptions): Promise<T[]> {
    wholeNumber(count, 'take: the count', 0)
    const records: T[] = []
    for (let next = 0; next < this.getNumPartitions() && records.length < count; ) {
      const round = indexes(Math.min(Math.max(1, 3 * next), this.getNumPartitions() - next), next)
      for (const part of await this.run(kernels.takeRecords<T>, count - records.length, options, round))
        append(records, part)
      next += round.length
    }
    return records.slice(0, count)
  }

  /** Rejects if there is none. */
  async first(options?: JobOptions): Promise<T> {
    return some(await this.take(1, options), 'first')[0]
  }

  /** Whether it has no record. It reads no more than `take(1)` does. */
  async isEmpty(options?: JobOptions): Promise<boolean> {
    return (await this.take(1, options)).length === 0
  }

  /** The `count` smallest records, smallest first. */
  takeOrdered(count: number, options: OrderOptions<T> = {}): Promise<T[]> {
    return this.#least('takeOrdered', count, true, options)
  }

  /** The `count` largest records, largest first. */
  top(count: number, options: OrderOptions<T> = {}): Promise<T[]> {
    return this.#least('top', count, false, options)
  }

  /** Rejects if there is none. */
  async min(options?: OrderOptions<T>): Promise<T> {
    return some(await this.takeOrdered(1, options), 'min')[0]
  }

  /** Rejects if there is none. */
  async max(options?: OrderOptions<T>): Promise<T> {
    return some(await this.top(1, options), 'max')[0]
  }

  /** Merges all records with an associative function. Rejects if there are none. */
  async reduce(merge: (a: T, b: T) => T, options?: JobOptions): Promise<T> {
    const totals = concatenate(await this.run(kernels.reduceRecords<T>, checkFunction(merge, 'reduce'), options))
    return some(totals, 'reduce').reduce((a, b) => merge(a, b))
  }

  /** As `reduce`, but each partition starts from a copy of `zero`, and so does the merging of their results. */
  fold(zero: T, merge: (a: T, b: T) => T, options?: JobOptions): Promise<T> {
    return this.aggregate(zero, merge, merge, options)
  }

  /** Adds each partition's records to a copy of `zero`, then merges the results into one more copy. */
  async aggregate<U>(
    zero: U,
    add: (total: U, record: T) => U,
    merge: (a: U, b: U) => U,
    options?: JobOptions,
  ): Promise<U> {
    for (const f of [add, merge]) checkFunction(f, 'aggregate')
    const totals = await this.run(kernels.foldRecords<T, U>, { zero, add }, options)
    return totals.reduce((a, b) => merge(a, b), copyValue(zero))
  }

  /** The total of an RDD of numbers: 0 if it is empty. */
  sum(this: Actions<number>, options?: JobOptions): Promise<number> {
    return this.aggregate(0, kernels.addNumber, add, options)
  }

  /** How often each distinct record occurs. */
  async countByValue(options?: JobOptions): Promise<Map<T, number>> {
    const ones = narrow('map', this.node, asKeys<T, number>, 1)
    const counts = combineByKey(
      'countByValue',
      ones,
      { createCombiner: first<number>, mergeValue: add, mergeCombiners: add },
      {},
    )
    const rdd = this.context.wrap(counts)
    return new Map(await rdd.collect(options).finally(() => rdd.release(ones.id)))
  }

  /** Calls a function on every record, where the record is. A promise that it returns is awaited. */
  async foreach(visit: (record: T) => unknown, options?: JobOptions): Promise<void> {
    await this.run(kernels.visitRecords<T>, checkFunction(visit, 'foreach'), options)
  }

  /** Calls a function on every partition, where the partition is. A promise that it returns is awaited. */
  async foreachPartition(
    visit: (records: IterableIterator<T>, task: TaskContext) => unknown,
    options?: JobOptions,
  ): Promise<void> {
    await this.run(kernels.visitPartition<T>, checkFunction(visit, 'foreachPartition'), options)
  }

  /**
   * Writes a folder of part files, a record a line, and `_SUCCESS`. The folder appears whole or not at all. Objects
   * and arrays are written as JSON.
   */
  saveAsTextFile(path: string, options: SaveOptions & { gzip?: boolean } = {}): Promise<void> {
    return this.#save(path, options, (folder) => this.run(writeLines, { folder, gzip: options.gzip }, options))
  }

  /** As `saveAsTextFile`, in a binary format from which `objectFile` gives the very same values. */
  saveAsObjectFile(path: string, options: SaveOptions = {}): Promise<void> {
    return this.#save(path, options, (folder) => this.run(writeObjects, { folder }, options))
  }

  #save(path: string, { overwrite }: SaveOptions, write: (folder: string) => Promise<unknown>): Promise<void> {
    const files = isRemote(path) && this.context.driver.remoteFiles
    return files ? saveRemoteFolder(files, path, overwrite, write) : saveFolder(path, overwrite, write)
  }

  /** @internal Runs a kernel on some partitions, by default all, and gives its result for each. */
  run<Args, Result>(
    kernel: (input: Input<T>, args: Args) => Result | Promise<Result>,
    args: Args,
    options?: JobOptions,
    partitions?: readonly number[],
  ): Promise<Result[]> {
    return this.context.driver.run(this.node, operation(kernel, args), options, partitions)
  }

  async #least(call: string, count: number, ascending: boolean, options: OrderOptions<T>): Promise<T[]> {
    if (typeof options === 'function') throw badArgument(`${call} takes its comparator as { compare }`)
    if (wholeNumber(count, `${call}: the count`, 0) === 0) return []
    const ordering = { ascending, compare: options.compare }
    const compare = comparatorOf(ordering)
    const candidates = concatenate(await this.run(kernels.leastRecords<T>, { count, ordering }, options))
    return candidates
      .sort((a, b) => compare(a[0], b[0]))
      .slice(0, count)
      .map(([record]) => record)
  }
}

function some<T>(records: T[], call: string): T[] {
  if (records.length > 0) return records
  throw new UsageError('EMPTY_RDD', `${call} needs at least one record, but the RDD is empty`)
}
