// Each case has a twin of the same name in bench/peers/SparkCalls.scala, which real Spark runs.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Context, Graph, ManualClock, StreamingContext } from 'tidegraph'
import {
  asc,
  col,
  count,
  countDistinct,
  dense_rank,
  desc,
  explode,
  lag,
  lead,
  lit,
  max,
  rank,
  row_number,
  SqlSession,
  struct,
  sum,
  Window,
} from 'tidegraph/sql'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { runSparkPeer } from '../../bench/support/spark.js'

const sc = new Context({ master: 'local[2]' })
const sql = new SqlSession(sc)
const add = (a, b) => a + b
const all = (promises) => Promise.all(promises)

const numbers = sc.range(0, 60, { numSlices: 7 }).map((n) => ((n * 37) % 41) / 4)
const pairs = sc.range(0, 20, { numSlices: 3 }).map((n) => [(n * 7) % 20, n])
const wide = sc.range(1, 101, { numSlices: 30 })
const few = sc.parallelize([...'abc'].map((value, at) => [at < 2 ? 1 : 2, value]))
const edges = sc.parallelize(['12', '23', '31', '34'].map(([src, dst]) => ({ src, dst, attr: 0 })))
const graph = Graph.from(sc.parallelize(Object.entries({ 1: 'a', 2: 'b' })), edges, 'none')
const kept = graph.filter((g) => g.outerJoinVertices(g.outDegrees, (_id, _name, n = 0) => n), {
  vpred: (_, n) => n > 0,
})

async function streams() {
  const clock = new ManualClock(0)
  const ssc = new StreamingContext(sc, '1s', { clock, stopOnSignals: false })
  const inputs = [1, 2].map((n) => ssc.queueStream([[n], [10 * n]]))
  const batches = []
  ssc
    .transform([ssc.union(inputs), inputs[1]], ([both, second]) => both.cartesian(second))
    .map(([a, b]) => [Math.trunc(a / b), a + b])
    .mapWithState((key, n, state, time) => {
      state.update((state.get() ?? 0) + n)
      return [key, state.get(), time]
    })
    .foreachRDD(async (rdd, { time }) => {
      batches.push((await rdd.collect()).sort().map(([key, total, at]) => [key, total, at === time]))
    })
  await ssc.start()
  await clock.advance('2s')
  await ssc.stop()
  return batches
}

const RDDS = {
  stats: () => numbers.stats().then((s) => [s.count, s.sum, s.min, s.max, s.sampleVariance, s.sampleStdev]),
  moments: () => all([numbers.mean(), numbers.variance(), numbers.stdev(), numbers.filter((n) => n < 0).mean()]),
  histogram: () => all([numbers.histogram(4), numbers.histogram(7), sc.parallelize([2, 2]).histogram(3)]),
  'histogram of bounds': () => numbers.histogram([1, 2.5, 2.75, 9]),
  trees: () =>
    all([
      ...[1, 2, 3].map((depth) => wide.treeAggregate(1000, add, add, { depth })),
      wide.treeReduce(add, { depth: 3 }),
    ]),
  zipWithUniqueId: () => numbers.zipWithUniqueId().collect(),
  repartitionAndSortWithinPartitions: () =>
    pairs
      .repartitionAndSortWithinPartitions({ numPartitions: 3, getPartition: (key) => key % 3 })
      .glom()
      .collect(),
  filterByRange: () => pairs.filterByRange(4, 9).collect(),
  sampleByKey: () => few.sampleByKey({ 1: 1, 2: 0 }).collect(),
  takeSample: async () => [
    (await numbers.takeSample(99)).sort((a, b) => a - b),
    (await numbers.takeSample(99, { withReplacement: true })).length,
  ],
  randomSplit: () => all(wide.randomSplit([0, 5, 0]).map((part) => part.count())),
  'parts of a split': () =>
    sc
      .union(wide.randomSplit([1, 2, 3], { seed: 7 }))
      .sortBy(Number)
      .collect(),
  samples: async () => [
    new Set(await wide.takeSample(40, { seed: 7 })).size,
    new Set((await all([7, 7].map((seed) => wide.takeSample(9, { seed })))).map(String)).size === 1,
    (await wide.takeSample(0, { withReplacement: true })).length,
    (await wide.filter((n) => n < 0).takeSample(5, { withReplacement: true })).length,
    await wide
      .keyBy(() => 0)
      .sampleByKey({ 0: 90 }, { withReplacement: true, seed: 7 })
      .distinct()
      .count(),
  ],
  pickRandomVertex: () => Graph.fromEdgeTuples(sc.parallelize([[5, 5]])).pickRandomVertex(),
  async head() {
    const [row, ...lists] = await all([sql.range(3, 9).head(), sql.range(3, 9).head(2), sql.range(0).head(2)])
    return [row.id, ...lists.map((rows) => rows.map(({ id }) => id))]
  },
  streams,
  countApproxDistinct: () => numbers.countApproxDistinct(0.01),
  groupWith: () => few.groupWith(pairs.filterByRange(2, 3), few).sortByKey().collect(),
  runJob: () => sc.runJob(wide, (records) => [...records].reduce(add), { partitions: [7, 2] }),
  'filter of a graph': () => all([kept.vertices.sortByKey().collect(), kept.numEdges()]),
  innerZipJoin: () =>
    graph.vertices
      .innerZipJoin(graph.outDegrees, (_, name, n) => name + n)
      .sortByKey()
      .collect(),
}

