import { kindOf } from '../core/text.js'
import { demand, wholeNumber } from '../core/util/index.js'
import { badQuery, checkText } from './errors.js'
import type { Expression, Reference } from './plan/scope.js'
import { quoteText } from './text/quote.js'
import { isWord, textOf, tokenize } from './text/tokens.js'
import { typeText } from './text/type-text.js'
import { toJsonText } from './values/scalars.js'
import { Window, type WindowSpec, windowed } from './window.js'

/** A column expression. An operand that is not a `Column` is a value, as if given to `lit`. */
export class Column {
  /** @internal */
  readonly expression: Expression

  /** @internal */
  constructor(expression: Expression) {
    this.expression = expression
  }

  /** The sum. */
  plus(other: unknown): Column {
    return this.#infix('+', other)
  }

  /** The difference. */
  minus(other: unknown): Column {
    return this.#infix('-', other)
  }

  /** The product. */
  multiply(other: unknown): Column {
    return this.#infix('*', other)
  }

  /** The quotient, a double even for integers. */
  divide(other: unknown): Column {
    return this.#infix('/', other)
  }

  /** The remainder. */
  mod(other: unknown): Column {
    return this.#infix('%', other)
  }

  /** `=`, which is null if either side is. */
  equalTo(other: unknown): Column {
    return this.#equality('=', other)
  }

  /** `!=`, which is null if either side is. */
  notEqual(other: unknown): Column {
    return this.#infix('!=', other)
  }

  /** Equality under which null equals null. */
  eqNullSafe(other: unknown): Column {
    return this.#equality('IS NOT DISTINCT FROM', other)
  }

  /** `>` */
  gt(other: unknown): Column {
    return this.#infix('>', other)
  }

  /** `>=` */
  geq(other: unknown): Column {
    return this.#infix('>=', other)
  }

  /** `<` */
  lt(other: unknown): Column {
    return this.#infix('<', other)
  }

  /** `<=` */
  leq(other: unknown): Column {
    return this.#infix('<=', other)
  }

  /** Both conditions. */
  and(other: unknown): Column {
    return this.#infix('AND', other)
  }

  /** Either condition. */
  or(other: unknown): Column {
    return this.#infix('OR', other)
  }

  /** Matches a pattern with `%` and `_`. */
  like(pattern: unknown): Column {
    return this.#infix('LIKE', pattern)
  }

  /** Within two bounds, both included. */
  between(low: unknown, high: unknown): Column {
    return combine([this, low, high], ([value, from, to]) => `(${value} BETWEEN ${from} AND ${to})`)
  }

  /** Equal to one of some values, given one by one or in an array. */
  isin(...values: unknown[]): Column {
    return combine([this, ...values.flat()], ([value, ...list]) =>
      list.length > 0 ? `(${value} IN (${list}))` : 'false',
    )
  }

  /** True for null, but not for NaN. */
  isNull(): Column {
    return combine([this], ([value]) => `(${value} IS NULL)`)
  }

  /** The opposite of `isNull`. */
  isNotNull(): Column {
    return combine([this], ([value]) => `(${value} IS NOT NULL)`)
  }

  /** A field of a struct. */
  getField(name: string): Column {
    return combine([this], ([value]) => `${value}[${quoteText(name)}]`).alias(`${this.expression.name}.${name}`)
  }

  /** An element of an array, counted from 0, or the value of a key in a map. It is null if there is none. */
  getItem(key: number | string): Column {
    if (typeof key === 'string')
      return combine([this], ([value]) => `${value}[${quoteText(key)}]`).alias(`${this.expression.name}[${key}]`)
    wholeNumber(key, 'getItem: the key', Number.MIN_SAFE_INTEGER)
    // DuckDB counts a list from 1, and from its end if the number is negative.
    const index = (value: string) =>
      `CASE WHEN typeof(${value}) LIKE '%]' THEN ${key < 0 ? 'NULL' : key + 1} ELSE ${key} END`
    return combine([this], ([value]) => `(${value})[${index(value)}]`).alias(`${this.expression.name}[${key}]`)
  }

  /** Converts to a type such as `'string'` or `'decimal(10,2)'`. The column keeps its name. */
  cast(type: string): Column {
    const sql = typeText(type, 'cast: the type')
    return combine([this], ([value]) => `CAST(${value} AS ${sql})`).alias(this.expression.name)
  }

  /** Names the column. */
  alias(name: string): Column {
    demand(typeof name === 'string', `alias needs a name, not ${kindOf(name)}`)
    const { sql, isGenerator } = this.expression
    return new Column({ name, sql, isGenerator, isAliased: true })
  }

  /** Another name for `alias`. */
  as(name: string): Column {
    return this.alias(name)
  }

  /** For `orderBy`: smallest first, and nulls before all. */
  asc(): Column {
    return this.#ordered('ASC')
  }

