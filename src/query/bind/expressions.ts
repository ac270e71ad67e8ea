import { nearestName } from '../../core/util/index.js'
import { syntaxError, typeError } from '../errors.js'
import { AGGREGATES } from '../expressions/aggregates.js'
import { FUNCTIONS } from '../expressions/functions.js'
import { OPERATORS } from '../expressions/operators.js'
import type { Signature } from '../expressions/signature.js'
import { type Expression, isAnonymous } from '../syntax/ast.js'
import {
  ANY,
  BOOLEAN,
  describeType,
  EDGE,
  INTEGER,
  itemsOf,
  LIST,
  listOf,
  MAP,
  mayBe,
  PATH,
  type Type,
  typeOf,
  VERTEX,
} from '../values/types.js'
import { bindQuery } from './clauses.js'
import { type Bound, type BoundOf, isRandom } from './plan.js'
import type { Scope } from './scope.js'

export interface Context {
  scope: Scope
  /** May give what stands in a part's place, as an aggregate's slot does for its call. */
  substitute?: (part: Expression, scope: Scope) => Bound | undefined
}

type Of<Type extends Expression['type']> = Expression & { type: Type }

/** Resolves an expression's variables and functions, and refuses it if its types can never fit. */
export function bindExpression(expression: Expression, context: Context, isCondition = false): Bound {
  const { scope } = context
  const { symbols } = scope
  const substitute = context.substitute?.(expression, scope)
  if (substitute) return substitute
  if (expression.type === 'variable') return { ...expression, args: [], slot: scope.slotOf(expression) }
  if (expression.type === 'loop') return bindLoop(expression, context)
  if (expression.type === 'subquery') return bindSubquery(expression, scope, isCondition)
  const takesCondition = (at: number) =>
    expression.type === 'case'
      ? at % 2 === 0 && at < expression.args.length - 1
      : expression.type === 'operator' && OPERATORS[expression.operator].takes[0] === BOOLEAN
  const args = expression.args.map((part, at) => (takesCondition(at) ? bindCondition : bindExpression)(part, context))
  const bound: Bound = { ...expression, args }
  if (bound.type === 'parameter') symbols.parameters.push(bound)
  return symbols.typed(
    bound,
    resultType(
      bound,
      args.map((part) => symbols.typeOf(part)),
    ),
  )
}

export function bindCondition(condition: Expression, context: Context): Bound {
  const bound = bindExpression(condition, context, true)
  expectType(bound, context.scope.symbols.typeOf(bound), BOOLEAN, 'a condition is')
  return bound
}

export function bindAggregate(call: Of<'call'>, scope: Scope): { call: BoundOf<'call'>; type: Type } {
  const bound = { ...call, args: call.args.map((part) => bindExpression(part, { scope })) }
  if (bound.args.some(isRandom)) throw syntaxError('rand() cannot be aggregated: name it in a WITH first', call.at)
  const types = bound.args.map((part) => scope.symbols.typeOf(part))
  return { call: bound, type: checkCall(bound, types, AGGREGATES.get(call.name) as Signature) }
}

function resultType(bound: Bound, types: Type[]): Type {
  const union = (types: Type[]) => types.reduce((all, type) => all | type, 0)
  switch (bound.type) {
    case 'literal':
      return typeOf(bound.value)
    case 'list':
      return listOf(union(types))
    case 'map':
    case 'projection':
      return MAP
    case 'case':
      return union(types.filter((_, at) => at % 2 === 1 || at === types.length - 1))
    case 'kind':
      expectType(bound.args[0], types[0], VERTEX | EDGE, 'what has a kind is')
      return BOOLEAN
    case 'property': {
      if (mayBe(types[0], MAP | VERTEX | EDGE)) return ANY
      const isChain = types[0] === PATH || types[0] === listOf(EDGE)
      const problem = `${describeType(types[0])} has no properties${isChain ? `: try all(p IN … WHERE p.${bound.name} …)` : ''}`
      throw (isChain ? syntaxError : typeError)(problem, bound.at)
    }
    case 'operator':
      return checkCall(bound, types, OPERATORS[bound.operator])
    case 'call':
      return checkCall(bound, types, functionOf(bound))
    default:
      return ANY
  }
}

