import { readFileSync } from 'node:fs'
import { kafkaSink, StreamingContext } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { Cluster } from '#dist/clients/kafka/protocol/cluster.js'
import {
  consume,
  consumeSettled,
  deleteRecords,
  deleteTopic,
  eventually,
  freshTopic,
  hasOpenTransaction,
  sharedBroker,
  uniqueName,
  withAdmin,
  withProducer,
} from '../support/kafka.js'
import { foldRecords } from '../support/sink-tables.js'
import { History, inChunks, randomHistory, sinkContext, summaryOf } from './history.js'
import { sinkSuite } from './suite.js'

const parsed = (messages) => messages.map(({ value }) => JSON.parse(value))
const graphOf = ({ vertices, components }) => ({ vertices, components })
const storedValues = async (topic) => (await consumeSettled(topic)).map(({ value }) => value)

sinkSuite('the Kafka sink', async () => {
  const topic = await freshTopic()
  const values = async () => parsed(await consumeSettled(topic))
  return { sink: () => kafkaSink(topic.url), values, tables: async () => foldRecords(await values()) }
})

async function own(url, overrides, options) {
  const [sink, context] = [kafkaSink(url, options), sinkContext({ content: 'records', ...overrides })]
  onTestFinished(() => sink.close())
  const write = (number, records, chunks) => sink.write({ number, rebuild: false, records: inChunks(records, chunks) })
  const commit = (number) => sink.commit(summaryOf(number))
  const play = (number, records) => write(number, records).then(() => commit(number))
  return { sink, context, held: await sink.open(context), write, commit, play }
}

/** Enough to be sent to the broker before the commit. */
const bulky = Array.from({ length: 10 }, (_, n) => `${n + 1}`.padEnd(100_000))

test.each([1_048_588, 100_000])('a merge of 16,000 components fits a topic that takes %i bytes', async (limit) => {
  const topic = await freshTopic({ config: { 'max.message.bytes': limit } })
  const from = Array.from({ length: 16_000 }, (_, n) => ({ id: n + 1, label: `${n}`.padEnd(36, '-'), size: n + 1 }))
  const merge = { type: 'merge', component: { ...from[0], size: 1e9 }, from }
  await (await own(topic.url, { content: 'graph' })).play(1, [merge])
  const [{ key, value }] = await consumeSettled(topic)
  const stored = JSON.parse(value)
  expect([key, stored.from.length + stored.omitted, stored.from[0]]).toEqual(['merge:1', 16_000, from.at(-1)])
})

test('interrupted after five of ten writes, it shows each record once', async () => {
  const topic = await freshTopic()
  await expect((await own(topic.url)).write(1, bulky, { failAfter: 5 })).rejects.toThrow('cut off')
  expect(await hasOpenTransaction(topic)).toBe(true)
  await (await own(topic.url, { epoch: 2 })).play(1, bulky)
  expect((await storedValues(topic)).map(Number)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])
})

test('closing in the middle of a batch leaves no transaction open', async () => {
  const topic = await freshTopic()
  const { sink, write } = await own(topic.url)
  await write(1, bulky)
  await sink.close()
  expect(await storedValues(topic)).toEqual([])
})

test.each([
  ['epoch', { epoch: 2 }],
  ['run', { runId: 'run-2' }],
])('a paused owner can neither write nor fence the owner of a newer %s', async (_, newer) => {
  const topic = await freshTopic()
  const stale = await own(topic.url)
  await stale.write(1, bulky)
  const owner = await own(topic.url, newer)
  await expect(stale.commit(1)).rejects.toMatchObject({ name: 'SinkError', code: 'SINK_TAKEN_OVER' })
  await expect(stale.sink.open(stale.context)).rejects.toMatchObject({ code: 'SINK_TAKEN_OVER' })
  await owner.play(1, ['new'])
  expect(await storedValues(topic)).toEqual(['new'])
})

test('an owner whose transactional id was taken by a stale one takes it back', async () => {
  const topic = await freshTopic()
  const owner = await own(topic.url, { epoch: 2 })
  await owner.play(1, ['a'])
  await withProducer(topic.broker, { transactionalId: `tidegraph:test:${topic.name}` }, (stale) => stale.transaction())
  await expect(owner.play(2, ['b'])).rejects.toMatchObject({ name: 'UnavailableError' })
  expect(await owner.sink.open(owner.context)).toBe(1)
  await owner.play(2, ['b'])
  expect(await storedValues(topic)).toEqual(['a', 'b'])
})

