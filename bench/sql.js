// A grouped join over the benchmark graph in Parquet, against DuckDB called directly and against Spark SQL; and what it
// costs to expose the live graph to SQL. `npm run bench -- sql [join | graph]` runs one part.
import { deepStrictEqual } from 'node:assert'
import { mkdtempSync, rmSync } from 'node:fs'
import { Session } from 'node:inspector/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { DuckDBInstance } from '@duckdb/node-api'
import { Context } from 'tidegraph'
import { col, count, SqlSession, sum } from 'tidegraph/sql'
import { ADD_EDGE, DeltaBlock } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { checkTarget, printTable, timed } from './support/report.js'
import { EDGES, edgeListFile, RmatStream } from './support/rmat.js'
import { runSparkSql } from './support/spark-sql.js'

const THREADS = 2
const RUNS = 9
const JOIN = `SELECT region, count(*) AS edges, sum(dst) AS total
  FROM edges JOIN vertices ON src = id GROUP BY region ORDER BY region`

const [part] = process.argv.slice(2)
const sql = new SqlSession(new Context(), { threads: THREADS })
const folder = mkdtempSync(join(tmpdir(), 'tidegraph-bench-'))
try {
  if (part !== 'graph') await groupedJoin()
  if (part !== 'join') await liveGraph()
} finally {
  await sql.stop()
  rmSync(folder, { recursive: true })
}

/** @param {number[]} times */
function median(times) {
  return times.toSorted((a, b) => a - b)[times.length >> 1]
}

async function groupedJoin() {
  const paths = { edges: join(folder, 'edges'), vertices: join(folder, 'vertices') }
  await sql.read.schema('src long, dst long').csv(edgeListFile(), { sep: ' ' }).write.parquet(paths.edges)
  const edges = sql.read.parquet(paths.edges)
  await edges.selectExpr('src AS id', 'src % 1000 AS region').distinct().write.parquet(paths.vertices)
  const vertices = sql.read.parquet(paths.vertices)
  edges.createOrReplaceTempView('edges')
  vertices.createOrReplaceTempView('vertices')
  const grouped = edges.join(vertices, col('src').equalTo(col('id'))).groupBy('region')
  const frame = grouped.agg(count().as('edges'), sum('dst').as('total')).orderBy('region')

  const direct = await (await DuckDBInstance.create(':memory:', { threads: String(THREADS) })).connect()
  const views = Object.entries(paths)
  for (const [name, path] of views) await direct.run(`CREATE VIEW ${name} AS FROM '${path}/*.parquet'`)
  /** @type {[name: string, run: () => Promise<object[]>, times: number[]][]} */
  const contenders = [
    ['DuckDB directly', async () => (await direct.runAndReadAll(JOIN)).getRowObjects(), []],
    ['Tidegraph, SQL', () => sql.sql(JOIN).collect(), []],
    ['Tidegraph, DataFrame', () => frame.collect(), []],
  ]
  /** @param {object[]} rows */
  const numbers = (rows) => rows.map((row) => Object.values(row).map(Number))
  const expected = numbers(await contenders[0][1]())
  // In turns, so that a change in the machine's speed falls on all alike.
  for (let round = 0; round < RUNS; round++) {
    for (const [, run, times] of contenders) {
      const { result, ms } = await timed(run)
      deepStrictEqual(numbers(result), expected)
      times.push(ms)
    }
  }
  direct.closeSync()

  const creations = views.map(([name, path]) => `CREATE TEMP VIEW ${name} USING parquet OPTIONS (path '${path}')`)
  const tuned = { 'spark.sql.shuffle.partitions': String(THREADS), 'spark.sql.autoBroadcastJoinThreshold': '256m' }
  // Its first two runs warm the JVM up.
  const spark = (await runSparkSql([...creations, ...Array(7).fill(JOIN)], folder, tuned)).slice(-5)
  deepStrictEqual(numbers(spark[0].rows), expected)

  const rows = contenders.map(([engine, , times]) => ({ engine, 'median ms': median(times) }))
  rows.push({ engine: 'Spark SQL, warm', 'median ms': median(spark.map(({ ms }) => ms)) })
  printTable(`A grouped join over ${EDGES.toLocaleString('en-US')} edges in Parquet, on ${THREADS} threads`, rows)
  const [duckdb, asSql, asFrame, sparkSql] = rows.map((row) => row['median ms'])
  checkTarget('our time over that of DuckDB called directly', Math.max(asSql, asFrame) / duckdb, { atMost: 1.1 })
  checkTarget("Spark SQL's time over ours", sparkSql / Math.max(asSql, asFrame), { atLeast: 3 })
}

async function liveGraph() {
  const graph = new LiveGraph({}, { changes: false })
  const [stream, block] = [new RmatStream(), new DeltaBlock()]
  for (let added = 0; added < EDGES; added += block.count) {
    block.clear()
    block.reserve(100_000)
    block.count = Math.min(100_000, EDGES - added)
    block.ops.fill(ADD_EDGE)
    stream.fill(block.src, block.dst, block.count)
    for (let row = 0; row < block.count; row++) block.setWeight(row, 1 + (row % 100))
    graph.apply(block)
  }
  const { summary } = graph.finishBatch()
  const rings = `SELECT c.label, sum(e.weight) AS moved FROM components c JOIN edges e ON e.component = c.id
    WHERE c.size > 5 GROUP BY c.label HAVING moved > 10000`
  const ask = async () => {
    const copy = await timed(() => sql.registerGraph(graph.view(1)))
    return { 'registerGraph ms': copy.ms, 'fraud query ms': (await timed(() => sql.sql(rings).collect())).ms }
  }
  const times = await ask()
  const perEdge = (await heapAllocatedBy(ask)) / summary.edges
  printTable('The live graph in SQL, with a weight on each edge', [
    { edges: summary.edges, vertices: summary.vertices, ...times, 'heap bytes allocated an edge': perEdge },
  ])
  // The least that V8 allocates for anything is 16 bytes. What is allocated here is for the vertices.
  checkTarget('heap bytes allocated an edge', perEdge, { atMost: 15 })
}

/**
 * Bytes, whether or not they have been collected since.
 * @param {() => Promise<unknown>} work
 */
async function heapAllocatedBy(work) {
  const session = new Session()
  session.connect()
  const collectedToo = { includeObjectsCollectedByMajorGC: true, includeObjectsCollectedByMinorGC: true }
  await session.post('HeapProfiler.startSampling', { samplingInterval: 32_768, ...collectedToo })
  await work()
  const { profile } = await session.post('HeapProfiler.stopSampling')
  session.disconnect()
  /** @type {(node: typeof profile.head) => number} */
  const sizeOf = ({ selfSize, children }) => children.reduce((total, child) => total + sizeOf(child), selfSize)
  return sizeOf(profile.head)
}
