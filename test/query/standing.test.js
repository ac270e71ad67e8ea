import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/index.js'
import { ask, PreparedQuery, StandingDefinition, StandingQueries } from '#dist/query/index.js'
import { recordingLogger } from '../support/streams.js'
import { deltasOf, records } from './random-graphs.js'
import { seededQueryMaker } from './random-queries.js'
import { accessTo } from './support.js'

const FIELDS = { amount: 'weight' }
const RISING = 'all(i IN range(0, size(r) - 2) WHERE r[i].time < r[i + 1].time)'

const EVERY_MATCH = [
  'MATCH (a)-[p]->(b) WHERE p.amount >= 3 RETURN id(a), id(b), p',
  'MATCH (a)-[p]-(b) RETURN id(a), id(b), p.n',
  'MATCH (a)-[p:PAID]->(b)-[q]->(c)<-[s]-(d) RETURN id(a), id(d), p.id, q.id, s.id',
  'MATCH (a)-[p]->(b) MATCH (b)<-[q]-(c) RETURN p.id, q.id, id(c)',
  'MATCH (a)-[p]->(b) WITH a, p WHERE p.n IS NULL MATCH ()-[p]-(c) RETURN id(a), id(c)',
  `MATCH (a)-[r*2..4]->(a) WHERE all(p IN r WHERE p.amount >= 0.2) AND ${RISING} AND r[-1].time - r[0].time < 12 RETURN [p IN r | p.id] AS payments`,
  'MATCH (a)-[r*1..3]-(a) RETURN id(a), size(r)',
  'MATCH (a)<-[r:PAID*0..2]-(b)-[:USES]->(c) RETURN id(a), id(c), size(r)',
  "MATCH path = (a)-[*1..2]->(b) WHERE id(a) = 'v1' AND none(v IN nodes(path) WHERE v.n = 2) RETURN path",
  'MATCH (a:User)-[p]->(b) WHERE b.flagged RETURN a, b.n',
  'MATCH (a) RETURN a',
  'MATCH (a:Device) WHERE NOT (a)-[:PAID]->() RETURN id(a)',
  'MATCH (a)-[p]->(b) WHERE NOT EXISTS { (b)-[q]->(a) WHERE q.amount > p.amount } RETURN id(a), p.id',
  'MATCH (a)-[p]->(b) WHERE EXISTS { (b)-[*1..2]->(c:User) WHERE NOT (c)-[:USES]->({ flagged: true }) } RETURN id(b)',
  'MATCH (a)-[:USES]->(b) RETURN id(a), COUNT { (b)<--() } AS users, [(a)-[p]->(x) | x.n] AS numbers',
  'MATCH (a)-[p]->(b) UNWIND [1, 1, p.n] AS n RETURN id(a), n ORDER BY n',
  'MATCH (a)-->()-->(c) RETURN DISTINCT id(a), c.n',
  'MATCH ()-[p]->() RETURN startNode(p).n AS n, labels(endNode(p)) AS kinds',
]

const AGGREGATES = [
  'MATCH (a)-[p]->(b) WITH b, count(DISTINCT a) AS payers, sum(p.amount) AS total WHERE payers >= 2 RETURN id(b), b.n, payers, total',
  'MATCH ()-[p]->() RETURN count(*), count(DISTINCT p), avg(p.amount), min(p.time), max(p.n), sum(p.n), stDev(p.amount)',
  'MATCH (a)-[p]-(b) RETURN a.flagged, p.channel, collect(p.id) AS ids, collect(DISTINCT b) AS others, percentileCont(p.n, 0.5)',
  'MATCH (a)-[p]->(b) WITH DISTINCT a, b WITH b, count(a) AS payers WITH payers, collect(id(b)) AS ids UNWIND ids AS id RETURN payers, id',
  'MATCH (a)-[p]->(b)-->(c) WITH p, b, count(c) AS onward WHERE NOT (b)-->(b) RETURN p, onward',
  'MATCH (u:User) RETURN count(u)',
]

const ASKED_AGAIN = [
  'MATCH (u) WITH component(u) AS ring, count(*) AS users WHERE users >= 2 RETURN ring, users',
  'MATCH (a) OPTIONAL MATCH (a)-[p:USES]->(b) RETURN id(a), id(b), p.amount',
  'MATCH (a)-->(b) RETURN id(b), count(*) AS edges ORDER BY edges DESC, id(b) LIMIT 2',
  'MATCH (a)-[:PAID]->() RETURN id(a) AS id UNION MATCH (a:Device) RETURN id(a) AS id',
  'MATCH (a) RETURN id(a), COLLECT { MATCH (a)-[p]->() RETURN p.amount ORDER BY p.amount LIMIT 1 } AS least',
  "MATCH p = allShortestPaths((a)-[*]->(b)) WHERE id(a) = 'v1' RETURN id(b), length(p)",
]

