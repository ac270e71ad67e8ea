import { syntaxError } from '../errors.js'
import { EITHER, IN, OUT } from '../query-graph.js'
import {
  type EdgePattern,
  type Expression,
  literal,
  operation,
  type PathPattern,
  useOf,
  type Variable,
  type VertexPattern,
} from './ast.js'
import { parseMap } from './atoms.js'
import type { Cursor } from './cursor.js'
import { parseExpression } from './expressions.js'

/** Whether the `(` that far ahead opens a vertex with an edge after it, and not an expression. */
export function startsPattern(cursor: Cursor, ahead = 0): boolean {
  const inside = cursor.isName(ahead + 1) ? ahead + 2 : ahead + 1
  if (!cursor.is('(', ahead) || ![')', ':', '{', 'WHERE'].some((text) => cursor.is(text, inside))) return false
  let next = cursor.past(ahead)
  if (cursor.is('<', next)) next++
  if (!cursor.is('-', next++)) return false
  if (cursor.is('[', next)) next = cursor.past(next)
  return cursor.is('-', next) && (cursor.is('(', next + 1) || cursor.is('>', next + 1))
}

export function parsePath(cursor: Cursor): PathPattern {
  const variable = cursor.isName() && cursor.is('=', 1) ? cursor.variable() : undefined
  if (variable) cursor.expect('=')
  const { at } = cursor
  if (['SHORTEST', 'ANY', 'ALL'].some((word) => cursor.is(word))) {
    throw syntaxError('for a shortest path, write shortestPath((a)-[*..6]->(b)) or allShortestPaths(…)', at)
  }
  const search = cursor.takeOne(['SHORTESTPATH (', 'ALLSHORTESTPATHS ('])
  const vertices = [parseVertex(cursor)]
  const edges: EdgePattern[] = []
  while (cursor.is('-') || (cursor.is('<') && cursor.is('-', 1))) {
    cursor.deepen()
    edges.push(parseEdge(cursor))
    vertices.push(parseVertex(cursor))
  }
  if (!search) return { variable, vertices, edges }
  cursor.expect(')')
  if (edges.length !== 1 || !edges[0].hops || edges[0].hops.min > 1) {
    throw syntaxError('a shortest path needs one edge of variable length from 0 or 1, as in (a)-[*..6]-(b)', at)
  }
  return { variable, shortest: search[0] === 'S' ? 'one' : 'all', vertices, edges }
}

function parseVertex(cursor: Cursor): VertexPattern {
  cursor.deepen()
  if (!cursor.take('(')) throw cursor.unexpected('a vertex in brackets, such as (a)')
  if (cursor.is('(')) throw syntaxError('a group cannot be repeated: write a length, as in (a)-[*1..3]->(b)', cursor.at)
  const variable = parseVariable(cursor)
  const conditions = [...parseKindsOf(cursor, variable), ...parseDetails(cursor, variable)]
  cursor.expect(')')
  return { variable, conditions }
}

function parseEdge(cursor: Cursor): EdgePattern {
  const pointsLeft = cursor.take('<')
  cursor.expect('-')
  const hasBrackets = cursor.take('[')
  const edge = hasBrackets ? parseEdgeDetails(cursor) : { variable: cursor.anonymous(), conditions: [] }
  if (hasBrackets) cursor.expect(']')
  if (!cursor.take('-')) throw cursor.unexpected('the second dash of an edge, as in (a)-->(b) or (a)-[p]->(b)')
  const pointsRight = cursor.take('>')
  if (cursor.is('{') || cursor.is('+') || cursor.is('*')) {
    throw syntaxError("a length goes inside the edge's brackets, as in (a)-[:PAID*1..3]->(b)", cursor.at)
  }
  return { ...edge, direction: pointsLeft === pointsRight ? EITHER : pointsRight ? OUT : IN }
}

function parseEdgeDetails(cursor: Cursor): Omit<EdgePattern, 'direction'> {
  const variable = parseVariable(cursor)
  let star = 0
  while (!['*', ']', '{', 'WHERE'].some((text) => cursor.is(text, star)) && cursor.peek(star).type !== 'end') star++
  const each = cursor.is('*', star) ? cursor.anonymous() : variable
  const kinds = parseKindsOf(cursor, each)
  const hops = cursor.take('*') ? parseHops(cursor) : undefined
  const conditions = [...kinds, ...parseDetails(cursor, each)]
  if (!hops) return { variable, conditions }
  const forAll = (condition: Expression): Expression => {
    const args = [useOf<never>(variable), condition, literal<never>(true, condition)]
    return { type: 'loop', form: 'all', variables: [each], args, at: condition.at, end: condition.end }
  }
  return { variable, hops, conditions: conditions.map(forAll) }
}

const parseVariable = (cursor: Cursor) =>
  cursor.isName() && !cursor.is('WHERE') ? cursor.variable() : cursor.anonymous()

function parseHops(cursor: Cursor): EdgePattern['hops'] {
  const bound = () =>
    /^\d+$/.test(cursor.peek().text) && cursor.peek().type === 'integer' ? Number(cursor.next().text) : undefined
  const min = bound()
  const max = cursor.take('..') ? bound() : min
  return { min: min ?? 1, max: max ?? Number.POSITIVE_INFINITY }
}

function parseKindsOf(cursor: Cursor, variable: Variable): Expression[] {
  return cursor.is(':') ? [parseKinds(cursor, useOf(variable), true)] : []
}

/** The map of properties, and the WHERE, that may stand inside a vertex's or edge's brackets. */
function parseDetails(cursor: Cursor, variable: Variable): Expression[] {
  if (cursor.peek().type === 'parameter') {
    throw syntaxError('a parameter cannot stand for the whole map: write { name: $name }', cursor.at)
  }
  const { keys, args } = cursor.is('{') ? parseMap(cursor) : { keys: [], args: [] }
  const conditions = args.map((value, index) => {
    const { at, end } = value
    return operation('=', [{ type: 'property', name: keys[index], args: [useOf<never>(variable)], at, end }, value])
  })
  return cursor.take('WHERE') ? [...conditions, parseExpression(cursor)] : conditions
}

/** `:A:B`, `:A|B` or `:(A&!B)`, as a condition on the subject. */
export function parseKinds(cursor: Cursor, subject: Expression, takesBar: boolean): Expression {
  const joined = (operator: 'AND' | 'OR', parse: () => Expression, goesOn: () => unknown) => {
    const args = [parse()]
    while (goesOn()) args.push(parse())
    return args.length === 1 ? args[0] : operation(operator, args)
  }
  const either = (takesBar: boolean): Expression =>
    joined(
      'OR',
      () => joined('AND', one, () => cursor.takeOne(['&', ':'])),
      () => takesBar && cursor.takeOne(['| :', '|']),
    )
  const one = (): Expression =>
    cursor.nested(() => {
      const { at } = cursor
      if (cursor.take('!')) return operation('NOT', [one()], cursor.spanFrom(at))
      if (!cursor.take('(')) {
        const name = cursor.take('%') ? undefined : cursor.name('a kind')
        return { type: 'kind', name, args: [subject], ...cursor.spanFrom(at) }
      }
      const inner = either(true)
      cursor.expect(')')
      return inner
    })
  cursor.expect(':')
  return either(takesBar)
}
