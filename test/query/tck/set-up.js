import { ADD_EDGE, DeltaBlock, REMOVE_EDGE, REMOVE_VERTEX, UPSERT_VERTEX } from '#dist/graph/live/deltas.js'
import { IN } from '#dist/query/query-graph.js'
import { Cursor } from '#dist/query/syntax/cursor.js'
import { parsePath } from '#dist/query/syntax/patterns.js'
import { toJs } from '#dist/query/values/convert.js'
import { Edge, Vertex } from '#dist/query/values/values.js'
import { accessTo, askValues } from '../support.js'

// Queries only read, so the TCK's CREATE and DELETE are turned into deltas here. Its other clauses go to the engine.

const CLAUSES = ['CREATE', 'DELETE', 'MATCH', 'UNWIND', 'WITH', 'SET', 'MERGE', 'RETURN']
let lastId = 0

export function runSetUp(graph, text) {
  let rows = [new Map()]
  for (const [keyword, body] of clausesOf(text.replace(/;\s*$/, ''))) {
    if (keyword === 'CREATE') for (const row of rows) create(graph, body, row)
    else if (keyword === 'DELETE') for (const row of rows) remove(graph, row.get(body.trim()))
    else rows = read(graph, `${keyword} ${body} WITH *, 0 AS _any RETURN *`, rows)
  }
}

function* clausesOf(text) {
  const cursor = new Cursor(text)
  while (cursor.peek().type !== 'end') {
    const keyword = cursor.next().text.toUpperCase()
    const { at } = cursor
    while (cursor.peek().type !== 'end' && !CLAUSES.some((clause) => cursor.is(clause))) {
      for (let left = cursor.past(0); left > 0; left--) cursor.next()
    }
    yield [keyword, text.slice(at, cursor.at)]
  }
}

function read(graph, text, given) {
  const names = [...(given[0]?.keys() ?? [])].filter((name) => name !== '_any')
  const passed = ['0 AS _start', ...names.map((name) => `_row.${name} AS ${name}`)]
  const { columns, rows } = askValues(graph, `UNWIND $rows AS _row WITH ${passed} ${text}`, { rows: given })
  return rows.map(
    (values) => new Map(columns.flatMap((name, at) => (name.startsWith('_') ? [] : [[name, values[at]]]))),
  )
}

function apply(graph, op, ends, { id, kinds, props }) {
  const deltas = new DeltaBlock()
  const [src, dst = Number.NaN] = ends.map((end) => deltas.keyOf(end))
  const at = deltas.push(op, src, dst)
  if (id) deltas.setEdgeId(at, deltas.keyOf(id))
  if (kinds) deltas.setKinds(at, deltas.kindCode(kinds))
  if (props && Object.keys(props).length > 0) deltas.setProperties(at, props)
  graph.apply(deltas)
  graph.finishBatch()
}

function create(graph, text, row) {
  const cursor = new Cursor(text)
  const access = accessTo(graph)
  // A pattern's kinds and properties are parsed as conditions on it.
  const contentsOf = ({ conditions }) => {
    const parts = conditions.flatMap((part) => (part.operator === 'AND' ? part.args : part))
    const evaluate = ({ at, end }) => toJs(read(graph, `RETURN ${text.slice(at, end)} AS value`, [row])[0].get('value'))
    const entries = parts.flatMap(({ operator, args }) => (operator ? [[args[0].name, evaluate(args[1])]] : []))
    const names = parts.flatMap(({ name }) => name ?? [])
    return { names, props: Object.fromEntries(entries.filter(([, value]) => value !== null)) }
  }
  const vertexFor = (pattern) => {
    const { name } = pattern.variable
    if (row.has(name)) return row.get(name)
    const id = String(++lastId)
    const { names, props } = contentsOf(pattern)
    apply(graph, UPSERT_VERTEX, [id], { kinds: { srcKinds: names }, props })
    const vertex = new Vertex(access, access.find(id))
    if (!name.startsWith(' ')) row.set(name, vertex)
    return vertex
  }
  for (const { vertices, edges } of cursor.several(() => parsePath(cursor))) {
    const ids = vertices.map((pattern) => vertexFor(pattern).id)
    for (const [at, edge] of edges.entries()) {
      const { names, props } = contentsOf(edge)
      const ends = edge.direction === IN ? [ids[at + 1], ids[at]] : [ids[at], ids[at + 1]]
      apply(graph, ADD_EDGE, ends, { id: String(++lastId), kinds: { kind: names[0] }, props })
    }
  }
}

function remove(graph, element) {
  const { id, src, dst } = toJs(element)
  if (element instanceof Edge) apply(graph, REMOVE_EDGE, [src, dst], { id })
  else apply(graph, REMOVE_VERTEX, [id], {})
}