test('records become keys, values and headers only when they are shaped as messages', async () => {
  const topic = await freshTopic()
  const consumed = {
    topic: 't',
    partition: 3,
    offset: '9',
    timestamp: 5000,
    key: null,
    value: Buffer.from('v'),
    headers: {},
  }
  await (await own(topic.url)).play(1, [
    'text',
    null,
    ['pair', 1],
    { value: 1 },
    { key: 'k', value: 1, other: true },
    { key: 7, value: { a: 1n }, headers: { by: 'me', count: 2 } },
    { key: 'gone', value: null },
    consumed,
  ])
  const messages = await consumeSettled(topic)
  expect(messages.map(({ key, value }) => [key, value])).toEqual([
    [null, 'text'],
    [null, 'null'],
    [null, '["pair",1]'],
    [null, '{"value":1}'],
    [null, '{"key":"k","value":1,"other":true}'],
    ['7', '{"a":"1"}'],
    ['gone', null],
    [null, 'v'],
  ])
  expect([messages[5].headers, messages[7].ts]).toEqual([['by', 'me', 'count', '2'], 5000])
})

test('each partition folds on its own, and together they are the graph', async () => {
  const [broker, name] = [await sharedBroker(), uniqueName()]
  const history = randomHistory(5, { vertices: 300 })
  const { sink } = await own(`kafka://${broker}/${name}?partitions=3`, { content: 'graph' })
  await history.play(sink, 1, 2)
  await history.play(sink, 5, 5, { rebuild: true })
  await history.play(sink, 6)
  const messages = await consumeSettled({ broker, name })
  const parts = [0, 1, 2].map((at) => foldRecords(parsed(messages.filter(({ partition }) => partition === at))))
  const joined = (table) => new Map(parts.flatMap((part) => [...part[table]]))
  expect({ vertices: joined('vertices'), components: joined('components') }).toEqual(history.after(6))
  for (const { batches, vertices } of parts) {
    expect(batches.map(({ batch }) => batch)).toEqual([1, 2, 5, 6])
    expect(vertices.size).toBeGreaterThan(0)
  }
})

test('a compacted topic keeps the graph, and forgets removed vertices given tombstones', async () => {
  const config = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 }
  const topic = await freshTopic({ config })
  const state = (ids, rank) => [...ids].map((id) => ({ id, component: 1, rank }))
  const history = new History([state('abx', 1), state('abc', 2), ...Array(500).fill(state('ac', 3))])
  const { sink } = await own(topic.url, { content: 'graph' }, { tombstones: true })
  await history.play(sink, 1)
  await history.play(sink, 2, 2, { rebuild: true })
  let last = 2
  const messages = await eventually(async () => {
    await history.play(sink, ++last)
    const left = await consumeSettled(topic)
    expect(left.filter(({ key }) => key === 'vertex:b').map(({ value }) => value)).toEqual([null])
    return left
  })
  expect(graphOf(foldRecords(parsed(messages.filter(({ value }) => value !== null))))).toEqual(history.after(last))
  expect((await own(topic.url, { content: 'graph', epoch: 2 })).held).toBe(last)
})

test('in a compacted topic, the last record of a vertex has its properties and values', async () => {
  const topic = await freshTopic({ config: { 'cleanup.policy': 'compact' } })
  const ssc = new StreamingContext({ job: topic.name, maxBatch: 2 })
  async function* deltas() {
    yield { op: 'upsertVertex', id: 'b', props: { name: 'Bo' } }
    // The last two change the rank of b, and nothing else of it.
    for (const [src, dst] of ['ab', 'ca', 'da']) yield { src, dst }
  }
  ssc.receiverStream(deltas()).toGraph({ degrees: true }).writeTo(kafkaSink(topic.url))
  await ssc.start()
  await ssc.awaitTermination()
  const records = parsed((await consumeSettled(topic)).filter(({ key }) => key === 'vertex:b'))
  expect(records.length).toBeGreaterThan(1)
  expect(records.at(-1)).toMatchObject({ props: { name: 'Bo' }, values: { degree: 1, inDegree: 1, outDegree: 0 } })
})

