import { chunksOf } from '../../core/plan/kernel.js'
import type { StateStore } from '../state/state-store.js'
import type { Table } from '../state/table.js'

type Pane<T> = readonly [tick: number, records: readonly T[]]

/** Records by tick, oldest first. They are stored in numbered pieces, so each is logged once and snapshots can pause. */
export class Panes<T> {
  readonly #table: Table<number, Pane<T>>
  /** The table's keys run from `#first` up to `#end`. */
  #first = 0
  #end = 0

  constructor(store: StateStore) {
    this.#table = store.table('panes')
  }

  /** To be called once the store has been loaded. */
  resume(): void {
    const { keys } = this.#table.entries
    this.#first = keys.reduce((least, key) => Math.min(least, key), keys[0] ?? 0)
    this.#end = this.#first + keys.length
  }

  add(tick: number, records: readonly T[]): void {
    if (records.length > 0) for (const piece of chunksOf(records)) this.#table.set(this.#end++, [tick, piece])
  }

  all(): (readonly T[])[] {
    return Array.from({ length: this.#end - this.#first }, (_, index) => this.#at(this.#first + index)[1])
  }

  /** Takes out the records of this tick and earlier ones. */
  removeUpTo(tick: number): (readonly T[])[] {
    const removed: (readonly T[])[] = []
    while (this.#first < this.#end && this.#at(this.#first)[0] <= tick) {
      removed.push(this.#at(this.#first)[1])
      this.#table.delete(this.#first++)
    }
    return removed
  }

  #at(key: number): Pane<T> {
    return this.#table.entries.get(key) as Pane<T>
  }
}
