import { deepStrictEqual } from 'node:assert'
import { expect, test } from 'vitest'
import { ADD_EDGE, DeltaBlock } from '#dist/graph/live/deltas.js'
import { GraphStore } from '#dist/graph/live/graph-store.js'
import { settingsOf } from '#dist/graph/live/settings.js'
import { CENTS, FixedPointVector } from '#dist/graph/live/storage/fixed-point.js'
import { Memory } from '#dist/graph/live/storage/memory.js'
import { add, CheckedGraph, randomNumbers, times } from './support.js'

const DAY = 86_400_000

// The longer vector lies in shared memory, and turns to floats in place.
test.each([
  [50, -0],
  [50, 0.1 + 0.2],
  [50, 2 ** 31 / 100],
  [50, 5e-324],
  [150_000, 1 / 3],
])('%i sums of money take 4 bytes each, and stay as they were when %o joins them', (length, misfit) => {
  const memory = new Memory(Number.POSITIVE_INFINITY)
  const vector = new FixedPointVector(memory, CENTS)
  const sums = Float64Array.from({ length }, (_, at) => Math.imul(at, 0x9e3779b1) / 100)
  const read = () => sums.map((_, at) => vector.get(at))
  vector.growTo(length)
  for (const [at, sum] of sums.entries()) vector.set(at, sum)
  deepStrictEqual([read(), memory.used], [sums, 4 * length])
  sums[7] = misfit
  vector.set(7, misfit)
  deepStrictEqual([read(), memory.used], [sums, 8 * length])
})

test.each([
  [14, 4],
  [60, 8],
])('through a year, the times in a window of %i days stay exact in %i bytes', async (days, bytes) => {
  const random = randomNumbers(days)
  const checked = new CheckedGraph({ window: days * DAY })
  for (let day = 0; day < 365; day += 20) {
    const timeAt = (at) => Date.UTC(2026, 0) + (day + at) * DAY - random(DAY)
    await checked.batch(times(40, (at) => add(random(20), random(20), { time: timeAt(at >> 1) })))
  }
  expect(checked.graph.view(1).parts.store.records.expiryTimes.values.BYTES_PER_ELEMENT).toBe(bytes)
})

test('times take 4 bytes when high rows are filled first, as a snapshot fills them', () => {
  const { records } = new GraphStore(settingsOf({ window: '60d' }))
  const block = new DeltaBlock()
  const given = [30, 0, 15].map((day) => Date.UTC(2026, 0) + day * DAY)
  const rows = Int32Array.of(200_000, 5, 70_000)
  for (const time of given) block.setTime(block.push(ADD_EDGE, 1, 2), time)
  records.table.include(200_000)
  records.fill(rows, block, 0, rows.length)
  expect(Array.from(rows, (row) => records.timeOf(row))).toEqual(given)
  expect(records.expiryTimes.values.BYTES_PER_ELEMENT).toBe(4)
})
