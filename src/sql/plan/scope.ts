import type { Action } from '../engine/action.js'
import { badQuery, listed, named } from '../errors.js'
import { type Functions, withCalls } from '../text/calls.js'
import { folded, quoteText } from '../text/quote.js'
import { inPlaceOf, isWord, type Token, textOf } from '../text/tokens.js'
import { type Attribute, namesOf, type Relation } from './relation.js'

/** The inside of a `Column`. It becomes SQL only when an action gives it a scope. */
export interface Expression {
  /** Its column's name, if it is selected. */
  name: string
  sql(scope: Scope): string
  /** For a plain reference or a `*`: the columns that it stands for, which keep their names and provenance. */
  columns?(scope: Scope): Attribute[] | undefined
  /** What follows it in `ORDER BY`. */
  order?: string
  /** Its SQL as a window function, where the `OVER` clause does not simply follow. */
  over?(scope: Scope, clause: string): string
  reference?: Reference
  /** Whether `name` was given by the user. */
  isAliased?: boolean
  /** Whether it makes several rows of one. */
  isGenerator?: boolean
}

/** A column as a user names it: `age`, `people.age`, or `address.city`. With `plan`, a column of that DataFrame. */
export interface Reference {
  text: string
  plan?: number
}

/** The columns and functions that expressions can name. */
export class Scope {
  readonly action: Action
  readonly functions: Functions
  /** What the expressions have to be computed from. It becomes the wider form if one names a dropped column. */
  relation: Relation
  /** In the condition of a join, the columns of each side. */
  sides: [Attribute[], Attribute[]] | undefined
  /** The columns that have been named through their DataFrame's `col`. */
  readonly ownColumns: [plan: number, column: Attribute][] = []
  readonly #visible: Attribute[]
  readonly #seesDropped: boolean

  /** A dropped column can be named with its DataFrame or alias, and by its name alone if the scope `seesDropped`. */
  constructor(action: Action, functions: Functions, relation: Relation, seesDropped = false) {
    this.action = action
    this.functions = functions
    this.relation = relation
    this.#visible = relation.columns
    this.#seesDropped = seesDropped
  }

  /** The column that a reference starts with, and the fields within it that the rest names. */
  resolve({ text, plan }: Reference): { column: Attribute; fields: string[]; sql: string } {
    const unquoted = (part: string) => part.replace(/^`(.*)`$/s, '$1')
    const [first = '', ...rest] = (text.match(/`[^`]*`|[^.]+/g) ?? []).map(unquoted)
    const isFromPlan = plan === undefined ? undefined : (column: Attribute) => comesFrom(column, plan)
    const readings: [() => Attribute | undefined, string[]][] = [
      [() => this.#find(text, isFromPlan), []],
      [() => (rest.length > 0 && !isFromPlan ? this.#find(rest[0], hasQualifier(first)) : undefined), rest.slice(1)],
      [() => this.#find(first, isFromPlan), rest],
    ]
    for (const [find, fields] of readings) {
      const column = find()
      if (column && plan !== undefined) this.ownColumns.push([plan, column])
      if (column) return { column, fields, sql: column.sql + fields.map((field) => `[${quoteText(field)}]`).join('') }
    }
    const where = isFromPlan ? ' of that DataFrame here' : ''
    throw badQuery(
      `There is no column ${named(text)}${where}. The columns are ${listed(namesOf({ columns: this.#visible }))}`,
    )
  }

  /**
   * Both operands of `d.col('k').equalTo(d.col('k'))` name one column. In a join's condition they stand, as in Spark,
   * for that column of each side.
   */
  acrossSides(a: Reference | undefined, b: Reference | undefined): string[] | undefined {
    if (!this.sides || a?.plan === undefined || a.plan !== b?.plan || folded(a.text) !== folded(b.text))
      return undefined
    const [left, right] = this.sides.map((columns) => new Scope(this.action, this.functions, { sql: '', columns }))
    const hasColumn = (side: Scope) => side.#find(a.text) ?? side.#find(a.text.split('.')[0])
    return hasColumn(left) && hasColumn(right)
      ? [left, right].map((side) => side.resolve({ text: a.text }).sql)
      : undefined
  }

  /** What `*` or `alias.*` stands for; nothing for any other reference. */
  star({ text, plan }: Reference): Attribute[] | undefined {
    if ((text !== '*' && !text.endsWith('.*')) || this.#visible.some(({ name }) => name === text)) return undefined
    if (text === '*' && plan === undefined) return this.#visible
    const found = this.#visible.filter(plan ? (column) => comesFrom(column, plan) : hasQualifier(text.slice(0, -2)))
    if (found.length > 0) return found
    throw badQuery(`${named(text)} matches no column. Name a DataFrame with alias()`)
  }

  /** A user's SQL expression, with the names that the relation and the functions really have. */
  translate(tokens: readonly Token[]): string {
    const result: Token[] = []
    for (let at = 0; at < tokens.length; at++) {
      const [previous, token, next, afterNext] = [tokens[at - 1], tokens[at], tokens[at + 1], tokens[at + 2]]
      const isName = token.name !== undefined && next?.text !== '(' && !['.', '::'].includes(previous?.text)
      if (!isName || isWord(previous, 'as')) {
        result.push(token)
        continue
      }
      const member = next?.text === '.' ? afterNext?.name : undefined
      const qualified = member === undefined ? undefined : this.#find(member, hasQualifier(token.name as string))
      const column = qualified ?? this.#find(token.name as string)
      // A word that DuckDB resolves by itself is not quoted, since here it may be a keyword and not the column.
      const isFound = !column || (!qualified && column.sql === `"${column.name}"`)
      result.push(isFound ? token : inPlaceOf(token, column.sql))
      if (qualified) at += 2
    }
    return `(${textOf(withCalls(result, this.functions, this.action))})`
  }

  #find(name: string, accepts?: (column: Attribute) => boolean): Attribute | undefined {
    const found = pick(this.#visible, name, accepts)
    if (found || !(accepts || this.#seesDropped)) return found
    const wider = this.relation.wider?.() ?? this.relation
    const dropped = pick(wider.columns, name, accepts)
    if (dropped) this.relation = wider
    return dropped
  }
}

/** The one column with this name. Case decides only between several. */
export function pick(columns: readonly Attribute[], name: string, accepts?: (column: Attribute) => boolean) {
  const alike = columns.filter((column) => folded(column.name) === folded(name) && (!accepts || accepts(column)))
  if (alike.length < 2) return alike.at(0)
  const exact = alike.filter((column) => column.name === name)
  if (exact.length === 1) return exact[0]
  const advice = `Name the sides of a join with alias('a'), and write ${named(`a.${name}`)}`
  throw badQuery(`The column ${named(name)} is ambiguous: ${alike.length} have that name. ${advice}`)
}

function hasQualifier(qualifier: string) {
  return (column: Attribute) => column.qualifier !== undefined && folded(column.qualifier) === folded(qualifier)
}

export function comesFrom({ provenance }: Attribute, plan: number): boolean {
  for (let step = provenance; step; step = step.before) if (step.plan === plan) return !step.disowns
  return false
}
