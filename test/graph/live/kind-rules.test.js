import { readFileSync } from 'node:fs'
import { Context } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { StoredGraph } from '#dist/graph/live/checkpoint/stored-graph.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { ShardedGraph } from '#dist/graph/live/sharded/sharded-graph.js'
import { warningsOf } from '../../support/warnings.js'
import { load, route } from './sharded/support.js'
import { add, changesOf, collect, recover, runBatch, times } from './support.js'

const uses = (src, dst, time = 1000) => add(src, dst, { kind: 'USES', srcKinds: ['User'], dstKinds: ['Device'], time })
const paid = (src, dst, time = 1000) => add(src, dst, { kind: 'PAID', time })
const failure = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) })

function saved(options, deltas = [uses('a', 'd'), uses('b', 'd'), paid('a', 'c')]) {
  const graph = new LiveGraph(options, { checkpointed: true })
  runBatch(graph, deltas)
  return { chunks: [], log: [{ bytes: Buffer.from(graph.takeChanges()), batch: 1 }] }
}

function sharded(options) {
  const context = new Context({ master: 'local' })
  onTestFinished(() => context.stop())
  return { context, graph: new ShardedGraph(context, options, { shards: 3 }) }
}

test('a checkpoint stored in version 4 still loads, and its unfinished batch goes on', async () => {
  const fixture = JSON.parse(readFileSync(new URL('../../fixtures/live-graph-v4.json', import.meta.url), 'utf8'))
  const bytesOf = (base64) => Buffer.from(base64, 'base64')
  const parts = (list) => list.map(({ base64, batch }) => ({ bytes: bytesOf(base64), batch }))
  const graph = recover(fixture.options, { chunks: parts(fixture.chunks), log: parts(fixture.log) })
  const kindsOf = async (batch) =>
    Object.fromEntries((await collect(graph.view(batch).vertices())).map(({ id, kinds }) => [id, kinds?.join()]))
  expect(changesOf(graph)).toEqual(fixture.changes)
  expect(await kindsOf(2)).toEqual({ ada: 'Admin,User', bo: 'User', cy: 'User', phone: 'Device', shop: undefined })
  expect(await graph.view(2).hubs()).toEqual([{ id: 'phone', degree: 3 }])
  expect(await graph.view(2).edgesOf('shop')).toEqual([
    { src: 'ada', dst: 'shop', kind: 'PAID', id: 'p1', weight: 5, time: 1000 },
  ])
  for (const piece of fixture.unfinished) graph.resumePiece(bytesOf(piece))
  expect(graph.finishBatch()).toMatchObject({ replaced: 1, summary: { edges: 3, largest: 3 } })
  expect(await kindsOf(3)).toEqual({ ada: 'Admin,User', bo: 'User', phone: 'Device', shop: 'Merchant' })
})

test.each([
  [{ USES: { window: '1m' } }, { USES: { window: '1h' } }, 'window for the kind USES was 1m'],
  [{ USES: { window: '1m' } }, {}, 'window for the kind USES was 1m'],
  [{}, { PAID: { window: Number.POSITIVE_INFINITY } }, 'window for the kind PAID was 1d'],
  [{}, { USES: { simple: true } }, 'simple off, which decides what edges it keeps for the kind USES'],
  [{ GONE: { window: '1m' } }, { GONE: { window: '1h' } }, 'window for the kind GONE was 1m'],
])('going from the rules %j to %j is explained', (before, after, reason) => {
  const stored = saved({ window: '1d', edgeKinds: before })
  expect(() => recover({ window: '1d', edgeKinds: after }, stored)).toThrow(failure('INCOMPATIBLE_GRAPH', reason))
})

test('a restart may shorten the window of a kind, and add a kind with any rule', () => {
  const stored = saved({ window: '1d' }, [uses('a', 'd', 1000), paid('a', 'c', 1000), paid('a', 'b', 9000)])
  const graph = recover(
    { window: '1d', edgeKinds: { USES: { window: '5s' }, NEW: { window: '9d', simple: true } } },
    stored,
  )
  expect(graph.expiresBy(0)).toBe(true)
  expect(graph.finishBatch().summary).toMatchObject({ edges: 2, vertices: 3 })
})

test.each([{ componentKinds: ['USES'] }, { rankKinds: ['PAID'] }, { hubDegree: 1 }])(
  'a restart with %j asks for a batch',
  (options) => {
    expect(recover(options, saved(options)).isAheadOfSinks).toBe(false)
    expect(recover({}, saved(options)).isAheadOfSinks).toBe(true)
    // A snapshot that is taken before that batch must not hide the change.
    const chunks = [...recover(options, saved({})).snapshot()].map((bytes) => ({ bytes, batch: 1 }))
    expect(recover(options, { chunks, log: [] }).isAheadOfSinks).toBe(true)
  },
)

test('one who does not know the options reads the kinds and components that were stored', () => {
  const graph = new StoredGraph()
  const options = { window: '1h', edgeKinds: { USES: { window: '9d', simple: true } }, componentKinds: ['USES'] }
  graph.loadChanges(saved(options).log[0].bytes, 1)
  graph.loaded()
  expect(graph.columns()).toMatchObject({
    ids: ['a', 'd', 'b', 'c'],
    labels: ['a', 'a', 'a', 'c'],
    vertexKinds: [['User'], ['Device'], ['User'], undefined],
    edgeKinds: ['USES', 'PAID', 'USES'],
  })
})

test('a graph without kinds has no columns for them', () => {
  const graph = new LiveGraph({ window: '1h' })
  runBatch(graph, [add(1, 2, { time: 1, props: { kind: 'card' } }), { op: 'upsertVertex', id: 1 }])
  const { records, vertices } = graph.view(1).parts.store
  expect([records.typeColumn, vertices.kinds]).toEqual([undefined, undefined])
})

