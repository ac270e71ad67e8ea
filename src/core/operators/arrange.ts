import type { Driver } from '../driver.js'
import { UsageError } from '../errors.js'
import { samePartitioner } from '../partitioner.js'
import { type Chunks, chunksOf, type Input, indexes, operation, Records } from '../plan/kernel.js'
import { PlanNode } from '../plan/node.js'
import { Spool } from '../storage/spool.js'
import { lazy } from '../util/collections.js'
import { countRecords } from './actions.js'
import { flatMap, map } from './narrow.js'

// Operators that put partitions together in another way, without a shuffle.

export function* chain<T>({ parents }: Input<T>): Chunks<T> {
  for (const chunks of parents) yield* chunks
}

export function union<T>(parents: PlanNode<T>[]): PlanNode<T> {
  const compute = operation(chain<T>, undefined)
  const partitioner = parents[0]?.partitioner
  if (partitioner && parents.every((parent) => samePartitioner(parent.partitioner, partitioner))) {
    return new PlanNode({ name: 'union', parents, compute, partitioner })
  }
  const list = lazy(() => parents.flatMap((parent) => indexes(parent.numPartitions).map((at) => [parent, at] as const)))
  return new PlanNode({
    name: 'union',
    parents,
    compute,
    numPartitions: () => list().length,
    reads: (p) => [list()[p]],
  })
}

export function coalesce<T>(parent: PlanNode<T>, wanted: number): PlanNode<T> {
  const numPartitions = () => Math.min(wanted, parent.numPartitions)
  const start = (partition: number) => Math.floor((partition * parent.numPartitions) / numPartitions())
  return new PlanNode({
    name: 'coalesce',
    parents: [parent],
    compute: operation(chain<T>, undefined),
    numPartitions,
    reads: (partition) => indexes(start(partition + 1) - start(partition), start(partition)).map((p) => [parent, p]),
  })
}

export function cartesian<T, U>(left: PlanNode<T>, right: PlanNode<U>): PlanNode<[T, U]> {
  return new PlanNode({
    name: 'cartesian',
    parents: [left, right],
    compute: operation(cross<T, U>, undefined),
    numPartitions: () => left.numPartitions * right.numPartitions,
    reads: (partition) => [
      [left, Math.floor(partition / right.numPartitions)],
      [right, partition % right.numPartitions],
    ],
  })
}

export function* cross<T, U>(input: Input<T>): Chunks<[T, U]> {
  const rights = new Spool<U>(input.task)
  for (const chunk of input.parents[1] as Chunks<unknown>) rights.add(chunk as U[])
  yield* flatMap(input, function* (left): Generator<[T, U]> {
    for (const right of new Records(rights)) yield [left, right]
  })
}

/** A node that reads the same partition of several parents, which must have equally many. */
export function zipped<U>(
  name: string,
  parents: PlanNode[],
  compute: PlanNode<U>['definition']['compute'],
  keep = false,
) {
  const counts = parents.map((parent) => parent.numPartitions)
  if (counts.some((count) => count !== counts[0])) {
    throw new UsageError(
      'UNEQUAL_PARTITIONS',
      `${name} needs RDDs with equally many partitions, not ${counts.join(' and ')}`,
    )
  }
  return new PlanNode<U>({ name, parents, compute, partitioner: keep ? parents[0].partitioner : undefined })
}

export function zipRecords<T, U>({ parents, partition }: Input): Chunks<[T, U]> {
  const [lefts, rights] = parents.map((chunks) => new Records(chunks))
  function* pairs(): Generator<[T, U]> {
    for (;;) {
      const [left, right] = [lefts.next(), rights.next()]
      if (left.done && right.done) return
      if (left.done || right.done) {
        throw new UsageError(
          'UNEQUAL_PARTITIONS',
          `zip needs equally many records on both sides, but partition ${partition} differs`,
        )
      }
      yield [left.value as T, right.value as U]
    }
  }
  return chunksOf(pairs())
}

export function zipWithIndex<T>(driver: Driver, parent: PlanNode<T>): PlanNode<[T, number]> {
  const starts = [0]
  return new PlanNode({
    name: 'zipWithIndex',
    parents: [parent],
    compute: operation(numberRecords<T>, undefined),
    split: (partition) => starts[partition],
    async prepare(signal) {
      if (parent.numPartitions < 2) return
      const counts = await driver.run(
        parent,
        operation(countRecords, undefined),
        { signal },
        indexes(parent.numPartitions - 1),
      )
      for (const [partition, count] of counts.entries()) starts[partition + 1] = starts[partition] + count
    },
  })
}

export function numberRecords<T>(input: Input<T, number>): Chunks<[T, number]> {
  let next = input.split
  return map(input, (record): [T, number] => [record, next++])
}

export function zipWithUniqueId<T>(parent: PlanNode<T>): PlanNode<[T, number]> {
  const compute = operation(numberByStride<T>, undefined)
  return new PlanNode({ name: 'zipWithUniqueId', parents: [parent], compute, split: () => parent.numPartitions })
}

export function numberByStride<T>(input: Input<T, number>): Chunks<[T, number]> {
  let position = 0
  return map(input, (record): [T, number] => [record, position++ * input.split + input.partition])
}
