import { copyValue, KeyMap } from '../../../core/data/index.js'
import type { Pair } from '../../../core/index.js'

export type Merge<V> = (a: V, b: V) => V

/** Each key's total over a window, kept up as values enter and leave. A key goes with the last of its values. */
export class RunningTotals<K, V> {
  readonly #totals = new KeyMap<K, { total: V; values: number }>()
  readonly #add: Merge<V>
  readonly #subtract: Merge<V>

  constructor(add: Merge<V>, subtract: Merge<V>) {
    this.#add = add
    this.#subtract = subtract
  }

  // The functions may change a total in place, so none may share anything with the values that the window keeps.

  enter(pairs: readonly Pair<K, V>[]): void {
    for (const [key, value] of pairs) {
      const entry = this.#totals.get(key)
      if (entry) {
        entry.total = this.#add(entry.total, copyValue(value))
        entry.values++
      } else this.#totals.add(key, { total: copyValue(value), values: 1 })
    }
  }

  leave(pairs: readonly Pair<K, V>[]): void {
    for (const [key, value] of pairs) {
      const entry = this.#totals.get(key)
      if (entry && --entry.values > 0) entry.total = this.#subtract(entry.total, copyValue(value))
      else this.#totals.delete(key)
    }
  }

  pairs(): [K, V][] {
    const { keys, values } = this.#totals
    return keys.map((key, index) => [key, copyValue(values[index].total)])
  }
}