const define = (texts, options) => texts.map((text, at) => new StandingDefinition(text, { name: `q${at}`, ...options }))

/** A graph with standing queries, a checkpoint in memory, and a sink that folds the matches. */
class Job {
  tables = new Map()
  #entries = []
  #pieces = [[], []]

  constructor(definitions, options) {
    Object.assign(this, { definitions, options, logger: recordingLogger() })
    this.restart()
  }

  get states() {
    return [this.graph, this.standing.store]
  }

  /** Loses all but what was logged, and goes on from any savepoint. */
  restart(definitions = this.definitions) {
    this.graph = new LiveGraph(this.options, { checkpointed: true })
    this.standing = new StandingQueries(definitions, this.graph, this.logger)
    for (const [at, state] of this.states.entries()) {
      for (const [batch, entries] of this.#entries.entries()) {
        for (const piece of entries[at].slice(0, -1)) state.loadPiece(piece, batch + 1)
        state.loadChanges(entries[at].at(-1), batch + 1)
      }
      state.loaded()
      for (const piece of this.#pieces[at]) state.resumePiece(piece)
    }
  }

  savepoint() {
    for (const [at, state] of this.states.entries()) {
      state.savepoint()
      for (let piece = state.takePiece(); piece; piece = state.takePiece())
        this.#pieces[at].push(Uint8Array.from(piece))
    }
  }

  batch(records, { crashesAt } = {}) {
    this.standing.begin(FIELDS)
    this.graph.apply(deltasOf(records.slice(0, crashesAt)))
    if (crashesAt !== undefined) {
      this.savepoint()
      this.restart()
      this.standing.begin(FIELDS)
      this.graph.apply(deltasOf(records.slice(crashesAt)))
    }
    this.graph.finishBatch()
    this.standing.finish()
    this.#entries.push(this.states.map((state, at) => [...this.#pieces[at], Uint8Array.from(state.takeChanges())]))
    this.#pieces = [[], []]
    const matches = [...this.standing.store.changes()].flat()
    for (const { query, op, key, row } of matches) {
      const table = this.tables.get(query) ?? new Map()
      this.tables.set(query, table)
      if (table.has(key) === (op === 'add')) throw new Error(`${query} cannot ${op} ${key}`)
      if (op === 'remove') table.delete(key)
      else table.set(key, row)
    }
    return matches
  }

  expectAnswers(definitions = this.definitions) {
    for (const { name, query } of definitions) {
      const { rows } = ask(accessTo(this.graph, FIELDS), new PreparedQuery(query.text))
      expect(canonical([...(this.tables.get(name)?.values() ?? [])]), query.text).toEqual(canonical(rows))
    }
  }
}

/** Rows have no order, and neither has what `collect` gives. */
function canonical(rows) {
  const textOf = (value) =>
    JSON.stringify(value, (key, item) => (['ids', 'others', 'numbers'].includes(key) ? item.map(textOf).sort() : item))
  return rows.map(textOf).sort()
}

const cutInto = (all, size) =>
  Array.from({ length: Math.ceil(all.length / size) }, (_, at) => all.slice(at * size, (at + 1) * size))
const RUNS = Number(process.env.TIDEGRAPH_TEST_RUNS ?? 1)

describe.each([
  ['with a window', { window: 20 }, false],
  ['with simple and windowed kinds', { edgeKinds: { USES: { simple: true, window: 6 } }, expireVertices: true }, false],
  ['undirected', { undirected: true, window: 12 }, false],
  ['of bare edges', {}, true],
])('on a graph %s', (_, options, isBare) => {
  test('each query, folded, equals asking once after every batch, through restarts and crashes', () => {
    const definitions = define([...EVERY_MATCH, ...AGGREGATES, ...ASKED_AGAIN])
    const fates = fc.infiniteStream(fc.constantFrom('on', 'on', 'on', 'restart', 'crash'))
    const property = fc.property(
      records({ isBare, maxLength: 40 }),
      fc.integer({ min: 1, max: 9 }),
      fates,
      (all, size, fates) => {
        const job = new Job(definitions, options)
        job.batch([])
        for (const batch of cutInto(all, size)) {
          const fate = fates.next().value
          if (fate === 'restart') {
            job.restart()
            expect(job.batch([])).toEqual([])
          }
          job.batch(batch, { crashesAt: fate === 'crash' ? batch.length >> 1 : undefined })
          job.expectAnswers()
        }
      },
    )
    fc.assert(property, { seed: 22, numRuns: 12 * RUNS })
  })

  test('those that report every match give the same alerts at any batch size', () => {
    const definitions = define(EVERY_MATCH)
    const alertsOf = (all, size) => {
      const job = new Job(definitions, options)
      return cutInto(all, size).flatMap((batch) => job.batch(batch))
    }
    const property = fc.property(records({ isBare, maxLength: 40 }), (all) => {
      expect(canonical(alertsOf(all, 1000))).toEqual(canonical(alertsOf(all, 1)))
    })
    fc.assert(property, { seed: 23, numRuns: 8 * RUNS })
  })
})

test('generated queries, folded, equal asking once after every batch', () => {
  const maker = seededQueryMaker(25, 120 * RUNS)
  let [incremental, matches] = [0, 0]
  for (const all of fc.sample(records({ minLength: 24, maxLength: 24 }), { seed: 26, numRuns: 6 * RUNS })) {
    const job = new Job(define(Array.from({ length: 20 }, () => maker.query())), { window: 15 })
    for (const batch of cutInto(all, 4)) {
      matches += job.batch(batch).length
      job.expectAnswers()
    }
    incremental += job.definitions.filter((query) => !query.whyAskedAgain).length
  }
  expect(incremental).toBeGreaterThan(40)
  expect(matches).toBeGreaterThan(1000)
})

test('a bulk load skips no edge that a query could match, though most of them expire within the batch', () => {
  const texts = [
    `MATCH (a)-[r*2..3]->(a) WHERE all(p IN r WHERE p.amount = 5 AND p.n = 1) AND ${RISING} RETURN [p IN r | p.time]`,
    "MATCH (a)-[p:USES { channel: 'card' }]->(b) WHERE p.amount = 3 AND a.flagged AND NOT (b)-[{ amount: 1e17, n: 2 }]->() RETURN id(a), p",
    'MATCH (a)-[p { amount: 0.7, n: 1 }]->(b) RETURN id(b), count(DISTINCT a), sum(p.amount)',
  ]
  const [sampled] = fc.sample(records({ vertices: 12, minLength: 30_000, maxLength: 30_000 }), { seed: 24, numRuns: 1 })
  // A removal by ends needs the lists, and so would end the bulk load.
  const all = sampled
    .filter(({ op, id }) => op === undefined || op === 'upsert' || id)
    .map((record, at) => (record.op === undefined && at % 7 > 0 ? { ...record, id: `u${at}` } : record))
  const options = { window: 3000, edgeKinds: { USES: { simple: true, window: 900 } } }
  const [whole, piecemeal] = [new Job(define(texts), options), new Job(define(texts), options)]
  const waits = []
  const { apply } = whole.graph
  whole.graph.apply = (deltas) => {
    apply.call(whole.graph, deltas)
    waits.push(whole.graph.parts.store.edgeCount)
  }
  const alerts = whole.batch(all, { crashesAt: 15_000 }).filter(({ query }) => query !== 'q2')
  const expected = cutInto(all, 50)
    .flatMap((batch) => piecemeal.batch(batch))
    .filter(({ query }) => query !== 'q2')
  expect(waits[0]).toBeLessThan(whole.graph.summary.edges / 2)
  expect(new Set(expected.map(({ query, op }) => query + op)).size).toBe(4)
  expect(canonical(alerts)).toEqual(canonical(expected))
  whole.expectAnswers()
})

const payment = (id, src, dst, weight, time) => ({ id, src, dst, weight, time })

test('a match that comes and goes within a batch is added and removed, under one key', () => {
  const job = new Job(define(['MATCH (a)-[r*2]->(a) WHERE r[0].time < r[1].time RETURN [p IN r | p.id] AS payments']), {
    window: 10,
  })
  const matches = job.batch([
    payment('p1', 'a', 'b', 1, 1),
    payment('p2', 'b', 'a', 1, 2),
    payment('p3', 'x', 'y', 1, 50),
  ])
  const match = { type: 'match', query: 'q0', key: matches[0].key, row: { payments: ['p1', 'p2'] } }
  expect(matches).toEqual([
    { ...match, op: 'add' },
    { ...match, op: 'remove' },
  ])
})

test('an edge that is replaced under its id updates its row, and one that is only repeated says nothing', () => {
  const job = new Job(define(['MATCH ()-[p]->() RETURN p.amount AS amount']), {})
  const [{ key }] = job.batch([payment('p1', 'a', 'b', 1)])
  expect(job.batch([payment('p1', 'a', 'b', 1)])).toEqual([])
  expect(job.batch([payment('p1', 'a', 'b', 2)])).toMatchObject([{ op: 'update', key, row: { amount: 2 } }])
})

test.each([
  ['incremental', 'MATCH'],
  ['asked again', 'OPTIONAL MATCH'],
])('the lists that a group collects line up with each other, when it is %s', (_, clause) => {
  const job = new Job(define([`${clause} ()-[p]->() RETURN collect(p.id) AS ids, collect(p.amount) AS amounts`]), {})
  const rowAfter = (...records) => job.batch(records)[0].row
  expect(rowAfter(payment('p2', 'a', 'b', 5), payment('p1', 'a', 'b', 9), payment('p3', 'a', 'b', 7))).toEqual({
    ids: ['p1', 'p2', 'p3'],
    amounts: [9, 5, 7],
  })
  expect(rowAfter({ op: 'remove', id: 'p2' })).toEqual({ ids: ['p1', 'p3'], amounts: [9, 7] })
})

test('values that differ only in type stay apart, and odd ones are no change after a restart', () => {
  const job = new Job(
    define([
      'MATCH ()-[p]->() UNWIND [p.amount, p.n] AS n RETURN n / 2 AS half',
      'MATCH ()-[p]->() WITH collect([coalesce(p.n, p.amount)]) AS all UNWIND all AS one RETURN one[0] / 2 AS half',
      "MATCH ()-[p]->() RETURN p.amount * -0.0 AS zero, 0.0 / 0 AS nan, { __proto__: [1e300], a: '' } AS map",
    ]),
    {},
  )
  job.batch([{ ...payment('p1', 'a', 'b', 3), props: { n: 3 } }, payment('p2', 'a', 'b', 3)])
  job.expectAnswers()
  job.restart()
  expect(job.batch([])).toEqual([])
  job.batch([{ op: 'remove', id: 'p1' }])
  job.expectAnswers()
})

test('after a restart with a shorter window, an edge that has left it completes no match', () => {
  const job = new Job(define(['MATCH (a)-[p]->(b)-[q]->(a) RETURN p.id, q.id']), { window: 100 })
  job.batch([payment('p1', 'a', 'b', 1, 1), payment('p2', 'x', 'y', 1, 50)])
  job.options = { window: 10 }
  job.restart()
  expect(job.batch([payment('p3', 'b', 'a', 1, 50), payment('p4', 'x', 'y', 1, 50)])).toEqual([])
})

test("the last record's match is reported, though the clock ends it with the batch", () => {
  const job = new Job(define(['MATCH (a)-[p]->(b)-[q]->(a) WHERE p.time < q.time RETURN p.id, q.id']), { window: 10 })
  const deltas = deltasOf([payment('p1', 'a', 'b', 1, 1), payment('p2', 'b', 'a', 1, 9)])
  deltas.hasOwnTimes = false
  job.standing.begin(FIELDS)
  job.graph.apply(deltas)
  job.graph.finishBatch(15)
  job.standing.finish()
  expect(job.standing.store.matches.map(({ op }) => op)).toEqual(['add', 'remove'])
})

test('a long list of ids is not gone through for every edge', () => {
  const ids = Array.from({ length: 5000 }, (_, at) => `u${at}`)
  const text = 'MATCH (a)-->()-->(c) WHERE toLower(id(c)) IN $ids RETURN id(a) AS a, id(c) AS c, c.n IN $ids AS other'
  const job = new Job(define([text], { parameters: { ids }, maxSteps: 200 }), {})
  const matches = job.batch(['b u7', 'b x', 'a b'].map((pair) => payment(undefined, ...pair.split(' '))))
  expect(matches.map(({ row }) => row)).toEqual([{ a: 'a', c: 'u7', other: null }])
})

test('groups and lists that come and go give their memory back', () => {
  const text = `MATCH (a)-[p]->(b) WHERE NOT (b)-->(a)
    RETURN id(b), count(DISTINCT a), collect(p.id), collect(p.time), max(p.time), [(b)<--(c) | c]`
  const job = new Job(define([text], { maxQueryMemory: '64KB' }), { window: 5 })
  const all = Array.from({ length: 600 }, (_, at) => payment(`p${at}`, `a${at}`, `b${at >> 2}`, 1, at))
  for (const batch of cutInto(all, 10)) job.batch(batch)
  expect(job.tables.get('q0').size).toBe(2)
})

test('the matches that one change may touch count as memory', () => {
  const spokes = Array.from({ length: 60 }, (_, at) => ({ src: `u${at}`, dst: 'hub' }))
  const job = new Job(define(['MATCH (a)-->(h)<--(b) WHERE h.flagged RETURN count(*)'], { maxQueryMemory: '1MB' }), {})
  job.batch(spokes)
  expect(() => job.batch([{ op: 'upsert', src: 'hub', props: { n: 1 } }])).toThrow(
    /^Query q0, at the vertex hub: The query needs more than 1 MB/,
  )
})

test('a total does not drift when a huge amount comes and goes', () => {
  const job = new Job(define(['MATCH ()-[p]->() RETURN sum(p.amount) AS total']), {})
  job.batch([payment('p1', 'a', 'b', 0.1), payment('p2', 'a', 'b', 1e300), payment('p3', 'a', 'b', 1e17)])
  const matches = job.batch([
    { op: 'remove', id: 'p2' },
    { op: 'remove', id: 'p3' },
  ])
  expect(matches).toMatchObject([{ op: 'update', row: { total: 0.1 } }])
})

test('at a restart, a new or edited query reports its difference, and a dropped one removes its rows', () => {
  const above = (name, least) =>
    new StandingDefinition('MATCH ()-[p]->() WHERE p.amount > $least RETURN p.id AS id', {
      name,
      parameters: { least },
    })
  const job = new Job([above('edited', 1), above('dropped', 2), above('kept', 0)], {})
  job.batch([1, 2, 3].map((amount) => payment(`p${amount}`, 'a', 'b', amount)))
  job.restart()
  expect(job.standing.isAheadOfSinks).toBe(false)
  job.restart([above('edited', 0), above('added', 2), above('kept', 0)])
  expect(job.standing.isAheadOfSinks).toBe(true)
  const changes = job.batch([]).map(({ query, op, row }) => `${query} ${op} ${row.id}`)
  expect(changes.sort()).toEqual(['added add p3', 'dropped remove p3', 'edited add p1'])
})

test('a field that becomes a name for the weight does so for the edges that are there already', () => {
  const job = new Job(define(['MATCH ()-[p]->() WHERE p.value > 1 RETURN p.id AS id']), {})
  expect(job.batch([payment('p1', 'a', 'b', 5)])).toEqual([])
  job.standing.begin({ value: 'weight' })
  expect(job.standing.store.matches).toMatchObject([{ op: 'add', row: { id: 'p1' } }])
})

test('a query that explodes at a hub stops at its limit, and says where', () => {
  const spokes = Array.from({ length: 100 }, (_, at) => ({ src: `u${at}`, dst: 'hub' }))
  const text = ['MATCH (a)-->(h)<--(b), (c)-->(h) RETURN count(*)']
  expect(() => new Job(define(text, { maxSteps: 5000 }), {}).batch(spokes)).toThrow(
    /^Query q0, at the edge from u\d+ to hub: The query takes more than 5000 steps: .*maxSteps/,
  )
  expect(() =>
    new Job(define(['MATCH (a)-->()<--(b) RETURN id(a), id(b)'], { maxRows: 500 }), {}).batch(spokes),
  ).toThrow(/^Query q0, at the edge from u22 to hub: The query has more than 500 rows/)
})

test('which queries are incremental, and why the others are not', () => {
  expect(define(EVERY_MATCH).filter((query) => !query.reportsEveryMatch)).toEqual([])
  expect(define(AGGREGATES).filter((query) => query.reportsEveryMatch || query.whyAskedAgain)).toEqual([])
  expect(
    define([...ASKED_AGAIN, 'MATCH (a)-[*]->(b) RETURN a', 'MATCH (a), (b) RETURN a']).map(
      (query) => query.whyAskedAgain,
    ),
  ).toEqual([
    'it calls component()',
    'it has an OPTIONAL MATCH',
    'it has ORDER BY, SKIP or LIMIT',
    'it has a UNION',
    'a subquery has ORDER BY, SKIP or LIMIT',
    'it looks for shortest paths',
    'a path has no longest length, as [*1..6] has',
    'the parts of its pattern are not joined by shared variables',
  ])
})
