import type { Driver } from '../driver.js'
import { UsageError } from '../errors.js'
import { comparatorOf, ORDERING_OPTIONS, type Ordering, type Partitioner } from '../partitioner.js'
import { type Input, operation } from '../plan/kernel.js'
import type { PlanNode } from '../plan/node.js'
import type { RDD } from '../rdd/rdd.js'
import { partitionCount } from '../settings.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { knownOptions } from '../util/arguments.js'
import { seededRandom } from './sample.js'

const SAMPLES_PER_RANGE = 200

/** Kept outside the partitioner, which travels to the workers. */
const unsampled = new WeakMap<object, { driver: Driver; node: PlanNode<Pair> }>()

/** Gives each partition a range of keys. The ranges are chosen by sampling an RDD, when a job first needs them. */
export class RangePartitioner<K = unknown> implements Partitioner<K> {
  readonly numPartitions: number
  /** @internal */
  readonly ordering: Ordering<K>
  /** @internal The last key of each partition but the last. */
  bounds: K[] | undefined

  constructor(numPartitions: number, rdd: RDD<Pair<K>>, ordering: Ordering<K> = {}) {
    const { ascending, compare } = knownOptions(ordering, 'RangePartitioner', ORDERING_OPTIONS)
    this.numPartitions = partitionCount(numPartitions, 'RangePartitioner: numPartitions')
    this.ordering = { ascending, compare }
    if (numPartitions === 1) this.bounds = []
    else unsampled.set(this, { driver: rdd.context.driver, node: rdd.node })
  }

  /** The partition whose range holds the key. */
  getPartition(key: K): number {
    const { bounds } = this
    if (!bounds) throw new UsageError('NOT_SAMPLED', 'A RangePartitioner has no ranges until a job has used it')
    const compare = comparatorOf(this.ordering)
    let low = 0
    for (let high = bounds.length; low < high; ) {
      const middle = (low + high) >>> 1
      if (compare(key, bounds[middle]) > 0) low = middle + 1
      else high = middle
    }
    return low
  }

  /** @internal */
  async chooseBounds(signal?: AbortSignal): Promise<void> {
    const source = unsampled.get(this)
    if (!source) return
    const { driver, node } = source
    const size = Math.ceil((3 * SAMPLES_PER_RANGE * this.numPartitions) / Math.max(node.numPartitions, 1))
    const samples = await driver.run(node, operation(sampleKeys<K>, Math.min(size, 100_000)), { signal })
    const compare = comparatorOf(this.ordering)
    const weighted = samples.flatMap(({ keys, count }) => keys.map((key) => ({ key, weight: count / keys.length })))
    weighted.sort((a, b) => compare(a.key, b.key))
    const step = samples.reduce((total, { count }) => total + count, 0) / this.numPartitions
    const bounds: K[] = []
    let passed = 0
    for (const { key, weight } of weighted) {
      passed += weight
      if (bounds.length === this.numPartitions - 1 || passed < step * (bounds.length + 1)) continue
      if (bounds.length === 0 || compare(key, bounds[bounds.length - 1]) > 0) bounds.push(key)
    }
    // Another job may have chosen meanwhile, and be placing keys already.
    this.bounds ??= bounds
    unsampled.delete(this)
  }
}

/** A reservoir sample. */
export async function sampleKeys<K>({ chunks, partition, task }: Input<Pair<K>>, size: number) {
  const random = seededRandom(partition)
  const keys: K[] = []
  let count = 0
  await task.drain(chunks, (chunk) => {
    for (const pair of chunk) {
      const place = count < size ? count : Math.floor(random() * (count + 1))
      if (place < size) keys[place] = checkPair(pair)[0]
      count++
    }
  })
  return { keys, count }
}
