import type { KeyMap } from '../data/key-map.js'
import { keysEqual } from '../data/keys.js'
import { CHUNK_LENGTH, type Chunks, chunksOf } from '../plan/kernel.js'
import type { Task } from '../run/task.js'
import { CombinerTable, type Pair } from './combiner-table.js'
import { SortedRuns } from './sorted-runs.js'

type Hashed<K, C> = readonly [key: K, combiner: C, hash: number]

/**
 * Combines values by key in bounded memory. A full table is spilled in order of hash, so that on merging the runs
 * the combiners of a key meet, oldest first, without the keys needing an order.
 */
export class Aggregation<K, C> {
  readonly #table: CombinerTable<K, C>
  readonly #task: Task
  #runs: SortedRuns<Hashed<K, C>> | undefined

  constructor(task: Task, keepsValues: boolean) {
    this.#table = new CombinerTable(keepsValues)
    this.#task = task
  }

  insert<V>(chunks: Chunks<Pair<K, V>>, create: (value: V) => C, merge: (combiner: C, value: V) => C): void {
    for (const chunk of chunks) {
      this.#table.insert(chunk, create, merge)
      if (this.#table.bytes <= this.#task.environment.workingMemory) continue
      this.#runs ??= new SortedRuns(this.#task)
      this.#runs.add(inHashOrder(this.#table.map))
      this.#table.clear()
    }
  }

  results(merge: (combiner: C, other: C) => C): Chunks<[K, C]> {
    const { map } = this.#table
    if (!this.#runs) return entries(map)
    const merged = this.#runs.merge(inHashOrder(map), (a, b) => (a[2] < b[2] ? -1 : a[2] > b[2] ? 1 : 0))
    return chunksOf(combineNeighbours(merged, merge))
  }
}

function* entries<K, C>({ keys, values }: KeyMap<K, C>): Chunks<[K, C]> {
  for (let start = 0; start < keys.length; start += CHUNK_LENGTH) {
    yield keys.slice(start, start + CHUNK_LENGTH).map((key, i): [K, C] => [key, values[start + i]])
  }
}

function* inHashOrder<K, C>(map: KeyMap<K, C>): Chunks<Hashed<K, C>> {
  // Each index is the low half of a 64-bit integer whose high half is the hash, so the sort needs no comparator.
  const halves = new Int32Array(2 * map.size)
  map.hashes().forEach((hash, index) => {
    halves[2 * index] = index
    halves[2 * index + 1] = hash
  })
  new BigInt64Array(halves.buffer).sort()
  for (let at = 0; at < halves.length; ) {
    const chunk: Hashed<K, C>[] = []
    for (; at < halves.length && chunk.length < CHUNK_LENGTH; at += 2) {
      chunk.push([map.keys[halves[at]], map.values[halves[at]], halves[at + 1]])
    }
    yield chunk
  }
}

function* combineNeighbours<K, C>(sorted: Iterable<Hashed<K, C>>, merge: (a: C, b: C) => C): Generator<[K, C]> {
  let sameHash: [K, C][] = []
  let current = 0
  for (const [key, combiner, hash] of sorted) {
    if (hash !== current) {
      for (let i = 0; i < sameHash.length; i++) yield sameHash[i]
      sameHash = []
      current = hash
    }
    const known = sameHash.find((pair) => keysEqual(pair[0], key))
    if (known) known[1] = merge(known[1], combiner)
    else sameHash.push([key, combiner])
  }
  yield* sameHash
}
