import { KeyMap } from '../data/key-map.js'
import { hashKey, mix } from '../data/keys.js'
import type { Chunks, Input } from '../plan/kernel.js'
import type { PlanNode } from '../plan/node.js'
import { checkPair, type Pair } from '../shuffle/combiner-table.js'
import { printable } from '../text.js'
import { badArgument, checkOptions, demand, mustBe } from '../util/arguments.js'
import { filter, flatMap, narrow } from './narrow.js'

export interface SampleOptions {
  /** Whether a record may be taken more than once. A fraction may then exceed 1. */
  withReplacement?: boolean
  /** The same seed takes the same records from the same partitions. */
  seed?: number
}

export const SAMPLE_OPTIONS = { withReplacement: 'flag', seed: 'value' } as const

type Sampling = Required<SampleOptions>

function samplingOf(call: string, fractions: Iterable<number>, options: SampleOptions): Sampling {
  const { withReplacement = false, seed = Math.random() } = checkOptions(options, call, SAMPLE_OPTIONS)
  for (const fraction of fractions) {
    const isValid = Number.isFinite(fraction) && fraction >= 0 && (fraction <= 1 || withReplacement)
    demand(isValid, `${call} needs a fraction ${withReplacement ? 'of at least 0' : 'from 0 to 1'}, not ${fraction}`)
  }
  return { withReplacement, seed }
}

export function sample<T>(parent: PlanNode<T>, fraction: number, options: SampleOptions): PlanNode<T> {
  return narrow('sample', parent, sampleEvenly<T>, { fraction, ...samplingOf('sample', [fraction], options) }, true)
}

export function sampleEvenly<T>(input: Input<T>, args: Sampling & { fraction: number }): Chunks<T> {
  return sampled(input, args, () => args.fraction)
}

export function sampleByKey<K, V>(
  parent: PlanNode<Pair<K, V>>,
  given: ReadonlyMap<K, number> | Readonly<Record<string, number>>,
  options: SampleOptions,
) {
  if (typeof given !== 'object' || given === null)
    throw mustBe('sampleByKey: the fractions', 'a Map or an object', given)
  const fractions: [unknown, number][] = given instanceof Map ? [...given] : Object.entries(given)
  const sampling = samplingOf(
    'sampleByKey',
    fractions.map(([, fraction]) => fraction),
    options,
  )
  return narrow(
    'sampleByKey',
    parent,
    sampleStrata<K, V>,
    { fractions, isByName: !(given instanceof Map), ...sampling },
    true,
  )
}

export function sampleStrata<K, V>(
  input: Input<Pair<K, V>>,
  args: Sampling & { fractions: [unknown, number][]; isByName: boolean },
) {
  const fractions = new KeyMap<unknown, number>()
  for (const [key, fraction] of args.fractions) fractions.set(key, fraction)
  return sampled(input, args, (pair) => {
    const [key] = checkPair(pair)
    const fraction = fractions.get(args.isByName ? String(key) : key)
    if (fraction === undefined)
      throw badArgument(`sampleByKey has no fraction for the key ${printable(String(key), 80)}`)
    return fraction
  }) as Chunks<[K, V]>
}

/** Bernoulli sampling or, with replacement, Poisson sampling. */
function sampled<T>(input: Input<T>, { withReplacement, seed }: Sampling, fractionOf: (record: T) => number) {
  const random = seededRandom([seed, input.partition])
  if (!withReplacement) return filter(input, (record) => random() < fractionOf(record))
  const wait = () => -Math.log(1 - random())
  return flatMap(input, (record) => {
    // A Poisson count is how many exponential waits fit into the fraction.
    const copies: T[] = []
    for (let left = fractionOf(record), waited = wait(); waited < left; waited += wait()) copies.push(record)
    return copies
  })
}

/** Every part draws the same number for a record, and keeps it if that falls into its own share of 0 to 1. */
export function randomSplit<T>(parent: PlanNode<T>, weights: readonly number[], options: { seed?: number }) {
  const { seed = Math.random() } = checkOptions(options, 'randomSplit', { seed: 'value' })
  const isValid = Array.isArray(weights) && weights.every((weight) => Number.isFinite(weight) && weight >= 0)
  demand(isValid && weights.some(Boolean), 'randomSplit needs an array of weights of at least 0, not all of them 0')
  const bounds = [0]
  for (const weight of weights) bounds.push(bounds[bounds.length - 1] + weight)
  const share = (at: number) => bounds[at] / bounds[weights.length]
  return weights.map((_, at) =>
    narrow('randomSplit', parent, drawnBetween<T>, { seed, from: share(at), to: share(at + 1) }, true),
  )
}

export function drawnBetween<T>(input: Input<T>, { seed, from, to }: { seed: number; from: number; to: number }) {
  const random = seededRandom([seed, input.partition])
  return filter(input, () => {
    const draw = random()
    return draw >= from && draw < to
  })
}

/** Positions below `size`, in random order. Without replacement, by a Fisher-Yates shuffle that stores only its swaps. */
export function drawPositions(
  size: number,
  count: number,
  { withReplacement, seed = Math.random() }: SampleOptions,
): number[] {
  const random = seededRandom(seed)
  // Two draws, since one has only 32 bits.
  const below = (limit: number) => Math.min(limit - 1, Math.floor((random() + random() / 2 ** 32) * limit))
  if (withReplacement) return Array.from({ length: size && count }, () => below(size))
  const swapped = new Map<number, number>()
  return Array.from({ length: Math.min(size, count) }, (_, at) => {
    const other = at + below(size - at)
    const position = swapped.get(other) ?? other
    swapped.set(other, swapped.get(at) ?? at)
    return position
  })
}

export function atPositions<T>(input: Input<[T, number]>, positions: Set<number>): Chunks<[T, number]> {
  return filter(input, ([, position]) => positions.has(position))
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
