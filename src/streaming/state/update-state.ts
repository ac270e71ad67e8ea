import { copyValue } from '../../core/data/copy.js'
import { KeyMap } from '../../core/data/key-map.js'
import { checkPair, type Pair } from '../../core/shuffle/combiner-table.js'
import type { Batch } from '../engine/batch.js'
import { rddOf } from '../operators/driver-records.js'
import type { Flow, Operator } from '../operators/operator.js'
import { Panes } from '../windows/panes.js'
import { isDue, slideOf } from '../windows/span.js'
import { KeyedState, type StateOptions } from './keyed-state.js'
import type { StateStore } from './state-store.js'

export type UpdateFunction<K, V, S> = (values: V[], state: S | undefined, key: K) => S | undefined

/**
 * Calls the function once a tick for every key. The values of a tick's earlier batches wait for its last, so that
 * the result does not depend on how a backlog was cut.
 */
export class UpdateStateOperator<K, V, S> implements Operator<[K, S]> {
  readonly parents: readonly [Operator<Pair<K, V>>]
  readonly state: StateStore
  readonly slide: number
  readonly #update: UpdateFunction<K, V, S>
  readonly #keyed: KeyedState<K, S>
  readonly #waiting: Panes<Pair<K, V>>

  constructor(parent: Operator<Pair<K, V>>, update: UpdateFunction<K, V, S>, options: StateOptions<K, S>) {
    this.parents = [parent]
    this.slide = slideOf(parent) || 1
    this.#update = update
    this.#keyed = new KeyedState('updateStateByKey', parent, update, options)
    this.state = this.#keyed.store
    this.#waiting = new Panes(this.state)
  }

  resumed(): void {
    this.#waiting.resume()
  }

  wantsEmptyBatch(): boolean {
    return true
  }

  async compute(batch: Batch): Promise<Flow<[K, S]> | undefined> {
    await this.#keyed.begin()
    const pairs = (await batch.flowOf(this.parents[0])?.rdd.collect()) ?? []
    if (!isDue(batch.plan, this.slide)) {
      this.#waiting.add(batch.plan.tick, pairs)
      return undefined
    }
    const updated = this.#updateAll(grouped([...this.#waiting.removeUpTo(Infinity), pairs]))
    return { rdd: rddOf(batch.context, 'updateStateByKey', [updated]) }
  }

  /** The function gets a copy of each state, so a stored one never changes and can be given out as it is. */
  #updateAll(arrived: KeyMap<K, V[]>): [K, S][] {
    const { states } = this.#keyed
    const { entries, isCheckpointed } = states
    const keys = [...entries.keys, ...arrived.keys.filter((key) => !entries.has(key))]
    const before = [...entries.values]
    const updated: [K, S][] = []
    for (const [index, key] of keys.entries()) {
      const copy = isCheckpointed ? this.state.copyOf(before[index]) : copyValue(before[index])
      const next = this.#update(arrived.get(key) ?? [], copy, key)
      if (next === undefined) states.delete(key)
      else {
        const isKept = isCheckpointed ? this.state.isSame(next, before[index]) : Object.is(next, before[index])
        if (!isKept) states.set(key, next)
        updated.push([key, next])
      }
    }
    return updated
  }
}

function grouped<K, V>(arrays: (readonly Pair<K, V>[])[]): KeyMap<K, V[]> {
  const groups = new KeyMap<K, V[]>()
  for (const pairs of arrays) {
    for (const pair of pairs) {
      const index = groups.indexOf(checkPair(pair)[0])
      if (index < 0) groups.add(pair[0], [pair[1]])
      else groups.values[index].push(pair[1])
    }
  }
  return groups
}
