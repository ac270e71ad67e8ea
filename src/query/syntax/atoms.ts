import { syntaxError } from '../errors.js'
import { fitsInteger, float, integer, type Value } from '../values/values.js'
import { type Clause, type Expression, literal, operation, type Query, useOf } from './ast.js'
import { parseMatch, parseQuery, startsClause } from './clauses.js'
import type { Cursor } from './cursor.js'
import { parseExpression } from './expressions.js'
import { parsePath, startsPattern } from './patterns.js'

const CONSTANTS = { TRUE: true, FALSE: false, NULL: null }

/** An expression without an operator: a literal, a variable, a call, or something in brackets. */
export function parseAtom(cursor: Cursor): Expression {
  const { type, at } = cursor.peek()
  if (type === 'integer' || type === 'float') return literal(parseNumber(cursor), cursor.spanFrom(at))
  if (type === 'string') return literal(cursor.next().text, cursor.spanFrom(at))
  if (type === 'parameter') return { type, name: cursor.next().text, args: [], ...cursor.spanFrom(at) }
  const constant = cursor.takeOne(['TRUE', 'FALSE', 'NULL'])
  if (constant) return literal(CONSTANTS[constant], cursor.spanFrom(at))
  if (cursor.is('[')) return parseList(cursor)
  if (cursor.is('{')) return parseMap(cursor)
  if (cursor.take('CASE')) return parseCase(cursor, at)
  if (startsPattern(cursor)) return subquery('pattern', [matchOnePath(cursor)], cursor, at)
  if (cursor.take('(')) {
    const inner = parseExpression(cursor)
    cursor.expect(')')
    return { ...inner, ...cursor.spanFrom(at) }
  }
  if (!cursor.isName()) throw cursor.unexpected('a value')
  const form = cursor.takeOne(['EXISTS {', 'COUNT {', 'COLLECT {'])
  if (form) return parseSubquery(cursor, form.slice(0, -2).toLowerCase() as 'exists' | 'count' | 'collect', at)
  let dots = 0
  while (cursor.is('.', 2 * dots + 1) && cursor.isName(2 * dots + 2)) dots++
  if (cursor.is('(', 2 * dots + 1)) return parseCall(cursor)
  const variable = useOf<Query>(cursor.variable())
  return cursor.is('{') ? parseProjection(cursor, variable) : variable
}

export function parseNumber(cursor: Cursor, sign = 1n): Value {
  const { type, text, at } = cursor.next()
  const isWellFormed =
    type === 'float' ? !Number.isNaN(Number(text)) : /^(0|[1-9]\d*|0x[\da-fA-F]+|0o[0-7]+)$/.test(text)
  if (!isWellFormed)
    throw syntaxError(`this is not a number. A time span is in milliseconds, and text needs quotes`, at)
  const fits = type === 'float' ? Number.isFinite(Number(text)) : fitsInteger(sign * BigInt(text))
  if (!fits) throw syntaxError('this number does not fit in 64 bits', at)
  return type === 'float' ? float(Number(text)) : integer(sign * BigInt(text))
}

export function parseMap(cursor: Cursor): Expression & { type: 'map' } {
  const { at } = cursor.next()
  const keys: string[] = []
  const args = untilClosed(cursor, '}', () => {
    keys.push(cursor.name('a key'))
    cursor.expect(':')
    return parseExpression(cursor)
  })
  return { type: 'map', keys, args, ...cursor.spanFrom(at) }
}

function untilClosed<T>(cursor: Cursor, closer: string, parse: () => T): T[] {
  const items = cursor.is(closer) ? [] : cursor.several(parse)
  cursor.expect(closer)
  return items
}

/** `v { .name, size: 3, other, .* }` */
function parseProjection(cursor: Cursor, subject: Expression): Expression {
  cursor.next()
  const keys: string[] = []
  const parseEntry = (): Expression[] => {
    if (cursor.take('.', '*')) return []
    const isProperty = cursor.take('.')
    const key = cursor.variable()
    keys.push(key.name)
    if (isProperty) return [{ type: 'property', name: key.name, args: [subject], at: key.at, end: key.end }]
    return [cursor.take(':') ? parseExpression(cursor) : useOf(key)]
  }
  const entries = untilClosed(cursor, '}', parseEntry)
  const span = cursor.spanFrom(subject.at)
  const map: Expression = { type: 'map', keys, args: entries.flat(), ...span }
  return { type: 'projection', takesAll: entries.length > keys.length, args: [subject, map], ...span }
}

function parseList(cursor: Cursor): Expression {
  const { at } = cursor.next()
  let first = 0
  while (![',', ']', '|'].some((text) => cursor.is(text, first)) && cursor.peek(first).type !== 'end')
    first = cursor.past(first)
  const isLoop = cursor.isName() && cursor.is('IN', 1) && !cursor.is(',', first)
  if (isLoop) return parseLoop(cursor, 'list', ']', at)
  if (cursor.is('|', first) && startsPattern(cursor, cursor.is('=', 1) ? 2 : 0)) return parsePatternList(cursor, at)
  return { type: 'list', args: untilClosed(cursor, ']', () => parseExpression(cursor)), ...cursor.spanFrom(at) }
}

