import { afterAll, beforeAll, expect, test } from 'vitest'
import { startLocalKafka } from '../../../scripts/services/kafka.js'
import { consumeSettled, eventually, freshTopic, withAdmin } from '../../support/kafka.js'
import { numbered, openSource, valuesOf } from './reading.js'
import { openProducer, openSink } from './writing.js'

let kafka
beforeAll(async () => {
  kafka = await startLocalKafka({ size: 3 })
})
afterAll(() => kafka?.stop())

test('every record passes once and in order while leaders move and a broker crashes', async () => {
  const admin = (use) => withAdmin(kafka.address, use)
  await eventually(async () => expect((await admin((it) => it.describeCluster())).brokers).toHaveLength(3))
  const [input, output] = await Promise.all(
    [0, 1].map(() => freshTopic({ broker: kafka.address, partitions: 3, replicas: 3 })),
  )
  const leaders = async () => {
    const { topics } = await admin((it) => it.fetchTopicMetadata({ topics: [input.name] }))
    return topics[0].partitions.map(({ leader }) => leader)
  }
  // All three know only the broker that will crash.
  const via = (topic) => ({ ...topic, broker: kafka.addresses[1] })
  const [producer, reading, write] = [
    await openProducer(via(input)),
    await openSource(via(input)),
    await openSink(via(output)),
  ]

  const sent = []
  async function relay() {
    const records = numbered(300, sent.length).map((value, at) => ({ key: `key ${at % 30}`, value }))
    sent.push(...records)
    await producer.send(records)
    await producer.flush()
    await write(await reading.next(records.length))
  }

  await relay()
  expect(await leaders()).toContain(3)
  const topics = [input, output].map(({ name }) => ({
    topic: name,
    partitionAssignment: [0, 1, 2].map((partition) => ({ partition, replicas: [2, 1] })),
  }))
  await Promise.all([admin((it) => it.alterPartitionReassignments({ topics })), relay()])
  await eventually(async () => expect(await leaders()).not.toContain(3))
  await relay()

  expect(await leaders()).toContain(2)
  await Promise.all([relay(), kafka.crash(2)])
  await relay()
  expect(await leaders()).toEqual([1, 1, 1])

  const byKey = (a, b) => a.key.localeCompare(b.key)
  expect(valuesOf((await consumeSettled(output)).sort(byKey))).toEqual(valuesOf(sent.sort(byKey)))
  expect(await reading.drain()).toEqual([])
})
