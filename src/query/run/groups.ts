import type { Aggregate, Bound, StepOf } from '../bind/plan.js'
import { placed } from '../errors.js'
import { type Accumulator, AGGREGATES, Distinct, LinedUp, type Usage } from '../expressions/aggregates.js'
import { compile, type Evaluator } from '../expressions/compile.js'
import type { Runtime } from '../expressions/signature.js'
import { type Key, keyOfAll } from '../values/keys.js'
import type { Row, Value } from '../values/values.js'

export interface Group {
  key: Key
  /** The values that its rows share. */
  values: Value[]
  /** How many rows it has. */
  size: number
  accumulators: Accumulator[]
  bytes: number
}

/** What one row adds to its group. */
export interface Contribution {
  key: Key
  values: Value[]
  /** Two for each aggregate: the value, and any further argument. */
  args: Value[]
}

const BYTES_A_GROUP = 200
const BYTES_AN_AGGREGATE = 200

/** The groups of one step, with their running totals. */
export class Groups {
  readonly all = new Map<Key, Group>()
  readonly #step: StepOf<'group'>
  readonly #usage: Usage
  readonly #keys: Evaluator[]
  readonly #args: Evaluator[]
  readonly #linedUp: Aggregate[]

  constructor(step: StepOf<'group'>, runtime: Runtime, usage: Omit<Usage, 'budget'>) {
    this.#step = step
    this.#usage = { ...usage, budget: runtime.budget }
    const evaluatorOf = (value: Bound | undefined): Evaluator => {
      // `count(*)` counts a value that is never null.
      if (!value) return () => true
      const evaluate = compile(value, runtime)
      return (row) => runtime.budget.checked(evaluate(row))
    }
    const lists = step.aggregates.filter(({ call }) => call.name === 'collect' && !call.distinct)
    this.#linedUp = usage.sortsLists && lists.length > 1 ? lists : []
    const items = this.#linedUp.map(({ call }) => evaluatorOf(call.args[0]))
    const allItems: Evaluator = (row) => items.map((item) => item(row))
    this.#keys = step.keys.map(({ value }) => evaluatorOf(value))
    this.#args = step.aggregates.flatMap((aggregate) => {
      const [value, argument] = aggregate.call.args
      return [evaluatorOf(value), this.#linedUp.includes(aggregate) ? allItems : evaluatorOf(argument)]
    })
  }

  /** Without keys there is one group, even of no rows. */
  get isGlobal(): boolean {
    return this.#keys.length === 0 && this.#args.length > 0
  }

  clear(): void {
    this.all.clear()
    if (this.isGlobal) this.#create(keyOfAll([]), [])
  }

  contributionOf(row: Row): Contribution {
    const values = this.#keys.map((key) => key(row))
    return { key: keyOfAll(values), values, args: this.#args.map((arg) => arg(row)) }
  }

  /** With a `sign` of -1 it takes back a contribution. */
  add({ key, values, args }: Contribution, sign: number): Group {
    const group = this.all.get(key) ?? this.#create(key, values)
    // An emptied group's vertex or edge may have gone, and another have taken its number.
    if (group.size === 0) group.values = values
    group.size += sign
    for (let at = 0; at < group.accumulators.length; at++) {
      try {
        if (args[2 * at] !== null) group.accumulators[at].add(args[2 * at], sign, args[2 * at + 1])
      } catch (error) {
        throw placed(error, this.#step.aggregates[at].call.at)
      }
    }
    return group
  }

  delete(group: Group): void {
    this.all.delete(group.key)
    this.#usage.budget.held -= group.bytes
  }

  /** Makes the row that of the group. */
  fill(row: Row, { values, accumulators }: Group): void {
    for (const [at, { slot }] of this.#step.keys.entries()) row[slot] = values[at]
    for (const [at, { slot, call }] of this.#step.aggregates.entries()) {
      try {
        row[slot] = this.#usage.budget.checked(accumulators[at].result())
      } catch (error) {
        throw placed(error, call.at)
      }
    }
  }

  #create(key: Key, values: Value[]): Group {
    const { budget } = this.#usage
    const accumulators = this.#step.aggregates.map((aggregate) => {
      const { call } = aggregate
      const accumulator = AGGREGATES.get(call.name)?.start(this.#usage) as Accumulator
      if (this.#linedUp.includes(aggregate)) return new LinedUp(accumulator)
      return call.distinct ? new Distinct(accumulator, budget) : accumulator
    })
    const bytes = BYTES_A_GROUP + BYTES_AN_AGGREGATE * accumulators.length + 2 * budget.sizeOf(values)
    budget.hold(bytes)
    const group = { key, values, size: 0, accumulators, bytes }
    this.all.set(key, group)
    return group
  }
}
