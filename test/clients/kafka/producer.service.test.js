import fc from 'fast-check'
import { expect, test } from 'vitest'
import { consume, freshTopic, kcat, sharedBroker, uniqueName } from '../../support/kafka.js'
import { numbered } from './reading.js'
import { openProducer } from './writing.js'

test('creates the topic when asked, and keeps each key in order where the Java partitioner puts it', async () => {
  const topic = { broker: await sharedBroker(), name: uniqueName() }
  const keys = fc.sample(fc.stringMatching(/^[a-zé名]{1,11}$/), { seed: 1, numRuns: 200 })
  const records = numbered(80_000).map((value, at) => ({ key: keys[at % keys.length], value }))
  const producer = await openProducer(topic, { partitions: 3 })
  await producer.send(records)
  await producer.close()

  const reference = await freshTopic({ partitions: 3 })
  await kcat(reference, ['-P', '-K', ':', '-X', 'partitioner=murmur2'], keys.map((key) => `${key}:x\n`).join(''))
  const partitionOf = new Map((await consume(reference)).map(({ key, partition }) => [key, partition]))
  const line = ({ key, value, partition = partitionOf.get(key) }) => `${partition} ${key} ${value}`
  const expected = records.toSorted((a, b) => partitionOf.get(a.key) - partitionOf.get(b.key))
  expect((await consume(topic)).map(line)).toEqual(expected.map(line))
})

test('writes timestamps, headers, bytes and tombstones, to a topic that already exists', async () => {
  const topic = await freshTopic()
  const producer = await openProducer(topic, { partitions: 5 })
  await producer.send([
    { value: Buffer.from('late'), timestamp: 1_700_000_000_000, headers: { a: 'é', none: null } },
    { key: 'k', value: null, timestamp: 1000 },
    { key: '', value: '' },
  ])
  await producer.flush()
  const [late, tombstone, empty] = await consume(topic)
  expect(late).toMatchObject({ partition: 0, ts: 1_700_000_000_000, value: 'late', headers: ['a', 'é', 'none', null] })
  expect(tombstone).toMatchObject({ ts: 1000, key: 'k', value: null })
  expect(empty).toMatchObject({ key: '', value: '' })
  expect(empty.ts).toBeGreaterThan(Date.now() - 600_000)
})
