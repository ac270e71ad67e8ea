import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import {
  ARRIVAL,
  blocksOfFile,
  fileWith,
  kafkaRecord,
  listeningContext,
  objectBlock,
  readBlocks,
  readText,
  readValues,
} from '../support/edges.js'

const lines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('')

const EVERY_KIND = [
  { src: 'a', dst: 'b' },
  { op: 'add', src: 'a', dst: 7, id: 'e1', weight: 2, time: '2025-01-31T10:00:00Z', props: { kind: ['card'] } },
  { op: 'remove', src: 'a', dst: 'b' },
  { op: 'remove', id: 'e1' },
  { op: 'upsertVertex', id: 'a', props: { name: 'A]"\\' } },
  { op: 'removeVertex', id: 'a' },
]
const ITS_DELTAS = EVERY_KIND.with(1, {
  src: 'a',
  dst: '7',
  id: 'e1',
  weight: 2,
  time: Date.UTC(2025, 0, 31, 10),
  props: { kind: ['card'] },
})

test.each(
  Object.entries({
    lines: lines(...EVERY_KIND),
    'lines with commas and comments': `// export\n${lines(...EVERY_KIND).replaceAll('\n', ',\r\n\n')}`,
    'an array on one line': JSON.stringify(EVERY_KIND),
    'an indented array': `\ufeff\n${JSON.stringify(EVERY_KIND, null, 2)}\n`,
    'indented objects': EVERY_KIND.map((record) => JSON.stringify(record, null, 2)).join('\n'),
  }),
)('every kind of delta, as %s', async (_, content) => {
  const { deltas, ...rest } = await readText(content)
  expect(deltas).toEqual(ITS_DELTAS)
  expect(rest).toMatchObject({ records: 6, rejected: [], hasOwnTimes: true })
})

test('a program gives objects, pairs, strings or Kafka records', async () => {
  expect((await readValues(EVERY_KIND)).deltas).toEqual(ITS_DELTAS)
  expect((await readValues(EVERY_KIND.map((record) => JSON.stringify(record)))).deltas).toEqual(ITS_DELTAS)
  expect((await readValues(EVERY_KIND.map((record) => kafkaRecord(record)))).deltas).toEqual(ITS_DELTAS)
  const { deltas } = await readValues([[1, 2n ** 64n], 'a b', { from: 'c', to: 'd', time: new Date(5), n: 1n }])
  expect(deltas).toEqual([
    { src: '1', dst: '18446744073709551616' },
    { src: 'a', dst: 'b' },
    { src: 'c', dst: 'd', time: 5, props: { n: 1 } },
  ])
})

test('integers above 2^53 stay exact, on the quick path and off it', async () => {
  const record = (more) => `{"src":9007199254740993,"dst":-9007199254740995,"ref":12345678901234567890${more}}\n`
  const { deltas } = await readText(record('') + record('') + record(',"deep":[9007199254740993,"9007199254740993"]'))
  const delta = { src: '9007199254740993', dst: '-9007199254740995', props: { ref: '12345678901234567890' } }
  expect(deltas).toMatchObject([delta, delta, delta])
  expect(deltas[2].props.deep).toEqual(['9007199254740993', '9007199254740993'])
})

test('fields go by their usual names, or by a path', async () => {
  const usual = await readText(lines({ Source: 'a', Target: 'b', ts: 5, note: 'x' }))
  expect(usual.deltas).toEqual([{ src: 'a', dst: 'b', time: 5000, props: { note: 'x' } }])
  expect(usual.said).toMatch(/as JSON: "Source" = src, "Target" = dst, "ts" = time, "note" = property$/)
  const nested = lines({ tx: { by: { id: 1 }, to: ['b'] }, 'a.b': 2 }, { tx: { by: null }, 'a.b': 2 }, { tx: {} })
  const { deltas, rejected } = await readText(nested, { srcField: 'tx.by.id', dstField: 'tx.to.0', weightField: 'a.b' })
  expect(deltas).toEqual([{ src: '1', dst: 'b', weight: 2 }])
  expect(rejected).toEqual([
    expect.stringMatching(/line 2: its src is null/),
    expect.stringMatching(/line 3: it has no src/),
  ])
})

