import { type Expression, partsOf } from '../syntax/ast.js'

/** An expression whose variables have their slots. */
export type Bound = Expression<Plan>
export type BoundOf<Type extends Bound['type']> = Bound & { type: Type }

/** An edge of a pattern, or with `hops` a chain of edges. `left` and `right` are the slots of its vertices. */
export interface Link {
  slot: number
  left: number
  right: number
  direction: number
  hops?: { min: number; max: number }
  shortest?: 'one' | 'all'
  /** Links of one MATCH have the same number here, and so never use the same edge. */
  clause: number
}

export interface NamedPath {
  slot: number
  start: number
  links: Link[]
}

/** What one MATCH looks for. Kinds and properties from inside its brackets are among the conditions. */
export interface Pattern {
  vertices: number[]
  links: Link[]
  paths: NamedPath[]
  conditions: Bound[]
  /** The slots that it fills. All others that it names have their values before. */
  fills: number[]
}

export interface Assignment {
  slot: number
  value: Bound
}

export interface Aggregate {
  slot: number
  call: BoundOf<'call'>
}

/** What a clause comes down to. Each step takes the rows of the one before. */
export type Step =
  | { type: 'match'; pattern: Pattern; optional: boolean }
  | ({ type: 'unwind' } & Assignment)
  | { type: 'let'; assignments: Assignment[] }
  | { type: 'filter'; condition: Bound }
  /** DISTINCT is one without aggregates. */
  | { type: 'group'; keys: Assignment[]; aggregates: Aggregate[] }
  | { type: 'sort'; keys: { value: Bound; descending: boolean }[] }
  | { type: 'slice'; skip?: Bound; limit?: Bound }

export type StepOf<Type extends Step['type']> = Step & { type: Type }

export interface Branch {
  steps: Step[]
  /** The slots of its columns. */
  results: number[]
}

export interface Plan {
  columns: string[]
  branches: Branch[]
  distinct: boolean
}

export function expressionsOf(step: Step): Bound[] {
  switch (step.type) {
    case 'match':
      return step.pattern.conditions
    case 'unwind':
      return [step.value]
    case 'let':
      return step.assignments.map(({ value }) => value)
    case 'filter':
      return [step.condition]
    case 'group':
      return [...step.keys.map(({ value }) => value), ...step.aggregates.flatMap(({ call }) => call.args)]
    case 'sort':
      return step.keys.map(({ value }) => value)
    case 'slice':
      return [step.skip, step.limit].filter((count) => count !== undefined)
  }
}

export const stepsOf = (plan: Plan): Step[] => plan.branches.flatMap(({ steps }) => steps)

/** The expression and all its parts, with those of its subqueries. */
export function allPartsOf(expression: Bound, parts: Bound[] = []): Bound[] {
  parts.push(expression)
  for (const part of expression.args) allPartsOf(part, parts)
  return expression.type === 'subquery' ? partsOfPlan(expression.query, parts) : parts
}

export function partsOfPlan(plan: Plan, parts: Bound[] = []): Bound[] {
  for (const step of stepsOf(plan)) for (const expression of expressionsOf(step)) allPartsOf(expression, parts)
  return parts
}

/** The planner asks about every condition after every move, and no time limit watches it. */
function remembered<T>(work: (expression: Bound) => T): (expression: Bound) => T {
  const answers = new WeakMap<Bound, T>()
  return (expression) => {
    if (!answers.has(expression)) answers.set(expression, work(expression))
    return answers.get(expression) as T
  }
}

/** Only the outermost: not those within a subquery. */
export const subqueriesIn = (expressions: Bound[]): Plan[] =>
  expressions.flatMap((whole) => partsOf(whole)).flatMap((part) => (part.type === 'subquery' ? part.query : []))

export const hasSubquery = (expression: Bound) => subqueriesIn([expression]).length > 0

export const slotsOf = ({ vertices, links }: Pattern): number[] => [...vertices, ...links.map(({ slot }) => slot)]

/** The slots that an expression reads. Those of its own loops and subqueries are among them, and are nobody else's. */
export const slotsRead = remembered((expression): ReadonlySet<number> => {
  const slots = new Set<number>()
  for (const part of allPartsOf(expression)) {
    if (part.type === 'variable') slots.add(part.slot)
    if (part.type !== 'subquery') continue
    const matched = stepsOf(part.query).flatMap((step) => (step.type === 'match' ? slotsOf(step.pattern) : []))
    for (const slot of [...matched, ...part.query.branches.flatMap(({ results }) => results)]) slots.add(slot)
  }
  return slots
})

export const isRandom = remembered((expression) =>
  allPartsOf(expression).some((part) => part.type === 'call' && part.name === 'rand'),
)

/** The operands of an AND, however it is nested. */
export const conjunctsOf = (condition: Bound): Bound[] =>
  condition.type === 'operator' && condition.operator === 'AND' ? condition.args.flatMap(conjunctsOf) : [condition]

export const slotValue = (slot: number, { at, end }: { at: number; end: number }): Bound => ({
  type: 'variable',
  name: '',
  slot,
  args: [],
  at,
  end,
})
