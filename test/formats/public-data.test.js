import { readdirSync, readFileSync } from 'node:fs'
import { StreamingContext } from 'tidegraph'
import { expect } from 'vitest'
import { readPath } from '../support/edges.js'
import { dataFile, dataTest } from '../support/files.js'

const count = (values) => new Set(values).size

/** The last batch of a job that reads the file as the command does. */
async function summaryOf(path, edges = {}) {
  const ssc = new StreamingContext({ batchInterval: '10ms', stopOnSignals: false })
  let last
  ssc
    .textFileStream(path, { edges })
    .toGraph({ ...edges, ranks: false })
    .foreachBatch(({ summary }) => {
      last = summary
    })
  await ssc.start()
  await ssc.awaitTermination()
  return last
}

dataTest.each([
  ['snap/wiki-Vote.txt', 7115, 103_689, 103_689, 24, 7066],
  ['snap/ca-GrQc.txt', 5242, 28_980, 28_980, 355, 4158],
  ['snap/CollegeMsg.txt.gz', 1899, 59_835, 20_296, 4, 1893],
  ['snap/soc-sign-bitcoinotc.csv.gz', 5881, 35_592, 35_592, 4, 5875],
  ['snap/sx-mathoverflow.txt.gz', 24_818, 506_550, 239_978, 104, 24_668],
  ['formats/karate.mtx', 34, 78, 78, 1, 34],
  ['formats/snb-knows.csv', 184, 825, 825, 1, 184],
  ['formats/snb-knows-isodate.csv', 184, 825, 825, 1, 184],
  ['formats/neo4j-roles.csv', 6, 9, 9, 1, 6],
  ['formats/tweet-references.csv', 613, 420, 420, 193, 25],
  ['spark/followers.txt', 6, 8, 8, 2, 3],
])('%s has its known figures, with no flags', async (name, vertices, edges, distinct, components, largest) => {
  const { deltas, pairs, records, rejected } = await readPath(dataFile(name))
  expect(rejected).toEqual([])
  expect([count(deltas.flatMap(({ src, dst }) => [src, dst])), records, count(pairs)]).toEqual([
    vertices,
    edges,
    distinct,
  ])
  expect(await summaryOf(dataFile(name))).toMatchObject({ vertices, edges, components, largest })
})

dataTest("LDBC's two spellings of a time agree", async () => {
  const [epoch, iso] = await Promise.all(
    ['', '-isodate'].map((kind) => readPath(dataFile(`formats/snb-knows${kind}.csv`))),
  )
  expect(iso.deltas).toEqual(epoch.deltas)
  expect(iso.deltas[0].time).toBe(1_278_777_892_244)
})

dataTest('the Debezium orders leave their known rows', async () => {
  const options = { srcField: 'customer_name', dstField: 'product_name' }
  const { deltas } = await readPath(dataFile('formats/debezium-orders.jsonl'), options)
  const rows = new Map()
  for (const { op, id, src, dst } of deltas) op ? rows.delete(id) : rows.set(id, [src, dst])
  expect([count([...rows.values()].flat()), rows.size, count([...rows.values()].map(String))]).toEqual([559, 559, 557])
  const summary = await summaryOf(dataFile('formats/debezium-orders.jsonl'), options)
  expect(summary).toMatchObject({ vertices: 559, edges: 559 })
})

dataTest("Graphalytics' adjacency lists have the edges of its edge lists", async () => {
  const lists = readdirSync(dataFile('graphalytics'), { recursive: true }).filter((name) =>
    name.endsWith('/dir-input.derived.e'),
  )
  expect(lists.length).toBeGreaterThan(3)
  for (const name of lists) {
    const path = dataFile(`graphalytics/${name}`)
    const expected = readFileSync(path, 'utf8').trim().replaceAll(' ', '>').split('\n').sort()
    const { deltas, pairs } = await readPath(path.replace('.derived.e', ''), { format: 'adjacency' })
    expect(pairs.filter((_, row) => !deltas[row].op).sort()).toEqual(expected)
    expect((await readPath(path)).pairs.sort()).toEqual(expected)
  }
})
