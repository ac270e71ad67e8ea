import { copyValue } from '../../../core/data/index.js'
import { checkPair, type Pair } from '../../../core/index.js'
import { checkOptions, type Duration, toMilliseconds } from '../../../core/util/index.js'
import type { Batch } from '../../engine/batch.js'
import { copiedPairs } from '../driver-records.js'
import type { Flow, Operator } from '../operator.js'
import { isDue, slideOf } from '../span.js'
import { KeyState, type State } from './key-state.js'
import { KeyedState, STATE_OPTIONS, type StateOptions, timeFor } from './keyed-state.js'
import type { Parts } from './shard.js'
import type { Table } from './table.js'
import type { Tables } from './tables.js'
import { Timeouts } from './timeouts.js'

export type MappingFunction<K, V, S, U> = (key: K, value: V, state: State<S>, time: number) => U | undefined

export interface MapWithStateOptions<K, S> extends StateOptions<K, S> {
  /** A key with no record for longer than this gets a last call, without a value, and loses its state. */
  timeout?: Duration
}

/** Calls the function for each pair, in order. A batch costs what it touches, however many keys there are. */
export class MapWithStateOperator<K, V, S, U> implements Operator<U> {
  readonly parents: readonly [Operator<Pair<K, V>>]
  readonly state: KeyedState<K, S, MappingShard<K, S>>
  readonly #mapping: MappingFunction<K, V | undefined, S, U>
  /** In ticks. */
  readonly #timeout: number | undefined
  readonly #everyTicks: number

  constructor(
    parent: Operator<Pair<K, V>>,
    mapping: MappingFunction<K, V | undefined, S, U>,
    options: MapWithStateOptions<K, S>,
    interval: number,
  ) {
    checkOptions(options, 'mapWithState', { ...STATE_OPTIONS, timeout: 'value' })
    this.parents = [parent]
    this.#everyTicks = slideOf(parent) || 1
    this.#mapping = mapping
    this.state = new KeyedState('mapWithState', parent, mapping, options, MappingShard<K, S>)
    const timeout =
      options.timeout === undefined ? undefined : toMilliseconds(options.timeout, "mapWithState's timeout")
    this.#timeout = timeout && Math.floor(timeout / interval) + 1
  }

  wantsEmptyBatch(): boolean {
    return true
  }

  async compute(batch: Batch): Promise<Flow<U> | undefined> {
    await this.state.begin(batch)
    const input = batch.flowOf(this.parents[0])?.rdd
    const isClosing = isDue(batch.plan, this.#everyTicks)
    const time = timeFor(this.#mapping, batch)
    const args = { mapping: this.#mapping, timeout: this.#timeout, tick: batch.plan.tick, time, isClosing }
    // Even with nothing to map, since timeouts count from the first batch.
    const rdd = await this.state.backend.update(batch, {
      name: 'mapWithState',
      input,
      apply: mapPairs<K, V, S, U>,
      args,
    })
    return input || isClosing ? { rdd } : undefined
  }

  /** Every key with its state, as each tick closes. */
  snapshots(): Operator<[K, S]> {
    const slide = this.#everyTicks
    const copying = { name: 'stateSnapshots', apply: copyStates<K, S>, args: undefined, keepsKeys: true }
    return {
      parents: [this],
      signature: ['stateSnapshots'],
      slide,
      compute: async (batch) =>
        isDue(batch.plan, slide) ? { rdd: await this.state.backend.update(batch, copying) } : undefined,
    }
  }
}

export class MappingShard<K, S> {
  readonly states: Table<K, S>
  readonly timeouts: Timeouts<K>
  hasBegun = false

  constructor(tables: Tables) {
    this.states = tables.table('states')
    this.timeouts = new Timeouts(tables)
  }
}

interface Mapping<K, V, S, U> {
  mapping: MappingFunction<K, V | undefined, S, U>
  timeout: number | undefined
  tick: number
  time: number
  isClosing: boolean
}

export function mapPairs<K, V, S, U>(
  shard: MappingShard<K, S>,
  pairs: readonly Pair<K, V>[],
  { mapping, timeout, tick, time, isClosing }: Mapping<K, V, S, U>,
): Parts<U> {
  const { states, timeouts } = shard
  if (!shard.hasBegun) timeouts.begin(states.entries.keys, tick, timeout)
  shard.hasBegun = true
  const results: U[] = []
  for (const pair of pairs) {
    const key = checkPair(pair)[0]
    const before = states.entries.get(key)
    const state = new KeyState(before, false)
    const result = mapping(key, pair[1], state, time)
    const after = state.settle()
    // An object may have been changed in place, and a later call may change it again under a result that holds it.
    const isMutable = typeof after === 'object'
    if (result !== undefined) results.push(isMutable ? copyValue(result) : result)
    if (after === undefined) states.delete(key)
    else {
      if (isMutable || !Object.is(after, before)) states.set(key, after)
      timeouts.touch(key, tick)
    }
  }
  for (const key of isClosing ? timeouts.expire(tick) : []) {
    const last = states.entries.get(key)
    states.delete(key)
    const result = last === undefined ? undefined : mapping(key, undefined, new KeyState(last, true), time)
    if (result !== undefined) results.push(result)
  }
  return [results]
}

export function copyStates<K, S>({ states }: MappingShard<K, S>): Parts<[K, S]> {
  return [copiedPairs(states.entries)]
}