function functionOf({ name, distinct, at }: BoundOf<'call'>): Signature {
  const found = FUNCTIONS.get(name)
  if (found && distinct) throw syntaxError(`${name}() is no aggregate, and so takes no DISTINCT`, at)
  if (found) return found
  if (AGGREGATES.has(name)) {
    throw syntaxError(`${name}() can only be part of a column: write WITH ${name}(…) AS total, and use that`, at)
  }
  if (/^(local)?(date|time|datetime|timestamp|duration)\b/.test(name)) {
    throw syntaxError('there are no functions for dates: a time is a number, of milliseconds since 1970', at)
  }
  const similar = nearestName(name, [...FUNCTIONS.keys(), ...AGGREGATES.keys()])
  throw syntaxError(`there is no function ${name}()${similar ? `. Did you mean ${similar}()?` : ''}`, at)
}

function checkCall(bound: BoundOf<'call' | 'operator'>, types: Type[], signature: Signature): Type {
  const { takes, least = takes.length, most = takes.length, gives } = signature
  const name = bound.type === 'call' ? `${bound.name}()` : bound.operator
  if (types.length < least || types.length > most) {
    const count = least === most ? least : Number.isFinite(most) ? `${least} to ${most}` : `at least ${least}`
    throw syntaxError(`${name} takes ${count} ${most === 1 ? 'argument' : 'arguments'}`, bound.at)
  }
  for (const [at, type] of types.entries()) expectType(bound.args[at], type, takes[at] ?? takes[0], `${name} takes`)
  return typeof gives === 'number' ? gives : gives(types)
}

function expectType({ at }: Bound, type: Type, wanted: Type, subject: string): void {
  if (!mayBe(type, wanted))
    throw syntaxError(`${subject} ${describeType(wanted)}, and this is ${describeType(type)}`, at)
}

function bindLoop(loop: Of<'loop'>, context: Context): Bound {
  const { symbols } = context.scope
  const list = bindExpression(loop.args[0], context)
  expectType(list, symbols.typeOf(list), LIST, 'IN takes')
  const scope = context.scope.inner()
  const variables = loop.variables.map((variable, at) => ({
    ...variable,
    slot: scope.declare(variable.name, at === 0 ? itemsOf(symbols.typeOf(list)) : ANY),
  }))
  const inner: Context = {
    scope,
    substitute: (part, scope) =>
      part.type === 'call' && AGGREGATES.has(part.name) ? undefined : context.substitute?.(part, scope),
  }
  const second = loop.form === 'reduce' ? bindExpression(loop.args[1], context) : bindCondition(loop.args[1], inner)
  const third = bindExpression(loop.args[2], inner)
  const type = loop.form === 'list' ? listOf(symbols.typeOf(third)) : loop.form === 'reduce' ? ANY : BOOLEAN
  return symbols.typed({ ...loop, variables, args: [list, second, third] }, type)
}

function bindSubquery(subquery: Of<'subquery'>, scope: Scope, isCondition: boolean): Bound {
  const { symbols } = scope
  const { form, at } = subquery
  const firstOwn = symbols.names.length
  const query = bindQuery(subquery.query, symbols, scope)
  const [first] = query.branches[0].steps
  if (form === 'pattern' && first.type === 'match') {
    if (!isCondition)
      throw syntaxError('a pattern is only a condition: for a value, write COUNT { … } or EXISTS { … }', at)
    const added = first.pattern.fills.find((slot) => slot >= firstOwn && !isAnonymous(symbols.names[slot]))
    if (added !== undefined) throw syntaxError(`${symbols.names[added]} is not defined here: write EXISTS { … }`, at)
  }
  if (form === 'collect' && query.columns.length !== 1) throw syntaxError('COLLECT { … } must return one column', at)
  const items = query.branches.reduce((all, { results }) => all | symbols.types[results[0]], 0)
  const type = form === 'collect' ? listOf(items) : form === 'count' ? INTEGER : BOOLEAN
  return symbols.typed({ ...subquery, query, args: [] }, type)
}
