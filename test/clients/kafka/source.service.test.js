import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { releaseBuffer } from '#dist/clients/kafka/buffer-pool.js'
import { PartitionReader } from '#dist/clients/kafka/consumer/partition-reader.js'
import { keyAt, messageAt, placeOfMessage } from '#dist/clients/kafka/message-block.js'
import { kafkaLag } from '#dist/clients/kafka/position.js'
import {
  consume,
  deleteRecords,
  deleteTopic,
  eventually,
  freshTopic,
  javaTool,
  kcat,
  produce,
  stockClient,
  uniqueName,
  withAdmin,
  withProducer,
} from '../../support/kafka.js'
import { numbered, openSource, readAll, recordsOf, valuesOf } from './reading.js'

const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd']
const byPlace = (a, b) => a.partition - b.partition || a.offset - b.offset

describe('records', () => {
  test('are those that the stock consumer gives', async () => {
    const topic = await freshTopic({ partitions: 3 })
    const bytes = fc.option(fc.uint8Array({ maxLength: 300, size: 'max' }).map(Buffer.from))
    const message = fc.record({
      key: bytes,
      value: bytes,
      partition: fc.nat(2),
      timestamp: fc.integer({ min: 1e12, max: 1.7e12 }),
      headers: fc.dictionary(fc.stringMatching(/^h[a-zé]{0,5}$/), fc.string(), { maxKeys: 3 }),
    })
    const messages = fc.sample(message, { seed: 1, numRuns: 600 })
    await produce(topic, messages.slice(0, 300))
    await produce(topic, messages.slice(300), { compression: 1 })

    const expected = []
    const consumer = stockClient(topic.broker).consumer({ groupId: uniqueName('group'), maxWaitTimeInMs: 50 })
    onTestFinished(() => consumer.disconnect())
    await consumer.subscribe({ topic: topic.name, fromBeginning: true })
    await consumer.run({
      async eachMessage({ topic, partition, message: { offset, timestamp, key, value, headers } }) {
        expected.push({ topic, partition, offset, timestamp: Number(timestamp), key, value, headers })
      },
    })
    await eventually(() => expect(expected).toHaveLength(600))
    expect((await readAll(topic)).sort(byPlace)).toEqual(expected.sort(byPlace))
  })

  // Long enough for several blocks of each codec, with a stretch that does not compress.
  const noise = fc.sample(fc.base64String({ minLength: 100, maxLength: 100 }), { seed: 2, numRuns: 1500 })
  const lines = [...numbered(20_000), ...noise]

  test.each(CODECS)('come whole from kcat with compression %s', async (codec) => {
    const topic = await freshTopic()
    await kcat(topic, ['-P', '-z', codec], `${lines.join('\n')}\n`)
    expect(valuesOf(await readAll(topic))).toEqual(lines)
  })

  test.each(CODECS.slice(1))('come whole from the Java producer with compression %s', async (codec) => {
    const topic = await freshTopic()
    const settings = ['batch.size=200000', 'request.timeout.ms=30000'].flatMap((it) => ['--command-property', it])
    const args = ['--topic', topic.name, '--compression-codec', codec, ...settings]
    await javaTool(topic.broker, 'ConsoleProducer', args, `${lines.join('\n')}\n`)
    expect(valuesOf(await readAll(topic))).toEqual(lines)
  })

  test('keep their key and place in a block that went to another thread', async () => {
    const topic = await freshTopic()
    await produce(topic, [{ key: 'a', value: '1' }, { key: 'b', value: null }, { value: '' }])
    const { source } = await openSource(topic)
    const block = structuredClone((await source.take({ records: 10, exact: true })).blocks[0])
    expect([0, 1, 2].map((index) => keyAt(block, index)?.toString())).toEqual(['a', 'b', undefined])
    expect(Buffer.from(block.bytes.subarray(block.starts[0], block.ends[0])).toString()).toBe('1')
    expect([block.starts[1], block.ends[1], messageAt(block, 1).value]).toEqual([-1, -1, null])
    expect(messageAt(block, 2).value).toEqual(Buffer.alloc(0))
    expect(placeOfMessage(block, 1)).toBe(`topic ${topic.name} partition 0 offset 1`)
  })

  test("carry the broker's time where the topic says so", async () => {
    const topic = await freshTopic({ config: { 'message.timestamp.type': 'LogAppendTime' } })
    await produce(topic, [{ value: 'a', timestamp: 1000 }])
    const [[record], [{ ts }]] = [await readAll(topic), await consume(topic)]
    expect(record.timestamp).toBe(ts)
    expect(ts).toBeGreaterThan(1000)
  })

  test('larger than a fetch asks for are read from every partition', async () => {
    const topic = await freshTopic({ partitions: 40 })
    const value = 'x'.repeat(300_000)
    for (const round of [0, 1]) {
      await produce(
        topic,
        [0, 13, 39].map((partition) => ({ partition, value: value + round })),
      )
    }
    expect(valuesOf(await readAll(topic)).map((text) => text.length)).toEqual(Array(6).fill(300_001))
  })

  test('stay whole while fetch buffers and released blocks are used again', async () => {
    const topic = await freshTopic({ partitions: 4 })
    const written = numbered(40_000).map((line) => line.padEnd(1000, line))
    await kcat(topic, ['-P', '-X', 'sticky.partitioning.linger.ms=0'], `${written.join('\n')}\n`)
    const { source } = await openSource(topic)
    const [read, kept, memories] = [[], [], []]
    while (!(await source.isCaughtUp())) {
      for (const block of (await source.take({ records: 2500, exact: true }))?.blocks ?? []) {
        if (memories.push(block.bytes.buffer) % 4 === 0) kept.push(block)
        else {
          read.push(...valuesOf(recordsOf([block])))
          releaseBuffer(block.bytes)
        }
      }
    }
    expect([...read, ...valuesOf(recordsOf(kept))].sort().join() === written.sort().join()).toBe(true)
    expect(new Set(memories).size).toBeLessThan(memories.length)
  })

  test('past the limit on a decompressed batch are refused by place', async () => {
    const topic = await freshTopic()
    await produce(topic, ['x'.repeat(200_000)], { compression: 1 })
    await expect(readAll(topic, { maxKafkaBatchBytes: 100_000 })).rejects.toMatchObject({
      name: 'LimitError',
      message: expect.stringMatching(
        /partition 0 offset 0 decompresses to over 100000 bytes; raise maxKafkaBatchBytes/,
      ),
    })
  })
})

