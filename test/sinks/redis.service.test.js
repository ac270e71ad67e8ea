import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { Cluster, Redis } from 'ioredis'
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { sinkFromUri } from '#dist/sinks/from-uri.js'
import { redisSink } from '#dist/sinks/redis/sink.js'
import { startRedis, startRedisCluster } from '../../scripts/services/redis.js'
import { readRedisStream, readRedisTables } from '../support/sink-tables.js'
import { History, inChunks, randomHistory, sinkContext, summaryOf } from './history.js'
import { sinkSuite } from './suite.js'

const PREFIX = 'tidegraph:{test}:'
const history = randomHistory(1)
let server
let redis

beforeAll(async () => {
  server = await startRedis()
  redis = new Redis(server.url, { protocol: 2 })
})
afterAll(async () => {
  redis.disconnect()
  await server.stop()
})
beforeEach(() => redis.flushall())

let places = 0
function newPlace(url, client) {
  const prefix = `{place[${++places}]*}:`
  return {
    sink: () => redisSink(url, { prefix }),
    tables: () => readRedisTables(client, { prefix }),
    values: async () => (await readRedisStream(client, `${prefix}records`)).map(({ json }) => JSON.parse(json)),
  }
}

async function opened(overrides, sink = redisSink(server.url)) {
  onTestFinished(() => sink.close())
  return Object.assign(sink, { held: await sink.open(sinkContext(overrides)) })
}

async function expectGraph(expected, where = { job: 'test' }) {
  const { vertices, components } = await readRedisTables(redis, where)
  expect({ vertices, components }).toEqual(expected)
}

/** A state whose components are ranges of vertices, each given as `[component, from, to]`. */
const ranges = (...parts) =>
  parts.flatMap(([component, from, to]) =>
    Array.from({ length: to - from }, (_, i) => ({ id: `v${from + i}`, component })),
  )

sinkSuite('redisSink', () => newPlace(server.url, redis))

test('scripts declare every key they touch, and no command has more arguments than managed services allow', async () => {
  const monitor = await redis.monitor()
  onTestFinished(() => monitor.disconnect())
  const [undeclared, seen] = [[], { declared: [], longest: 0, isDone: false }]
  monitor.on('monitor', (_, [verb, ...args], source) => {
    seen.isDone ||= verb === 'echo'
    if (source !== 'lua') seen.longest = Math.max(seen.longest, args.length)
    if (verb === 'eval') seen.declared = args.slice(2, 2 + Number(args[1]))
    else if (source === 'lua' && args[0]?.startsWith(PREFIX) && !seen.declared.includes(args[0]))
      undeclared.push(args[0])
  })
  const pairs = Array.from({ length: 10_000 }, (_, n) => ({
    id: `v${n}`,
    component: 1 + (n >> 1),
    values: { degree: 1 },
  }))
  const large = new History([pairs, pairs.map((vertex, n) => ({ ...vertex, component: 1 + 2 * (n >> 2) }))])
  await large.play(await opened(), 1)
  await large.play(await opened({ epoch: 2 }), 2)
  await redis.echo('done')
  await vi.waitUntil(() => seen.isDone, { timeout: 60_000 })
  expect(undeclared).toEqual([])
  expect(seen.longest).toBeLessThan(3000)
  await expectGraph(large.after(2))
})

test('any text comes through a script as Node would write it', async () => {
  const keys = ['\0', '"\\ud800', '\\\ud800', '\udc00😀', 'é\n\u2028']
  const sink = await opened({ content: 'records' })
  await sink.write({ number: 1, records: inChunks(keys.map((key) => [key, key])) })
  const written = keys.map((key) => Buffer.from(key).toString())
  expect(await redis.hmget(`${PREFIX}pairs`, keys)).toEqual(written)
})

