import { copyValue } from '../../core/data/copy.js'
import { type Duration, toMilliseconds } from '../../core/duration.js'
import { checkPair, type Pair } from '../../core/shuffle/combiner-table.js'
import type { Batch } from '../engine/batch.js'
import { copiedPairs, rddOf } from '../operators/driver-records.js'
import type { Flow, Operator } from '../operators/operator.js'
import { isDue, slideOf } from '../windows/span.js'
import { KeyState, type State } from './key-state.js'
import { KeyedState, type StateOptions } from './keyed-state.js'
import type { StateStore } from './state-store.js'
import { Timeouts } from './timeouts.js'

export type MappingFunction<K, V, S, U> = (key: K, value: V, state: State<S>) => U | undefined

export interface MapWithStateOptions<K, S> extends StateOptions<K, S> {
  /** A key with no record for longer than this gets a last call, without a value, and loses its state. */
  timeout?: Duration
}

/** Calls the function for each pair, in order. A batch costs what it touches, however many keys there are. */
export class MapWithStateOperator<K, V, S, U> implements Operator<U> {
  readonly parents: readonly [Operator<Pair<K, V>>]
  readonly state: StateStore
  readonly #mapping: MappingFunction<K, V | undefined, S, U>
  readonly #keyed: KeyedState<K, S>
  readonly #timeouts: Timeouts<K>
  readonly #everyTicks: number
  #hasBegun = false

  constructor(
    parent: Operator<Pair<K, V>>,
    mapping: MappingFunction<K, V | undefined, S, U>,
    options: MapWithStateOptions<K, S>,
    interval: number,
  ) {
    this.parents = [parent]
    this.#everyTicks = slideOf(parent) || 1
    this.#mapping = mapping
    this.#keyed = new KeyedState('mapWithState', parent, mapping, options)
    this.state = this.#keyed.store
    const timeout =
      options.timeout === undefined ? undefined : toMilliseconds(options.timeout, "mapWithState's timeout")
    this.#timeouts = new Timeouts(this.state, timeout && Math.floor(timeout / interval) + 1)
  }

  wantsEmptyBatch(): boolean {
    return true
  }

  async compute(batch: Batch): Promise<Flow<U> | undefined> {
    const { tick } = batch.plan
    const { states } = this.#keyed
    if (!this.#hasBegun) {
      await this.#keyed.begin()
      this.#timeouts.begin(states.entries.keys, tick)
      this.#hasBegun = true
    }
    const pairs = await batch.flowOf(this.parents[0])?.rdd.collect()
    const isClosing = isDue(batch.plan, this.#everyTicks)
    if (!pairs && !isClosing) return undefined

    const results: U[] = []
    for (const pair of pairs ?? []) this.#map(checkPair(pair)[0], pair[1], tick, results)
    for (const key of isClosing ? this.#timeouts.expire(tick) : []) {
      const last = states.entries.get(key)
      states.delete(key)
      const result = last === undefined ? undefined : this.#mapping(key, undefined, new KeyState(last, true))
      if (result !== undefined) results.push(result)
    }
    return { rdd: rddOf(batch.context, 'mapWithState', [results]) }
  }

  /** Every key with its state, as each tick closes. */
  snapshots(): Operator<[K, S]> {
    const slide = this.#everyTicks
    return {
      parents: [this],
      signature: ['stateSnapshots'],
      slide,
      compute: ({ context, plan }) =>
        isDue(plan, slide)
          ? { rdd: rddOf(context, 'stateSnapshots', [copiedPairs(this.#keyed.states.entries)]) }
          : undefined,
    }
  }

  #map(key: K, value: V, tick: number, results: U[]): void {
    const { states } = this.#keyed
    const before = states.entries.get(key)
    const state = new KeyState(before, false)
    const result = this.#mapping(key, value, state)
    const after = state.get()
    // An object may have been changed in place, and a later call may change it again under a result that holds it.
    const isMutable = typeof after === 'object'
    if (result !== undefined) results.push(isMutable ? copyValue(result) : result)
    if (after === undefined) states.delete(key)
    else {
      if (isMutable || !Object.is(after, before)) states.set(key, after)
      this.#timeouts.touch(key, tick)
    }
  }
}