test.each([
  ['{"src":"","dst":"b"}', /src is empty/],
  ['{"src":" ","dst":"b"}', /src is empty/],
  ['{"src":"a","dst":null}', /dst is null/],
  ['{"src":"a"}', /no clear dst.*dstField/],
  ['{"who":"a","whom":"b"}', /who, whom.*srcField and dstField/],
  ['{"src":1.5,"dst":"b"}', /1.5 is neither a string nor an integer/],
  ['{"src":1e30,"dst":"b"}', /too large to be exact/],
  ['{"src":{},"dst":true}', /neither a string nor an integer/],
  ['{"src":"\\ud800","dst":"b"}', /not valid Unicode/],
  ['{"src":"a","dst":"b","weight":"heavy"}', /weight "heavy" is not a finite number/],
  ['{"src":"a","dst":"b","weight":1e999}', /not a finite number/],
  ['{"src":"a","dst":"b","time":"soon"}', /time "soon"/],
  ['{"src":"a","dst":"b","time":true}', /time true/],
  ['{"src":"a","dst":"b","op":"move"}', /op "move"/],
  ['{"src":"a","dst":"b","props":3}', /props 3/],
  ['{"op":"removeVertex"}', /no id/],
  ['{"src":"a","dst":"b"} x', /not valid JSON/],
  ['{"src":"a","dst":', /not valid JSON/],
  ['not json', /not valid JSON/],
  ['42', /not an object/],
  ['null', /no key/],
])('%s is a bad record between two good ones', async (record, cause) => {
  const { pairs, rejected } = await readText(`{"src":"a","dst":"b"}\n${record}\n{"src":"c","dst":"d"}\n`)
  expect(pairs).toEqual(['a>b', 'c>d'])
  expect(rejected).toEqual([expect.stringMatching(new RegExp(`line 2: .*${cause.source}`))])
})

test('a weight may be typed in full-width digits', async () => {
  expect((await readValues([{ src: 1, dst: 2, weight: '－１２．５' }])).deltas[0].weight).toBe(-12.5)
})

test('a key named __proto__ is kept, under a name that reaches no prototype', async () => {
  const { deltas } = await readText('{"src":1,"dst":2,"__proto__":{"a":1}}\n'.repeat(2))
  expect(deltas.map(({ props }) => JSON.stringify(props))).toEqual(Array(2).fill('{"__proto_":{"a":1}}'))
})

test("an array's elements are placed by line, and one that is cut short is an error", async () => {
  expect((await readText('[\n [1,2], [3],\n\n {"src":\n4}\n]')).rejected).toEqual([
    expect.stringMatching(/line 2: it has no dst/),
    expect.stringMatching(/line 4: it has no clear dst/),
  ])
  await expect(readText('[{"src":1,"dst":2},\n{"src":1,"dst":2}')).rejects.toThrow(/before its JSON array does/)
})

describe('times', () => {
  const records = [kafkaRecord('1 2', null, { timestamp: 5 }), kafkaRecord('1 2'), kafkaRecord('- 1 2')]

  test("with a window they fall back to Kafka's, then to arrival; a removal gets neither", async () => {
    const { deltas, hasOwnTimes } = await readValues(records, { window: '1d' })
    expect(deltas.map(({ time }) => time)).toEqual([5, ARRIVAL, undefined])
    expect(hasOwnTimes).toBe(false)
    const mapped = { ...objectBlock([[1, 2]]), timestamps: Float64Array.of(7) }
    expect((await readBlocks([mapped], { window: '1d' })).deltas[0].time).toBe(7)
  })

  test('without a window they are not made up', async () => {
    expect((await readValues(records)).deltas.map(({ time }) => time)).toEqual([undefined, undefined, undefined])
  })

  test('maxFuture bounds them, wherever they come from', async () => {
    const ahead = ARRIVAL + 7_200_000
    const early = [{ src: 1, dst: 2, time: ahead }, kafkaRecord('1 2', null, { timestamp: ahead })]
    expect(await readValues(early, { window: '1d' })).toMatchObject({ deltas: [], hasOwnTimes: false })
    expect((await readValues(early, { window: '1d', maxFuture: '2h' })).deltas).toHaveLength(2)
  })

  test('a date that could be swapped stops a stream only until its order is known', async () => {
    const at = (time) => ({ src: 1, dst: 2, time })
    await expect(readValues([at('01/02/2024')])).rejects.toThrow(/test record 1: .*dateOrder/)
    expect((await readValues([at('13/01/2024'), at('01/02/2024')])).deltas[1].time).toBe(Date.UTC(2024, 1, 1))
    expect((await readValues([at(5), at('01/02/2024')])).rejected).toEqual([expect.stringContaining('dateOrder')])
  })
})

