import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { TidegraphError } from '#dist/core/errors.js'
import { Framer, textSettingsOf } from '#dist/formats/text/framer.js'
import { textChunks } from '#dist/formats/text/text-chunks.js'
import { simpleNumber } from '#dist/formats/values/numbers.js'
import { parseDate, simpleTimeOf } from '#dist/formats/values/times.js'
import { objectBlock, readBlocks, readValues } from '../support/edges.js'

const RUNS = {
  seed: Number(process.env.TIDEGRAPH_TEST_SEED ?? 8),
  numRuns: Number(process.env.TIDEGRAPH_TEST_RUNS ?? 250),
}
const check = (...parts) => fc.assert(fc.asyncProperty(...parts), RUNS)
const textOf = (pieces, maxLength = 12) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((all) => all.join(''))
const cuts = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 5 })

/** Reads bytes that arrive in chunks of these sizes. Given a layout, each chunk is framed as it comes. */
async function readInChunks(content, sizes, options = {}, layout = undefined) {
  const bytes = Buffer.from(content)
  async function* chunks() {
    for (let at = 0, turn = 0; at < bytes.length; at += sizes[turn++ % sizes.length]) {
      yield bytes.subarray(at, at + sizes[turn % sizes.length])
    }
  }
  const framer = new Framer('fuzz', textSettingsOf({ edges: options }), { onDetection() {}, layout })
  const framed = []
  for await (const chunk of textChunks(chunks(), 'fuzz', undefined)) framed.push(...framer.push(chunk))
  framed.push(...framer.flush(true))
  const blocks = framed.map(({ block }) => block)
  const { deltas, rejected } = await readBlocks(blocks, options)
  return { layout: framer.layout, result: { deltas, rejected } }
}

/** What the whole gives, having checked that the pieces give the same. */
async function readAnyHow(content, sizes, options) {
  const whole = await readInChunks(content, [Number.POSITIVE_INFINITY], options)
  expect(await readInChunks(content, sizes, options)).toEqual(whole)
  const [all, pieces] = [[Number.POSITIVE_INFINITY], sizes].map((cut) =>
    readInChunks(content, cut, options, whole.layout),
  )
  const outcomes = await Promise.allSettled([all, pieces])
  expect(outcomes[1]).toEqual(outcomes[0])
  return whole.result
}

test('CSV agrees with csv-parse, however it is cut', () => {
  const cell = textOf(['a', '7', '0', 'é', '😀', ' ', ',', ';', '\t', '|', '"', '\n', '\r\n', '#', '-'], 5).map(
    (text) => `x${text}y`,
  )
  const rows = fc.array(fc.array(fc.tuple(cell, fc.boolean()), { minLength: 3, maxLength: 3 }), { minLength: 1 })
  return check(
    rows,
    fc.constantFrom(',', ';', '\t', '|'),
    fc.constantFrom('\n', '\r\n', '\r'),
    cuts,
    async (table, separator, end, sizes) => {
      const write = ([text, quote]) =>
        quote || /["\n]/.test(text) || text.includes(separator) ? `"${text.replaceAll('"', '""')}"` : text
      const csv = [['src', 'note', 'dst'], ...table.map((row) => row.map(write))]
        .map((row) => row.join(separator))
        .join(end)
      const expected = parse(csv, { delimiter: separator, columns: true }).map(({ note, ...ends }) => ({
        ...ends,
        props: { note },
      }))
      expect(await readAnyHow(csv, sizes)).toEqual({ deltas: expected, rejected: [] })
    },
  )
})

const VALUES = [
  '"a"',
  '"7"',
  '7',
  '-7',
  '0',
  '-0',
  '07',
  '1.0',
  '1.50',
  '1e2',
  '-',
  '1.',
  '""',
  '" "',
  '"é"',
  '"\\n"',
  '"\\u0041"',
  '"\t"',
  'null',
  'true',
  '[1]',
  '{}',
  '"1,5"',
  '"add"',
  '"remove"',
  '"upsertVertex"',
  '"2024-01-31T10:00:00Z"',
  '"2024-02-30 10:00:00"',
  '1700000000.5',
]
const SHAPES = [
  ['src', 'dst'],
  ['dst', 'src', 'weight'],
  ['op', 'src', 'dst', 'id'],
  ['from', 'to', 'time', 'note'],
  ['src', 'dst', 'src'],
]
const jsonRecord = fc
  .tuple(
    fc.constantFrom(...SHAPES),
    fc.array(fc.oneof(fc.constantFrom('"a"', '7'), fc.constantFrom(...VALUES)), { minLength: 4, maxLength: 4 }),
    fc.constantFrom('', '', ' ', '\t'),
  )
  .map(
    ([keys, values, gap]) =>
      `{${gap}${keys.map((key, at) => `"${key}"${gap}:${gap}${values[at]}`).join(`${gap},${gap}`)}${gap}}`,
  )
const damaged = fc
  .tuple(jsonRecord, fc.nat(), fc.nat(2), fc.constantFrom('', '"', ',', ':', '}', '\\', '0', ' '))
  .map(
    ([text, at, gone, put]) => text.slice(0, 1 + (at % text.length)) + put + text.slice(1 + (at % text.length) + gone),
  )
  .filter((text) => !/\},\s*$/.test(text))
