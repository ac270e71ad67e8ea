import { expect, test } from 'vitest'
import { DriftSweep, SCALE_DRIFT } from '#dist/graph/live/output/drift-sweep.js'
import { randomNumbers, times } from './support.js'

test.each(times(5, (seed) => seed))('no vertex is left further than the drift from the scale, seed %i', (seed) => {
  const random = randomNumbers(seed)
  const sweep = new DriftSweep()
  const seenAt = times(50, () => 0)
  let [scale, worst] = [1, 0]
  for (let batch = 0; batch < 3000; batch++) {
    scale *= 1 + (random(200) - 80 - 10 * seed) * (random(40) === 0 ? 2e-5 : 1e-6)
    if (random(10) === 0) seenAt.push(scale)
    seenAt.fill(scale, ...sweep.next(scale, seenAt.length, false))
    worst = Math.max(worst, ...seenAt.map((seen) => Math.max(seen / scale, scale / seen) - 1))
  }
  expect(worst).toBeLessThanOrEqual(SCALE_DRIFT)
})

test('a steady drift is spread over the batches', () => {
  const sweep = new DriftSweep()
  const [first, ...others] = times(500, (batch) => sweep.next(1.00003 ** batch, 10_000, false))
  expect(first).toEqual([0, 10_000])
  expect(Math.max(...others.map(([from, to]) => to - from))).toBeLessThan(600)
})