describe('text that comes without a layout', () => {
  const messages = (...texts) => texts.map((text) => kafkaRecord(text))

  test('plain lines keep their header, comments and Matrix Market size line out of the graph', async () => {
    const read = async (content) => readBlocks(await blocksOfFile(fileWith(content), {}))
    expect(await read('# c\n\nto,from\n1,2\n# d\n3,4\n')).toMatchObject({ pairs: ['2>1', '4>3'], rejected: [] })
    expect((await read('%%MatrixMarket matrix coordinate pattern general\n% c\n2 2 1\n1 2\n')).pairs).toEqual(['1>2'])
  })

  test('a stray first message is a bad record, and settles nothing', async () => {
    const { pairs, rejected } = await readValues(messages('hello', 'a,b\n', 'Ann Lee', '1 2', 'c,d\ne,f'))
    expect(pairs).toEqual(['a>b', '1>2', 'c>d', 'e>f'])
    expect(rejected).toHaveLength(2)
    const named = await readValues(messages('hello there', '{"a":1,"b":2}'), { srcField: 'a', dstField: 'b' })
    expect(named.pairs).toEqual(['1>2'])
  })

  test('a header is remembered across a restart, also under other fields', async () => {
    const { reader } = await readValues(messages('to,from,amount', '1,2,3'))
    const resumed = async (state, options) => {
      const next = new EdgeReader(options, listeningContext().logger)
      next.restore(state)
      return (await readBlocks([objectBlock(messages('4,5,6'))], options, undefined, next)).deltas
    }
    const stored = [1, 2, 3].map((version) =>
      JSON.parse(readFileSync(new URL(`../fixtures/edge-reader-v${version}.json`, import.meta.url), 'utf8')),
    )
    for (const state of [reader.state(), ...stored]) {
      expect(await resumed(state, {})).toEqual([{ src: '5', dst: '4', props: { amount: '6' } }])
      expect(await resumed(state, { weightField: 'amount' })).toEqual([{ src: '5', dst: '4', weight: 6 }])
    }
    await expect(resumed({ ...stored[1], version: 4 }, {})).rejects.toThrow(/format 4/)
  })

  test('a message may be in another encoding', async () => {
    expect((await readValues(messages(Buffer.from('\ufeffé b', 'utf16le')))).pairs).toEqual(['é>b'])
    expect((await readValues(messages(Buffer.of(0xc4, 32, 98)), { encoding: 'cp1251' })).pairs).toEqual(['Д>b'])
  })
})

test('fields given to toGraph alone are not lost in silence', async () => {
  const blocks = await blocksOfFile(fileWith('1 2 3\n'), { edges: {} })
  await expect(readBlocks(blocks, { timeField: 3 })).rejects.toThrow(/give both the same options/)
})

test.each([
  [{ format: 'xml' }, /format must be one of/],
  [{ srcField: 0 }, /srcField/],
  [{ srcField: 'a', dstField: 'a' }, /both/],
  [{ separator: 'ab' }, /separator/],
  [{ encoding: 'klingon' }, /encoding/],
  [{ maxFuture: 'never' }, /maxFuture/],
  [{ maxIdBytes: 0 }, /maxIdBytes/],
  [{ format: 'avro' }, /schemaRegistry/],
])('the options %j are refused', (options, message) => {
  expect(() => new EdgeReader(options, console)).toThrow(message)
})
