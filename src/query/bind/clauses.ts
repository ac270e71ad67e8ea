import { syntaxError } from '../errors.js'
import type { Clause, EdgePattern, Query, Variable } from '../syntax/ast.js'
import { describeType, EDGE, itemsOf, LIST, listOf, mayBe, PATH, type Type, VERTEX } from '../values/types.js'
import { bindCondition, bindExpression } from './expressions.js'
import { type Branch, conjunctsOf, type Link, type Pattern, type Plan, type Step } from './plan.js'
import { bindProjection } from './projection.js'
import { Scope, type Symbols } from './scope.js'

/** Checks a query, and gives each of its variables a slot. A subquery sees the variables of `outer`. */
export function bindQuery({ branches, distinct }: Query, symbols: Symbols, outer?: Scope): Plan {
  let columns: string[] | undefined
  const bindBranch = (clauses: Clause[]): Branch => {
    const steps: Step[] = []
    let scope = new Scope(symbols, outer)
    for (const clause of clauses) scope = bindClause(clause, scope, steps)
    const last = clauses[clauses.length - 1]
    const names = last.type === 'RETURN' ? [...scope.slots.keys()] : []
    columns ??= names
    if (names.length !== columns.length || !columns.every((name) => names.includes(name))) {
      throw syntaxError(`all parts of a UNION must return the same columns, here ${columns.join(', ')}`, last.at)
    }
    return { steps, results: columns.map((name) => scope.slots.get(name) as number) }
  }
  return { branches: branches.map(bindBranch), columns: columns as string[], distinct }
}

/** Adds the clause's steps, and returns the scope after it. */
function bindClause(clause: Clause, scope: Scope, steps: Step[]): Scope {
  if (clause.type === 'MATCH')
    steps.push({ type: 'match', pattern: bindPattern(clause, scope), optional: clause.optional })
  else if (clause.type === 'UNWIND') {
    const value = bindExpression(clause.list, { scope })
    const type = scope.symbols.typeOf(value)
    steps.push({ type: 'unwind', value, slot: scope.declareNew(clause.variable, itemsOf(type) | (type & ~listOf(-1))) })
  } else return bindProjection(clause, scope, steps)
  return scope
}

function bindPattern({ paths, where }: Clause & { type: 'MATCH' }, scope: Scope): Pattern {
  const pattern: Pattern = { vertices: [], links: [], paths: [], conditions: [], fills: [] }
  const clause = scope.symbols.nextClause()
  const slotFor = (variable: Variable, type: Type): number => {
    const known = scope.find(variable.name)
    if (known === undefined) return pattern.fills[pattern.fills.push(scope.declare(variable.name, type)) - 1]
    const earlier = scope.symbols.types[known]
    if (mayBe(earlier, type) && (!(type & LIST) || mayBe(itemsOf(earlier), EDGE))) return known
    const problem = `${variable.name} is ${describeType(earlier)}, and cannot be ${describeType(type)} here`
    throw syntaxError(`${problem}: choose another name`, variable.at)
  }
  const linkFor = ({ variable, direction, hops }: EdgePattern, left: number, right: number): Link => {
    const slot = slotFor(variable, hops ? listOf(EDGE) : EDGE)
    if (pattern.links.some((link) => link.slot === slot)) {
      throw syntaxError(`a match uses an edge once, so ${variable.name} cannot stand twice in one MATCH`, variable.at)
    }
    return { slot, left, right, direction, hops, clause }
  }
  for (const { variable, shortest, vertices, edges } of paths) {
    const ends = vertices.map(({ variable }) => slotFor(variable, VERTEX))
    const first = pattern.links.length
    for (const [at, edge] of edges.entries()) pattern.links.push({ ...linkFor(edge, ends[at], ends[at + 1]), shortest })
    pattern.vertices = [...new Set([...pattern.vertices, ...ends])]
    if (!variable) continue
    const slot = scope.declareNew(variable, PATH)
    pattern.fills.push(slot)
    pattern.paths.push({ slot, start: ends[0], links: pattern.links.slice(first) })
  }
  const inside = paths.flatMap(({ vertices, edges }) => [...vertices, ...edges].flatMap(({ conditions }) => conditions))
  pattern.conditions = [...inside, ...(where ? [where] : [])].flatMap((part) =>
    conjunctsOf(bindCondition(part, { scope })),
  )
  return pattern
}
