import { copyValue, KeyMap } from '../../../core/data/index.js'
import { checkPair, type Pair } from '../../../core/index.js'
import { checkOptions } from '../../../core/util/index.js'
import type { Batch } from '../../engine/batch.js'
import type { Flow, Operator } from '../operator.js'
import { isDue, slideOf } from '../span.js'
import { KeyedState, STATE_OPTIONS, type StateOptions, timeFor } from './keyed-state.js'
import { Panes } from './panes.js'
import type { Parts, Place } from './shard.js'
import type { Table } from './table.js'
import type { Tables } from './tables.js'

export type UpdateFunction<K, V, S> = (values: V[], state: S | undefined, key: K, time: number) => S | undefined

/**
 * Calls the function once a tick for every key. The values of a tick's earlier batches wait for its last, so that
 * the result does not depend on how a backlog was cut.
 */
export class UpdateStateOperator<K, V, S> implements Operator<[K, S]> {
  readonly parents: readonly [Operator<Pair<K, V>>]
  readonly state: KeyedState<K, S, UpdatingShard<K, V, S>>
  readonly slide: number
  readonly #update: UpdateFunction<K, V, S>

  constructor(parent: Operator<Pair<K, V>>, update: UpdateFunction<K, V, S>, options: StateOptions<K, S>) {
    checkOptions(options, 'updateStateByKey', STATE_OPTIONS)
    this.parents = [parent]
    this.slide = slideOf(parent) || 1
    this.#update = update
    this.state = new KeyedState('updateStateByKey', parent, update, options, UpdatingShard<K, V, S>)
  }

  wantsEmptyBatch(): boolean {
    return true
  }

  async compute(batch: Batch): Promise<Flow<[K, S]> | undefined> {
    await this.state.begin(batch)
    const { backend } = this.state
    const shared = { name: 'updateStateByKey', input: batch.flowOf(this.parents[0])?.rdd, keepsKeys: true }
    if (isDue(batch.plan, this.slide)) {
      const args = { update: this.#update, time: timeFor(this.#update, batch) }
      return { rdd: await backend.update(batch, { ...shared, apply: updateAll<K, V, S>, args }) }
    }
    const args = { batch: batch.plan.batch, tick: batch.plan.tick }
    if (shared.input) await backend.update(batch, { ...shared, apply: keepWaiting<K, V, S>, args })
    return undefined
  }
}

export class UpdatingShard<K, V, S> {
  readonly tables: Tables
  readonly states: Table<K, S>
  readonly waiting: Panes<Pair<K, V>>

  constructor(tables: Tables, place: Place) {
    this.tables = tables
    this.states = tables.table('states')
    this.waiting = new Panes(tables, place)
  }

  resume(): void {
    this.waiting.resume({ isKeyed: true })
  }
}

export function keepWaiting<K, V, S>(
  { waiting }: UpdatingShard<K, V, S>,
  pairs: readonly Pair<K, V>[],
  when: { batch: number; tick: number },
): Parts<never> {
  waiting.add(when, pairs)
  return []
}

/** The function gets a copy of each state, so a stored one never changes and can be given out as it is. */
export function updateAll<K, V, S>(
  { tables, states, waiting }: UpdatingShard<K, V, S>,
  pairs: readonly Pair<K, V>[],
  { update, time }: { update: UpdateFunction<K, V, S>; time: number },
): Parts<[K, S]> {
  const arrived = grouped([...waiting.removeUpTo(Infinity), pairs])
  const { entries, isCheckpointed } = states
  const keys = [...entries.keys, ...arrived.keys.filter((key) => !entries.has(key))]
  const before = [...entries.values]
  const updated: [K, S][] = []
  for (const [index, key] of keys.entries()) {
    const copy = isCheckpointed ? tables.copyOf(before[index]) : copyValue(before[index])
    const next = update(arrived.get(key) ?? [], copy, key, time)
    if (next === undefined) states.delete(key)
    else {
      const isKept = isCheckpointed ? tables.isSame(next, before[index]) : Object.is(next, before[index])
      if (!isKept) states.set(key, next)
      updated.push([key, next])
    }
  }
  return [updated]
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