describe('transactions', () => {
  const transactional = (topic, use) => withProducer(topic.broker, { transactionalId: uniqueName('txn') }, use)
  const begin = async (producer, topic, messages) => {
    const transaction = await producer.transaction()
    await transaction.send({ topic: topic.name, messages })
    return transaction
  }

  test('data at offsets 0, 1 and 4 with a marker at 5 gives three records and ends at 6', async () => {
    const topic = await freshTopic()
    await produce(topic, ['a', 'b'])
    await transactional(topic, async (producer) => {
      await (await begin(producer, topic, [{ value: 'aborted' }])).abort()
      await (await begin(producer, topic, [{ value: 'c' }])).commit()
    })
    await eventually(async () => expect(await consume(topic)).toHaveLength(3))
    const reading = await openSource(topic)
    expect((await reading.drain()).map(({ offset }) => offset)).toEqual(['0', '1', '4'])
    expect(reading.position[0].offsets).toEqual(['6'])
    expect([reading.source.lag(), reading.source.hasBacklog()]).toEqual([0, false])
  })

  test('hide records while open and when aborted, from any starting offset', async () => {
    const topic = await freshTopic()
    const likeAbortMarker = { key: Buffer.alloc(4), value: 'aborted' }
    const live = await openSource(topic)
    await transactional(topic, (one) =>
      transactional(topic, async (other) => {
        const both = [await begin(one, topic, [likeAbortMarker]), await begin(other, topic, [likeAbortMarker])]
        await produce(topic, ['plain'])
        for (const open of both) await open.send({ topic: topic.name, messages: [{ value: 'aborted too' }] })
        expect(await live.drain()).toEqual([])
        for (const open of both) await open.abort()
        await (await begin(one, topic, [{ value: 'committed' }])).commit()
      }),
    )
    expect(valuesOf(await live.next(2))).toEqual(['plain', 'committed'])
    for (const offset of [1, 2, 3, 4]) {
      const values = valuesOf(await readAll(topic, { from: { [topic.name]: { 0: offset } } }))
      expect(values).toEqual(offset <= 2 ? ['plain', 'committed'] : ['committed'])
    }
  })
})

