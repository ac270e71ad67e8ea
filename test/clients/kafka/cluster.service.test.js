import { afterAll, beforeAll, expect, test } from 'vitest'
import { startLocalKafka } from '../../../scripts/services/kafka.js'
import { startLocalRedis } from '../../../scripts/services/redis.js'
import { expectToGoOn, ownServer, startDisturbed } from '../../faults/disturbances.js'
import { GraphJob } from '../../faults/graph-job.js'
import { consumeSettled, eventually, freshTopic, withAdmin } from '../../support/kafka.js'
import { numbered, openSource, valuesOf } from './reading.js'
import { openProducer, openSink } from './writing.js'

// The first test crashes broker 2, and the second broker 3. Neither is started again.
let kafka
const admin = (use) => withAdmin(kafka.address, use)
beforeAll(async () => {
  kafka = await startLocalKafka({ size: 3 })
  await eventually(async () => expect((await admin((it) => it.describeCluster())).brokers).toHaveLength(3))
})
afterAll(() => kafka?.stop())

test('every record passes once and in order while leaders move and a broker crashes', async () => {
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

test("a job goes on when the leader of its source and of its sink crashes inside the sink's transaction", async () => {
  const redis = await ownServer(startLocalRedis())
  const job = await GraphJob.create({ store: 'redis', redis: redis.url, broker: kafka.address, replicas: [3, 1] })
  const leaders = async () => {
    const { topics } = await admin((it) => it.fetchTopicMetadata({ topics: [job.input.name, job.output.name] }))
    return topics.map(({ partitions }) => partitions[0].leader)
  }
  // A new topic reaches the brokers one by one.
  await eventually(async () => expect(await leaders()).toEqual([3, 3]))
  const running = await startDisturbed(job, 'kafka write', () => kafka.crash(3))
  await eventually(async () => expect(await leaders()).toEqual([1, 1]))
  await expectToGoOn(job, running)
})