/** Teaches the quick reader every shape, so that it meets all that follows. */
const LESSON = SHAPES.map((keys) =>
  JSON.stringify(Object.fromEntries(keys.map((key) => [key, key === 'op' ? 'add' : 1]))),
)

function parsedOrNothing(text) {
  try {
    return [JSON.parse(text)]
  } catch {
    return []
  }
}

test('JSON agrees with JSON.parse, however it is cut', () =>
  check(fc.array(fc.oneof(jsonRecord, damaged), { maxLength: 40, size: 'max' }), cuts, async (records, sizes) => {
    const lines = [...LESSON, ...records]
    const { deltas } = await readValues(lines.flatMap(parsedOrNothing))
    expect((await readAnyHow(lines.join('\n'), sizes)).deltas).toEqual(deltas)
    const valid = lines.filter((line) => parsedOrNothing(line).length > 0)
    expect((await readAnyHow(`[${valid.join(',\r\n')}]`, sizes)).deltas).toEqual(deltas)
  }))

test('the loop for integer pairs agrees with the row reader', () => {
  const number = fc.constantFrom(
    '0',
    '7',
    '07',
    '12',
    '-3',
    '999999999999999',
    '9007199254740993',
    '1.5',
    '',
    '-',
    '+',
    'x',
    '"',
  )
  const row = fc.array(number, { minLength: 1, maxLength: 4 })
  return check(
    fc.array(row, { maxLength: 30, size: 'max' }),
    fc.constantFrom(' ', ',', '\t'),
    async (rows, separator) => {
      const text = [['1', '2'], ...rows].map((cells) => cells.join(separator)).join('\n')
      const read = async (more) =>
        (await readInChunks(text, [64], { separator, header: false, window: '1d', ...more })).result
      // Ignoring an id that does not occur turns the loop off.
      expect(await read({})).toEqual(await read({ ignoreIds: ['none'] }))
    },
  )
})

test('numbers and times read from bytes are those of Number and Date', () =>
  check(
    fc.stringMatching(/^-?\d{1,9}(\.\d{1,6})?$/),
    fc.date({ min: new Date('0100'), max: new Date('9999'), noInvalidDate: true }),
    async (number, date) => {
      const time = date.toISOString()
      expect(simpleNumber(Buffer.from(number), 0, number.length)).toBe(Number(number))
      expect([simpleTimeOf(time), parseDate(time)]).toEqual([+date, +date])
    },
  ))

