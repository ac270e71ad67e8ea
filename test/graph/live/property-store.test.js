import { deepStrictEqual, strictEqual } from 'node:assert'
import { expect, test } from 'vitest'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { Memory, Table } from '#dist/graph/live/storage/memory.js'
import { PropertyStore } from '#dist/graph/live/storage/property-store.js'
import { randomNumbers, randomProperties, times } from './support.js'

/** Passes rows through a store that keeps the last `window`, and checks each as it leaves. */
function churn({ rows, window, propertiesAt, check = () => {} }) {
  const table = new Table(new Memory(Number.POSITIVE_INFINITY))
  const [store, block, held, used] = [new PropertyStore(table), new DeltaBlock(), [], []]
  for (let from = 0; from < rows; from += 100) {
    const all = times(100, (at) => propertiesAt(from + at))
    block.clear()
    for (const props of all) block.setProperties(block.push(0, 1, 2), props)
    held.push({ all, records: Int32Array.from(all, () => table.allocate()) })
    store.setAll(held.at(-1).records, block, 0, 100)
    used.push(table.memory.used)
    if (held.length * 100 <= window) continue
    const oldest = held.shift()
    for (const [at, record] of oldest.records.entries()) {
      deepStrictEqual(store.get(record), oldest.all[at])
      check(store, record, oldest.all[at])
      table.release(record)
    }
    store.deleteAll(oldest.records, 100)
  }
  return { store, used }
}

test('properties of changing types come back whole, in order, and one at a time', () => {
  const random = randomNumbers(1)
  const check = (store, record, props) => {
    deepStrictEqual(Object.keys(store.get(record)), Object.keys(props))
    deepStrictEqual([store.valueAt(record, ['a']), store.valueAt(record, ['b', 'a'])], [props.a, props.b?.a])
    strictEqual(store.valueAt(record, ['toString']), undefined)
  }
  churn({ rows: 6000, window: 2000, propertiesAt: () => randomProperties(random), check })
})

test('dictionaries and columns forget what has gone, with distinct texts and ever new keys', () => {
  const propertiesAt = (at) => ({
    text: `t${at}!`,
    phase: at % 4000 < 2000 ? at : `p${at >> 6}`,
    [`often${at >> 9}`]: 0,
    [`once${at}`]: true,
  })
  const { store, used } = churn({ rows: 24_000, window: 500, propertiesAt })
  expect(Math.max(...used.slice(140))).toBeLessThan(1.2 * Math.max(...used.slice(0, 100)))
  expect(store.columns.filter((column) => column?.uses).map(({ path }) => path[0])).toContain('often46')
})

test('codes widen as a dictionary grows', () => {
  const { store } = churn({ rows: 67_000, window: 66_000, propertiesAt: (at) => ({ text: `t${at}` }) })
  expect(store.columns[0].dictionary.size).toBe(66_000)
})
