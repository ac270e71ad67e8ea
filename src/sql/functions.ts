import { badArgument } from '../core/util/index.js'
import { Column, columnOf, combine, lit } from './column.js'
import type { SqlFunction } from './engine/dispatchers.js'
import { named } from './errors.js'
import { folded } from './text/quote.js'

/** @internal A call of a function of the user's. An aggregator gets the list of a group's values. */
export function callOf(callee: SqlFunction, columns: readonly (Column | string)[]): Column {
  const args = columns.map((column) => columnOf(column).expression)
  return new Column({
    name: `${callee.name}(${args.map(({ name }) => name).join(', ')})`,
    sql(scope) {
      const list = args.map(({ sql }) => sql(scope)).join(', ')
      return scope.action.call(callee, callee.isAggregator ? `list(${list})` : list)
    },
  })
}

export function checkFunctionName(name: string): string {
  if (typeof name === 'string' && /^[a-z_]\w*$/i.test(name)) return name
  throw badArgument(`A function's name is letters, digits and underscores, unlike ${named(String(name))}`)
}

/** Calls any function of DuckDB's, or a registered one. A string is a column's name: give a value through `lit`. */
export function callFunction(name: string, ...columns: (Column | string)[]): Column {
  checkFunctionName(name)
  const { expression } = combine(columns.map(columnOf), (args) => `${name}(${args.join(', ')})`)
  return new Column({
    name: expression.name,
    sql(scope) {
      const callee = scope.functions.get(folded(name))
      return (callee ? callOf(callee, columns).expression : expression).sql(scope)
    },
  })
}

/** How many values are not null; for `'*'`, how many rows there are. */
export function count(column: Column | string = '*'): Column {
  return callFunction('count', columnOf(column).expression.name === '*' ? lit(1) : column)
}

/** How many different values there are, null aside. */
export function countDistinct(column: Column | string): Column {
  return combine([columnOf(column)], ([value]) => `count(DISTINCT ${value})`)
}

/** The total, or null if there is no value. */
export function sum(column: Column | string): Column {
  return callFunction('sum', column)
}

/** The mean. */
export function avg(column: Column | string): Column {
  return callFunction('avg', column)
}

/** The least value. */
export function min(column: Column | string): Column {
  return callFunction('min', column)
}

/** The greatest value. */
export function max(column: Column | string): Column {
  return callFunction('max', column)
}

/** The opposite of a condition. */
export function not(condition: Column | string): Column {
  return combine([columnOf(condition)], ([value]) => `(NOT ${value})`)
}

/** Spark's hint that a side of a join is small. DuckDB plans joins itself, so this changes nothing. */
export function broadcast<Frame extends { hint(name: string): Frame }>(frame: Frame): Frame {
  return frame.hint('broadcast')
}
