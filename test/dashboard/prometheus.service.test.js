import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { freePort, requireCommand, startServer } from '../../scripts/services/system.js'
import { temporaryFolder } from '../support/files.js'
import { edges, eventually, startJob } from './job.js'

test('promtool finds no fault in the metrics, before or after the first batch', async () => {
  const job = await startJob({ checkpoint: temporaryFolder() })
  const checked = async () => {
    const input = await (await job.get('metrics')).text()
    const { status, stderr } = spawnSync(requireCommand('promtool', 'prometheus'), ['check', 'metrics'], { input })
    expect([status, String(stderr)]).toEqual([0, ''])
    return input
  }
  expect(await checked()).not.toMatch(/^tidegraph_vertices/m)
  await job.send(edges('a b'))
  expect(await checked()).toMatch(/^tidegraph_checkpoint_timestamp_seconds \d+/m)
})

test('Prometheus scrapes a job that asks for a token', async () => {
  const token = 'correct-horse-battery'
  const job = await startJob({ ui: { token } })
  await job.send([...edges('a b, b c, x y'), { src: 'no dst' }])

  const [folder, address] = [temporaryFolder(), `127.0.0.1:${await freePort()}`]
  const scrape = {
    job_name: 'graphs',
    authorization: { credentials: token },
    static_configs: [{ targets: [new URL(job.url).host] }],
  }
  // JSON is YAML.
  writeFileSync(
    join(folder, 'config.yml'),
    JSON.stringify({ global: { scrape_interval: '1s' }, scrape_configs: [scrape] }),
  )
  const prometheus = await startServer(
    requireCommand('prometheus', 'prometheus'),
    [`--config.file=${folder}/config.yml`, `--storage.tsdb.path=${folder}/data`, `--web.listen-address=${address}`],
    { ready: /ready to receive web requests/ },
  )
  onTestFinished(() => prometheus.stop())

  const valueFor = async (query) => {
    const { data } = await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json()
    return data.result[0]?.value[1]
  }
  await eventually(async () => expect(await valueFor('up')).toBe('1'))
  const expected = {
    tidegraph_vertices: '5',
    tidegraph_components: '2',
    tidegraph_rejected_records_total: '1',
    tidegraph_batch_duration_seconds_count: '1',
    'tidegraph_state{state="running"}': '1',
  }
  for (const [query, value] of Object.entries(expected)) expect([query, await valueFor(query)]).toEqual([query, value])
})
