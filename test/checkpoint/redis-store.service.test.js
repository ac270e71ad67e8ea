import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { StreamingContext } from 'tidegraph'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { readStatus } from '#dist/checkpoint/inspect.js'
import { connectRedis } from '#dist/clients/redis/connect.js'
import {
  startLocalRedis,
  startRedis,
  startRedisCluster,
  startRedisSentinel,
  startTlsRedis,
} from '../../scripts/services/redis.js'
import { recordingLogger, TestReceiver } from '../support/streams.js'
import { countsAfter, Driver, eventually, started } from './counters.js'
import { describeStore } from './store-suite.js'
import { expectVersion1ToResume, VERSION_1 } from './version-1.js'

const PREFIX = 'tidegraph:{job}:checkpoint:'

async function command(url, ...args) {
  const redis = await connectRedis(url)
  return redis.run((client) => client.callBuffer(...args)).finally(() => redis.close())
}

async function ownServer(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server
}

describe('on one server', () => {
  let server
  beforeAll(async () => {
    server = await startRedis()
  })
  afterAll(() => server.stop())

  describeStore(async () => {
    const uri = server.url
    await command(uri, 'flushall')
    const edit = async (file, change) => {
      const isManifest = file === 'manifest'
      const [read, remove, write] = isManifest ? ['hmget', 'hdel', 'hset'] : ['lrange', 'del', 'rpush']
      const place = isManifest ? [`${PREFIX}head`, 'manifest'] : [PREFIX + file]
      const bytes = change(Buffer.concat(await command(uri, read, ...place, ...(isManifest ? [] : [0, -1]))))
      await command(uri, remove, ...place)
      if (bytes) await command(uri, write, ...place, Buffer.from(bytes))
    }
    return { uri, edit }
  })

  test('a stored checkpoint of version 1 resumes from the keys of that version', async () => {
    const prefix = 'tidegraph:{default}:checkpoint:'
    const [epoch] = readdirSync(join(VERSION_1, 'default'))
    for (const file of readdirSync(join(VERSION_1, 'default', epoch))) {
      const bytes = readFileSync(join(VERSION_1, 'default', epoch, file))
      if (file === 'manifest.json')
        await command(server.url, 'hset', `${prefix}head`, 'epoch', epoch.slice(6), 'manifest', bytes)
      else {
        await command(server.url, 'rpush', prefix + file, bytes)
        await command(server.url, 'hset', `${prefix}sizes`, file, bytes.length)
      }
    }
    await expectVersion1ToResume(server.url)
  })
})

test.each([
  ['a cluster', startRedisCluster],
  ['Sentinel', startRedisSentinel],
  ['TLS', startTlsRedis],
])('works through %s', async (_, start) => {
  const { url } = await ownServer(start())
  const job = await (await started(url, { snapshotEvery: '1ms' })).runTo(5)
  await command(url, 'set', 'tidegraph:{job}:stop', 1)
  await eventually(() => expect(job.onStopFlag).toHaveBeenCalled())
  await (await job.snapshot()).close(true)
  expect((await started(url)).counts).toEqual(countsAfter(5))
})

test('warns of settings that can lose the checkpoint, and of no others', async () => {
  const { url } = await ownServer(startLocalRedis({ args: ['--maxmemory-policy', 'allkeys-lru'] }))
  const risky = await started(url)
  expect([risky.said(/no append-only file/), risky.said(/can evict.*allkeys-lru/)]).toEqual([1, 1])
  await command(url, 'config', 'set', 'appendonly', 'yes')
  await command(url, 'config', 'set', 'maxmemory-policy', 'noeviction')
  expect((await started(url, { job: 'safe' })).messages).toEqual([])
})

test('an owner that closes right after Redis came back empty writes everything again first', async () => {
  const { url } = await ownServer(startLocalRedis())
  const job = await (await started(url)).runTo(3)
  await job.journal.writeAheadLog('socket').append(0, Buffer.from('received'))
  await command(url, 'flushall')
  await command(url, 'client', 'kill', 'type', 'normal')
  await job.close()
  const next = await started(url)
  const received = []
  for await (const entry of next.journal.writeAheadLog('socket').read(0)) received.push(String(entry))
  expect([next.counts, received]).toEqual([countsAfter(3), ['received']])
})

test('an owner that cannot make a loss good does not close as if all were well', async () => {
  const { url } = await ownServer(startLocalRedis())
  const job = await (await started(url)).runTo(3)
  await command(url, 'flushall')
  await command(url, 'config', 'set', 'maxmemory', 1)
  const { journal } = job
  job.journal = undefined
  await expect(journal.close({ stopJob: false })).rejects.toMatchObject({ code: 'CHECKPOINT_LOST_WRITES' })
})