test.each([
  ['gained partitions', (admin, topic) => admin.createPartitions({ topicPartitions: [{ topic, count: 2 }] })],
  [
    'become compacted',
    (admin, name) =>
      admin.alterConfigs({
        resources: [{ type: 2, name, configEntries: [{ name: 'cleanup.policy', value: 'compact' }] }],
      }),
  ],
])('a graph’s topic that has %s is to be rebuilt', async (_, change) => {
  const topic = await freshTopic()
  const { sink, context } = await own(topic.url, { content: 'graph' })
  await randomHistory(7).play(sink, 1, 2)
  expect(await sink.open(context)).toBe(2)
  await withAdmin(topic.broker, (admin) => change(admin, topic.name))
  await eventually(async () => expect(await sink.open(context)).toBe(0))
})

test('batches fit a topic with a low max.message.bytes', async () => {
  const topic = await freshTopic({ config: { 'max.message.bytes': 150_000 } })
  await (await own(topic.url)).play(1, bulky)
  expect(await storedValues(topic)).toEqual(bulky)
})

test('a record without a key, which a compacted topic refuses, is a failure and no outage', async () => {
  const topic = await freshTopic({ config: { 'cleanup.policy': 'compact' } })
  await expect((await own(topic.url)).play(1, ['a'])).rejects.toMatchObject({ name: 'SinkError' })
})

test('a graph’s topic that was emptied or recreated holds no batch', async () => {
  const topic = await freshTopic()
  const history = randomHistory(6)
  await history.play((await own(topic.url, { content: 'graph' })).sink, 1, 2)
  await consumeSettled(topic)
  await deleteRecords(topic)
  const { sink, context, held } = await own(topic.url, { content: 'graph', epoch: 2 })
  expect(held).toBe(0)
  await history.play(sink, 3, 3, { rebuild: true })

  await consumeSettled(topic)
  await deleteTopic(topic)
  await freshTopic(topic)
  await expect(history.play(sink, 4)).rejects.toMatchObject({ name: 'UnavailableError' })
  expect(await sink.open(context)).toBe(0)
  await history.play(sink, 4, 4, { rebuild: true })
  expect(graphOf(foldRecords(parsed(await consumeSettled(topic))))).toEqual(history.after(4))
})

test('a batch that outlasts the transaction timeout twice stops the job with the cause', async () => {
  const topic = await freshTopic()
  const slow = await own(topic.url, {}, { transactionTimeout: '3s' })
  for (const code of ['KAFKA_TRANSACTION_LOST', 'KAFKA_TRANSACTION_TIMEOUT']) {
    await slow.write(1, bulky)
    expect(await storedValues(topic)).toEqual([])
    await expect(slow.commit(1)).rejects.toMatchObject({ code })
    await slow.sink.open(slow.context)
  }
})

test('a record too large for the topic is refused by size and place', async () => {
  const topic = await freshTopic()
  await expect((await own(topic.url)).play(1, ['x'.repeat(2e6)])).rejects.toMatchObject({
    name: 'SinkError',
    message: expect.stringMatching(/a record of 2000\d+ bytes to topic \S+ partition 0: .*MESSAGE_TOO_LARGE/),
  })
  expect(await consume(topic)).toEqual([])
})

test('stored metadata of format 1 is read, and a newer or foreign one is refused', async () => {
  const topic = await freshTopic()
  const cluster = new Cluster({ brokers: [topic.broker] }, Error)
  onTestFinished(() => cluster.close())
  const groupId = `tidegraph:test:${topic.name}`
  const store = (metadata) =>
    eventually(async () => {
      const topics = [{ topic: topic.name, partitions: [{ partition: 0, offset: '0', metadata }] }]
      const request = { groupId, groupGenerationId: -1, memberId: '', topics }
      await (await cluster.coordinatorOf('group', groupId)).call('commit', ({ broker }) => broker.offsetCommit(request))
    })
  const metadata = readFileSync(new URL('../fixtures/kafka/sink-note-v1.json', import.meta.url), 'utf8')
  await store(metadata)
  expect((await own(topic.url, { epoch: 3 })).held).toBe(41)
  await store(metadata.replace('"version":1', '"version":2'))
  await expect(own(topic.url, { epoch: 4 })).rejects.toMatchObject({ code: 'FORMAT_TOO_NEW' })
  await store('from another program')
  await expect(own(topic.url, { epoch: 4 })).rejects.toMatchObject({ code: 'SINK_NOT_OURS' })
})
