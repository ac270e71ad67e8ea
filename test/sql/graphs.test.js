import fc from 'fast-check'
import { Graph } from 'tidegraph'
import { SqlSession } from 'tidegraph/sql'
import { expect, test, vi } from 'vitest'
import { batchesOf, sorted, underEachMaster } from '../support/queued.js'
import { manualJob } from '../support/streams.js'
import { cachedTables, scalar, temporarySession, valuesOf } from './support.js'

const id = fc.constantFrom(1, 2, 10, 'a', "it's", 'a long name of a vertex', '007', '99999999999999999999')
const props = fc.record({ kind: fc.constantFrom('card', 'wire') }, { noNullPrototype: true })
const details = { id: fc.constantFrom(5, 'e', 'f'), weight: fc.nat(9), time: fc.constant(1.7e12), props }
const delta = fc.oneof(
  { weight: 5, arbitrary: fc.record({ src: id, dst: id, ...details }, { requiredKeys: ['src', 'dst'] }) },
  { weight: 2, arbitrary: fc.record({ op: fc.constant('remove'), src: id, dst: id }) },
  fc.record({ op: fc.constant('upsertVertex'), id, props }),
  fc.record({ op: fc.constant('removeVertex'), id }),
)

/** The three views, from the calls of a view. */
async function tablesOf(view) {
  const json = (value) => (value && Object.keys(value).length > 0 ? JSON.stringify(value) : null)
  const [vertices, edges] = [[], []]
  for await (const { id, rank, component, label, values } of view.vertices()) {
    vertices.push([id, rank, component, label, json(await view.propertiesOf(id)), values.triangles])
  }
  for await (const { src, dst, weight = null, time, id = null, props } of view.edges()) {
    const component = vertices.find(([id]) => id === src)[2]
    edges.push([src, dst, weight, time ? new Date(time) : null, component, id, json(props)])
  }
  const components = (await view.largestComponents(100)).map(({ id, label, size }) => [id, label, size])
  return { vertices: sorted(vertices), edges: sorted(edges), components: sorted(components) }
}

underEachMaster((context) => {
  test.each([false, true])(
    'after every batch the views hold the graph, and outlast it; undirected: %s',
    async (undirected) => {
      const { ssc, stream, tick } = manualJob({ context })
      const copies = []
      stream.toGraph({ undirected, triangles: true }).foreachBatch(async (view) => {
        const sql = new SqlSession(context)
        await sql.registerGraph(view)
        copies.push([sql, await tablesOf(view)])
      })
      await ssc.start()
      const batches = fc.sample(fc.array(delta, { minLength: 8, maxLength: 12 }), { seed: 3, numRuns: 4 })
      await tick({ op: 'removeVertex', id: 1 })
      for (const batch of batches) await tick(...batch.map((record) => structuredClone(record)))
      expect(copies).toHaveLength(5)
      for (const [sql, tables] of copies) {
        for (const [name, rows] of Object.entries(tables)) expect(sorted(await valuesOf(sql.table(name)))).toEqual(rows)
      }
    },
  )

  test('SQL in transform sees one batch at a time, also an empty one', async () => {
    const sql = new SqlSession(context)
    const count = (rdd) => {
      sql.createDataFrame(rdd, 'word string').createOrReplaceTempView('words')
      return sql.sql('SELECT word, count(*) AS n FROM words GROUP BY word ORDER BY word').rdd
    }
    const batches = await batchesOf(context, (words) => words.transform(count), [['a', 'b', 'a'], [], ['b']])
    expect(batches.flat().map(Object.values)).toEqual([
      ['a', 2],
      ['b', 1],
      ['b', 1],
    ])
  })
})

test('batches leave no table, function or view behind, even if they cache and register', async () => {
  const { ssc, stream, tick } = manualJob()
  const sql = new SqlSession(ssc.context)
  const totals = []
  stream.foreachRDD(async (rdd) => {
    const batch = totals.length
    sql.udf.register('scaled', (weight) => weight * batch, { returns: 'double' })
    sql.createDataFrame(rdd).cache().createOrReplaceTempView('payments')
    totals.push(await scalar(sql, 'SELECT sum(scaled(weight)) FROM payments'))
  })
  stream.toGraph().foreachBatch(async (graph) => {
    await sql.registerGraph(graph, { prefix: 'money_' })
    sql.catalog.cacheTable('money_edges')
    expect(await sql.table('money_edges').count()).toBe(graph.batch)
  })
  await ssc.start()
  // On a cluster the context is shared, and with it the functions of earlier tests.
  const countFunctions = () => scalar(sql, "SELECT count(*) FROM duckdb_functions() WHERE function_name LIKE 'tg%'")
  const functionsBefore = await countFunctions()
  for (let batch = 0; batch < 12; batch++) await tick({ src: 'a', dst: 'b', weight: 2 })
  expect(totals).toEqual(Array.from({ length: 12 }, (_, batch) => 2 * batch))
  await expect.poll(() => cachedTables(sql), { timeout: 30_000 }).toBe(2)
  expect(await countFunctions()).toBe(functionsBefore + 1)
  expect([sql.catalog.listTables().length, sql.database.dispatchers.callees.size]).toEqual([4, 0])
})

test('a graph that is not live has the same views', async () => {
  const sql = temporarySession()
  const sc = sql.context
  const edges = [
    { src: 1, dst: 2, attr: 5 },
    { src: 2, dst: 3, attr: { weight: 7, time: new Date(9), kind: 'card' } },
    { src: 'x', dst: 'x', attr: 'friend' },
  ]
  await sql.registerGraph(Graph.from(sc.parallelize([[1, { name: 'Ada' }]]), sc.parallelize(edges)))
  expect(await valuesOf(sql.sql("SELECT id, component, label, props->>'name' FROM vertices ORDER BY rank"))).toEqual([
    ['1', 1, '1', 'Ada'],
    ['2', 1, '1', null],
    ['3', 1, '1', null],
    ['x', 2, 'x', null],
  ])
  expect(await scalar(sql, 'SELECT sum(rank) FROM vertices')).toBeCloseTo(4)
  expect(await valuesOf(sql.table('edges').orderBy('src'))).toEqual([
    ['1', '2', 5, null, 1, null, null],
    ['2', '3', 7, new Date(9), 1, null, '{"kind":"card"}'],
    ['x', 'x', null, null, 2, null, '"friend"'],
  ])
  expect(await valuesOf(sql.table('components').orderBy('id'))).toEqual([
    [1, '1', 3],
    [2, 'x', 1],
  ])
  await expect(sql.registerGraph(manualJob().stream.toGraph())).rejects.toThrow(/the view that foreachBatch/)
})

test('ids and properties of edges are fetched only by a query that names them', async () => {
  const sql = temporarySession()
  const fetch = vi.fn(() => undefined)
  const ends = { src: Int32Array.of(0, 0), dst: Int32Array.of(0, 0) }
  sql.addGraph({ ids: ['a'], values: new Map(), ...ends, edgeId: fetch, edgeProps: fetch, vertexProps: fetch })
  expect(await scalar(sql, 'SELECT count(dst) FROM edges e JOIN vertices v ON src = v.id WHERE weight IS NULL')).toBe(2)
  expect(fetch).not.toHaveBeenCalled()
  await sql.sql('SELECT props FROM edges').collect()
  expect(fetch).toHaveBeenCalledTimes(2)
})
