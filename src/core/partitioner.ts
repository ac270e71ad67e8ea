import { compareKeys, hashKey } from './data/keys.js'
import { partitionCount } from './settings.js'

/** Says which partition each key belongs to. */
export interface Partitioner<K = unknown> {
  readonly numPartitions: number
  /** From 0 up to `numPartitions`, and the same for equal keys. */
  getPartition(key: K): number
  /** Whether the other places every key as this one does. Without it, a partitioner equals only itself. */
  equals?(other: Partitioner): boolean
}

/** Spreads keys evenly, by a hash of their value that is the same in every process. */
export class HashPartitioner implements Partitioner {
  readonly numPartitions: number

  constructor(numPartitions: number) {
    this.numPartitions = partitionCount(numPartitions, 'HashPartitioner: numPartitions')
  }

  /** The partition of a key's hash. */
  getPartition(key: unknown): number {
    return partitionOfHash(hashKey(key), this.numPartitions)
  }

  /** Whether the other hashes into equally many partitions. */
  equals(other: Partitioner): boolean {
    return other.constructor === this.constructor && other.numPartitions === this.numPartitions
  }
}

/** By the hash's high bits, since tables use the low ones and would otherwise fill unevenly within a partition. */
export function partitionOfHash(hash: number, numPartitions: number): number {
  return Math.floor(((hash >>> 0) * numPartitions) / 2 ** 32)
}

export interface Ordering<K> {
  /** The default is true. */
  ascending?: boolean
  /** As for `Array.prototype.sort`. The default orders numbers by value, strings by code unit, arrays by element. */
  compare?: (a: K, b: K) => number
}

export const ORDERING_OPTIONS = { ascending: 'flag', compare: 'value' } as const

export function comparatorOf<K>({ ascending = true, compare = compareKeys }: Ordering<K>): (a: K, b: K) => number {
  return ascending ? compare : (a, b) => compare(b, a)
}

export function samePartitioner(a: Partitioner | undefined, b: Partitioner | undefined): boolean {
  return a !== undefined && b !== undefined && (a === b || a.equals?.(b) === true)
}
