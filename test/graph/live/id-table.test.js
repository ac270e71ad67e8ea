import { expect, test } from 'vitest'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { IdTable, STRIDE } from '#dist/graph/live/storage/id-table.js'
import { tagOf } from '#dist/graph/live/storage/id-tags.js'
import { Memory, Table } from '#dist/graph/live/storage/memory.js'
import { randomNumbers, times } from './support.js'

function emptyTable() {
  const table = new Table(new Memory(Number.POSITIVE_INFINITY))
  const [ids, keys, rows] = [new IdTable(table), new DeltaBlock(), new Map()]
  return {
    table,
    toggle(id) {
      if (rows.has(id)) {
        ids.remove(rows.get(id))
        table.release(rows.get(id))
        rows.delete(id)
      } else {
        rows.set(id, table.allocate())
        ids.add(rows.get(id), keys.keyOf(id), keys)
      }
    },
    check(wanted) {
      const column = Float64Array.from(wanted, (id) => keys.keyOf(id))
      const found = new Int32Array(wanted.length)
      ids.findAll(column, keys, 0, wanted.length, found)
      const expected = wanted.map((id) => rows.get(id) ?? 0)
      expect([[...found], Array.from(column, (key) => ids.find(key, keys))]).toEqual([expected, expected])
      keys.clear()
    },
  }
}

const KINDS = {
  'small integers': (number) => number,
  'integers of any size': (number) => [number, -number - 1, number * 1000, 2 ** 40 + number][number % 4],
  'texts of any length': (number) => `${'é'.repeat(number % 3)}${'x'.repeat(number % 7)}_${number.toString(36)}`,
  'both integers and texts': (number) => (number % 3 === 0 ? `v${number}` : number),
}

test.each(Object.keys(KINDS))('finds %s as a Map does, while they come and go', (kind) => {
  const random = randomNumbers(1)
  const { toggle, check } = emptyTable()
  for (let round = 1; round <= 60; round++) {
    const pick = () => KINDS[kind](random(50 * round))
    for (let change = 0; change < 100; change++) toggle(pick())
    check(times(STRIDE, pick))
  }
})

test('finds ids that crowd around one slot, while rows outgrow the bits that a slot has for them', () => {
  const random = randomNumbers(2)
  const crowd = times(100_000, (number) => -1 - number)
    .filter((id) => (tagOf(id) & 255) >= 254)
    .slice(0, STRIDE)
  const { table, toggle, check } = emptyTable()
  for (let round = 0; round < 40; round++) {
    table.include(table.end + 2 ** (round >> 1))
    for (let change = 0; change < 30; change++) toggle(crowd[random(STRIDE)])
    check(crowd)
  }
})

test('keeps apart two ids with one hash', () => {
  const keys = new DeltaBlock()
  const seen = new Map()
  let pair
  for (let number = 0; !pair; number++) {
    const id = `collides-${number}`
    keys.clear()
    const tag = tagOf(keys.keyOf(id), keys.words)
    if (seen.has(tag)) pair = [seen.get(tag), id]
    seen.set(tag, id)
  }
  const { toggle, check } = emptyTable()
  for (const id of [...pair, ...pair]) {
    toggle(id)
    check(pair)
  }
})