  /** For `orderBy`: largest first, and nulls after all. */
  desc(): Column {
    return this.#ordered('DESC')
  }

  /** For `orderBy`: smallest first, and nulls before all. */
  asc_nulls_first(): Column {
    return this.#ordered('ASC NULLS FIRST')
  }

  /** For `orderBy`: smallest first, and nulls after all. */
  asc_nulls_last(): Column {
    return this.#ordered('ASC NULLS LAST')
  }

  /** For `orderBy`: largest first, and nulls before all. */
  desc_nulls_first(): Column {
    return this.#ordered('DESC NULLS FIRST')
  }

  /** For `orderBy`: largest first, and nulls after all. */
  desc_nulls_last(): Column {
    return this.#ordered('DESC NULLS LAST')
  }

  /** An aggregate or a window function, computed for each row over its window. */
  over(window: WindowSpec = Window): Column {
    return new Column(windowed(this.expression, window))
  }

  #ordered(order: string): Column {
    return new Column({ ...this.expression, order })
  }

  #equality(operator: string, other: unknown): Column {
    const { name, sql } = this.#infix(operator, other).expression
    const [a, b] = [this, lit(other)].map(({ expression }) => expression.reference)
    return new Column({
      name,
      sql(scope) {
        const sides = scope.acrossSides(a, b)
        return sides ? `(${sides.join(` ${operator} `)})` : sql(scope)
      },
    })
  }

  #infix(operator: string, other: unknown): Column {
    return combine([this, other], ([left, right]) => `(${left} ${operator} ${right})`)
  }
}

/** An expression over operands. The same `form` makes its name from their names, and its SQL from theirs. */
export function combine(operands: readonly unknown[], form: (operands: string[]) => string): Column {
  const expressions = operands.map((operand) => lit(operand).expression)
  return new Column({
    name: form(expressions.map(({ name }) => name)),
    isGenerator: expressions.some(({ isGenerator }) => isGenerator),
    sql: (scope) => form(expressions.map(({ sql }) => sql(scope))),
  })
}

/** @internal */
export function referTo(reference: Reference): Column {
  demand(typeof reference.text === 'string', `A column is a name or a Column, not ${kindOf(reference.text)}`)
  return new Column({
    name: reference.text,
    reference,
    sql: (scope) => scope.resolve(reference).sql,
    columns(scope) {
      const all = scope.star(reference)
      if (all) return all
      const { column, fields, sql } = scope.resolve(reference)
      return [fields.length === 0 ? column : { name: fields[fields.length - 1], sql }]
    },
  })
}

/** A column by name: `'age'`, `'people.age'` after `alias('people')`, a struct's field as `'address.city'`, or `'*'`. */
export function col(name: string): Column {
  return referTo({ text: name })
}

/** A value. It is bound, and never read as SQL. */
export function lit(value: unknown): Column {
  if (value instanceof Column) return value
  const name = typeof value === 'string' ? value : toJsonText(value)
  return new Column({ name, sql: ({ action }) => action.bind(value) })
}

/** An expression in SQL, such as `'age + 1 AS next'` or `'rank() OVER (ORDER BY age)'`. */
export function expr(sql: string): Column {
  const { tokens } = tokenize(checkText(sql, 'An expression'))
  const [before, last] = [tokens.at(-2), tokens.at(-1)]
  const aliasLength = last?.name !== undefined && isWord(before, 'as') ? 2 : 0
  const body = tokens.slice(0, tokens.length - aliasLength)
  if (body.length === 0) throw badQuery(`There is no expression in "${sql}"`)
  const translated = new Column({ name: textOf(body).trim(), sql: (scope) => scope.translate(body) })
  if (aliasLength > 0) return translated.alias(last?.name as string)
  const isPath =
    body.length % 2 === 1 && body.every(({ name, text }, at) => (at % 2 ? text === '.' : (name ?? text === '*')))
  if (!isPath) return translated
  const path = body.map(({ name, text }) => (name?.includes('.') ? `\`${name}\`` : (name ?? text))).join('')
  // A single word may also be a constant, such as `current_date`.
  return /^(true|false|null|current_\w+)$/i.test(textOf(body).trim()) ? translated : col(path)
}

/** Where a string is a column's name. */
export const columnOf = (column: Column | string) => (column instanceof Column ? column : col(column))

/** @internal */
export const expressionsOf = (columns: readonly (Column | string)[]) =>
  columns.flat().map((column) => columnOf(column).expression)

/** @internal */
export function namedExpressions(columns: Readonly<Record<string, Column>> | ReadonlyMap<string, Column>) {
  return (columns instanceof Map ? [...columns] : Object.entries(columns)).map(
    ([name, column]): [string, Expression] => {
      demand(column instanceof Column, `withColumn needs a Column, such as lit(1), not ${kindOf(column)}`)
      return [checkText(name, 'withColumn: the name'), column.expression]
    },
  )
}
