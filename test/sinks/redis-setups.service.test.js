// The sinks' suite, and a job with its checkpoint, on each further way of reaching Redis.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { redisSink } from 'tidegraph'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { connectRedis } from '#dist/clients/redis/connect.js'
import { startLocalRedis, startRedisSentinel, startTlsRedis } from '../../scripts/services/redis.js'
import { jsonLines, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { readRedisStream, readRedisTables } from '../support/sink-tables.js'
import { sinkSuite } from './suite.js'

/** With only the rights that docs/sinks.md names. */
async function startWithUser() {
  const rules = '~tidegraph:* +@read +@write +eval +ping +time -@dangerous +select'.split(' ')
  const server = await startLocalRedis({ args: ['--user', 'job', 'on', '>secret', ...rules] })
  return { ...server, fullRights: `${server.url}/3`, url: `${server.url.replace('//', '//job:secret@')}/3` }
}

describe.each([
  ['through Sentinel', startRedisSentinel],
  ['over TLS', startTlsRedis],
  ['as a user with few rights', startWithUser],
])('%s', (_, start) => {
  let server
  let redis
  let places = 0
  beforeAll(async () => {
    server = await start()
    redis = await connectRedis(server.fullRights ?? server.url)
  })
  afterAll(async () => {
    redis?.close()
    await server?.stop()
  })

  sinkSuite('redisSink', () => {
    const prefix = `tidegraph:{${++places}}:`
    const entries = () => redis.run((client) => readRedisStream(client, `${prefix}records`))
    return {
      sink: () => redisSink(server.url, { prefix }),
      tables: () => redis.run((client) => readRedisTables(client, { prefix })),
      values: async () => (await entries()).map(({ json }) => JSON.parse(json)),
    }
  })

  test('a job keeps its checkpoint and its results there', async () => {
    const cwd = temporaryFolder()
    writeFileSync(join(cwd, 'edges.txt'), 'a b\n')
    const run = await tidegraph(['run', 'edges.txt', '--checkpoint', server.url, '--sink', server.url], { cwd })
    expect(run.code, run.stderr).toBe(0)
    const { stdout } = await tidegraph(['top', server.url, '--json'])
    expect(jsonLines(stdout).map(({ id }) => id)).toEqual(['b', 'a'])
  })
})

test('a failed background save is waited out', async () => {
  const server = await startLocalRedis()
  const redis = await connectRedis(server.url)
  onTestFinished(() => Promise.all([redis.close(), server.stop()]))
  const call = (...args) => redis.run((client) => client.call(...args))
  // A folder where the file should go makes the save fail.
  mkdirSync(join((await call('CONFIG', 'GET', 'dir'))[1], 'dump.rdb'))
  await call('CONFIG', 'SET', 'save', '3600 1')
  await call('BGSAVE')
  await vi.waitFor(
    () =>
      expect(call('SET', 'a', '3')).rejects.toMatchObject({
        name: 'UnavailableError',
        message: expect.stringContaining('MISCONF'),
      }),
    30_000,
  )
  await call('CONFIG', 'SET', 'save', '')
  expect(await call('SET', 'a', '3')).toBe('OK')
})
