import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../../../support/files.js'
import { batchesOf, sorted, underEachMaster } from '../../../support/queued.js'
import { collectBatches, manualJob } from '../../../support/streams.js'

const asPairs = (stream) => stream.map((word) => [word, 1])
const countValues = (values, count = 0) => count + values.length

function countCalls(key, value, state) {
  if (state.isTimingOut()) return `${key} timed out at ${state.get()}`
  state.update((state.get() ?? 0) + value)
  return [key, state.get()]
}

/** Runs a job for one tick, and gives that tick's result of each stream that `build` makes. */
async function runOnce(options, build, ...records) {
  const { ssc, stream, tick } = manualJob(options)
  const outputs = [build(stream)].flat().map(collectBatches)
  await ssc.start()
  await tick(...records)
  await ssc.stop()
  return outputs.map((batches) => sorted(batches.flat()))
}

function bytesIn(folder) {
  const stats = readdirSync(folder, { recursive: true }).map((name) => statSync(join(folder, name)))
  return stats.reduce((sum, file) => sum + (file.isFile() ? file.size : 0), 0)
}

underEachMaster((context) => {
  test('edited code and a new batch cap resume a named state, and the initial state counts once', async () => {
    const checkpoint = temporaryFolder()
    const options = { name: 'counts', initialState: context.parallelize([['z', 5]]) }
    await runOnce(
      { context, checkpoint, maxBatch: 10 },
      (s) => asPairs(s).updateStateByKey(countValues, options),
      'a',
      'a',
      'z',
    )

    const { ssc, stream, tick, summaries } = manualJob({ context, checkpoint, maxBatch: 2 })
    const edited = stream.map((word) => [word.trim(), 1]).updateStateByKey((ones, n) => (n ?? 0) + ones.length, options)
    const batches = collectBatches(edited)
    await ssc.start()
    await tick('a ', 'b', 'b')
    expect(batches.map(sorted)).toEqual([
      [
        ['a', 3],
        ['b', 2],
        ['z', 6],
      ],
    ])
    expect(summaries.map(({ records }) => records)).toEqual([2, 1])
  })

  test.each([
    ['mapWithState', 1, (note) => (key, value, state) => note(countCalls(key, value, state))],
    ['updateStateByKey', 100_000, (note) => (values, count) => note(count + values.length)],
  ])('%s logs the one key of 100,000 that changed, in %i calls', async (call, expectedCalls, functionOf) => {
    const checkpoint = temporaryFolder()
    const { ssc, stream, tick } = manualJob({ context, checkpoint })
    const calls = context.accumulator()
    const counted = functionOf((result) => {
      calls.add(1)
      return result
    })
    // Keys this short keep the log below the size at which a snapshot begins.
    const initialState = Array.from({ length: 100_000 }, (_, key) => [key, 1])
    stream[call](counted, { initialState }).foreachRDD(() => {})
    await ssc.start()
    await tick()
    const before = bytesIn(checkpoint)
    calls.reset()
    await tick([7, 1])
    expect(calls.value).toBe(expectedCalls)
    expect(before).toBeGreaterThan(500_000)
    expect(bytesIn(checkpoint) - before).toBeLessThan(3000)
  })

  test('records keep a key alive though its state is never set anew, and it times out once', async () => {
    const setOnce = (key, _, state) => {
      if (state.isTimingOut()) return key
      if (!state.exists()) state.update('seen')
    }
    const build = (stream) => {
      const timeouts = asPairs(stream).mapWithState(setOnce, { timeout: '2s' })
      return timeouts.union(timeouts.stateSnapshots())
    }
    const alive = [['a', 'seen']]
    const batches = await batchesOf(context, build, [['a'], ['a'], ['a'], [], [], [], [], []])
    expect(batches).toEqual([alive, alive, alive, alive, alive, ['a'], [], []])
  })

  test('a key that never had a state has no timeout', async () => {
    const build = (stream) =>
      asPairs(stream)
        .mapWithState((_, value) => value.toFixed(), { timeout: '1s' })
        .stateSnapshots()
    expect(await batchesOf(context, build, [['a'], [], [], []])).toEqual([[], [], [], []])
  })

  test('a key that arrives in the batch in which it would expire stays', async () => {
    const build = (stream) => asPairs(stream).mapWithState(countCalls, { timeout: '1s' })
    const batches = await batchesOf(context, build, [['a', 'b'], [], ['a']])
    expect(batches[2]).toEqual([['a', 2], 'b timed out at 1'])
  })

  test('a state changed in place alters no record and no earlier result, and a retried task adds nothing', async () => {
    const input = [
      [
        ['k', [1]],
        ['k', [2]],
      ],
      [['k', [3]]],
    ]
    const build = (stream) => {
      const flaky = (source) =>
        source.mapPartitions((records, { attempt }) => {
          const all = [...records]
          if (attempt === 1) throw new Error('Not this time')
          return all
        })
      const mapped = flaky(stream).mapWithState((_, list, state) => {
        if (state.exists()) state.get().push(...list)
        else state.update(list)
        return state.get()
      })
      const updated = flaky(stream).updateStateByKey((lists, all = []) => {
        all.push(...lists.flat())
        return all
      })
      return flaky(mapped.union(mapped.stateSnapshots(), updated)).window('2s')
    }
    const [, both] = await batchesOf(context, build, input)
    expect(both).toEqual([[1], [1, 2], ['k', [1, 2]], ['k', [1, 2]], [1, 2, 3], ['k', [1, 2, 3]], ['k', [1, 2, 3]]])
    expect(input[0][0]).toEqual(['k', [1]])
  })
})

