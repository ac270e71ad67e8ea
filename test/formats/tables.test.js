import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { ownFieldsOf } from '#dist/formats/own-fields.js'
import { allEdges, liveTable } from '../support/change-events.js'
import { ARRIVAL, kafkaRecord, messageBlock, readBlocks, readText, readValues } from '../support/edges.js'
import { manualJob } from '../support/streams.js'

const DAY = 86_400_000
const FROM_DEBEZIUM = { headers: { '__debezium.context.connectorName': Buffer.from('postgresql') } }
const short = (edges) => edges.map(({ id, src, dst }) => `${id} ${src}>${dst}`).sort()
const fixture = (name) => JSON.parse(readFileSync(new URL(`../fixtures/${name}.json`, import.meta.url), 'utf8'))

function change(op, key, after, { before = null, topic = 'orders', connector = 'postgresql' } = {}) {
  return kafkaRecord({ before, after, source: { connector }, op }, key, { topic })
}
const upsert = (op, id, row, more) => change(op, { id }, { id, src: 'a', dst: 'b', ...row }, more)
const typed = (fields, payload) => ({ schema: { type: 'struct', fields }, payload })
const decimal = (field, scale) => ({
  field,
  name: 'org.apache.kafka.connect.data.Decimal',
  parameters: { scale: `${scale}` },
})

describe("Kafka's keys", () => {
  const transfer = (id, dst, topic = 'bank.public.transfers') =>
    kafkaRecord(dst && { transfer_id: id, src: 'a', dst }, { transfer_id: id }, { topic })

  test('flattened rows are replaced and removed by their key', async () => {
    const records = [transfer(1, 'x'), transfer(2, 'y'), transfer(3, 'z'), transfer(1, 'w'), transfer(2, null)]
    expect(short(await liveTable().send(...records))).toEqual(['1 a>w', '3 a>z'])
  })

  test.each([
    ['an end', { src: 'a' }, {}],
    ['a tenant', { tenant_id: 1 }, {}],
    ["an outbox's aggregate", 'a', FROM_DEBEZIUM],
    ['nothing that can be read', '{"broken', {}],
  ])('a key that is %s names no edge', async (_, key, extras) => {
    const table = liveTable()
    const records = ['x', 'y', 'z'].map((dst) => kafkaRecord({ tenant_id: 1, src: 'a', dst }, key, extras))
    expect(await table.send(...records)).toHaveLength(3)
    expect(table.said.join().includes("idField: '@key'")).toBe(key.tenant_id === 1)
  })

  const compacted = (make) =>
    [
      ['e1', 'x'],
      ['e2', 'y'],
      ['e1', 'z'],
      ['e2', null],
    ].map(([key, dst]) => kafkaRecord(dst && make(dst), key))

  test.each([
    ['JSON', (dst) => ({ src: 'a', dst })],
    ['text', (dst) => `a,${dst}`],
    ['pairs', (dst) => ['a', dst]],
  ])('with @key, tombstones remove edges of %s; without, a warning names it', async (_, make) => {
    expect(short(await liveTable({ idField: '@key' }).send(...compacted(make)))).toEqual(['e1 a>z'])
    const table = liveTable()
    expect(await table.send(...compacted(make))).toHaveLength(3)
    expect(table.said.join()).toMatch(/tombstones remove nothing.*idField: '@key'/)
  })

  test('with @key, a bad value ends its old edge, and a record needs one key for one edge', async () => {
    const table = liveTable({ idField: '@key' })
    const values = [
      ['1 2', 'k'],
      ['3 4', 'l'],
      ['5', 'k'],
      ['6 7', null],
      ['1 2\n3 4', 'm'],
    ]
    expect(short(await table.send(...values.map(([value, key]) => kafkaRecord(value, key))))).toEqual(['l 3>4'])
    expect(table.rejected).toEqual(
      ['no dst', 'no Kafka key', 'several edges'].map((text) => expect.stringContaining(text)),
    )
  })

  test.each([
    ['by user', (_, src) => String(src), ['1 1>x', '7 2>x', '8 7>x']],
    ['by id', (id) => String(id), ['1 1>x', '8 7>x']],
  ])('in a topic keyed %s, a tombstone removes only what its key added', async (_, keyOf, left) => {
    const table = liveTable()
    for (const [id, src] of [
      [1, 1],
      [7, 2],
      [8, 7],
    ]) {
      await table.send(kafkaRecord({ id, src, dst: 'x' }, keyOf(id, src)))
      table.restart()
    }
    expect(short(await table.send(kafkaRecord(null, '7')))).toEqual(left)
  })

  test("events that were keyed anew leave other rows' edges alone", async () => {
    const row = (id, src) => change('c', String(src), { id, src, dst: 'x' })
    const gone = change('d', '7', null, { before: { id: 8 } })
    expect(short(await liveTable().send(row(7, 2), row(8, 7), gone, kafkaRecord(null, '7')))).toEqual(['7 2>x'])
  })

  test.each([
    [{ id: 1 }],
    [{ id: 1, ref: '', src: '', dst: null }],
    [{ id: 1, ref: 0, src: 0, dst: '00000000-0000-0000-0000-000000000000' }],
    [null],
  ])('a delete whose old row is %j lacks an id that is not the key, and stops the job', async (before) => {
    const records = [
      upsert('c', 1, { ref: '0' }),
      upsert('c', 2, { ref: '1' }),
      change('d', { id: 1 }, null, { before }),
    ]
    await expect(liveTable({ idField: 'ref' }).send(...records)).rejects.toThrow(/only the key.*REPLICA IDENTITY/)
    const table = liveTable({ idField: 'ref', onBadSetup: 'skip' })
    expect(short(await table.send(...records))).toEqual(['0 a>b', '1 a>b'])
    expect(table.rejected).toEqual([expect.stringContaining('only the key')])
  })

  test('flattened rows that mark their deletes go by any column, and their tombstones by none', async () => {
    const flat = (id, ref, __deleted) => kafkaRecord({ id, ref, src: 'a', dst: 'b', __deleted }, { id })
    const table = liveTable({ idField: 'ref' })
    await table.send(flat(1, '2', 'false'), flat(2, '1', 'false'), flat(1, '2', 'true'))
    table.restart()
    expect(short(await table.send(kafkaRecord(null, { id: 1 })))).toEqual(['1 a>b'])
  })

  test.each(['mysql', 'postgresql'])(
    'where deletes of %s have the old row, any column can be the id',
    async (connector) => {
      const row = (id, ref) => ({ id, ref, src: 'a', dst: 'b' })
      const inserts = [row(1, '2'), row(2, '1')].map((each) => change('c', { id: each.id }, each, { connector }))
      const removal = [change('d', { id: 1 }, null, { connector, before: row(1, '2') }), kafkaRecord(null, { id: 1 })]
      expect(short(await liveTable({ idField: 'ref' }).send(...inserts, ...removal))).toEqual(['1 a>b'])
    },
  )
})

