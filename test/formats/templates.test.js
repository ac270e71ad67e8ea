import { inspect } from 'node:util'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { decodeText } from '#dist/core/util/encoding.js'
import { parseExactly } from '#dist/formats/json/exact-json.js'
import { JsonValues } from '#dist/formats/json/json-values.js'
import { ObjectReader } from '#dist/formats/json/object-reader.js'
import { Slots } from '#dist/formats/json/slots.js'
import { TemplateSet } from '#dist/formats/json/template-set.js'
import { readBlocks, readValues } from '../support/edges.js'

const RUNS = {
  seed: Number(process.env.TIDEGRAPH_TEST_SEED ?? 8),
  numRuns: Number(process.env.TIDEGRAPH_TEST_RUNS ?? 150),
}
const UUID = '15f21a60-9c1e-4b7d-a3f0-20776095abcd'

/** In Latin-1, so that each character is one byte and the text can be invalid UTF-8. */
const utf8 = (text) => Buffer.from(text).toString('latin1')
const STRINGS = [
  ...['', ' ', ' a', 'a', '7', '007', '-0', '12.09', '1,5', '1,234', '1e3', '!#~\x7f', 'x'.repeat(1100)],
  ...[UUID, UUID.toUpperCase(), `user_${UUID}`, UUID.replace('f', 'g'), 'pay_0123456789abcdef'],
  ...['\\n', 'a\\"b', 'abcd\\\\', '\\u0041', '\\ud800', '\\x', '\t', 'abcdefg\x1f', 'a","b":"c', '{', '}', ']'],
  ...[utf8('é'), utf8('abcde😀'), utf8('１２'), utf8('é\\n'), 'M\xfcller', 'abc\xc3', '\xed\xa0\x80'],
  ...['add', 'remove', 'Delete', 'upsertVertex', 'removeVertex', 'c', 'true'],
  ...['2024-01-31T10:00:00Z', '2024-01-31 10:00:00.123456+01:00', '2024-02-30T10:00:00Z', '2999-01-01T00:00:00Z'],
  ...['31/01/2024', '01/02/2024', '1700000000', '1700000000123456789'],
].map((text) => `"${text}"`)
const BARE = [
  ...[
    '0',
    '-0',
    '7',
    '-7',
    '07',
    '-07',
    '1.0',
    '1.50',
    '0.1',
    '-0.0',
    '1.',
    '.5',
    '-',
    '1.2.3',
    '+1',
    '1e2',
    '1E-2',
    '1e',
  ],
  ...['1e999', '999999999999999', '9007199254740991', '9007199254740993', '-12345678901234567890', '1700000000.5'],
  ...[
    '0.30000000000000004',
    '0.1234567890123456789',
    '123456789012.3456',
    '1700000000123456789',
    '01234567890123456789',
  ],
  ...[
    'null',
    'true',
    'false',
    'nul',
    'truer',
    'NaN',
    '',
    '{}',
    '{"id":"a"}',
    '{"id":1,"id":2}',
    '{"__proto__":{"id":1}}',
  ],
  ...['[]', '[1, "]" ]', '[9007199254740993]', '[[[1]]]', '[{"__proto__":1}]', '[1,]', '[1}', '["\xff"]', '["a","b"]'],
]
/** `S` is usually an id, `N` a number and `T` a time. */
const FORMS = [
  '{"src":S,"dst":S}',
  '{"op":"add","op2":S,"src":S,"dst":S,"id":S}',
  '{"op":O,"id":S,"src":S,"dst":S,"weight":N,"time":T}',
  '{"op":O,"id":S}',
  '{"id":S,"time":T,"from":S,"to":S,"amount":N,"currency":S}',
  '{"id":S,"time":T,"payer":{"id":S},"payee":{"id":S},"amount":N}',
  '{"id":S,"time":T,"payer":{"id":S,"device":S},"payee":{"id":S},"amount":N,"meta":{"a":{"b":S,"c":{}},"2":N}}',
  '{"id":S,"time":T,"payer":S,"payee":{"id":S},"amount":N}',
  '{"src":S,"dst":S,"kind":S,"props":{"kind":N,"amount":N}}',
  '{"src":S,"dst":S,"props":{}}',
  '{"src":S,"dst":S,"props":S}',
  '{"src":S,"dst":S,"src":S}',
  '{"src":S,"dst":S,"\\u0073rc":S}',
  '{"\\u0073rc":S,"dst":S,"9":N,"1":N,"":S,"constructor":S}',
  '{"src":S,"dst":S,"__proto__":S}',
  utf8('{"src":S,"dst":S,"größe":N}'),
  '{"src":S,"dst":S,"gr\xf6\xdfe":N}',
  '{"src":S,"dst":S,"__deleted":S}',
  '{"op":"c","before":null,"after":{"id":S,"src":S,"dst":S}}',
  '{"schema":N,"payload":{"src":S,"dst":S}}',
  '{"src":S,"dst":S},',
]
const USUAL = {
  S: [`"${UUID}"`, '"a"', '12'],
  N: ['12.09', '"3.50"'],
  T: ['"2024-01-31T10:00:00.250Z"', '1700000000'],
  O: ['"add"', '"remove"'],
}
const ODD = [...STRINGS, ...BARE]
const SPACINGS = [(form) => form, (form) => form.replace(/[:,]/g, '$& '), (form) => form.replace(/[{}:,]/g, ' $&\t')]
const DAMAGE = ['', '"', ',', ':', '}', '{', '\\', '0', ' ', '\0', '\x80']

