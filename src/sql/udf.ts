import { copyToChange } from '../core/data/index.js'
import { checkFunction, knownOptions } from '../core/util/index.js'
import type { Column } from './column.js'
import { CHUNK_ROWS } from './duckdb.js'
import type { SqlFunction } from './engine/dispatchers.js'
import { callOf, checkFunctionName } from './functions.js'
import { folded } from './text/quote.js'
import { typeText } from './text/type-text.js'

/** Turns a group's values into one. `reduce` and `merge` may change and return their first argument. */
export interface Aggregator<In, Total, Out> {
  /** The total of no values, which is copied for each use, or a function that makes it. */
  zero: Total | (() => Total)
  /** Adds a value, which may be null. */
  reduce(total: Total, value: In): Total
  /** Combines the totals of two parts of a group. */
  merge(a: Total, b: Total): Total
  /** The group's result, from its total. */
  finish(total: Total): Out
}

/** A registered function, for use on DataFrames. A string is a column's name. */
export type UserFunction = (...columns: (Column | string)[]) => Column

/** A session's own functions. They run on this thread under every master, so they may be any closure. */
export class UdfRegistration {
  /** @internal Replaced, never changed, so that a DataFrame keeps the functions that it was made with. */
  functions: ReadonlyMap<string, SqlFunction> = new Map()

  /** Makes a function of each row's values callable by name. `returns` is a type such as `'string'` or `'double'`. */
  register(name: string, f: (...args: never[]) => unknown, options: { returns: string }): UserFunction
  /** Makes an aggregator callable by name, in a group or over a window. It takes one column, which may be a struct. */
  register<In, Total, Out>(
    name: string,
    aggregator: Aggregator<In, Total, Out>,
    options: { returns: string },
  ): UserFunction
  register(name: string, given: object, options: { returns: string }): UserFunction {
    const isAggregator = typeof given === 'object' && given !== null
    const callee: SqlFunction = {
      name: checkFunctionName(name),
      returns: typeText(
        knownOptions(options, 'udf.register', { returns: 'value' }).returns,
        `udf.register: the { returns } of ${name}`,
      ),
      isAggregator,
      call: isAggregator
        ? folding(given as Aggregator<unknown, unknown, unknown>)
        : checkFunction(given as SqlFunction['call'], 'udf.register'),
    }
    this.functions = new Map(this.functions).set(folded(name), callee)
    return (...columns) => callOf(callee, columns)
  }
}

/** A group's values are reduced a chunk at a time, and the chunks' totals merged. An empty group comes as null. */
function folding<In, Total, Out>(aggregator: Aggregator<In, Total, Out>): SqlFunction['call'] {
  for (const step of ['reduce', 'merge', 'finish'] as const) checkFunction(aggregator[step], `An aggregator's ${step}`)
  const { zero } = aggregator
  const reduced = (values: In[], from: number) => {
    const start = typeof zero === 'function' ? (zero as () => Total).call(aggregator) : copyToChange(zero)
    return values.slice(from, from + CHUNK_ROWS).reduce((total, value) => aggregator.reduce(total, value), start)
  }
  return (group) => {
    const values = (group ?? []) as In[]
    let total = reduced(values, 0)
    for (let from = CHUNK_ROWS; from < values.length; from += CHUNK_ROWS) {
      total = aggregator.merge(total, reduced(values, from))
    }
    return aggregator.finish(total)
  }
}