describe('logical types', () => {
  test.each([
    ['A+k=', 2, 10.01],
    ['/Bc=', 0, -1001],
    ['AA==', 2, 0],
    ['ZA==', 2, 1],
    ['AQ==', -2, 100],
    ['AQ==', 4, 0.0001],
    ['IAAAAAAAAQ==', 0, '9007199254740993'],
    ['IAAAAAAAAQ==', 2, '90071992547409.93'],
  ])('the decimal %s of scale %i is %j', async (digits, scale, value) => {
    const fields = ['src', 'weight', 'fee'].map((name) => decimal(name, scale))
    const { deltas } = await readValues([typed(fields, { src: digits, dst: 'b', weight: digits, fee: digits })])
    expect(deltas).toEqual([{ src: String(value), dst: 'b', weight: Number(value), props: { fee: value } }])
  })

  test.each([
    ['io.debezium.time.Date', 2, 2 * DAY, '1970-01-03T00:00:00.000Z'],
    ['org.apache.kafka.connect.data.Timestamp', 5000, 5000, 5000],
    ['io.debezium.time.MicroTimestamp', 5000, 5, 5000],
    ['io.debezium.time.NanoTimestamp', 5e6, 5, 5e6],
  ])('a %s is not judged by its size', async (name, number, time, property) => {
    const fields = ['time', 'due'].map((field) => ({ field, name }))
    const { deltas } = await readValues([typed(fields, { src: 1, dst: 2, time: number, due: number })])
    expect(deltas).toEqual([{ src: '1', dst: '2', time, props: { due: property } }])
  })

  test('without a schema, a time that may be days is read so only if its name agrees', async () => {
    const read = (name) => readValues([upsert('c', 1, { [name]: 19_753 })], { timeField: name })
    expect((await read('paid_on')).deltas[0].time).toBe(Date.UTC(2024, 0, 31))
    expect(await read('step')).toMatchObject({
      deltas: [{ time: 19_753_000 }],
      said: expect.stringContaining("timeUnit: 'days'"),
    })
  })
})

