import avro from 'avsc'
import { describe, expect, test } from 'vitest'
import { fakeRegistry } from '../support/change-events.js'
import { kafkaRecord, readText, readValues } from '../support/edges.js'

const FIELDS = { srcField: 'buyer', dstField: 'item' }
const event = (op, before, after) => ({ before, after, source: { table: 'orders' }, op, ts_ms: 1 })
const row = (id, buyer, item) => ({ id, buyer, item })
const wrapped = (payload) => ({ schema: { type: 'struct' }, payload })

describe('Debezium', () => {
  const HISTORY = [
    event('r', null, row(1, 'a', 'x')),
    event('c', null, row(2, 'b', 'y')),
    event('u', null, row(1, 'a', 'z')),
    event('u', row(2, 'b', 'y'), row(2, null, 'y')),
    event('d', row(1, '', null), null),
  ]
  const DELTAS = [
    { src: 'a', dst: 'x', id: '1' },
    { src: 'b', dst: 'y', id: '2' },
    { src: 'a', dst: 'z', id: '1' },
    { op: 'remove', id: '2' },
    { op: 'remove', id: '1' },
  ]

  test.each([
    ['plain', HISTORY],
    ['with their schemas', HISTORY.map(wrapped)],
  ])('events in a file, %s', async (_, events) => {
    const { deltas, rejected, said } = await readText(
      `${events.map((one) => JSON.stringify(one)).join('\n')}\nnull\n`,
      FIELDS,
    )
    expect({ deltas, rejected }).toEqual({ deltas: DELTAS, rejected: [] })
    expect(said).toMatch(/as Debezium change events: "buyer" = src, "item" = dst, "id" = id/)
  })

  test('a field may be named by its path in the event', async () => {
    expect((await readValues(HISTORY, { srcField: 'after.buyer', dstField: 'payload.after.item' })).deltas).toEqual(
      DELTAS,
    )
  })

  test("Kafka's key is the edge's id, so an empty before and a tombstone both remove", async () => {
    const key = { shop: 4, number: 7 }
    const records = [
      kafkaRecord(event('c', null, { buyer: 'a', item: 'x' }), wrapped(key)),
      kafkaRecord(event('d', null, null), key),
      kafkaRecord(null, key),
    ]
    const removal = { op: 'remove', id: '[7,4]' }
    expect((await readValues(records, FIELDS)).deltas).toEqual([{ src: 'a', dst: 'x', id: '[7,4]' }, removal, removal])
  })

  test('rows of two tables keep apart', async () => {
    const records = ['orders', 'returns'].map((topic) => kafkaRecord(HISTORY[0], { id: 1 }, { topic }))
    const { deltas } = await readValues([...records, kafkaRecord(null, { id: 1 }, { topic: 'returns' })], FIELDS)
    expect(deltas.map(({ id }) => id)).toEqual(['1', 'returns:1', 'returns:1'])
  })

  test('a changed key takes the old edge away', async () => {
    const { deltas } = await readValues([event('u', row(1, 'a', 'x'), row(2, 'a', 'x'))], FIELDS)
    expect(deltas).toEqual([
      { src: 'a', dst: 'x', id: '2' },
      { op: 'remove', id: '1' },
    ])
  })

  test('with no key the old row says what to remove, even if the new row is bad', async () => {
    const [old, good, bad] = ['x', 'y', ''].map((item) => ({ buyer: 'a', item }))
    const { deltas, rejected } = await readValues(
      [event('u', old, bad), event('u', old, good), event('d', null, null)],
      FIELDS,
    )
    expect(deltas).toMatchObject([
      { op: 'remove', src: 'a', dst: 'x' },
      { op: 'remove', src: 'a', dst: 'x' },
      { src: 'a', dst: 'y' },
    ])
    expect(rejected).toEqual([expect.stringContaining('dst is empty'), expect.stringContaining('idField')])
  })

  test('flattened rows and plain tombstones remove too', async () => {
    const records = [kafkaRecord({ ...row(1, 'a', 'x'), __deleted: 'true' }), kafkaRecord(null, 'e7')]
    expect((await readValues(records, FIELDS)).deltas).toMatchObject([
      { op: 'remove', id: '1' },
      { op: 'remove', id: 'e7' },
    ])
  })

  test('a table whose ends are unknown names the flags', async () => {
    await expect(readValues(HISTORY)).rejects.toThrow(/id, buyer, item: choose with srcField and dstField/)
  })
})

