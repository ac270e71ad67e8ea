import { readdirSync } from 'node:fs'
import { StreamingContext } from 'tidegraph'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { readStatus } from '#dist/checkpoint/inspect.js'
import { StoreJournal } from '#dist/checkpoint/store-journal.js'
import { BatchGrowth, REVIEW_MS } from '#dist/streaming/engine/batch-growth.js'
import { fileWith } from '../support/edges.js'
import { temporaryFolder } from '../support/files.js'
import { memorySink, recordingLogger } from '../support/streams.js'

afterEach(() => vi.restoreAllMocks())

/** A little over three increments. */
const RECORDS = 100_000
const lineAt = (at) => {
  if (at % 9000 === 8999) return `add,u1,u2,bad time ${at}`
  return `${at % 5 === 4 ? 'remove' : 'add'},u${at % 211},u${(at * 7) % 199},${1_700_000_000_000 + at}`
}
const backlog = () =>
  fileWith(['op,src,dst,time', ...Array.from({ length: RECORDS }, (_, at) => lineAt(at))].join('\n'))

/** Runs a job of two graphs to the end of the file. */
async function run(path, options = {}) {
  const [logger, deadLetter, sinks] = [recordingLogger(), memorySink(), [memorySink(), memorySink()]]
  const ssc = new StreamingContext({ batchInterval: '1ms', stopOnSignals: false, logger, deadLetter, ...options })
  const lines = ssc.textFileStream(path, { edges: { window: 300 } })
  const graphs = [lines.toGraph({ window: 300 }), lines.toGraph({ name: 'long', window: 50_000, simple: true })]
  const seen = []
  for (const [at, graph] of graphs.entries()) graph.writeTo(sinks[at]).foreachBatch(({ batch }) => seen.push(batch))
  await ssc.start()
  await ssc.awaitTermination()
  const edges = await Promise.all(graphs.map((graph) => graph.read(edgesOf)))
  const batches = sinks[0].store.batches.map(({ summary: { ms, time, rankError, ...counts } }) => counts)
  const bad = deadLetter.store.batches.flatMap(({ records }) => records.map(({ place }) => place)).sort()
  return { edges, batches, bad, seen, log: logger.lines }
}

async function edgesOf(view) {
  const edges = []
  for await (const { src, dst, time } of view.edges()) edges.push(`${src} ${dst} ${time}`)
  return edges.sort().join()
}

/** Makes a journal's call fail once it has succeeded `times` times. */
function crashAfter(method, times) {
  vi.restoreAllMocks()
  const original = StoreJournal.prototype[method]
  let calls = 0
  vi.spyOn(StoreJournal.prototype, method).mockImplementation(async function (...args) {
    await original.apply(this, args)
    if (++calls === times) throw new Error('crash')
  })
}

const savingOften = () => ({ uri: temporaryFolder(), snapshotEvery: '1ms' })
const pieceFiles = ({ uri }) => readdirSync(uri, { recursive: true }).filter((name) => name.includes('pieces-'))

test('a backlog is one batch for several graphs, and gives what small batches give', async () => {
  const path = backlog()
  const [grown, cut] = [await run(path), await run(path, { maxBatch: 30_000 })]
  expect(grown.batches).toMatchObject([{ batch: 1, records: RECORDS, rejected: 22 }])
  expect(grown.seen).toEqual([1, 1])
  expect(cut.batches).toHaveLength(4)
  expect([grown.edges, grown.bad]).toEqual([cut.edges, cut.bad])
})

test('a job whose records are seen outside keeps its batches small', async () => {
  const ssc = new StreamingContext({ logger: recordingLogger(), onBadRecord: 'skip' })
  const lines = ssc.textFileStream(backlog())
  const counts = []
  lines.toGraph().foreachBatch(() => {})
  lines.foreachRDD(async (rdd) => counts.push(await rdd.count()))
  await ssc.start()
  await ssc.awaitTermination()
  expect(counts.length).toBeGreaterThan(1)
  expect(counts.reduce((sum, count) => sum + count)).toBe(1 + RECORDS)
})

