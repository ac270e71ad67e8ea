import fc from 'fast-check'
import { Context } from 'tidegraph'
import { SqlSession } from 'tidegraph/sql'
import { afterAll, expect, test } from 'vitest'
import { underEveryMaster } from '../support/contexts.js'
import { failing, scalar, valuesOf } from './support.js'

const sql = new SqlSession(new Context())
afterAll(() => sql.stop())
const many = (length, make) => Array.from({ length }, (_, at) => make(at))

const EVERYTHING = {
  flag: true,
  small: -7,
  big: 2n ** 53n + 1n,
  huge: -(2n ** 100n),
  floats: [0.1, -0, Number.NaN, -Infinity, null],
  text: '\ufeffa long text with \0 and 😀',
  when: new Date('1969-12-31T23:59:59.999Z'),
  bytes: Buffer.from([0, 255]),
  nested: { lists: [[], null, [{ a: 1 }, null]], empty: {} },
  map: new Map([['__proto__', [1]]]),
  nothing: null,
}

underEveryMaster((sc) => {
  const sql = new SqlSession(sc)

  test('every kind of value survives the trip from an RDD and back', async () => {
    const nulls = Object.fromEntries(Object.keys(EVERYTHING).map((name) => [name, null]))
    const frame = sql.createDataFrame(sc.parallelize([{}, EVERYTHING], { numSlices: 3 }))
    expect(await frame.rdd.map((row) => row).collect()).toEqual([nulls, EVERYTHING])
    expect(await sql.createDataFrame(frame.rdd, await frame.schema()).collect()).toEqual([nulls, EVERYTHING])
  })

  test('many rows keep their order, in as many partitions as are asked for', async () => {
    class Point {
      constructor(x) {
        this.x = x
      }
    }
    const { rdd } = sql.createDataFrame(sc.range(0, 9000, { numSlices: 5 }).map((x) => new Point(x))).repartition(4)
    expect(await rdd.mapPartitions((rows) => [[...rows].length]).collect()).toEqual([2250, 2250, 2250, 2250])
    expect(await rdd.map(({ x }) => x).collect()).toEqual(many(9000, (x) => x))
    expect(await sql.createDataFrame(sc.emptyRDD(), 'x int').rdd.collect()).toEqual([])
  })
})

test.each([
  ['9007199254740991', 2 ** 53 - 1],
  ['-9007199254740992', -(2n ** 53n)],
  ['18446744073709551615::UBIGINT', 2n ** 64n - 1n],
  ['sum(x) FROM (VALUES (1), (2)) t(x)', 3],
  ['(-170141183460469231731687303715884105727)::HUGEINT', 1n - 2n ** 127n],
  ['[(-1)::TINYINT, 200::UTINYINT, 4000000000::UINTEGER]', [-1, 200, 4e9]],
  ['-0.05', -0.05],
  ['0.1::DECIMAL(38, 30)', 0.1],
  ['12345678901234567.89', '12345678901234567.89'],
  ["'-0.000000000000000000123456789012345678'::DECIMAL(38, 36)", '-0.000000000000000000123456789012345678'],
  ["DATE '0044-03-15'", new Date('0044-03-15')],
  ["TIMESTAMPTZ '2024-01-01 02:00:00+02'", new Date('2024-01-01')],
  ["TIMESTAMP_NS '1969-12-31 23:59:59.999999999'", new Date(-1)],
  ["['infinity'::DATE, '-infinity']", [Infinity, -Infinity]],
  ["'-infinity'::TIMESTAMP", -Infinity],
  ["(TIME '10:30', INTERVAL 2 DAY, 'b'::ENUM('a', 'b'), [1, 2]::INT[2])", ['10:30:00', '2 days', 'b', [1, 2]]],
  ['NULL', null],
])('%s', async (text, expected) => expect(await scalar(sql, `SELECT ${text}`)).toEqual(expected))

test('a field called __proto__ is a field', async () => {
  const row = JSON.parse('{"o":{"__proto__":{"x":1}}}')
  expect(JSON.stringify(await sql.createDataFrame([row]).first())).toBe(JSON.stringify(row))
})

test('a given schema takes Spark’s spelling, and the text that drivers give', async () => {
  const schema =
    'order long, price decimal(30,2), day date, at timestamp, id uuid, tags array<struct<a: byte>>, m map<string,float>'
  const id = '0b5ed1c2-0000-4000-8000-000000000001'
  const rows = [
    ['9007199254740993', '1234567890123456789.25', '2024-02-29', '2024-01-01T02:00+02:00', id, [[1]], { k: 0.5 }],
    { order: 1n, price: 0.1 + 0.2, day: new Date(-1), other: 'ignored' },
  ]
  expect(await valuesOf(sql.createDataFrame(rows, schema))).toEqual([
    [2n ** 53n + 1n, rows[0][1], new Date('2024-02-29'), new Date('2024-01-01'), id, [{ a: 1 }], new Map([['k', 0.5]])],
    [1, 0.3, new Date('1969-12-31'), null, null, null, null],
  ])
})

