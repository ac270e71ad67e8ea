import type { Budget } from '../budget.js'
import { argumentError, typeError } from '../errors.js'
import { order } from '../values/compare.js'
import { type Key, keyOf, withFloatsMarked } from '../values/keys.js'
import { ANY, describeValue, FLOAT, INTEGER, listOf, NUMBER } from '../values/types.js'
import { float, integer, isInteger, isNumeric, type Numeric, toNumber, type Value } from '../values/values.js'
import { ExactSum } from './exact-sum.js'
import type { Signature } from './signature.js'

/** One aggregate of one group. It is given no nulls. A `sign` of -1 takes back a value that was added. */
export interface Accumulator {
  add(value: Value, sign: number, argument: Value): void
  result(): Value
}

export interface Usage {
  budget: Budget
  /** Whether values may be taken back. */
  isRetractable: boolean
  /** As in `Runtime`. */
  sortsLists: boolean
}

function numberOf(value: Value): Numeric {
  if (isNumeric(value)) return value
  const advice = typeof value === 'string' ? ': toFloat() makes a number of text' : ''
  throw typeError(`this aggregate takes numbers, and got ${describeValue(value)}${advice}`)
}

class Count implements Accumulator {
  count = 0

  add(_: Value, sign: number): void {
    this.count += sign
  }

  result(): Value {
    return this.count
  }
}

/** An integer unless a term is a float. */
class Sum extends Count {
  readonly total = new ExactSum()
  #floats = 0
  /** The sum of the integers is that of these two. The second is touched only when the first would not be safe. */
  #small = 0
  #large = 0n

