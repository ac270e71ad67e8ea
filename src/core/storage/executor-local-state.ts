import { lostState } from '../failures.js'

/**
 * Mutable objects that the tasks of a pinned node keep from job to job, in the thread or process that runs them.
 * Nothing here is copied, spilled or counted against the memory budget, and it is gone when its worker is.
 * `release(group)` frees it, provided that some node has been pinned to that group.
 */
export class ExecutorLocalState {
  /** By group, then by partition. */
  readonly #groups = new Map<number, Map<number, unknown>>()

  get<T>(group: number, partition: number): T | undefined {
    return this.#groups.get(group)?.get(partition) as T | undefined
  }

  /** As `get`, but fails the job with the code `STATE_LOST` if there is nothing. */
  require<T>(group: number, partition: number): T {
    const state = this.get<T>(group, partition)
    if (state === undefined) throw lostState(`The state of partition ${partition}`)
    return state
  }

  set<T>(group: number, partition: number, state: T): T {
    this.#groups.set(group, (this.#groups.get(group) ?? new Map()).set(partition, state))
    return state
  }

  drop(group: number): void {
    this.#groups.delete(group)
  }

  clear(): void {
    this.#groups.clear()
  }
}
