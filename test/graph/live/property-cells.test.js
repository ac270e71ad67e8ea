import { deepStrictEqual, strictEqual } from 'node:assert'
import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { decodeProperties, encodeProperties } from '#dist/graph/live/storage/properties.js'
import { randomNumbers, randomProperties, times } from './support.js'

test('properties come back from a block, and from its copy on another thread, as they do from MessagePack', () => {
  const random = randomNumbers(1)
  const block = new DeltaBlock()
  const all = times(2000, () => (random(5) === 0 ? undefined : randomProperties(random)))
  all.push(
    JSON.parse('{"__proto__":{"a":1}}'),
    { zero: -0, none: undefined, half: '\ud83c' },
    new (class A {
      b = 1
    })(),
  )
  for (const props of all) {
    const row = block.push(0, 1, 2)
    if (props) block.setProperties(row, props)
  }
  const copy = new DeltaBlock().borrow(structuredClone(block.columns()))
  for (const [row, props] of all.entries()) {
    const expected = props && decodeProperties(encodeProperties(props))
    deepStrictEqual(block.propertiesAt(row), expected)
    // Unlike the comparison above, this sees the order of keys.
    strictEqual(inspect(copy.propertiesAt(row), { depth: 9 }), inspect(expected, { depth: 9 }))
  }
})

test('a parser writes cells by path, a repeated key keeps its place, and a bad record is taken back', () => {
  const block = new DeltaBlock()
  const { properties } = block
  const [amount, country, proto] = [['amount'], ['card', 'country'], ['__proto__', 'x']].map((path) =>
    properties.field(path),
  )
  properties.setNumber(block.push(0, 1, 2), country, 1)
  block.truncate(0)
  const row = block.push(0, 1, 2)
  properties.setNumber(row, amount, 5)
  properties.setText(row, country, Buffer.from('"007"'), 1, 4)
  properties.setText(row, amount, Buffer.from('12'), 0, 2)
  properties.setValue(row, proto, null)
  expect(JSON.stringify(block.propertiesAt(row))).toBe('{"amount":"12","card":{"country":"007"},"__proto_":{"x":null}}')
  expect(block.propertiesAt(block.push(0, 1, 2))).toBeUndefined()
})
