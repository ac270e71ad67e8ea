import { afterAll, beforeAll, expect, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { tidegraph } from '../support/command.js'
import { consume } from '../support/kafka.js'
import { crashingAt } from './crashes.js'
import { batchNumbers, expectCleanExit, GraphJob, printed } from './graph-job.js'

let redis
beforeAll(async () => {
  redis = await startRedis()
})
afterAll(() => redis.stop())

async function standbyFor(job) {
  const standby = job.start()
  await printed(standby, 'stderr', /waiting as standby/)
  return standby
}

test.for([
  { store: 'folder', step: 'log' },
  { store: 'redis', step: 'kafka write' },
])(
  'an owner paused after its $step is replaced, and writes nothing when it wakes ($store)',
  async ({ store, step }) => {
    const job = await GraphJob.create({ store, redis: redis.url })
    await job.feed(10)
    const paused = job.start(['--lease-timeout', '1s'], crashingAt({ step, when: 'after', nth: 4, signal: 'SIGSTOP' }))
    await printed(paused, 'stderr', /SIGSTOP/)
    const successor = job.start()
    await job.caughtUp(successor)
    const contents = async () => [
      await consume(job.output),
      await job.onRedis((client) => client.xrange(`tidegraph:{${job.name}}:batches`, '-', '+')),
    ]
    const before = await contents()

    paused.child.kill('SIGCONT')
    const { code, stderr } = await paused.ended
    expect([code, stderr]).toEqual([1, expect.stringMatching(/taken over|newer owner|another owner/i)])
    expect(await contents()).toEqual(before)
    await job.feed(3)
    await job.caughtUp(successor)
    successor.child.kill('SIGTERM')
    await expectCleanExit(successor)
    await job.expectUndisturbed()
  },
)

test('standbys take over after a crash and after a signal, and the flag stops them all', async () => {
  const job = await GraphJob.create({ store: 'redis', redis: redis.url })
  const flag = `tidegraph:{${job.name}}:stop`
  await job.onRedis((client) => client.set(flag, 1))
  await job.feed(4)
  // No lease runs out within this test, so only the owner's death can explain the takeover.
  let owner = job.start(['--lease-timeout', '1h'])
  await job.caughtUp(owner)
  for (const signal of ['SIGKILL', 'SIGINT']) {
    const standby = await standbyFor(job)
    owner.child.kill(signal)
    expect((await owner.ended).code).toBe(signal === 'SIGKILL' ? null : 0)
    await job.feed(4)
    await job.caughtUp(standby)
    owner = standby
  }
  const [dismissed, standby] = await Promise.all([standbyFor(job), standbyFor(job)])
  dismissed.child.kill('SIGTERM')
  await expectCleanExit(dismissed)
  await job.onRedis((client) => client.set(flag, 1))
  await Promise.all([owner, standby].map(expectCleanExit))
  expect(await job.onRedis((client) => client.get(flag))).toBeNull()
  await job.expectUndisturbed()
})

test("with a checkpoint in a folder, the flag in the sink's Redis stops the owner and its standby", async () => {
  const job = await GraphJob.create({ store: 'folder', redis: redis.url })
  const flag = `tidegraph:{${job.name}}:stop`
  await job.onRedis((client) => client.set(flag, 1))
  await job.feed(2)
  const owner = job.start()
  await job.caughtUp(owner)
  const standby = await standbyFor(job)
  const { stdout } = await tidegraph(['stop', '--job', job.name, '--checkpoint', redis.url])
  expect(stdout).toMatch(/has stopped/)
  await Promise.all([owner, standby].map(expectCleanExit))
  expect(await job.onRedis((client) => client.get(flag))).toBeNull()
})

test('an emptied sink is brought up to date, and --reset starts the job and its sinks over', async () => {
  const job = await GraphJob.create({ store: 'folder', redis: redis.url })
  await job.feed(8)
  await job.finish()
  await job.onRedis(async (client) => client.del(await client.keys(`tidegraph:{${job.name}}:*`)))
  expect((await job.finish()).stdout).toBe('')
  await job.expectUndisturbed({ rebuilt: ['redis'] })

  expect(batchNumbers((await job.finish(['--reset'])).stdout)).toEqual([1, 2, 3, 4, 5, 6, 7, 8])
  await job.expectUndisturbed({ rebuilt: ['kafka'] })
})
