import { isDeepStrictEqual } from 'node:util'
import { copyValue } from '../../../core/data/index.js'
import { UsageError } from '../../../core/errors.js'
import { warnOnce } from '../../../core/util/index.js'

/** One key's state, for the length of one call of a `mapWithState` function. */
export interface State<S> {
  /** Whether the key has a state. */
  exists(): boolean
  /** The state, or `undefined` if the key has none. It may be changed in place. */
  get(): S | undefined
  /** Sets the key's state. Changes made to that object before the call returns count too. */
  update(state: S): void
  /** Drops the key's state. */
  remove(): void
  /** Whether this is the last call for a key that has been idle too long. Its state goes when the call returns. */
  isTimingOut(): boolean
}

/**
 * An object given to `update` may be a record or a constant that many keys start from, so the state becomes a copy of
 * it. The function may also go on changing that object, so the copy is taken as late as it can be.
 */
export class KeyState<S> implements State<S> {
  #value: S | undefined
  /** The object last given to `update`, and, once `get` has had to copy it, what it held then. */
  #given: { object: S; seen?: S } | undefined
  readonly #isTimingOut: boolean

  constructor(value: S | undefined, isTimingOut: boolean) {
    this.#value = value
    this.#isTimingOut = isTimingOut
  }

  exists(): boolean {
    return this.#value !== undefined
  }

  get(): S | undefined {
    if (this.#catchUp() && this.#given) this.#given.seen = copyValue(this.#value)
    return this.#value
  }

  /** The state to keep, once the function has returned. */
  settle(): S | undefined {
    this.#catchUp()
    return this.#value
  }

  update(state: S): void {
    if (this.#isTimingOut) {
      const message = 'mapWithState: a state that is timing out cannot be updated. Check state.isTimingOut() first'
      throw new UsageError('STATE_TIMING_OUT', message)
    }
    if (state === this.#value) return
    this.#value = state
    this.#given = typeof state === 'object' && state !== null ? { object: state } : undefined
  }

  remove(): void {
    this.#value = undefined
    this.#given = undefined
  }

  isTimingOut(): boolean {
    return this.#isTimingOut
  }

  /** Copies the given object, unless the state is already a copy of it as it is now. */
  #catchUp(): boolean {
    if (!this.#given) return false
    const { object, seen } = this.#given
    if (seen !== undefined && isDeepStrictEqual(object, seen)) return false
    if (seen !== undefined && !isDeepStrictEqual(this.#value, seen)) {
      const message =
        'mapWithState: both the object given to update() and the one from get() were changed, and only the second counts'
      warnOnce('STATE_CHANGED_TWICE', message)
      return false
    }
    this.#value = copyValue(object)
    return true
  }
}
