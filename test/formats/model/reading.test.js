import avro from 'avsc'
import { parquetWriteBuffer } from 'hyparquet-writer'
import { describe, expect, test } from 'vitest'
import { EventMessages } from '#dist/cli/send/event-messages.js'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { fakeRegistry } from '../../support/change-events.js'
import * as edges from '../../support/edges.js'

const { ARRIVAL, fileWith, kafkaRecord, listeningContext, messageBlock, readPath, readText, readValues } = edges

const user = (field) => ({ kind: 'User', field })
const PAID = { kind: 'PAID', src: user('from'), dst: user('to') }
const USES = { kind: 'USES', src: user('from'), dst: { kind: 'Device', field: 'device' } }
const modelOf = (...edges) => ({ model: { edges } })
const idsOf = async (events, ...rules) => (await readValues(events, modelOf(...rules))).deltas.map(({ id }) => id)

describe('ids of edges', () => {
  const event = { id: 'e1', from: 1, to: 2, device: 'd', card: 'c' }
  const withId = (rule, more) => ({ ...rule, id: 'id', ...more })

  test('rules that one event can both apply never share them, and the first keeps them as written', async () => {
    const byCard = withId(USES, { dst: { kind: 'Card', field: 'card' } })
    const back = withId(PAID, { src: user('to'), dst: user('from') })
    const ids = await idsOf([event], USES, withId(PAID), withId(USES), byCard, back)
    expect(ids).toEqual([undefined, 'e1', 'USES:e1', 'USES:2:e1', 'PAID:2:e1'])
  })

  test('a rule that updates or removes the edges of another shares them', async () => {
    const rules = [
      withId(PAID, { when: { type: 'pay' } }),
      withId(USES, { when: { type: 'login' } }),
      withId(USES, { when: { type: 'renew' } }),
      withId(USES, { when: { done: true }, remove: {}, id: 'session' }),
    ]
    const events = [
      { ...event, type: 'login' },
      { ...event, type: 'renew' },
      { done: true, session: 'e1' },
    ]
    expect(await idsOf(events, ...rules)).toEqual(['USES:e1', 'USES:e1', 'USES:e1'])
  })

  test("an array's go by their ends, and several fields are joined", async () => {
    expect(await idsOf([{ ...event, to: [2, 3, 2] }], withId(PAID, { id: ['id', 'card'] }))).toEqual([
      'e1:c/User:1/User:2',
      'e1:c/User:1/User:3',
      'e1:c/User:1/User:2/2',
    ])
  })
})

test('under each, a path can insist on the record or on the event', async () => {
  const rule = { ...PAID, each: 'lines', src: user('$.id'), dst: user('lines.id'), props: { 'lines.n': 'number' } }
  const { deltas } = await readValues([{ id: 1, n: 9, lines: [{ id: 2, n: '3' }, {}, { id: 4 }] }], modelOf(rule))
  expect(deltas).toEqual([
    { src: 'User:1', dst: 'User:2', kind: 'PAID', props: { n: 3 } },
    { src: 'User:1', dst: 'User:4', kind: 'PAID' },
  ])
})

test("a UUID stays packed behind its kind, and an event's deltas are joined", () => {
  const from = '15f21a60-0b1c-4d2e-a3f4-5a6b7c8d9e0f'
  const into = new DeltaBlock()
  const block = messageBlock([1, 2].map((to) => kafkaRecord({ from, to, device: 'd' })))
  new EdgeReader(modelOf(PAID, USES), listeningContext().logger).read(block, into, ARRIVAL, expect.unreachable)
  expect([0, 1, 2, 3].map((row) => into.continues(row))).toEqual([false, true, false, true])
  expect(into.idOf(into.src[3])).toBe(`User:${from}`)
  expect(into.words[into.src[3] | 0]).toBeLessThan(0)
  expect(into.kindsAt(3)).toEqual({ kind: 'USES', srcKinds: ['User'], dstKinds: ['Device'] })
})

