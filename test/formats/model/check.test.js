import { readFileSync } from 'node:fs'
import Ajv from 'ajv'
import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { checkModel } from '#dist/formats/model/check-model.js'

const jsonAt = (path) => JSON.parse(readFileSync(new URL(`../../../${path}`, import.meta.url), 'utf8'))
const user = { kind: 'User', field: 'user' }
const edge = { kind: 'PAID', src: user, dst: { kind: 'User', field: 'to' } }

function mistakesIn(model) {
  try {
    checkModel(model)
    return ''
  } catch (error) {
    expect(error.code).toBe('BAD_ARGUMENT')
    return error.message
  }
}

test('every mistake is named at once, with its place and the nearest name', () => {
  const edges = [edge, { ...edge, wieght: 'amount', src: { kind: 'User' }, when: { amount: { gte: '5' } } }]
  expect(mistakesIn({ edges, vertices: [{ ...user, props: { age: 'numbr' } }] }).split('\n  ')).toEqual([
    'The model has 4 mistakes:',
    'edges[1].src.field is missing',
    'edges[1].wieght is unknown. Did you mean weight?',
    'edges[1].when.amount.gte must be a number, not "5"',
    'vertices[0].props.age is "numbr", which is no type. Did you mean number?',
  ])
})

test.each([
  [{}, 'it has no rule in edges or vertices'],
  ['model.json', 'it must be an object with edges or vertices, not "model.json"'],
  [{ edges: [edge, { ...edge, window: '1d' }, { ...edge, window: '2d' }] }, 'edges[2].window differs from edges[1]'],
  [
    {
      edges: [
        { ...edge, simple: true },
        { ...edge, simple: false },
      ],
    },
    'edges[1].simple differs from edges[0]',
  ],
  [{ edges: [{ ...edge, props: ['card', 'card.land'] }] }, 'edges[0] gives the property "card" twice'],
  [{ vertices: [{ ...user, props: ['a'], set: { a: 1 } }] }, 'vertices[0] gives the property "a" twice'],
  [{ edges: [{ ...edge, when: { a: { gt: 5, lte: 5 } } }] }, 'edges[0].when.a has bounds that no number is within'],
])('toGraph refuses %j', (model, message) => {
  expect(() => new StreamingContext().queueStream([]).toGraph({ model })).toThrow(message)
})

test.each([{ srcField: 'a' }, { timeField: 'a' }, { dstPrefix: 'a' }, { properties: false }, { format: 'debezium' }])(
  'a model does not go with %j',
  (options) => {
    const stream = new StreamingContext().queueStream([])
    expect(() => stream.toGraph({ model: { edges: [edge] }, ...options })).toThrow(
      new RegExp(`^${Object.keys(options)[0]}.* does not go with model`),
    )
  },
)

test('the JSON Schema and the checker agree on every change to any part of a whole model', () => {
  const isValid = new Ajv({ allowUnionTypes: true }).compile(jsonAt('model.schema.json'))
  const condition = { a: 'x', b: [1, null], c: { gte: 2, gt: 1 }, d: { lte: 9, lt: 10 } }
  const rule = { when: condition, remove: { a: true }, each: 'items', set: { s: 1 } }
  const end = { kind: 'Device', field: ['make', 'serial'], ignore: ['unknown', 0] }
  const own = { id: 'id', weight: 'amount', time: 'at', window: '90d', simple: true, props: ['p'] }
  const whole = {
    ...{ $schema: 'model.schema.json', time: 'at' },
    edges: [{ ...edge, ...rule, ...own, dst: end }],
    vertices: [{ ...end, ...rule, props: { q: 'time' } }],
  }
  const texts = ['', 'x', 'a:b', 'none', '0s', '1.5 h', '7 days', 'number', 'x'.repeat(201)]
  const others = [
    undefined,
    null,
    true,
    0,
    0.5,
    3,
    ...texts,
    [],
    ['y'],
    [''],
    [[]],
    [2],
    {},
    { gte: 1 },
    { z: 'string' },
  ]
  function* changesOf(value) {
    yield* others
    if (Object(value) !== value) return
    if (!Array.isArray(value))
      yield* [
        { ...value, extra: 'string' },
        { ...value, '': 'string' },
      ]
    for (const key of Object.keys(value)) {
      for (const part of changesOf(value[key])) yield Object.assign(structuredClone(value), { [key]: part })
    }
  }
  const models = [whole, jsonAt('bench/support/payments-model.json'), { edges: [] }, ...changesOf(whole)]
  const verdicts = JSON.parse(JSON.stringify(models)).map((model) => ({ model, mistakes: mistakesIn(model) }))
  expect(verdicts.filter(({ model, mistakes }) => isValid(model) !== (mistakes === ''))).toEqual([])
  expect(verdicts.slice(0, 2).map(({ mistakes }) => mistakes)).toEqual(['', ''])
  expect(verdicts.filter(({ mistakes }) => mistakes === '').length).toBeGreaterThan(200)
  expect(verdicts.filter(({ mistakes }) => mistakes !== '').length).toBeGreaterThan(500)
})
