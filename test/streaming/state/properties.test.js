import fc from 'fast-check'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../../support/files.js'
import { underEachMaster } from '../../support/queued.js'
import { linesOf, plainResults, statefulStreams } from '../../support/stateful.js'
import { manualJob } from '../../support/streams.js'

const upTo = (max) => fc.integer({ min: 1, max })
const shapes = fc.record({ length: upTo(5), slide: upTo(3), timeout: upTo(3) })
const pairs = fc.array(fc.tuple(fc.constantFrom(...'abcde'), fc.nat(9)), { maxLength: 6 })
const ticks = fc.array(fc.record({ pairs, restartWithCap: fc.option(upTo(6), { freq: 2 }) }), {
  minLength: 8,
  maxLength: 14,
})

async function check(options, shape, history) {
  let results
  const start = async (maxBatch) => {
    const job = manualJob({ ...options, maxBatch })
    for (const [name, stream] of Object.entries(statefulStreams(job.stream, shape))) {
      stream.foreachRDD(async (rdd) => {
        results[name] = [...(results[name] ?? []), ...(await rdd.collect())]
      })
    }
    await job.ssc.start()
    return job
  }
  const expected = plainResults(
    history.map(({ pairs }) => pairs),
    shape,
  )
  let job = await start(history[0].restartWithCap ?? undefined)
  for (const [index, { pairs, restartWithCap }] of history.entries()) {
    if (options.checkpoint && restartWithCap) {
      await job.ssc.stop()
      job = await start(restartWithCap)
    }
    results = {}
    await job.tick(...pairs)
    expect(linesOf(results), `tick ${index + 1}`).toEqual(linesOf(expected[index]))
  }
  await job.ssc.stop()
}

underEachMaster((context) => {
  const run = (numRuns, optionsOf) =>
    fc.assert(
      fc.asyncProperty(shapes, ticks, (shape, history) => check({ context, ...optionsOf() }, shape, history)),
      { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? numRuns), endOnFailure: true },
    )
  const isLocal = context.master === 'local'

  test('windows and states match a plain model, however ticks are cut into batches', () =>
    run(isLocal ? 60 : 4, () => ({})))

  test('and across restarts', () =>
    run(isLocal ? 8 : 2, () => ({ checkpoint: { uri: temporaryFolder(), snapshotEvery: '1ms' } })))
})
