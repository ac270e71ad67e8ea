import { badArgument } from '../core/util/index.js'
import { Column, columnOf, combine, expressionsOf, lit } from './column.js'
import type { SqlFunction } from './engine/dispatchers.js'
import { badQuery, named } from './errors.js'
import type { Scope } from './plan/scope.js'
import { folded, quoteName } from './text/quote.js'

/** @internal A call of a function of the user's. An aggregator gets the list of a group's values. */
export function callOf(callee: SqlFunction, columns: readonly (Column | string)[]): Column {
  const args = columns.map((column) => columnOf(column).expression)
  const over = (scope: Scope, clause: string) => {
    if (clause && !callee.isAggregator) throw badQuery(`${named(callee.name)} is no aggregator, and takes no window`)
    const list = args.map(({ sql }) => sql(scope)).join(', ')
    return scope.action.call(callee, callee.isAggregator ? `list(${list})${clause}` : list)
  }
  const name = `${callee.name}(${args.map(({ name }) => name).join(', ')})`
  return new Column({ name, over, sql: (scope) => over(scope, '') })
}

export function checkFunctionName(name: string): string {
  if (typeof name === 'string' && /^[a-z_]\w*$/i.test(name)) return name
  throw badArgument(`A function's name is letters, digits and underscores, unlike ${named(String(name))}`)
}

/** Calls any function of DuckDB's, or a registered one. A string is a column's name: give a value through `lit`. */
export function callFunction(name: string, ...columns: (Column | string)[]): Column {
  checkFunctionName(name)
  const { expression } = combine(columns.map(columnOf), (args) => `${name}(${args.join(', ')})`)
  const over = (scope: Scope, clause: string) => {
    const callee = scope.functions.get(folded(name))
    return (callee && callOf(callee, columns).expression.over?.(scope, clause)) ?? expression.sql(scope) + clause
  }
  return new Column({ name: expression.name, over, sql: (scope) => over(scope, '') })
}

/** How many values are not null; for `'*'`, how many rows there are. */
export function count(column: Column | string = '*'): Column {
  return callFunction('count', columnOf(column).expression.name === '*' ? lit(1) : column)
}

/** How many different values, or combinations of values, there are. One with a null is not counted. */
export function countDistinct(column: Column | string): Column
export function countDistinct(...columns: (Column | string)[]): Column
export function countDistinct(...given: (Column | string)[]): Column {
  // `names.map(countDistinct)` also passes an index and the array.
  const columns = (typeof given[1] === 'number' ? given.slice(0, 1) : given).map(columnOf)
  const plain = combine(columns, (values) => `count(DISTINCT ${values.join(', ')})`)
  if (columns.length === 1) return plain
  const whole = (values: string[]) => values.map((value) => `${value} IS NOT NULL`).join(' AND ')
  return combine(columns, (values) => `count(DISTINCT row(${values})) FILTER (WHERE ${whole(values)})`).alias(
    plain.expression.name,
  )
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

/** For `orderBy`: smallest first. */
export function asc(column: Column | string): Column {
  return columnOf(column).asc()
}

/** For `orderBy`: largest first. */
export function desc(column: Column | string): Column {
  return columnOf(column).desc()
}

/** A row for each element of an array, in a column named `col`. An empty or null array gives none. */
export function explode(column: Column | string): Column {
  const { sql } = columnOf(column).expression
  // The slice refuses a struct, which `unnest` would spread over several columns.
  return new Column({ name: 'col', isGenerator: true, sql: (scope) => `unnest((${sql(scope)})[1:])` })
}

/** A struct of these columns. A field that has no name is `col1`, `col2` and so on by position. */
export function struct(...columns: (Column | string)[]): Column {
  const parts = expressionsOf(columns)
  return new Column({
    name: `struct(${parts.map(({ name }) => name).join(', ')})`,
    sql(scope) {
      const fields = parts.flatMap(
        (part, at) =>
          part.columns?.(scope) ?? { name: part.isAliased ? part.name : `col${at + 1}`, sql: part.sql(scope) },
      )
      return `struct_pack(${fields.map(({ name, sql }) => `${quoteName(name)} := ${sql}`)})`
    },
  })
}

/** A row's position in its window, from 1. */
export function row_number(): Column {
  return callFunction('row_number')
}

/** A row's rank in its window. Equals share one, and leave a gap after it. */
export function rank(): Column {
  return callFunction('rank')
}

/** As `rank`, without gaps. */
export function dense_rank(): Column {
  return callFunction('dense_rank')
}

/** The value `offset` rows earlier in the window, or `otherwise` where there is no such row. */
export function lag(column: Column | string, offset = 1, otherwise: unknown = null): Column {
  return callFunction('lag', column, lit(offset), lit(otherwise))
}

/** The value `offset` rows later in the window, or `otherwise` where there is no such row. */
export function lead(column: Column | string, offset = 1, otherwise: unknown = null): Column {
  return callFunction('lead', column, lit(offset), lit(otherwise))
}

/** Spark's hint that a side of a join is small. DuckDB plans joins itself, so this changes nothing. */
export function broadcast<Frame extends { hint(name: string): Frame }>(frame: Frame): Frame {
  return frame.hint('broadcast')
}
