import { setTimeout as sleep } from 'node:timers/promises'
import { UnavailableError } from '../errors.js'
import type { Affinity } from '../run/steps.js'
import type { ExecutorNews } from './protocol.js'

/** In milliseconds. */
const PATIENCE = {
  /** For a standalone master to grant any executor. */
  grant: 10_000,
  /** For one that has been granted, or that another cluster manager is finding room for. */
  start: 120_000,
  /** For the last executors, when some have started. */
  stragglers: 30_000,
  /** For the master to replace one that it has lost. */
  replacement: 1500,
}

/** Where Spark is to run a task. It waits for an `executor`, and only prefers `hosts`. */
export interface Placement {
  executor?: number
  hosts: string[]
  /** The partition whose executor-local state the task uses, or -1. */
  pin: number
}

/** The application's executors, and which of them holds the executor-local state of each partition. */
export class ExecutorRegistry {
  /** Whether executors are asked for only when tasks are waiting. */
  isElastic = false
  /** The cores of each. */
  readonly #live = new Map<number, number>()
  readonly #starting = new Set<number>()
  readonly #pins = new Map<number, number>()
  #hearsOfGrants = false
  #lostAt = -Infinity
  #changedAt = 0

  get cores(): number {
    return [...this.#live.values()].reduce((total, cores) => total + cores, 0)
  }

  update(news: ExecutorNews): void {
    const id = Number(news.id)
    this.#changedAt = performance.now()
    if (news.change === 'accepted') this.#hearsOfGrants = true
    if (news.change === 'granted' && !this.#live.has(id)) this.#starting.add(id)
    else this.#starting.delete(id)
    if (news.change === 'arrived') this.#live.set(id, news.cores)
    if (news.change !== 'lost') return
    this.#live.delete(id)
    this.#lostAt = this.#changedAt
    for (const [partition, executor] of this.#pins) if (executor === id) this.#pins.delete(partition)
  }

  /** Waits for the executors that are on their way, since state that is placed without them stays where it is. */
  async assemble(master: string, check: () => void): Promise<void> {
    for (const since = performance.now(); !this.isElastic; await sleep(20)) {
      check()
      const now = performance.now()
      const isAwaited = this.#starting.size > 0 || now < this.#lostAt + PATIENCE.replacement
      if (this.#live.size > 0 && (!isAwaited || now > this.#changedAt + PATIENCE.stragglers)) return
      const patience = this.#hearsOfGrants && !isAwaited ? PATIENCE.grant : PATIENCE.start
      if (this.#live.size > 0 || now < since + patience) continue
      const reason = isAwaited
        ? 'Its executors did not start or cannot reach this machine: see their logs, and spark.driver.host'
        : 'No worker has free cores and memory enough: stop another application, or lower spark.executor.cores or spark.executor.memory'
      throw new UnavailableError('NO_FREE_CORES', `${master} gave no executor within ${patience / 1000} s. ${reason}`)
    }
  }

  /**
   * Chooses an executor for each task of a stage. A pinned task goes where its state is. One that reads the cache goes
   * where that is, unless that executor has its share of the stage already. One that fills the cache goes by partition
   * number, so that the same partitions of different RDDs end up together.
   */
  place(tasks: readonly (Affinity & { partition: number })[]): Placement[] {
    const live = [...this.#live.keys()].sort((a, b) => a - b)
    const room = new Map(live.map((id) => [id, Math.ceil(tasks.length / live.length)]))
    const hasPins = tasks.some(({ pin }) => pin !== undefined)
    return tasks.map(({ partition, pin, owner, locations, fillsCache }) => {
      const hosts = [...new Set(locations)]
      if (pin !== undefined) return { executor: this.#pinnedExecutor(pin, live), hosts, pin }
      // If only some tasks name an executor, Spark lets any executor on that host take them.
      if (hasPins) return { executor: owner ?? live[partition % live.length], hosts, pin: -1 }
      const executor = owner ?? (fillsCache && hosts.length === 0 ? live[partition % live.length] : undefined)
      if (executor === undefined || !room.get(executor)) return { hosts, pin: -1 }
      room.set(executor, (room.get(executor) as number) - 1)
      return { executor, hosts, pin: -1 }
    })
  }

  /** Call it once no executor holds any state. */
  forgetPins(): void {
    this.#pins.clear()
  }

  #pinnedExecutor(partition: number, live: number[]): number | undefined {
    if (!this.#pins.has(partition) && live.length > 0) {
      const loads = new Map(live.map((id) => [id, 0]))
      for (const executor of this.#pins.values()) loads.set(executor, (loads.get(executor) as number) + 1)
      const lighter = (best: number, id: number) =>
        (loads.get(id) as number) < (loads.get(best) as number) ? id : best
      this.#pins.set(partition, live.reduce(lighter, live[partition % live.length]))
    }
    return this.#pins.get(partition)
  }
}
