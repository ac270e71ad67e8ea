import { once } from 'node:events'
import { createServer } from 'node:tls'
import { UnavailableError } from 'tidegraph'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connectRedis, execAll } from '#dist/clients/redis/connect.js'
import { watchStopFlag } from '#dist/clients/redis/stop-flag.js'
import {
  startLocalRedis,
  startRedisCluster,
  startRedisSentinel,
  startTlsRedis,
} from '../../../scripts/services/redis.js'

async function started(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server
}

async function connected(url) {
  const redis = await connectRedis(url)
  onTestFinished(() => redis.close())
  return redis
}

const write = (redis) => redis.run((client) => client.set('key', 'value'))
const eventually = (check) => vi.waitFor(check, { timeout: 60_000 })

test('a wrong password, database or port fails in one line without the password', async () => {
  const server = await started(startLocalRedis({ args: ['--requirepass', 'secret'] }))
  const failure = async (url) => {
    const error = await connectRedis(url).catch((error) => error)
    expect(error.message).not.toMatch(/secret|\n/)
    return `${error.code} ${error.message}`
  }
  const url = `redis://:secret@127.0.0.1:${server.port}`
  expect(await write(await connected(`${url}/2`))).toBe('OK')
  expect(await failure(server.url)).toMatch(/^REDIS_AUTH/)
  expect(await failure(url.replace('secret', 'secret2'))).toMatch(/^REDIS_AUTH/)
  expect(await failure(`${url}/99`)).toMatch(/out of range/)
  await server.crash()
  expect(await failure(url)).toMatch(/^REDIS_UNREACHABLE.*ECONNREFUSED/)
  expect(await failure(url.replace('redis', 'redis+cluster'))).toMatch(/^REDIS_UNREACHABLE.*ECONNREFUSED/)
  expect(await failure(`${url.replace('redis', 'redis+sentinel')}/main`)).toMatch(/^REDIS_UNREACHABLE.*sentinels/)
})

test('a crash and a silence are outages, and a full server is not', async () => {
  const server = await started(startLocalRedis())
  const redis = await connected(server.url)
  await server.crash()
  await expect(write(redis)).rejects.toThrow(UnavailableError)
  await expect(write(redis)).rejects.toThrow(UnavailableError)
  await server.start()
  expect(await write(redis)).toBe('OK')

  server.signal('SIGSTOP')
  await expect(write(redis)).rejects.toMatchObject({
    code: 'REDIS_UNAVAILABLE',
    message: expect.stringMatching(/no answer/),
  })
  server.signal('SIGCONT')

  await redis.run((client) => client.config('SET', 'maxmemory', '1'))
  await expect(write(redis)).rejects.toMatchObject({ code: 'REDIS_FULL' })
  await expect(redis.run((client) => execAll(client.multi().set('a', 1)))).rejects.toMatchObject({ code: 'REDIS_FULL' })
})

test('TLS checks the certificate', async () => {
  const { url } = await started(startTlsRedis())
  expect(await write(await connected(url))).toBe('OK')
  await expect(connectRedis(url.split('?')[0])).rejects.toThrow(/self.signed/)
})

test('TLS names the server that it wants', async () => {
  const names = []
  const SNICallback = (name, done) => done(new Error(`${names.push(name)} seen`))
  const server = createServer({ SNICallback }).listen(0, 'localhost')
  onTestFinished(() => server.close())
  await once(server, 'listening')
  const url = `rediss://localhost:${server.address().port}`
  for (const query of ['', '?servername=other'])
    await expect(connectRedis(url + query)).rejects.toThrow(/Cannot connect/)
  expect(names).toEqual(['localhost', 'other'])
})

test('follows a Sentinel failover', async () => {
  const { url, master, replica } = await started(startRedisSentinel())
  await expect(write(await connected(replica.url))).rejects.toThrow(UnavailableError)
  const redis = await connected(url)
  await master.crash()
  await expect(write(redis)).rejects.toThrow(UnavailableError)
  expect(await eventually(() => write(redis))).toBe('OK')
})

test('reaches every node of a cluster, and survives their restart', async () => {
  const { url, nodes } = await started(startRedisCluster())
  const writeAll = (redis) => redis.run((client) => Promise.all(['a', 'b', 'c'].map((key) => client.set(key, 1))))
  await expect(writeAll(await connected(nodes[0].url))).rejects.toThrow(/redis\+cluster/)
  const redis = await connected(url)
  expect(await writeAll(redis)).toEqual(['OK', 'OK', 'OK'])
  await nodes[1].crash()
  await expect(writeAll(redis)).rejects.toThrow(UnavailableError)
  await nodes[1].start()
  expect(await eventually(() => writeAll(redis))).toEqual(['OK', 'OK', 'OK'])
})

test('the stop flag counts only when set after the start, and is cleared', async () => {
  const redis = await connected((await started(startLocalRedis())).url)
  const raise = () => redis.run((client) => client.set('tidegraph:{j}:stop', 1))
  const flag = () => redis.run((client) => client.get('tidegraph:{j}:stop'))
  const onStop = vi.fn()
  await raise()
  const watch = await watchStopFlag(redis, 'j', onStop)
  expect(await flag()).toBeNull()
  await raise()
  await eventually(() => expect(onStop).toHaveBeenCalledOnce())
  await watch.close()
  expect(await flag()).toBeNull()
})
