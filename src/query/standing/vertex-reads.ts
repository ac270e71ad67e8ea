import { type Bound, expressionsOf, type Pattern, type Plan, stepsOf } from '../bind/plan.js'

/** Calls that tell nothing of a vertex's kinds or properties, and do not pass it on. */
const BLIND = ['id', 'elementid', 'count', 'length', 'relationships']
const GIVES_VERTICES = ['startnode', 'endnode', 'nodes']

/** The vertices of a match whose kinds or properties may show in an answer. It may name too many, but not too few. */
export class VertexReads {
  readonly slots = new Set<number>()
  /** Whether those inside a path, or at the end of any edge, may be read too. */
  readsAny = false
  #readsMoreThanProperties = false
  readonly #pattern: Pick<Pattern, 'vertices' | 'paths'>

  /** `pattern` has all the vertices and paths that are in question. */
  constructor(pattern: Pick<Pattern, 'vertices' | 'paths'>) {
    this.#pattern = pattern
  }

  get isEmpty(): boolean {
    return !this.readsAny && this.slots.size === 0
  }

  get readsKinds(): boolean {
    return this.readsAny || this.#readsMoreThanProperties
  }

  addPlan(plan: Plan): this {
    for (const step of stepsOf(plan)) {
      if (step.type !== 'group') for (const expression of expressionsOf(step)) this.add(expression)
      else {
        // A variable that is a key keeps its slot, and so its later uses are seen.
        for (const { value } of step.keys) if (value.type !== 'variable') this.add(value)
        for (const { call } of step.aggregates) this.add(call)
      }
    }
    for (const slot of plan.branches.flatMap(({ results }) => results)) this.#use(slot)
    return this
  }

  add(expression: Bound): this {
    if (expression.type === 'variable') this.#use(expression.slot)
    if (expression.type === 'subquery') this.addPlan(expression.query)
    if (expression.type === 'call' && GIVES_VERTICES.includes(expression.name)) this.readsAny = true
    const isBlind =
      expression.type === 'call'
        ? BLIND.includes(expression.name)
        : expression.type === 'operator' && (expression.operator === '=' || expression.operator === '<>')
    for (const part of expression.args) {
      if (part.type !== 'variable') this.add(part)
      else if (!isBlind) this.#use(part.slot, expression.type === 'property')
    }
    return this
  }

  #use(slot: number, isForProperty = false): void {
    if (this.#pattern.vertices.includes(slot)) {
      this.slots.add(slot)
      this.#readsMoreThanProperties ||= !isForProperty
    }
    if (this.#pattern.paths.some((path) => path.slot === slot)) this.readsAny = true
  }
}
