import { getHeapStatistics } from 'node:v8'
import { LimitError } from '../core/errors.js'
import { formatDuration, optionName } from '../core/util/index.js'
import { Path, type Value, WholeFloat } from './values/values.js'

const STEPS_A_CHECK = 4096
const MOST_DEPTH = 100
/** A few seconds' work at the worst. */
const MOST_STEPS_AT_ONCE = 2 ** 22
/** Of the heap that is free when a query starts. V8 collects its garbage before that alone fills half. */
const SHARE_OF_HEAP = 0.7

export interface Limits {
  /** Milliseconds. */
  timeout: number
  maxSteps: number
  maxRows: number
  /** Bytes. */
  maxMemory: number
}

export const pastLimit = (problem: string) => new LimitError('QUERY_LIMIT', problem)

/** What a query has used of its limits. A step is an edge or a row looked at, or an item of a list. */
export class Budget {
  readonly limits: Limits
  /** Bytes, by estimate, of what sorts, groups and results hold. */
  held = 0
  #steps = 0
  #nextCheck = 0
  #deadline = Number.POSITIVE_INFINITY
  /** The estimate leaves out values that are only passing through, of which a query can have many at once. */
  #mostHeap = Number.POSITIVE_INFINITY

  constructor(limits: Limits) {
    this.limits = limits
    this.restart()
  }

  /** Counts time and steps anew, with `spareSteps` that do not count. */
  restart(spareSteps = 0): void {
    const { timeout, maxSteps } = this.limits
    this.#steps = -spareSteps
    this.#nextCheck = Math.min(STEPS_A_CHECK, maxSteps)
    // A standing query has no timeout, and is judged only by what is the same in a replay.
    if (!Number.isFinite(timeout)) return
    this.#deadline = performance.now() + timeout
    const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics()
    this.#mostHeap = used + SHARE_OF_HEAP * (limit - used)
  }

  spend(steps: number): void {
    this.#steps += steps
    if (this.#steps > this.#nextCheck) this.#check()
  }

  /** For a search in text, which cannot be stopped once it has begun. */
  spendOnSearch(steps: number): void {
    if (steps > MOST_STEPS_AT_ONCE) throw pastLimit('The query searches too long a text for too long a pattern')
    this.spend(steps)
  }

  /** For a value that is about to be made, and is not kept. */
  allow(bytes: number, steps = bytes / 64): void {
    this.spend(steps)
    if (this.held + bytes <= this.limits.maxMemory) return
    const megabytes = Math.round(this.limits.maxMemory / 2 ** 20)
    throw pastLimit(`The query needs more than ${megabytes} MB: narrow it, or raise ${optionName('maxQueryMemory')}`)
  }

  /** Counts one pass over a value, such as making or comparing it, and returns it unless it is too large. */
  checked(value: Value): Value {
    if (typeof value === 'string' || Array.isArray(value) || value instanceof Map) this.allow(this.sizeOf(value))
    return value
  }

  hold(bytes: number): void {
    this.allow(bytes)
    this.held += bytes
  }

  /** In a result, vertices and edges have their ids and properties with them. */
  sizeOfResult(values: Value[]): number {
    return this.sizeOf(values, 0, 400)
  }

  /** A part that occurs twice counts twice, so that no value takes long to compare or print. */
  sizeOf(value: Value, depth = 0, elementBytes = 64): number {
    if (typeof value === 'string') return 24 + 2 * value.length
    if (typeof value !== 'object' || value === null) return 8
    if (value instanceof Path) return 2 * elementBytes * value.vertices.length
    if (!Array.isArray(value) && !(value instanceof Map)) return value instanceof WholeFloat ? 8 : elementBytes
    if (depth === MOST_DEPTH) throw pastLimit(`The query nests lists or maps more than ${MOST_DEPTH} deep`)
    let bytes = Array.isArray(value) ? 32 : 128 + 32 * value.size
    for (const item of value.values()) bytes += this.sizeOf(item, depth + 1, elementBytes)
    this.allow(bytes)
    return bytes
  }

  checkRows(rows: number): void {
    if (rows <= this.limits.maxRows) return
    const advice = `narrow it, add a LIMIT, or raise ${optionName('maxRows')}`
    throw pastLimit(`The query has more than ${this.limits.maxRows} rows: ${advice}`)
  }

  #check(): void {
    const { timeout, maxSteps } = this.limits
    const advice = (option: string) => `narrow its pattern, or raise ${optionName(option)}`
    if (this.#steps > maxSteps) throw pastLimit(`The query takes more than ${maxSteps} steps: ${advice('maxSteps')}`)
    if (performance.now() > this.#deadline) {
      throw pastLimit(`The query takes longer than ${formatDuration(timeout)}: ${advice('timeout')}`)
    }
    if (Number.isFinite(this.#mostHeap) && getHeapStatistics().used_heap_size > this.#mostHeap) {
      throw pastLimit('The query needs more memory than the process has left: narrow it')
    }
    this.#nextCheck = Math.min(this.#steps + STEPS_A_CHECK, maxSteps)
  }
}
