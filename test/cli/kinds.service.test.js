import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { expect, onTestFinished, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { jsonLines, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { readFileTables, readRedisTables } from '../support/sink-tables.js'

const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('')

function prepared() {
  const cwd = temporaryFolder()
  const events = [
    { src: 'ada', dst: 'phone', type: 'USES' },
    { src: 'bo', dst: 'phone', type: 'USES' },
    { src: 'bo', dst: 'shop', type: 'PAID' },
    ...['ada', 'cy', 'di'].map((src) => ({ src, dst: 'kiosk', type: 'USES' })),
    { op: 'upsertVertex', id: 'ada', type: ['User', 'Admin'], props: { flagged: true } },
  ]
  writeFileSync(join(cwd, 'events.jsonl'), lines(events))
  const command = async (...args) => {
    const ended = await tidegraph(args, { cwd })
    expect(ended.code, ended.stderr).toBe(0)
    return ended
  }
  const run = (flags) => command('run', 'events.jsonl', '--kind-field', 'type', ...flags.split(' '))
  return { cwd, command, run, read: (name) => readFileSync(join(cwd, name), 'utf8') }
}

test('a restart with other kinds and hubs brings the sinks up to date, without a new record', async () => {
  const server = await startRedis()
  const redis = new Redis(server.url, { protocol: 2 })
  onTestFinished(() => {
    redis.disconnect()
    return server.stop()
  })
  const { cwd, command, run } = prepared()
  const rerun = async (flags) => {
    await run(`--checkpoint state --sink out.jsonl --sink ${server.url} ${flags}`)
    const [inRedis, inFile] = [await readRedisTables(redis), readFileTables(join(cwd, 'out.jsonl'))]
    expect([inRedis.vertices, inRedis.components]).toEqual([inFile.vertices, inFile.components])
    return { vertices: inRedis.vertices, sizes: [...inRedis.components.values()].map(({ size }) => size).sort() }
  }
  const first = await rerun('--degrees')
  expect([first.sizes, first.vertices.get('ada').kinds]).toEqual([[7], ['Admin', 'User']])

  const second = await rerun('--component-kinds USES --hub-degree 2 --rank-kinds PAID')
  expect(second.sizes).toEqual([1, 1, 1, 1, 3])
  expect(second.vertices.get('shop').rank / second.vertices.get('kiosk').rank).toBeCloseTo(1.85, 1)
  expect(await redis.hkeys('tidegraph:{default}:values:hub')).toEqual(['kiosk'])
  expect((await command('show', 'ada', server.url)).stdout).toMatch(/^kinds +Admin, User$/m)
  const query = "SELECT id, (SELECT count(*) FROM edges WHERE kind = 'USES') AS uses FROM vertices WHERE hub"
  expect(jsonLines((await command('sql', '--checkpoint', 'state', '--json', query)).stdout)).toEqual([
    { id: 'kiosk', uses: 5 },
  ])

  appendFileSync(join(cwd, 'events.jsonl'), lines([{ op: 'removeVertex', id: 'ada' }]))
  expect((await rerun('--component-kinds USES')).sizes).toEqual([1, 2, 3])
  expect(await redis.exists('tidegraph:{default}:kinds', 'tidegraph:{default}:values:hub')).toBe(0)
})

test('dumps have the kinds', async () => {
  const { run, read } = prepared()
  const results = '--no-ranks --no-components --distances-where flagged --distance-kinds USES'
  await Promise.all(['csv', 'jsonl', 'gexf'].map((format) => run(`${results} --dump dump.${format}`)))
  expect(read('dump.csv').split('\n').slice(0, 4)).toEqual([
    'id,kinds,distance',
    'ada,"Admin;User",0',
    'phone,,1',
    'bo,,',
  ])
  expect(jsonLines(read('dump.jsonl')).slice(0, 2)).toEqual([
    { id: 'ada', kinds: ['Admin', 'User'], values: { distance: 0 } },
    { id: 'phone', values: { distance: 1 } },
  ])
  expect(read('dump.gexf')).toContain('<attvalue for="kinds" value="Admin;User"/>')
  expect(read('dump.gexf')).toContain('<attribute id="kind" title="kind" type="string"/>')
  expect(read('dump.gexf')).toContain('target="shop" label="PAID"><attvalues><attvalue for="kind" value="PAID"/>')
})

test('ids that each file counts from 1 are warned of once, and the replacements counted', async () => {
  const { cwd, command } = prepared()
  writeFileSync(join(cwd, 'mon.csv'), 'id,from,to\n1,a,b\n2,b,c\n')
  writeFileSync(join(cwd, 'tue.csv'), 'id,from,to\n1,x,y\n2,y,z\n')
  const run = async (...flags) => {
    const { stdout, stderr } = await command('run', 'mon.csv', 'tue.csv', '--json', ...flags)
    const batches = jsonLines(stdout)
    const replaced = batches.reduce((sum, batch) => sum + (batch.replaced ?? 0), 0)
    return [batches.at(-1).edges, replaced, stderr.match(/came again with other ends.*--no-id-field/g)?.length ?? 0]
  }
  expect(await Promise.all([run(), run('--id-field', 'id'), run('--no-id-field')])).toEqual([
    [2, 2, 1],
    [2, 2, 0],
    [4, 0, 0],
  ])
})
