import { nearestName } from '../../core/util/index.js'
import { syntaxError } from '../errors.js'
import { isAnonymous, type Variable } from '../syntax/ast.js'
import { ANY, type Type } from '../values/types.js'
import type { Bound, BoundOf } from './plan.js'

/** What binding learns about a query as a whole. */
export class Symbols {
  /** By slot. */
  readonly names: string[] = []
  readonly types: Type[] = []
  readonly parameters: BoundOf<'parameter'>[] = []
  readonly #typeOfPart = new Map<Bound, Type>()
  #clauses = 0

  addSlot(name: string, type: Type): number {
    this.names.push(name)
    return this.types.push(type) - 1
  }

  nextClause(): number {
    return this.#clauses++
  }

  typeOf(expression: Bound): Type {
    return expression.type === 'variable' ? this.types[expression.slot] : (this.#typeOfPart.get(expression) ?? ANY)
  }

  typed(expression: Bound, type: Type): Bound {
    this.#typeOfPart.set(expression, type)
    return expression
  }
}

/** The variables that a part of a query can see. */
export class Scope {
  readonly symbols: Symbols
  /** Its variables are seen unless one here has the name. A WITH does not hide those of a subquery's outer query. */
  readonly outer: Scope | undefined
  readonly slots = new Map<string, number>()

  constructor(symbols: Symbols, outer?: Scope) {
    this.symbols = symbols
    this.outer = outer
  }

  inner(): Scope {
    return new Scope(this.symbols, this)
  }

  find(name: string): number | undefined {
    return this.slots.get(name) ?? this.outer?.find(name)
  }

  slotOf({ name, at }: Variable): number {
    const slot = this.find(name)
    if (slot !== undefined) return slot
    const similar = nearestName(name, this.#names())
    const advice = this.symbols.names.includes(name)
      ? 'After WITH, DISTINCT or an aggregate, only what was passed on is left'
      : `${similar ? `Did you mean ${similar}? ` : ''}Text needs quotes, and a parameter a $`
    throw syntaxError(`${name} is not defined here. ${advice}`, at)
  }

  declare(name: string, type: Type): number {
    const slot = this.symbols.addSlot(name, type)
    this.slots.set(name, slot)
    return slot
  }

  declareNew({ name, at }: Variable, type: Type): number {
    if (this.find(name) !== undefined) throw syntaxError(`${name} is taken already: choose another name`, at)
    return this.declare(name, type)
  }

  #names(): string[] {
    return [...this.slots.keys(), ...(this.outer ? this.outer.#names() : [])].filter((name) => !isAnonymous(name))
  }
}
