import * as arrange from '../operators/arrange.js'
import { distinct, groupByKey, type PartitionOptions, repartition } from '../operators/by-key.js'
import { intersection, subtract } from '../operators/joins.js'
import * as kernels from '../operators/narrow.js'
import { narrow, type PartitionResult } from '../operators/narrow.js'
import { type SampleOptions, sample } from '../operators/sample.js'
import type { Ordering } from '../partitioner.js'
import { type Chunks, type Input, operation } from '../plan/kernel.js'
import type { TaskContext } from '../run/task.js'
import { partitionCount } from '../settings.js'
import { checkFunction, checkOptions } from '../util/arguments.js'
import { Actions } from './actions.js'
import type { RDD } from './rdd.js'

/** Any value. As a constraint it makes TypeScript infer `[word, 1]` as a pair rather than as an array. */
// biome-ignore lint/suspicious/noConfusingVoidType: a function that returns nothing may be mapped too
export type Element = readonly [unknown, unknown] | NonNullable<unknown> | null | undefined | void

export interface MapPartitionsOptions {
  /** A promise that the function leaves every key in its partition, so that no shuffle is needed to find it again. */
  preservesPartitioning?: boolean
}

export interface SortOptions<K> extends Ordering<K> {
  numPartitions?: number
}

type Iterators<Others> = { [I in keyof Others]: Others[I] extends RDD<infer U> ? IterableIterator<U> : never }

/** The part of `RDD` that makes new RDDs of any records. Nothing runs until an action asks for it. */
export abstract class Transformations<T> extends Actions<T> {
  /** Replaces each record by what the function makes of it. */
  map<U extends Element>(f: (record: T) => U): RDD<U> {
    return this.derive('map', kernels.map<T, U>, checkFunction(f, 'map'))
  }

  /** Replaces each record by all those of an array or other iterable. */
  flatMap<U extends Element>(f: (record: T) => Iterable<U>): RDD<U> {
    return this.derive('flatMap', kernels.flatMap<T, U>, checkFunction(f, 'flatMap'))
  }

  /** The records for which the function gives a truthy value. */
  filter<U extends T>(keep: (record: T) => record is U): RDD<U>
  filter(keep: (record: T) => unknown): RDD<T>
  filter(keep: (record: T) => unknown): RDD<T> {
    return this.derive('filter', kernels.filter<T>, checkFunction(keep, 'filter'), true)
  }

