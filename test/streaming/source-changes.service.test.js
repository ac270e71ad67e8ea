import { mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { StreamingContext } from 'tidegraph'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { freshTopic, produce } from '../support/kafka.js'
import { manualJob, memorySink, recordingLogger } from '../support/streams.js'

/** Gives a call that runs the job on the streams that `streamsOf` makes, until it is idle. */
function jobIn(uri) {
  return async (streamsOf, { failing = false, ...options } = {}) => {
    const logger = recordingLogger()
    const ssc = new StreamingContext({
      checkpoint: { uri, ...options },
      batchInterval: '20ms',
      untilIdle: true,
      logger,
      stopOnSignals: false,
    })
    const records = ssc.union(streamsOf(ssc))
    const graph = records.toGraph().foreachBatch(() => {})
    if (failing) records.foreachRDD(async (rdd) => (await rdd.count()) > 0 && Promise.reject(new Error('crash')))
    await ssc.start()
    await ssc.awaitTermination()
    const said = logger.lines.find((line) => line.includes('sources have changed'))?.split('kept: ')[1]
    return { edges: await graph.read((view) => view.summary.edges), said }
  }
}

const paths =
  (...all) =>
  (ssc) =>
    all.map((path) => ssc.textFileStream(path, { settleTime: '1ms' }))

function files(texts) {
  const folder = temporaryFolder()
  const written = Object.entries(texts).map(([name, text]) => {
    writeFileSync(join(folder, name), text)
    return join(folder, name)
  })
  return [jobIn(join(folder, 'checkpoints')), ...written]
}

test('topics are added, removed and added again, under any name of the brokers, and each record counts once', async () => {
  const [a, b, run] = [await freshTopic(), await freshTopic(), jobIn(temporaryFolder())]
  const renamed = a.broker.startsWith('localhost')
    ? a.broker.replace('localhost', '127.0.0.1')
    : a.broker.replace('127.0.0.1', 'localhost')
  const topics =
    (brokers, ...all) =>
    (ssc) => [ssc.kafkaStream({ brokers: [brokers], topics: all.map(({ name }) => name) })]
  const edge = JSON.stringify({ src: 'x', dst: 'y' })
  await produce(a, [edge])
  await produce(b, [edge, edge])
  expect(await run(topics(a.broker, a))).toEqual({ edges: 1 })
  expect(await run(topics(renamed, a, b))).toEqual({ edges: 3, said: `kafka:${b.name} is added` })
  await produce(a, [edge])
  expect(await run(topics(a.broker, b))).toEqual({
    edges: 3,
    said: `kafka:${a.name} is no longer read, and what it gave stays`,
  })
  expect(await run((ssc) => [...topics(a.broker, a)(ssc), ...topics(a.broker, b)(ssc)])).toEqual({
    edges: 4,
    said: `kafka:${a.name} is added`,
  })
})

test('a file is added, removed and added again, and the change is said once', async () => {
  const [run, monday, tuesday] = files({ 'monday.txt': 'a b\n', 'tuesday.txt': 'b c\nc d\n' })
  await run(paths(monday))
  expect(await run(paths(monday, tuesday))).toEqual({ edges: 3, said: `${tuesday} is added` })
  expect(await run(paths(tuesday))).toEqual({ edges: 3, said: expect.stringContaining(`${monday} is no longer read`) })
  expect(await run(paths(tuesday))).toEqual({ edges: 3 })
  expect(await run(paths(monday, tuesday))).toEqual({ edges: 3, said: `${monday} is added` })
})

test('a source in place of another needs newSources', async () => {
  const [run, monday, tuesday] = files({ 'monday.txt': 'a b\n', 'tuesday.txt': 'b c\nc d\n' })
  await run(paths(monday))
  await expect(run(paths(tuesday))).rejects.toMatchObject({
    code: 'OTHER_SOURCES',
    message: expect.stringContaining('newSources'),
  })
  expect(await run(paths(tuesday), { newSources: true })).toMatchObject({ edges: 3 })
})

test('sources can change after a crash in the middle of a batch', async () => {
  const [run, monday, tuesday] = files({ 'monday.txt': 'a b\n', 'tuesday.txt': 'b c\nc d\n' })
  await expect(run(paths(monday), { failing: true })).rejects.toThrow('crash')
  expect(await run(paths(tuesday), { newSources: true })).toMatchObject({ edges: 2 })
  expect(await run(paths(tuesday, monday))).toMatchObject({ edges: 3 })
})

test('a folder and a file that have moved go on where they were', async () => {
  const [run, file] = files({ 'edges.txt': 'x y\n' })
  const [folder, moved] = [`${file}-in`, `${file}-moved`]
  mkdirSync(folder)
  writeFileSync(join(folder, '1.txt'), 'a b\n')
  await run(paths(file, folder))
  renameSync(folder, moved)
  renameSync(file, `${file}.old.txt`)
  writeFileSync(join(moved, '2.txt'), 'b c\n')
  expect(await run(paths(`${file}.old.txt`, moved))).toEqual({
    edges: 3,
    said: `${file} has moved to ${file}.old.txt; ${folder} has moved to ${moved}`,
  })
})

test('the records of an unfinished batch follow a topic to its new brokers, and those of a removed sink are counted', async () => {
  const checkpoint = temporaryFolder()
  const first = manualJob({ checkpoint })
  for (const name of ['kafka://old:9092/out', 'gone'])
    first.stream.writeTo({ name, write: () => Promise.reject(new Error('crash')) })
  await first.ssc.start()
  await expect(first.tick('a', 'b')).rejects.toThrow('crash')
  await expect(first.ssc.awaitTermination()).rejects.toThrow('crash')

  const [second, sink] = [manualJob({ checkpoint }), memorySink()]
  second.stream.writeTo({ ...sink, name: 'kafka://new:9092/out' })
  await second.ssc.start()
  expect(sink.store.batches).toMatchObject([{ number: 1, records: ['a', 'b'] }])
  expect(second.log).toContain('The job no longer writes to gone, which may lack the 2 records of batch 1')
})
