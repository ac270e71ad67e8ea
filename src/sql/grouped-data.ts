import { type Column, col, expressionsOf } from './column.js'
import type { DataFrame } from './data-frame.js'
import { callFunction, count } from './functions.js'
import { aggregate, type Grouping } from './plan/operators.js'
import type { Scope } from './plan/scope.js'
import { columnsOfType, NUMERIC } from './plan/summary.js'

/** Rows in groups, from `groupBy`, `rollup` or `cube`. Each call gives the keys, and then its aggregates. */
export interface GroupedData {
  /** These aggregates of each group. */
  agg(...aggregates: Column[]): DataFrame
  /** Each group's number of rows, as `count`. */
  count(): DataFrame
  /** The total of these columns, by default of all that hold numbers. */
  sum(...columns: string[]): DataFrame
  /** The mean of these columns, by default of all that hold numbers. */
  avg(...columns: string[]): DataFrame
  /** Another name for `avg`. */
  mean(...columns: string[]): DataFrame
  /** The least value of these columns, by default of all that hold numbers. */
  min(...columns: string[]): DataFrame
  /** The greatest value of these columns, by default of all that hold numbers. */
  max(...columns: string[]): DataFrame
}

/** @internal */
export function grouped(frame: DataFrame<unknown>, columns: (Column | string)[], grouping: Grouping): GroupedData {
  const keys = expressionsOf(columns)
  const agg = (...aggregates: Column[]) => {
    const results = expressionsOf(aggregates)
    return frame.reshaped((scope) => aggregate(scope, keys, results, grouping))
  }
  const numeric = async ({ action, relation }: Scope) =>
    (await columnsOfType(action, relation, (type) => NUMERIC.test(type))).map(([{ name }]) => name)
  const each =
    (name: string) =>
    (...given: string[]) =>
      frame.reshaped(async (scope) => {
        const names = given.length > 0 ? given.flat() : await numeric(scope)
        return aggregate(
          scope,
          keys,
          names.map((column) => callFunction(name, col(column)).expression),
          grouping,
        )
      })
  return {
    agg,
    count: () => agg(count().alias('count')),
    sum: each('sum'),
    avg: each('avg'),
    mean: each('avg'),
    min: each('min'),
    max: each('max'),
  }
}