describe('batches', () => {
  test('a backlog of 1,000 with a cap of 100 is ten batches of 100', async () => {
    const topic = await freshTopic({ partitions: 3 })
    await produce(topic, numbered(1000))
    const { source, take } = await openSource(topic)
    expect(source.lag()).toBe(1000)
    const sizes = []
    while (source.hasBacklog()) sizes.push((await take(100, true)).length)
    expect(sizes).toEqual(Array(10).fill(100))
    expect(await source.take({ records: 100, exact: true })).toBeUndefined()
  })

  test('merge by timestamp, then topic and partition, and come again the same from their positions', async () => {
    const name = uniqueName()
    const topics = [await freshTopic({ name: `${name}-a`, partitions: 3 }), await freshTopic({ name: `${name}-b` })]
    const options = { topics: topics.map((topic) => topic.name).reverse() }
    const jitters = fc.sample(fc.nat(5), { seed: 3, numRuns: 1000 })
    const send = (from, count) =>
      Promise.all(
        topics.map((topic, which) => {
          const messages = numbered(count, from).map((value, at) => ({
            value,
            partition: which === 0 ? jitters[(from + at * 7) % 1000] % 3 : 0,
            timestamp: 1e12 + Math.floor((from + at) / 4) + jitters[(from + at + which) % 1000],
          }))
          return produce(topic, messages)
        }),
      )
    await send(0, 3000)

    const queues = []
    for (const topic of topics) {
      const records = (await consume(topic)).map((record) => ({ ...record, topic: topic.name }))
      for (const partition of [0, 1, 2]) queues.push(records.filter((record) => record.partition === partition))
    }
    const merged = Array.from({ length: 6000 }, () => {
      const waiting = queues.filter((queue) => queue.length > 0)
      return waiting.reduce((best, queue) => (queue[0].ts < best[0].ts ? queue : best)).shift()
    })
    const label = ({ topic, partition, offset }) => `${topic} ${partition} ${offset}`
    expect((await readAll(topics[0], options)).map(label)).toEqual(merged.map(label))

    // More arrives while batches are cut, so partitions run dry and fill again at chance moments.
    const reading = await openSource(topics[0], options)
    const sending = send(3000, 6000)
    const batches = []
    for (let total = 0; total < 18_000; await sleep(1)) {
      const from = reading.position
      const records = await reading.take(1 + 613 * jitters[batches.length])
      if (records.length > 0) batches.push({ from, to: reading.position, records })
      total += records.length
    }
    await sending
    expect(new Set(batches.flatMap(({ records }) => records.map(label))).size).toBe(18_000)
    for (const [at, { from, to, records }] of batches.entries()) {
      const again = await openSource(topics[0], { ...options, resumeAt: JSON.parse(JSON.stringify(from)) })
      expect(recordsOf(await again.source.replay(to)).map(label)).toEqual(records.map(label))
      const following = batches.slice(at + 1).flatMap((batch) => batch.records)
      expect((await again.take()).length).toBe(following.length)
      await again.source.close()
    }
  })

  test('a backlog larger than the read-ahead is taken in one go, and not before it is asked for', async () => {
    const topic = await freshTopic({ partitions: 2 })
    const line = `${'x'.repeat(199)}\n`
    for (const partition of ['0', '1']) await kcat(topic, ['-P', '-p', partition], line.repeat(90_000))
    const accept = vi.spyOn(PartitionReader.prototype, 'accept')
    onTestFinished(() => accept.mockRestore())
    const received = () => accept.mock.calls.reduce((sum, [{ batches }]) => sum + batches.length, 0)
    const { source } = await openSource(topic)
    await eventually(() => expect(received()).toBeGreaterThan(2 ** 21))
    for (let round = 0; round < 20; round++) await source.isCaughtUp()
    expect(received()).toBeLessThan(16 * 2 ** 20)
    const { blocks } = await source.take({ records: 1e6, exact: false })
    expect(blocks.reduce((sum, { count }) => sum + count, 0)).toBe(180_000)
  })

  test('skip the gaps that compaction leaves', async () => {
    const config = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 }
    const topic = await freshTopic({ config })
    const keyed = (keys, timestamp) => [...keys].map((key) => ({ key, value: key, timestamp }))
    for (const [at, keys] of ['abc', 'dd', 'bdc', 'z'].entries()) await produce(topic, keyed(keys, 1e12 + at * 1000))
    await eventually(async () => expect(await consume(topic)).toHaveLength(5))
    expect((await readAll(topic)).map(({ offset }) => offset)).toEqual(['0', '5', '6', '7', '8'])
    expect(valuesOf(await readAll(topic, { from: { [topic.name]: { 0: 2 } } }))).toEqual([...'bdcz'])
  })
})

