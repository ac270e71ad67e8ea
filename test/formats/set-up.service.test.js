import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { freshTopic, produce } from '../support/kafka.js'
import { recordingLogger } from '../support/streams.js'

test('a first run without the fields can stop and use up nothing, and a later one with others warns', async () => {
  const topic = await freshTopic()
  const orders = Array.from({ length: 10 }, (_, at) => JSON.stringify({ buyer: at, item: 'x', shop: 'y' }))
  await produce(topic, orders)
  const [checkpoint, logger] = [temporaryFolder(), recordingLogger()]
  let edges
  async function run(options) {
    const ssc = new StreamingContext({
      untilIdle: true,
      batchInterval: '20ms',
      onBadRecord: 'skip',
      checkpoint,
      logger,
    })
    ssc
      .kafkaStream({ brokers: [topic.broker], topics: [topic.name] })
      .toGraph(options)
      .foreachBatch(() => {})
    ssc.batches$.subscribe({ next: (summary) => (edges = summary.edges), error() {} })
    await ssc.start()
    await ssc.awaitTermination()
  }
  await expect(run({ onBadSetup: 'fail' })).rejects.toMatchObject({
    code: 'NO_USABLE_RECORD',
    message: expect.stringContaining('srcField'),
  })
  await run({ srcField: 'buyer', dstField: 'item' })
  expect([edges, logger.lines.join().includes('other options')]).toEqual([10, false])
  await run({ srcField: 'buyer', dstField: 'shop' })
  expect(logger.lines.filter((line) => line.includes('dstField was "item" and is now "shop"'))).toHaveLength(1)
})
