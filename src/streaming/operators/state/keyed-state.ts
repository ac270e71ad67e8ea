import { copyValue } from '../../../core/data/index.js'
import { checkPair, type Pair, RDD } from '../../../core/index.js'
import { badArgument, checkFunction } from '../../../core/util/index.js'
import type { Batch } from '../../engine/batch.js'
import type { Operator } from '../operator.js'
import type { Parts, Shard, ShardClass } from './shard.js'
import { StateStore } from './state-store.js'
import type { Table } from './table.js'

export interface StateOptions<K, S> {
  /** Its key in the checkpoint. With a name, the state survives any edit of the code. */
  name?: string
  /** What the state starts from when the checkpoint does not have it yet. */
  initialState?: RDD<Pair<K, S>> | Iterable<Pair<K, S>>
}

export interface KeyedShard<K, S> extends Shard {
  readonly states: Table<K, S>
}

export const STATE_OPTIONS = { name: 'value', initialState: 'value' } as const

/** The batch's time, for a function that declares a fourth parameter. A default value there must stay in force. */
export function timeFor(fn: { length: number }, { plan }: Batch): number {
  return (fn.length >= 4 ? plan.time : undefined) as number
}

/** What both kinds of keyed state share. */
export class KeyedState<K, S, Kept extends KeyedShard<K, S>> extends StateStore<Kept> {
  #initial: StateOptions<K, S>['initialState']

  constructor(call: string, parent: Operator, fn: unknown, options: StateOptions<K, S>, shard: ShardClass<Kept>) {
    const { name, initialState } = options
    if (initialState !== undefined && !(initialState instanceof RDD) && !(Symbol.iterator in Object(initialState))) {
      throw badArgument(`${call}: initialState must be an RDD, a Map or an array of pairs`)
    }
    super({ kind: call, name, parent, signature: [checkFunction(fn, call)], shard, hasKeyedPanes: true })
    this.#initial = initialState
  }

  /** Takes in the initial state, if this is the first batch that the state has ever seen. That batch may run again. */
  async begin(batch: Batch): Promise<void> {
    const { metadata } = this.backend
    if (metadata.entries.has('hasBegun')) this.#initial = undefined
    else metadata.set('hasBegun', true)
    if (this.#initial === undefined) return
    const input = this.#initial instanceof RDD ? this.#initial : [...this.#initial]
    this.#initial = input
    await this.backend.update(batch, { name: 'initialState', input, apply: setStates<K, S>, args: undefined })
  }
}

export function setStates<K, S>({ states }: KeyedShard<K, S>, pairs: readonly Pair<K, S>[]): Parts<never> {
  for (const pair of pairs) {
    const [key, state] = checkPair<Pair<K, S>>(pair)
    if (state !== undefined) states.set(key, copyValue(state))
  }
  return []
}
