import { IndexedHeap } from './indexed-heap.js'
import type { Table, Vector } from './memory.js'

/** Edge records by time. Those that come in order join a list at constant cost; only the others go in a heap. */
export class ExpiryQueue {
  readonly #times: Vector<Float64Array>
  /** A ring through row 0, from the oldest record to the newest. */
  readonly #next: Vector<Int32Array>
  readonly #previous: Vector<Int32Array>
  readonly #table: Table
  #stragglers: IndexedHeap | undefined

  constructor(table: Table, times: Vector<Float64Array>) {
    this.#table = table
    this.#times = times
    this.#next = table.column(Int32Array)
    this.#previous = table.column(Int32Array)
  }

  /** A record whose time is at or before `horizon`, or 0. */
  due(horizon: number): number {
    const times = this.#times.values
    const listed = this.#next.values[0]
    if (listed !== 0 && times[listed] <= horizon) return listed
    const straggler = this.#stragglers?.first ?? 0
    return straggler !== 0 && times[straggler] <= horizon ? straggler : 0
  }

  add(record: number): void {
    const times = this.#times
    const previous = this.#previous.values
    const newest = previous[0]
    if (newest !== 0 && times.values[record] < times.values[newest]) {
      this.#stragglers ??= new IndexedHeap(this.#table, (a, b) => times.values[a] < times.values[b])
      this.#stragglers.place(record)
      return
    }
    previous[record] = newest
    previous[0] = this.#next.values[newest] = record
    this.#next.values[record] = 0
  }

  remove(record: number): void {
    if (this.#stragglers?.has(record)) {
      this.#stragglers.remove(record)
      return
    }
    const next = this.#next.values
    const previous = this.#previous.values
    next[previous[record]] = next[record]
    previous[next[record]] = previous[record]
  }
}