test('the keys are those that the docs promise', async () => {
  const small = new History([[...ranges([5, 0, 2]), { id: 'x', component: 6, rank: 2.5, props: { name: 'Ada' } }]])
  const sink = await opened()
  await sink.write(small.batch(1))
  expect(await redis.mget(`${PREFIX}writing`, `${PREFIX}summary`)).toEqual(['1', null])
  await sink.commit(small.summary(1))
  await sink.close()
  const names = ['batches', 'component', 'labels', 'members:5', 'props', 'ranks', 'sink', 'sizes', 'summary']
  expect((await redis.keys('*')).sort()).toEqual(names.map((name) => PREFIX + name))
  expect(await redis.get(`${PREFIX}summary`)).toBe(JSON.stringify(small.summary(1)))
  expect(await redis.zrevrange(`${PREFIX}ranks`, 0, 0, 'WITHSCORES')).toEqual(['x', '2.5'])
  expect(await redis.hgetall(`${PREFIX}labels`)).toEqual({ 5: 'v0', 6: 'x' })
  const [entry] = await readRedisStream(redis, `${PREFIX}batches`)
  expect(entry).toMatchObject({ batch: '1', vertices: '3', ms: '3' })
  expect(JSON.parse(entry.risers)[0]).toEqual({ id: 'x', from: 0, to: 2.5 })
})

test('members sets follow components across both limits, and through swaps that keep the size', async () => {
  const sizes = new History([
    ranges([1, 0, 1], [2, 5000, 5003]),
    ranges([1, 0, 2], [2, 5000, 5002], [2, 5003, 5004]),
    ranges([1, 0, 1000], [2, 5000, 5001]),
    ranges([1, 0, 1001]),
    ranges([1, 0, 1000], [3, 1000, 1001]),
    ranges([1, 0, 3000]),
    ranges([1, 0, 900], [4, 900, 1700], [5, 1700, 1702]),
    ranges([1, 0, 1702]),
  ])
  const sink = await opened()
  for (let number = 1; number <= sizes.length; number++) {
    await sizes.play(sink, number)
    await expectGraph(sizes.after(number))
  }
})

test('the events stream is capped, and so is each entry', async () => {
  const alone = Array.from({ length: 24_000 }, (_, i) => ({ id: `v${i}`, component: i + 1 }))
  const paired = alone.map(({ id }, i) => ({ id, component: i - (i % 2) + 1 }))
  const merging = new History([alone, paired, ranges([1, 0, 24_000])])
  await merging.play(await opened(), 1, 3)
  const { events } = await readRedisTables(redis, { job: 'test' })
  expect(events).toHaveLength(10_000)
  expect([events.at(-1).from.length, events.at(-1).omitted]).toEqual([1000, 11_000])
})

test("a reset clears the sink's keys and no others", async () => {
  const others = ['checkpoint:log', 'stop', 'members:mine', 'notes'].map((name) => PREFIX + name)
  await redis.mset(others.flatMap((key) => [key, 'kept']))
  await history.play(await opened({}, redisSink(server.url, { prefix: `${PREFIX}second:` })), 1, 2)
  await history.play(await opened(), 1, 3)
  await (await opened({ runId: 'run-2', reset: true })).close()
  const left = (await redis.keys('*')).filter((key) => !key.includes('second:'))
  expect(left.sort()).toEqual([...others, `${PREFIX}sink`].sort())
  await expectGraph(history.after(2), { prefix: `${PREFIX}second:` })
})

test.each([
  ['a later epoch', { epoch: 2 }],
  ['a later run', { runId: 'run-2' }],
])('an owner that wakes after %s can neither write, commit nor claim again', async (_, later) => {
  const stale = await opened()
  await history.play(stale, 1)
  await stale.write(history.batch(2))
  const owner = await opened(later)
  await history.play(owner, owner.held + 1, 3)
  const refused = { code: 'SINK_TAKEN_OVER' }
  await expect(stale.commit(history.summary(2))).rejects.toMatchObject(refused)
  await expect(stale.write(history.batch(2, { rebuild: true }))).rejects.toMatchObject(refused)
  await expect(stale.open(sinkContext())).rejects.toMatchObject(refused)
  await stale.close()
  await expectGraph(history.after(3))
  expect(await redis.exists(`${PREFIX}status`)).toBe(1)
})

test('two sinks on one prefix are refused, however it is spelt, and so is another job', async () => {
  expect(redisSink('redis://localhost').name).toBe(redisSink('redis://u:secret@localhost:6379/0').name)
  await opened()
  const explicit = () => redisSink(server.url, { prefix: PREFIX })
  await expect(opened({}, explicit())).rejects.toMatchObject({ code: 'SINK_IN_USE' })
  await expect(opened({ job: 'other' }, explicit())).rejects.toThrow('holds the results of the job "test"')
})

