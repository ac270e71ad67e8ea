import { mkdirSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { lastValueFrom, toArray } from 'rxjs'
import { fileSink, HashPartitioner, ManualClock, StreamingContext } from 'tidegraph'
import { expect, onTestFinished, test, vi } from 'vitest'
import { temporaryContext } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'
import { batchesOf, sorted, underEachMaster } from '../support/queued.js'
import { collectBatches, manualJob, memorySink } from '../support/streams.js'
import { warningsOf } from '../support/warnings.js'

const NUMBERS = [[1, 2, 2], [], [5]]
const LEFT = [
  [
    ['a', 1],
    ['a', 2],
    ['b', 3],
  ],
  [],
]
const RIGHT = [
  [
    ['a', 'x'],
    ['c', 'y'],
  ],
  [['a', 'z']],
]

underEachMaster((context) => {
  test.each([
    ['mapPartitions', (s) => s.mapPartitions((records) => [[...records].length]), [[3], [0], [1]]],
    ['glom', (s) => s.glom(), [[[1, 2, 2]], [[]], [[5]]]],
    [
      'repartition',
      (s) => s.repartition(2).glom(),
      [
        [[1, 2], [2]],
        [[], []],
        [[5], []],
      ],
    ],
    ['union', (s) => s.union(s.count()), [[1, 2, 2, 3], [0], [5, 1]]],
    [
      'countByValue',
      (s) => s.countByValue(),
      [
        [
          [1, 1],
          [2, 2],
        ],
        [],
        [[5, 1]],
      ],
    ],
    ['reduce', (s) => s.repartition(3).reduce((a, b) => a + b), [[5], [], [5]]],
    ['reduce of arrays', (s) => s.map((n) => [n]).reduce((a, b) => a.concat(b)), [[[1, 2, 2]], [], [[5]]]],
    ['transform', (s) => s.transform(async (rdd, { batch }) => rdd.map((n) => n * batch)), [[1, 2, 2], [], [15]]],
  ])('%s', async (_, build, expected) => {
    expect(await batchesOf(context, build, NUMBERS)).toEqual(expected)
  })

  test.each([
    [
      'mapValues',
      (s) => s.mapValues((n) => -n),
      [
        ['a', -1],
        ['a', -2],
        ['b', -3],
      ],
    ],
    [
      'flatMapValues',
      (s) => s.flatMapValues((n) => (n > 2 ? [n, 0] : [])),
      [
        ['b', 0],
        ['b', 3],
      ],
    ],
    [
      'reduceByKey',
      (s) => s.reduceByKey((a, b) => a + b, { numPartitions: 3 }),
      [
        ['a', 3],
        ['b', 3],
      ],
    ],
    [
      'groupByKey',
      (s) => s.groupByKey(),
      [
        ['a', [1, 2]],
        ['b', [3]],
      ],
    ],
    [
      'combineByKey',
      (s) =>
        s.combineByKey(
          String,
          (c, n) => c + n,
          (c, d) => c + d,
        ),
      [
        ['a', '12'],
        ['b', '3'],
      ],
    ],
    ['a static join', (s) => s.transform((rdd) => rdd.join(context.parallelize([['b', 0]]))), [['b', [3, 0]]]],
  ])('%s', async (_, build, first) => {
    expect((await batchesOf(context, build, LEFT)).map(sorted)).toEqual([first, []])
  })

  const both = [
    ['a', [1, 'x']],
    ['a', [2, 'x']],
  ]
  const [leftOnly, rightOnly, later] = [
    ['b', [3, undefined]],
    ['c', [undefined, 'y']],
    ['a', [undefined, 'z']],
  ]
  test.each([
    ['join', [both, []]],
    ['leftOuterJoin', [[...both, leftOnly], []]],
    ['rightOuterJoin', [[...both, rightOnly], [later]]],
    ['fullOuterJoin', [[...both, leftOnly, rightOnly], [later]]],
    [
      'cogroup',
      [
        [
          ['a', [[1, 2], ['x']]],
          ['b', [[3], []]],
          ['c', [[], ['y']]],
        ],
        [['a', [[], ['z']]]],
      ],
    ],
  ])('%s', async (call, expected) => {
    const batches = await batchesOf(context, (left, right) => left[call](right), LEFT, RIGHT)
    expect(batches.map(sorted)).toEqual(expected)
  })

  test('transformWith', async () => {
    const build = (left, right) => left.transformWith(right, (a, b) => a.subtractByKey(b))
    expect(await batchesOf(context, build, LEFT, RIGHT)).toEqual([[['b', 3]], []])
  })

  test('steps that keep keys keep the partitioner, and bad records after a shuffle are counted by stream', async () => {
    const { ssc, stream, tick, summaries } = manualJob({ context, onBadRecord: 'skip' })
    const partitioner = new HashPartitioner(1)
    const seen = []
    for (let copy = 0; copy < 2; copy++) {
      const parsed = stream.reduceByKey((a, b) => a + b, { partitioner }).mapValues(BigInt)
      parsed.foreachRDD(async (rdd) => seen.push([rdd.partitioner, await rdd.collect()]))
    }
    await ssc.start()
    await tick(['a', 'x'], ['b', '7'])
    expect(seen).toEqual(Array(2).fill([partitioner, [['b', 7n]]]))
    expect(summaries[0].rejected).toBe(2)
    expect(summaries[0].rejections[0].place).toMatch(/^batch 1 reduceByKey \[\d+\] partition 0 record 1$/)
  })

  test('a cached stream is computed once, and a batch leaves nothing stored behind', async () => {
    const { ssc, stream, tick } = manualJob({ context })
    const calls = context.accumulator()
    const storedBefore = context.driver.tracker.size
    const pairs = stream.map((word) => {
      calls.add(1)
      return [word, 1]
    })
    pairs.cache()
    collectBatches(pairs.reduceByKeyAndWindow((a, b) => a + b, '2s'))
    const counts = collectBatches(pairs.mapValues(String).groupByKey().union(pairs).count())
    await ssc.start()
    await tick('a', 'b', 'a')
    expect([calls.value, counts]).toEqual([3, [[5]]])
    expect(context.driver.tracker.size).toBeLessThanOrEqual(storedBefore)
  })

  test('remember keeps batches, cache and all, for slice', async () => {
    const { ssc, stream, tick, clock } = manualJob({ context })
    const calls = context.accumulator()
    const counted = stream.filter(() => calls.add(1) ?? true).cache()
    ssc.remember('2s')
    collectBatches(counted)
    await ssc.start()
    for (const record of [1, 2, 3, 4]) await tick(record)
    const slice = (from, to) => Promise.all(counted.slice(from, to).map((rdd) => rdd.collect()))
    expect(await slice(0, clock.now())).toEqual([[2], [3], [4]])
    expect(await slice(new Date(clock.now() - 1000), clock.now() - 1000)).toEqual([[3]])
    expect(calls.value).toBe(4)
  })

  test('batches are saved by number, and only a batch that a crash interrupted replaces its folder', async () => {
    const folder = temporaryFolder()
    const out = join(folder, 'out')
    mkdirSync(out)
    const run = async (options, failAt) => {
      const job = manualJob({ context, ...options })
      job.stream.saveAsTextFiles(join(out, 'text'), { suffix: 'txt' })
      job.stream.saveAsObjectFiles(join(out, 'values'))
      job.stream.foreachRDD((_, { batch }) => expect(batch).not.toBe(failAt))
      await job.ssc.start()
      return job
    }
    const checkpoint = join(folder, 'checkpoint')
    const first = await run({ checkpoint }, 1)
    await expect(first.tick('a', 7n)).rejects.toThrow('expected 1 not to be 1')
    await first.ssc.awaitTermination().catch(() => {})
    await (await run({ checkpoint })).tick('b')
    expect(readdirSync(out)).toEqual([
      'text-0000000001.txt',
      'text-0000000002.txt',
      'values-0000000001',
      'values-0000000002',
    ])
    expect(readFileSync(join(out, 'text-0000000001.txt', 'part-00000'), 'utf8')).toBe('a\n7\n')
    expect(await context.objectFile(join(out, 'values-0000000001')).collect()).toEqual(['a', 7n])
    await expect((await run({})).tick('c')).rejects.toMatchObject({ code: 'OUTPUT_EXISTS' })
  })

  test('a queue gives RDDs as they are, everything at once, or a default', async () => {
    const { ssc, clock, summaries } = manualJob({ context })
    const queue = [context.range(0, 4, { numSlices: 2 })]
    const single = collectBatches(ssc.queueStream(queue, { defaultRDD: ['none'] }).glom())
    const all = collectBatches(ssc.queueStream([[1], context.parallelize([2])], { oneAtATime: false }))
    await ssc.start()
    await clock.advance('2s')
    queue.push([8, 9])
    await clock.advance()
    expect(single).toEqual([
      [
        [0, 1],
        [2, 3],
      ],
      [['none']],
      [[8, 9]],
    ])
    expect(all).toEqual([[1, 2], [], []])
    expect(summaries[2].records).toBe(2)
  })
})

test('untilIdle ends a job when its queue is empty', async () => {
  const ssc = new StreamingContext({ batchInterval: '5ms', untilIdle: true })
  const batches = lastValueFrom(
    ssc
      .queueStream([[1], [2, 3]])
      .toObservable()
      .pipe(toArray()),
  )
  await ssc.start()
  expect((await batches).slice(0, 2)).toMatchObject([
    { batch: 1, records: [1] },
    { batch: 2, records: [2, 3] },
  ])
})

test('a batch that was logged reaches each sink once, without being computed again', async () => {
  const folder = temporaryFolder()
  const [path, store] = [join(folder, 'out.jsonl'), { batches: [] }]
  const run = async (label, sink) => {
    const job = manualJob({ checkpoint: join(folder, 'checkpoint') })
    job.stream.map((record) => label + record).writeTo(fileSink(path))
    job.stream.count().writeTo(sink)
    await job.ssc.start()
    return job
  }
  const first = await run('old ', { ...memorySink(store), commit: () => Promise.reject(new Error('Disk on fire')) })
  await expect(first.tick('a', 'b')).rejects.toThrow('Disk on fire')
  await first.ssc.awaitTermination().catch(() => {})
  await (await run('new ', memorySink(store))).tick('c')
  expect(readFileSync(path, 'utf8')).toBe('"old a"\n"old b"\n"new c"\n')
  expect(store.batches.map(({ records }) => records)).toEqual([[2], [1]])
})

test('print shows the first records, and still meets a bad one far behind them', async () => {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => log.mockRestore())
  const { ssc, stream, tick, summaries } = manualJob({ onBadRecord: 'skip' })
  stream.map(BigInt).print(2)
  await ssc.start()
  await tick(...Array(3000).fill('1'), 'x')
  expect(log.mock.calls[0][0].split('\n').slice(1)).toEqual(['1n', '1n', '…', ''])
  expect(summaries[0].rejected).toBe(1)
})

