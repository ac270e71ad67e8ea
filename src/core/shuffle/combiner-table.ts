import { KeyMap } from '../data/key-map.js'
import { fingerprintOf, hashKey, keysEqual } from '../data/keys.js'
import { sizeOf, sizeOfChunk } from '../data/size.js'
import { UsageError } from '../errors.js'
import { kindOf } from '../text.js'

export type Pair<K = unknown, V = unknown> = readonly [K, V]

/** How the values of one key become one combiner. The merges may change and return their first argument. */
export interface Aggregator<V, C> {
  createCombiner(value: V): C
  mergeValue(combiner: C, value: V): C
  mergeCombiners(combiner: C, other: C): C
}

/** The bytes of hash table that an entry takes. */
const ENTRY_BYTES = 40
/** Hot keys tend to come first and to have the largest combiners, so the first are measured, not sampled. */
const MEASURED = 8
/** Keys looked up together: enough to overlap their reads, and few enough to stay in the nearest cache. */
const BATCH = 128
const hashes = new Int32Array(BATCH)
const prints = new Int32Array(BATCH)
const guesses = new Int32Array(BATCH)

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
    for (let start = 0; start < pairs.length; start += BATCH) {
      const count = Math.min(BATCH, pairs.length - start)
      for (let i = 0; i < count; i++) {
        const key = checkPair(pairs[start + i])[0]
        hashes[i] = hashKey(key)
        prints[i] = fingerprintOf(key)
      }
      this.map.guessIndexes(hashes, prints, count, guesses)
      this.#insertBatch(pairs, start, count, create, merge)
    }
    this.#updates += pairs.length
    if (this.#keepsValues) this.#bytes += sizeOfChunk(pairs)
  }

  clear(): void {
    this.map.clear()
    this.#updates = this.#measuredAt = this.#bytes = 0
  }

  /** The entry found by hash is wrong when two keys share a hash, or when the key was added earlier in this very batch. */
  #insertBatch<V>(
    pairs: readonly Pair<K, V>[],
    start: number,
    count: number,
    create: (value: V) => C,
    merge: (combiner: C, value: V) => C,
  ): void {
    const { map } = this
    const { keys, values } = map
    for (let i = 0; i < count; i++) {
      const pair = pairs[start + i]
      let index = guesses[i]
      if (index < 0 || (prints[i] === 0 && !keysEqual(keys[index], pair[0]))) index = map.indexOf(pair[0], hashes[i])
      if (index < 0) map.add(pair[0], create(pair[1]), hashes[i])
      else values[index] = merge(values[index], pair[1])
    }
  }
}

export function checkPair<P>(pair: P): P {
  if (Array.isArray(pair) && pair.length === 2) return pair
  const found = Array.isArray(pair) ? `an array of ${pair.length}` : kindOf(pair)
  throw new UsageError('NOT_A_PAIR', `An operator on pairs needs [key, value] records, but met ${found}`)
}