describe('changes', () => {
  test.each([
    ['is late', { time: ARRIVAL - 9 * DAY }, 0],
    ['has a bad weight', { time: ARRIVAL, weight: 'heavy' }, 1],
    ['has an empty end', { time: ARRIVAL, dst: '' }, 1],
    ['has a null end', { time: ARRIVAL, dst: null }, 0],
    ['is far in the future', { time: ARRIVAL + DAY }, 1],
  ])('an update that %s removes the old edge, whole or flattened', async (_, row, bad) => {
    const flat = (id, row) => kafkaRecord({ id, src: 'a', dst: 'b', ...row }, { id }, FROM_DEBEZIUM)
    for (const make of [(id, row) => upsert('u', id, row), flat]) {
      const table = liveTable({ window: '1d' })
      await table.send(make(1, { time: ARRIVAL }), make(2, { time: ARRIVAL }))
      expect(short(await table.send(make(1, row)))).toEqual(['2 a>b'])
      expect(table.rejected).toHaveLength(bad)
    }
  })

  test('roles last as long as their columns, and a table that loses an end stops the job', async () => {
    const table = liveTable()
    const send = (id, row) => table.send(change('c', { id }, { id, ...row }))
    const added = { source: 'web', destination: 'bank' }
    await send(1, { payer: 'a', payee: 'b' })
    table.restart()
    await send(2, { payer: 'c', payee: 'd', ...added })
    expect(short(await send(3, added))).toEqual(['1 a>b', '2 c>d', '3 web>bank'])
    expect(table.said.join()).toContain('the column of the src and dst is gone, so now "source" = src')
    await expect(send(4, { source: 'web' })).rejects.toThrow(/its table has lost a column.*dstField/)
  })

  test('a truncation takes the edges of its table, unless they cannot be told from others', async () => {
    const table = liveTable()
    const truncate = (topic) => change('t', null, null, { topic })
    await table.send(...['one', 'two', 'three'].map((topic) => upsert('c', 1, {}, { topic })))
    expect(short(await table.send(truncate('two')))).toEqual(['1 a>b', 'three:1 a>b'])
    expect(short(await table.send(truncate('one')))).toEqual(['three:1 a>b'])
    const edges = await table.send(
      kafkaRecord({ id: 'own', src: 1, dst: 2 }, null, { topic: 'plain' }),
      truncate('one'),
    )
    expect(short(edges)).toEqual(['own 1>2', 'three:1 a>b'])
    expect(table.rejected).toEqual([expect.stringContaining('cannot be told from others')])
  })

  test('a long value that an update leaves out is kept, and a keyless table loses the right edge', async () => {
    const { ssc, stream, tick } = manualJob()
    const graph = stream.toGraph()
    graph.foreachBatch(() => {})
    await ssc.start()
    const visit = (door) => ({ src: 'c', dst: 'd', door })
    const keyless = (offset, op, after, before) => ({ ...change(op, null, after, { before, topic: 'visits' }), offset })
    await tick(
      upsert('c', 1, { memo: 'long', n: 1 }),
      ...[1, 2, 2, 3].map((door, at) => keyless(`${at}`, 'c', visit(door))),
    )
    await tick(
      upsert('u', 1, { dst: 'e', memo: '__debezium_unavailable_value', n: 2 }),
      keyless('4', 'd', null, visit(2)),
    )
    const edges = (await graph.read(allEdges)).map(({ dst, props }) => `${dst} ${Object.values(props)}`)
    expect(edges.sort()).toEqual(['d 1', 'd 2', 'd 3', 'e long,2'])
  })

  test('under a window, the delete of a keyless row that has expired takes no other edge', async () => {
    const table = liveTable({ window: '1d' })
    const visit = (time) => ({ src: 'a', dst: 'b', time })
    const [old, young] = [ARRIVAL - 2 * DAY, ARRIVAL].map(visit)
    const edges = await table.send(
      change('c', null, old),
      change('c', null, young),
      change('d', null, null, { before: old }),
    )
    expect(edges).toMatchObject([{ time: ARRIVAL }])
  })

  test('an end that an update leaves out keeps its edge as it was', async () => {
    const table = liveTable()
    const edges = await table.send(upsert('c', 1), upsert('u', 1, { dst: '__debezium_unavailable_value' }))
    expect([short(edges), table.rejected]).toEqual([['1 a>b'], [expect.stringContaining('REPLICA IDENTITY FULL')]])
  })
})