/** `x IN list WHERE condition | value` */
function parseLoop(
  cursor: Cursor,
  form: (Expression & { type: 'loop' })['form'],
  closer: string,
  at: number,
): Expression {
  const item = cursor.variable()
  cursor.expect('IN')
  const list = parseExpression(cursor, true)
  if (form !== 'list' && !cursor.is('WHERE')) throw cursor.unexpected('WHERE')
  const condition = cursor.take('WHERE') ? parseExpression(cursor, form === 'list') : literal<Query>(true, item)
  const value = form === 'list' && cursor.take('|') ? parseExpression(cursor) : useOf<Query>(item)
  cursor.expect(closer)
  return { type: 'loop', form, variables: [item], args: [list, condition, value], ...cursor.spanFrom(at) }
}

/** `reduce(total = 0, x IN list | total + x)` */
function parseReduce(cursor: Cursor, at: number): Expression {
  const total = cursor.variable()
  cursor.expect('=')
  const initial = parseExpression(cursor)
  cursor.expect(',')
  const item = cursor.variable()
  cursor.expect('IN')
  const list = parseExpression(cursor, true)
  cursor.expect('|')
  const args = [list, initial, parseExpression(cursor)]
  cursor.expect(')')
  return { type: 'loop', form: 'reduce', variables: [item, total], args, ...cursor.spanFrom(at) }
}

function parseCall(cursor: Cursor): Expression {
  const { at } = cursor
  let name = cursor.name().toLowerCase()
  while (cursor.take('.')) name += `.${cursor.name().toLowerCase()}`
  if (name === 'shortestpath' || name === 'allshortestpaths') {
    throw syntaxError('a shortest path belongs in a pattern, as in MATCH p = shortestPath((a)-[*]-(b))', at)
  }
  cursor.expect('(')
  if (name === 'all' || name === 'any' || name === 'none' || name === 'single') return parseLoop(cursor, name, ')', at)
  if (name === 'reduce') return parseReduce(cursor, at)
  if (name === 'count' && cursor.is(')')) throw cursor.unexpected('* or a value')
  const distinct = cursor.take('DISTINCT')
  const args =
    name === 'count' && !distinct && cursor.take('*', ')')
      ? []
      : untilClosed(cursor, ')', () => parseExpression(cursor))
  if (name !== 'exists') return { type: 'call', name, distinct, args, ...cursor.spanFrom(at) }
  if (args.length === 1 && args[0].type === 'subquery') return { ...args[0], form: 'exists', ...cursor.spanFrom(at) }
  throw syntaxError('exists() takes a pattern. For a property, write IS NOT NULL', at)
}

function parseCase(cursor: Cursor, at: number): Expression {
  const subject = cursor.is('WHEN') ? undefined : parseExpression(cursor)
  const args: Expression[] = []
  do {
    cursor.expect('WHEN')
    const when = parseExpression(cursor)
    cursor.expect('THEN')
    args.push(subject ? operation('=', [subject, when], when) : when, parseExpression(cursor))
  } while (cursor.is('WHEN'))
  args.push(cursor.take('ELSE') ? parseExpression(cursor) : literal(null, args[0]))
  cursor.expect('END')
  return { type: 'case', args, ...cursor.spanFrom(at) }
}

function matchOnePath(cursor: Cursor, takesWhere = false): Clause {
  const { at } = cursor
  const paths = [parsePath(cursor)]
  const where = takesWhere && cursor.take('WHERE') ? parseExpression(cursor, true) : undefined
  return { type: 'MATCH', optional: false, paths, where, ...cursor.spanFrom(at) }
}

/** `[(a)-->(b) WHERE condition | value]` is `COLLECT { MATCH … RETURN value }`. */
function parsePatternList(cursor: Cursor, at: number): Expression {
  const match = matchOnePath(cursor, true)
  cursor.expect('|')
  const items = [{ expression: parseExpression(cursor), name: ' item', hasAlias: true }]
  cursor.expect(']')
  const result: Clause = { type: 'RETURN', distinct: false, takesAll: false, items, order: [], ...cursor.spanFrom(at) }
  return subquery('collect', [match, result], cursor, at)
}

function parseSubquery(cursor: Cursor, form: 'exists' | 'count' | 'collect', at: number): Expression {
  const isWhole = form === 'collect' || startsClause(cursor)
  const query = isWhole
    ? parseQuery(cursor, form === 'collect')
    : { branches: [[parseMatch(cursor, false)]], distinct: false }
  cursor.expect('}')
  return { type: 'subquery', form, query, args: [], ...cursor.spanFrom(at) }
}

function subquery(form: 'pattern' | 'collect', clauses: Clause[], cursor: Cursor, at: number): Expression {
  return { type: 'subquery', form, query: { branches: [clauses], distinct: false }, args: [], ...cursor.spanFrom(at) }
}