  override add(value: Value, sign: number): void {
    this.count += sign
    this.total.add(toNumber(numberOf(value)), sign)
    if (!isInteger(value)) this.#floats += sign
    else if (typeof value === 'number' && Number.isSafeInteger(this.#small + sign * value)) this.#small += sign * value
    else this.#large += BigInt(sign) * BigInt(value)
  }

  override result(): Value {
    return this.#floats > 0 ? float(this.total.value) : integer(this.#large + BigInt(this.#small))
  }
}

class Mean extends Sum {
  override result(): Value {
    return this.count === 0 ? null : float(this.total.value / this.count)
  }
}

/** How often each value is there. */
class Bag {
  readonly entries = new Map<Key, { value: Value; count: number; bytes: number }>()
  readonly #budget: Budget

  constructor(budget: Budget) {
    this.#budget = budget
  }

  /** Returns whether the value is new, or gone. */
  add(key: Key, value: Value, sign: number): boolean {
    const entry = this.entries.get(key)
    if (!entry) {
      const bytes = 96 + this.#budget.sizeOf(value)
      this.#budget.hold(bytes)
      this.entries.set(key, { value, count: 1, bytes })
      return true
    }
    entry.count += sign
    if (entry.count > 0) return false
    this.#budget.held -= entry.bytes
    return this.entries.delete(key)
  }
}

/** Passes each value on once. */
export class Distinct implements Accumulator {
  readonly #inner: Accumulator
  readonly #bag: Bag

  constructor(inner: Accumulator, budget: Budget) {
    this.#inner = inner
    this.#bag = new Bag(budget)
  }

  add(value: Value, sign: number, argument: Value): void {
    const key = keyOf(value)
    // Of 1 and 1.0, the one that went in must come out.
    const first = this.#bag.entries.get(key)?.value ?? value
    if (this.#bag.add(key, value, sign)) this.#inner.add(first, sign, argument)
  }

  result(): Value {
    return this.#inner.result()
  }
}

/**
 * One of a group's several `collect`s, where lists are sorted. Its `argument` is what the row gives to all of them, and
 * it sorts by that, so that the lists line up: the third amount is that of the third payment.
 */
export class LinedUp implements Accumulator {
  readonly #inner: Accumulator

  constructor(inner: Accumulator) {
    this.#inner = inner
  }

  add(value: Value, sign: number, argument: Value): void {
    this.#inner.add([argument, value], sign, null)
  }

  result(): Value {
    return (this.#inner.result() as Value[][]).map(([, value]) => value)
  }
}

/** Keeps the values, and gives a function of them. */
class Collector implements Accumulator {
  readonly #usage: Usage
  readonly #summarize: (values: Value[], argument: Value) => Value
  readonly #values: Value[] = []
  readonly #bag: Bag | undefined
  #argument: Value = null

  constructor(usage: Usage, summarize: (values: Value[], argument: Value) => Value) {
    this.#usage = usage
    this.#summarize = summarize
    this.#bag = usage.isRetractable ? new Bag(usage.budget) : undefined
  }

  add(value: Value, sign: number, argument: Value): void {
    const { budget } = this.#usage
    if (sign > 0) this.#argument = argument
    if (this.#bag) this.#bag.add(keyOf(withFloatsMarked(value)), value, sign)
    else {
      budget.hold(8 + budget.sizeOf(value))
      this.#values.push(value)
    }
  }

  result(): Value {
    const entries = this.#bag && [...this.#bag.entries.values()]
    const values = entries?.flatMap(({ value, count }) => Array<Value>(count).fill(value)) ?? this.#values
    const { budget, sortsLists } = this.#usage
    const compare = (a: Value, b: Value) => {
      // A running total's values were each counted when they came.
      if (!entries) budget.spend(1)
      return order(a, b)
    }
    return this.#summarize(sortsLists ? values.sort(compare) : values, this.#argument)
  }
}

/** The least value, or with a `direction` of -1 the greatest. */
class Extreme implements Accumulator {
  readonly #direction: number
  #best: Value = null

  constructor(direction: number) {
    this.#direction = direction
  }

  add(value: Value): void {
    if (this.#best === null || this.#direction * order(value, this.#best) < 0) this.#best = value
  }

  result(): Value {
    return this.#best
  }
}

function extreme(direction: number): AggregateFunction {
  const ofAll = (values: Value[]) => {
    const best = new Extreme(direction)
    for (const value of values) best.add(value)
    return best.result()
  }
  return {
    takes: [ANY],
    gives: ([type]) => type,
    start: (usage) =>
      usage.isRetractable ? new Collector({ ...usage, sortsLists: false }, ofAll) : new Extreme(direction),
  }
}

function deviation(lostDegrees: number): AggregateFunction {
  const ofAll = (values: Value[]) => {
    const numbers = values.map((value) => toNumber(numberOf(value)))
    const mean = numbers.reduce((sum, number) => sum + number, 0) / numbers.length
    const squares = numbers.reduce((sum, number) => sum + (number - mean) ** 2, 0)
    return float(numbers.length < 2 ? 0 : Math.sqrt(squares / (numbers.length - lostDegrees)))
  }
  return { takes: [NUMBER], gives: FLOAT, start: (usage) => new Collector({ ...usage, sortsLists: true }, ofAll) }
}

function percentile(pick: (sorted: Numeric[], share: number) => Value): AggregateFunction {
  const ofAll = (values: Value[], argument: Value) => {
    if (values.length === 0) return null
    const share = toNumber(numberOf(argument))
    if (!(share >= 0 && share <= 1)) throw argumentError('a percentile is given as a number from 0 to 1')
    return pick(values.map(numberOf), share)
  }
  return {
    takes: [NUMBER, NUMBER],
    gives: NUMBER,
    start: (usage) => new Collector({ ...usage, sortsLists: true }, ofAll),
  }
}

function interpolate(sorted: Numeric[], share: number): Value {
  const place = share * (sorted.length - 1)
  const [low, high] = [Math.floor(place), Math.ceil(place)].map((at) => toNumber(sorted[at]))
  return float(low + (high - low) * (place % 1))
}

interface AggregateFunction extends Signature {
  start(usage: Usage): Accumulator
}

/** By name, in lower case. */
export const AGGREGATES = new Map<string, AggregateFunction>([
  ['count', { takes: [ANY], least: 0, gives: INTEGER, start: () => new Count() }],
  ['sum', { takes: [NUMBER], gives: NUMBER, start: () => new Sum() }],
  ['avg', { takes: [NUMBER], gives: FLOAT, start: () => new Mean() }],
  ['min', extreme(1)],
  ['max', extreme(-1)],
  [
    'collect',
    { takes: [ANY], gives: ([type]) => listOf(type), start: (usage) => new Collector(usage, (values) => values) },
  ],
  ['stdev', deviation(1)],
  ['stdevp', deviation(0)],
  ['percentilecont', percentile(interpolate)],
  ['percentiledisc', percentile((sorted, share) => sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)])],
])