describe('a restart', () => {
  test('from stored format 2 makes ids as they were made then', async () => {
    const key = typed([decimal('id', 0)], { id: 'A+k=' })
    const after = { field: 'after', fields: [decimal('src', 0), decimal('weight', 2)] }
    const event = typed([after], { op: 'u', before: null, after: { src: 'A+k=', dst: 'b', weight: 'A+k=' } })
    const flat = kafkaRecord({ id: 5, src: 'c', dst: 'd' }, { id: 5 }, { topic: 'flat', ...FROM_DEBEZIUM })
    const records = [kafkaRecord(event, key), flat]
    const table = liveTable({}, fixture('edge-reader-v2-table'))
    table.restart()
    const edges = await table.send(...records)
    expect([short(edges), edges[0].weight]).toEqual([['5 c>d', 'A+k= A+k=>b'], 10.01])
    expect(table.said.join()).toMatch(/the checkpoint's edges were not read as such.*reset: true/)
    expect(await table.send(kafkaRecord(null, key), { ...flat, value: null })).toEqual([])
    expect(short(await liveTable().send(...records))).toEqual(['1001 1001>b', 'flat:5 c>d'])
  })

  test("from stored format 3 knows its tables' roles and keys", async () => {
    const table = liveTable({}, fixture('edge-reader-v3-table'))
    const row = { n: 1, payer: 'a', payee: 'b', source: 'web', destination: 'bank' }
    expect(short(await table.send(kafkaRecord(row, { n: 1 }, { topic: 'flat' })))).toEqual(['flat:1 a>b'])
    expect(table.said.join()).not.toContain('other options')
  })

  test.each([
    [{ srcField: 'x' }, { srcField: 'y' }, 'srcField was "x" and is now "y"'],
    [{}, { dstPrefix: 'p:' }, 'dstPrefix was not given and is now "p:"'],
    [{ idField: '@key' }, {}, 'idField was "@key" and is now not given'],
    [{ ignoreIds: ['secret'] }, { ignoreIds: ['secret', 7] }, /ignoreIds was "1 id \(\w+\)" and is now "2 ids/],
  ])('with %j and then %j warns', (old, now, warning) => {
    const table = liveTable(old)
    table.reader.checkSetUp()
    table.restart()
    expect([table.said, table.reader.ignoredIdsChanged]).toEqual([[], false])
    expect(table.reader.inferredSchema()).not.toContain('secret')
    table.restart(now)
    expect(table.said).toEqual([expect.stringMatching(warning)])
    expect([table.said[0].endsWith('reset: true'), table.reader.ignoredIdsChanged]).toEqual([true, 'ignoreIds' in now])
  })

  test('from stored format 2 warns of other fields, which is all that it knows', () => {
    const saidWith = (options) => liveTable(options, fixture('edge-reader-v2-table')).said
    expect(saidWith({ srcPrefix: 'p' })).toEqual([])
    expect(saidWith({ srcField: 'x' })).toEqual([expect.stringContaining('srcField was not given')])
  })
})

describe('a wrong set-up', () => {
  const misfit = kafkaRecord({ buyer: 1, item: 2 })

  test('gets one warning, since edges may follow records of another sort', async () => {
    const table = liveTable()
    for (let batch = 0; batch < 2; batch++) {
      await table.send(misfit, misfit, misfit)
      table.reader.checkSetUp()
    }
    expect(table.said).toEqual([expect.stringMatching(/could be used so far.*srcField.*reset: true.*'fail'/)])
    expect(await table.send(kafkaRecord({ src: 1, dst: 2 }))).toHaveLength(1)
  })

  test('that has used up records is recalled when the options are mended', async () => {
    const table = liveTable()
    await table.send(misfit, misfit, misfit)
    table.reader.checkSetUp()
    table.restart({ srcField: 'buyer', dstField: 'item' })
    expect(table.said.at(-1)).toMatch(/srcField was not given.*reset: true/)
  })

  test('stops the job if asked to, also when its records come one by one and across restarts', async () => {
    const table = liveTable({ onBadSetup: 'fail' })
    for (let count = 0; count < 3; count++) {
      table.reader.checkSetUp()
      table.restart()
      await table.send(misfit)
    }
    expect(() => table.reader.checkSetUp()).toThrow(
      /offset 2: it has no clear src and dst.*srcField.*onBadSetup: 'skip'/,
    )
  })

  test.each([
    ['two strays', {}, [misfit, misfit]],
    ['some junk', {}, Array(20).fill(kafkaRecord('{"src":'))],
    ['other records before an edge', {}, [...Array(200).fill(misfit), kafkaRecord({ src: 1, dst: 2 })]],
    ['records that are to be skipped', { onBadSetup: 'skip' }, Array(200).fill(misfit)],
  ])('is not shown by %s', async (_, options, records) => {
    const table = liveTable({ onBadSetup: 'fail', ...options })
    await table.send(...records)
    expect(table.rejected.length).toBeGreaterThan(1)
    expect(table.reader.checkSetUp()).toBeUndefined()
  })
})

describe('several records in a message', () => {
  const read = (text, options) => readBlocks([messageBlock([kafkaRecord(text, 'key')])], options)
  const [one, two] = [
    { src: 1, dst: 2 },
    { src: 3, dst: 4 },
  ]

  test.each([
    JSON.stringify([one, two]),
    JSON.stringify([one, two], null, 2),
    '[[1,2],[3,4]]',
    `${JSON.stringify(one)}\r\n\r\n${JSON.stringify(two)}\n`,
    `${JSON.stringify(one, null, 2)}\n${JSON.stringify(two, null, 2)}`,
    '1 2\n3 4',
    'to,from\r\n2,1\r\n4,3\r\n',
  ])('are each read: %j', async (text) => {
    expect(await read(text)).toMatchObject({ pairs: ['1>2', '3>4'], rejected: [] })
  })

  test.each([
    ['[1,2]', {}, '1>2'],
    [JSON.stringify(one, null, 2), {}, '1>2'],
    ['"a\nb",c\n', { separator: ',' }, 'a\nb>c'],
    ['[{"note":1},1,2]', { srcField: 2, dstField: 3 }, '1>2'],
  ])('are not seen in %j', async (text, options, pair) => {
    expect(await read(text, options)).toMatchObject({ pairs: [pair], rejected: [] })
  })

  test.each([
    [
      JSON.stringify([one, { src: 1 }, null, two]),
      /2 of its 4 records are bad, and the rest were read; record 2: .*; record 3: it is null/,
    ],
    [
      `${JSON.stringify(one)}\n{"src":\n${JSON.stringify(two)}`,
      /1 of its 3 lines is bad, .*; line 2: it is not valid JSON/,
    ],
  ])('have their bad ones named: %j', async (text, cause) => {
    expect(await read(text)).toMatchObject({ pairs: ['1>2', '3>4'], rejected: [expect.stringMatching(cause)] })
  })
})

describe('roles', () => {
  const edges = ['paid', 'paid', 7, null, 'é\n'].map((kind) => ({ src: 1, dst: 2, kind }))
  const lines = edges.map((edge) => JSON.stringify(edge))

  test('a kind is read from text, objects and arrays alike, and only if it is named', async () => {
    const expected = ['paid', 'paid', '7', undefined, 'é\n'].map((kind) => ({ src: '1', dst: '2', kind }))
    for (const values of [lines, edges])
      expect((await readValues(values, { kindField: 'kind' })).deltas).toEqual(expected)
    expect((await readValues(edges.map(Object.values), { kindField: 3 })).deltas).toEqual(expected)
    expect((await readValues(lines)).deltas.map(({ props }) => props.kind)).toEqual(edges.map(({ kind }) => kind))
  })

  test('a vertex may have several kinds, a removal may name one, and an object is none', async () => {
    const values = [
      { op: 'upsertVertex', id: 1, is: ['User', 'Admin'] },
      { op: 'remove', src: 1, dst: 2, is: 'paid' },
      { src: 1, dst: 2, is: {} },
    ]
    expect(await readValues(values, { kindField: 'is' })).toMatchObject({
      deltas: [
        { id: '1', kind: ['User', 'Admin'] },
        { op: 'remove', kind: 'paid' },
      ],
      rejected: [expect.stringContaining('its kind (an object)')],
    })
  })

  test.each([['{"id":"9","src":1,"dst":2,"type":"paid"}\n'], ['id,src,dst,type\n9,1,2,paid\n']])(
    'idField: false leaves the id a property, in %j',
    async (text) => {
      const { deltas } = await readText(text, { idField: false, kindField: 'type' })
      expect(deltas).toEqual([{ src: '1', dst: '2', kind: 'paid', props: { id: '9' } }])
    },
  )

  test('the fields that became a weight, a time or an id are known, also from the stored state', async () => {
    const { reader } = await readValues([{ id: 1, src: 1, dst: 2, sum: { cents: 3 } }], { weightField: 'sum.cents' })
    expect([reader.ownFields, ownFieldsOf(reader.state())]).toEqual(Array(2).fill({ 'sum.cents': 'weight', id: 'id' }))
    expect((await readText('src,dst,Date\na,b,2024-01-31\n')).reader.ownFields).toEqual({ Date: 'time' })
  })
})
