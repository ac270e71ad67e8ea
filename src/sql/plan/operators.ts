import { lazy } from '../../core/util/index.js'
import { badQuery, listed, named } from '../errors.js'
import { folded } from '../text/quote.js'
import { attributes, type Described, namesOf, type Relation, selectList, sqlOf } from './relation.js'
import { type Expression, pick, type Scope } from './scope.js'

type Item = Described & { sql: string }

function itemsOf(scope: Scope, expressions: readonly Expression[]): Item[] {
  checkGenerators(expressions)
  return expressions.flatMap((given) => given.columns?.(scope) ?? [{ name: given.name, sql: given.sql(scope) }])
}

/** DuckDB would zip two lists, where Spark crosses them. */
function checkGenerators(expressions: readonly Expression[]): void {
  if (expressions.filter(({ isGenerator }) => isGenerator).length > 1)
    throw badQuery('Give each explode a select of its own')
}

function projection(input: Relation, items: readonly Item[], rest = ''): Relation {
  if (items.length === 0) throw badQuery('A DataFrame needs at least one column')
  const columns = attributes(items)
  const expressions = items.map(({ sql }) => sql)
  return { sql: `${selectList(expressions, columns)} FROM (${input.sql})${rest}`, columns }
}

/** Selects these items from each row. The columns that this drops stay within reach as `wider`. */
export function project(input: Relation, items: readonly Item[]): Relation {
  const narrow = projection(input, items)
  const wider = lazy(() => {
    const source = input.wider?.() ?? input
    const kept = new Set(items.map(({ sql }) => sql))
    const dropped = source.columns.filter(({ sql }) => !kept.has(sql))
    const columns = [...narrow.columns, ...attributes(dropped, narrow.columns)]
    const expressions = [...items, ...dropped].map(({ sql }) => sql)
    return { sql: `${selectList(expressions, columns)} FROM (${source.sql})`, columns }
  })
  return { ...narrow, wider }
}

export function select(scope: Scope, expressions: readonly Expression[]): Relation {
  // Before `scope.relation` is read, since naming a dropped column replaces it.
  const items = itemsOf(scope, expressions)
  return project(scope.relation, items)
}

/** Each replaces the columns of its name, or is added. All are computed from the input. */
export function withColumns(scope: Scope, added: readonly [name: string, Expression][]): Relation {
  const input = scope.relation
  checkGenerators(added.map(([, expression]) => expression))
  const items: Item[] = [...input.columns]
  for (const [name, expression] of added) {
    const item = { name, sql: expression.sql(scope) }
    const replaced = matching(input, name)
    for (const old of replaced) items[input.columns.indexOf(old)] = item
    if (replaced.length === 0) items.push(item)
  }
  return project(scope.relation, items)
}

/** The columns of that very name, or else those that differ from it only in case. */
export function matching({ columns }: Relation, name: string) {
  const exact = columns.filter((column) => column.name === name)
  return exact.length > 0 ? exact : columns.filter((column) => folded(column.name) === folded(name))
}

export function rename(input: Relation, names: readonly string[]): Relation {
  const { columns } = input
  if (names.length !== columns.length) {
    throw badQuery(`${names.length} names were given for the ${columns.length} columns ${listed(namesOf(input))}`)
  }
  const items = columns.map((column, at) => (column.name === names[at] ? column : { name: names[at], sql: column.sql }))
  return project(input, items)
}

/** The same columns, of the rows that a clause such as `WHERE` leaves. */
export function restrict(scope: Scope, clauseOf: () => string): Relation {
  const { columns, wider } = scope.relation
  const clause = clauseOf()
  const from = (input: Relation, kept = input.columns) => ({
    sql: `SELECT ${sqlOf(kept)} FROM (${input.sql}) ${clause}`,
    columns: kept,
  })
  return { ...from(scope.relation, columns), wider: wider && lazy(() => from(wider())) }
}

export function renameColumn(input: Relation, name: string, newName: string): Relation {
  const renamed = matching(input, name)
  return rename(
    input,
    input.columns.map((column) => (renamed.includes(column) ? newName : column.name)),
  )
}

/** A column that is given by name need not exist. */
export function drop(scope: Scope, columns: readonly (Expression | string)[]): Relation {
  const { relation } = scope
  const dropped = columns.flatMap((column) =>
    typeof column === 'string' ? matching(relation, column) : (column.columns?.(scope) ?? []),
  )
  return project(
    relation,
    relation.columns.filter((column) => !dropped.includes(column)),
  )
}

export function sortKeys(scope: Scope, keys: readonly Expression[]): string {
  return `ORDER BY ${keys.map(({ sql, order = '' }) => `${sql(scope)} ${order}`)}`
}

export type Grouping = '' | 'ROLLUP' | 'CUBE'

/** With no keys, `GROUP BY ()` gives one row even if no result is an aggregate. */
export function aggregate(
  scope: Scope,
  keys: readonly Expression[],
  results: readonly Expression[],
  grouping: Grouping,
): Relation {
  const groups = itemsOf(scope, keys)
  const items = [...groups, ...itemsOf(scope, results)]
  const list = groups.map((_, at) => at + 1).join()
  return projection(scope.relation, items, ` GROUP BY ${list && !grouping ? list : `${list && grouping}(${list})`}`)
}

/** One row for each value of `keys`, or of the whole row. */
export function distinct(scope: Scope, keys: readonly Expression[]): Relation {
  const { sql, columns } = scope.relation
  const on = keys.length > 0 ? `ON (${keys.map((key) => key.sql(scope))})` : ''
  return { sql: `SELECT DISTINCT ${on} * FROM (${sql})`, columns }
}

export const SET_OPERATORS = {
  union: 'UNION ALL',
  except: 'EXCEPT',
  exceptAll: 'EXCEPT ALL',
  intersect: 'INTERSECT',
  intersectAll: 'INTERSECT ALL',
}

export function setOperation(call: keyof typeof SET_OPERATORS, left: Relation, right: Relation): Relation {
  if (left.columns.length !== right.columns.length) {
    throw badQuery(
      `${call} needs as many columns on each side, not ${listed(namesOf(left))} and ${listed(namesOf(right))}`,
    )
  }
  return { sql: `(${left.sql}) ${SET_OPERATORS[call]} (${right.sql})`, columns: left.columns }
}

export function unionByName(left: Relation, right: Relation, allowMissingColumns: boolean): Relation {
  const matched = new Set(left.columns.map(({ name }) => pick(right.columns, name)))
  const names = [...namesOf(left), ...namesOf({ columns: right.columns.filter((column) => !matched.has(column)) })]
  const aligned = (side: Relation) => {
    const items = names.map((name) => {
      const column = pick(side.columns, name)
      if (column || allowMissingColumns) return column ?? { name, sql: 'NULL' }
      throw badQuery(`unionByName: only one side has the column ${named(name)}. Pass { allowMissingColumns: true }`)
    })
    return projection(side, items)
  }
  return setOperation('union', aligned(left), aligned(right))
}
