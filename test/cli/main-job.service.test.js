import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { Redis } from 'ioredis'
import { redisSink, StreamingContext } from 'tidegraph'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { freePort } from '../../scripts/services/system.js'
import { jsonLines, tidegraph } from '../support/command.js'
import { dataFile, dataTest, temporaryFolder } from '../support/files.js'
import { consume, freshTopic, produce, sharedBroker, withAdmin } from '../support/kafka.js'
import { PlainGraph } from '../support/plain-graph.js'
import { readRedisTables } from '../support/sink-tables.js'

let server
let redis
beforeAll(async () => {
  server = await startRedis()
  redis = new Redis(server.url)
})
afterAll(async () => {
  redis?.disconnect()
  await server?.stop()
})

const runToRedis = (topic, ...flags) =>
  tidegraph(['run', topic.url, '--sink', server.url, '--job', topic.name, '--until-idle', '--json', ...flags], {
    cwd: temporaryFolder(),
  })

dataTest.each([
  [
    'wiki-Vote.txt',
    [7115, 103_689, 24, 7066],
    { 4037: 32.78004, 15: 26.18223, 6634: 25.52045, 2625: 23.36321, 2398: 18.56044 },
  ],
  ['ca-GrQc.txt', [5242, 28_980, 355, 4158], { 14265: 7.56294, 13801: 7.0284, 13929: 6.84294 }],
  ['CollegeMsg.txt.gz', [1899, 59_835, 4, 1893], {}],
  ['soc-sign-bitcoinotc.csv.gz', [5881, 35_592, 4, 5875], {}],
  ['sx-mathoverflow.txt.gz', [24_818, 506_550, 104, 24_668], {}],
])(
  '%s, sent through Kafka, has its known figures in Redis',
  async (file, [vertices, edges, components, largest], top) => {
    const topic = await freshTopic({ partitions: 3 })
    expect(await tidegraph(['send', dataFile(`snap/${file}`), topic.url])).toMatchObject({ code: 0 })
    const { code, stdout, stderr } = await runToRedis(topic)
    expect(code, stderr).toBe(0)

    const summary = await redis.get(`tidegraph:{${topic.name}}:summary`)
    expect(summary).toBe(stdout.trimEnd().split('\n').at(-1))
    expect(JSON.parse(summary)).toMatchObject({ vertices, edges, components, largest })
    const tables = await readRedisTables(redis, { job: topic.name })
    expect([tables.vertices.size, tables.components.size]).toEqual([vertices, components])

    const expected = Object.entries(top).sort((a, b) => b[1] - a[1])
    const highest = [...tables.vertices].sort((a, b) => b[1].rank - a[1].rank).slice(0, expected.length)
    expect(highest.map(([id]) => id)).toEqual(expected.map(([id]) => id))
    for (const [id, rank] of expected) expect(Math.abs(tables.vertices.get(id).rank / rank - 1)).toBeLessThan(0.012)
  },
)

dataTest('CollegeMsg with a 7-day window equals a recomputation after every batch, in Redis too', async () => {
  const lines = gunzipSync(readFileSync(dataFile('snap/CollegeMsg.txt.gz')))
    .toString()
    .trimEnd()
    .split('\n')
  const topic = await freshTopic()
  await produce(topic, lines)
  const window = 7 * 86_400_000
  const model = new PlainGraph({ window })
  const ssc = new StreamingContext({ job: topic.name, maxBatch: 1000, untilIdle: true })
  const graph = ssc.kafkaStream({ brokers: [topic.broker], topics: [topic.name] }).toGraph({ window, timeField: 3 })
  let batches = 0
  graph.writeTo(redisSink(server.url)).foreachBatch(async (view) => {
    for (const line of lines.slice(batches * 1000, ++batches * 1000)) {
      const [src, dst, seconds] = line.split(' ')
      model.apply({ src, dst, time: seconds * 1000 })
    }
    expect(view.summary).toMatchObject(model.finishBatch().summary)
    const exact = model.ranks()
    const tables = await readRedisTables(redis, { job: topic.name })
    expect(tables.components).toEqual(new Map(model.components.map(({ id, label, size }) => [id, { label, size }])))
    let error = 0
    const wrong = []
    for await (const { id, component, rank } of view.vertices()) {
      error += Math.abs(rank - exact.get(id)) / exact.size
      const row = tables.vertices.get(id)
      const isRight = component === model.componentOf.get(id).id && row.component === component
      if (!isRight || Math.abs(row.rank / rank - 1) > 0.01) wrong.push(id)
    }
    expect([wrong, tables.vertices.size]).toEqual([[], exact.size])
    expect(error).toBeLessThanOrEqual(view.summary.rankError)
    expect(view.summary.rankError).toBeLessThanOrEqual(1e-3)
  })
  await ssc.start()
  await ssc.awaitTermination()
  expect(batches).toBe(60)
})

test('a backlog of 1,000 under a cap of 100 is ten batches of 100', async () => {
  const topic = await freshTopic({ partitions: 3 })
  await produce(
    topic,
    Array.from({ length: 1000 }, (_, index) => `${index} ${index + 1}`),
  )
  const { stdout } = await runToRedis(topic, '--max-batch', '100')
  expect(jsonLines(stdout).map(({ records }) => records)).toEqual(Array(10).fill(100))
})

test('a new run of a job leaves no key of the earlier one', async () => {
  const [first, second] = [await freshTopic(), await freshTopic()]
  await produce(first, ['a b', 'c d'])
  await produce(second, ['x y'])
  await runToRedis(first)
  await runToRedis({ ...second, name: first.name })
  expect([...(await readRedisTables(redis, { job: first.name })).vertices.keys()].sort()).toEqual(['x', 'y'])
})

test('a wrong port or topic is one line, and no topic is created', async () => {
  const broker = await sharedBroker()
  const results = await Promise.all([
    runToRedis({ name: 'wrong-port', url: `kafka://127.0.0.1:${await freePort()}/payments` }),
    runToRedis({ name: 'wrong-topic', url: `kafka://${broker}/no-such-topic` }),
  ])
  expect(results).toMatchObject([
    { code: 1, stderr: expect.stringMatching(/^tidegraph: .*refused.*\n$/i) },
    { code: 1, stderr: expect.stringMatching(/^tidegraph: .*no-such-topic.*\n$/) },
  ])
  expect(await withAdmin(broker, (admin) => admin.listTopics())).not.toContain('no-such-topic')
})

test('bad records reach a dead-letter topic once, also when the job is started again', async () => {
  const [topic, letters] = [await freshTopic(), await freshTopic()]
  await produce(topic, ['{"src":"a","dst":"b"}', '{"src":"a"}'])
  const flags = ['--dead-letter', letters.url, '--checkpoint', temporaryFolder()]
  for (const _ of [1, 2]) expect(await runToRedis(topic, ...flags)).toMatchObject({ code: 0 })
  const records = (await consume(letters)).map(({ value }) => JSON.parse(value))
  expect(records).toMatchObject([{ place: `topic ${topic.name} partition 0 offset 1`, record: '{"src":"a"}' }])
})
