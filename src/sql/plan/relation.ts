import { lazy } from '../../core/util/index.js'
import { distinctNames, folded, quoteName } from '../text/quote.js'

/**
 * The plans that a column has come through, latest first, which is how `frame.col` finds its own column after a join.
 * A step that `disowns` says that the column is not to count as that plan's, though it once passed through it.
 */
export interface Provenance {
  plan: number
  disowns?: boolean
  before?: Provenance
}

export interface Attribute {
  /** As the user knows it. Several may have the same. */
  name: string
  /** Its quoted name in SQL. That is `name`, with a suffix if `name` is empty or another column has it too. */
  sql: string
  /** From `alias`. */
  qualifier?: string
  provenance?: Provenance
}

/** A query and its columns, in order. */
export interface Relation {
  sql: string
  columns: Attribute[]
  /** The same rows with the columns that a `select` dropped added back: Spark lets one still filter and sort by them. */
  wider?: () => Relation
}

export type Described = Omit<Attribute, 'sql'>

/** Gives each column a name in SQL that no other has, nor any of `taken`. */
export function attributes(columns: readonly Described[], taken: readonly Attribute[] = []): Attribute[] {
  const uses = new Map<string, number>()
  for (const { name } of [...taken, ...columns]) uses.set(folded(name), (uses.get(folded(name)) ?? 0) + 1)
  return columns.map((column, at) => {
    const isPlain = column.name !== '' && uses.get(folded(column.name)) === 1
    return { ...column, sql: quoteName(isPlain ? column.name : `${column.name} #${taken.length + at}`) }
  })
}

export const namesOf = ({ columns }: Pick<Relation, 'columns'>) => columns.map(({ name }) => name)

export const sqlOf = (columns: readonly Attribute[]) => columns.map(({ sql }) => sql).join(', ')

/** `SELECT` these expressions, as these columns. */
export function selectList(expressions: readonly string[], columns: readonly Attribute[]): string {
  return `SELECT ${expressions.map((expression, at) => `${expression} AS ${columns[at].sql}`).join(', ')}`
}

/** A relation of some named expressions over what `from` names. */
export function selectFrom(from: string, items: readonly (readonly [name: string, sql: string])[]): Relation {
  const columns = attributes(items.map(([name]) => ({ name })))
  const expressions = items.map(([, sql]) => sql)
  return { sql: `${selectList(expressions, columns)} FROM ${from}`, columns }
}

/** A query as an item of `FROM`, with its columns renamed by position. */
export function renamed(sql: string, columns: readonly Attribute[], table = 'tg_input'): string {
  return `(${sql}) AS ${table}(${sqlOf(columns)})`
}

/** A relation as SQL that users write can see it: with names that differ even without regard to case. */
export function viewOf({ sql, columns }: Relation): string {
  const given = columns.map(({ name }, at) => name || `_c${at}`)
  return `SELECT * FROM (${sql}) AS tg_view(${distinctNames(given, folded).map(quoteName)})`
}

/** The relation, and its wider form, with each column changed. */
export function mapColumns(relation: Relation, change: (column: Attribute) => Attribute): Relation {
  const { sql, columns, wider } = relation
  return { sql, columns: columns.map(change), wider: wider && lazy(() => mapColumns(wider(), change)) }
}
