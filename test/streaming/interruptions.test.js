import { cpSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { UnavailableError } from '#dist/core/errors.js'
import { waitOutOutage } from '#dist/core/util/retry.js'
import { DStream } from '#dist/streaming/dstream.js'
import { sourceOperator } from '#dist/streaming/operators/record-operators.js'
import { temporaryFolder } from '../support/files.js'
import { collectBatches, manualJob, memorySink } from '../support/streams.js'

/** Old records, stamped and counted as a topic's are. While `topic.isUnavailable` it gives none and reports no backlog. */
function topicStream({ stream }, topic) {
  let [context, at, hasEnded] = [undefined, 0, false]
  const blocksUpTo = (end) => {
    const values = topic.records.slice(at, end)
    const timestamps = Float64Array.from(values, () => 1000)
    at += values.length
    return [{ kind: 'objects', count: values.length, values, timestamps, origin: 'topic', firstRecord: 1 }]
  }
  const hasBacklog = () => !hasEnded && !topic.isUnavailable && at < topic.records.length
  const source = {
    name: 'topic',
    finite: false,
    async open(given, resumeAt = 0) {
      context = given
      at = resumeAt
      return at
    },
    take: async ({ records }) => (hasBacklog() ? { blocks: blocksUpTo(at + records), position: at } : undefined),
    replay: (end) =>
      waitOutOutage('the topic', context, async () => {
        if (topic.isUnavailable) throw new UnavailableError('AWAY', 'no route to kafka://user:secret@broker')
        return blocksUpTo(end)
      }),
    hasBacklog,
    isUnavailable: () => Boolean(topic.isUnavailable),
    lag: () => topic.records.length - at,
    hasEnded: () => hasEnded,
    async stopReading() {
      hasEnded = true
    },
    async close() {},
  }
  return new DStream(stream.topology, sourceOperator(source))
}

test.each(['an outage', 'a stop'])(
  '%s in the middle of a replay does not move the window to the clock',
  async (cut) => {
    const topic = { records: ['a b', 'b c', 'c d'] }
    const job = manualJob({ maxBatch: 2 })
    const graph = topicStream(job, topic).toGraph({ window: '1h' })
    graph.foreachBatch(() => (cut === 'a stop' ? job.ssc.stop() : Object.assign(topic, { isUnavailable: true })))
    await job.ssc.start()
    await job.clock.advance()
    await job.ssc.stop()
    expect(job.summaries).toMatchObject([{ batch: 1, edges: 2 }])
  },
)

test('a stop ends a recovery that waits for its source, and the next start finishes the batch', async () => {
  const [checkpoint, topic] = [temporaryFolder(), { records: ['a', 'b'] }]
  const first = manualJob({ checkpoint })
  topicStream(first, topic).foreachRDD(() => Promise.reject(new Error('crash')))
  await first.ssc.start()
  await expect(first.clock.advance()).rejects.toThrow('crash')
  await first.ssc.awaitTermination().catch(() => {})

  const second = manualJob({ checkpoint })
  collectBatches(topicStream(second, { ...topic, isUnavailable: true }))
  const starting = second.ssc.start()
  const warning = 'Waiting for the topic: no route to kafka://***@broker'
  await vi.waitUntil(() => second.log.includes(warning), { timeout: 60_000 })
  await Promise.all([second.ssc.stop(), starting])

  const third = manualJob({ checkpoint })
  const batches = collectBatches(topicStream(third, topic))
  await third.ssc.start()
  expect(batches).toEqual([['a', 'b']])
})

test('sinks that hold a batch which the checkpoint has lost get the new batch of that number', async () => {
  const [checkpoint, backup] = [temporaryFolder(), temporaryFolder()]
  const [changes, records] = [memorySink(), memorySink()]
  const run = async (checkpoint, ...edges) => {
    const job = manualJob({ checkpoint })
    job.stream.toGraph().writeTo(changes)
    job.stream.writeTo(records)
    await job.ssc.start()
    if (edges.length > 0) await job.tick(...edges)
    await job.ssc.stop()
    return job
  }
  await run(checkpoint)
  cpSync(checkpoint, backup, { recursive: true })
  await run(checkpoint, 'a b')
  const { log } = await run(backup, 'c d')
  expect(changes.store.batches.map(({ number, rebuild }) => [number, rebuild])).toEqual([
    [1, false],
    [1, true],
  ])
  expect(records.store.batches.flatMap((batch) => batch.records)).toEqual(['a b', 'c d'])
  expect(log).toContain('A sink holds batches 1 to 1, which the checkpoint has lost. Their records may come twice')
})

test('a sink that sat out the run which replaced a lost batch is rebuilt, though its number fits', async () => {
  const [checkpoint, backup] = [temporaryFolder(), temporaryFolder()]
  const [absent, present] = ['absent', 'present'].map((name) => ({ ...memorySink(), name }))
  const run = async (checkpoint, sinks, ...edges) => {
    const job = manualJob({ checkpoint })
    const graph = job.stream.toGraph()
    for (const sink of sinks) graph.writeTo(sink)
    await job.ssc.start()
    if (edges.length > 0) await job.tick(...edges)
    await job.ssc.stop()
  }
  await run(checkpoint, [absent, present])
  cpSync(checkpoint, backup, { recursive: true })
  await run(checkpoint, [absent, present], 'a b')
  await run(backup, [present], 'c d')
  await run(backup, [absent, present])
  const vertices = ({ records }) => records.flatMap(({ type, id }) => (type === 'vertex' ? id : [])).sort()
  for (const { store } of [absent, present]) expect(store.batches.map(vertices).join(' ')).toBe('a,b c,d')
})

test('a name that a watched folder has forgotten is still free after a restart', async () => {
  const [checkpoint, folder] = [temporaryFolder(), temporaryFolder()]
  const file = join(folder, 'edges.txt')
  const runOn = async (content) => {
    writeFileSync(file, content)
    utimesSync(file, 1000, 1000)
    const job = manualJob({ checkpoint })
    job.ssc.textFileStream(folder).toGraph().writeTo(memorySink())
    await job.ssc.start()
    await job.clock.advance()
    rmSync(file)
    await job.clock.advance()
    await job.ssc.stop()
    return job.summaries
  }
  expect(await runOn('1 2\n')).toMatchObject([{ batch: 1, edges: 1 }])
  expect(await runOn('3 4\n')).toMatchObject([{ batch: 2, edges: 2 }])
})

test('received records that are missing from the checkpoint are named, and new ones do not take their place', async () => {
  const checkpoint = temporaryFolder()
  const first = manualJob({ checkpoint, maxRate: 1 })
  collectBatches(first.stream)
  await first.ssc.start()
  await first.tick('taken', 'waiting')
  await first.ssc.stop({ graceful: false })
  for (const name of readdirSync(checkpoint, { recursive: true })) {
    if (name.includes('inbox-')) rmSync(join(checkpoint, name))
  }
  const second = manualJob({ checkpoint })
  collectBatches(second.stream)
  await expect(second.ssc.start()).rejects.toMatchObject({ code: 'WRITE_AHEAD_LOG_INCOMPLETE' })
})

test('bad records of two runs that have the same place both reach the dead letters', async () => {
  const [checkpoint, deadLetter] = [temporaryFolder(), memorySink()]
  for (const record of ['{first', '{second']) {
    const job = manualJob({ checkpoint, deadLetter })
    collectBatches(job.stream.map((text) => JSON.parse(text)))
    await job.ssc.start()
    await job.receiver.store(record)
    await job.ssc.stop({ graceful: record === '{second' })
  }
  expect(deadLetter.store.batches[0].records.map(({ record }) => record)).toEqual(['{first', '{second'])
})

test('a remembered batch holds all of its records, however large the backlog', async () => {
  const job = manualJob({ clock: undefined, batchInterval: '1m' })
  job.ssc.remember('1h')
  const stream = topicStream(job, { records: Array(100_001).fill('a b') })
  const counts = []
  stream.toGraph({ simple: true }).foreachBatch(async () => {
    const rdds = stream.slice(0, Date.now() + 60_000)
    counts.push(await rdds.at(-1).count())
  })
  await job.ssc.start()
  await vi.waitUntil(() => job.summaries.at(-1)?.lag === 0, { timeout: 60_000 })
  expect(counts).toEqual(job.summaries.map(({ records }) => records))
})
