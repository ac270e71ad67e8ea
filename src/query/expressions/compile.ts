import type { Bound, BoundOf } from '../bind/plan.js'
import { placed, typeError } from '../errors.js'
import { COMPARISONS } from '../syntax/ast.js'
import { fromJs } from '../values/convert.js'
import { describeType, describeValue, mayBe, typeOf } from '../values/types.js'
import { Edge, isNumeric, type Row, type Value } from '../values/values.js'
import { FUNCTIONS, type QueryFunction } from './functions.js'
import { listOrNull, OPERATORS, truthOf } from './operators.js'
import { hasKind, propertiesOf, propertyOf } from './properties.js'
import type { Runtime } from './signature.js'

export type Evaluator = (row: Row) => Value
export type Test = (row: Row) => boolean

/** Turns an expression into nested functions. No text of the query becomes code. */
export function compile(expression: Bound, runtime: Runtime): Evaluator {
  const args = expression.args.map((part) => compile(part, runtime))
  const { budget } = runtime
  const { at } = expression
  budget.spend(1)
  switch (expression.type) {
    case 'literal':
    case 'parameter': {
      const value =
        expression.type === 'literal' ? expression.value : (runtime.parameters.get(expression.name) as Value)
      return () => value
    }
    case 'variable': {
      const { slot } = expression
      return (row) => row[slot]
    }
    case 'list':
      return (row) => budget.checked(args.map((item) => item(row)))
    case 'map':
      return (row) => budget.checked(new Map(expression.keys.map((key, at) => [key, args[at](row)])))
    case 'projection':
      return placing(at, (row) => {
        const subject = args[0](row)
        if (subject === null || !expression.takesAll) return subject === null ? null : args[1](row)
        return budget.checked(new Map([...propertiesOf(subject), ...(args[1](row) as Map<string, Value>)]))
      })
    case 'property':
      return compileProperty(expression, args[0], runtime)
    case 'kind':
      return placing(at, (row) => hasKind(args[0](row), expression.name))
    case 'operator':
      return compileLookUp(expression, args, runtime) ?? compileOperator(expression, args, runtime)
    case 'call':
      return placing(at, compileCall(expression.name, args, runtime))
    case 'case':
      return placing(at, (row) => {
        let when = 0
        while (when < args.length - 1 && !truthOf(args[when](row))) when += 2
        return args[Math.min(when + 1, args.length - 1)](row)
      })
    case 'loop':
      return placing(at, compileLoop(expression, args, runtime))
    case 'subquery':
      return runtime.compileSubquery(expression, runtime)
  }
}

/** Whether all the conditions are true. */
export function compileTest(conditions: Bound[], runtime: Runtime): Test {
  const tests = conditions.map((condition): Test => {
    const evaluate = compile(condition, runtime)
    return (row) => truthOf(evaluate(row), condition.at) === true
  })
  if (tests.length === 1) return tests[0]
  return (row) => {
    for (let at = 0; at < tests.length; at++) if (!tests[at](row)) return false
    return true
  }
}

function placing(at: number, evaluate: Evaluator): Evaluator {
  return (row) => {
    try {
      return evaluate(row)
    } catch (error) {
      throw placed(error, at)
    }
  }
}

function compileProperty({ name, at }: BoundOf<'property'>, subjectOf: Evaluator, { graph }: Runtime): Evaluator {
  const ofEdge = graph.edgeReader(name)
  return (row) => {
    const subject = subjectOf(row)
    if (subject instanceof Edge) return fromJs(ofEdge(subject))
    try {
      return propertyOf(subject, name)
    } catch (error) {
      throw placed(error, at)
    }
  }
}

function compileOperator({ operator, at }: BoundOf<'operator'>, args: Evaluator[], runtime: Runtime): Evaluator {
  const { apply } = OPERATORS[operator]
  if (!apply) return placing(at, shortCircuit(args, operator === 'OR'))
  if (operator === 'XOR')
    return placing(at, (row) => args.reduce<Value>((odd, arg) => apply(odd, arg(row), runtime, null), false))
  const [first, second, third] = args
  const compares = COMPARISONS.includes(operator)
  const grows = operator === '+' || operator === 'slice'
  return (row) => {
    const a = first(row)
    const b = second ? second(row) : null
    if (compares ? areTextAndNumber(a, b) : operator === 'IN' && isOfOtherType(a, b)) {
      const isDate = [a, b].some((side) => typeof side === 'string' && /^\d{4}-\d\d-/.test(side))
      const advice = isDate ? 'a time is a number, of milliseconds since 1970' : 'use toFloat() or toString()'
      runtime.warn(`text is compared with a number, which never matches: ${advice}`, at)
    }
    // Comparing long lists or texts takes time too.
    if (operator !== 'index') runtime.budget.checked(a)
    try {
      const result = apply(a, b, runtime, third ? third(row) : null)
      return grows ? runtime.budget.checked(result) : result
    } catch (error) {
      throw placed(error, at)
    }
  }
}

