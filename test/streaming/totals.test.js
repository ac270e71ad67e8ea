import { join } from 'node:path'
import { consoleSink, serveDashboard } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { manualJob } from '../support/streams.js'

const NOW = Date.UTC(2025, 11, 31)
const edge = (id, time = NOW) => ({ src: 'a', dst: 'b', id, time })
const late = (id) => edge(id, NOW - 2 * 3_600_000)
const absent = { op: 'remove', src: 'x', dst: 'y', time: NOW }

test('what is dropped shows in the table, the metrics and status, with totals that survive a restart', async () => {
  const checkpoint = join(temporaryFolder(), 'checkpoints')
  let table = ''
  const start = async () => {
    const job = manualJob({ checkpoint, onBadRecord: 'skip' })
    const graph = job.stream.toGraph({ window: '1h' })
    graph.writeTo(consoleSink({ output: { write: (text) => (table += text) } }))
    const dashboard = await serveDashboard(job.ssc, graph, { port: 0 })
    onTestFinished(() => dashboard.close())
    await job.ssc.start()
    return { ...job, metrics: async () => (await fetch(`${dashboard.url}metrics`)).text() }
  }
  const first = await start()
  await first.tick(edge(1), late(2), late(3), absent, { src: 'lonely' })
  expect(table).toContain('1 rejected, 2 late, 1 absent\n')
  await first.ssc.stop()

  const second = await start()
  expect(await second.metrics()).toMatch(/late_edges_total 2\n/)
  await second.tick(late(4))
  expect(table).toContain('1 late (in all: 1 rejected, 3 late, 1 absent)\n')
  expect(second.summaries.at(-1)).toMatchObject({ late: 1, totals: { rejected: 1, late: 3, absent: 1 } })
  expect(await second.metrics()).toMatch(
    /rejected_records_total 1\n[\s\S]*late_edges_total 3\n[\s\S]*absent_removals_total 1\n/,
  )
  expect((await tidegraph(['status', '--checkpoint', checkpoint])).stdout).toMatch(
    /^now +2025-12-31T00:00:00.000Z\nin all +1 rejected, 3 late, 1 absent$/m,
  )
})

test('a count is warned of when it first comes, and then at each power of ten', async () => {
  const { ssc, stream, tick, log } = manualJob()
  stream.toGraph({ window: '1h' }).foreachBatch(() => {})
  await ssc.start()
  await tick(edge(0))
  for (let id = 1; id <= 30; id++) await tick(late(id))
  expect(log.filter((line) => line.includes('late edges'))).toEqual([
    expect.stringContaining('1 in batch 2, 1 in all'),
    expect.stringContaining('1 in batch 11, 10 in all'),
  ])
})

test("every graph of a job adds to the batch's counts", async () => {
  const { ssc, stream, tick, summaries } = manualJob()
  stream.toGraph({ name: 'week', window: '7d' }).foreachBatch(() => {})
  stream.toGraph({ name: 'hour', window: '1h' }).foreachBatch(() => {})
  await ssc.start()
  await tick(edge(1), late(2), absent)
  expect(summaries.at(-1).totals).toEqual({ late: 1, absent: 2 })
})
