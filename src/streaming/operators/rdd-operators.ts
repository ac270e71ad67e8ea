import { add, asKeys, type PartitionOptions, type RDD, reduceRecords } from '../../core/index.js'
import { checkFunction } from '../../core/util/index.js'
import type { Batch } from '../engine/batch.js'
import { rddOf } from './driver-records.js'
import type { Operator } from './operator.js'

/** A call's name, and the user's functions that it was given. */
export type Signature = readonly [call: string, ...functions: unknown[]]

/** Makes each batch's RDD from the RDDs of its parents, in the batches in which they have one. */
export function rddOperator<Inputs extends unknown[], U>(
  signature: Signature,
  parents: { [I in keyof Inputs]: Operator<Inputs[I]> },
  make: (rdds: { [I in keyof Inputs]: RDD<Inputs[I]> }, batch: Batch) => RDD<U> | Promise<RDD<U>>,
): Operator<U> {
  const [call, ...functions] = signature
  for (const fn of functions) checkFunction(fn, call)
  return {
    parents,
    signature,
    async compute(batch) {
      const flows = parents.map((parent) => batch.flowOf(parent))
      if (flows.includes(undefined)) return undefined
      const rdd = await make(flows.map((flow) => flow?.rdd) as Parameters<typeof make>[0], batch)
      batch.context.nodeOf(rdd, `The result of ${call}`)
      return { rdd }
    },
  }
}

export function countOperator(parent: Operator): Operator<number> {
  return rddOperator(['count'], [parent], async ([rdd]) => rddOf(rdd.context, 'count', [[await rdd.count()]]))
}

/** Its RDD has one record, or none for an empty batch. */
export function reduceOperator<T>(parent: Operator<T>, merge: (a: T, b: T) => T): Operator<T> {
  return rddOperator<[T], T>(['reduce', merge], [parent], async ([rdd]) => {
    const totals = (await rdd.run(reduceRecords<T>, merge)).flat()
    return rddOf(rdd.context, 'reduce', totals.length > 0 ? [[totals.reduce((a, b) => merge(a, b))]] : [])
  })
}

/** Each record as `[record, 1]`. */
export function onesOperator<T>(parent: Operator<T>): Operator<[T, number]> {
  return rddOperator<[T], [T, number]>(['ones'], [parent], ([rdd]) => rdd.derive('map', asKeys<T, number>, 1))
}

export function countByValueOperator<T>(parent: Operator<T>, options: PartitionOptions<T>): Operator<[T, number]> {
  return rddOperator<[[T, number]], [T, number]>(['countByValue'], [onesOperator(parent)], ([ones]) =>
    ones.reduceByKey(add, options),
  )
}
