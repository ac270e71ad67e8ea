import { kindOf } from '../data/classes.js'
import { KeyMap } from '../data/key-map.js'
import { hashKey } from '../data/keys.js'
import { sizeOf, sizeOfChunk } from '../data/size.js'
import { UsageError } from '../errors.js'

export type Pair<K = unknown, V = unknown> = readonly [K, V]

/** How the values of one key become one combiner. The merges may change and return their first argument. */
export interface Aggregator<V, C> {
  createCombiner(value: V): C
  mergeValue(combiner: C, value: V): C
  mergeCombiners(combiner: C, other: C): C
}

/** Slots, and a place in each of the two dense arrays. */
const ENTRY_BYTES = 48
/** Hot keys tend to come first and to have the largest combiners, so the first are measured, not sampled. */
const MEASURED = 8

/** A combiner for each key, and an estimate of the memory they take. */
export class CombinerTable<K, C> {
  readonly map = new KeyMap<K, C>()
  readonly #keepsValues: boolean
  #updates = 0
  #measuredAt = 0
  #bytes = 0

  /** `keepsValues` says that combiners are collections of all their values, so the table is as large as its input. */
  constructor(keepsValues: boolean) {
    this.#keepsValues = keepsValues
  }

  get bytes(): number {
    if (this.#keepsValues) return this.#bytes + this.map.size * 2 * ENTRY_BYTES
    if (this.#updates > this.#measuredAt * 1.05) {
      const { keys, values } = this.map
      this.#measuredAt = this.#updates
      this.#bytes = keys.length * ENTRY_BYTES + sizeOfChunk(keys) + sizeOfChunk(values)
      if (values.length > 4 * MEASURED) for (let i = 1; i < MEASURED; i++) this.#bytes += sizeOf(values[i])
    }
    return this.#bytes
  }

  insert<V>(pairs: readonly Pair<K, V>[], create: (value: V) => C, merge: (combiner: C, value: V) => C): void {
    const { map } = this
    const { values } = map
    for (let i = 0; i < pairs.length; i++) {
      const pair = checkPair(pairs[i])
      const hash = hashKey(pair[0])
      const index = map.indexOf(pair[0], hash)
      if (index < 0) map.add(pair[0], create(pair[1]), hash)
      else values[index] = merge(values[index], pair[1])
    }
    this.#updates += pairs.length
    if (this.#keepsValues) this.#bytes += sizeOfChunk(pairs)
  }

  clear(): void {
    this.map.clear()
    this.#updates = this.#measuredAt = this.#bytes = 0
  }
}

export function checkPair<P>(pair: P): P {
  if (Array.isArray(pair) && pair.length === 2) return pair
  const found = Array.isArray(pair) ? `an array of ${pair.length}` : kindOf(pair)
  throw new UsageError('NOT_A_PAIR', `An operator on pairs needs [key, value] records, but met ${found}`)
}
