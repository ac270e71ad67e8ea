import { redisSink } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { connectRedis, keyPrefix } from '#dist/clients/redis/index.js'
import { RedisDataSource } from '#dist/dashboard/redis-data-source.js'
import { serve } from '#dist/dashboard/server.js'
import { RedisReader } from '#dist/sinks/index.js'
import { ownRedis } from '../support/redis.js'
import { edges, startJob } from './job.js'

test("a standing query's rows and changes are served by the job, and from its Redis sink alone", async () => {
  const redis = await ownRedis()
  const job = await startJob({ sinks: [redisSink(redis.url)], start: false })
  job.graph.standing('MATCH (a)-->(b) RETURN id(a) AS a, id(b) AS b', { name: 'pairs' })
  await job.ssc.start()
  await job.send(edges('ada bo, cy di'))
  const { batch } = await job.send(edges('ada bo', 'remove'))
  const connection = await connectRedis(redis.url)
  const served = await serve(new RedisDataSource(new RedisReader(connection, keyPrefix('payments')), 'payments'), {
    port: 0,
  })
  onTestFinished(() => served.close().then(() => connection.close()))

  const json = async (url, path) => (await fetch(new URL(path, url))).json()
  for (const url of [job.url, served.url]) {
    expect(await json(url, '/api/standing')).toEqual([{ name: 'pairs', count: 1 }])
    expect(await json(url, '/api/standing/pairs?limit=2')).toMatchObject({
      batch,
      rows: [{ key: expect.any(String), row: { a: 'cy', b: 'di' } }],
      changes: [
        { batch, op: 'remove', row: { a: 'ada' } },
        { op: 'add', row: { a: 'cy' } },
      ],
    })
    expect((await fetch(new URL('/api/standing/other', url))).status).toBe(404)
  }
  await job.graph.erase('ada')
  for (const url of [job.url, served.url]) {
    expect((await json(url, '/api/standing/pairs')).changes.map(({ row }) => row.a)).toEqual([
      undefined,
      'cy',
      undefined,
    ])
  }
})
