import { mustBe } from '../core/util/index.js'
import { bindQuery } from './bind/clauses.js'
import type { Plan } from './bind/plan.js'
import { Symbols } from './bind/scope.js'
import { pastLimit } from './budget.js'
import { Mistake, placeOf, QueryError } from './errors.js'
import type { Runtime } from './expressions/signature.js'
import { parse } from './syntax/clauses.js'
import { fromJs } from './values/convert.js'
import type { Row, Value } from './values/values.js'

/** A query that has been parsed and checked. It needs no graph so far. */
export class PreparedQuery {
  readonly text: string
  /** Of a standing query. */
  readonly name: string | undefined
  readonly plan: Plan
  readonly symbols = new Symbols()
  readonly explains: boolean
  readonly parameters: Map<string, Value>

  constructor(text: string, parameters: Record<string, unknown> = {}, name?: string) {
    if (typeof text !== 'string') throw mustBe('A query', 'text', text)
    if (typeof parameters !== 'object' || parameters === null || Array.isArray(parameters)) {
      throw mustBe("A query's parameters", 'an object', parameters)
    }
    this.text = text
    this.name = name
    const parsed = this.run(() => parse(text))
    this.explains = parsed.explains
    this.plan = this.run(() => bindQuery(parsed, this.symbols))
    this.parameters = this.run(() => fromJs(parameters) as Map<string, Value>)
    // Taken for null, `undefined` would match nothing and say nothing.
    const isUndefined = (name: string) => Object.hasOwn(parameters, name) && parameters[name] === undefined
    const missing = this.symbols.parameters.find(({ name }) => !this.parameters.has(name) || isUndefined(name))
    if (missing)
      throw this.explained(
        new Mistake('QUERY_PARAMETER_MISSING', `no value was given for $${missing.name}`, missing.at),
      )
  }

  run<T>(work: () => T): T {
    try {
      return work()
    } catch (error) {
      throw this.explained(error)
    }
  }

  /** An error from work on this query, as its user should see it. */
  explained(error: unknown): unknown {
    if (error instanceof Mistake) return new QueryError(error, this.text, this.name)
    const isOverflow = error instanceof RangeError && error.message.includes('call stack')
    return isOverflow ? pastLimit('The query, a path that it follows or a parameter is nested too deeply') : error
  }

  newRow(): Row {
    return this.symbols.names.map(() => null)
  }

  /** Passes on each warning once, with its place. */
  warner(warn: (message: string) => void): Runtime['warn'] {
    const said = new Set<string>()
    return (message, at) => {
      if (said.has(message)) return
      said.add(message)
      warn(`${placeOf(this.text, at, this.name).place}: ${message}`)
    }
  }
}
