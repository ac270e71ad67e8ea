import { pastLimit } from '../budget.js'
import { syntaxError } from '../errors.js'
import type { Clause, Item, Projection, Query } from './ast.js'
import { Cursor } from './cursor.js'
import { parseExpression } from './expressions.js'
import { parsePath } from './patterns.js'

const WRITES = ['CREATE', 'MERGE', 'SET', 'DELETE', 'DETACH', 'REMOVE', 'FOREACH', 'INSERT', 'DROP']
const STARTS = ['MATCH', 'OPTIONAL', 'UNWIND', 'WITH', 'RETURN']
const MOST_PARTS = 100_000

export function parse(text: string): Query & { explains: boolean } {
  const cursor = new Cursor(text)
  const explains = cursor.take('EXPLAIN')
  const query = parseQuery(cursor, true)
  cursor.take(';')
  if (cursor.peek().type !== 'end') throw cursor.unexpected('the end of the query')
  if (countParts(query, new Map()) > MOST_PARTS) throw pastLimit(`The query has more than ${MOST_PARTS} parts`)
  return { ...query, explains }
}

/** A part can stand in two places, as the middle of `a < b < c` does, so a short text can make a huge tree. */
function countParts(part: unknown, counted: Map<unknown, number>): number {
  if (typeof part !== 'object' || part === null) return 0
  if (!counted.has(part)) {
    const own = Array.isArray(part) ? 0 : 1
    counted.set(
      part,
      Object.values(part).reduce((sum: number, inner) => sum + countParts(inner, counted), own),
    )
  }
  return counted.get(part) as number
}

export const startsClause = (cursor: Cursor) => STARTS.some((keyword) => cursor.is(keyword)) && !cursor.is('=', 1)

export function parseQuery(cursor: Cursor, mustReturn: boolean): Query {
  const branches = [parseBranch(cursor, mustReturn)]
  let distinct: boolean | undefined
  for (let { at } = cursor; cursor.take('UNION'); at = cursor.at) {
    const isDistinct = cursor.takeOne(['ALL', 'DISTINCT']) !== 'ALL'
    if (distinct === !isDistinct) throw syntaxError('UNION and UNION ALL cannot be mixed', at)
    distinct = isDistinct
    branches.push(parseBranch(cursor, mustReturn))
  }
  return { branches, distinct: distinct ?? false }
}

function parseBranch(cursor: Cursor, mustReturn: boolean): Clause[] {
  return cursor.nested(() => {
    const clauses: Clause[] = []
    do {
      cursor.deepen()
      clauses.push(parseClause(cursor))
    } while (clauses.at(-1)?.type !== 'RETURN' && (mustReturn || !(cursor.is('}') || cursor.is('UNION'))))
    return clauses
  })
}

function parseClause(cursor: Cursor): Clause {
  const { at } = cursor
  const keyword = cursor.takeOne(['MATCH', 'OPTIONAL MATCH', 'UNWIND', 'WITH', 'RETURN'])
  if (keyword === 'WITH' || keyword === 'RETURN') return parseProjection(cursor, keyword, at)
  if (keyword === 'UNWIND') {
    const list = parseExpression(cursor)
    cursor.expect('AS')
    return { type: 'UNWIND', list, variable: cursor.variable(), ...cursor.spanFrom(at) }
  }
  if (keyword) return parseMatch(cursor, keyword !== 'MATCH')
  if (cursor.takeOne(WRITES)) throw syntaxError('a query can only read: the graph is changed by its stream', at)
  if (cursor.takeOne(['CALL {', 'CALL (']))
    throw syntaxError('for a subquery, write COLLECT { … }, COUNT { … } or EXISTS { … }', at)
  if (cursor.takeOne(['CALL', 'LOAD'])) throw syntaxError('a query cannot call procedures or read files', at)
  if (cursor.is('SELECT')) throw syntaxError('this is SQL, and a graph query looks like MATCH (a)-->(b) RETURN a', at)
  throw cursor.unexpected(cursor.peek().type === 'end' ? 'RETURN' : 'MATCH, OPTIONAL MATCH, UNWIND, WITH or RETURN')
}

/** What follows the keyword. */
export function parseMatch(cursor: Cursor, optional: boolean): Clause {
  const { at } = cursor
  const paths = cursor.several(() => parsePath(cursor))
  const where = cursor.take('WHERE') ? parseExpression(cursor) : undefined
  return { type: 'MATCH', optional, paths, where, ...cursor.spanFrom(at) }
}

function parseProjection(cursor: Cursor, type: Projection['type'], at: number): Projection {
  const distinct = cursor.take('DISTINCT')
  const takesAll = cursor.take('*')
  const items = !takesAll || cursor.take(',') ? cursor.several(() => parseItem(cursor)) : []
  if (cursor.is('GROUP') || cursor.is('HAVING') || (type === 'RETURN' && cursor.is('WHERE'))) {
    const example = 'WITH b, count(*) AS total WHERE total > 9 RETURN b'
    throw syntaxError(`columns without an aggregate make the groups, and WITH tests them: ${example}`, cursor.at)
  }
  const order = cursor.take('ORDER', 'BY') ? cursor.several(() => parseSortKey(cursor)) : []
  const skip = cursor.takeOne(['SKIP', 'OFFSET']) && parseExpression(cursor)
  const limit = cursor.take('LIMIT') ? parseExpression(cursor) : undefined
  const where = type === 'WITH' && cursor.take('WHERE') ? parseExpression(cursor) : undefined
  return { type, distinct, takesAll, items, order, skip, limit, where, ...cursor.spanFrom(at) }
}

function parseItem(cursor: Cursor): Item {
  const { at } = cursor
  const expression = parseExpression(cursor)
  const text = expression.type === 'variable' ? expression.name : cursor.text.slice(at, cursor.spanFrom(at).end)
  const hasAlias = cursor.take('AS')
  return { expression, name: hasAlias ? cursor.name() : text, hasAlias }
}

function parseSortKey(cursor: Cursor): Projection['order'][number] {
  const expression = parseExpression(cursor)
  return { expression, descending: cursor.takeOne(['ASC', 'ASCENDING', 'DESC', 'DESCENDING'])?.[0] === 'D' }
}
