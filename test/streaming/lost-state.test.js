import { HashPartitioner } from 'tidegraph'
import { expect, test } from 'vitest'
import { lostState } from '#dist/core/failures.js'
import { temporaryFolder } from '../support/files.js'
import { killWorkerOf } from '../support/lost-state.js'
import { onCluster, sorted } from '../support/queued.js'
import { collectBatches, manualJob, memorySink } from '../support/streams.js'

const KEYS = [...'abcdefgh']
const countsOf = (stream) => stream.map((key) => [key, 1]).updateStateByKey((ones, n = 0) => n + ones.length)
const allAt = (count) => KEYS.map((key) => [key, count])
const lossesIn = (log) => log.filter((line) => line.includes('Going back to the last batch')).length

/** Makes the object's method fail as a lost executor would, at the calls that `when` picks. */
function losing(object, method, when) {
  const original = object[method].bind(object)
  object[method] = (...args) => {
    if (when(...args)) throw lostState('The state')
    return original(...args)
  }
}

const once = (test = () => true) => {
  let isDone = false
  return (...args) => {
    const hits = !isDone && test(...args)
    isDone ||= hits
    return hits
  }
}

onCluster((context) => {
  test('a worker that dies between two outputs costs no record, and repeats nothing that was finished', async () => {
    const [sink, deadLetter] = [memorySink(), memorySink()]
    const { ssc, tick, stream, log, summaries } = manualJob({ context, deadLetter })
    const keys = stream.map((key) => key.trim())
    const [calls, plain] = [[], collectBatches(stream.map((key) => key.at(0)))]
    const counts = countsOf(keys).writeTo(sink)
    counts.foreachRDD(async (_, { batch }) => {
      calls.push(batch)
      if (batch === 2) await killWorkerOf(context, 0)
    })
    const batches = collectBatches(counts)
    await ssc.start()
    await tick(...KEYS)
    await tick(...KEYS, null)
    await tick(...KEYS)
    expect(lossesIn(log)).toBe(1)
    expect([calls, plain.length]).toEqual([[1, 2, 3], 3])
    expect(batches.map(sorted)).toEqual([1, 2, 3].map(allAt))
    expect(sink.store.batches.map(({ records }) => sorted(records))).toEqual([1, 2, 3].map(allAt))
    expect(summaries.map(({ records, rejected }) => `${records} ${rejected}`)).toEqual(['8 0', '9 1', '8 0'])
    expect(deadLetter.store.batches.flatMap(({ records }) => records)).toMatchObject([{ place: 'receiver record 17' }])
  })

  test('a first batch that runs again has its queue item and its initial state, and a class needs no checkpoint', async () => {
    class Tally {
      count = 0
    }
    const { ssc, clock, log } = manualJob({ context })
    const tally = (ones, state = new Tally()) => Object.assign(state, { count: state.count + ones.length })
    const initialState = new Map([['a', Object.assign(new Tally(), { count: 10 })]]).entries()
    const tallies = ssc.queueStream([[['a', 1]], [['a', 1]]]).updateStateByKey(tally, { initialState })
    const killed = new Set()
    const batches = collectBatches(
      tallies.transform(async (rdd, { batch }) => {
        if (killed.size < killed.add(batch).size) await killWorkerOf(context, 0)
        return rdd.map(([, state]) => [state instanceof Tally, state.count])
      }),
    )
    await ssc.start()
    await clock.advance('2s')
    expect([batches, lossesIn(log)]).toEqual([[[[true, 11]], [[true, 12]]], 2])
  })

  test('a task that fails after it has updated its state updates nothing when it is tried again', async () => {
    const { ssc, tick, stream, log } = manualJob({ context })
    const partitioner = new HashPartitioner(context.defaultParallelism)
    const failAtEnd = (pairs, task) => {
      task.onCompletion(() => {
        if (task.attempt === 1) throw new Error('Not this time')
      })
      return pairs
    }
    const counts = stream
      .map((key) => [key, 1])
      .transform((rdd) => rdd.partitionBy(partitioner).mapPartitions(failAtEnd, { preservesPartitioning: true }))
      .updateStateByKey((ones, n = 0) => n + ones.length)
    const batches = collectBatches(counts)
    await ssc.start()
    await tick(...KEYS)
    await tick(...KEYS)
    expect([batches.map(sorted), lossesIn(log)]).toEqual([[1, 2].map(allAt), 0])
  })

  test.each(['takeChanges', 'snapshot', 'loaded'])('a loss in %s is survived', async (method) => {
    const checkpoint = { uri: temporaryFolder(), snapshotEvery: '1ms' }
    const run = async (isLosing) => {
      const { ssc, tick, stream, log } = manualJob({ context, checkpoint })
      const counts = countsOf(stream)
      const batches = collectBatches(counts)
      const { state } = counts.operator
      const [create, when] = [state.create.bind(state), once(() => isLosing)]
      state.create = (job) => {
        const backend = create(job)
        losing(backend, method, when)
        return backend
      }
      await ssc.start()
      await tick(...KEYS)
      await ssc.stop()
      return [batches.map(sorted), lossesIn(log)]
    }
    expect(await run(false)).toEqual([[allAt(1)], 0])
    expect(await run(true)).toEqual([[allAt(2)], 1])
    expect(await run(false)).toEqual([[allAt(3)], 0])
  })

  test('a loss under a sink or a callback gives each the batch once', async () => {
    const sinks = { written: memorySink(), writing: memorySink(), committing: memorySink() }
    const inBatch2 = () => once(({ number, batch }) => (number ?? batch) === 2)
    losing(sinks.writing, 'write', inBatch2())
    losing(sinks.committing, 'commit', inBatch2())
    const [plain, seen] = [[], []]
    const late = { callback: ({ batch }) => seen.push(`second ${batch}`) }
    losing(late, 'callback', inBatch2())
    const { ssc, tick, stream, log } = manualJob({ context })
    const graph = stream.toGraph().writeTo({ write: ({ number }) => void plain.push(number) })
    for (const sink of Object.values(sinks)) graph.writeTo(sink)
    graph.foreachBatch(({ batch }) => seen.push(`first ${batch}`)).foreachBatch(late.callback)
    await ssc.start()
    await tick('a b')
    await tick('c d')
    expect([plain, seen, lossesIn(log)]).toEqual([[1, 2], ['first 1', 'second 1', 'first 2', 'second 2'], 3])
    for (const { store } of Object.values(sinks)) {
      const added = ({ records }) =>
        records.flatMap(({ type, id, previousRank }) => (type === 'vertex' && !previousRank ? id : []))
      expect(store.batches.map((batch) => added(batch).sort().join(''))).toEqual(['ab', 'cd'])
    }
  })

  test('a read from outside a batch has the job load what was lost', async () => {
    const { ssc, tick, stream, log } = manualJob({ context })
    const batches = collectBatches(countsOf(stream))
    await ssc.start()
    await tick(...KEYS)
    const reader = { read: async () => 'answer' }
    losing(reader, 'read', once())
    expect(await stream.topology.run.readWithRecovery(reader.read)).toBe('answer')
    await tick(...KEYS)
    expect([batches.map(sorted), lossesIn(log)]).toEqual([[1, 2].map(allAt), 1])
  })

  test('a loss that never ends stops the job', async () => {
    const { ssc, tick, stream, log } = manualJob({ context })
    stream.foreachRDD(() => Promise.reject(new Error('Wrapped', { cause: lostState('The state') })))
    await ssc.start()
    await expect(tick('a')).rejects.toThrow('Wrapped')
    expect(lossesIn(log)).toBe(5)
  })

  test("a state function's error stops the job as it is, and is no loss", async () => {
    const { ssc, tick, stream, log } = manualJob({ context })
    collectBatches(stream.mapWithState((key) => key.no.such))
    await ssc.start()
    await expect(tick(['a', 1])).rejects.toMatchObject({ name: 'TypeError' })
    expect(lossesIn(log)).toBe(0)
  })
})