/** A parameter may stand in many places, and each of those in many searches. */
const setsOfTexts = new WeakMap<Value[], Set<Value> | undefined>()

function setOfTexts(list: Value[]): Set<Value> | undefined {
  if (!setsOfTexts.has(list))
    setsOfTexts.set(list, list.every((item) => typeof item === 'string') ? new Set(list) : undefined)
  return setsOfTexts.get(list)
}

/** For `id(v) IN $ids`, where the list may be long and is the same for every row. */
function compileLookUp(test: BoundOf<'operator'>, args: Evaluator[], runtime: Runtime): Evaluator | undefined {
  const given = test.args[1]
  const list = test.operator === 'IN' && given.type === 'parameter' && runtime.parameters.get(given.name)
  const texts = Array.isArray(list) && setOfTexts(list)
  if (!texts) return undefined
  let value: Value = null
  const otherwise = compileOperator(test, [() => value, args[1]], runtime)
  return (row) => {
    value = runtime.budget.checked(args[0](row))
    return typeof value === 'string' ? texts.has(value) : otherwise(row)
  }
}

const areTextAndNumber = (a: Value, b: Value) =>
  typeof a === 'string' ? isNumeric(b) : typeof b === 'string' && isNumeric(a)

/** Whether text is sought among numbers only, as in `id(v) IN [1, 2]`, or a number among texts. */
const isOfOtherType = (value: Value, list: Value) =>
  Array.isArray(list) && list.length > 0 && list.every((item) => areTextAndNumber(value, item))

/** `decisive` is the value of an operand that settles it: false for AND, and true for OR. */
function shortCircuit(args: Evaluator[], decisive: boolean): Evaluator {
  return (row) => {
    let result: Value = !decisive
    for (const arg of args) {
      const truth = truthOf(arg(row))
      if (truth === decisive) return decisive
      if (truth === null) result = null
    }
    return result
  }
}

function compileCall(name: string, args: Evaluator[], runtime: Runtime): Evaluator {
  const { takes, takesNull, apply } = FUNCTIONS.get(name) as QueryFunction
  return (row) => {
    const values = args.map((arg) => arg(row))
    if (!takesNull && values.includes(null)) return null
    for (let at = 0; at < values.length; at++) {
      const [value, wanted] = [values[at], takes[at] ?? takes[0]]
      if (!mayBe(typeOf(value), wanted))
        throw typeError(`${name}() takes ${describeType(wanted)}, and got ${describeValue(value)}`)
      // Most functions of text make a list of its characters.
      if (typeof value === 'string') runtime.budget.allow(16 * value.length, value.length / 16)
      else if (Array.isArray(value)) runtime.budget.spend(value.length / 16)
      else if (value instanceof Map) runtime.budget.spend(value.size / 16)
    }
    return apply(values, runtime)
  }
}

function compileLoop(
  { form, variables }: BoundOf<'loop'>,
  [listOf, second, third]: Evaluator[],
  { budget }: Runtime,
): Evaluator {
  const [item, total] = variables.map(({ slot }) => slot)
  const overItems = {
    list(list: Value[], row: Row) {
      const values: Value[] = []
      let bytes = 0
      for (row[item] of list) {
        if (!truthOf(second(row))) continue
        values.push(third(row))
        bytes += budget.sizeOf(values[values.length - 1], 1)
        budget.allow(bytes, 1)
      }
      return values
    },
    reduce(list: Value[], row: Row) {
      row[total] = second(row)
      for (row[item] of list) row[total] = third(row)
      return row[total]
    },
    quantifier(list: Value[], row: Row) {
      // `all` is settled by one item that fails, `any` and `none` by one that passes, and `single` by two.
      const enough = form === 'single' ? 2 : 1
      let found = 0
      let hasNull = false
      for (row[item] of list) {
        const truth = truthOf(second(row))
        if (truth === null) hasNull = true
        else if (truth !== (form === 'all') && ++found === enough) return form === 'any'
      }
      return hasNull ? null : form === 'single' ? found === 1 : form !== 'any'
    },
  }[form === 'list' || form === 'reduce' ? form : 'quantifier']
  return (row) => {
    const list = listOrNull(listOf(row))
    budget.spend(list?.length ?? 0)
    return list && overItems(list, row)
  }
}