test('a backlog of one simple pair takes no memory to speak of', () => {
  const graph = new LiveGraph({ edgeKinds: { USES: { simple: true } }, maxMemory: '1MB' })
  expect(
    runBatch(
      graph,
      times(60_000, (at) => uses(at % 5, 'd', at)),
    ).summary.edges,
  ).toBe(5)
})

test('kinds past the limits are refused', () => {
  const edges = times(4097, (at) => add(1, 2, { kind: `k${at}` }))
  expect(() => runBatch(new LiveGraph(), edges)).toThrow(failure('TOO_MANY_KINDS', '4096 kinds of edges, and "k4096"'))
  const vertices = times(33, (at) => ({ op: 'upsertVertex', id: 1, kinds: [`k${at}`] }))
  expect(() => runBatch(new LiveGraph(), vertices)).toThrow(
    failure('TOO_MANY_KINDS', '32 kinds of vertices, and "k32"'),
  )
  const full = recover({}, saved({}, vertices.slice(0, 32)))
  expect(changesOf(full)[0].kinds).toEqual(times(32, (at) => `k${at}`).sort())
})

test.each([
  [{ componentKinds: 'USES' }, 'componentKinds must be an array'],
  [{ rankKinds: [] }, 'rankKinds must be an array with the name of at least one kind'],
  [{ hubDegree: 0 }, 'hubDegree must be a whole number of at least 1'],
  [{ edgeKinds: ['USES'] }, 'edgeKinds must be an object'],
  [{ edgeKinds: { USES: { window: 'long' } } }, 'edgeKinds.USES.window must be a duration'],
  [{ distances: { near: { where: true } } }, "distances.near.where must be a property's name"],
  [{ distances: { near: {} } }, 'distances.near.sources'],
])('the options %j are refused', (options, reason) => {
  expect(() => new LiveGraph(options)).toThrow(failure('BAD_ARGUMENT', reason))
})

test('unknown options and kinds are warned of, also in nested options and the calls of a view', async () => {
  const warnings = await warningsOf(async () => {
    const graph = new LiveGraph({
      edgeKinds: { USES: { windw: '1h' } },
      distances: { near: { sources: ['a'], weigted: true } },
      programs: { least: { keep: 'min', initial: () => 0, send: (value) => value, directon: 'in' } },
    })
    runBatch(graph, [uses('a', 'd')])
    const view = graph.view(1)
    await view.members(1, { limt: 1 })
    await view.hubs({ limt: 1 })
    await view.path('a', 'd', { avoidHub: true })
    expect(await view.neighbors('a', { kinds: ['USE'] })).toEqual([])
    expect(await view.edgesOf('a', { vertexKinds: ['Devise'] })).toEqual([])
    await expect(view.path('a', 'd', { avoidHubs: true })).rejects.toThrow('avoidHubs needs a graph with hubDegree')
  })
  expect(warnings).toEqual([
    'edgeKinds.USES has no option "windw", and ignores it. Did you mean window?',
    'distances.near has no option "weigted", and ignores it. Did you mean weighted?',
    'programs.least has no option "directon", and ignores it. Did you mean direction?',
    'members has no option "limt", and ignores it. Did you mean limit?',
    'hubs has no option "limt", and ignores it. Did you mean limit?',
    'path has no option "avoidHub", and ignores it. Did you mean avoidHubs?',
    'neighbors: no edge has had the kind "USE" so far',
    'edgesOf: no vertex has had the kind "Devise" so far',
  ])
})

test.each([
  { kindField: 'type' },
  { edgeKinds: { USES: { simple: true } } },
  { componentKinds: ['USES'] },
  { rankKinds: ['PAID'] },
  { hubDegree: 5 },
  { expireVertices: true },
  { distances: { near: { where: 'flagged' } } },
  { distances: { near: { sources: ['a'], kinds: ['PAID'] } } },
])('shards refuse %j', (options) => {
  expect(() => sharded(options)).toThrow(failure('BAD_ARGUMENT', 'does not work on a cluster yet'))
})

test('shards refuse stored kinds and hubs, deltas with kinds, and questions about them', async () => {
  const stated = [{ op: 'upsertVertex', id: 'a', kinds: ['User'] }]
  for (const stored of [saved({}), saved({}, stated), saved({ hubDegree: 1 }, [add(1, 2)])]) {
    await expect(load(sharded({}).graph, stored)).rejects.toThrow(failure('INCOMPATIBLE_GRAPH', 'kinds or hubs'))
  }
  const { context, graph } = sharded({})
  await expect(route(context, graph, [uses('a', 'd')])).rejects.toThrow(
    'A record with a kind does not work on a cluster',
  )
  await graph.finishBatch()
  const view = graph.view(1)
  await expect(view.neighbors('a', { kinds: ['USES'] })).rejects.toThrow('neighbors: kinds does not work on a cluster')
  await expect(view.path('a', 'd', { direction: 'out' })).rejects.toThrow('path: direction does not work on a cluster')
})

test.each([false, true])(
  'shards count replacements and remove by selector as one machine does; undirected: %s',
  async (undirected) => {
    const edges = times(60, (at) => add(at % 7, at % 11, { id: `${['', 'a:', 'b:'][at % 3]}${at % 12}` }))
    const deltas = [...edges, { op: 'removeEdges', props: { prefix: '', except: ['a:'] } }, add(1, 2, { id: 0 })]
    const { context, graph } = sharded({ undirected })
    await route(context, graph, deltas)
    const expected = { replaced: 48, absent: 0, summary: { edges: 5 } }
    expect(await graph.finishBatch()).toMatchObject(expected)
    expect(runBatch(new LiveGraph({ undirected }), deltas)).toMatchObject(expected)
  },
)
