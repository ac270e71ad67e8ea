import type { Table } from './table.js'
import type { Tables } from './tables.js'

/**
 * Finds the keys that have been idle too long without looking at the others. Each key of `#lastSeen` is filed under
 * one tick, no later than the one at which it expires; if it turns out to have been seen since, it is filed again.
 */
export class Timeouts<K> {
  readonly #lastSeen: Table<K, number>
  readonly #filed = new Map<number, K[]>()
  #ticks: number | undefined
  #checkedUpTo = 0

  constructor(tables: Tables) {
    this.#lastSeen = tables.table('last seen')
  }

  /**
   * Called in the first batch after loading: a key expires `ticks` after it was last seen, or never. The checkpoint may
   * be from a program with another timeout, or with none.
   */
  begin(keys: readonly K[], tick: number, ticks: number | undefined): void {
    this.#ticks = ticks
    const { entries } = this.#lastSeen
    this.#checkedUpTo = tick - 1
    if (this.#ticks === undefined) {
      for (const key of entries.keys.toReversed()) this.#lastSeen.delete(key)
      return
    }
    for (const [key, seen] of entries) this.#file(key, Math.max(tick, seen + this.#ticks))
    for (const key of keys) if (!entries.has(key)) this.touch(key, tick - 1)
  }

  touch(key: K, tick: number): void {
    if (this.#ticks === undefined) return
    const { entries } = this.#lastSeen
    const seen = entries.get(key)
    if (seen !== tick) this.#lastSeen.set(key, tick)
    // The table's copy of the key, which holds no longer text alive.
    if (seen === undefined) this.#file(entries.keys[entries.size - 1], tick + this.#ticks)
  }

  /** The keys that expire as this tick closes. They are forgotten. */
  expire(tick: number): K[] {
    const expired: K[] = []
    while (this.#ticks !== undefined && this.#checkedUpTo < tick) {
      for (const key of this.#filed.get(++this.#checkedUpTo) ?? []) {
        const due = (this.#lastSeen.entries.get(key) as number) + this.#ticks
        if (due > tick) this.#file(key, due)
        else expired.push(key)
      }
      this.#filed.delete(this.#checkedUpTo)
    }
    for (const key of expired) this.#lastSeen.delete(key)
    return expired
  }

  #file(key: K, tick: number): void {
    const keys = this.#filed.get(tick)
    if (keys) keys.push(key)
    else this.#filed.set(tick, [key])
  }
}
