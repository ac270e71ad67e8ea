import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import { describe, expect, test, vi } from 'vitest'
import { LiveGraph } from '#dist/graph/live/index.js'
import { ask, PreparedQuery } from '#dist/query/index.js'
import { deltasOf, records } from './random-graphs.js'
import { seededQueryMaker } from './random-queries.js'
import { accessTo } from './support.js'

function graphOf(all, options) {
  const graph = new LiveGraph(options)
  graph.apply(deltasOf(all))
  graph.finishBatch()
  return graph
}

const payments = graphOf(
  [
    {
      src: 'ada',
      dst: 'bo',
      id: 'p1',
      weight: 10,
      time: 1000,
      kind: 'PAID',
      srcKinds: ['User'],
      props: { channel: 'card' },
    },
    {
      src: 'bo',
      dst: 'cy',
      id: 'p2',
      weight: 2.5,
      time: 2000,
      kind: 'PAID',
      props: { time: 'noon', place: { city: 'Oslo' } },
    },
    { op: 'upsert', src: 'cy', props: { flagged: true, big: 2n ** 60n, since: new Date(5) } },
  ],
  { degrees: true },
)
const answer = (text, parameters, limits, graph = payments) =>
  ask(accessTo(graph, { amount: 'weight' }), new PreparedQuery(text, parameters), limits)
const rows = (...args) => answer(...args).rows
const failure = (...args) => {
  try {
    return answer(...args)
  } catch (error) {
    return error
  }
}

describe('values', () => {
  test("an edge's own weight, time and id are read by those names and by their fields', unless it has such a property", () => {
    const text =
      'MATCH ()-[p]->() RETURN p.id AS id, p.amount / 4 AS share, p.weight AS weight, p.time AS time, p.place.city AS city'
    expect(rows(text)).toEqual([
      { id: 'p1', share: 2.5, weight: 10, time: 1000, city: null },
      { id: 'p2', share: 0.625, weight: 2.5, time: 'noon', city: 'Oslo' },
    ])
  })

  test('vertices, edges and paths come as the view gives them, and integers as numbers where that is exact', () => {
    const edge = { src: 'ada', dst: 'bo', id: 'p1', kind: 'PAID', weight: 10, time: 1000, props: { channel: 'card' } }
    const ada = { id: 'ada', kinds: ['User'] }
    expect(rows('MATCH path = (a:User)-[p]->() RETURN a, p, path')).toEqual([
      { a: ada, p: edge, path: { vertices: [ada, { id: 'bo' }], edges: [edge] } },
    ])
    expect(
      rows('MATCH (v { flagged: true }) RETURN v.big + 1 AS a, v.big / 1024 AS b, v { .since, n: 7 / 2 } AS c'),
    ).toEqual([{ a: 2n ** 60n + 1n, b: 2 ** 50, c: { since: 5, n: 3 } }])
  })

  test('the live results are those of the view', async () => {
    const { rank, component } = await payments.view(1).vertex('bo')
    expect(
      rows(
        "MATCH (v) WHERE id(v) = $id RETURN rank(v) AS rank, component(v) AS component, value(v, 'inDegree') AS edges",
        { id: 'bo' },
      ),
    ).toEqual([{ rank, component, edges: 1 }])
  })

  test('a parameter is a value and never text of the query, and no name reaches a prototype', () => {
    expect(rows('MATCH (v) WHERE id(v) = $id RETURN v', { id: "x' OR true //" })).toEqual([])
    const [row] = rows(
      'MATCH (v { flagged: true })<-[p]-() RETURN { __proto__: { a: 1 } } AS `__proto__`, v.constructor AS v, p.toString AS p',
    )
    expect(JSON.stringify(row)).toBe('{"__proto__":{"__proto__":{"a":1}},"v":null,"p":null}')
  })

  test('in an undirected graph every edge leads both ways', () => {
    const graph = graphOf([{ src: 'b', dst: 'a' }], { undirected: true })
    expect(
      rows('MATCH (x)-[p]->(y) RETURN id(x) + id(y) + id(startNode(p)) AS ids ORDER BY ids', {}, {}, graph),
    ).toEqual([{ ids: 'aba' }, { ids: 'baa' }])
  })

  test('a shortest path is the shortest that passes its conditions', () => {
    const graph = graphOf(['a d', 'a b', 'b d', 'a c', 'c e', 'e d'].map((pair) => ({ src: pair[0], dst: pair[2] })))
    const shortest = (condition) =>
      rows(
        `MATCH p = shortestPath((x)-[*]->(y)) WHERE id(x) = 'a' AND id(y) = 'd' AND ${condition} RETURN [v IN nodes(p) | id(v)] AS ids`,
        {},
        {},
        graph,
      ).map(({ ids }) => ids.join(''))
    expect(shortest('true')).toEqual(['ad'])
    expect(shortest("length(p) > 1 AND none(v IN nodes(p) WHERE id(v) = 'b')")).toEqual(['aced'])
    expect(shortest('length(p) > 3')).toEqual([])
  })
})

