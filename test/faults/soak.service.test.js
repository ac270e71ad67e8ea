// KILLS=1000 SEED=7 npm test -- test/faults/soak
import { Partitioners } from 'kafkajs'
import { afterAll, beforeAll, test } from 'vitest'
import { startLocalKafka } from '../../scripts/services/kafka.js'
import { startLocalRedis } from '../../scripts/services/redis.js'
import { stockClient } from '../support/kafka.js'
import { crashPoints, KILLS, SEED } from './crashes.js'
import { SoakRound } from './soak.js'

const KILLS_A_ROUND = KILLS ? 25 : 4
const points = crashPoints({ count: KILLS || 2 * KILLS_A_ROUND })
const rounds = Array.from({ length: Math.ceil(points.length / KILLS_A_ROUND) }, (_, at) => ({
  round: at + 1,
  source: at % 2 ? 'folder' : 'kafka',
  store: (at + (at >> 1)) % 2 ? 'folder' : 'redis',
  // A broker takes as long to start as ten kills.
  restartsBroker: at % 3 === 0,
  points: points.slice(at * KILLS_A_ROUND, (at + 1) * KILLS_A_ROUND),
}))

let redis
let kafka
let producer
beforeAll(async () => {
  redis = await startLocalRedis({ args: ['--appendonly', 'yes'] })
  kafka = await startLocalKafka()
  const options = { idempotent: true, createPartitioner: Partitioners.DefaultPartitioner }
  producer = stockClient(kafka.address).producer(options)
  await producer.connect()
})
afterAll(async () => {
  await producer?.disconnect()
  await Promise.all([redis?.stop(), kafka?.stop()])
})

test.for(rounds)(
  'round $round: accidents leave no trace, from $source with the checkpoint in $store',
  { timeout: 900_000 },
  async ({ round: number, source, store, restartsBroker, points }) => {
    const servers = { redis: redis.url, broker: kafka.address, producer }
    const round = await SoakRound.create({ source, store, seed: SEED * 1000 + number, ...servers })
    const restarts = [redis, ...(restartsBroker ? [kafka] : [])].map((server) => [server, round.random(points.length)])
    for (const [at, point] of points.entries()) {
      await round.killAt(point)
      for (const [server, after] of restarts) if (after === at) await round.restart(server)
    }
    await round.finish()
  },
)
