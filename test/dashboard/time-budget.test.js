import { expect, test } from 'vitest'
import { TimeBudget } from '#dist/dashboard/time-budget.js'

function busyFor(milliseconds) {
  const end = performance.now() + milliseconds
  while (performance.now() < end);
}

test('work beyond the burst waits until its share has accrued', async () => {
  const budget = new TimeBudget(0.1, 20)
  const start = performance.now()
  await budget.charge(async () => busyFor(40))
  await budget.inTurn(async () => {})
  // A timer may fire a millisecond early.
  expect(performance.now() - start).toBeGreaterThan((40 - 20) / 0.1 - 2)
})

test('work that would wait too long, or behind too many, is refused at once', async () => {
  const spent = new TimeBudget(0.0001, 2)
  await spent.charge(async () => busyFor(5))
  await expect(spent.inTurn(async () => {})).rejects.toMatchObject({ code: 'DASHBOARD_BUSY' })

  const crowded = new TimeBudget(0.5, 1000)
  const outcomes = await Promise.allSettled(Array.from({ length: 70 }, () => crowded.inTurn(async () => {})))
  expect(outcomes.filter(({ status }) => status === 'rejected')).toHaveLength(6)
})
