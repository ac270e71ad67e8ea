import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { freshTopic, produce } from '../support/kafka.js'
import { underEachMaster } from '../support/queued.js'
import { collectBatches } from '../support/streams.js'

underEachMaster((context) => {
  test('records read as text are the records read as Buffers, decoded', async () => {
    const topic = await freshTopic({ partitions: 2 })
    const values = ['a', '', null, 'a value of middling length', 'größer', 'long '.repeat(30), 'b']
    const messages = Array.from({ length: 4400 }, (_, index) => ({
      key: index % 3 ? `key ${index}` : null,
      value: values[index % values.length],
      partition: index % 2,
      timestamp: String(1_700_000_000_000 + index),
      ...(index % 11 === 0 && { headers: { trace: String(index) } }),
    }))
    await produce(topic, messages)
    const read = async (options) => {
      const ssc = new StreamingContext({ context, untilIdle: true, batchInterval: '20ms' })
      const batches = collectBatches(ssc.kafkaStream({ brokers: [topic.broker], topics: [topic.name], ...options }))
      await ssc.start()
      await ssc.awaitTermination()
      return batches.flat()
    }
    const text = (bytes) => bytes?.toString() ?? null
    const decoded = (await read({})).map((record) => ({ ...record, key: text(record.key), value: text(record.value) }))
    expect(decoded.map(({ value }) => value)).toEqual(messages.map(({ value }) => value))
    expect(await read({ encoding: 'utf8' })).toEqual(decoded)
  })
})
