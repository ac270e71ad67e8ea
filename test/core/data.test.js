import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { decodeValue, encodeValue } from '#dist/core/data/codec.js'
import { copyValue } from '#dist/core/data/copy.js'
import { KeyMap } from '#dist/core/data/key-map.js'
import { compareKeys, fingerprintOf, hashKey, keysEqual } from '#dist/core/data/keys.js'
import { sizeOfChunk } from '#dist/core/data/size.js'
import { CombinerTable } from '#dist/core/shuffle/combiner-table.js'
import { EVERY_KIND } from '../fixtures/core/every-kind.js'

const anything = fc.anything({
  withBigInt: true,
  withDate: true,
  withMap: true,
  withSet: true,
  withTypedArray: true,
  withNullPrototype: true,
  stringUnit: 'binary',
})

describe('the value format', () => {
  test('gives back any value exactly, as a copy does', () => {
    const property = fc.property(anything, (value) => {
      expect(fc.stringify(decodeValue(encodeValue(value)))).toBe(fc.stringify(value))
      expect(fc.stringify(copyValue(value))).toBe(fc.stringify(value))
    })
    fc.assert(property, { seed: 1, numRuns: 500 })
  })

  test('reads and writes version 1', () => {
    const stored = readFileSync(new URL('../fixtures/core/value-v1.bin', import.meta.url))
    expect(decodeValue(stored)).toEqual(EVERY_KIND)
    expect(stored.equals(encodeValue(EVERY_KIND))).toBe(true)
  })

  test('keeps cycles, and a field called __proto__', () => {
    const ring = { when: new Date(5), next: [JSON.parse('{"__proto__":{"admin":true}}')] }
    ring.next.push(ring)
    for (const copy of [decodeValue(encodeValue(ring)), copyValue(ring)]) {
      expect(copy.next[1]).toBe(copy)
      expect([copy.next[0].admin, Object.keys(copy.next[0])]).toEqual([undefined, ['__proto__']])
    }
  })

  test('refuses code, a newer version and bytes cut short', () => {
    expect(() => encodeValue({ f() {} })).toThrow('A function cannot be serialised')
    expect(() => encodeValue(new (class Point {})())).toThrow('A Point cannot be serialised')
    expect(() => decodeValue(Uint8Array.of(130, 1))).toThrow('version 2 of the value format')
    const bytes = encodeValue(EVERY_KIND)
    for (let length = 0; length < bytes.length; length++) {
      expect(() => decodeValue(bytes.subarray(0, length))).toThrow('damaged')
    }
  })
})

describe('keys', () => {
  test('hash as they always have', () => {
    expect(['a', 7, 0.5, 7n, [1, 'b'], { x: 1 }].map(hashKey)).toMatchInlineSnapshot(`
      [
        444641715,
        415870660,
        722473890,
        -757418073,
        13669156,
        -231625811,
      ]
    `)
  })

  test.each([
    [0, -0],
    [Number.NaN, 0 / 0],
    [
      { a: 1, b: [2n] },
      { b: [2n], a: 1 },
    ],
    [new Date(9), new Date(9)],
    [Buffer.from('k'), Buffer.from('k')],
  ])('%o equals %o', (a, b) => {
    expect([keysEqual(a, b), compareKeys(a, b), hashKey(a)]).toEqual([true, 0, hashKey(b)])
  })

  test('are ordered within and between kinds', () => {
    const ordered = [
      null,
      false,
      true,
      -Infinity,
      2,
      3n,
      10,
      Number.NaN,
      '10',
      '2',
      new Date(0),
      [1],
      [1, 12],
      [11, 2],
      { a: 1 },
    ]
    for (const [i, a] of ordered.entries()) {
      for (const [j, b] of ordered.entries()) {
        expect([Math.sign(compareKeys(a, b)), keysEqual(a, b)]).toEqual([Math.sign(i - j), i === j])
      }
    }
  })

  test('of up to three ASCII characters never share a hash, which fingerprints rely on', () => {
    for (const length of [1, 2, 3]) {
      const textOf = (n) => String.fromCharCode(n & 127, (n >> 7) & 127, n >> 14).slice(0, length)
      const hashes = new Int32Array(128 ** length).map((_, n) => hashKey(textOf(n))).sort()
      expect(hashes.some((hash, i) => hash === hashes[i - 1])).toBe(false)
    }
    expect(['eightchr', 'é', 0.5, 1n, [1]].map(fingerprintOf)).toEqual([0, 0, 0, 0, 0])
  })

  test('that share a hash are kept apart', () => {
    const colliding = [
      ['costarring', 'liquid'],
      ['declinate', 'macallums'],
    ]
    const table = new CombinerTable(false)
    for (const [a, b] of colliding) {
      expect(hashKey(a)).toBe(hashKey(b))
      for (const key of [a, b, a, b, b]) table.insert([[key, 1]], Number, (x, y) => x + y)
    }
    expect(table.map.values).toEqual([2, 3, 2, 3])
  })

  test('a KeyMap agrees with a Map through additions and deletions', () => {
    const property = fc.property(
      fc.array(fc.tuple(fc.boolean(), fc.nat(80)), { maxLength: 600, size: 'max' }),
      (steps) => {
        const [map, model] = [new KeyMap(), new Map()]
        for (const [step, [adds, key]] of steps.entries()) {
          if (adds) map.set([key], step) && model.set(key, step)
          else if (map.delete([key]) !== model.delete(key)) return false
        }
        expect(new Map([...map].map(([[key], value]) => [key, value]))).toEqual(model)
        return steps.every(([, key]) => map.get([key]) === model.get(key))
      },
    )
    fc.assert(property, { seed: 2 })
  })
})

test('size estimates see the typed arrays in a block', () => {
  const size = sizeOfChunk([
    { count: 3, columns: { src: new Int32Array(1e6), bytes: Buffer.alloc(1e6) } },
    [1, 'small'],
  ])
  expect(size).toBeGreaterThan(5e6)
  expect(size).toBeLessThan(5.01e6)
})