const d = sql
  .range(12)
  .selectExpr('id', 'nullif(id % 3, 2) AS k', 'nullif(id * 5 % 7, 3) AS v', 'CAST(id % 4 AS string) AS s')
const [left, right] = [d.select('k'), d.filter('id < 5 AND id % 3 > 0').select('k')]
const lists = sql.sql("SELECT 1 AS id, [7, 8] AS a, MAP {0: 'z'} AS m UNION ALL SELECT 2, NULL, MAP {1: 'y'}")
const byKey = Window.partitionBy('k').orderBy('v', 'id')
const windowed = [
  row_number().over(byKey),
  rank().over(Window.orderBy('v')),
  dense_rank().over(Window.orderBy(desc('v'))),
  lag('v', 1, -1).over(byKey),
  lead('v', 2).over(byKey),
  sum('v').over(byKey.rowsBetween(-1, Window.unboundedFollowing)),
  count().over(Window.orderBy('v').rangeBetween(-2, 0)),
  max('v').over(),
]

const FRAMES = {
  range: sql.range(10, 0, -4),
  ...Object.fromEntries(
    ['except', 'exceptAll', 'intersect', 'intersectAll'].map((call) => [call, left[call](right).orderBy('k')]),
  ),
  describe: d.describe('v', 's'),
  summary: d.summary(),
  withColumns: d.withColumns({ k: col('v'), w: col('k') }).orderBy('id'),
  sortWithinPartitions: d.coalesce(1).sortWithinPartitions(desc('v'), asc('id')),
  rollup: d.rollup('k', 's').count().orderBy('k', 's', 'count'),
  cube: d.cube('k', 's').sum('v').orderBy('k', 's', 'sum(v)'),
  'sum of all': d.groupBy('k').sum().orderBy('k'),
  mean: d.groupBy('k').mean('v', 'id').orderBy('k'),
  min: d.groupBy('s').min('v').orderBy('s'),
  max: d.groupBy('s').max().orderBy('s'),
  'null orders': d.orderBy(col('k').asc_nulls_last(), col('v').desc_nulls_first(), 'id'),
  windows: d.select('id', ...windowed.map((column, at) => column.as('abcdefgh'[at]))).orderBy('id'),
  explode: lists.select('id', explode('a')),
  getItem: lists.select(col('a').getItem(1), col('m').getItem(0)),
  struct: d.orderBy('id').select(struct('k', col('v').plus(1), col('s').as('t')).as('all')),
  countDistinct: d.agg(countDistinct('k', 's')),
  'agg of a constant': d.agg(lit(1)),
  'self-join': d.join(d.filter('id < 3'), d.col('k').equalTo(d.col('k'))).agg(count()),
}

/** The table of functions in the docs, whose rows are expressions over this view. */
const VIEW = `SELECT * FROM (VALUES ('a1b22a', 'x', DATE '2024-03-03', 1.75, 5), ('a', NULL, DATE '2024-03-05', 2, 6),
  ('b3', 'y', DATE '2024-04-06', 4.5, 7), ('', 'z', DATE '2024-05-01', 30, 8)) AS t(s, t, day, x, n)`.replace(
  /(\d[.\d]*), (\d)\)/g,
  'CAST($1 AS double), $2)',
)
const docs = readFileSync(new URL('../../docs/from-spark.md', import.meta.url), 'utf8')
const FUNCTIONS = [...docs.split('### Functions')[1].matchAll(/^\| `(.+?)` +\| .+? \| `(.+?)` +\|$/gm)].map(
  ([, spark, ours]) => [spark, ours.replaceAll('\\|', '|')],
)

/** Sums may be taken in another order, so numbers, also those in text, are compared to twelve digits. */
const rounded = (answer) =>
  JSON.parse(JSON.stringify(answer).replace(/\d+\.\d{12,}/g, (digits) => Number(Number(digits).toPrecision(12))))

let spark
beforeAll(async () => {
  const scratch = mkdtempSync(join(tmpdir(), 'tidegraph-spark-'))
  const sparkConf = {
    'spark.local.dir': scratch,
    'spark.sql.shuffle.partitions': '2',
    'spark.driver.extraJavaOptions': '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
  }
  spark = await runSparkPeer('SparkCalls', [VIEW, ...FUNCTIONS.map(([text]) => text)], { sparkConf })
  return () => rmSync(scratch, { recursive: true })
}, 600_000)
afterAll(() => sc.stop())

test('every case has its twin', () => {
  expect(Object.keys({ ...spark.rdds, ...spark.frames }).sort()).toEqual(Object.keys({ ...RDDS, ...FRAMES }).sort())
  expect(FUNCTIONS.length).toBeGreaterThan(10)
})

test.each(Object.keys(RDDS))('%s gives what Spark gives', async (name) => {
  expect(rounded(await RDDS[name]())).toEqual(rounded(spark.rdds[name]))
})

test.each(Object.keys(FRAMES))('a DataFrame: %s gives the rows and names that Spark gives', async (name) => {
  const entries = (rows) => rounded(rows).map(Object.entries)
  expect(entries(await FRAMES[name].collect())).toEqual(entries(spark.frames[name]))
})

test.each(FUNCTIONS.map((row, at) => [...row, at]))("Spark's %s differs here, and is %s", async (same, ours, at) => {
  const answers = async (text) => rounded(await sql.sql(`SELECT ${text} AS answer FROM (${VIEW})`).collect())
  expect(await answers(ours)).toEqual(rounded(spark.expressions[at]))
  expect(await answers(same)).not.toEqual(rounded(spark.expressions[at]))
})
