import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ManualClock, StreamingContext } from 'tidegraph'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { decodeValue } from '#dist/core/data/index.js'
import { DeltaBlock, UPSERT_VERTEX } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { SystemClock } from '#dist/streaming/clock.js'
import { Rejections } from '#dist/streaming/engine/rejections.js'
import { EventTime } from '#dist/streaming/graph/time/event-time.js'
import { collect, randomNumbers, times } from '../../graph/live/support.js'
import { temporaryFolder } from '../../support/files.js'
import { PlainGraph } from '../../support/plain-graph.js'
import { accidents, applyFate, comparable, deadLettersOf, WINDOW } from '../../support/stray-times.js'
import { memorySink, recordingLogger, TestReceiver } from '../../support/streams.js'

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000]
const TODAY = Date.UTC(2026, 0, 1)
const PAST = Date.UTC(2024, 2, 1)

const edge = (name, time, more) => ({ src: name, dst: `${name}'`, time, ...more })
const run = (name, count, from, step = 1000) => times(count, (at) => edge(`${name}${at}`, from + at * step))

/** On one machine, whatever the master of the other tests. */
async function started(graphOptions, { at = TODAY, ...options } = {}) {
  const clock = new ManualClock(at)
  const logger = recordingLogger()
  const ssc = new StreamingContext({ clock, logger, stopOnSignals: false, onBadRecord: 'skip', ...options })
  const receiver = new TestReceiver()
  const graph = ssc.receiverStream(receiver).toGraph(graphOptions)
  graph.foreachBatch(() => {})
  const summaries = []
  ssc.batches$.subscribe((summary) => summaries.push(summary))
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => {}))
  await ssc.start()
  return {
    ...{ ssc, clock, graph, summaries },
    log: () => logger.lines.join('\n'),
    last: () => ({ ...summaries.at(-1), ...summaries.at(-1).totals }),
    edges: () => graph.read((view) => collect(view.edges())),
    async tick(...records) {
      await receiver.storeAll(records)
      await clock.advance()
    },
  }
}

const lettersIn = ({ store }) => store.batches.flatMap(({ records }) => records)

describe('a time ahead of the clock', () => {
  test('keeps its edge, and does not take `now` with it', async () => {
    const job = await started({ window: '10m' })
    await job.tick(...run('a', 5, TODAY - MINUTE), edge('x', TODAY + 30 * MINUTE), ...run('b', 5, TODAY - 9000))
    expect(job.last()).toMatchObject({ edges: 11, rejected: 0, now: job.clock.now() })
  })

  test.for([
    ['maxFuture is raised', { maxFuture: '30d' }, TODAY],
    ['the clock is a test’s, in 1970', {}, 0],
  ])('moves `now` if %s', async ([, options, at]) => {
    const job = await started({ window: '10m', ...options }, { at })
    await job.tick(...times(5, (n) => edge(`a${n}`, new Date(at + n * 6 * MINUTE))))
    expect(job.last()).toMatchObject({ edges: 2, now: at + 24 * MINUTE })
  })

  test('that an earlier process believed is taken back', async () => {
    const checkpoint = temporaryFolder()
    const wrong = await started({ window: '1h' }, { checkpoint, at: TODAY + DAY })
    await wrong.tick(edge('a'))
    await wrong.ssc.stop()
    const job = await started({ window: '1h' }, { checkpoint })
    await job.tick(edge('b'), edge('c'))
    expect(job.last()).toMatchObject({ edges: 3, now: job.clock.now() })
    expect(job.log()).toMatch(/had moved on to 2026-01-02.*ahead of the clock, and goes back/)
  })
})

