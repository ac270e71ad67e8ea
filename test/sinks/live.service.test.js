import { join } from 'node:path'
import { Redis } from 'ioredis'
import { Subject } from 'rxjs'
import { fileSink, ManualClock, redisSink, StreamingContext } from 'tidegraph'
import { expect, onTestFinished, test, vi } from 'vitest'
import { startRedis } from '../../scripts/services/redis.js'
import { temporaryFolder } from '../support/files.js'
import { readFileTables, readRedisTables } from '../support/sink-tables.js'
import { seededRandom } from './history.js'

test("Redis and a file follow a real job's graph after every batch, through a flush and an eviction", async () => {
  const server = await startRedis()
  const redis = new Redis(server.url, { protocol: 2 })
  const [path, clock, input] = [join(temporaryFolder(), 'out.jsonl'), new ManualClock(), new Subject()]
  const ssc = new StreamingContext({ clock, stopOnSignals: false })
  onTestFinished(async () => {
    await ssc.stop()
    redis.disconnect()
    await server.stop()
  })
  const graph = ssc
    .receiverStream(input)
    .toGraph({ window: '6s' })
    .writeTo(redisSink(server.url))
    .writeTo(fileSink(path))
  await ssc.start()

  const random = seededRandom(1)
  const largest = []
  for (let batch = 1; batch <= 18; batch++) {
    // The load swells and ebbs, so that the largest component crosses the size above which members are not listed.
    for (let left = batch % 15 < 7 ? 330 : 40; left > 0; left--) input.next({ src: random(2000), dst: random(2000) })
    input.next({ op: 'upsertVertex', id: random(2000), props: { batch } })
    input.next({ op: 'removeVertex', id: random(2000) })
    if (batch === 4) await redis.flushall()
    if (batch === 14) await redis.del('tidegraph:{default}:labels')
    await clock.advance()

    const [inRedis, inFile] = [await readRedisTables(redis), readFileTables(path)]
    expect([inRedis.vertices, inRedis.components]).toEqual([inFile.vertices, inFile.components])
    await graph.read(async (view) => {
      const wrong = []
      for await (const { id, component, label, rank } of view.vertices()) {
        const row = inRedis.vertices.get(id)
        const isRight = row?.component === component && inRedis.components.get(component).label === label
        if (!isRight || Math.abs(row.rank / rank - 1) > 0.01) wrong.push(id)
      }
      expect([wrong, inRedis.vertices.size]).toEqual([[], view.summary.vertices])
      largest.push(view.summary.largest)
    })
  }
  expect(largest.some((size, at) => size > 1000 && largest[at + 1] <= 1000)).toBe(true)

  // From here on ticks expire nothing, so once the last records are in, only an idle job can notice the flush.
  vi.spyOn(clock, 'now').mockReturnValue(clock.now())
  await clock.advance()
  const summary = () => redis.get('tidegraph:{default}:summary').then(JSON.parse)
  const [{ batch }, { components }] = [await summary(), await readRedisTables(redis)]
  await redis.flushall()
  expect(await vi.waitUntil(() => clock.advance().then(summary), { timeout: 60_000 })).toMatchObject({ batch })
  expect((await readRedisTables(redis)).components).toEqual(components)
})
