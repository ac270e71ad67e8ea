import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ClusterLike, temporaryContext } from '../../../support/contexts.js'
import { temporaryFolder } from '../../../support/files.js'
import { killWorkerOf } from '../../../support/lost-state.js'
import { onCluster, underEachMaster } from '../../../support/queued.js'
import { linesOf, plainResults, statefulStreams } from '../../../support/stateful.js'
import { manualJob } from '../../../support/streams.js'

const upTo = (max) => fc.integer({ min: 1, max })
const shapes = fc.record({ length: upTo(5), slide: upTo(3), timeout: upTo(3) })
const pairs = fc.array(fc.tuple(fc.constantFrom(...'abcde'), fc.nat(9)), { maxLength: 6 })
const ticks = fc.array(fc.record({ pairs, restartWithCap: fc.option(upTo(6), { freq: 2 }) }), {
  minLength: 8,
  maxLength: 14,
})

/** `contexts` take turns, from one start to the next. */
async function check({ contexts, beforeTick, ...options }, shape, history) {
  let results
  let starts = 0
  const start = async (maxBatch) => {
    const job = manualJob({ ...options, context: contexts[starts++ % contexts.length], maxBatch })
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
    await beforeTick?.(index)
    await job.tick(...pairs)
    expect(linesOf(results), `tick ${index + 1}`).toEqual(linesOf(expected[index]))
  }
  await job.ssc.stop()
}

const run = (numRuns, optionsOf) =>
  fc.assert(
    fc.asyncProperty(shapes, ticks, (shape, history) => check(optionsOf(), shape, history)),
    { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? numRuns), endOnFailure: true },
  )
const newCheckpoint = () => ({ uri: temporaryFolder(), snapshotEvery: '1ms' })

underEachMaster((context) => {
  const runs = (local, threads) => (context.isCluster ? 1 : context.master === 'local' ? local : threads)

  test('windows and states match a plain model, however ticks are cut into batches', () =>
    run(runs(30, 2), () => ({ contexts: [context] })))

  test('and across restarts', () => run(runs(4, 1), () => ({ contexts: [context], checkpoint: newCheckpoint() })))
})

test('and when each restart has another number of partitions, or one machine', () => {
  const partitioned = (defaultParallelism) => temporaryContext({ defaultParallelism }, ClusterLike)
  const contexts = [temporaryContext(), partitioned(3), partitioned(2), partitioned(5)]
  return run(3, () => ({ contexts, checkpoint: newCheckpoint() }))
})

onCluster((context) => {
  test('and when workers die, without a checkpoint', () =>
    run(1, () => ({ contexts: [context], beforeTick: (tick) => tick % 4 === 3 && killWorkerOf(context, tick % 3) })))
})
