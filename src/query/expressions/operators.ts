import { createRequire } from 'node:module'
import type { RE2JS } from 're2js'
import { messageOf } from '../../core/errors.js'
import { argumentError, typeError } from '../errors.js'
import type { Operator } from '../syntax/ast.js'
import { add, divide, multiply, negate, power, remainder, subtract } from '../values/arithmetic.js'
import { compare, equals } from '../values/compare.js'
import { ANY, BOOLEAN, describeValue, FLOAT, itemsOf, LIST, listOf, NUMBER, STRING } from '../values/types.js'
import { isInteger, type Value } from '../values/values.js'
import { propertyOf } from './properties.js'
import type { Runtime, Signature } from './signature.js'

/** AND and OR have no `apply`, since they need not look at every operand. */
interface OperatorRule extends Signature {
  apply?(a: Value, b: Value, runtime: Runtime, c: Value): Value
}

/** At the worst, the part is nearly found at every place. */
export const stepsToFind = (part: string, text: string) => (part.length * Math.max(0, text.length - part.length)) / 256

export function truthOf(value: Value, at?: number): boolean | null {
  if (value === null || typeof value === 'boolean') return value
  throw typeError(`a condition is a boolean, and this is ${describeValue(value)}`, at)
}

export function listOrNull(value: Value): Value[] | null {
  if (value === null || Array.isArray(value)) return value
  throw typeError(`this needs a list, and got ${describeValue(value)}`)
}

const not = (value: boolean | null) => (value === null ? null : !value)
const logic: Signature = { takes: [BOOLEAN], least: 1, most: Number.POSITIVE_INFINITY, gives: BOOLEAN }
const test = (apply: OperatorRule['apply']): OperatorRule => ({ takes: [ANY, ANY], least: 1, gives: BOOLEAN, apply })
const arithmetic = (apply: OperatorRule['apply']): OperatorRule => ({
  takes: [NUMBER, NUMBER],
  least: 1,
  gives: NUMBER,
  apply,
})

const comparison = (holds: (sign: number) => boolean) =>
  test((a, b) => {
    const sign = compare(a, b)
    return sign === null ? null : holds(sign)
  })

const textTest = (holds: (a: string, b: string, runtime: Runtime) => boolean) =>
  test((a, b, runtime) => (typeof a === 'string' && typeof b === 'string' ? holds(a, b, runtime) : null))

export const OPERATORS: Record<Operator, OperatorRule> = {
  AND: logic,
  OR: logic,
  XOR: { ...logic, apply: (a, b) => not(equals(truthOf(a), truthOf(b))) },
  NOT: { ...logic, apply: (a) => not(truthOf(a)) },
  '=': test(equals),
  '<>': test((a, b) => not(equals(a, b))),
  '<': comparison((sign) => sign < 0),
  '<=': comparison((sign) => sign <= 0),
  '>': comparison((sign) => sign > 0),
  '>=': comparison((sign) => sign >= 0),
  'IS NULL': test((a) => a === null),
  'IS NOT NULL': test((a) => a !== null),
  'STARTS WITH': textTest((a, b) => a.startsWith(b)),
  'ENDS WITH': textTest((a, b) => a.endsWith(b)),
  CONTAINS: textTest((a, b, { budget }) => {
    budget.spendOnSearch(stepsToFind(b, a))
    return a.includes(b)
  }),
  '=~': textTest(matches),
  IN: { takes: [ANY, LIST], gives: BOOLEAN, apply: isIn },
  '+': {
    takes: [ANY, ANY],
    gives: ([a, b]) => ((a | b) & LIST ? a | b | listOf(a | b) : (a | b) & (NUMBER | STRING)),
    apply: add,
  },
  '-': arithmetic(subtract),
  '*': arithmetic(multiply),
  '/': arithmetic(divide),
  '%': arithmetic(remainder),
  '^': { ...arithmetic(power), gives: FLOAT },
  negate: arithmetic(negate),
  index: { takes: [ANY, ANY], gives: ([list]) => (list & ~listOf(ANY) ? ANY : itemsOf(list)), apply: itemAt },
  slice: { takes: [LIST, ANY, ANY], gives: ([list]) => list & listOf(ANY), apply: slice },
}

function isIn(value: Value, given: Value, { budget }: Runtime): Value {
  const list = listOrNull(given)
  if (list === null) return null
  if (value === null) return list.length === 0 ? false : null
  budget.spend(list.length)
  let result: Value = false
  for (const item of list) {
    const same = equals(value, item)
    if (same) return true
    if (same === null) result = null
  }
  return result
}

function positionOf(index: Value): number {
  if (isInteger(index)) return Number(index)
  throw typeError(`a place in a list is an integer, and this is ${describeValue(index)}`)
}

function itemAt(subject: Value, index: Value): Value {
  if (subject === null || index === null) return null
  if (Array.isArray(subject)) return subject.at(positionOf(index)) ?? null
  if (typeof index === 'string') return propertyOf(subject, index)
  throw typeError(`${describeValue(subject)} cannot be indexed by ${describeValue(index)}`)
}

function slice(list: Value, from: Value, _: Runtime, to: Value): Value {
  return from === null || to === null ? null : (listOrNull(list)?.slice(positionOf(from), positionOf(to)) ?? null)
}

const MOST_PATTERN_CHARACTERS = 1000
const MOST_PATTERNS = 16
const patterns = new Map<string, RE2JS>()

/** By RE2, which takes linear time: a backtracking match could not be stopped at the query's time limit. */
function matches(text: string, source: string, { budget }: Runtime): boolean {
  let pattern = patterns.get(source)
  if (!pattern) {
    if (source.length > MOST_PATTERN_CHARACTERS) {
      throw argumentError(`a regular expression may have ${MOST_PATTERN_CHARACTERS} characters`)
    }
    const engine: typeof RE2JS = createRequire(import.meta.url)('re2js').RE2JS
    try {
      pattern = engine.compile(source)
    } catch (error) {
      throw argumentError(`${messageOf(error)}. A regular expression has no look-around or back-references here`)
    }
    if (patterns.size === MOST_PATTERNS) patterns.clear()
    patterns.set(source, pattern)
  }
  // Compiling is counted as a few more characters, and each time, so that the cache cannot change a replay's steps.
  budget.spendOnSearch(((text.length + 16) * pattern.programSize()) / 16)
  return pattern.matches(text)
}
