import { SqlSession } from 'tidegraph/sql'
import { expect, onTestFinished, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { withWholeVertices } from '#dist/sinks/kafka/messages.js'
import { add, runBatch } from '../../graph/live/support.js'
import { likeACluster, sorted } from '../../support/queued.js'
import { manualJob, memorySink } from '../../support/streams.js'

const EVENTS = [
  { op: 'upsertVertex', id: 'ada', type: ['User', 'Admin'], props: { age: 36 } },
  { src: 'ada', dst: 'phone', type: 'USES' },
  { src: 'ada', dst: 'shop', type: 'PAID' },
  { src: 'shop', dst: 'bank' },
]

const localJob = () => manualJob({ context: undefined })

test('snapshots and SQL have the kinds', async () => {
  const { ssc, stream, tick } = localJob()
  const graph = stream.toGraph({ kindField: 'type' }).writeTo(memorySink())
  const sql = new SqlSession(ssc.context)
  onTestFinished(() => sql.stop())
  await ssc.start()
  await tick(...EVENTS)
  const snapshot = await graph.read(async (view) => {
    expect(view.kinds).toEqual({ vertices: ['Admin', 'User'], edges: ['PAID', 'USES'] })
    await sql.registerGraph(view)
    return view.snapshot()
  })
  expect(sorted(await snapshot.vertices.collect())).toEqual([
    ['ada', { age: 36, kinds: ['Admin', 'User'] }],
    ['bank', {}],
    ['phone', {}],
    ['shop', {}],
  ])
  expect(sorted(await snapshot.edges.collect()).map(({ attr }) => attr)).toEqual([
    { kind: 'USES' },
    { kind: 'PAID' },
    {},
  ])
  expect(await sql.sql('SELECT dst, kind FROM edges ORDER BY dst').collect()).toEqual([
    { dst: 'bank', kind: null },
    { dst: 'phone', kind: 'USES' },
    { dst: 'shop', kind: 'PAID' },
  ])
  expect(
    await sql
      .sql("SELECT id, kinds FROM vertices WHERE list_contains(kinds, 'User') OR id = 'bank' ORDER BY id")
      .collect(),
  ).toEqual([
    { id: 'ada', kinds: ['Admin', 'User'] },
    { id: 'bank', kinds: [] },
  ])
})

test('every record for a compacted topic has all the kinds of its vertex', async () => {
  const graph = new LiveGraph()
  runBatch(graph, [add('ada', 'shop', { srcKinds: ['User'] })])
  const changes = ['ada', 'shop'].map((id) => ({ type: 'vertex', id }))
  expect((await withWholeVertices(changes, graph.view(1))).map(({ kinds }) => kinds)).toEqual([['User'], []])
})

test('edges without times expire by the window of their kind alone', async () => {
  const { ssc, stream, tick, summaries } = manualJob({ context: undefined, batchInterval: '1s' })
  stream.toGraph({ kindField: 'type', edgeKinds: { PAID: { window: '2s' } } }).writeTo(memorySink())
  await ssc.start()
  await tick(...EVENTS)
  for (let left = 4; left > 0; left--) await tick()
  expect(summaries.map(({ edges }) => edges)).toEqual([3, 2])
})

test('a kind that is named and never seen is warned of once', async () => {
  const { ssc, stream, tick, log } = localJob()
  stream.toGraph({ kindField: 'type', componentKinds: ['USE', 'PAID'] }).writeTo(memorySink())
  await ssc.start()
  await tick(...EVENTS)
  await tick(...EVENTS)
  expect(log.filter((line) => line.includes('kind "'))).toEqual([
    'No edge so far has the kind "USE", which componentKinds names. The kinds so far are PAID, USES',
  ])
})

test('a cluster refuses kinds at the start', () => {
  const context = likeACluster()
  onTestFinished(() => context.stop())
  expect(() => manualJob({ context }).stream.toGraph({ kindField: 'type' })).toThrow(
    'kindField does not work on a cluster yet',
  )
})

test('a read can wait until the job has caught up, but not inside a callback', async () => {
  const { ssc, stream, tick } = manualJob({ maxBatch: 2 })
  const graph = stream.toGraph()
  const refusals = []
  graph.foreachBatch(() => graph.read(() => {}, { caughtUp: true }).catch(({ message }) => refusals.push(message)))
  const edges = graph.read(({ summary }) => summary.edges, { caughtUp: true })
  await ssc.start()
  await tick('a b', 'b c', 'c d', 'd e', 'e f')
  expect(await edges).toBe(5)
  expect(refusals[0]).toContain('caughtUp cannot be waited for in a callback')
})

test('a read that waits is told when the job fails first', async () => {
  const { ssc, stream, tick } = manualJob()
  const graph = stream.toGraph().foreachBatch(() => Promise.reject(new Error('no room')))
  const waiting = expect(graph.read(() => {}, { caughtUp: true })).rejects.toThrow('no room')
  await ssc.start()
  await Promise.allSettled([ssc.awaitTermination(), tick('a b')])
  await waiting
})
