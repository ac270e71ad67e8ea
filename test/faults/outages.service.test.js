import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { connectRedis } from '#dist/clients/redis/connect.js'
import { startLocalKafka } from '../../scripts/services/kafka.js'
import { startLocalRedis, startRedisSentinel } from '../../scripts/services/redis.js'
import { freePort } from '../../scripts/services/system.js'
import { eventually, withAdmin } from '../support/kafka.js'
import { crashingAt } from './crashes.js'
import { startCuttingProxy } from './cutting-proxy.js'
import { expectCleanExit, GraphJob, printed } from './graph-job.js'

async function ownServer(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server
}

/** Runs the job into its third batch, calls `disturb` while it is held after `step`, and lets it go on. */
async function startDisturbed(job, step, disturb) {
  await job.feed(8)
  const running = job.start([], crashingAt({ step, when: 'after', nth: 3, signal: 'SIGSTOP' }))
  await printed(running, 'stderr', /SIGSTOP/)
  await disturb()
  running.child.kill('SIGCONT')
  return running
}

/** The same process must go on to take more. */
async function expectToGoOn(job, running, comparison) {
  await job.caughtUp(running)
  await job.feed(8)
  await job.caughtUp(running)
  running.child.kill('SIGTERM')
  await expectCleanExit(running)
  // What is compared comes from the checkpoint, not from the memory of the process that lived through it.
  await job.feed(2)
  await job.finish()
  await job.expectUndisturbed(comparison)
}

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

test('the leader of the source and of the sink crashes, among three brokers', async () => {
  const [kafka, redis] = await Promise.all([ownServer(startLocalKafka({ size: 3 })), ownServer(startLocalRedis())])
  const job = await GraphJob.create({ store: 'redis', redis: redis.url, broker: kafka.address, replicas: [2, 3, 1] })
  const leaders = () =>
    withAdmin(kafka.address, async (admin) => {
      const { topics } = await admin.fetchTopicMetadata({ topics: [job.input.name, job.output.name] })
      return topics.map(({ partitions }) => partitions[0].leader)
    })
  // A new topic reaches the three brokers one by one.
  await eventually(async () => expect(await leaders()).toEqual([2, 2]))
  const running = await startDisturbed(job, 'kafka write', () => kafka.crash(2))
  await eventually(async () => expect(await leaders()).toEqual([3, 3]))
  await expectToGoOn(job, running)
})
