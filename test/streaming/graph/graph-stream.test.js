import { UnavailableError } from 'tidegraph'
import { expect, test } from 'vitest'
import { manualJob, memorySink } from '../../support/streams.js'

test('a view answers for its batch, and only until its callback ends', async () => {
  const { ssc, stream, tick } = manualJob()
  const seen = []
  let kept
  stream.toGraph().foreachBatch(async (graph) => {
    kept = graph
    seen.push([graph.batch, await graph.path('a', 'c'), (await graph.componentOf('c'))?.label])
  })
  await ssc.start()
  await tick({ src: 'a', dst: 'b' })
  await tick('c b')
  await tick('- a b')
  expect(seen).toEqual([
    [1, undefined, undefined],
    [2, ['a', 'b', 'c'], 'a'],
    [3, undefined, 'b'],
  ])
  await expect(kept.rankOf('b')).rejects.toMatchObject({ code: 'VIEW_CLOSED' })
})

test('a tick in which nothing arrives or expires is no batch', async () => {
  const { ssc, stream, tick, clock, summaries } = manualJob()
  stream.toGraph({ window: '5s' }).writeTo(memorySink())
  await ssc.start()
  await tick('a b')
  await clock.advance('20s')
  expect(summaries.map(({ batch, records, edges }) => [batch, records, edges])).toEqual([
    [1, 1, 1],
    [2, 0, 0],
  ])
  expect(summaries[1].time - summaries[0].time).toBe(5000)
})

test('records with their own times do not expire by the clock', async () => {
  const { ssc, stream, tick, clock, summaries } = manualJob()
  stream.toGraph({ window: '5s' }).writeTo(memorySink())
  await ssc.start()
  await tick({ src: 'a', dst: 'b', time: '2020-01-01T00:00:10Z' }, { src: 'b', dst: 'c', time: '2020-01-01T00:00:01Z' })
  await clock.advance('20s')
  expect(summaries).toMatchObject([{ edges: 1, late: 1 }])
})

test('each of two graphs gives its sink its own figures', async () => {
  const { ssc, stream, tick } = manualJob()
  const [multi, simple] = [memorySink(), memorySink()]
  stream.toGraph({ name: 'multi' }).writeTo(multi)
  stream.toGraph({ name: 'simple', simple: true }).writeTo(simple)
  await ssc.start()
  await tick('a b', 'a b')
  expect([multi, simple].map(({ store }) => store.batches[0].summary.edges)).toEqual([2, 1])
})

test('two graphs cannot share a name or a sink', async () => {
  const { ssc, stream } = manualJob()
  stream.toGraph().writeTo({ name: 'one place', write() {} })
  const second = stream.toGraph()
  expect(() => second.writeTo({ name: 'one place', write() {} })).toThrow(/already writes to one place/)
  second.writeTo(memorySink())
  await expect(ssc.start()).rejects.toThrow(/two graphs or states are named "graph"/)
})

test.each([
  ['loses the commit', () => {}, [1, 2], false],
  ['commits but loses the reply', (commit) => commit(), [1, 2], false],
  ['comes back empty', (_, store) => store.batches.splice(0), [2], true],
])('a sink that %s ends up with each batch once', async (_, mishap, numbers, rebuilt) => {
  const { ssc, stream, tick, log } = manualJob()
  const inner = memorySink()
  let failures = 0
  const commit = (summary) => {
    if (summary.batch === 1 || failures++ > 0) return inner.commit(summary)
    mishap(() => inner.commit(summary), inner.store)
    throw new UnavailableError('GONE', 'connection lost')
  }
  stream.toGraph().writeTo({ ...inner, name: 'the store', commit })
  await ssc.start()
  await tick('a b')
  await tick('c d')
  const last = inner.store.batches.at(-1)
  expect(inner.store.batches.map(({ number }) => number)).toEqual(numbers)
  expect(last.rebuild).toBe(rebuilt)
  expect(last.records.some(({ id }) => id === 'a')).toBe(rebuilt)
  expect(log.filter((line) => line.startsWith('Waiting'))).toEqual(['Waiting for the store: connection lost'])
})

test('a batch waits for a reader, who never sees half of it', async () => {
  const { ssc, stream, tick, receiver, clock } = manualJob()
  const graph = stream.toGraph().writeTo(memorySink())
  await ssc.start()
  await tick('a b')
  await receiver.store('b c')
  const reading = graph.read(async (view) => {
    await new Promise((resolve) => setTimeout(resolve, 20))
    return view.members((await view.componentOf('a')).id)
  })
  await clock.advance()
  expect((await reading).sort()).toEqual(['a', 'b'])
  await ssc.stop()
  expect(await graph.read(({ summary }) => summary.vertices)).toBe(3)
})

test('a read may wait for another read, or stop the job, while a batch waits for it', async () => {
  const { ssc, stream, tick } = manualJob()
  const [first, second] = ['first', 'second'].map((name) => stream.toGraph({ name }).foreachBatch(() => {}))
  await ssc.start()
  await tick('a b')
  let ticking
  const edges = await second.read(async () => {
    ticking = tick('b c')
    await new Promise((resolve) => setTimeout(resolve, 50))
    return Promise.all([first, second].map((graph) => graph.read(({ summary }) => summary.edges)))
  })
  await ticking
  expect(edges).toEqual([1, 1])
  await first.read(() => ssc.stop())
  await ssc.awaitTermination()
})
