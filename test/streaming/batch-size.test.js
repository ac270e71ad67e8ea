import { expect, test } from 'vitest'
import { AdaptiveBatchSize } from '#dist/streaming/engine/batch-size.js'

/** The size that it settles on under an endless backlog, with a one-second interval. */
function settle(costOf) {
  const size = new AdaptiveBatchSize(1000)
  for (let batch = 0; batch < 30; batch++) size.observe(size.records, costOf(size.records), false)
  return size.records
}

test.each([
  ['slow', 1, 1000],
  ['fast', 0.004, 250_000],
])('a %s job settles on what fits in the interval', (_, perRecord, fitting) => {
  expect(settle((records) => records * perRecord)).toBe(fitting)
})

test('a cost that no batch size lowers does not shrink batches to nothing', () => {
  expect(settle((records) => 3000 + records / 1000)).toBe(20_000)
})
