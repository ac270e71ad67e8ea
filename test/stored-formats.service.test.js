import { readFileSync } from 'node:fs'
import { Redis } from 'ioredis'
import { redisSink } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../scripts/services/redis.js'
import { readAll, valuesOf } from './clients/kafka/reading.js'
import { inChunks, sinkContext, summaryOf } from './sinks/history.js'
import { freshTopic, produce } from './support/kafka.js'
import { readRedisStream } from './support/sink-tables.js'

const fixture = (name) => JSON.parse(readFileSync(new URL(`fixtures/${name}`, import.meta.url), 'utf8'))

test('a topic is read on from a position of version 1', async () => {
  const topic = await freshTopic({ partitions: 2 })
  await produce(
    topic,
    [...'abcd'].map((value, at) => ({ value, partition: at < 3 ? 0 : 1 })),
  )
  const resumeAt = fixture('source-positions-v1.json').kafka.map((stored) => ({ ...stored, topic: topic.name }))
  expect(valuesOf(await readAll(topic, { resumeAt })).sort()).toEqual(['c', 'd'])
})

test("a stream's Redis sink in format 1 goes on from the middle of a batch", async () => {
  const server = await startRedis()
  const [redis, sink] = [new Redis(server.url, { protocol: 2 }), redisSink(server.url)]
  onTestFinished(async () => {
    redis.disconnect()
    await sink.close()
    await server.stop()
  })
  for (const command of fixture('sinks/redis-records-1.json')) await redis.call(...command)
  expect(await sink.open(sinkContext({ content: 'records', epoch: 2 }))).toBe(1)
  await sink.write({ number: 2, rebuild: false, records: inChunks([{ n: 2 }, { n: 3 }]) })
  await sink.commit(summaryOf(2))
  const entries = await readRedisStream(redis, 'tidegraph:{test}:records')
  expect(entries.map(({ json }) => JSON.parse(json).n)).toEqual([1, 2, 3])
  expect(await redis.hgetall('tidegraph:{test}:pairs')).toEqual({ ada: '3' })
})
