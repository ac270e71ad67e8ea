import { copyValue } from '../../core/data/copy.js'
import { UsageError } from '../../core/errors.js'
import { RDD } from '../../core/index.js'
import { checkFunction, checkOptions } from '../../core/operators/narrow.js'
import { checkPair, type Pair } from '../../core/shuffle/combiner-table.js'
import type { Operator } from '../operators/operator.js'
import { StateStore } from './state-store.js'
import type { Table } from './table.js'

export interface StateOptions<K, S> {
  /** Its key in the checkpoint. With a name, the state survives any edit of the code. */
  name?: string
  /** What the state starts from when the checkpoint does not have it yet. */
  initialState?: RDD<Pair<K, S>> | Iterable<Pair<K, S>>
}

/** What both kinds of keyed state share. The driver holds it, so no task that is tried again can change it twice. */
export class KeyedState<K, S> {
  readonly store: StateStore
  readonly states: Table<K, S>
  readonly #facts: Table<'hasBegun', true>
  #initial: StateOptions<K, S>['initialState']

  constructor(call: string, parent: Operator, fn: unknown, options: StateOptions<K, S>) {
    const { name, initialState } = checkOptions(options, call, "name: 'counts'")
    if (initialState !== undefined && !(initialState instanceof RDD) && !(Symbol.iterator in Object(initialState))) {
      throw new UsageError('BAD_ARGUMENT', `${call}: initialState must be an RDD, a Map or an array of pairs`)
    }
    this.store = new StateStore(call, name, parent, [checkFunction(fn, call)])
    this.states = this.store.table('states')
    this.#facts = this.store.table('facts')
    this.#initial = initialState
  }

  /** Takes in the initial state, if this is the first batch that the state has ever seen. */
  async begin(): Promise<void> {
    const initial = this.#initial ?? []
    this.#initial = undefined
    if (this.#facts.entries.has('hasBegun')) return
    this.#facts.set('hasBegun', true)
    for (const pair of initial instanceof RDD ? await initial.collect() : initial) {
      const [key, state] = checkPair<Pair<K, S>>(pair)
      if (state !== undefined) this.states.set(key, copyValue(state))
    }
  }
}