test('conditions that are tested during a walk, which also searches from its goal, give what testing afterwards gives', () => {
  const conditions = [
    'all(p IN r WHERE p.weight >= 0.2)',
    'none(p IN r WHERE p.n = 1) AND all(i IN range(1, size(r) - 1) WHERE r[i - 1].time <= r[i].time)',
    'all(i IN range(0, size(r) - 2) WHERE r[i + 1].time > r[i].time) AND last(r).time - head(r).time < 40',
    'all(v IN nodes(path) WHERE v.n IS NULL)',
  ]
  const patterns = ['(a)-[r*2..5]->(a)', "(a)-[r*..4]-(b) WHERE id(a) = 'v1' AND id(b) IN ['v2', 'v3', 'v2']"]
  let found = 0
  for (const all of fc.sample(records({ vertices: 25, minLength: 160, maxLength: 160 }), { seed: 5, numRuns: 3 })) {
    const graph = graphOf(all)
    const answerTo = (text) =>
      rows(`MATCH path = ${text} RETURN id(a), r`, {}, {}, graph)
        .map((row) => JSON.stringify(row))
        .sort()
    for (const [at, pattern] of patterns.entries()) {
      const plain = [
        '(a)-[r*2..5]->(b) WITH * WHERE a = b',
        "(a)-[r*..4]-(b) WHERE id(a) = 'v1' WITH * WHERE id(b) IN ['v2', 'v3']",
      ][at]
      for (const condition of conditions) {
        const expected = answerTo(`${plain} AND ${condition}`)
        expect(answerTo(`${pattern} ${at === 0 ? 'WHERE' : 'AND'} ${condition}`)).toEqual(expected)
        found += expected.length
      }
    }
  }
  expect(found).toBeGreaterThan(200)
})

