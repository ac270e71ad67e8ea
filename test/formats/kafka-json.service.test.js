import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { freshTopic, produce } from '../support/kafka.js'
import { collectBatches, memorySink, recordingLogger } from '../support/streams.js'

async function runOn(topic, encoding, declare, options) {
  const deadLetter = memorySink()
  const logger = recordingLogger()
  const ssc = new StreamingContext({ untilIdle: true, batchInterval: '20ms', deadLetter, logger, ...options })
  const result = declare(ssc.kafkaStream({ brokers: [topic.broker], topics: [topic.name], encoding }))
  await ssc.start()
  await ssc.awaitTermination()
  return { result, bad: deadLetter.store.batches.flatMap(({ records }) => records) }
}

test("with encoding 'json', values are parsed and one that is not JSON is a bad record", async () => {
  const topic = await freshTopic()
  const values = ['{"a":{"b":1}}', '{"a":{"b":"é"}}', '{"a":{"b":9007199254740993}}', '{"a":{"b":}}', null, '[1]']
  await produce(
    topic,
    values.map((value) => ({ key: 'k', value })),
  )
  const parsed = [{ a: { b: 1 } }, { a: { b: 'é' } }, { a: { b: '9007199254740993' } }, null, [1]]
  for (const transform of [(stream) => stream, (stream) => stream.map((record) => record)]) {
    const { result, bad } = await runOn(topic, 'json', (stream) => collectBatches(transform(stream)))
    expect(result.flat().map(({ key, value }) => [key, value])).toEqual(parsed.map((value) => ['k', value]))
    expect(bad).toMatchObject([
      {
        record: values[3],
        place: expect.stringMatching(/offset 3$/),
        cause: expect.stringContaining('not valid JSON'),
      },
    ])
  }
})

test('blocks are used again only once nothing reads them', async () => {
  const topic = await freshTopic()
  const texts = Array.from(
    { length: 12_000 },
    (_, at) => `{"src":"s${at}","dst":${at % 1000 === 999 ? null : '"hub"'}}`,
  )
  await produce(
    topic,
    texts.map((value, at) => ({ value, headers: { at: `${at}` } })),
  )
  const [kept, keptHeaders] = [[], []]
  const keep = ({ value }) => kept[kept.push(value) - 1]
  const ways = [
    [undefined, (stream) => stream],
    [undefined, (stream) => stream.map(keep)],
    ['json', (stream) => stream.map(({ value, headers }) => keptHeaders.push(headers.at) && value)],
  ]
  for (const [encoding, transform] of ways) {
    let members
    const declare = (stream) =>
      transform(stream)
        .toGraph()
        .foreachBatch(async (view) => {
          members = await view.members((await view.componentOf('hub')).id)
        })
    const { bad } = await runOn(topic, encoding, declare, { maxBatch: 3000 })
    expect(bad.map(({ record }) => record)).toEqual(texts.filter((text) => text.includes('null')))
    expect(new Set(members)).toEqual(
      new Set(['hub', ...texts.map((text) => JSON.parse(text)).flatMap(({ src, dst }) => (dst ? src : []))]),
    )
  }
  expect(kept.map(String)).toEqual(texts)
  expect(keptHeaders.join()).toBe(texts.map((_, at) => at).join())
})
