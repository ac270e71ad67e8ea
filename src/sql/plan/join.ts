import { warnOnce } from '../../core/util/index.js'
import { badQuery, listed, named, oneOf } from '../errors.js'
import type { Functions } from '../text/calls.js'
import { project } from './operators.js'
import { Plan } from './plan.js'
import { type Attribute, attributes, namesOf, type Relation, renamed, sqlOf } from './relation.js'
import { comesFrom, type Expression, pick, Scope } from './scope.js'

const KINDS = {
  inner: 'INNER',
  cross: 'INNER',
  left: 'LEFT',
  leftouter: 'LEFT',
  right: 'RIGHT',
  rightouter: 'RIGHT',
  full: 'FULL',
  fullouter: 'FULL',
  outer: 'FULL',
  semi: 'SEMI',
  leftsemi: 'SEMI',
  anti: 'ANTI',
  leftanti: 'ANTI',
} as const

type Kind = (typeof KINDS)[keyof typeof KINDS]

/** `on` is a condition, or the names of columns that both sides have. */
export function join(left: Plan, right: Plan, on: Expression | string[], type: string, functions: Functions): Plan {
  const kind = KINDS[oneOf(String(type).replace('_', ''), Object.keys(KINDS) as (keyof typeof KINDS)[], 'joinType')]
  return new Plan(async (action) => {
    const sides = [await left.resolve(action), await right.resolve(action)]
    // In `d.join(d.filter(…))` both sides pass through `d`. So that `d.col` means `d` itself, the other side disowns it.
    const disowning = (plan: Plan) => (column: Attribute) =>
      left === right ? column : { ...column, provenance: { plan: plan.id, disowns: true, before: column.provenance } }
    const all = attributes([...sides[0].columns.map(disowning(right)), ...sides[1].columns.map(disowning(left))])
    const [ours, theirs] = [all.slice(0, sides[0].columns.length), all.slice(sides[0].columns.length)]
    const keys = Array.isArray(on) ? on.map((name) => [keyIn(ours, name, 'left'), keyIn(theirs, name, 'right')]) : []
    const scope = new Scope(action, functions, { sql: '', columns: all })
    scope.sides = [ours, theirs]
    const condition = Array.isArray(on)
      ? keys.map(([a, b]) => `${a.sql} = ${b.sql}`).join(' AND ') || 'true'
      : on.sql(scope)
    warnIfOneSided(scope, sides)
    const from = [renamed(sides[0].sql, ours, 'tg_left'), renamed(sides[1].sql, theirs, 'tg_right')]
    const isFilter = kind === 'SEMI' || kind === 'ANTI'
    const columns = isFilter ? ours : all
    const joined = { sql: `SELECT ${sqlOf(columns)} FROM ${from[0]} ${kind} JOIN ${from[1]} ON ${condition}`, columns }
    return withKeysFirst(joined, keys, kind)
  })
}

/** In a self-join, `d.col('a')` and `d.col('b')` mean the same side, and such a condition matches nothing up. */
function warnIfOneSided({ ownColumns, sides }: Scope, relations: Relation[]): void {
  const side = sides?.findIndex((columns) => ownColumns.every(([, column]) => columns.includes(column))) ?? -1
  if (ownColumns.length < 2 || side < 0) return
  const [[plan, { name }]] = ownColumns
  if (!relations[1 - side].columns.some((column) => comesFrom(column, plan))) return
  const message = `Both sides of a join come from the DataFrame of the column ${named(name)}, and the condition takes its columns from the ${side ? 'right' : 'left'} side only. Name the sides with alias()`
  warnOnce('AMBIGUOUS_SELF_JOIN', message)
}

function keyIn(columns: Attribute[], name: string, side: string): Attribute {
  const key = pick(columns, name)
  if (key) return key
  throw badQuery(`The ${side} side of the join has no column ${named(name)}, only ${listed(namesOf({ columns }))}`)
}

/** Each pair of keys becomes one column. */
function withKeysFirst(joined: Relation, keys: Attribute[][], kind: Kind): Relation {
  const merged = keys.map(([left, right]) => {
    if (kind === 'FULL') return { name: left.name, sql: `coalesce(${left.sql}, ${right.sql})` }
    return kind === 'RIGHT' ? right : left
  })
  return project(joined, [...merged, ...joined.columns.filter((column) => !keys.flat().includes(column))])
}