describe('mistakes', () => {
  test('an error shows its line, its column and the place', () => {
    expect(failure('MATCH (payer)-->(b)\nRETURN id(payr)')).toMatchObject({
      name: 'QueryError',
      code: 'QUERY_SYNTAX',
      line: 2,
      column: 11,
      message: `Line 2, column 11: payr is not defined here. Did you mean payer? Text needs quotes, and a parameter a $
  RETURN id(payr)
            ^`,
    })
  })

  test.each([
    ['MATCH (a)->(b) RETURN a', 'QUERY_SYNTAX', 'column 11: expected the second dash of an edge'],
    ['MATCH (a) WHERE a.n != 1 RETURN a', 'QUERY_SYNTAX', 'write <>'],
    ['MATCH (a) WHERE a.n == 1 RETURN a', 'QUERY_SYNTAX', 'write one ='],
    ['MATCH (a) WHERE a.n NOT IN [1] RETURN a', 'QUERY_SYNTAX', 'write NOT x IN'],
    ['MATCH (a)-[:PAID]->{1,3}(b) RETURN a', 'QUERY_SYNTAX', 'as in (a)-[:PAID*1..3]->(b)'],
    ['MATCH (a)-->(b) RETURN b, count(*) GROUP BY b', 'QUERY_SYNTAX', 'columns without an aggregate make the groups'],
    ['MATCH (a) CALL { MATCH (b) RETURN b } RETURN b', 'QUERY_SYNTAX', 'write COLLECT { … }'],
    ['MATCH p = SHORTEST 1 (a)-->+(b) RETURN p', 'QUERY_SYNTAX', 'write shortestPath('],
    ['MATCH (a)', 'QUERY_SYNTAX', 'expected RETURN, but the query ends'],
    ['MATCH (a) WHERE count(a) > 1 RETURN a', 'QUERY_SYNTAX', 'write WITH count(…) AS total'],
    ['MATCH (a)-[r*2]->() WHERE r.amount > 1 RETURN a', 'QUERY_SYNTAX', 'try all(p IN … WHERE p.amount …)'],
    ['MATCH (a) RETURN lenght(a)', 'QUERY_SYNTAX', 'Did you mean length()?'],
    ["RETURN duration('P1D')", 'QUERY_SYNTAX', 'a time is a number'],
    ['MATCH (a) DETACH DELETE a', 'QUERY_SYNTAX', 'a query can only read'],
    ["LOAD CSV FROM 'file:///x' AS row RETURN row", 'QUERY_SYNTAX', 'cannot call procedures or read files'],
    ['MATCH ()-[p]->() RETURN sum(p.channel)', 'QUERY_TYPE', 'column 25: this aggregate takes numbers, and got text'],
    ['MATCH ()-[p]->() RETURN 1 / (p.time - 1000)', 'QUERY_ARITHMETIC', 'column 25: an integer is divided by zero'],
    ["MATCH (a) RETURN value(a, 'hops')", 'QUERY_ARGUMENT', 'no value called hops. It has degree, inDegree, outDegree'],
    ['MATCH (a:Nothing) WHERE a.n = $n RETURN a', 'QUERY_PARAMETER_MISSING', '$n'],
  ])('%s', (text, code, message) => {
    expect(failure(text)).toMatchObject({ code, message: expect.stringContaining(message) })
  })

  test('a parameter that is undefined is missing', () => {
    expect(failure('RETURN $id', { id: undefined })).toMatchObject({ code: 'QUERY_PARAMETER_MISSING' })
    expect(rows('RETURN $id AS id', { id: null })).toEqual([{ id: null }])
  })

  test('text that is sought among numbers gets a warning', () => {
    const warningsOf = (list) => answer(`MATCH ()-[p]->() WHERE p.id IN ${list} RETURN p`).warnings
    expect(warningsOf('[1, 2]')).toEqual([expect.stringContaining('text is compared with a number')])
    expect(warningsOf("[1, 'p1']")).toEqual([])
  })

  test('a warning knows a date, and a function that was taken for a property', () => {
    expect(answer("MATCH (a)-[p]->() WHERE p.time > '2026-01-01' RETURN p.type, a.rank").warnings).toEqual([
      expect.stringContaining('a time is a number'),
      expect.stringContaining('write type(p)'),
      expect.stringContaining('write rank(v)'),
    ])
  })

  test('the graph is searched for a name once, and for few names', () => {
    const access = accessTo(payments)
    const names = vi.spyOn(access, 'names')
    const many = Array.from({ length: 1000 }, (_, at) => `v.name${at >> 2}`)
    expect(ask(access, new PreparedQuery(`MATCH (v) RETURN [${many}] AS all`)).warnings).toHaveLength(32)
    expect(names).toHaveBeenCalledTimes(32)
  })

  test('what can never match gets a warning', () => {
    expect(
      answer("MATCH (a:Usr)-[p:PAYD]->(b) WHERE p.chanel = 'card' AND b.id = 'bo' AND b.flagged RETURN p.amount")
        .warnings,
    ).toEqual([
      'Line 1, column 10: no vertex has the kind Usr. Did you mean User?',
      'Line 1, column 18: no edge has the kind PAYD. Did you mean PAID?',
      'Line 1, column 35: no edge has the property chanel. Did you mean channel?',
      'Line 1, column 57: no vertex has the property id. For the id itself, write id(v)',
    ])
    expect(answer("MATCH ()-[p]->() WHERE p.amount > '5' RETURN p")).toMatchObject({
      rows: [],
      warnings: [expect.stringContaining('column 24: text is compared with a number')],
    })
  })

  test('whatever is done to the text of a query, it is answered or refused with a code', () => {
    const maker = seededQueryMaker(6, 75)
    const texts = Array.from({ length: 40 }, () => maker.query())
    const scraps = fc.oneof(
      fc.constantFrom(...'()[]{}|:,.*-<>$`\'"\\', '', ' WITH ', ' null ', ' x1 ', 'count(*)'),
      fc.string({ unit: 'binary', maxLength: 3 }),
    )
    const edit = fc.tuple(fc.nat(600), fc.nat(12), scraps)
    const property = fc.property(fc.constantFrom(...texts), fc.array(edit, { maxLength: 2 }), (text, edits) => {
      const edited = edits.reduce(
        (text, [at, cut, scrap]) => text.slice(0, at % text.length) + scrap + text.slice((at % text.length) + cut),
        text,
      )
      for (const prefix of ['', 'EXPLAIN ']) {
        const result = failure(prefix + edited)
        if (result instanceof Error) expect(result.code, result.stack).toMatch(/^QUERY_/)
      }
    })
    fc.assert(property, { seed: 7, numRuns: 600 })
  })
})