/** Records of a few forms, so that templates are learned and then meet odd values and damage. */
const streams = fc.integer().map((seed) => {
  let state = seed
  const below = (count) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) | 0
    return Math.floor(((state >>> 0) / 2 ** 32) * count)
  }
  const pick = (choices) => choices[below(choices.length)]
  const forms = Array.from({ length: 3 }, () => pick(SPACINGS)(pick(FORMS)))
  return Array.from({ length: 60 }, () => {
    const text = pick(forms).replace(/\b[SNTO]\b/g, (kind) => pick(below(6) === 0 ? ODD : USUAL[kind]))
    const at = 1 + below(text.length)
    return below(8) === 0 ? text.slice(0, at) + pick(DAMAGE) + text.slice(at + below(3)) : text
  })
})

/** With nothing between the records, so that a read past the end of one would find the next. */
function blockOf(records) {
  const ends = new Int32Array(records.length)
  records.reduce((end, record, index) => (ends[index] = end + record.length), 0)
  const starts = ends.map((end, index) => end - records[index].length)
  const bytes = Buffer.from(records.join(''), 'latin1')
  return { kind: 'lines', count: records.length, bytes, starts, ends, origin: 'fuzz', firstLine: 1 }
}

/** Counts the records that match a template, and can turn templates off. */
function watchTemplates() {
  const { match } = TemplateSet.prototype
  const watch = { isOn: true, matches: 0 }
  TemplateSet.prototype.match = function (...record) {
    const target = watch.isOn ? match.apply(this, record) : undefined
    if (target) watch.matches++
    return target
  }
  onTestFinished(() => Object.assign(TemplateSet.prototype, { match }))
  return watch
}

const NESTED = { srcField: 'payer.id', dstField: 'payee.id', weightField: 'amount' }
const anyOptions = fc.constantFrom(
  {},
  { weightField: 'amount', weighted: true, window: '1d' },
  NESTED,
  { ...NESTED, properties: false, srcPrefix: 'p:', maxJsonDepth: 3 },
  { ignoreIds: ['a'], timeUnit: 'ms', decimal: ',', maxIdBytes: 36 },
  { vertices: true },
)

test('templates give the deltas, bad records and messages that plain parsing gives', async () => {
  const watch = watchTemplates()
  const read = async (records, options, isOn) => {
    watch.isOn = isOn
    const outcome = await readBlocks([blockOf(records)], { format: 'json', ...options }).catch((error) => ({ error }))
    // As text too, since equality overlooks the order of keys.
    return { ...outcome, reader: outcome.reader?.state(), order: JSON.stringify(outcome.deltas) }
  }
  const property = fc.asyncProperty(streams, anyOptions, async (records, options) => {
    expect(await read(records, options, true)).toEqual(await read(records, options, false))
  })
  await fc.assert(property, RUNS)
  expect(watch.matches).toBeGreaterThan(10 * RUNS.numRuns)
})

test('values built from templates are those of plain parsing', () => {
  const watch = watchTemplates()
  const outcomeOf = (parse) => {
    try {
      const value = parse()
      return [value, JSON.stringify(value)]
    } catch (error) {
      return error.name
    }
  }
  const property = fc.property(streams, (records) => {
    const { bytes, starts, ends } = blockOf(records)
    const values = new JsonValues()
    const all = (parse) => records.map((_, index) => outcomeOf(() => parse(starts[index], ends[index])))
    expect(all((start, end) => values.at(bytes, start, end))).toEqual(
      all((start, end) => parseExactly(decodeText(bytes, start, end))),
    )
  })
  fc.assert(property, RUNS)
  expect(watch.matches).toBeGreaterThan(10 * RUNS.numRuns)
})