test('an event that one rule finds bad gives nothing, and the cause names that rule', async () => {
  const many = Array.from({ length: 1001 }, (_, id) => id)
  const events = [{ amount: 'much' }, {}, { amount: 1, to: 1.5 }, { from: many, to: many }]
  const records = [...events.map((event) => ({ from: 1, to: 2, device: 'd', ...event })), null, [1, 2], 7]
  const { deltas, rejected } = await readValues(records, modelOf(USES, { ...PAID, weight: 'amount' }))
  expect(deltas).toEqual([])
  expect(rejected.map((line) => line.replace(/^.*?: /, ''))).toEqual([
    'its "amount" is "much", not a finite number, in the rule edges[1] (PAID)',
    'it has no field "amount" for the weight, in the rule edges[1] (PAID)',
    'its dst 1.5 is neither a string nor an integer, in the rule edges[1] (PAID)',
    'its arrays give more than 1000000 combinations, in the rule edges[1] (PAID)',
    'it is null, and a model cannot tell what a tombstone removes',
    'it is (an array), and a model reads objects',
    'it is 7, and a model reads objects',
  ])
})

test('ignoreIds takes an id with or without its kind', async () => {
  const events = [2, 3, 4].map((to) => ({ from: 1, to, device: to }))
  const { pairs } = await readValues(events, { ...modelOf(PAID, USES), ignoreIds: [2, 'Device:3'] })
  expect(pairs).toEqual(['User:1>User:3', 'User:1>User:4', 'User:1>Device:4'])
})

test('change events are refused, unless the model says what a flattened delete does', async () => {
  const row = { from: 1, to: 2 }
  for (const event of [
    { op: 'u', before: row, after: row },
    { ...row, __deleted: 'false' },
  ]) {
    await expect(readText(JSON.stringify(event), modelOf(PAID))).rejects.toThrow(/line 1: this is a change event/)
  }
  const { deltas } = await readValues(
    [{ ...row, __deleted: 'true' }],
    modelOf({ ...PAID, remove: { __deleted: true } }),
  )
  expect(deltas).toEqual([{ op: 'remove', src: 'User:1', dst: 'User:2', kind: 'PAID' }])
})

describe('tables', () => {
  test("a data frame's or a spreadsheet's ways of writing are understood", async () => {
    const text = 'Report\n\nFrom;To;Device;Fee;Day\n1;2.0;NULL;1,5;01/02/2025\n1;;7.0;1.200,5;13/02/2025\n'
    const model = { time: 'day', edges: [{ ...PAID, props: { fee: 'number' } }, USES] }
    expect((await readText(text, { model })).deltas).toEqual([
      { src: 'User:1', dst: 'User:2', kind: 'PAID', time: Date.UTC(2025, 1, 1), props: { fee: 1.5 } },
      { src: 'User:1', dst: 'Device:7', kind: 'USES', time: Date.UTC(2025, 1, 13) },
    ])
  })

  test("a spreadsheet's traps are warned of, as without a model", async () => {
    const text = 'id,from,to,at\na,1,1.2E+15,46001\nb,2,3,46002\nTotal,3,,\n'
    const { said } = await readText(text, modelOf({ ...PAID, time: 'at' }))
    expect(said).toMatch(/may have rounded them.*read as seconds in 1970.*looks like totals/s)
  })

  test('one that serves only some rules is read, with a warning', async () => {
    const { pairs, said } = await readText('from,to,devise\na,b,c\n', modelOf({ ...PAID, props: ['memo'] }, USES))
    expect(pairs).toEqual(['User:a>User:b'])
    expect(said).toContain('the rule edges[0] (PAID) finds no column "memo"')
    expect(said).toContain('edges[1] (USES) cannot apply, since there is no column "device" (did you mean "devise"?)')
  })

  test.each([
    ['1,2\n3,4\n', 'it has no header with the ends of any rule of model'],
    ['form,to\n3,4\n', 'there is no column "from" (did you mean "form"?). The columns are form, to'],
  ])('%j serves no rule, and is refused', async (text, message) => {
    await expect(readText(text, modelOf(PAID))).rejects.toThrow(message)
  })

  test('Parquet keeps its types, and has paths and arrays', async () => {
    const at = new Date('2025-03-01T10:00:00Z')
    const columnData = [
      { name: 'from', data: [2n ** 60n, 5n], type: 'INT64' },
      { name: 'to', data: [{ ids: [2, 3] }, null], type: 'JSON' },
      { name: 'at', data: [at, at], type: 'TIMESTAMP' },
      { name: 'n', data: [4n, 4n], type: 'INT64' },
    ]
    const path = fileWith(Buffer.from(parquetWriteBuffer({ columnData })), 'events.parquet')
    const rule = { ...PAID, dst: user('to.ids'), when: { n: 4 }, time: 'at', weight: 'n', props: ['n'] }
    const { deltas, reader } = await readPath(path, modelOf(rule))
    const rest = { src: `User:${2n ** 60n}`, kind: 'PAID', time: +at, weight: 4, props: { n: 4 } }
    expect(deltas).toEqual([2, 3].map((to) => ({ dst: `User:${to}`, ...rest })))
    expect(reader.unmatched).toBe(1)
  })
})

