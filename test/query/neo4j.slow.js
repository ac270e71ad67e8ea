import fc from 'fast-check'
import { afterAll, expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/index.js'
import { WholeFloat } from '#dist/query/values/values.js'
import { startNeo4j } from '../../scripts/services/neo4j.js'
import { deltasOf, records } from './random-graphs.js'
import { seededQueryMaker } from './random-queries.js'
import { askValues } from './support.js'

const GRAPHS = 16
const QUERIES_A_GRAPH = 40

const neo4j = startNeo4j()
afterAll(() => neo4j.stop())

async function run(query, parameters) {
  const { rows, error } = await neo4j.run(query, parameters)
  if (error) throw new Error(`${error}\n${query}`)
  return rows
}

/** Neo4j needs a type on every edge, and has no weight or time but as properties. */
async function load(all) {
  const graph = new LiveGraph()
  graph.apply(deltasOf(all.map((record) => (record.op ? record : { ...record, kind: record.kind ?? 'OTHER' }))))
  graph.finishBatch()
  const ids = askValues(graph, 'MATCH (v) RETURN id(v)').rows.flat()
  graph.apply(deltasOf(ids.map((id) => ({ op: 'upsert', src: id, props: { name: id } }))))
  graph.finishBatch()
  const view = graph.view(2)
  await run('MATCH (v) DETACH DELETE v')
  for (const id of ids) {
    const { kinds = [] } = await view.vertex(id)
    await run(`CREATE (${['v', ...kinds].join(':')}) SET v = $props`, { props: await view.propertiesOf(id) })
  }
  for await (const { src, dst, kind, weight = null, time, props } of view.edges()) {
    const create = `MATCH (a { name: $src }), (b { name: $dst }) CREATE (a)-[p:${kind}]->(b) SET p = $props, p.weight = toFloat($weight)`
    await run(create, { src, dst, weight, props: { ...props, time } })
  }
  return graph
}

/** As numbers, since which of 1 and 1.0 stands for a group is left open. Their text shows the difference. */
const textOf = (row) =>
  JSON.stringify(row, (_, value) =>
    value instanceof WholeFloat
      ? value.value
      : value?.float
        ? Number(value.float)
        : typeof value === 'bigint'
          ? Number(value)
          : value,
  )

test('generated queries on random multigraphs give the rows of Neo4j', async () => {
  const maker = seededQueryMaker(1, GRAPHS * QUERIES_A_GRAPH)
  const differences = []
  let withRows = 0
  for (const all of fc.sample(records({ minLength: 10, maxLength: 22 }), { seed: 2, numRuns: GRAPHS })) {
    const graph = await load(all)
    for (let count = 0; count < QUERIES_A_GRAPH; count++) {
      const query = maker.query()
      const answer = await neo4j.run(query)
      // Neo4j refuses range(0, null), where we give null.
      if (answer.error?.includes('NO_VALUE')) continue
      if (answer.error) throw new Error(`${answer.error}\n${query}`)
      const [ours, theirs] = [askValues(graph, query).rows, answer.rows].map((rows) => rows.map(textOf))
      if (!query.includes('ORDER BY')) for (const rows of [ours, theirs]) rows.sort()
      if (ours.join() !== theirs.join())
        differences.push({
          query,
          ours: ours.slice(0, 8),
          theirs: theirs.slice(0, 8),
          sizes: [ours.length, theirs.length],
        })
      if (theirs.length > 0) withRows++
    }
  }
  expect(differences).toEqual([])
  expect(withRows).toBeGreaterThan((GRAPHS * QUERIES_A_GRAPH) / 3)
})
