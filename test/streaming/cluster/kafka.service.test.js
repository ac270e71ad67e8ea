import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { PartitionReader } from '#dist/clients/kafka/consumer/partition-reader.js'
import { numbered, openSource, valuesOf } from '../../clients/kafka/reading.js'
import { temporaryFolder } from '../../support/files.js'
import {
  consume,
  deleteRecords,
  eventually,
  freshTopic,
  produce,
  uniqueName,
  withProducer,
} from '../../support/kafka.js'
import { onCluster } from '../../support/queued.js'
import { collectBatches, manualJob, memorySink } from '../../support/streams.js'

const label = ({ topic, partition, offset, value }) => `${topic} ${partition} ${offset} ${value}`

function topicJob(options, { broker, name }, more) {
  const job = manualJob(options)
  const records = job.ssc.kafkaStream({ brokers: [broker], topics: [name], groupId: false, encoding: 'utf8', ...more })
  return { ...job, values: records.map(({ value }) => value) }
}

onCluster((context) => {
  test('batches have the records, order and positions of one machine, and the driver fetches none', async () => {
    const topics = [await freshTopic({ partitions: 3 }), await freshTopic()]
    const jitters = fc.sample(fc.nat(5), { seed: 3, numRuns: 997 })
    for (const [which, topic] of topics.entries()) {
      const messages = numbered(which ? 5000 : 45_000).map((value, at) => ({
        value,
        partition: which ? 0 : jitters[(at * 7) % 997] % 3,
        timestamp: 1e12 + Math.floor(at / 40) + jitters[at % 997],
      }))
      await produce(topic, messages)
    }
    const read = async (context) => {
      const reading = await openSource(topics[0], { context, topics: topics.map(({ name }) => name) })
      const batches = []
      for (const cap of [1, 777, 45_000, 45_000]) {
        const records = (await reading.take(cap, true)).map(label).join()
        // Only one machine keeps leader epochs.
        batches.push([records, reading.position.map(({ epochs, ...position }) => position), reading.source.lag()])
      }
      await reading.source.close()
      return batches
    }
    const expected = await read(undefined)
    const accept = vi.spyOn(PartitionReader.prototype, 'accept')
    onTestFinished(() => accept.mockRestore())
    expect(await read(context)).toEqual(expected)
    expect(accept).not.toHaveBeenCalled()

    const { source } = await openSource(topics[0], { context })
    const [{ node }] = (await source.take({ records: 1e6, exact: false })).blocks
    expect(node.numPartitions).toBeGreaterThan(1)
    expect(node.definition.locations(0)).toEqual([topics[0].broker.split(':')[0]])
  })

  test('aborted and open transactions, markers and compacted records are not counted', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 }
    const topic = await freshTopic({ config })
    const keyed = (keys, timestamp) => [...keys].map((key) => ({ key, value: key, timestamp }))
    for (const [at, keys] of ['abc', 'dd', 'bdc', 'z'].entries()) await produce(topic, keyed(keys, 1e12 + at * 1000))
    await eventually(async () => expect(await consume(topic)).toHaveLength(5))
    const { ssc, clock, values, summaries } = topicJob({ context, maxBatch: 2 }, topic)
    const batches = collectBatches(values)
    await withProducer(topic.broker, { transactionalId: uniqueName('txn') }, async (producer) => {
      const begin = async (keys) => {
        const transaction = await producer.transaction()
        await transaction.send({ topic: topic.name, messages: keyed(keys, 1e12 + 3000) })
        return transaction
      }
      await (await begin('xx')).abort()
      await (await begin('y')).commit()
      await eventually(async () => expect(await consume(topic)).toHaveLength(6))
      const open = await begin('w')
      await ssc.start()
      await clock.advance()
      await open.abort()
    })
    expect(batches.map((batch) => batch.join(''))).toEqual(['ab', 'dc', 'zy'])
    expect(summaries.map(({ records }) => records)).toEqual([2, 2, 2])
  })

  test.each(['fail', 'continue'])(
    'records deleted between the plan and the read are a loss: %s',
    async (onDataLoss) => {
      const topic = await freshTopic()
      await produce(topic, numbered(10))
      const { ssc, clock, values, summaries, log } = topicJob({ context }, topic, { onDataLoss })
      const batches = collectBatches(values.transform((rdd) => deleteRecords(topic, 7).then(() => rdd)))
      await ssc.start()
      const loss = 'an unfinished batch read offsets 0 to 10, but the partition holds 7 to 10'
      if (onDataLoss === 'fail') return expect(clock.advance()).rejects.toThrow(loss)
      await clock.advance()
      expect([batches, summaries[0].records]).toEqual([[numbered(3, 7)], 3])
      expect(log.filter((line) => line.includes(loss))).toHaveLength(1)
    },
  )

  test('records that arrive later are read, and those that retention took are noticed', async () => {
    const topic = await freshTopic()
    const reading = await openSource(topic, { context })
    expect(await reading.drain()).toEqual([])
    await produce(topic, numbered(3))
    expect(valuesOf(await reading.drain())).toEqual(numbered(3))
    await produce(topic, numbered(3))
    await deleteRecords(topic, 5)
    await expect(reading.take()).rejects.toMatchObject({ code: 'KAFKA_DATA_LOSS' })
  })

  test('a batch that one kind of master had planned is finished by the other, with its bad records', async () => {
    const [topic, checkpoint, deadLetter] = [await freshTopic({ partitions: 2 }), temporaryFolder(), memorySink()]
    await produce(
      topic,
      [...'123x567'].map((value, at) => ({ value, partition: at % 2, timestamp: 1e12 + at })),
    )
    const seen = []
    for (const [at, each] of [context, undefined, context].entries()) {
      const { ssc, clock, values } = topicJob({ context: each, checkpoint, deadLetter, maxBatch: 2 }, topic)
      values
        .map((value) => JSON.parse(value))
        .foreachRDD(async (rdd, { batch }) => {
          seen.push(`${batch}: ${await rdd.collect()}`)
          if (at < 2 && batch === at + 1) throw new Error('crash')
        })
      await ssc.start()
      await clock.advance().catch(() => {})
      await ssc.stop().catch(() => {})
    }
    expect(seen).toEqual(['1: 1,2', '1: 1,2', '2: 3', '2: 3', '3: 5,6', '4: 7'])
    const letters = deadLetter.store.batches.flatMap(({ records }) => records)
    expect(letters).toMatchObject([{ place: `topic ${topic.name} partition 1 offset 1`, record: 'x' }])
  })
})
