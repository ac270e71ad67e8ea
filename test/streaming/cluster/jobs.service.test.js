// The part of the streaming suites that always runs on Spark. `npm run test:cluster` runs them all there.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { Context } from 'tidegraph'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { sharedCluster } from '../../support/cluster.js'
import { temporaryFolder } from '../../support/files.js'
import { freshTopic, produce } from '../../support/kafka.js'
import { linesOf, plainResults, statefulStreams } from '../../support/stateful.js'
import { collectBatches, manualJob, memorySink } from '../../support/streams.js'

const mounted = mkdtempSync(join(tmpdir(), 'tidegraph-mounted-'))
let cluster
let context

beforeAll(async () => {
  cluster = await sharedCluster()
  // A file system that only Hadoop can read: its ViewFS, over a local folder.
  const mount = { 'spark.hadoop.fs.viewfs.mounttable.lake.link./data': `file://${mounted}` }
  context = new Context({ master: cluster.master, sparkConf: { ...cluster.sparkConf, ...mount } })
})

afterAll(async () => {
  await context?.stop()
  rmSync(mounted, { recursive: true })
})

test('a folder and a file are read through Hadoop, with the places of bad records', async () => {
  mkdirSync(join(mounted, 'in'))
  writeFileSync(join(mounted, 'in', 'a.txt'), '1\n{\n2\n')
  writeFileSync(join(mounted, 'in', 'b.gz'), gzipSync('3\n4\n'))
  writeFileSync(join(mounted, 'one.txt'), 'alone')
  const { ssc, clock, summaries } = manualJob({ context, onBadRecord: 'skip' })
  const folder = ssc.textFileStream('viewfs://lake/data/in', { settleTime: '1ms' }).map((line) => JSON.parse(line))
  const batches = collectBatches(ssc.textFileStream('viewfs://lake/data/one.txt').union(folder))
  await ssc.start()
  await clock.advance()
  mkdirSync(join(mounted, 'in', 'dt=1'))
  writeFileSync(join(mounted, 'in', 'dt=1', 'c.txt'), '5')
  while (batches.flat().length < 6) await clock.advance()
  expect(batches.flat()).toEqual(['alone', 1, 2, 3, 4, 5])
  expect(summaries[0].rejections).toMatchObject([{ place: 'viewfs://lake/data/in/a.txt line 2' }])
})

test('windows and states from Kafka move to the cluster and back, and outlive an executor', async () => {
  const [topic, checkpoint] = [await freshTopic({ partitions: 2 }), temporaryFolder()]
  const shape = { length: 3, slide: 1, timeout: 1 }
  const ticks = ['a1 b2 c3 a4', 'b0 d5 a6', 'e7 a8', 'c9 d1'].map((tick) =>
    tick.split(' ').map(([key, digit]) => [key, Number(digit)]),
  )
  const sinks = Object.fromEntries(['window', 'sums', 'decayed', 'sessions'].map((name) => [name, memorySink()]))
  let timestamp = 1e12
  const start = async (context) => {
    const job = manualJob({ context, checkpoint })
    const records = job.ssc.kafkaStream({ brokers: [topic.broker], topics: [topic.name], encoding: 'utf8' })
    const pairs = records.map(({ value }) => JSON.parse(value))
    for (const [name, stream] of Object.entries(statefulStreams(pairs, shape)))
      if (sinks[name]) stream.writeTo(sinks[name])
    return job
  }
  const send = (pairs) =>
    produce(
      topic,
      pairs.map((pair, at) => ({ value: JSON.stringify(pair), partition: at % 2, timestamp: timestamp++ })),
    )
  const runOn = async (context, pairs, then) => {
    await send(pairs)
    const job = await start(context)
    await job.ssc.start()
    await job.clock.advance()
    await then?.(job)
    await job.ssc.stop()
  }

  await runOn(undefined, ticks[0])
  await runOn(context, ticks[1], async ({ clock, log }) => {
    process.kill(cluster.processes().executors[0], 'SIGKILL')
    await send(ticks[2])
    await clock.advance()
    expect(log).toContainEqual(expect.stringContaining('Going back to the last batch'))
  })
  await runOn(undefined, ticks[3])

  const linesBy = (recordsOf) => linesOf(Object.fromEntries(Object.keys(sinks).map((name) => [name, recordsOf(name)])))
  expect(ticks.map((_, at) => linesBy((name) => sinks[name].store.batches[at].records))).toEqual(
    plainResults(ticks, shape).map((results) => linesBy((name) => results[name])),
  )
})