test("a field is an edge's own in queries only for the kinds that take it so", () => {
  const model = {
    time: 'at',
    edges: [
      { ...PAID, weight: 'amount' },
      { ...PAID, kind: 'FEE', weight: 'fee' },
    ],
  }
  const { ownFields } = new EdgeReader({ model }, listeningContext().logger)
  expect(ownFields).toEqual({ at: 'time', amount: { PAID: 'weight' }, fee: { FEE: 'weight' } })
})

describe('what send makes of a file', () => {
  const options = modelOf({ ...PAID, props: ['memo'] })
  const columnData = Object.entries({ from: [1], to: [2], memo: ['é\nb'] }).map(([name, data]) => ({ name, data }))
  const sent = async (maker, content) =>
    (await edges.blocksOfFile(fileWith(content), { edges: options })).flatMap((block) => maker.of(block))

  test.each([
    ['CSV', Buffer.from('from,to,memo\n1,2.0,"é\nb"\n', 'latin1')],
    ['a JSON array', JSON.stringify([{ from: 1, to: 2, memo: 'é\nb' }], null, 2)],
    ['Parquet', Buffer.from(parquetWriteBuffer({ columnData }))],
  ])('reads the same from a topic: %s', async (_, content) => {
    const block = messageBlock((await sent(new EventMessages(), content)).map((value) => kafkaRecord(value)))
    const { deltas } = await edges.readBlocks([block], options)
    expect(deltas).toEqual([{ src: 'User:1', dst: 'User:2', kind: 'PAID', props: { memo: 'é\nb' } }])
  })

  test('never has two headers', async () => {
    const maker = new EventMessages()
    await sent(maker, 'from,to\n1,2\n')
    await expect(sent(maker, 'to,from\n1,2\n')).rejects.toThrow('line 2: its header differs')
  })
})

test('Avro keeps its unions, arrays and logical types', async () => {
  const types = {
    from: 'long',
    to: { type: 'array', items: 'string' },
    device: ['null', 'string'],
    at: { type: 'long', logicalType: 'timestamp-micros' },
    fee: { type: 'bytes', logicalType: 'decimal', precision: 5, scale: 2 },
  }
  const schema = {
    type: 'record',
    name: 'Event',
    fields: Object.entries(types).map(([name, type]) => ({ name, type })),
  }
  const event = { from: 1, to: ['a'], device: null, at: 5000, fee: Buffer.of(125) }
  const message = Buffer.concat([Buffer.of(0, 0, 0, 0, 1), avro.Type.forSchema(schema).toBuffer(event)])
  const { url } = await fakeRegistry(() => ({ schema: JSON.stringify(schema) }))
  const paid = { ...PAID, when: { fee: { gt: 1 } }, weight: 'fee', time: 'at', props: { at: 'time', fee: 'string' } }
  const options = { ...modelOf(paid, USES), schemaRegistry: url }
  expect((await edges.readBlocks([messageBlock([kafkaRecord(message)])], options)).deltas).toEqual([
    { src: 'User:1', dst: 'User:a', kind: 'PAID', weight: 1.25, time: 5, props: { at: 5, fee: '1.25' } },
  ])
})