test('a time read from bytes is that of parseDate, with any fraction and zone', () =>
  check(
    fc.stringMatching(/^(0099|1969|2024)-[01][12]-[0-3][09][T ][0-2][03]:[056]0:[056][01]$/),
    fc.stringMatching(/^(\.\d{1,9})?(Z|[-+][01]\d:[0-5]\d)?$/),
    fc.stringMatching(/^[-+.:Z09]{0,7}$/),
    async (start, usual, odd) => {
      expect(simpleTimeOf(start + usual)).toBe(parseDate(start + usual))
      expect([Number.NaN, parseDate(start + odd)]).toContainEqual(simpleTimeOf(start + odd))
    },
  ))

const PIECES = [
  'src',
  'dst',
  'weight',
  'time',
  'op',
  'id',
  'a',
  '1',
  '22',
  '1,5',
  '01/02/2024',
  ',',
  ',',
  ';',
  '\t',
  ' ',
  ' ',
  '\n',
  '\n',
  '\n',
  '\r',
  '"',
  '""',
  '{',
  '}',
  '[',
  ']',
  ':',
  '\\',
  '#',
  '%',
  '-',
  '+',
  'sep=',
  '//',
  '\0',
  'é',
  '\ufeff',
  'null',
  '{"src":1,"dst":2}',
  '{"op":"u","after":',
  '%%MatrixMarket',
  '% bip x',
  'p sp 1 2\n',
  "a b {'weight': ",
  '(0, 1) ',
  ';a;b\na;0;1\nb;',
]
const noise = fc.oneof(
  {
    weight: 5,
    arbitrary: fc
      .array(fc.constantFrom(...PIECES), { maxLength: 40, size: 'max' })
      .map((all) => Buffer.from(all.join(''))),
  },
  { weight: 1, arbitrary: fc.uint8Array({ maxLength: 60 }).map(Buffer.from) },
)
const anyOptions = fc.constantFrom(
  {},
  {},
  { maxRecordBytes: 9 },
  { header: true },
  { vertices: true },
  { format: 'adjacency' },
  { format: 'json' },
  { weightField: 3, window: '1d' },
)
const orItsMessage = (error) => (error instanceof TidegraphError ? error.message : Promise.reject(error))

test('noise gives deltas, bad records or a message, and the same however it is cut', () =>
  check(noise, cuts, anyOptions, async (bytes, sizes, options) => {
    await readAnyHow(bytes, sizes, options).catch(orItsMessage)
  }))

test('messages mean the same however they are batched', () =>
  check(fc.array(noise), anyOptions, async (messages, options) => {
    const read = (blocks) =>
      readBlocks(blocks, options).then(({ deltas, rejected }) => ({ deltas, rejected }), orItsMessage)
    const singly = messages.map((message, index) => ({ ...objectBlock([message]), firstRecord: index + 1 }))
    expect(await read(singly)).toEqual(await read([objectBlock(messages)]))
  }))

test('records mean the same in one message as in many', () =>
  check(fc.array(fc.oneof(jsonRecord, damaged), { minLength: 1, maxLength: 8 }), async (records) => {
    const lines = [LESSON[0], ...records]
    const { deltas } = await readValues(lines.flatMap(parsedOrNothing))
    const valid = lines.filter((line) => parsedOrNothing(line).length > 0)
    for (const message of [lines.join('\n'), `[${valid.join(',\n')}]`]) {
      expect((await readValues([Buffer.from(message)])).deltas).toEqual(deltas)
    }
  }))

test('a decimal is the number that its digits and scale say', () =>
  check(fc.bigInt(-(10n ** 18n), 10n ** 18n), fc.integer({ min: -3, max: 25 }), async (digits, scale) => {
    const bytes = Buffer.alloc(8)
    bytes.writeBigInt64BE(digits)
    const { deltas } = await readValues([{ src: 1, dst: 2, weight: { scale, value: bytes.toString('base64') } }])
    expect(deltas[0].weight).toBe(Number(`${digits}e${-scale}`))
  }))
