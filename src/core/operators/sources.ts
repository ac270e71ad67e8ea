import { UsageError } from '../errors.js'
import type { Partitioner } from '../partitioner.js'
import { CHUNK_LENGTH, type Chunks, chunksOf, type Input, operation, Records } from '../plan/kernel.js'
import { type ParentPartition, PlanNode } from '../plan/node.js'
import type { RDD } from '../rdd/rdd.js'
import type { TaskContext } from '../run/task.js'
import { badArgument, checkFunction } from '../util/arguments.js'
import { type PartitionResult, resultChunks } from './narrow.js'

/** The five parts of an RDD of your own. */
export interface RDDDefinition<T, Partition, Parent = never> {
  name?: string
  /** What a task needs to know about each partition, as plain data. */
  partitions: readonly Partition[]
  /** Gives a partition's records. `parents` has an iterator for each partition that `dependencies` names, in order. */
  compute(partition: Partition, parents: IterableIterator<Parent>[], task: TaskContext): PartitionResult<T>
  /** The RDDs that this one reads, and which of their partitions each of its own needs: by default, the same one. */
  dependencies?: readonly { rdd: RDD<Parent>; partitions?: (index: number) => readonly number[] }[]
  /** A promise that the records are pairs, already placed as this partitioner would place them. */
  partitioner?: Partitioner<never>
  /** Where a partition is best computed. Under `local[N]` the places are `worker-0`, `worker-1` and so on; on a cluster, hosts. */
  preferredLocations?(partition: Partition): readonly string[]
}

/** Where slice `index` of `slices` starts. */
function sliceStart(length: number, index: number, slices: number): number {
  return Number.isSafeInteger(index * length)
    ? Math.floor((index * length) / slices)
    : Number((BigInt(index) * BigInt(length)) / BigInt(slices))
}

export function parallelize<T>(records: readonly T[], slices: number): PlanNode<T> {
  const start = (index: number) => sliceStart(records.length, index, slices)
  return new PlanNode({
    name: 'parallelize',
    numPartitions: slices,
    split: (partition) => (slices === 1 ? records : records.slice(start(partition), start(partition + 1))),
    compute: operation(fromSplit<T>, undefined),
  })
}

export function fromSplit<T>({ split }: Input<never, readonly T[]>): Chunks<T> {
  return chunksOf(split)
}

export function range(start: number, end: number, step: number, slices: number): PlanNode<number> {
  if (![start, end, step].every(Number.isSafeInteger) || step === 0) {
    throw badArgument(`range needs whole numbers and a step other than 0, not ${start} to ${end} by ${step}`)
  }
  const length = Math.max(0, Math.ceil((end - start) / step))
  return new PlanNode({
    name: 'range',
    numPartitions: slices,
    split: (partition) => [sliceStart(length, partition, slices), sliceStart(length, partition + 1, slices)],
    compute: operation(count, { start, step }),
  })
}

export function* count(
  { split: [from, to] }: Input<never, number[]>,
  { start, step }: { start: number; step: number },
) {
  for (let at = from; at < to; at += CHUNK_LENGTH) {
    const chunk: number[] = []
    for (let i = at; i < Math.min(at + CHUNK_LENGTH, to); i++) chunk.push(start + i * step)
    yield chunk
  }
}

export function custom<T, Partition, Parent>(definition: RDDDefinition<T, Partition, Parent>): PlanNode<T> {
  const { name = 'custom', partitions, dependencies = [], partitioner } = definition
  if (!Array.isArray(partitions)) throw badArgument('createRDD needs an array of partitions')
  if (partitioner && partitioner.numPartitions !== partitions.length) {
    const message = `createRDD was given ${partitions.length} partitions, but a partitioner of ${partitioner.numPartitions}`
    throw badArgument(message)
  }
  const reads = (index: number) =>
    dependencies.flatMap(({ rdd, partitions: needed }) =>
      (needed?.(index) ?? [index]).map((read): ParentPartition => {
        if (Number.isInteger(read) && read >= 0 && read < rdd.getNumPartitions()) return [rdd.node, read]
        const message = `Partition ${index} of ${name} depends on partition ${read} of ${rdd.name}, which has ${rdd.getNumPartitions()}`
        throw new UsageError('BAD_PARTITION', message)
      }),
    )
  return new PlanNode({
    name,
    parents: dependencies.map(({ rdd }) => rdd.node),
    numPartitions: partitions.length,
    partitioner: partitioner as Partitioner | undefined,
    reads,
    split: (index) => partitions[index],
    locations: (index) => definition.preferredLocations?.(partitions[index]) ?? [],
    compute: operation(computeCustom<T, Partition, Parent>, checkFunction(definition.compute, 'createRDD: compute')),
  })
}

export function computeCustom<T, Partition, Parent>(
  { split, parents, task }: Input<Parent, Partition>,
  compute: RDDDefinition<T, Partition, Parent>['compute'],
): Promise<Chunks<T>> {
  return resultChunks(
    compute(
      split,
      parents.map((chunks) => new Records(chunks, task)),
      task,
    ),
    task,
  )
}
