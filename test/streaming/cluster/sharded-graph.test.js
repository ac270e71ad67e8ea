import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { StreamingContext } from 'tidegraph'
import { afterAll, expect, test } from 'vitest'
import { collect, FoldingSink, randomNumbers, times } from '../../graph/live/support.js'
import { CLUSTER, ClusterLike, failureOf } from '../../support/contexts.js'
import { temporaryFolder } from '../../support/files.js'
import { killWorkerOf } from '../../support/lost-state.js'
import { collectBatches, manualJob, memorySink, recordingLogger } from '../../support/streams.js'

const context = new ClusterLike({ master: CLUSTER ?? 'local[2]', defaultParallelism: 3 })
afterAll(() => context.stop())

const edgesOf = async (view) => (await collect(view.edges())).map((edge) => JSON.stringify(edge)).sort()
const labelsOf = async (view) => new Map((await collect(view.vertices())).map(({ id, label }) => [id, label]))

/** Runs a job to its end, in one batch, and gives all that it shows. */
async function outcomeOf(settings, build) {
  const [logger, deadLetter] = [recordingLogger(), memorySink()]
  const ssc = new StreamingContext({
    logger,
    deadLetter,
    untilIdle: true,
    maxBatch: 1e6,
    stopOnSignals: false,
    ...settings,
  })
  const graph = build(ssc).foreachBatch(() => {})
  const counts = { records: 0, rejected: 0, late: 0, absent: 0 }
  ssc.batches$.subscribe((summary) => {
    for (const name of Object.keys(counts)) counts[name] += summary[name] ?? 0
  })
  await ssc.start()
  await ssc.awaitTermination()
  const bad = deadLetter.store.batches
    .flatMap(({ records }) => records)
    // A cluster only counts late edges.
    .filter(({ late }) => !late)
    .sort((a, b) => a.place.localeCompare(b.place))
  const said = logger.lines.filter((line) => line.startsWith('Reading'))
  return { counts, bad, said, edges: await graph.read(edgesOf), labels: await graph.read(labelsOf) }
}

function fileOf(lines) {
  const path = join(temporaryFolder(), 'edges.csv')
  writeFileSync(path, `${lines.join('\n')}\n`)
  return path
}

test('a file with removals, a window and bad lines gives what it gives on one machine', async () => {
  const random = randomNumbers(1)
  const line = (at) => {
    const time = at % 701 === 700 ? 'soon' : 1_700_000_000_000 + at - random(2500)
    return `${random(4) === 0 ? 'remove' : 'add'},u${random(150)},u${random(150)},${time}`
  }
  const path = fileOf(['op,src,dst,time', ...times(9000, line)])
  const build = (ssc) => ssc.textFileStream(path, { edges: { window: 2000 } }).toGraph({ window: 2000 })
  const expected = await outcomeOf({}, build)
  for (const count of Object.values(expected.counts)) expect(count).toBeGreaterThan(10)
  expect(await outcomeOf({ context }, build)).toEqual(expected)
})

test('stray times are judged as on one machine, and a warning says what differs', async () => {
  const [clock, logger] = [Date.now() - 60_000, recordingLogger()]
  const timeAt = (at) => (at % 500 === 250 ? clock : Date.UTC(2024, 0, 1) + 1000 * at)
  const past = times(2000, (at) => `u${at % 97},u${at % 89},${timeAt(at)}`)
  const current = times(20, (at) => `v${at},v0,${at === 10 ? clock + 1_800_000 : clock}`)
  const path = fileOf(['src,dst,time', ...past, ...current])
  const build = (ssc) => ssc.textFileStream(path).toGraph({ window: '10m' })
  const expected = await outcomeOf({}, build)
  expect([expected.counts.rejected, expected.edges.length]).toEqual([4, 20])
  expect(await outcomeOf({ context, logger }, build)).toEqual({ ...expected, said: [] })
  expect(logger.lines.join('\n')).toMatch('On a cluster, a stray time is judged only by')
})