test('unnamed states keep their own data when reordered, and are refused when edited or alike', async () => {
  const options = { checkpoint: temporaryFolder() }
  const short = (s) => asPairs(s.filter((word) => word.length < 3)).updateStateByKey(countValues)
  const long = (s) => asPairs(s.filter((word) => word.length >= 3)).updateStateByKey(countValues)
  const edited = (s) => asPairs(s.filter((word) => word.length >= 4)).updateStateByKey(countValues)
  await runOnce(options, (s) => [short(s), long(s)], 'a', 'long')
  expect(await runOnce(options, (s) => [long(s), short(s)], 'a')).toEqual([[['long', 1]], [['a', 2]]])

  const error = await runOnce(options, (s) => [edited(s), short(s)]).catch((thrown) => thrown)
  expect(error.code).toBe('STATE_NOT_IN_PROGRAM')
  const [, name] = /holds the state "([^"]+)"/.exec(error.message)
  const adopted = (s) => asPairs(s).updateStateByKey(countValues, { name })
  expect((await runOnce(options, (s) => [adopted(s), short(s)]))[0]).toEqual([['long', 1]])

  const alike = (s) => ['a', 'b'].map((wanted) => s.filter((word) => word === wanted).countByWindow('2s'))
  await expect(runOnce({ checkpoint: temporaryFolder() }, alike)).rejects.toThrow('Give each a { name }')
  expect(await runOnce({}, alike, 'b')).toEqual([[0], [1]])
})

test('a change deep inside a state reaches the checkpoint', async () => {
  const options = { checkpoint: temporaryFolder() }
  const deepen = (_, boxes = new Set([{ n: 0 }])) => {
    for (const box of boxes) box.n++
    return boxes
  }
  const build = (stream) => asPairs(stream).updateStateByKey(deepen)
  await runOnce(options, build, 'a')
  await runOnce(options, build)
  expect(await runOnce(options, build)).toEqual([[['a', new Set([{ n: 3 }])]]])
})

test('a timeout can be added to a stored state, and taken away', async () => {
  const options = { checkpoint: temporaryFolder() }
  const build = (timeout) => (stream) => asPairs(stream).mapWithState(countCalls, { name: 'counts', timeout })
  await runOnce(options, build('1s'), 'a')
  for (let tick = 0; tick < 2; tick++) expect(await runOnce(options, build())).toEqual([[]])
  expect(await runOnce(options, build('1s'))).toEqual([[]])
  expect(await runOnce(options, build('1s'))).toEqual([['a timed out at 1']])
})

test('misuse is explained', async () => {
  const storing = (stream) => asPairs(stream).updateStateByKey(() => new URL('a:b'), { name: 'links' })
  await expect(runOnce({ checkpoint: temporaryFolder() }, storing, 'a')).rejects.toThrow(/"links".*A URL cannot be/)
  await expect(runOnce({}, (stream) => stream.mapWithState(countCalls), 'a')).rejects.toThrow('[key, value]')

  const { ssc, stream, tick, clock } = manualJob()
  expect(() => stream.updateStateByKey(countValues, { initialState: { a: 1 } })).toThrow('an array of pairs')
  collectBatches(stream.mapWithState((_key, _value, state) => state.update(1), { timeout: '1s' }))
  await ssc.start()
  await tick(['a', 1])
  await expect(clock.advance('2s')).rejects.toMatchObject({ code: 'STATE_TIMING_OUT' })
})

underEachMaster((context) => {
  const START = Object.freeze({ total: 0 })
  const WAYS = {
    'after update': (n, state) => {
      const own = state.get() ?? { total: 0 }
      state.update(own)
      own.total += n
    },
    'after update and a look': (n, state) => {
      const own = state.get() ?? { total: 0 }
      state.update(own)
      own.total = state.get().total + n
    },
    'through get, from a shared constant': (n, state) => {
      if (!state.exists()) state.update(START)
      state.get().total += n
    },
  }

  test.each(Object.keys(WAYS))('a state that is changed %s keeps the change', async (way) => {
    const change = WAYS[way]
    const totals = (stream) =>
      stream.map((n) => ['key', n]).mapWithState((_, n, state) => change(n, state) ?? [state.get().total])
    expect((await runOnce({ context }, totals, 100, 20, 3))[0].flat()).toEqual([100, 120, 123])
  })

  test("a state function that declares a fourth parameter gets the batch's time", async () => {
    const times = (stream) => [
      stream.transform((rdd, { time }) => rdd.map((key) => [key, time])),
      asPairs(stream).mapWithState((key, _value, _state, time) => [key, time]),
      asPairs(stream).updateStateByKey((_values, _state, _key, time) => time),
      asPairs(stream).updateStateByKey((_values, _state, _key, own = 'default') => own),
    ]
    const [expected, ...results] = await runOnce({ context }, times, 'a')
    expect(results).toEqual([expected, expected, [['a', 'default']]])
  })
})
