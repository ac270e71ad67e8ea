import type { FixedPointVector } from './fixed-point.js'
import { NumberList, Table, type Vector } from './memory.js'

const SEGMENT = 128

/**
 * Edge records by time. They are appended to a log in segments, at 4 bytes each and in any order of time. A binary
 * heap holds each full segment by its earliest time, and takes in a segment's records only when that time has come.
 *
 * Removing a record leaves its entry behind. An entry counts only if its row is still queued and has the entry's time,
 * and the log is written anew when most entries are stale.
 */
export class ExpiryQueue {
  readonly #records: Table
  readonly #times: FixedPointVector
  /** A bit a record. */
  readonly #queued: Vector<Int32Array>
  readonly #segments: Table
  readonly #log: Vector<Int32Array>
  /** The segment that is being filled, which is not in the heap. */
  #tail: number
  #tailLength = 0
  #tailEarliest = Number.POSITIVE_INFINITY
  /** The heap: times, and beside them records or negated segments. */
  readonly #keys: NumberList<Float64Array>
  readonly #items: NumberList<Int32Array>
  #live = 0
  #entries = 0

  constructor(records: Table, times: FixedPointVector) {
    this.#records = records
    this.#times = times
    this.#queued = records.column(Int32Array, 1 / 32)
    this.#segments = new Table(records.memory)
    this.#log = this.#segments.column(Int32Array, SEGMENT)
    this.#tail = this.#segments.allocate()
    this.#keys = new NumberList(records.memory, Float64Array)
    this.#items = new NumberList(records.memory, Int32Array)
  }

  /** The earliest record, if its time is at or before `horizon`. Otherwise 0. */
  due(horizon: number): number {
    for (;;) {
      const first = this.#keys.length === 0 ? Number.POSITIVE_INFINITY : this.#keys.values[0]
      if (Math.min(first, this.#tailEarliest) > horizon || this.#live === 0) return 0
      if (this.#tailEarliest < first) {
        this.#open(this.#tail, this.#tailLength)
        this.#startTail()
        continue
      }
      const item = this.#items.values[0]
      if (item > 0 && this.#has(item) && this.#times.get(item) === first) return item
      this.#pop()
      if (item < 0) this.#open(-item, SEGMENT)
      else this.#entries--
    }
  }

  add(record: number): void {
    if (this.#entries > 2 * this.#live + SEGMENT + (this.#records.end >> 5)) this.#rewrite()
    this.#queued.values[record >> 5] |= 1 << record
    this.#live++
    this.#append(record)
  }

  remove(record: number): void {
    if (!this.#has(record)) return
    this.#queued.values[record >> 5] &= ~(1 << record)
    this.#live--
  }

  #has(record: number): boolean {
    return (this.#queued.values[record >> 5] & (1 << record)) !== 0
  }

  #append(record: number): void {
    this.#entries++
    this.#log.values[this.#tail * SEGMENT + this.#tailLength] = record
    this.#tailEarliest = Math.min(this.#tailEarliest, this.#times.get(record))
    if (++this.#tailLength < SEGMENT) return
    this.#push(this.#tailEarliest, -this.#tail)
    this.#startTail()
  }

  #startTail(): void {
    this.#tail = this.#segments.allocate()
    this.#tailLength = 0
    this.#tailEarliest = Number.POSITIVE_INFINITY
  }

  /** Moves a segment's records into the heap. */
  #open(segment: number, length: number): void {
    for (let at = segment * SEGMENT, end = at + length; at < end; at++) {
      const record = this.#log.values[at]
      if (this.#has(record)) this.#push(this.#times.get(record), record)
      else this.#entries--
    }
    this.#segments.release(segment)
  }

  #rewrite(): void {
    this.#keys.length = this.#items.length = this.#entries = 0
    this.#segments.releaseUnused(() => false)
    this.#startTail()
    for (let record = 1; record < this.#records.end; record++) if (this.#has(record)) this.#append(record)
  }

  #push(key: number, item: number): void {
    this.#keys.push(key)
    this.#items.push(item)
    const keys = this.#keys.values
    const items = this.#items.values
    let at = this.#keys.length - 1
    for (; at > 0 && key < keys[(at - 1) >> 1]; at = (at - 1) >> 1) {
      keys[at] = keys[(at - 1) >> 1]
      items[at] = items[(at - 1) >> 1]
    }
    keys[at] = key
    items[at] = item
  }

  #pop(): void {
    const key = this.#keys.pop()
    const item = this.#items.pop()
    const { values: keys, length } = this.#keys
    const items = this.#items.values
    let at = 0
    for (let child = 1; child < length; at = child, child = 2 * at + 1) {
      if (child + 1 < length && keys[child + 1] < keys[child]) child++
      if (keys[child] >= key) break
      keys[at] = keys[child]
      items[at] = items[child]
    }
    keys[at] = key
    items[at] = item
  }
}
