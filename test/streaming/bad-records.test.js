import { BadRecordError } from 'tidegraph'
import { expect, test } from 'vitest'
import { collectBatches, manualJob, memorySink } from '../support/streams.js'

test.each([
  ['an RDD', collectBatches],
  ['a graph', (stream) => stream.toGraph().writeTo(memorySink())],
])('by default a map that throws on the way to %s stops the job, naming the place', async (_, output) => {
  const { ssc, stream, tick } = manualJob()
  output(stream.map(JSON.parse))
  await ssc.start()
  const error = await tick('{"src":1,"dst":2}', '{oops').catch((thrown) => thrown)
  expect(error).toBeInstanceOf(BadRecordError)
  expect(error.message).toMatch(/receiver record 2: .*JSON.*onBadRecord/)
  expect(error.cause.name).toBe('SyntaxError')
  await expect(ssc.awaitTermination()).rejects.toBe(error)
})

test('a skipped record counts once however many outputs see it, and none of its results are kept', async () => {
  const { ssc, stream, tick, summaries } = manualJob({ onBadRecord: 'skip' })
  const numbers = stream.flatMap((line) => line.split(' ')).map(BigInt)
  const [first, second] = [collectBatches(numbers), collectBatches(numbers.map(Number))]
  await ssc.start()
  await tick('1 2', '3 x', '4')
  expect([first, second]).toEqual([[[1n, 2n, 4n]], [[1, 2, 4]]])
  expect(summaries).toMatchObject([{ records: 3, rejected: 1, rejections: [{ place: 'receiver record 2' }] }])
})

test('dead letters hold the record as it arrived, whether a map or the graph refused it', async () => {
  const deadLetter = memorySink()
  const { ssc, stream, tick, summaries } = manualJob({ deadLetter })
  const payments = stream.filter((line) => line !== '').map(JSON.parse)
  payments
    .map(({ from, to }) => ({ src: from, dst: to }))
    .toGraph()
    .writeTo(memorySink())
  await ssc.start()
  await tick('', '{"from":"a","to":"b"}', '{"from":"a"}', Buffer.of(0xff))
  await tick('{"from":"b","to":"c"}')
  expect(deadLetter.store.batches.map(({ records }) => records)).toMatchObject([
    [
      { place: 'receiver record 4', record: '/w==', encoding: 'base64' },
      { place: 'receiver record 3', record: '{"from":"a"}', cause: expect.stringMatching(/dst/) },
    ],
    [],
  ])
  expect(summaries.at(-1).edges).toBe(2)
})

test('only the first few bad records are logged', async () => {
  const { ssc, stream, tick, log, summaries } = manualJob({ onBadRecord: 'skip' })
  collectBatches(stream.map(BigInt))
  await ssc.start()
  for (let count = 0; count < 3; count++) await tick('a', 'b', 'c', 'd')
  expect(log).toHaveLength(6)
  expect(log.at(-1)).toMatch(/counted, not shown/)
  expect(summaries.map(({ rejected }) => rejected)).toEqual([4, 4, 4])
})
