import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { connectRedis } from '#dist/clients/redis/connect.js'
import { startLocalKafka } from '../../scripts/services/kafka.js'
import { startLocalRedis, startRedisSentinel } from '../../scripts/services/redis.js'
import { freePort } from '../../scripts/services/system.js'
import { startCuttingProxy } from './cutting-proxy.js'
import { expectToGoOn, ownServer, startDisturbed } from './disturbances.js'
import { GraphJob, printed } from './graph-job.js'

test.for([
  { settings: ['--appendonly', 'yes'], rebuilt: [], how: 'with its data' },
  { settings: [], rebuilt: ['redis'], how: 'empty' },
])('Redis crashes and comes back $how', async ({ settings, rebuilt }) => {
  const redis = await ownServer(startLocalRedis({ args: settings }))
  const job = await GraphJob.create({ store: 'redis', redis: redis.url })
  const running = await startDisturbed(job, 'plan', redis.crash)
  await printed(running, 'stderr', /Waiting for the checkpoint/)
  await redis.start()
  await expectToGoOn(job, running, { rebuilt })
  expect(running.output.stderr.match(/Waiting for the checkpoint/g)).toHaveLength(1)
})

test('Sentinel promotes a replica that lacks the last batches', async () => {
  const { url, master, replica } = await ownServer(startRedisSentinel())
  const job = await GraphJob.create({ store: 'redis', redis: url })
  const direct = await connectRedis(master.url)
  onTestFinished(() => direct.close())
  const running = await startDisturbed(job, 'commit', async () => {
    replica.signal('SIGSTOP')
    await direct.run((client) => client.client('KILL', 'TYPE', 'replica'))
  })
  await job.caughtUp(running)
  await master.crash()
  replica.signal('SIGCONT')
  await expectToGoOn(job, running, { rebuilt: ['redis'] })
  expect(running.output.stderr).toMatch(/lost recent writes/)
})

describe('with a broker of its own', () => {
  let kafka
  let ports
  beforeAll(async () => {
    ports = { port: await freePort(), advertisedPort: await freePort() }
    kafka = await startLocalKafka({ listeners: [{ name: 'PROXIED', protocol: 'PLAINTEXT', ...ports }] })
  })
  afterAll(() => kafka.stop())

  test('connections to Kafka and Redis are cut in mid-reply', async () => {
    const redis = await ownServer(startLocalRedis())
    const proxies = [await startCuttingProxy(redis.port), await startCuttingProxy(ports.port, ports.advertisedPort)]
    const job = await GraphJob.create({
      store: 'redis',
      redis: `redis://127.0.0.1:${proxies[0].port}`,
      broker: kafka.address,
    })
    for (const topic of [job.input, job.output]) topic.url = `kafka://127.0.0.1:${proxies[1].port}/${topic.name}`
    const running = await startDisturbed(job, 'commit', () => {
      for (const proxy of proxies) proxy.cutEvery = 37
    })
    while (proxies.some(({ cuts }) => cuts < 5)) {
      await job.feed(10)
      await job.caughtUp(running)
    }
    for (const proxy of proxies) proxy.cutEvery = 0
    await expectToGoOn(job, running)
  })

  test('the broker crashes inside a transaction and comes back', async () => {
    const redis = await ownServer(startLocalRedis())
    const job = await GraphJob.create({ store: 'folder', redis: redis.url, broker: kafka.address })
    const running = await startDisturbed(job, 'kafka write', () => kafka.crash())
    await kafka.start()
    await expectToGoOn(job, running)
  })
})