describe('limits', () => {
  const small = { maxQueryMemory: '4MB' }
  const doubled = (times) => `reduce(s = 'a', i IN range(1, ${times}) | s + s)`
  const nearMiss = `WITH ${doubled(22)} AS text, ${doubled(16)} AS half WITH text, half + 'b' + half AS part RETURN`
  const oneLongList = 'WITH range(1000, 300000) AS list UNWIND range(1, 3000) AS i'
  const brief = { timeout: '200ms' }
  const chain = graphOf(Array.from({ length: 600 }, (_, at) => ({ src: at, dst: at + 1 })))
  test.each([
    ['length', `RETURN '${'x'.repeat(70_000)}'`, {}, 'longer than 65536 characters'],
    ['brackets', `RETURN ${'('.repeat(5000)}1${')'.repeat(5000)}`, {}, 'nested more than 200 deep'],
    ['operators', `RETURN 1${' + 1'.repeat(5000)}`, {}, 'nested more than 200 deep'],
    ['clauses', `${'WITH 1 AS a '.repeat(5000)}RETURN a`, {}, 'nested more than 200 deep'],
    ['repeated parts', `RETURN ${'1 < ('.repeat(40)}1${') < 2'.repeat(40)}`, {}, 'more than 100000 parts'],
    ['time', 'MATCH (a), (b), (c), (d), (e) RETURN count(*)', { timeout: '20ms' }, 'longer than 20ms'],
    ['rows', 'MATCH (a) RETURN a', { maxRows: 600 }, 'more than 600 rows'],
    ['a range', 'RETURN size(range(1, 9000000000))', {}, 'more than 512 MB'],
    ['lists of lists', 'RETURN size([a IN range(1, 9000) | range(1, 9000)])', small, 'more than 4 MB'],
    ['doubled text', "RETURN size(reduce(s = 'x', i IN range(1, 60) | s + s))", small, 'more than 4 MB'],
    ['doubled lists', 'RETURN reduce(l = [], i IN range(1, 60) | [l, l]) = []', small, 'more than 4 MB'],
    ['deep lists', 'RETURN reduce(l = [], i IN range(1, 9000) | [l])', {}, 'more than 100 deep'],
    ['groups', 'MATCH (a), (b) WITH a, b, count(*) AS n RETURN count(*)', small, 'more than 4 MB'],
    ['a sort', 'MATCH (a), (b) WITH a ORDER BY id(b) RETURN count(*)', small, 'more than 4 MB'],
    ['sorted lists', 'UNWIND range(1, 99) AS i WITH i, [range(1, 9000)] AS l ORDER BY i RETURN i', small, '4 MB'],
    ['the characters of a text', `RETURN size(${doubled(27)})`, {}, 'more than 512 MB'],
    ['CONTAINS', `${nearMiss} text CONTAINS part`, {}, 'too long a text'],
    ['split', `${nearMiss} split(text, part)`, {}, 'too long a text'],
    ['replace', `${nearMiss} replace(text, part, '')`, {}, 'too long a text'],
    ['a regular expression', `RETURN ${doubled(22)} =~ '(.*a){900}b'`, {}, 'too long a text'],
    ['a long key', `${oneLongList} RETURN list, count(*)`, brief, 'longer than 200ms'],
    ['a long value in an aggregate', `${oneLongList} RETURN count(DISTINCT list)`, brief, 'longer than 200ms'],
    ['a long row in a union', `${oneLongList} RETURN list UNION RETURN 1 AS list`, brief, 'longer than 200ms'],
    ['a long list of ids', `${oneLongList} MATCH (v) WHERE id(v) IN list RETURN v`, brief, 'longer than 200ms'],
    ['a path', 'MATCH (a)-[*]->(b) RETURN count(*)', {}, 'more than 500 edges'],
  ])('%s', (_, text, limits, message) => {
    expect(failure(text, {}, limits, chain)).toMatchObject({
      name: 'LimitError',
      code: 'QUERY_LIMIT',
      message: expect.stringContaining(message),
    })
  })

  test('values that each fit, but together would fill the heap, do not end the process', () => {
    const program = `
      import { LiveGraph } from '#dist/graph/live/index.js'
      import { askValues } from './test/query/support.js'
      try {
        askValues(new LiveGraph({}), 'RETURN size(coalesce(${Array(400).fill('range(1, 100000)')}))')
      } catch (error) {
        console.log(error.message)
      }`
    const flags = ['--max-old-space-size=64', '--max-semi-space-size=1', '--input-type=module']
    expect(execFileSync(process.execPath, [...flags, '-e', program], { encoding: 'utf8' })).toContain(
      'more memory than the process has left',
    )
  })

  test('a LIMIT keeps a sort small and ends a search, and a regular expression cannot backtrack', () => {
    expect(
      rows('MATCH (a), (b) RETURN id(a) + id(b) AS ids ORDER BY ids DESC SKIP 1 LIMIT 1', {}, small, chain),
    ).toEqual([{ ids: '9998' }])
    expect(rows('MATCH (a), (b), (c), (d), (e) RETURN DISTINCT 1 AS one LIMIT 1', {}, {}, chain)).toEqual([{ one: 1 }])
    expect(rows("RETURN $text =~ '(a+)+b' AS a, 'Ada' =~ '(?i)a\\w+' AS b", { text: 'a'.repeat(200) })).toEqual([
      { a: false, b: true },
    ])
  })
})

