import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { jsonLines, startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { readFileTables } from '../support/sink-tables.js'

function folderWith(files) {
  const cwd = temporaryFolder()
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text)
  return cwd
}

const until = (condition) => vi.waitUntil(condition, { timeout: 60_000, interval: 10 })

test('a file gives a line a batch, cut at exactly the cap, a dump and a sink that agree', async () => {
  const cwd = folderWith({ 'edges.txt': '# follows\n1 2\n2 3\n8 9\n7 8\n- 8 9\n' })
  const args = ['run', 'edges.txt', '--json', '--max-batch', '2', '--dump', 'dump.jsonl', '--sink', 'sink.jsonl']
  const { code, stdout } = await tidegraph(args, { cwd })
  expect(code).toBe(0)
  const lines = jsonLines(stdout)
  expect(lines).toMatchObject([
    { batch: 1, records: 2, rejected: 0, vertices: 3, edges: 2, components: 1, largest: 3 },
    { batch: 2, records: 2, vertices: 6, edges: 4, components: 2 },
    { batch: 3, records: 1, vertices: 5, edges: 3, components: 2 },
  ])
  expect(Object.keys(lines[0].ms)).toEqual(['total', 'apply', 'components', 'ranks', 'sinks', 'checkpoint'])

  const dump = jsonLines(readFileSync(join(cwd, 'dump.jsonl'), 'utf8'))
  const sink = readFileTables(join(cwd, 'sink.jsonl'))
  expect(dump.map(({ id, label }) => `${id}:${label}`).sort()).toEqual(['1:1', '2:1', '3:1', '7:7', '8:7'])
  for (const { id, component, rank } of dump) {
    expect(sink.vertices.get(id).component).toBe(component)
    expect(Math.abs(sink.vertices.get(id).rank / rank - 1)).toBeLessThanOrEqual(0.01)
  }
  expect(sink.batches).toEqual(lines)
  expect(existsSync(join(cwd, 'checkpoints'))).toBe(false)
})

test('several files apply in the order given', async () => {
  const cwd = folderWith({ 'z.txt': '1 2\n3 4\n', 'a.txt': '- 1 2\n' })
  const { stdout } = await tidegraph(['run', 'z.txt', 'a.txt', '--json'], { cwd })
  expect(jsonLines(stdout).at(-1)).toMatchObject({ vertices: 2, edges: 1 })
})

test("a pipe's lines are batched as they come", async () => {
  const { child, output, ended } = startCommand(['run', '-', '--json', '--batch-interval', '20ms'])
  child.stdin.write('1 2\n')
  await until(() => output.stdout.includes('\n'))
  child.stdin.end('2 3')
  const { code, stdout } = await ended
  expect([code, jsonLines(stdout).map(({ edges }) => edges)]).toEqual([0, [1, 2]])
})

test('a socket is read until SIGTERM, which commits what was received and exits with 0', async () => {
  const server = createServer((socket) => socket.on('error', () => {}).write('1 2\n2 3\n')).listen(0, '127.0.0.1')
  onTestFinished(() => void server.close())
  await once(server, 'listening')
  const cwd = temporaryFolder()
  const source = `tcp://127.0.0.1:${server.address().port}`
  const { child, output, ended } = startCommand(['run', source, '--json', '--batch-interval', '20ms'], { cwd })
  await until(() => output.stdout.includes('"edges":2'))
  child.kill('SIGTERM')
  expect((await ended).code).toBe(0)
  expect(existsSync(join(cwd, 'checkpoints'))).toBe(true)
})

test('bad records are skipped, shown and kept whole, or stop the job if asked', async () => {
  const cwd = folderWith({ 'edges.jsonl': '{"src":"a","dst":"b"}\n{"src":"a"}\n{"src":"b","dst":"c"}\n' })
  const skipped = await tidegraph(['run', 'edges.jsonl', '--json', '--dead-letter', 'dead.jsonl'], { cwd })
  expect(skipped.code).toBe(0)
  expect(jsonLines(skipped.stdout)).toMatchObject([{ records: 3, rejected: 1, edges: 2 }])
  expect(skipped.stderr).toMatch(/edges.jsonl line 2/)
  expect(readFileSync(join(cwd, 'dead.jsonl'), 'utf8')).toContain(JSON.stringify('{"src":"a"}'))

  const failed = await tidegraph(['run', 'edges.jsonl', '--on-bad-record', 'fail'], { cwd })
  expect(failed.code).toBe(1)
  expect(failed.stderr).toMatch(/tidegraph: Bad record at .*edges.jsonl line 2/)
})

