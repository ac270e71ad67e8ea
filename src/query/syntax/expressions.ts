import { syntaxError } from '../errors.js'
import { COMPARISONS, type Expression, literal, type Operator, operation } from './ast.js'
import { parseAtom, parseNumber } from './atoms.js'
import type { Cursor } from './cursor.js'
import { parseKinds } from './patterns.js'

type Parser = (cursor: Cursor) => Expression

export function parseExpression(cursor: Cursor, isBeforeBar = false): Expression {
  const outer = cursor.isBeforeBar
  cursor.isBeforeBar = isBeforeBar
  const expression = cursor.nested(() => parseOr(cursor))
  cursor.isBeforeBar = outer
  return expression
}

// From the operators that bind most tightly to those that bind least.

function parsePostfix(cursor: Cursor): Expression {
  const { at } = cursor
  let subject = parseAtom(cursor)
  for (; cursor.is('.') || cursor.is('['); cursor.deepen()) {
    if (cursor.next().text === '[') subject = parseSubscript(cursor, subject, at)
    else subject = { type: 'property', name: cursor.name('a property'), args: [subject], ...cursor.spanFrom(at) }
  }
  return cursor.is(':') ? { ...parseKinds(cursor, subject, !cursor.isBeforeBar), ...cursor.spanFrom(at) } : subject
}

function parseSubscript(cursor: Cursor, list: Expression, at: number): Expression {
  const args = [list, cursor.is('..') ? literal<never>(0, list) : parseExpression(cursor)]
  if (cursor.take('..')) args.push(cursor.is(']') ? literal(Number.MAX_SAFE_INTEGER, list) : parseExpression(cursor))
  cursor.expect(']')
  return operation(args.length === 2 ? 'index' : 'slice', args, cursor.spanFrom(at))
}

function parseSigned(cursor: Cursor): Expression {
  return cursor.nested(() => {
    const { at } = cursor
    if (cursor.take('+')) return parseSigned(cursor)
    if (!cursor.take('-')) return parsePostfix(cursor)
    // The smallest integer has no positive twin.
    if (cursor.peek().type === 'integer') return literal(parseNumber(cursor, -1n), cursor.spanFrom(at))
    return operation('negate', [parseSigned(cursor)], cursor.spanFrom(at))
  })
}

function leftToRight(operators: Operator[], parseOperand: Parser): Parser {
  return (cursor) => {
    const { at } = cursor
    let left = parseOperand(cursor)
    for (let operator = cursor.takeOne(operators); operator; operator = cursor.takeOne(operators)) {
      cursor.deepen()
      left = operation(
        operator,
        operator.startsWith('IS ') ? [left] : [left, parseOperand(cursor)],
        cursor.spanFrom(at),
      )
    }
    return left
  }
}

const parseSum = leftToRight(['+', '-'], leftToRight(['*', '/', '%'], leftToRight(['^'], parseSigned)))
const parseTest = leftToRight(['IN', 'STARTS WITH', 'ENDS WITH', 'CONTAINS', '=~', 'IS NULL', 'IS NOT NULL'], parseSum)

/** `a < b <= c` is `a < b AND b <= c`. */
function parseComparison(cursor: Cursor): Expression {
  const comparisons: Expression[] = []
  let left = parseTest(cursor)
  if (cursor.is('NOT') && cursor.is('IN', 1)) throw syntaxError('NOT comes first: write NOT x IN […]', cursor.at)
  for (let operator = cursor.takeOne(COMPARISONS); operator; operator = cursor.takeOne(COMPARISONS)) {
    if (cursor.is('=')) throw syntaxError('write one = to compare', cursor.at)
    const right = parseTest(cursor)
    comparisons.push(operation(operator, [left, right]))
    left = right
  }
  return comparisons.length > 1 ? operation('AND', comparisons) : (comparisons[0] ?? left)
}

function parseNot(cursor: Cursor): Expression {
  const { at } = cursor
  if (!cursor.take('NOT')) return parseComparison(cursor)
  return operation('NOT', [cursor.nested(() => parseNot(cursor))], cursor.spanFrom(at))
}

/** All operands go into one node, so that a long chain is not a deep one. */
function joinedBy(operator: Operator, parseOperand: Parser): Parser {
  return (cursor) => {
    const { at } = cursor
    const args: Expression[] = []
    do args.push(cursor.nested(() => parseOperand(cursor), 0))
    while (cursor.take(operator))
    return args.length === 1 ? args[0] : operation(operator, args, cursor.spanFrom(at))
  }
}

const parseOr = joinedBy('OR', joinedBy('XOR', joinedBy('AND', parseNot)))