test('a search follows an edge rather than look up a list of ids for each match so far', () => {
  const plan = rows("EXPLAIN MATCH (a)-->(b) WHERE id(a) = 'ada' AND id(b) IN $ids RETURN b", { ids: ['bo'] })
  expect(plan.filter(({ plan }) => plan.startsWith('Look up'))).toEqual([{ plan: "Look up (a) by its id, 'ada'" }])
})

test('EXPLAIN shows where the search starts, and what it tests on the way', () => {
  const text = `EXPLAIN MATCH (a)-[r*2..6]->(a), (a)-[:USES { trusted: false }]->(d)
    WHERE id(d) = $device AND all(p IN r WHERE p.amount >= 5000) AND NOT (d)<--(:Admin)
    RETURN id(a), count(*) AS cycles ORDER BY cycles LIMIT 5`
  expect(rows(text, { device: 'd1' }).map(({ plan }) => plan)).toEqual([
    'Look up (d) by its id, $device',
    'Test id(d) = $device',
    'Test NOT (d)<--(:Admin)',
    '  Follow (d)<-[_3]-(_4) from the left',
    '  Test _4:Admin',
    'Follow (a)-[_2]->(d) from the right',
    'Test _2:USES',
    'Test _2.trusted = false',
    'Follow (a)-[r*2..6]->(a) between its ends',
    '  on the way, test p.amount >= 5000',
    'Aggregate count(*) by id(a)',
    'Sort by cycles',
    'Skip or limit: 5',
    'Return id(a), cycles',
  ])
})