test('an empty file is no failure, but one with no usable record is', async () => {
  const cwd = folderWith({ 'empty.txt': '', 'useless.jsonl': '{"src":"a","dst":null}\n' })
  expect(await tidegraph(['run', 'empty.txt', '--json'], { cwd })).toMatchObject({ code: 0, stdout: '' })
  expect((await tidegraph(['run', 'useless.jsonl'], { cwd })).code).toBe(1)
})

test.each([
  [['run'], 2, /missing required argument/],
  [['run', 'e.txt', '--window', 'soon'], 2, /--window.*duration/],
  [['run', 'e.txt', '--spark-conf', 'hunter2'], 2, /KEY=VALUE/],
  [['run', 'e.txt', '--tolerance', '0'], 2, /--tolerance/],
  [['run', 'e.txt', '--windw', '7d'], 2, /Did you mean --window/],
  [['run', 'e.txt', '--job', 'a/b'], 2, /job must be/],
  [['run', 'e.txt', '--sink', 'mysql://root:hunter2@db/x'], 2, /A sink is/],
  [['run', 'amqp://root:hunter2@queue'], 2, /A source is/],
  [['run', 'missing.txt'], 1, /missing.txt/],
  [['run', 'e.txt', '--dump', 'no/such/folder.jsonl'], 1, /no\/such/],
])('%j exits with %d and says why, with no stack and no secret', async (args, code, message) => {
  const result = await tidegraph(args, { cwd: folderWith({ 'e.txt': '1 2\n' }) })
  expect(result).toMatchObject({ code, stdout: '', stderr: expect.stringMatching(message) })
  expect(result.stderr).not.toMatch(/hunter2|\n\s+at /)
})

test('a flag beats the environment, which beats the config file', async () => {
  const cwd = folderWith({ 'e.txt': '1 2\n1 2\n2 1\n', 'job.json': '{"maxBatch": 1, "simple": true, "json": true}' })
  const edgesWith = async (env, ...args) => {
    const { stdout } = await tidegraph(['run', 'e.txt', '--config', 'job.json', ...args], { cwd, env })
    return jsonLines(stdout).map(({ edges }) => edges)
  }
  const env = { TIDEGRAPH_MAX_BATCH: '2', TIDEGRAPH_SIMPLE: 'false' }
  expect(await edgesWith({})).toEqual([1, 1, 2])
  expect(await edgesWith(env)).toEqual([2, 3])
  expect(await edgesWith(env, '--max-batch', '3')).toEqual([3])
})

test.each([
  ['{}', { TIDEGRAPH_WINDW: '7d' }, /TIDEGRAPH_WINDW is set, but matches no flag/],
  ['{}', { TIDEGRAPH_WINDOW: 'week' }, /TIDEGRAPH_WINDOW is invalid/],
  ['{"windw": "7d"}', {}, /"windw" in job.json matches no flag/],
  ['{"kafkaPassword": hunter2}', {}, /job.json: it is not valid JSON/],
])('the configuration %s with %o is refused', async (config, env, message) => {
  const cwd = folderWith({ 'e.txt': '1 2\n', 'job.json': config })
  const { code, stderr } = await tidegraph(['run', 'e.txt', '--config', 'job.json'], { cwd, env })
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)])
  expect(stderr).not.toContain('hunter2')
})

test('without a terminal the demo says that it is synthetic, shows batches and ends by itself', async () => {
  const { code, stdout } = await tidegraph(['demo', '--duration', '1s'])
  expect(code).toBe(0)
  expect(stdout).toMatch(/^Synthetic payments.*Shop:1/s)
})