test('after crashes a batch goes on from its savepoints, and ends as if there had been none', async () => {
  const [path, checkpoint] = [backlog(), savingOften()]
  const { log: _, ...undisturbed } = await run(path)
  const saved = []
  // The second run dies past its savepoint, with work that is then done again.
  for (const [method, times] of [
    ['savepoint', 1],
    ['logPieces', 2],
    ['resumeBatch', 1],
  ]) {
    crashAfter(method, times)
    await expect(run(path, { checkpoint })).rejects.toThrow('crash')
    saved.push((await readStatus(checkpoint.uri, 'default')).savepoint.records)
  }
  expect(saved[0]).toBeGreaterThan(0)
  crashAfter('savepoint', 1)
  await expect(run(path, { checkpoint })).rejects.toThrow('crash')
  const { records } = (await readStatus(checkpoint.uri, 'default')).savepoint
  expect(records).toBeGreaterThan(saved[0])

  // The entry, in the pieces of several runs, is then all that restores the batch.
  crashAfter('logChanges', 1)
  await expect(run(path, { checkpoint })).rejects.toThrow('crash')
  vi.restoreAllMocks()
  const { log, ...resumed } = await run(path, { checkpoint })
  expect(resumed).toEqual(undisturbed)
})

test('a job that no longer grows its batches reads an unfinished one again, and drops its pieces', async () => {
  const [path, uri] = [backlog(), savingOften().uri]
  crashAfter('savepoint', 2)
  await expect(run(path, { checkpoint: { uri, snapshotEvery: '1ms' } })).rejects.toThrow('crash')
  const left = pieceFiles({ uri }).map((name) => name.split('/').at(-1))
  expect(left).toHaveLength(1)
  vi.restoreAllMocks()
  const capped = await run(path, { checkpoint: uri, maxBatch: 50_000 })
  expect(capped.batches.map(({ records }) => records)).toEqual([50_000, 50_000])
  expect(capped.edges).toEqual((await run(path)).edges)
  expect(pieceFiles({ uri }).filter((name) => name.endsWith(left[0]))).toEqual([])
})

test('a stop ends a growing batch at once, and the next run reads the rest', async () => {
  const [path, checkpoint] = [
    fileWith(Array.from({ length: RECORDS }, (_, at) => `${at % 99} 0`).join('\n')),
    temporaryFolder(),
  ]
  const sizes = []
  for (const stops of [true, false]) {
    const ssc = new StreamingContext({ checkpoint, logger: recordingLogger() })
    const stopping = (line) => {
      if (stops && line === '5 0') ssc.stop()
      return line
    }
    ssc
      .textFileStream(path)
      .map(stopping)
      .toGraph()
      .foreachBatch(({ summary }) => sizes.push(summary.edges))
    await ssc.start()
    await ssc.awaitTermination()
  }
  expect(sizes).toEqual([32_768, RECORDS])
})

describe('at its review, a growing batch', () => {
  const GAINING = { lags: [900_000, 400_000], hasSavepoints: true, waiting: 0 }
  test.each([
    ['goes on while the backlog shrinks', GAINING, true],
    ['goes on through a file', { ...GAINING, lags: [] }, true],
    ['ends if records come as fast as they are read', { ...GAINING, lags: [900_000, 890_000] }, false],
    ['ends if a crash would lose all of it', { ...GAINING, hasSavepoints: false }, false],
    ['ends if a read waits for it', { ...GAINING, waiting: 1 }, false],
  ])('%s', async (_, { lags, hasSavepoints, waiting }, goesOn) => {
    let review = 0
    vi.spyOn(performance, 'now').mockImplementation(() => review * REVIEW_MS)
    const growth = new BatchGrowth({
      topology: { run: { gate: { waiting } } },
      operators: [],
      sources: { lag: () => lags[review], progress() {} },
      journal: { hasSavepoints },
      savepointEvery: Infinity,
      take: async () => ({ input: { records: 1 } }),
    })
    const logger = recordingLogger()
    const batch = { plan: { batch: 1 }, records: 0, rejections: { held: 0 }, logger, time() {}, extend() {} }
    expect(await growth.extend(batch)).toBe(true)
    review++
    expect(await growth.extend({ ...batch, records: 500_000 })).toBe(goesOn)
    expect(logger.lines.join()).toMatch(goesOn ? 'Catching up in batch 1: 500000 records read' : /^$/)
  })
})
