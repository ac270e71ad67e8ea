import { describe, expect, test } from 'vitest'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { kafkaRecord, listeningContext, messageBlock, objectBlock, readBlocks } from '../support/edges.js'

const recordsOf = (messages) => messages.map(([topic, text]) => kafkaRecord(text, null, { topic }))
const sentBlock = (messages) => messageBlock(recordsOf(messages))
const recordBlock = (messages) => objectBlock(recordsOf(messages))

/** Reads `size` messages a batch, with a restart after each. */
async function readInBatches(messages, size, blockOf) {
  const all = { pairs: [], rejected: [] }
  let state
  for (let from = 0; from < messages.length; from += size) {
    const reader = new EdgeReader({}, listeningContext().logger)
    reader.restore(state)
    const { pairs, rejected } = await readBlocks([blockOf(messages.slice(from, from + size))], {}, undefined, reader)
    all.pairs.push(...pairs)
    all.rejected.push(...rejected)
    state = reader.state()
  }
  return all
}

describe.each([
  ['as Kafka sent them', sentBlock],
  ['as records', recordBlock],
])('topics, %s', (_, blockOf) => {
  const messages = [
    ['json', '{"src":"a","dst":"b"}'],
    ['text', 'c d'],
    ['csv', 'to,from'],
    ['pairs', '1,2'],
    ['more', '3 4'],
    ['csv', '1,2'],
    ['text', '5 6'],
    ['more', 'e f'],
    ['pairs', '7,8'],
    ['csv', '7,8'],
    ['json', 'not json'],
    ['text', 'g h'],
  ]

  test.each([1, 2, 3, 12])('are each detected by themselves, in batches of %i', async (size) => {
    expect(await readInBatches(messages, size, blockOf)).toEqual({
      pairs: ['a>b', 'c>d', '1>2', '3>4', '2>1', '5>6', 'e>f', '7>8', '8>7', 'g>h'],
      rejected: [expect.stringContaining('JSON')],
    })
  })

  test('keep their headers, however many they are', async () => {
    const ofEach = (text) => Array.from({ length: 50 }, (_, topic) => [`t${topic}`, text])
    const { pairs } = await readInBatches([...ofEach('to,from'), ...ofEach('1,2')], 50, blockOf)
    expect(pairs).toEqual(Array(50).fill('2>1'))
  })
})

test('a header that all topics shared in stored format 1 still serves them, also after a second restart', async () => {
  const { reader: first } = await readBlocks([{ ...objectBlock(['to,from']), origin: 'Kafka' }])
  let state = { ...first.state(), version: 1 }
  for (const topic of ['one', 'two']) {
    const reader = new EdgeReader({}, listeningContext().logger)
    reader.restore(state)
    expect((await readBlocks([sentBlock([[topic, '1,2']])], {}, undefined, reader)).pairs).toEqual(['2>1'])
    state = reader.state()
  }
})
