import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { collectBatches, manualJob, memorySink, TestReceiver } from '../support/streams.js'

const crash = () => Promise.reject(new Error('crash'))

test('a record is safe once store resolves, even if no batch has taken it', async () => {
  const checkpoint = temporaryFolder()
  const first = manualJob({ checkpoint })
  collectBatches(first.stream)
  await first.ssc.start()
  await first.tick('committed')
  const waiting = [{ amount: 2n ** 70n, at: new Date(5), tags: new Set(['a']) }, Buffer.from('raw')]
  await first.receiver.storeAll(waiting)
  await first.ssc.stop({ graceful: false })

  const second = manualJob({ checkpoint })
  const batches = collectBatches(second.stream)
  await second.ssc.start()
  await second.tick('new')
  expect(batches).toEqual([[...waiting, 'new']])
  expect(second.summaries[0].batch).toBe(2)
})

test('a planned batch runs again with its number, time and records, and then a new cap holds', async () => {
  const checkpoint = temporaryFolder()
  const seen = []
  const run = async (maxBatch, then) => {
    const job = manualJob({ checkpoint, maxBatch })
    job.stream.foreachRDD(async (rdd, info) => then(seen.push({ ...info, records: await rdd.collect() })))
    await job.ssc.start()
    return job
  }
  const first = await run(3, crash)
  await expect(first.tick(1, 2, 3, 4, 5, 6, 7)).rejects.toThrow('crash')
  await first.ssc.awaitTermination().catch(() => {})
  await (await run(2, () => {})).tick()
  expect(seen[1]).toEqual(seen[0])
  expect(seen.slice(1).map(({ records }) => records)).toEqual([
    [1, 2, 3],
    [4, 5],
    [6, 7],
  ])
})

test('a logged batch is delivered from the log: one sink skips it, the other and the callback get the same', async () => {
  const checkpoint = temporaryFolder()
  const [ahead, behind, letters] = [memorySink(), memorySink(), memorySink()]
  const views = []
  const run = async (breaks) => {
    const failing = (sink) => ({
      ...sink,
      commit: (summary) => (breaks && summary.batch === 2 ? crash() : sink.commit(summary)),
    })
    const job = manualJob({ checkpoint, deadLetter: failing(letters) })
    const graph = job.stream.toGraph().writeTo(ahead).writeTo(failing(behind))
    graph.foreachBatch(({ batch, summary }) => views.push([batch, summary.edges]))
    await job.ssc.start()
    return job
  }
  const first = await run(true)
  await first.tick('a b', 'c d')
  await expect(first.tick('b c', { src: 'alone' })).rejects.toThrow('crash')
  await first.ssc.awaitTermination().catch(() => {})
  await run(false)

  const content = ({ store }) => store.batches.map(({ number, rebuild, records }) => ({ number, rebuild, records }))
  expect(content(behind)).toEqual(content(ahead))
  expect(content(ahead).map(({ number }) => number)).toEqual([1, 2])
  expect(content(letters)[1].records).toMatchObject([{ record: '{"src":"alone"}' }])
  expect(views).toEqual([
    [1, 2],
    [2, 3],
  ])
})

test('a sink added to a resumed job gets the whole graph before any new batch', async () => {
  const checkpoint = temporaryFolder()
  const first = manualJob({ checkpoint })
  first.stream.toGraph().writeTo(memorySink())
  await first.ssc.start()
  await first.tick('a b')
  await first.tick('c d')
  await first.ssc.stop()

  const second = manualJob({ checkpoint })
  const sink = memorySink()
  second.stream.toGraph().writeTo(sink)
  await second.ssc.start()
  const [{ number, rebuild, records, summary }] = sink.store.batches
  expect([number, rebuild, summary.vertices]).toEqual([2, true, 4])
  expect(records.flatMap(({ type, id }) => (type === 'vertex' ? id : [])).sort()).toEqual(['a', 'b', 'c', 'd'])
})

test('other sources are explained, not mixed into the stored graph', async () => {
  const checkpoint = temporaryFolder()
  const start = (name) => {
    const { ssc } = manualJob({ checkpoint })
    collectBatches(ssc.receiverStream(new TestReceiver(), { name }))
    return ssc.start().then(() => ssc.stop())
  }
  await start('logins')
  await expect(start('payments')).rejects.toThrow(/made from logins, but this run reads payments.*reset: true/)
})

test('getOrCreate resumes, and getActiveOrCreate gives the running context', async () => {
  const checkpoint = temporaryFolder()
  let job
  const create = () => {
    job = manualJob()
    job.stream.toGraph().writeTo(memorySink())
    return job.ssc
  }
  for (const edges of [1, 2]) {
    const ssc = await StreamingContext.getOrCreate(checkpoint, create)
    await ssc.start()
    expect(await StreamingContext.getActiveOrCreate(checkpoint, crash)).toBe(ssc)
    await job.tick('a b')
    expect(job.summaries).toMatchObject([{ batch: edges, edges }])
    await ssc.stop()
  }
})

test("a graph's backlog is read into few batches, and a crash in one loses and repeats nothing", async () => {
  const checkpoint = temporaryFolder()
  const file = join(temporaryFolder(), 'edges.txt')
  writeFileSync(file, Array.from({ length: 350_000 }, (_, index) => `${index % 1000} ${index}\n`).join(''))
  const run = async (check) => {
    const ssc = new StreamingContext({ checkpoint, batchInterval: '1m' })
    const sink = memorySink()
    ssc
      .textFileStream(file)
      .map(check)
      .toGraph()
      .writeTo({ ...sink, write() {} })
    await ssc.start()
    await ssc.awaitTermination()
    return sink.store.batches.map(({ summary }) => summary)
  }
  await expect(run((line) => (line === '0 250000' ? line.no.such : line))).rejects.toThrow(/line 250001/)
  const summaries = await run((line) => line)
  expect(summaries.at(-1)).toMatchObject({ edges: 350_000, vertices: 350_000, components: 1000 })
  expect(Math.max(...summaries.map(({ records }) => records))).toBeGreaterThan(100_000)
})

test('records read ahead for worker threads are neither lost nor repeated by a crash', async () => {
  const checkpoint = temporaryFolder()
  const file = join(temporaryFolder(), 'numbers.txt')
  const numbers = Array.from({ length: 70_000 }, (_, index) => index)
  writeFileSync(file, numbers.join('\n'))
  const seen = new Map()
  const run = async (breaksAt) => {
    const ssc = new StreamingContext({ checkpoint, master: 'local[2]' })
    ssc
      .textFileStream(file)
      .map(Number)
      .foreachRDD(async (rdd, { batch }) => {
        seen.set(batch, await rdd.collect())
        if (batch === breaksAt) await crash()
      })
    await ssc.start()
    await ssc.awaitTermination()
  }
  await expect(run(2)).rejects.toThrow('crash')
  await run()
  expect([...seen.values()].flat()).toEqual(numbers)
})
