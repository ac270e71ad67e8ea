import { copyValue } from '../../../core/data/index.js'
import { UsageError } from '../../../core/errors.js'

/** One key's state, for the length of one call of a `mapWithState` function. */
export interface State<S> {
  /** Whether the key has a state. */
  exists(): boolean
  /** The state, or `undefined` if the key has none. It may be changed in place. */
  get(): S | undefined
  /** Sets the key's state. */
  update(state: S): void
  /** Drops the key's state. */
  remove(): void
  /** Whether this is the last call for a key that has been idle too long. Its state goes when the call returns. */
  isTimingOut(): boolean
}

export class KeyState<S> implements State<S> {
  #value: S | undefined
  readonly #isTimingOut: boolean

  constructor(value: S | undefined, isTimingOut: boolean) {
    this.#value = value
    this.#isTimingOut = isTimingOut
  }

  exists(): boolean {
    return this.#value !== undefined
  }

  get(): S | undefined {
    return this.#value
  }

  update(state: S): void {
    if (this.#isTimingOut) {
      const message = 'mapWithState: a state that is timing out cannot be updated. Check state.isTimingOut() first'
      throw new UsageError('STATE_TIMING_OUT', message)
    }
    // A new state may be part of a record, which a later change in place must leave alone.
    if (state !== this.#value) this.#value = copyValue(state)
  }

  remove(): void {
    this.#value = undefined
  }

  isTimingOut(): boolean {
    return this.#isTimingOut
  }
}
