import { hashKey, mix } from '../data/keys.js'
import type { Chunks, Input } from '../plan/kernel.js'
import type { PlanNode } from '../plan/node.js'
import { badArgument, checkOptions } from '../util/arguments.js'
import { filter, flatMap, narrow } from './narrow.js'

export interface SampleOptions {
  /** Whether a record may be taken more than once. The fraction may then exceed 1. */
  withReplacement?: boolean
  /** The same seed takes the same records from the same partitions. */
  seed?: number
}

export function sample<T>(parent: PlanNode<T>, fraction: number, options: SampleOptions): PlanNode<T> {
  const { withReplacement = false, seed = Math.random() } = checkOptions(options, 'sample', 'withReplacement, seed')
  if (!Number.isFinite(fraction) || fraction < 0 || (fraction > 1 && !withReplacement)) {
    const range = withReplacement ? 'of at least 0' : 'from 0 to 1'
    throw badArgument(`sample needs a fraction ${range}, not ${fraction}`)
  }
  return narrow('sample', parent, takeSample<T>, { fraction, withReplacement, seed }, true)
}

export function takeSample<T>(input: Input<T>, options: Required<SampleOptions> & { fraction: number }): Chunks<T> {
  const { fraction } = options
  const random = seededRandom([options.seed, input.partition])
  if (!options.withReplacement) return filter(input, () => random() < fraction)
  const wait = () => -Math.log(1 - random())
  return flatMap(input, (record) => {
    // Poisson: how many exponential waits fit into the fraction.
    const copies: T[] = []
    for (let waited = wait(); waited < fraction; waited += wait()) copies.push(record)
    return copies
  })
}

/** Numbers from 0 up to 1, by SplitMix32. Each seed has its own stride, so streams do not overlap. */
export function seededRandom(seed: unknown): () => number {
  let state = hashKey(seed)
  const stride = mix(state + 0x9e3779b9) | 1
  return () => {
    state = (state + stride) | 0
    return (mix(state) >>> 0) / 2 ** 32
  }
}
