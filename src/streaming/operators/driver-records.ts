import { copyValue, type KeyMap } from '../../core/data/index.js'
import { type Chunks, type Context, chunksOf, type Input, operation, PlanNode, type RDD } from '../../core/index.js'

/** Fewer records than this are not worth a task of their own. */
export const RECORDS_A_PARTITION = 20_000

/** An RDD of records that the driver holds in several arrays, which are neither copied nor changed afterwards. */
export function rddOf<T>(context: Context, name: string, arrays: readonly (readonly T[])[]): RDD<T> {
  const records = arrays.reduce((sum, { length }) => sum + length, 0)
  const numPartitions = Math.max(1, Math.min(context.defaultParallelism, Math.floor(records / RECORDS_A_PARTITION)))
  const chunks = numPartitions === 1 ? arrays : arrays.flatMap((array) => [...chunksOf(array)])
  const start = (partition: number) => Math.floor((partition * chunks.length) / numPartitions)
  const split = (partition: number) => chunks.slice(start(partition), start(partition + 1))
  return context.wrap(new PlanNode<T>({ name, numPartitions, split, compute: operation(fromArrays<T>, undefined) }))
}

export function* fromArrays<T>({ split }: Input<never, T[][]>): Chunks<T> {
  for (const array of split) yield* chunksOf(array)
}

/** The entries as they are now, whatever is later done to their values. */
export function copiedPairs<K, V>({ keys, values }: Pick<KeyMap<K, V>, 'keys' | 'values'>): [K, V][] {
  return keys.map((key, index) => [key, copyValue(values[index])])
}