describe('Avro through a schema registry', () => {
  const record = (name, fields) => ({
    type: 'record',
    name,
    fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  })
  const ROW = record('Row', {
    buyer: 'long',
    item: ['null', 'string'],
    weight: { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 },
    date: { type: 'int', logicalType: 'date' },
    tags: { type: 'array', items: 'float' },
  })
  const EVENT = record('Event', { before: ['null', 'Row'], after: ['null', 'Row'], op: 'string' })
  const KEY = record('Key', { id: 'int' })
  const ANSWERS = {
    '/schemas/ids/1': { schema: JSON.stringify(KEY) },
    '/schemas/ids/2': { schema: JSON.stringify(EVENT), references: [{ name: 'Row', subject: 'row', version: 3 }] },
    '/subjects/row/versions/3': { schema: JSON.stringify(ROW) },
  }

  async function registry(status) {
    const { requests, url } = await fakeRegistry((path) => status ?? ANSWERS[path])
    return { requests, options: { ...FIELDS, schemaRegistry: `${url.replace('//', '//ann:s%40cret@')}/` } }
  }

  const framed = (id, ...parts) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), ...parts])
  const key = framed(1, avro.Type.forSchema(KEY).toBuffer({ id: 9 }))
  // 2^53 + 1, which avsc's own long cannot write.
  const bigBuyer = Buffer.of(0x82, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x20)
  const rest = avro.Type.forSchema({ ...ROW, fields: ROW.fields.slice(1) }).toBuffer({
    item: 'x',
    weight: Buffer.of(0x04, 0xd2),
    date: 19_753,
    tags: [],
  })
  const created = framed(2, Buffer.of(0, 2), bigBuyer, rest, Buffer.from('\x02c'))

  test('change events are decoded exactly, and each schema is fetched once', async () => {
    const { requests, options } = await registry()
    const { deltas } = await readValues([kafkaRecord(created, key), kafkaRecord(null, key)], options)
    expect(deltas).toEqual([
      { src: '9007199254740993', dst: 'x', id: '9', weight: 12.34, time: Date.UTC(2024, 0, 31), props: { tags: [] } },
      { op: 'remove', id: '9' },
    ])
    expect(requests).toHaveLength(3)
    expect(atob(requests[0].authorization.slice(6))).toBe('ann:s@cret')
  })

  test('a message that does not fit is a bad record, even if it claims a billion elements', async () => {
    const endless = framed(2, Buffer.of(0, 2), bigBuyer, rest.subarray(0, -1), Buffer.of(0xfe, 0xff, 0xff, 0xff, 0x07))
    const messages = [created.subarray(0, -3), endless].map((value) => kafkaRecord(value))
    const { rejected } = await readValues(messages, (await registry()).options)
    const causes = ['does not fit', 'does not fit']
    expect(rejected).toEqual(causes.map((cause) => expect.stringContaining(cause)))
    expect((await readValues([kafkaRecord(created)])).rejected).toEqual([expect.stringContaining('schemaRegistry')])
  })

  test.each([
    [503, 'UnavailableError'],
    [401, 'SourceError'],
    [404, 'SourceError'],
  ])('status %i from the server is an %s that shows no password', async (status, name) => {
    const error = await readValues([kafkaRecord(created)], (await registry(status)).options).catch((error) => error)
    expect(error.name).toBe(name)
    expect(error.message).not.toContain('cret')
  })
})