test('a job whose next tick is far off writes what Redis has lost again by itself', async () => {
  const { url } = await ownServer(startLocalRedis())
  const ssc = new StreamingContext({ job: 'job', checkpoint: url, batchInterval: '1h', logger: recordingLogger() })
  onTestFinished(() => ssc.stop({ graceful: false }))
  const receiver = new TestReceiver()
  ssc
    .receiverStream(receiver)
    .toGraph()
    .foreachBatch(() => {})
  await ssc.start()
  await new Promise((resolve) => setTimeout(resolve, 200))
  await receiver.store('a b')
  await command(url, 'flushall')
  await eventually(async () => {
    expect((await readStatus(url, 'job'))?.logged.committed).toBe(true)
    expect(await command(url, 'keys', `${PREFIX}inbox-*`)).toHaveLength(1)
  })
})

test('a full Redis stops the job, leaves the last commit whole, and can be reset', async () => {
  const { url } = await ownServer(startLocalRedis())
  const job = await (await started(url)).runTo(3)
  await command(url, 'config', 'set', 'maxmemory', 1)
  await expect(job.step()).rejects.toMatchObject({ code: 'REDIS_FULL' })
  await job.close()
  await command(url, 'config', 'set', 'maxmemory', 0)
  const resumed = await started(url, { state: { changeBytes: 20e6, chunkBytes: 2 ** 30 } })
  expect(resumed.counts).toEqual(countsAfter(3))
  await (await resumed.runTo(4)).close()
  await command(url, 'config', 'set', 'maxmemory', 15e6)
  await (await started(url, { reset: true })).runTo(1)
})

test.each([
  ['nothing', 'batches'],
  ['nothing', 'no batches'],
  ['an older state', 'batches'],
])('when Redis comes back with %s and %s follow, the owner makes it good', async (left, next) => {
  const server = await ownServer(startLocalRedis())
  const job = await (await started(server.url, { snapshotEvery: '1ms' })).runTo(3)
  const standby = new Driver(server.url)
  const takeover = standby.start()
  await eventually(() => expect(standby.onStandby).toHaveBeenCalled())
  if (left !== 'nothing') await command(server.url, 'save')
  await job.runTo(20)
  await server.crash()
  if (next === 'batches') {
    const running = job.runTo(25)
    await eventually(() => expect(job.said(/Waiting for the checkpoint/)).toBe(1))
    await server.start()
    await running
    expect([job.said(/Waiting for/), job.said(/is back/)]).toEqual([1, 1])
  } else {
    expect(await job.journal.idle()).toBe(false)
    await eventually(() => expect(job.said(/Waiting for the checkpoint/)).toBe(1))
    await server.start()
    await eventually(async () => expect([await job.journal.idle(), job.said(/lost recent/)]).toEqual([false, 1]))
  }
  expect(job.said(/lost recent writes/)).toBe(1)
  await job.close()
  expect((await takeover).counts).toEqual(countsAfter(job.batch))
})

test.each(['a batch', 'an idle moment', 'another record'])(
  'received records that Redis has forgotten are written ahead again at %s',
  async (next) => {
    const server = await ownServer(startLocalRedis())
    const job = await (await started(server.url)).runTo(1)
    const log = job.journal.writeAheadLog('tcp://a')
    const entries = ['taken', 'saved', 'forgotten']
    for (const [sequence, entry] of entries.entries()) {
      if (entry === 'forgotten') await command(server.url, 'save')
      await log.append(sequence, Buffer.from(entry))
    }
    await log.trim(1)
    await server.crash()
    await server.start()
    if (next === 'a batch') await job.step()
    else if (next === 'another record') await log.append(entries.push('later') - 1, Buffer.from('later'))
    else await eventually(async () => expect([await job.journal.idle(), job.said(/lost recent/)]).toEqual([false, 1]))
    await job.close()

    const read = []
    for await (const entry of (await started(server.url)).journal.writeAheadLog('tcp://a').read(1))
      read.push(String(entry))
    expect(read).toEqual(entries.slice(1))
  },
)

test('a standby does not start empty when the checkpoint vanishes with its owner', async () => {
  const { url } = await ownServer(startLocalRedis())
  await (await (await started(url)).runTo(1)).close()
  const owner = JSON.stringify({ host: 'elsewhere', pid: 1, timeout: 2000 })
  await command(url, 'hset', `${PREFIX}head`, 'owner', owner)
  const standby = new Driver(url)
  const takeover = standby.start()
  await eventually(() => expect(standby.onStandby).toHaveBeenCalled())
  await command(url, 'flushall')
  await expect(takeover).rejects.toMatchObject({ code: 'CHECKPOINT_INCOMPLETE' })
})
