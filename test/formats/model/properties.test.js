import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { EdgeReader } from '#dist/formats/edge-reader.js'
import { ModelReader } from '#dist/formats/model/model-reader.js'
import { BlockParser } from '#dist/formats/parser-worker/block-parser.js'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { ARRIVAL, deltasOf, kafkaRecord, listeningContext, messageBlock, objectBlock } from '../../support/edges.js'
import { interpret } from './plain-model.js'

const UUID = '15f21a60-0b1c-4d2e-a3f4-5a6b7c8d9e0f'
const one = fc.constantFrom
const some = (parts, required = []) => fc.record(parts, { requiredKeys: required, noNullPrototype: true })

const id = one(1, 2, '2', 'é', 'a"b', 'x,y', UUID, UUID.toUpperCase(), 'd-1d765c8b', 'unknown', null, '')
const ids = fc.oneof(id, id, fc.array(id, { maxLength: 3 }))
const FLAT = {
  ...{ from: id, to: id, device: id, key: one('e1', 7, UUID, null) },
  type: one('pay', 'login', 'undo', 5, true, null),
  amount: one(5, 12.5, 100, '99.5', -3, 0, 7, 8, null, 'much'),
  at: one('2025-03-01T10:00:00Z', '2025-03-02T10:00:00.250+01:00', '2025-03-03', null),
  note: one('EUR', 'a longer "note"', '', null),
  ok: one(true, false, 'true', null),
}
const NESTED = {
  ...FLAT,
  to: ids,
  type: fc.oneof(FLAT.type, FLAT.type, one([], ['undo', 'pay'])),
  user: fc.oneof(some({ id: ids, card: some({ land: FLAT.note }) }), one(null)),
  items: fc.oneof(fc.array(some({ to: id, key: FLAT.key, amount: FLAT.amount }), { maxLength: 3 }), one(null)),
}

const condition = some({
  type: one('pay', ['pay', 'login'], 'undo', 5, '5', true, null, ['undo', null]),
  amount: one({ gte: 5 }, { gt: 5, lte: 100 }, { lt: 12.5 }),
})

function models(isNested) {
  const paths = isNested ? ['user.id', ['user.id', 'to']] : []
  const field = one('from', 'to', 'device', ['from', 'device'], ...paths)
  const end = { kind: one('User', 'Gerät'), field, ignore: one(['unknown'], [2, 'é']) }
  const typed = [{ note: 'string', amount: 'number', ok: 'boolean', at: 'time' }, { amount: 'string' }]
  const rule = {
    ...{ when: condition, remove: condition, set: one({ flagged: true }, { tier: 2, by: 'rule' }) },
    props: one(
      ['note'],
      ...typed,
      ...(isNested
        ? [
            ['amount', 'ok', 'user.card'],
            ['user.id', 'to'],
          ]
        : []),
    ),
    ...(isNested && { each: one(undefined, undefined, 'items') }),
  }
  const ends = { src: some(end, ['kind', 'field']), dst: some(end, ['kind', 'field']) }
  const edge = some({ ...ends, ...rule, id: one('key'), weight: one('amount'), time: one('at') }, ['src', 'dst'])
  const edges = fc.array(edge, { minLength: 1, maxLength: 3 })
  const vertices = fc.array(some({ ...end, ...rule }, ['kind', 'field']), { maxLength: 1 })
  const named = edges.map((rules) => rules.map((rule, index) => ({ kind: `K${index}`, ...rule })))
  return some({ time: one('at'), edges: named, vertices }, ['edges', 'vertices'])
}

const messagesOf = (values) => messageBlock(values.map((value) => kafkaRecord(value)))

/** In two blocks, the second of which a parser's copy of the reader reads if it will. */
function read(model, blocks) {
  const reader = new EdgeReader({ model }, listeningContext().logger)
  const into = new DeltaBlock()
  const result = { deltas: [], bad: 0, unmatched: 0 }
  for (const [index, block] of blocks.entries()) {
    const parser = index > 0 ? new BlockParser(structuredClone(reader.parserConfig()), into) : undefined
    if (parser?.read(block, ARRIVAL)) {
      result.bad += parser.parsed.rejected.length
      result.unmatched += parser.parsed.unmatched
    } else {
      into.clear()
      reader.read(block, into, ARRIVAL, () => result.bad++)
      result.unmatched += reader.unmatched
    }
    result.deltas.push(...deltasOf(into))
  }
  return result
}

const RUNS = { seed: 21, numRuns: 300 }
const eventsOf = (event) => fc.array(event, { minLength: 4, maxLength: 12 }).map((events) => [...events, ...events])

test('JSON by its templates, and objects, give what a plain interpretation gives', () => {
  const bySlots = vi.spyOn(ModelReader.prototype, 'readSlots')
  let deltas = 0
  const property = fc.property(models(true), eventsOf(some(NESTED, ['from', 'to'])), (model, events) => {
    const expected = interpret(model, [...events, ...events])
    expect(read(model, [messagesOf(events), messagesOf(events)])).toEqual(expected)
    expect(read(model, [objectBlock(events), objectBlock(events)])).toEqual(expected)
    deltas += expected.deltas.length
  })
  fc.assert(property, RUNS)
  expect(bySlots.mock.calls.length).toBeGreaterThan(3000)
  expect(deltas).toBeGreaterThan(2000)
  bySlots.mockRestore()
})

test('CSV gives what a plain interpretation gives', () => {
  const names = Object.keys(FLAT)
  const cell = (value) => (/[",]/.test(value) ? `"${value.replaceAll('"', '""')}"` : String(value ?? ''))
  const property = fc.property(models(false), eventsOf(some(FLAT, names)), (model, events) => {
    const rows = events.map((event) => names.map((name) => cell(event[name])).join(','))
    const blocks = [messagesOf([names.join(','), ...rows]), messagesOf(rows)]
    expect(read(model, blocks)).toEqual(interpret(model, [...events, ...events]))
  })
  fc.assert(property, RUNS)
})
