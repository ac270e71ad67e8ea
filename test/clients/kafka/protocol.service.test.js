// A real broker, made by a proxy to look older or to fail as others do.
import { expect, onTestFinished, test } from 'vitest'
import { consume, consumeSettled, freshTopic, javaTool, produce, uniqueName } from '../../support/kafka.js'
import { API, startKafkaProxy } from '../../support/kafka-proxy.js'
import { numbered, openSource, readAll, valuesOf } from './reading.js'
import { openProducer, openSink } from './writing.js'

async function through(topic, options) {
  const proxy = await startKafkaProxy(topic.broker, options)
  onTestFinished(() => proxy.close())
  return { ...topic, broker: proxy.address }
}

test.each([
  { fetch: 4, produce: 3, metadata: 4 },
  { fetch: 6, produce: 5, metadata: 5 },
  { fetch: 7, produce: 6, metadata: 6 },
  { fetch: 10, produce: 7, metadata: 7 },
  { fetch: 12, produce: 7, metadata: 10, used: 11 },
  { fetch: 13, produce: 7, metadata: 10 },
])('a broker with Fetch $fetch, Produce $produce and Metadata $metadata is read and written', async (newest) => {
  const direct = await freshTopic({ partitions: 2 })
  const used = new Map()
  const topic = await through(direct, {
    newestVersions: Object.fromEntries(['fetch', 'produce', 'metadata'].map((api) => [API[api], newest[api]])),
    onRequest: (apiKey, request) => used.set(apiKey, request.readInt16BE(6)),
  })
  await (await openSink(topic))(numbered(50).map((value) => ({ key: value, value })))
  await consumeSettled(direct)
  expect(valuesOf(await readAll(topic)).sort()).toEqual(numbered(50).sort())
  expect([API.fetch, API.produce, API.metadata].map((api) => used.get(api))).toEqual([
    newest.used ?? newest.fetch,
    newest.produce,
    newest.metadata,
  ])
})

test('a broker that cannot give committed records is named as too old', async () => {
  const topic = await through(await freshTopic(), { newestVersions: { [API.fetch]: 3 } })
  await expect(readAll(topic)).rejects.toMatchObject({
    code: 'KAFKA_UNSUPPORTED_VERSION',
    message: expect.stringContaining('lacks version 4 of Fetch'),
  })
})

/** A topic of three records whose first `times` fetches fail with this code. */
async function failing(errorCode, times) {
  const topic = await freshTopic()
  await produce(topic, numbered(3))
  let left = times
  const onReply = (apiKey, reply) => {
    // The topic's name is followed by a count, the partition's number and its error code.
    if (apiKey === API.fetch && left-- > 0)
      reply.writeInt16BE(errorCode, reply.indexOf(topic.name) + topic.name.length + 8)
  }
  return through(topic, { newestVersions: { [API.fetch]: 11 }, onReply })
}

test('UNKNOWN_SERVER_ERROR in a fetch is retried', async () => {
  expect(valuesOf(await readAll(await failing(-1, 2)))).toEqual(numbered(3))
})

test('CORRUPT_MESSAGE in a fetch stops the reading, with the offset', async () => {
  await expect(readAll(await failing(2, Number.POSITIVE_INFINITY))).rejects.toMatchObject({
    name: 'SourceError',
    code: 'KAFKA_CORRUPT_MESSAGE',
    message: expect.stringContaining('partition 0 at offset 0'),
  })
})

test("a fetch of a backlog leaves tiered storage the time that Java's consumer does, and waits for no byte", async () => {
  const direct = await freshTopic()
  await produce(direct, numbered(3))
  const limits = []
  const onRequest = (apiKey, request) => {
    const body = request.indexOf('tidegraph') + 'tidegraph'.length
    if (apiKey === API.fetch)
      limits.push({ maxWait: request.readInt32BE(body + 4), minBytes: request.readInt32BE(body + 8) })
  }
  await (await openSource(await through(direct, { newestVersions: { [API.fetch]: 11 }, onRequest }))).next(3)
  expect(limits[0]).toEqual({ maxWait: 500, minBytes: 0 })
})

test('under a produce quota, requests that wait longer than their timeout for their turn are sent once', async () => {
  const direct = await freshTopic({ partitions: 50 })
  const clientId = uniqueName('throttled')
  const quota = ['--alter', '--add-config', 'producer_byte_rate=262144', '--entity-type', 'clients', '--entity-name']
  await javaTool(direct.broker, 'ConfigCommand', [...quota, clientId])
  let requests = 0
  const topic = await through(direct, { onRequest: (apiKey) => apiKey === API.produce && requests++ })
  const producer = await openProducer(topic, { clientId })
  const start = performance.now()
  await producer.send(numbered(50).map((value) => ({ value: value.padEnd(250_000) })))
  await producer.flush()
  expect(performance.now() - start, 'the quota must outlast the timeout of a request').toBeGreaterThan(31_000)
  expect([requests, (await consume(direct)).length]).toEqual([50, 50])
})
