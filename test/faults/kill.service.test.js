// KILLS=200 SEED=7 npm test -- test/faults/kill
import { afterAll, beforeAll, expect, test } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { crashAtEach, crashPoints, KILLS, SEED } from './crashes.js'
import { batchNumbers, GraphJob } from './graph-job.js'

// By default the two stores share one pass over the steps. Longer runs give each store every step.
const KILLS_A_ROUND = KILLS ? 25 : 14
const points = crashPoints({ count: KILLS || 2 * KILLS_A_ROUND })
const rounds = Array.from({ length: Math.ceil(points.length / KILLS_A_ROUND) }, (_, round) => ({
  round: round + 1,
  store: round % 2 ? 'redis' : 'folder',
  points: points.slice(round * KILLS_A_ROUND, (round + 1) * KILLS_A_ROUND),
}))

let redis
beforeAll(async () => {
  redis = await startRedis()
})
afterAll(() => redis.stop())

test.for(rounds)(
  'round $round: kills leave no trace, with the checkpoint in $store',
  { timeout: 600_000 },
  async ({ round, store, points }) => {
    const job = await GraphJob.create({ store, redis: redis.url, seed: SEED * 1000 + round, partitions: 3 })
    await job.feed(4 * points.length + 10)
    const outputs = await crashAtEach(points, (options) => job.start([], options))
    const { stdout } = await job.finish()
    await job.expectUndisturbed()
    // A batch is printed once it is committed, so a kill can take its line away but never repeat it.
    const numbers = [...outputs, stdout].flatMap(batchNumbers)
    expect(numbers).toEqual([...new Set(numbers)].sort((a, b) => a - b))
  },
)

// The first point leaves a savepoint. Before one, a restart would run the first records again as a batch of their own.
const BULK_POINTS = [
  { step: 'savepoint', when: 'after' },
  { step: 'piece', when: 'after', delay: 1 },
  { step: 'resume batch', when: 'after' },
  { step: 'savepoint', nth: 2 },
  { step: 'log' },
  { step: 'redis write', when: 'after' },
]

test.for(KILLS ? ['folder', 'redis'] : ['redis'])(
  'kills in a bulk load leave no trace, with the checkpoint in %s',
  { timeout: 600_000 },
  async (store) => {
    const job = await GraphJob.create({ store, redis: redis.url, seed: SEED, partitions: 3 })
    await job.feedBacklog(170_000)
    await crashAtEach(BULK_POINTS, (options) => job.start([], options))
    expect(batchNumbers((await job.finish()).stdout)).toEqual([1])
    await job.expectUndisturbed()
  },
)