test('wrong calls are refused at set-up, and any call after the start', async () => {
  const { ssc, stream, tick } = manualJob()
  expect(() => stream.map('x')).toThrow('map needs a function')
  expect(() => stream.reduceByKey()).toThrow('reduceByKey needs a function')
  expect(() => stream.join(ssc.context.emptyRDD())).toThrow(/join needs a DStream.*transform/)
  expect(() => stream.cogroup(manualJob().stream)).toThrow('different StreamingContexts')
  expect(() => stream.persist('RAM')).toThrow('MEMORY_ONLY')
  expect(() => ssc.kafkaStream({ encoding: 'latin1' })).toThrow("'utf8'")
  stream.transform(() => [1]).print()
  await ssc.start()
  const late = [
    () => stream.count(),
    () => stream.window('1s'),
    () => stream.cache(),
    () => stream.writeTo(memorySink()),
  ]
  for (const call of late) expect(call).toThrow('before start()')
  await expect(tick(1)).rejects.toThrow('The result of transform needs an RDD, not Array')
})

test("Spark's ways to make a context, combine streams and wait", async () => {
  const [sc, clock] = [temporaryContext(), new ManualClock(0)]
  const ssc = new StreamingContext(sc, '3s', { clock, stopOnSignals: false })
  const streams = [1, 2, 3].map((n) => ssc.queueStream([[n]]))
  const united = collectBatches(ssc.union(streams))
  const reversed = (rdds, { time }) => sc.union([...rdds.toReversed(), sc.parallelize([time])])
  const transformed = collectBatches(ssc.transform([streams[0].window('3s'), streams[1], streams[2]], reversed))
  expect(() => ssc.union([])).toThrow('union needs an array of at least one DStream')
  await ssc.start()
  const ended = ssc.awaitTerminationOrTimeout('30d')
  await clock.advance('3s')
  expect(await ssc.awaitTerminationOrTimeout('20ms')).toBe(false)
  await ssc.stop()
  expect([united, transformed, await ended]).toEqual([[[1, 2, 3]], [[3, 2, 1, 3000]], true])
  expect(await sc.range(0, 2).count()).toBe(2)
})

test("a job's misspelt option is named, and simple: 'false' keeps parallel edges", async () => {
  let edges
  const warnings = await warningsOf(async () => {
    const { ssc, stream, tick } = manualJob({ checkPoint: 'nowhere' })
    stream.toGraph({ simple: 'false' }).foreachBatch((view) => {
      edges = view.summary.edges
    })
    stream
      .map((line) => [line, 1])
      .groupByKeyAndWindow('2s', { slide: '1s', numPartitions: 2 })
      .foreachRDD(() => {})
    await ssc.start()
    await tick('a b', 'a b')
  })
  expect(warnings).toEqual(['StreamingContext has no option "checkPoint", and ignores it. Did you mean checkpoint?'])
  expect(edges).toBe(2)
})