describe('a leap', () => {
  const stray = edge('x', PAST + 365 * DAY)

  test.for([0, 1, 5, 9])('that comes after %i of 10 records is a bad record', async (before) => {
    const deadLetter = memorySink()
    const job = await started({ window: '7d' }, { deadLetter })
    await job.tick(...run('a', 10, PAST).toSpliced(before, 0, stray))
    await job.clock.advance('3s')
    expect(job.last()).toMatchObject({ edges: 10, rejected: 1, now: PAST + 9000 })
    const cause = expect.stringMatching(/2025-03-01.* is 7d or more ahead .* maxLeap: false/)
    const place = expect.stringMatching(new RegExp(`record ${before + 1}$`))
    expect(lettersIn(deadLetter)).toEqual([{ place, cause, record: JSON.stringify(stray) }])
  })

  test('is believed once the next record bears it out', async () => {
    const job = await started({ window: '7d' })
    await job.tick(...run('a', 5, PAST), stray)
    expect(job.last().edges).toBe(5)
    await job.tick(edge('y', stray.time))
    expect(job.last()).toMatchObject({ edges: 2, rejected: 0 })
  })

  test('is believed in spite of stragglers', async () => {
    const job = await started({ window: '7d' })
    await job.tick(...run('a', 5, PAST), stray, ...run('b', 2, PAST), ...run('c', 3, stray.time))
    expect(job.last()).toMatchObject({ edges: 4, late: 2, rejected: 0 })
  })

  test('is believed after a short silence, with a warning', async () => {
    const job = await started({ window: '7d' })
    await job.tick(...run('a', 5, PAST), stray)
    await job.clock.advance('2s')
    expect(job.last().edges).toBe(5)
    await job.clock.advance('1s')
    expect(job.last()).toMatchObject({ edges: 1, now: stray.time })
    expect(job.log()).toMatch(/Time leapt from 2024-03-01.* to 2025-03-01/)
  })

  test('does not wait if the clock has seen the gap go by', async () => {
    const job = await started({ window: '10s' })
    await job.tick(...run('a', 2, TODAY - 1000))
    await job.clock.advance('30s')
    await job.tick(edge('b', job.clock.now()))
    expect(job.last()).toMatchObject({ records: 1, edges: 1 })
    expect(job.log()).not.toMatch(/leapt/)
  })

  test('is decided when a job without a checkpoint stops', async () => {
    const job = await started({ window: '7d' })
    await job.tick(...run('a', 5, PAST), stray, edge('b', PAST))
    await job.ssc.stop()
    expect(job.last()).toMatchObject({ edges: 6, rejected: 1 })
  })

  test.for([
    ['newest first', run('a', 8, PAST, -10 * DAY), {}],
    ['in any order, with maxLeap off', [...run('a', 5, PAST), stray, ...run('b', 5, PAST)], { maxLeap: false }],
  ])('input that is %s loses nothing to the rule', async ([, records, options]) => {
    const job = await started({ window: '7d', ...options })
    await job.tick(...records)
    expect(job.last()).toMatchObject({ edges: 1, rejected: 0 })
  })

  test('within the longest window keeps its edge, and leaves the shorter ones alone', async () => {
    const job = await started({ window: '1h', kindField: 'kind', edgeKinds: { OWNS: { window: '90d' } } })
    await job.tick(...run('a', 5, PAST), edge('x', PAST + DAY, { kind: 'OWNS' }), ...run('b', 5, PAST))
    expect(job.last()).toMatchObject({ edges: 11, rejected: 0, now: PAST + 4000 })
  })

  test('in a change to a table still ends the row’s old edge', async () => {
    const change = (op, id, time) => ({
      op,
      before: null,
      after: { id, ...edge(`a${id}`, time) },
      source: { table: 't' },
    })
    const job = await started({ window: '7d' })
    const inserts = times(10, (id) => change('c', id, PAST))
    await job.tick(...inserts.toSpliced(5, 0, change('u', 0, stray.time)))
    expect(job.last()).toMatchObject({ edges: 9, rejected: 1 })
  })

  test('that waits is erased with its vertex', async () => {
    const checkpoint = temporaryFolder()
    const job = await started({ window: '7d' }, { checkpoint })
    await job.tick(...run('a', 5, PAST), stray)
    const erasing = job.graph.erase('x')
    await job.tick()
    await erasing
    await job.ssc.stop()
    const again = await started({ window: '7d' }, { checkpoint })
    await again.tick(edge('b', PAST))
    await again.clock.advance('5s')
    expect(again.last()).toMatchObject({ edges: 6, rejected: 0 })
  })

  test.for([1, 2, 3])('gives the same graph wherever batches are cut and the job restarts (seed %i)', async (seed) => {
    const random = randomNumbers(seed)
    const source = accidents(random, { vertices: 60 })
    const plain = new PlainGraph({ window: WINDOW })
    const options = { checkpoint: temporaryFolder(), deadLetter: memorySink() }
    const fed = []
    let job = await started({ window: WINDOW }, options)
    while (fed.length < 700 || fed.slice(-6).some(({ fate }) => fate)) {
      const next = times(1 + random(9), () => source.next().value)
      fed.push(...next)
      await job.tick(...next.map(({ record }) => record))
      if (!next.some(({ fate }) => fate === 'stray' || fate === 'gap') || random(2)) continue
      await job.ssc.stop()
      options.deadLetter = memorySink(options.deadLetter.store)
      job = await started({ window: WINDOW }, { ...options, at: job.clock.now() })
    }
    for (const accident of fed) applyFate(plain, accident)
    plain.finishBatch()
    expect(comparable(await job.edges())).toEqual(comparable(plain.edges))
    const letters = lettersIn(options.deadLetter).map(({ record }) => record)
    expect(letters.sort()).toEqual(deadLettersOf(fed))
  })
})

