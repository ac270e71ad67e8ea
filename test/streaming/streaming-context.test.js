import { Context, StreamingContext } from 'tidegraph'
import { expect, test, vi } from 'vitest'
import { startNode } from '../support/command.js'
import { collectBatches, manualJob, memorySink, TestReceiver } from '../support/streams.js'

test('each tick is a batch, an empty one too, and steps apply in order', async () => {
  const { ssc, stream, tick } = manualJob()
  const words = stream
    .flatMap((line) => line.split(' '))
    .filter((word) => word !== 'the')
    .map((word) => word.toUpperCase())
  const batches = collectBatches(words)
  await ssc.start()
  await tick('the tide', 'turns')
  await tick()
  await tick('again')
  expect(batches).toEqual([['TIDE', 'TURNS'], [], ['AGAIN']])
})

test('a backlog of 1,000 under a cap of 100 is ten batches of 100 that share one tick', async () => {
  const { ssc, stream, tick, summaries } = manualJob({ maxBatch: 100 })
  const batches = collectBatches(stream)
  const records = Array.from({ length: 1000 }, (_, index) => index)
  await ssc.start()
  await tick(...records)
  expect(batches.map(({ length }) => length)).toEqual(Array(10).fill(100))
  expect(batches.flat()).toEqual(records)
  expect(summaries.map(({ batch }) => batch)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10])
  expect(new Set(summaries.map(({ time }) => time)).size).toBe(1)
})

test.each([
  [2, [[1, 2], [3, 4], [5], []]],
  [0.5, [[], [1], [], [2]]],
])('a rate of %d a second holds over ticks', async (maxRate, expected) => {
  const { ssc, stream, receiver, clock } = manualJob({ maxRate })
  const batches = collectBatches(stream)
  await ssc.start()
  await receiver.storeAll([1, 2, 3, 4, 5])
  await clock.advance('4s')
  expect(batches).toEqual(expected)
})

test('a busy source does not starve another', async () => {
  const { ssc, stream, receiver, clock } = manualJob({ maxBatch: 4 })
  const quiet = new TestReceiver()
  const batches = collectBatches(stream.union(ssc.receiverStream(quiet, { name: 'quiet' })))
  await ssc.start()
  await Promise.all([receiver.storeAll(Array(20).fill('busy')), quiet.store('quiet')])
  await clock.advance()
  expect(batches[0]).toContain('quiet')
  expect(batches.flat()).toHaveLength(21)
})

test('a graceful stop commits what was received, and an abrupt one does not', async () => {
  for (const graceful of [true, false]) {
    const { ssc, stream, receiver } = manualJob()
    const batches = collectBatches(stream)
    await ssc.start()
    await receiver.store('late')
    await ssc.stop({ graceful })
    await ssc.awaitTermination()
    expect(batches).toEqual(graceful ? [['late']] : [])
    expect(ssc.status().state).toBe('stopped')
  }
})

test('stop can be awaited inside an output, and its batch still commits', async () => {
  const { ssc, stream, tick, summaries } = manualJob()
  stream.foreachRDD(() => ssc.stop())
  await ssc.start()
  await tick('a')
  await ssc.awaitTermination()
  expect(summaries).toHaveLength(1)
})

test('an output that throws stops the job with that error, and its batch is not committed', async () => {
  const { ssc, stream, tick, summaries } = manualJob()
  const error = new Error('the database is gone')
  stream.foreachRDD(() => Promise.reject(error))
  await ssc.start()
  await expect(tick('a')).rejects.toBe(error)
  await expect(ssc.awaitTermination()).rejects.toBe(error)
  expect(summaries).toEqual([])
})

test('a given context is left running', async () => {
  const context = new Context()
  const { ssc, stream } = manualJob({ context })
  collectBatches(stream)
  await ssc.start()
  expect(await ssc.awaitTerminationOrTimeout('5ms')).toBe(false)
  await ssc.stop()
  expect(await ssc.awaitTerminationOrTimeout('1s')).toBe(true)
  expect(await context.parallelize([1, 2]).count()).toBe(2)
  await context.stop()
})

test('starting with no output, twice, or adding to a started job is refused', async () => {
  const { ssc, stream } = manualJob()
  await expect(ssc.start()).rejects.toMatchObject({ code: 'NO_OUTPUT' })
  const graph = stream.toGraph().writeTo(memorySink())
  await ssc.start()
  await expect(ssc.start()).rejects.toMatchObject({ code: 'ALREADY_STARTED' })
  for (const call of [() => stream.map(String), () => stream.print(), () => graph.foreachBatch(String)]) {
    expect(call).toThrow(/must be set up before start/)
  }
})

test.each([
  [{ job: '../up' }, /job must be/],
  [{ job: 'a}b' }, /job must be/],
  [{ batchInterval: 'soon' }, /batchInterval must be a duration/],
  [{ maxBatch: 0.5 }, /maxBatch/],
  [{ onBadRecord: 'ignore' }, /onBadRecord must be/],
])('%o is refused', (options, message) => {
  expect(() => new StreamingContext(options)).toThrow(message)
})

test('print shows the first records, with control characters escaped', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  const { ssc, stream, tick } = manualJob()
  stream.print(2)
  await ssc.start()
  await tick('\x1b[2J', ['a', 1], 'third')
  expect(log.mock.calls).toEqual([["--- Batch 1 at 2026-01-01T00:00:01.000Z ---\n\\u001b[2J\n[ 'a', 1 ]\n…\n"]])
  log.mockRestore()
})

test.each([
  ['never asks how its failed job ended exits with 1', '', 1],
  ['catches the failure later exits with 0', 'setTimeout(() => ssc.awaitTermination().catch(() => {}), 300)', 0],
])('a program that %s', async (_, ending, code) => {
  const program = `
    import { StreamingContext } from 'tidegraph'
    const ssc = new StreamingContext()
    ssc.queueStream([[1]]).foreachRDD(() => Promise.reject(new Error('broken')))
    await ssc.start()
    ${ending}`
  expect(await startNode(['--input-type=module', '--eval', program]).ended).toMatchObject({ code })
})
