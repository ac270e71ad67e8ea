import { LimitError } from '../../../../core/errors.js'
import { Column, type Memory, NumberList } from '../../storage/memory.js'

/*
 * A checkpoint names vertices and edge records by number, from 1. Shards take turns in that range, so that each can
 * give numbers out without asking the others.
 */

export const shardOfNumber = (number: number, shards: number) => (number - 1) % shards

/** A number's place among those of its shard, from 1. */
export const turnOfNumber = (number: number, shards: number) => Math.floor((number - 1) / shards) + 1

export const numberOfTurn = (turn: number, shard: number, shards: number) => (turn - 1) * shards + shard + 1

/** The numbers that one shard can give out: its own, and any that it has been given back. */
export class NumberPool {
  readonly #shard: number
  readonly #shards: number
  readonly #what: string
  readonly #free: NumberList<Int32Array>
  /** By turn: whether a checkpoint that is being loaded uses the number. */
  readonly #loaded: Column<Uint8Array>
  #turns = 0

  constructor(memory: Memory, shard: number, shards: number, what: string) {
    this.#shard = shard
    this.#shards = shards
    this.#what = what
    this.#free = new NumberList(memory, Int32Array)
    this.#loaded = new Column(memory, Uint8Array)
  }

  /** None of the shard's own numbers from this one on is in use. */
  get end(): number {
    return this.#turns === 0 ? 1 : this.#numberOf(this.#turns) + 1
  }

  take(): number {
    if (this.#free.length > 0) return this.#free.pop()
    const number = this.#numberOf(++this.#turns)
    if (number < 2 ** 31 - 1) return number
    throw new LimitError('GRAPH_TOO_LARGE', `The graph has 2 billion ${this.#what}, its limit. Set a window`)
  }

  giveBack(number: number): void {
    this.#free.push(number)
  }

  /** Notes that a checkpoint uses one of the shard's own numbers. */
  reserve(number: number): void {
    const turn = turnOfNumber(number, this.#shards)
    this.#loaded.reserve(turn + 1)
    this.#loaded.values[turn] = 1
    this.#turns = Math.max(this.#turns, turn)
  }

  /** Frees the numbers between those that were reserved. */
  finishLoading(): void {
    for (let turn = this.#turns; turn > 0; turn--) if (!this.#loaded.values[turn]) this.giveBack(this.#numberOf(turn))
  }

  #numberOf(turn: number): number {
    return numberOfTurn(turn, this.#shard, this.#shards)
  }
}