describe('where reading starts', () => {
  test('is the latest offset, a time or given offsets, unless a position is resumed', async () => {
    const topic = await freshTopic({ partitions: 2 })
    const at = (value, partition, timestamp) => ({ value, partition, timestamp })
    await produce(topic, [at('a', 0, 1000), at('b', 1, 2000), at('c', 0, 3000), at('d', 0, 4000)])
    const from = async (from, more) => valuesOf(await readAll(topic, { from, ...more })).join('')
    expect(await from(3000)).toBe('cd')
    expect(await from('1970-01-01T00:00:02Z')).toBe('bcd')
    expect(await from(new Date(5000))).toBe('')
    expect(await from({ [topic.name]: { 0: '2' } })).toBe('bd')
    expect(await from('latest', { resumeAt: [{ topic: topic.name, offsets: ['1'] }] })).toBe('bcd')
    await expect(from({ [topic.name]: { 2: 0 } })).rejects.toThrow(/partition 2, which is not among those read/)
    const latest = await openSource(topic, { from: 'latest' })
    await produce(topic, ['e'])
    expect(valuesOf(await latest.next(1))).toEqual(['e'])
  })

  test('is the beginning for partitions and matching topics that appear later', async () => {
    const prefix = uniqueName()
    const first = await freshTopic({ name: `${prefix}-1` })
    const options = { topics: new RegExp(`^${prefix}-\\d$`, 'g'), from: 'latest', refreshInterval: '100ms' }
    const reading = await openSource(first, options)
    await withAdmin(first.broker, (admin) =>
      admin.createPartitions({ topicPartitions: [{ topic: first.name, count: 2 }] }),
    )
    await eventually(() => kcat(first, ['-P', '-p', '1'], 'new partition\n'))
    const second = await freshTopic({ name: `${prefix}-2` })
    await produce(second, ['new topic'])
    await produce(await freshTopic({ name: `${prefix}-other` }), ['no match'])
    expect(valuesOf(await reading.next(2)).sort()).toEqual(['new partition', 'new topic'])

    await deleteTopic(second)
    await produce(first, ['goes on'])
    expect(valuesOf(await reading.drain())).toEqual(['goes on'])
  })
})