describe('the deltas of one record', () => {
  const OPTIONS = { window: '7d' }
  const plan = { arrival: TODAY, caughtUp: false }

  /** Each record upserts a vertex and adds two edges. */
  function timed(...stamps) {
    const graph = new LiveGraph(OPTIONS)
    const time = new EventTime(OPTIONS, graph, recordingLogger(), (...deltas) => graph.apply(...deltas))
    const batch = { plan, rejections: new Rejections({ skip: true, keepAll: true }) }
    const add = (...stamps) => {
      const deltas = new DeltaBlock()
      for (const stamp of stamps) {
        const first = deltas.push(UPSERT_VERTEX, stamp, Number.NaN)
        for (const dst of [1, 2]) deltas.setTime(deltas.push(0, stamp, dst), stamp)
        deltas.joinFrom(first)
      }
      const describe = (row, cause) => ({ place: 'here', cause, record: String(deltas.times[row]) })
      time.add({ deltas, from: 0, arrival: TODAY, describe }, batch)
    }
    add(...stamps)
    return { graph, time, add, rejections: batch.rejections }
  }

  test('do not bear each other out, and are dropped together', () => {
    const { graph, add, rejections } = timed(PAST, PAST + 1, PAST + 365 * DAY)
    add(...times(5, (at) => PAST + 2 + at))
    expect(graph.finishBatch().summary).toMatchObject({ edges: 14, vertices: 9 })
    expect(rejections.kept).toMatchObject([{ record: String(PAST + 365 * DAY) }])
  })

  test('are one late record', () => {
    const { rejections } = timed(PAST, PAST + 1, PAST - 365 * DAY)
    expect(rejections).toMatchObject({ count: 0, kept: [{ late: true }] })
  })

  test('are never seen in part by a watcher', () => {
    const { graph, add } = timed()
    const seen = new Set()
    const { store } = graph.parts
    const ignore = () => {}
    store.watcher = { added: ignore, vertexChanging: ignore, vertexChanged: ignore, allowsBulkLoad: false }
    store.watcher.recordEnded = () => seen.add(store.edgeCount)
    add(PAST, PAST + 1, PAST + 2)
    graph.finishBatch()
    expect([...seen]).toEqual([0, 2, 4, 6])
  })

  test('that waited under format 1 still load', () => {
    const fixture = new URL('../../fixtures/waiting-records-v1.bin', import.meta.url)
    const { graph, time, add } = timed(PAST, PAST + 1)
    time.restore(decodeValue(readFileSync(fixture)))
    add(PAST + 365 * DAY + 1)
    expect(graph.finishBatch().summary).toMatchObject({ edges: 4, vertices: 6 })
    expect(() => time.restore({ version: 2 })).toThrow(/format 2, of a newer/)
  })
})

describe('a record without a time', () => {
  test.for([0, 1, 2])('at place %i among records of the past takes their time, with a warning', async (place) => {
    const job = await started({ window: '1d' })
    await job.tick(...run('a', 2, PAST).toSpliced(place, 0, edge('x')))
    expect(job.last()).toMatchObject({ edges: 3, rejected: 0, now: PAST + 1000 })
    expect(job.log()).toMatch(new RegExp(`record ${place + 1}: it has no time`))
  })

  test('still moves the window where one record in such a stream has had a time', async () => {
    const job = await started({ window: '10s' })
    await job.tick(edge('a'), edge('b'), edge('x', TODAY))
    await job.clock.advance('2m')
    await job.tick(edge('c'), edge('d'))
    expect(job.last()).toMatchObject({ edges: 2, now: job.clock.now() })
  })
})

