import { AsyncLocalStorage } from 'node:async_hooks'
import { copyToChange } from '../data/copy.js'
import { UsageError } from '../errors.js'
import type { Updates } from '../run/protocol.js'

/** How a custom accumulator counts. `add` and `merge` may change and return their first argument. */
export interface AccumulatorDefinition<In, Total> {
  zero: Total
  add(total: Total, value: In): Total
  merge(total: Total, other: Total): Total
}

const runningTask = new AsyncLocalStorage<Updates>()
/** Following tasks across awaits slows every promise in the process, so it starts with the first accumulator. */
let inUse = false
let nextId = 1
const onDriver = new Map<number, WeakRef<Accumulator<unknown, unknown>>>()
const forgotten = new FinalizationRegistry((id: number) => onDriver.delete(id))

/** A total that tasks add to and the driver reads. What a task adds counts only once that task has succeeded. */
export class Accumulator<In = number, Total = In> {
  /** @internal */
  readonly id: number
  /** @internal */
  readonly definition: AccumulatorDefinition<In, Total>
  #total: Total

  /** @internal A worker's copy is given the id of the driver's. */
  constructor(definition: AccumulatorDefinition<In, Total>, id?: number) {
    this.id = id ?? nextId++
    this.definition = definition
    this.#total = copyToChange(definition.zero)
    inUse = true
    if (id !== undefined) return
    onDriver.set(this.id, new WeakRef(this as Accumulator<unknown, unknown>))
    forgotten.register(this, this.id)
  }

  /** The total so far. Only the driver can read it. */
  get value(): Total {
    if (!runningTask.getStore()) return this.#total
    throw new UsageError('ACCUMULATOR_READ_IN_TASK', 'A task can add to an accumulator, but not read its value')
  }

  /** Adds a value, in a task or on the driver. */
  add(value: In): void {
    const { id, definition } = this
    const updates = runningTask.getStore()
    if (!updates) this.#total = definition.add(this.#total, value)
    else
      updates.set(
        id,
        definition.add(updates.has(id) ? (updates.get(id) as Total) : copyToChange(definition.zero), value),
      )
  }

  /** Starts again from zero. */
  reset(): void {
    this.#total = copyToChange(this.definition.zero)
  }

  /** @internal */
  merge(update: Total): void {
    this.#total = this.definition.merge(this.#total, update)
  }
}

/** Runs a task's code so that what it adds to accumulators goes into `updates`. */
export function collectUpdates<T>(updates: Updates, run: () => T): T {
  return inUse ? runningTask.run(updates, run) : run()
}

export function applyUpdates(updates: Updates): void {
  for (const [id, update] of updates) onDriver.get(id)?.deref()?.merge(update)
}

export function add(a: number, b: number): number {
  return a + b
}