describe('lost records', () => {
  async function positionAt100() {
    const topic = await freshTopic()
    await produce(topic, numbered(100))
    const reading = await openSource(topic)
    await reading.drain()
    await reading.source.close()
    return { topic, resumeAt: reading.position }
  }

  async function expectLoss(topic, resumeAt, message, left) {
    const error = await openSource(topic, { resumeAt }).catch((error) => error)
    expect(error).toMatchObject({ name: 'SourceError', code: 'KAFKA_DATA_LOSS' })
    expect(error.message).toContain(`topic ${topic.name} partition 0: the job is at offset 100, but ${message}`)
    const going = await openSource(topic, { resumeAt, onDataLoss: 'continue' })
    expect(valuesOf(await going.drain())).toEqual(left)
    expect(going.log).toEqual([expect.stringContaining(message)])
    const again = await openSource(topic, { resumeAt, onDataLoss: 'continue' })
    expect(valuesOf(recordsOf(await again.source.replay(going.position)))).toEqual(left)
  }

  test.each([3, 150])('are noticed when the topic was recreated and ends at %i', async (count) => {
    const { topic, resumeAt } = await positionAt100()
    await deleteTopic(topic)
    await produce(await freshTopic(topic), numbered(count))
    await expectLoss(topic, resumeAt, `the topic was recreated and holds 0 to ${count}`, numbered(count))
  })

  test('are noticed when the topic is recreated between two fetches, before any of its records is taken', async () => {
    const topic = await freshTopic()
    const lines = (word, count) => `${word.padEnd(999, '.')}\n`.repeat(count)
    // More than is read ahead, so that no fetch is under way meanwhile.
    await kcat(topic, ['-P'], lines('old', 12_000))
    const reading = await openSource(topic, { refreshInterval: '1h' })
    const taken = await reading.next(1)
    await deleteTopic(topic)
    await kcat(await freshTopic(topic), ['-P'], lines('new', 13_000))
    const readOn = async () => {
      while (taken.length < 12_000) taken.push(...(await reading.next(1000)))
    }
    await expect(readOn()).rejects.toMatchObject({ code: 'KAFKA_DATA_LOSS' })
    expect(valuesOf(taken).filter((value) => value.startsWith('new')).length).toBe(0)
  })

  test('may be deletes, for a job that resumes on a compacted topic after its tombstones may have gone', async () => {
    const topic = await freshTopic({ config: { 'cleanup.policy': 'compact', 'delete.retention.ms': 3_600_000 } })
    const hoursAgo = (hours) => ({ key: `k${hours}`, value: 'v', timestamp: Date.now() - hours * 3_600_000 })
    await produce(topic, [3, 2, 0].map(hoursAgo))
    const logAt = async (offset) =>
      (await openSource(topic, { resumeAt: [{ topic: topic.name, offsets: [offset] }] })).log
    expect(await logAt('1')).toEqual([expect.stringMatching(/delete.retention.ms \(1h\), so it may miss deletes/)])
    for (const offset of ['0', '2', '3']) expect(await logAt(offset)).toEqual([])
  })

  test('are noticed when retention has passed the position', async () => {
    const { topic, resumeAt } = await positionAt100()
    await produce(topic, numbered(30, 100))
    await deleteRecords(topic, 120)
    const message = 'older records were deleted and the partition holds 120 to 130'
    await expectLoss(topic, resumeAt, message, numbered(10, 120))
  })

  test('are noticed when the partition ends before the position, or before an unfinished batch', async () => {
    const { topic, resumeAt } = await positionAt100()
    const beyond = [{ ...resumeAt[0], offsets: ['9007199254740993'] }]
    await expect(openSource(topic, { resumeAt: beyond })).rejects.toThrow(
      /9007199254740993, but the partition holds 0 to 100/,
    )
    const { source } = await openSource(topic, { resumeAt })
    await expect(source.replay(beyond)).rejects.toThrow(/an unfinished batch read up to offset 9007199254740993/)
  })

  test('are noticed when the topic is recreated under a running job', async () => {
    const topic = await freshTopic()
    await produce(topic, ['old'])
    const [failing, going] = [await openSource(topic), await openSource(topic, { onDataLoss: 'continue' })]
    await Promise.all([failing.drain(), going.drain()])
    await deleteTopic(topic)
    await produce(await freshTopic(topic), numbered(5))
    await expect(failing.next(1)).rejects.toMatchObject({ code: 'KAFKA_DATA_LOSS' })
    expect(valuesOf(await going.next(5))).toEqual(numbered(5))
  })
})

test('committed positions show in the Java group tool, and give the lag', async () => {
  const topic = await freshTopic()
  await produce(topic, numbered(10))
  const groupId = uniqueName('group')
  const reading = await openSource(topic, { groupId })
  for (const count of [3, 4]) {
    await reading.take(count, true)
    reading.source.committed(reading.position)
  }
  await reading.source.close()
  const table = await javaTool(topic.broker, 'consumer.group.ConsumerGroupCommand', ['--describe', '--group', groupId])
  expect(table).toMatch(new RegExp(`${groupId} +${topic.name} +0 +7 +10 +3 `))
  expect(await kafkaLag({ brokers: [topic.broker] }, reading.position)).toEqual([
    { topic: topic.name, partition: 0, offset: '7', end: '10', lag: 3 },
  ])
})

test('an idle source sets a few timers a second, and records that trickle in are no backlog', async () => {
  const topic = await freshTopic()
  const reading = await openSource(topic)
  await reading.drain()
  const timers = vi.spyOn(globalThis, 'setTimeout')
  const started = performance.now()
  await sleep(500)
  const perSecond = timers.mock.calls.length / ((performance.now() - started) / 1000)
  timers.mockRestore()
  expect(perSecond).toBeLessThan(30)

  await produce(topic, ['a'])
  await eventually(() => expect(reading.source.lag()).toBe(1))
  expect(reading.source.hasBacklog()).toBe(false)
  await reading.source.stopReading()
  expect([await reading.take(), reading.source.hasEnded()]).toEqual([[], true])
})
