import { expect, test } from 'vitest'
import { MetricsHistory } from '#dist/dashboard/metrics-history.js'
import { summaryOf } from '../sinks/history.js'

const START = 1_800_000_000_000

test('the rate is that of the last seconds, and zero once the job is idle', () => {
  const history = new MetricsHistory()
  for (let n = 1; n <= 20; n++) history.addBatch(START + 1000 * n, summaryOf(n, { records: n <= 10 ? 7 : 500 }), [])
  expect(history.activity(START + 20_100).rate).toBe(500)
  expect(history.activity(START + 30_000).rate).toBe(0)
})

test('a backlog of quick batches shares points, and old points go', () => {
  const history = new MetricsHistory()
  for (let n = 1; n <= 20_000; n++) history.addBatch(START + 10 * n, summaryOf(n, { vertices: n }), [])
  const { time, rate, vertices, ms } = history.activity(START + 200_000).timeline
  expect([time.length, rate.at(-1), vertices.at(-1), ms.total.at(-1)]).toEqual([600, 1000, 20_000, 3])
})

test('risers are judged by their present rank against that of a minute ago', async () => {
  const history = new MetricsHistory()
  const rise = (seconds, id, from, to) => history.addBatch(START + 1000 * seconds, summaryOf(1), [{ id, from, to }])
  rise(0, 'long ago', 1, 50)
  rise(5, 'steady', 0, 2)
  rise(30, 'steady', 2, 3)
  rise(40, 'fell back', 5, 20)
  rise(50, 'removed', 1, 9)
  rise(70, 'steady', 3, 6)
  const ranks = { 'long ago': 50, steady: 6, 'fell back': 4 }
  expect(await history.risers(async (ids) => ids.map((id) => ranks[id]))).toEqual([{ id: 'steady', rank: 6, gain: 4 }])
})