test("a program's objects give the same deltas, bad records and messages through slots as without", async () => {
  const fill = vi.spyOn(Slots.prototype, 'fill')
  onTestFinished(() => fill.mockRestore())
  const NO_JSON = [undefined, Number.NaN, -Infinity, 7n, new Date(1e12), Buffer.from('a'), () => 1, 'x'.repeat(5000)]
  const objectsOf = (records) =>
    records.flatMap((text, at) => {
      try {
        const value = JSON.parse(Buffer.from(text, 'latin1').toString())
        const keys = Object.keys(value)
        return at % 5 > 0 ? value : { ...value, [keys[text.length % keys.length]]: NO_JSON[at % NO_JSON.length] }
      } catch {
        return []
      }
    })
  const read = async (values, options) => {
    const outcome = await readValues(values, options).catch((error) => ({ error }))
    return { ...outcome, reader: outcome.reader?.state(), order: inspect(outcome.deltas, { depth: null }) }
  }
  let filled = 0
  const property = fc.asyncProperty(streams.map(objectsOf), anyOptions, async (values, options) => {
    fill.mockReset()
    const quick = await read(values, options)
    filled += fill.mock.results.filter(({ value }) => value).length
    fill.mockReturnValue(false)
    expect(quick).toEqual(await read(values, options))
  })
  await fc.assert(property, RUNS)
  expect(filled).toBeGreaterThan(5 * RUNS.numRuns)
})

test('an edge keeps the props that a getter of its class gives', async () => {
  class Edge {
    src = 'a'
    dst = 'b'
    get props() {
      return { kind: 'card' }
    }
  }
  const plain = await readValues([{ src: 'a', dst: 'b', props: { kind: 'card' } }])
  expect((await readValues([new Edge()])).deltas).toEqual(plain.deltas)
})

test('keys that look like code stay keys', () => {
  const values = new JsonValues()
  const text = JSON.stringify({ '"}+(()=>{throw 1})()+{"': 1, '\\': { '\u2028`\ud800': 2 }, 1: 3 })
  for (const _ of [1, 2]) expect(values.at(Buffer.from(text), 0, Buffer.byteLength(text))).toEqual(JSON.parse(text))
})

test('exact parsing accepts what JSON.parse accepts, and changes only large integers', () => {
  for (const text of [...ODD, '{12345678901234567890:1}', '{12345678901234567890 :1}']) {
    const parsed = (parse) => {
      try {
        return JSON.stringify(parse(text), (_, value) => (/^-?\d{16,}$/.test(value) ? Number(value) : value))
      } catch {
        return 'invalid'
      }
    }
    expect(parsed(parseExactly), text).toBe(parsed(JSON.parse))
  }
  expect(parseExactly('[9007199254740993,9007199254740991]')).toEqual(['9007199254740993', 9007199254740991])
})

test('nested payments of several forms make no object after the first of each form', async () => {
  const readObject = vi.spyOn(ObjectReader.prototype, 'readObject')
  onTestFinished(() => readObject.mockRestore())
  const payment = (at) => ({
    payer: { id: `user_${UUID}`, ...(at % 2 && { device: 'd' }) },
    payee: { id: at },
    amount: `${at}.25`,
    card: { tags: [at], valid: at % 3 ? true : null },
  })
  const records = Array.from({ length: 100 }, (_, at) => JSON.stringify(payment(at)))
  const { deltas } = await readBlocks([blockOf(records)], NESTED)
  expect(deltas).toEqual(
    records.map((_, at) => ({
      src: `user_${UUID}`,
      dst: `${at}`,
      weight: at + 0.25,
      props: { card: payment(at).card },
    })),
  )
  expect(readObject).toHaveBeenCalledTimes(2)
})

test('after keys that never repeat, a form that does is still learned', () => {
  const watch = watchTemplates()
  const values = new JsonValues()
  const parse = (text) => values.at(Buffer.from(text), 0, text.length)
  const others = Array.from({ length: 30 }, (_, at) => `"f${at}":1`)
  for (let at = 0; at < 500; at++) parse(`{"key${at}":1,${others}}`)
  for (let at = 0; at < 20_000; at++) parse(`{"id":${at},${others}}`)
  expect(watch.matches).toBeGreaterThan(10_000)
})
