import { redisSink } from 'tidegraph'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { startCommand, tidegraph } from '../support/command.js'
import { startServing } from './command.js'
import { edges, eventually, startJob } from './job.js'

let redis
beforeAll(async () => {
  redis = await startRedis()
})
afterAll(() => redis?.stop())

async function jobWithResults(job, options) {
  const started = await startJob({ job, sinks: [redisSink(redis.url, options)] })
  const odd = { op: 'upsertVertex', id: 'b', props: { note: 'one\x1b[2J', tags: [1] } }
  await started.send([...edges('a b, b c'), { src: 'x', dst: 'y\x1b[31m' }, odd])
  return started
}

test('top shows the state, the ranks and the components, and follows them with --watch', async () => {
  const job = await jobWithResults('top')
  const { output } = startCommand(['top', '--job', 'top', redis.url, '--limit', '2', '--watch'])
  await eventually(() => expect(output.stdout).toContain('label'))
  expect(
    output.stdout
      .replace(/\d\.\d{4}/g, 'N.NNNN')
      .split('\n')
      .slice(0, 10),
  ).toEqual([
    expect.stringMatching(/^top: (starting|running), batch 1$/),
    '5 vertices, 3 edges, 2 components',
    '',
    '        rank  component  vertex',
    '      N.NNNN          1  c',
    expect.stringMatching(/^ {6}N.NNNN {10}(1 {2}b|2 {2}y\\u001b\[31m)$/),
    '',
    '        size  component  label',
    '           3          1  a',
    '           2          2  x',
  ])
  await job.send(edges('c x'))
  await eventually(() => expect(output.stdout).toContain('top: running, batch 2'))
  expect(output.stdout).not.toContain('\x1b')
})

test('show describes a vertex, under a prefix too, and exits 1 for one that is unknown', async () => {
  await jobWithResults('show', { prefix: 'money:' })
  const show = (...args) => tidegraph(['show', ...args, '--sink', `${redis.url}?prefix=money:`])
  const [text, json, unknown] = await Promise.all([show('b'), show('b', '--json'), show('nobody')])
  expect(text.stdout.trimEnd().split('\n')).toEqual([
    'vertex      b',
    expect.stringMatching(/^rank {8}1\.\d{4}$/),
    'component   1, of 3, labelled a',
    'members     a, b, c',
    'props.note  "one\\u001b[2J"',
    'props.tags  [1]',
  ])
  expect(JSON.parse(json.stdout)).toMatchObject({ id: 'b', component: 1, label: 'a', size: 3, props: { tags: [1] } })
  expect(unknown).toMatchObject({ code: 1, stderr: 'tidegraph: There is no vertex "nobody" after batch 1\n' })
})

test('the routes give the same from Redis as from the job', async () => {
  const job = await jobWithResults('same')
  const { url } = await startServing('dashboard', '--job', 'same', redis.url, '--ui', '0')
  const fromRedis = (path) => fetch(url + path)
  const roughly = (vertex) => ({ ...vertex, rank: expect.closeTo(vertex.rank, 2) })
  expect(await (await fromRedis('api/summary')).json()).toEqual(await job.json('api/summary'))
  expect(await (await fromRedis('api/ranks?limit=1')).json()).toEqual(
    (await job.json('api/ranks?limit=1')).map(roughly),
  )
  expect(await (await fromRedis('api/vertices/b')).json()).toEqual(roughly(await job.json('api/vertices/b')))
  expect((await fromRedis('api/vertices/nobody')).status).toBe(404)
  expect(await (await fromRedis('metrics')).text()).toContain('\ntidegraph_batches_total 1\n')
  expect((await fromRedis('healthz')).status).toBe(200)
  await job.stop()
  expect((await fromRedis('healthz')).status).toBe(503)
})

test('a job without results, a sink that is not Redis and an open address without a token are named', async () => {
  const [absent, file, open] = await Promise.all([
    tidegraph(['top', '--job', 'typo', redis.url]),
    tidegraph(['top', 'out.jsonl']),
    tidegraph(['dashboard', redis.url, '--ui-host', '0.0.0.0']),
  ])
  expect(absent).toMatchObject({ code: 1, stderr: expect.stringContaining('holds no results of the job "typo"') })
  expect(file).toMatchObject({ code: 2, stderr: expect.stringContaining('reads a Redis sink') })
  expect(open).toMatchObject({ code: 2, stderr: expect.stringContaining('needs a token') })
})