describe('a sink that is damaged while the job runs', () => {
  const lost = { name: 'UnavailableError' }
  const keys = ['sink', 'summary', 'ranks', 'component', 'sizes', 'labels', 'props', 'values', 'values:degree']

  test.each(keys)('is rebuilt when %s is evicted', async (name) => {
    const sink = await opened()
    await history.play(sink, 1, 3)
    expect(await redis.del(PREFIX + name)).toBe(1)
    await expect(history.play(sink, 4)).rejects.toMatchObject(lost)
    expect(await sink.open(sinkContext())).toBe(0)
    await history.play(sink, 4, 4, { rebuild: true })
    await expectGraph(history.after(4))
  })

  test('is rebuilt when a members set is evicted and its component changes', async () => {
    const growing = new History([ranges([1, 0, 3]), ranges([1, 0, 4])])
    const sink = await opened()
    await growing.play(sink, 1)
    await redis.del(`${PREFIX}members:1`)
    await expect(growing.play(sink, 2)).rejects.toMatchObject(lost)
    expect(await sink.open(sinkContext())).toBe(0)
  })

  test.each([
    ['run-1', 2],
    ['run-0', 0],
  ])('notices a rollback to %s', async (runId, held) => {
    const earlier = await opened({ runId })
    await history.play(earlier, 1, 2)
    const copy = await Promise.all((await redis.keys('*')).map(async (key) => [key, await redis.dumpBuffer(key)]))
    const sink = runId === 'run-1' ? earlier : await opened()
    await history.play(sink, held + 1, 3)
    await redis.flushall()
    for (const [key, bytes] of copy) await redis.restore(key, 0, bytes, 'REPLACE')
    await expect(history.play(sink, 4)).rejects.toMatchObject(lost)
    expect(await sink.open(sinkContext())).toBe(held)
  })

  test('stops with the cause when Redis is full, and keeps its last batch', async () => {
    const sink = await opened()
    await history.play(sink, 1)
    await redis.config('SET', 'maxmemory', '1')
    const failure = await history.play(sink, 2).catch((error) => error)
    await redis.config('SET', 'maxmemory', '0')
    expect(failure.code).toBe('REDIS_FULL')
    await expectGraph(history.after(1))
  })
})

describe('through a faulty network', () => {
  /** Passes bytes to the test's Redis, remembers them, and can lose a reply together with the connection. */
  async function faultyLink() {
    const { hostname, port } = new URL(server.url)
    const link = { sent: [], dropsReply: false }
    const proxy = createServer((client) => {
      const upstream = connect(Number(port), hostname)
      client.on('data', (bytes) => link.sent.push(bytes)).pipe(upstream)
      upstream.on('data', (bytes) => (link.dropsReply ? client.destroy() : client.write(bytes)))
      client.on('close', () => upstream.end())
      for (const socket of [client, upstream]) socket.on('error', () => {})
    }).listen(0, '127.0.0.1')
    await once(proxy, 'listening')
    onTestFinished(() => proxy.close())
    const sendAgain = async () => {
      const socket = connect(Number(port), hostname).end(Buffer.concat([...link.sent, Buffer.from('QUIT\r\n')]))
      await once(socket.resume(), 'close')
    }
    return Object.assign(link, { url: `redis://127.0.0.1:${proxy.address().port}`, sendAgain })
  }

  test('a commit whose reply is lost is known to the next open, and commands that come again do nothing', async () => {
    const link = await faultyLink()
    const sink = await opened({}, redisSink(link.url))
    link.sent.length = 0
    await history.play(sink, 1, 1, { rebuild: true })
    await sink.write(history.batch(2))
    link.dropsReply = true
    await expect(sink.commit(history.summary(2))).rejects.toMatchObject({ name: 'UnavailableError' })
    link.dropsReply = false
    const late = link.sent.splice(0)
    await vi.waitFor(async () => expect(await redis.exists(`${PREFIX}writing`)).toBe(0), { timeout: 20_000 })
    expect(await sink.open(sinkContext())).toBe(2)
    link.sent.length = 0
    await history.play(sink, 3)
    const before = await readRedisTables(redis, { job: 'test' })
    link.sent.unshift(...late)
    await link.sendAgain()
    expect(await readRedisTables(redis, { job: 'test' })).toEqual(before)
    expect(before.batches.map(({ batch }) => batch)).toEqual([1, 2, 3])
    await history.play(sink, 4)
  })
})