test.each([
  ['int', 2 ** 31],
  ['int', 1.5],
  ['long', Number.NaN],
  ['long', 2n ** 63n],
  ['ubigint', -1],
  ['double', 2n ** 53n + 1n],
  ['double', '9007199254740993'],
  ['float', 2 ** 24 + 1],
  ['decimal(4,2)', 100],
  ['string', 7],
  ['boolean', 'true'],
  ['date', '2023-02-30'],
  ['timestamp', new Date(Number.NaN)],
  ['int[]', [1, 'x']],
  ['struct(a int)', 3],
])('%s refuses %s, by row and column', async (type, value) => {
  const frame = sql.createDataFrame(
    [...many(2500, () => ({ v: type === 'int[]' ? [1, 2] : null })), { v: value }, {}],
    { v: type },
  )
  await expect(frame.count()).rejects.toMatchObject(failing('BAD_ROW', /^Row 2501, column "v": .* does not fit/))
})

test('a later, wider row widens all the rows before it', async () => {
  const early = { n: 1, id: 1, o: { a: null }, e: {}, list: [], late: null }
  const late = {
    n: 0.5,
    id: 2n ** 70n,
    o: { a: [1], b: 'x' },
    e: { z: 1 },
    list: [{ k: 1 }],
    late: new Date(0),
    extra: true,
  }
  const rows = await sql.createDataFrame([...many(2100, () => ({})), ...many(2100, () => early), late]).collect()
  expect(rows[2100]).toEqual({ ...early, o: { a: null, b: null }, e: { z: null }, extra: null })
  expect(rows.at(-1)).toEqual(late)
})

const cycle = {}
cycle.next = cycle
test.each([
  [[2n ** 53n + 1n, 0.5], /Row 2, column "v": 9007199254740993 would be rounded/],
  [[1, 'one'], /Row 2, column "v": the string "one" follows numbers/],
  [[2n ** 127n], /does not fit HUGEINT/],
  [[{ a: 1, A: 2 }], /both "a" and "A"/],
  [[() => 1], /no type for a function/],
  [[cycle], /cycle/],
])('inference refuses what it would have to change: %#', async (values, message) => {
  await expect(sql.createDataFrame(values.map((v) => ({ v }))).count()).rejects.toMatchObject(
    failing('BAD_ROW', message),
  )
})

test('rows may be arrays or single values, and none at all need a schema', async () => {
  expect(await sql.createDataFrame([['a'], ['b', 2]]).collect()).toEqual([
    { _1: 'a', _2: null },
    { _1: 'b', _2: 2 },
  ])
  expect(await sql.createDataFrame([0, null]).collect()).toEqual([{ value: 0 }, { value: null }])
  expect(await sql.createDataFrame([], ['a']).filter("a = 'x'").count()).toBe(0)
  await expect(sql.createDataFrame([]).count()).rejects.toMatchObject(failing('NO_SCHEMA', /Give a schema/))
  await expect(sql.createDataFrame([[1, 2, 3]], 'a int, b int').count()).rejects.toThrow(/array of 3 is not a row of 2/)
})

test('random nested rows come back as they went in', async () => {
  const leaves = [
    fc.boolean(),
    fc.double().filter((number) => !Object.is(number, -0)),
    fc.string({ unit: 'grapheme', maxLength: 20 }),
    fc.bigInt(-(2n ** 127n), 2n ** 127n - 1n).map((big) => (Number.isSafeInteger(Number(big)) ? Number(big) : big)),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array().map(Buffer.from),
  ]
  const { kind } = fc.letrec((tie) => ({
    kind: fc
      .oneof(
        { maxDepth: 3 },
        fc.constantFrom(...leaves),
        tie('kind').map((item) => fc.array(item, { maxLength: 4 })),
        fc.tuple(tie('kind'), tie('kind')).map(([a, b]) => fc.record({ a, "b'": b }, { noNullPrototype: true })),
      )
      .map((values) => fc.option(values)),
  }))
  const rows = kind.chain((v) =>
    fc.array(fc.record({ v }, { noNullPrototype: true }), { minLength: 1, maxLength: 90, size: 'max' }),
  )
  const survives = async (given) => {
    expect(await sql.createDataFrame(given).collect()).toEqual(given)
  }
  await fc.assert(fc.asyncProperty(rows, survives), { seed: 11, numRuns: 60 })
})