  /** Replaces each partition by what a function makes of it. The function may be async, or a generator, or both. */
  mapPartitions<U extends Element>(
    f: (records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
    options: MapPartitionsOptions = {},
  ): RDD<U> {
    const call = 'mapPartitions'
    return this.derive(call, kernels.mapPartitions<U>, checkFunction(f, call), preserves(options, call))
  }

  /** As `mapPartitions`, with the partition's number. */
  mapPartitionsWithIndex<U extends Element>(
    f: (index: number, records: IterableIterator<T>, task: TaskContext) => PartitionResult<U>,
    options: MapPartitionsOptions = {},
  ): RDD<U> {
    const call = 'mapPartitionsWithIndex'
    return this.derive(call, kernels.mapPartitionsWithIndex<T, U>, checkFunction(f, call), preserves(options, call))
  }

  /** Each partition as one array. */
  glom(): RDD<T[]> {
    return this.derive('glom', kernels.glom<T>, undefined)
  }

  /** Pairs each record with a key, as `[key, record]`. */
  keyBy<K extends Element>(keyOf: (record: T) => K): RDD<[K, T]> {
    return this.derive('keyBy', kernels.keyBy<T, K>, checkFunction(keyOf, 'keyBy'))
  }

  /** Each key with all its records. */
  groupBy<K extends Element>(keyOf: (record: T) => K, options: PartitionOptions<K> = {}): RDD<[K, T[]]> {
    return this.context.wrap(groupByKey('groupBy', this.keyBy(keyOf).node, options))
  }

  /** Takes each record with the given probability or, with replacement, that many times on average. */
  sample(fraction: number, options: SampleOptions = {}): RDD<T> {
    return this.context.wrap(sample(this.node, fraction, options))
  }

  /** Each record once. Records compare by value, as keys do. */
  distinct(options: PartitionOptions<T> = {}): RDD<T> {
    return this.context.wrap(distinct(this.node, options))
  }

  /** Joins neighbouring partitions. Only with `shuffle` can there be more than before. */
  coalesce(numPartitions: number, options: { shuffle?: boolean } = {}): RDD<T> {
    if (checkOptions(options, 'coalesce', 'shuffle: true').shuffle) return this.repartition(numPartitions)
    return this.context.wrap(arrange.coalesce(this.node, partitionCount(numPartitions, 'coalesce: numPartitions')))
  }

  /** Spreads the records evenly over this many partitions. */
  repartition(numPartitions: number): RDD<T> {
    return this.context.wrap(repartition(this.node, partitionCount(numPartitions, 'repartition: numPartitions')))
  }

  /** Sorts by a key, across partitions. Records with equal keys keep their order. */
  sortBy<K extends Element>(keyOf: (record: T) => K, options: SortOptions<K> = {}): RDD<T> {
    return this.keyBy(keyOf).sortByKey(options).values()
  }

  /** The records of both, duplicates included. */
  union<U = T>(other: RDD<U>): RDD<T | U> {
    return this.context.union<T | U>([this.context.wrap(this.node), other])
  }

  /** The records that are in both, each once. */
  intersection(other: RDD<T>, options: PartitionOptions<T> = {}): RDD<T> {
    return this.context.wrap(intersection(this.node, this.context.nodeOf(other, 'intersection'), options))
  }

  /** The records that the other lacks, duplicates included. */
  subtract(other: RDD<T>, options: PartitionOptions<T> = {}): RDD<T> {
    return this.context.wrap(subtract(this.node, this.context.nodeOf(other, 'subtract'), options))
  }

  /** Every record paired with every record of the other. */
  cartesian<U>(other: RDD<U>): RDD<[T, U]> {
    return this.context.wrap(arrange.cartesian(this.node, this.context.nodeOf(other, 'cartesian')))
  }

  /** Pairs records by position. Both need equally many partitions, and equally many records in each. */
  zip<U>(other: RDD<U>): RDD<[T, U]> {
    const parents = [this.node, this.context.nodeOf(other, 'zip')]
    return this.context.wrap(arrange.zipped('zip', parents, operation(arrange.zipRecords<T, U>, undefined)))
  }

  /** As `mapPartitions`, over the same partition of this RDD and of one other, or an array of others. */
  zipPartitions<U, V extends Element>(
    other: RDD<U>,
    f: (records: IterableIterator<T>, others: IterableIterator<U>, task: TaskContext) => PartitionResult<V>,
    options?: MapPartitionsOptions,
  ): RDD<V>
  zipPartitions<const Others extends readonly RDD<unknown>[], V extends Element>(
    others: Others,
    f: (records: IterableIterator<T>, ...rest: [...Iterators<Others>, TaskContext]) => PartitionResult<V>,
    options?: MapPartitionsOptions,
  ): RDD<V>
  zipPartitions<V>(
    others: RDD<unknown> | readonly RDD<unknown>[],
    f: (...args: never) => PartitionResult<V>,
    options: MapPartitionsOptions = {},
  ): RDD<V> {
    const call = 'zipPartitions'
    const parents = [this.node, ...[others].flat().map((other) => this.context.nodeOf(other, call))]
    const compute = operation(kernels.mapPartitions<V>, checkFunction(f, call))
    return this.context.wrap(arrange.zipped(call, parents, compute, preserves(options, call)))
  }

  /** Pairs each record with its position, from 0. With several partitions, a job counts them first. */
  zipWithIndex(): RDD<[T, number]> {
    return this.context.wrap(arrange.zipWithIndex(this.context.driver, this.node))
  }

  /** @internal An RDD whose partitions a kernel computes from this one's, a chunk at a time. */
  derive<U, Args>(
    name: string,
    kernel: (input: Input<T>, args: Args) => Chunks<U> | Promise<Chunks<U>>,
    args: Args,
    keepsPartitioner = false,
  ): RDD<U> {
    return this.context.wrap(narrow(name, this.node, kernel, args, keepsPartitioner))
  }
}

function preserves(options: MapPartitionsOptions, call: string): boolean {
  return checkOptions(options, call, 'preservesPartitioning: true').preservesPartitioning === true
}