test('the status is an expiring heartbeat, withdrawn on close', async () => {
  const status = { state: 'running', batchInterval: 1000 }
  const sink = await opened({ status: () => status })
  expect(await redis.pttl(`${PREFIX}status`)).toBeGreaterThan(0)
  status.state = 'stalled'
  await vi.waitFor(async () => expect(JSON.parse(await redis.get(`${PREFIX}status`))).toEqual(status), 20_000)
  await sink.close()
  expect(await redis.exists(`${PREFIX}status`)).toBe(0)
})

test('the stop flag is watched when the job asks, and a left-over one is ignored', async () => {
  await redis.set(`${PREFIX}stop`, 1)
  const onStopFlag = vi.fn()
  const sink = await opened({ onStopFlag })
  expect(await redis.exists(`${PREFIX}stop`)).toBe(0)
  await redis.set(`${PREFIX}stop`, 1)
  await vi.waitFor(() => expect(onStopFlag).toHaveBeenCalledOnce(), 20_000)
  await sink.close()
  expect(await redis.exists(`${PREFIX}stop`)).toBe(0)
})

describe("a stream's records", () => {
  async function write(sink, number, values) {
    await sink.write({ number, rebuild: false, records: inChunks(values) })
    await sink.commit(summaryOf(number))
  }

  test('pairs go to a hash, where the last value wins and null deletes', async () => {
    const sink = await opened({ content: 'records' }, sinkFromUri(`${server.url}?prefix=counts:`))
    await write(sink, 1, Object.entries({ a: 1, b: 'text', c: 3 }))
    const later = [
      ['a', null],
      ['a', 2n],
      ['c', null],
      [['x', 1], { n: 1 }],
    ]
    await write(sink, 2, later)
    expect(await redis.hgetall('counts:pairs')).toEqual({ a: '2', b: 'text', '["x",1]': '{"n":1}' })
    await opened({ content: 'records', runId: 'run-2' }, redisSink(server.url, { prefix: 'counts:' }))
    expect(await redis.exists('counts:pairs')).toBe(0)
  })

  test('pairs can go to the stream, which can be capped, and which outlives the loss of the sink hash', async () => {
    const sink = await opened({ content: 'records' }, redisSink(server.url, { pairs: 'stream', maxLength: 2 }))
    await write(sink, 1, Object.entries({ a: 1, b: 2, c: 3 }))
    await redis.del(`${PREFIX}sink`)
    await sink.open(sinkContext({ content: 'records' }))
    expect(await readRedisStream(redis, `${PREFIX}records`)).toEqual([
      { batch: '1', json: '["b",2]' },
      { batch: '1', json: '["c",3]' },
    ])
  })
})

test('keys in format 1 are resumed, and a newer format is refused by name', async () => {
  const commands = JSON.parse(readFileSync(new URL('../fixtures/sinks/redis-1.json', import.meta.url), 'utf8'))
  for (const command of commands) await redis.call(...command)
  expect((await opened({ epoch: 2 })).held).toBe(2)
  await redis.hset(`${PREFIX}sink`, 'version', 2)
  await expect(opened({ epoch: 3 })).rejects.toMatchObject({ code: 'FORMAT_TOO_NEW' })
})

test('on a cluster, a sink is written, rebuilt and cleared on whichever node holds it', async () => {
  const cluster = await startRedisCluster()
  const client = new Cluster(cluster.nodes.map(({ port }) => ({ host: '127.0.0.1', port })))
  onTestFinished(async () => {
    client.disconnect()
    await cluster.stop()
  })
  expect(() => redisSink(cluster.url, { prefix: 'money:' })).toThrow('needs a {tag}')
  // These tags fall in each third of the slots.
  for (const job of ['b', 'c', 'a']) {
    const sink = await opened({ job }, redisSink(cluster.url))
    await history.play(sink, 1, 3)
    await history.play(sink, 7, 7, { rebuild: true })
    expect((await readRedisTables(client, { job })).vertices).toEqual(history.after(7).vertices)
    await opened({ job, runId: 'run-2' }, redisSink(cluster.url))
    expect((await readRedisTables(client, { job })).vertices.size).toBe(0)
  }
})
