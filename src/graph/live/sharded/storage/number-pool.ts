import { LimitError } from '../../../../core/errors.js'
import { type Memory, NumberList, Vector } from '../../storage/memory.js'

/*
 * A checkpoint names vertices and edge records by number, from 1. A shard owns those with one value of
 * `number % shards`, so it can give numbers out without asking the others.
 */

export const shardOfNumber = (number: number, shards: number) => (number - 1) % shards

/** A number's place among those of its shard, from 1. */
export const indexOfNumber = (number: number, shards: number) => Math.floor((number - 1) / shards) + 1

export const numberAt = (index: number, shard: number, shards: number) => (index - 1) * shards + shard + 1

/** The numbers that one shard can give out: its own, and any that it has been given back. */
export class NumberPool {
  readonly #shard: number
  readonly #shards: number
  readonly #what: string
  readonly #free: NumberList<Int32Array>
  /** By index: whether a checkpoint that is being loaded uses the number. */
  readonly #loaded: Vector<Uint8Array>
  #count = 0

  constructor(memory: Memory, shard: number, shards: number, what: string) {
    this.#shard = shard
    this.#shards = shards
    this.#what = what
    this.#free = new NumberList(memory, Int32Array)
    this.#loaded = new Vector(memory, Uint8Array)
  }

  /** None of the shard's own numbers from this one on is in use. */
  get end(): number {
    return this.#count === 0 ? 1 : this.#numberOf(this.#count) + 1
  }

  take(): number {
    if (this.#free.length > 0) return this.#free.pop()
    const number = this.#numberOf(++this.#count)
    if (number < 2 ** 31 - 1) return number
    throw new LimitError('GRAPH_TOO_LARGE', `The graph has 2 billion ${this.#what}, its limit. Set a window`)
  }

  giveBack(number: number): void {
    this.#free.push(number)
  }

  /** Notes that a checkpoint uses one of the shard's own numbers. */
  reserve(number: number): void {
    const index = indexOfNumber(number, this.#shards)
    this.#loaded.reserve(index + 1)
    this.#loaded.values[index] = 1
    this.#count = Math.max(this.#count, index)
  }

  /** Frees the numbers between those that were reserved. */
  finishLoading(): void {
    for (let index = this.#count; index > 0; index--)
      if (!this.#loaded.values[index]) this.giveBack(this.#numberOf(index))
  }

  #numberOf(index: number): number {
    return numberAt(index, this.#shard, this.#shards)
  }
}
