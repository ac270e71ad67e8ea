import { expect, test } from 'vitest'
import { DeltaBlock } from '#dist/graph/live/deltas.js'
import { OrderedIds } from '#dist/graph/live/storage/id-table.js'
import { Memory, PAGE_BITS, Table } from '#dist/graph/live/storage/memory.js'
import { compareIds } from '../../support/plain-graph.js'
import { randomId, randomNumbers, times } from './support.js'

const random = randomNumbers(1)
const ids = [...new Set(times(6000, () => randomId(random)))]

test('an id of any shape comes back as it went in, and has one key however it was given', () => {
  const [block, other] = [new DeltaBlock(), new DeltaBlock()]
  const wordsOf = (make) => {
    block.words.fill(-1)
    block.clear()
    const key = make()
    return Number.isNaN(key)
      ? undefined
      : [block.idOf(key), block.hashOf(key), ...block.words.slice(0, block.wordCount)]
  }
  for (const id of ids) {
    const bytes = Buffer.from(`a1${id}f0`)
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    const expected = wordsOf(() => block.keyOf(id))
    const isUuid = [/[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8}$/, /[\dA-F]{8}(-[\dA-F]{4}){4}[\dA-F]{8}$/].some((form) =>
      form.test(id),
    )
    expect([
      expected[0],
      wordsOf(() => block.keyOfBytes(bytes, 2, bytes.length - 2)),
      wordsOf(() => block.copyKey(other.keyOf(id), other.words)),
      wordsOf(() => block.keyOfUuid(view, 2, bytes.length - 2)),
    ]).toEqual([id, expected, expected, isUuid && bytes.length <= 72 ? expected : undefined])
  }
})

test('short hex ids take few bytes, and are still found once longer ones have joined them', () => {
  const table = new Table(new Memory(Number.POSITIVE_INFINITY))
  const [stored, keys] = [new OrderedIds(table), new DeltaBlock()]
  table.include(2 ** PAGE_BITS - 100)
  const all = []
  for (const words of [1, 2, 3, 4]) {
    for (let at = 0; at < 200; at++) {
      const id = `d-${(0xa0000000 + 7919 * at).toString(16).repeat(words)}`
      all.push([stored.include(keys.keyOf(id), keys), id])
    }
    expect(stored.byteLength).toBe(all.length * (1 + 4 * words))
    expect(all.map(([row, id]) => [stored.find(keys.keyOf(id), keys), stored.idOf(row)])).toEqual(all)
  }
})

test('stored ids of every shape are found, read and ordered as their texts', () => {
  const table = new Table(new Memory(Number.POSITIVE_INFINITY))
  const [stored, keys] = [new OrderedIds(table), new DeltaBlock()]
  // Ids are kept in pages of rows, and these lie in two.
  table.include(2 ** PAGE_BITS - 3000)
  const rows = ids.map(() => table.allocate())
  for (const all of [ids.toReversed(), ids]) {
    for (const [at, id] of all.entries()) stored.add(rows[at], keys.keyOf(id), keys)
    expect(all.map((id) => stored.find(keys.keyOf(id), keys))).toEqual(rows)
    expect(rows.toSorted((a, b) => stored.compare(a, b)).map((row) => stored.idOf(row))).toEqual(
      ids.toSorted(compareIds),
    )
    for (const row of rows) stored.remove(row)
    expect(stored.byteLength).toBe(0)
  }
})