test('what an early partition teaches the reader holds for the later ones', async () => {
  const records = (date, from) => times(3, (at) => ({ src: from + at, dst: 0, time: date }))
  // The second date can be read only once the first has shown that the day comes first.
  const dates = [...records('25/01/2025', 10), ...records('02/03/2025', 20), ...records('04/03/2025', 30)]
  const { ssc, clock } = manualJob({ context })
  const graph = ssc.queueStream([context.parallelize(dates, { numSlices: 3 })]).toGraph()
  graph.foreachBatch(() => {})
  await ssc.start()
  await clock.advance()
  const edges = await graph.read((view) => view.edgesOf(0))
  const [first, second, third] = [Date.UTC(2025, 0, 25), Date.UTC(2025, 2, 2), Date.UTC(2025, 2, 4)]
  expect(edges.map(({ time }) => time)).toEqual([first, second, third].flatMap((time) => [time, time, time]))
})

test("a user's functions run on the executors, and a record on which one throws is named", async () => {
  const path = fileOf(['{"from":1,"to":2}', '{"from":2', '{"from":2,"to":null}', '{"from":3,"to":1}'])
  const build = (ssc) =>
    ssc
      .textFileStream(path)
      .map((line) => JSON.parse(line))
      .map(({ from, to }) => ({ src: from, dst: to }))
      .toGraph()
  const outcome = await outcomeOf({ context }, build)
  expect(outcome.bad.map(({ place }) => place)).toEqual([`${path} line 2`, `${path} line 3`])
  expect(outcome).toEqual(await outcomeOf({}, build))
  const strict = outcomeOf({ context, deadLetter: undefined, onBadRecord: 'fail' }, build)
  expect(await failureOf(strict)).toMatchObject({ code: 'BAD_RECORD', message: expect.stringContaining('line 2') })
})

test('a worker that dies between batches, under a callback or before a read costs nothing', async () => {
  const { ssc, stream, tick, summaries } = manualJob({ context })
  const sink = memorySink()
  const graph = stream.toGraph().writeTo(sink)
  const merges = collectBatches(graph.merges())
  const sizes = []
  let isArmed = false
  graph.foreachBatch(async (view) => {
    if (isArmed) await killWorkerOf(context, 1)
    isArmed = false
    sizes.push((await view.largestComponents(1))[0].size)
  })
  await ssc.start()
  await tick('1 2', '3 4', '3 4')
  await killWorkerOf(context, 0)
  await tick('2 3')
  isArmed = true
  await tick({ op: 'remove', src: 3, dst: 4 }, '4 5')
  await killWorkerOf(context, 0)
  expect(await graph.read((view) => view.path(1, 5))).toEqual([...'12345'])
  expect([sizes, summaries.map(({ edges }) => edges)]).toEqual([
    [2, 4, 5],
    [3, 4, 4],
  ])
  expect(merges.map(({ length }) => length)).toEqual([0, 1, 0])
  const held = new FoldingSink().fold(sink.store.batches.flatMap(({ records }) => records))
  expect([...held.components.values()]).toEqual([{ id: 1, label: '1', size: 5 }])
})

test('a job moves from one machine to a cluster and back', async () => {
  const [checkpoint, store] = [temporaryFolder(), { batches: [] }]
  for (const [at, where] of [undefined, context, undefined].entries()) {
    const { ssc, stream, tick } = manualJob({ context: where, checkpoint })
    const graph = stream.toGraph().writeTo(memorySink(store))
    await ssc.start()
    await tick(`a${at} b${at}`, `a${at} hub`, `c${at} d${at}`)
    await ssc.stop()
    expect(await graph.read((view) => view.componentOf(`c${at}`))).toEqual({ id: at + 2, label: `c${at}`, size: 2 })
  }
  expect(store.batches.map(({ number, rebuild }) => [number, rebuild])).toEqual(times(3, (at) => [at + 1, false]))
  const held = new FoldingSink().fold(store.batches.flatMap(({ records }) => records))
  expect(held.components.get(1)).toEqual({ id: 1, label: 'a0', size: 7 })
})

test('identities are resolved as on one machine', async () => {
  const random = randomNumbers(2)
  const record = () => ({ key: `r${random(40)}`, ids: [`i${random(60)}`, `i${random(60)}`], tags: { seen: random(5) } })
  const ticks = times(3, () => times(15, record))
  const profilesUnder = async (context) => {
    const { ssc, stream, tick } = manualJob({ context })
    const profiles = stream.resolveIdentities()
    const batches = collectBatches(profiles)
    await ssc.start()
    for (const records of ticks) await tick(...records)
    return [batches, await profiles.profileOf(ticks[2].at(-1).ids[0])]
  }
  const expected = await profilesUnder(undefined)
  expect(expected[1].records).toBeGreaterThan(0)
  expect(await profilesUnder(context)).toEqual(expected)
})
