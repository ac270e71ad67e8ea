import type { Value } from '../values/values.js'

/** Offsets into the query's text. */
export interface Span {
  at: number
  end: number
}

/** Its slot is -1 until the query is bound. */
export type Variable = Span & { type: 'variable'; name: string; slot: number }

export type Operator =
  | ('AND' | 'OR' | 'XOR' | 'NOT')
  | ('=' | '<>' | '<' | '<=' | '>' | '>=')
  | ('IN' | 'STARTS WITH' | 'ENDS WITH' | 'CONTAINS' | '=~' | 'IS NULL' | 'IS NOT NULL')
  | ('+' | '-' | '*' | '/' | '%' | '^' | 'negate')
  | ('index' | 'slice')

export const COMPARISONS: Operator[] = ['=', '<>', '<', '<=', '>', '>=']

/**
 * Every part of an expression that is one itself is in `args`, so that one loop can walk any of them. `Q` is the form
 * of a subquery: as it was parsed, or once it is bound.
 */
export type Expression<Q = Query> = Span & { args: Expression<Q>[] } & (
    | { type: 'literal'; value: Value }
    | { type: 'parameter'; name: string }
    | Variable
    | { type: 'list' }
    /** A key for each of `args`. */
    | { type: 'map'; keys: string[] }
    /** `v { .name, .* }`: `args` are the subject and a map. */
    | { type: 'projection'; takesAll: boolean }
    | { type: 'property'; name: string }
    /** Without a name, any kind will do. */
    | { type: 'kind'; name: string | undefined }
    | { type: 'operator'; operator: Operator }
    /** The name is in lower case. `count(*)` has no `args`. */
    | { type: 'call'; name: string; distinct: boolean }
    /** `args` are pairs of a condition and its value, and then the value for when none holds. */
    | { type: 'case' }
    /**
     * `args` are a list, a condition, and what each item gives. The last two see `variables`, the first of which is the
     * item. For `reduce` they are the list, the first total and the step, which alone sees the item and the total.
     */
    | { type: 'loop'; form: 'list' | 'all' | 'any' | 'none' | 'single' | 'reduce'; variables: Variable[] }
    /** A bare `pattern` is an `exists` that may only stand as a condition, and may name no new variable. */
    | { type: 'subquery'; form: 'pattern' | 'exists' | 'count' | 'collect'; query: Q }
  )

/** One without a name in the text has a name that starts with a space. Its kinds and properties are conditions. */
export interface VertexPattern {
  variable: Variable
  conditions: Expression[]
}

export interface EdgePattern extends VertexPattern {
  /** Seen from the vertex on its left. */
  direction: number
  /** Present for a path of variable length, whose variable is a list of edges. */
  hops?: { min: number; max: number }
}

export interface PathPattern {
  variable?: Variable
  shortest?: 'one' | 'all'
  vertices: VertexPattern[]
  edges: EdgePattern[]
}

export interface Item {
  expression: Expression
  /** Its alias, or else its text. */
  name: string
  hasAlias: boolean
}

export interface Projection extends Span {
  type: 'WITH' | 'RETURN'
  distinct: boolean
  takesAll: boolean
  items: Item[]
  order: { expression: Expression; descending: boolean }[]
  skip?: Expression
  limit?: Expression
  where?: Expression
}

export type Clause =
  | (Span & { type: 'MATCH'; optional: boolean; paths: PathPattern[]; where?: Expression })
  | (Span & { type: 'UNWIND'; list: Expression; variable: Variable })
  | Projection

export interface Query {
  /** Several are joined by UNION. */
  branches: Clause[][]
  distinct: boolean
}

export const isAnonymous = (name: string) => name.startsWith(' ')

export function literal<Q>(value: Value, { at, end }: Span): Expression<Q> {
  return { type: 'literal', value, args: [], at, end }
}

export function operation<Q>(operator: Operator, args: Expression<Q>[], span?: Span): Expression<Q> {
  const { at = args[0].at, end = args[args.length - 1].end } = span ?? {}
  return { type: 'operator', operator, args, at, end }
}

export const useOf = <Q>(variable: Variable): Expression<Q> => ({ ...variable, args: [] })

/** The expression and all its parts, but not those of its subqueries. */
export function partsOf<Q>(expression: Expression<Q>, parts: Expression<Q>[] = []): Expression<Q>[] {
  parts.push(expression)
  for (const part of expression.args) partsOf(part, parts)
  return parts
}

/** Equal for expressions that are written alike. */
export function signatureOf<Q>(expression: Expression<Q>): string {
  return JSON.stringify(expression, (key, value) =>
    key === 'at' || key === 'end' ? undefined : typeof value === 'bigint' ? `${value}n` : value,
  )
}
