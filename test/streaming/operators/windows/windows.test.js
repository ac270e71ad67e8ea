import { expect, test } from 'vitest'
import { temporaryFolder } from '../../../support/files.js'
import { batchesOf, sorted, underEachMaster } from '../../../support/queued.js'
import { collectBatches, manualJob } from '../../../support/streams.js'

const add = (a, b) => a + b
const subtract = (a, b) => a - b

underEachMaster((context) => {
  test('a maximum needs no inverse', async () => {
    const build = (stream) => stream.reduceByWindow((a, b) => Math.max(a, b), '2s')
    expect(await batchesOf(context, build, [[5], [3], [1]])).toEqual([[5], [5], [3]])
  })

  test.each([[subtract], [undefined]])('a key leaves with its last value (inverse: %o)', async (inverse) => {
    const build = (stream) => stream.map((word) => [word, 1]).reduceByKeyAndWindow(add, '2s', { inverse })
    expect(await batchesOf(context, build, [['a'], ['a'], [], []])).toEqual([[['a', 1]], [['a', 2]], [['a', 1]], []])
  })

  test('functions may change their first argument', async () => {
    const merge = (total, more) => Object.assign(total, { n: total.n + more.n })
    const inverse = (total, less) => Object.assign(total, { n: total.n - less.n })
    const input = [1, 2, 4, 8].map((n) => [{ n }, { n }])
    const build = (stream) => stream.reduceByWindow(merge, '2s', { inverse }).union(stream.reduceByWindow(merge, '2s'))
    expect(await batchesOf(context, build, input)).toEqual([2, 6, 12, 24].map((n) => [{ n }, { n }]))
  })

  test('a window of a window slides as that does', async () => {
    const build = (stream) => stream.countByWindow('2s', { slide: '2s' }).window('4s')
    expect(await batchesOf(context, build, [[1], [1], [1, 1], [1], [], []])).toEqual([[2], [2, 3], [3, 0]])
  })

  test('a large window is spread over the threads, in order', async () => {
    const input = [0, 1].map((tick) => Array.from({ length: 25_000 }, (_, index) => tick * 25_000 + index))
    const [, partitions] = await batchesOf(context, (stream) => stream.window('2s').glom(), input)
    expect(partitions).toHaveLength(context.defaultParallelism)
    expect(partitions.flat().join()).toBe(input.flat().join())
  })

  test('a backlog neither shortens a window nor hides records from a join with it', async () => {
    const { ssc, stream, tick, summaries } = manualJob({ context, maxBatch: 100 })
    const counts = collectBatches(stream.countByWindow('2s'))
    const shares = collectBatches(
      stream
        .map((n) => [n % 2, n])
        .join(stream.map((n) => n % 2).countByValueAndWindow('2s'))
        .count(),
    )
    await ssc.start()
    await tick(...Array(1000).keys())
    expect(summaries.map(({ records }) => records)).toEqual(Array(10).fill(100))
    await tick(1)
    await tick()
    expect(counts).toEqual([[1000], [1001], [1]])
    expect(shares).toEqual([[1000], [1], [0]])
  })
})

test('spans that do not fit are refused at set-up', () => {
  const { stream } = manualJob({ batchInterval: '2s' })
  expect(() => stream.window('3s')).toThrow('window: the length, 3s, must be a multiple of the batch interval, 2s')
  expect(() => stream.countByWindow('4s', { slide: '1s' })).toThrow('the slide, 1s, must be a multiple')
  expect(() => stream.window('8s', { slide: '4s' }).window('6s')).toThrow("the stream's slide, 4s")
  expect(() => stream.window('8s', '4s')).toThrow('such as { slide, name }')
  expect(() => stream.reduceByKeyAndWindow(add, subtract, '4s')).toThrow('options in an object')
  expect(() => stream.window('8s', { slide: '4s' }).join(stream)).toThrow('slide by 4s and 2s')
})

test('a named window resumes shorter, and explains why it cannot resume longer', async () => {
  const checkpoint = temporaryFolder()
  const run = async (length, ...records) => {
    const { ssc, stream, tick } = manualJob({ checkpoint })
    const batches = collectBatches(stream.countByValueAndWindow(length, { name: 'recent' }))
    await ssc.start()
    for (const record of records) await tick(record)
    await ssc.stop()
    return sorted(batches.at(-1)).join(' ')
  }
  expect(await run('4s', 'a', 'b', 'c')).toBe('a,1 b,1 c,1')
  await expect(run('5s')).rejects.toThrow(/"recent" as 4s every tick, and lacks records for 5s.*dropStates/)
  expect(await run('2s', 'd')).toBe('c,1 d,1')
})