test('late records go to the dead letters, and are not bad', async () => {
  const records = [...run('a', 2, PAST), edge('x', PAST - 2 * DAY)]
  const strict = await started({ window: '1d' }, { onBadRecord: 'fail' })
  await strict.tick(...records)
  expect(strict.last()).toMatchObject({ edges: 2, late: 1, rejected: 0 })
  const deadLetter = memorySink()
  const job = await started({ window: '1d' }, { deadLetter })
  await job.tick(...records, { src: 'no dst' })
  expect(job.last()).toMatchObject({ late: 1, rejected: 1, rejections: [{ cause: expect.stringMatching(/dst/) }] })
  expect(lettersIn(deadLetter).filter(({ late }) => late)).toMatchObject([
    { cause: 'it came late: the window had moved on to 2024-03-01T00:00:01.000Z', record: JSON.stringify(records[2]) },
  ])
})

test('a late record is named by its own line, after a filter and in another thread', async () => {
  const file = join(temporaryFolder(), 'edges.jsonl')
  const records = run('a', 180_000, PAST, 1).map((record, at) =>
    at % 20_001 === 7 ? edge(`x${at}`, PAST - DAY) : record,
  )
  writeFileSync(file, records.map((record) => `${JSON.stringify(record)}\n`).join(''))
  for (const through of [(lines) => lines, (lines) => lines.filter((line) => !line.includes('3"'))]) {
    const deadLetter = memorySink()
    const ssc = new StreamingContext({ deadLetter })
    through(ssc.textFileStream(file))
      .toGraph({ window: '1h', ranks: false })
      .foreachBatch(() => {})
    await ssc.start()
    await ssc.awaitTermination()
    const letters = lettersIn(deadLetter)
    expect(letters.length).toBeGreaterThanOrEqual(8)
    for (const { place, record } of letters) expect(JSON.parse(record).src).toBe(`x${place.split(' ').at(-1) - 1}`)
  }
})

test('idleTimeout lets `now` follow the clock', async () => {
  const [still, idle] = [await started({ window: '10s' }), await started({ window: '10s', idleTimeout: '20s' })]
  for (const job of [still, idle]) {
    await job.tick(...run('a', 2, TODAY))
    await job.clock.advance('19s')
    expect(job.last().edges).toBe(2)
    await job.clock.advance('1s')
  }
  expect([still.last().edges, idle.last().edges]).toEqual([2, 0])
  await expect(started({ idleTimeout: '1s' })).rejects.toThrow('idleTimeout needs window')
})

test('newly ignored ids leave the graph at a restart, and that is said', async () => {
  const checkpoint = temporaryFolder()
  const first = await started({ dstPrefix: 'd:' }, { checkpoint })
  await first.tick(['a', 'hub'], ['b', 'hub'], ['b', 'c'], ['hub', 'c'])
  await first.ssc.stop()
  const job = await started({ dstPrefix: 'd:', ignoreIds: ['hub', 'unknown'] }, { checkpoint })
  await job.tick()
  expect(await job.edges()).toEqual([{ src: 'b', dst: 'd:c' }])
  expect(job.last().absent).toBeUndefined()
  expect(job.log()).toMatch('Removed 2 vertices and their edges from the graph, since ignoreIds now names them')
})

test('the machine’s clock is followed through a jump only once that has lasted', () => {
  let [elapsed, ahead] = [0, 0]
  vi.spyOn(performance, 'now').mockImplementation(() => elapsed)
  vi.spyOn(Date, 'now').mockImplementation(() => TODAY + elapsed + ahead)
  onTestFinished(() => vi.restoreAllMocks())
  const logger = recordingLogger()
  const clock = new SystemClock(logger)
  const after = (milliseconds, offset) => {
    elapsed += milliseconds
    ahead = offset
    return clock.now() - TODAY - elapsed
  }
  expect([after(1, DAY), after(1000, DAY), after(1, 0), after(1, -HOUR), after(1, 500)]).toEqual([0, 0, 0, 0, 500])
  expect([after(1, DAY), after(9999, DAY), after(1, DAY), after(1, DAY)]).toEqual([500, 500, DAY, DAY])
  expect(logger.lines.join('\n')).toMatch(/86400 s ahead.*is back.*3600 s back.*stayed there/s)
})
