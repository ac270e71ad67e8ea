import { deepStrictEqual, notDeepStrictEqual, ok } from 'node:assert'
import { readFileSync } from 'node:fs'
import { Context } from 'tidegraph'
import { afterAll, expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { add, changesOf, collect, randomScenario, recover, remove, runBatch, runBulk, times } from './support.js'

const SEEDS = Number(process.env.TIDEGRAPH_TEST_SEEDS ?? 24)
const SOURCES = [0, 'account-1', -3]
const context = new Context()
afterAll(() => context.stop())

const weightOf = ({ weight = 1 }) => weight

/** Its values tie along cycles, start from properties, and depend on which way an edge points. */
const widest = (direction) => ({
  keep: 'max',
  direction,
  initial: (id, { a }) => a ?? (id === 3 ? 50 : undefined),
  send: (value, { src, attr }) => (src === 6 ? undefined : Math.min(value, weightOf(attr))),
})

/** It never settles, and merges in place. */
const gossip = (activeDirection) => ({
  initial: (id, { b = 0 }) => ({ heard: String(id).length + b }),
  initialMsg: [0],
  vprog: (_, { heard }, [news]) => ({ heard: (3 * heard + news) % 101 }),
  sendMsg(edge) {
    if (edge.srcAttr.heard % 3 === 0) edge.sendToSrc([edge.dstAttr.heard])
    if (edge.srcAttr.heard % 2 === 0) return [[edge.dst, [edge.attr.props ? 1 : edge.srcAttr.heard]]]
  },
  mergeMsg: (a, b) => Object.assign(a, [a[0] + b[0]]),
  maxIterations: 3,
  activeDirection,
})

function widestByPregel(graph, { initial, send, direction }) {
  const offer = (value, edge) => (value < 0 ? -1 : (send(value, edge) ?? -1))
  const relax = (edge) => {
    if (direction !== 'in' && offer(edge.srcAttr, edge) > edge.dstAttr) edge.sendToDst(offer(edge.srcAttr, edge))
    if (direction !== 'out' && offer(edge.dstAttr, edge) > edge.srcAttr) edge.sendToSrc(offer(edge.dstAttr, edge))
  }
  return graph
    .mapVertices((id, props) => initial(id, props) ?? -1)
    .pregel(-1, (_, a, b) => Math.max(a, b), relax, Math.max)
}

/** Each vertex's values, by the batch algorithms. */
async function batchValues(graph, { undirected, distances, programs }) {
  const { initial, initialMsg, vprog, sendMsg, mergeMsg, ...limits } = programs.gossip
  const { direction } = distances.cost
  const degrees = undirected
    ? { degree: graph.outDegrees }
    : { degree: graph.degrees, inDegree: graph.inDegrees, outDegree: graph.outDegrees }
  const zeros = Object.keys(degrees).map((name) => [name, 0])
  const values = new Map((await graph.vertices.collect()).map(([id]) => [String(id), Object.fromEntries(zeros)]))
  const results = {
    ...degrees,
    triangles: (await graph.triangleCount()).vertices,
    hops: (await graph.distancesFrom(SOURCES)).vertices,
    cost: (await graph.distancesFrom(SOURCES, { direction, weight: weightOf })).vertices,
    widest: (await widestByPregel(graph, { ...programs.widest, ...(undirected && { direction: 'out' }) })).vertices,
    gossip: (await graph.mapVertices(initial).pregel(initialMsg, vprog, sendMsg, mergeMsg, limits)).vertices,
  }
  for (const [name, vertices] of Object.entries(results)) {
    for (const [id, value] of await vertices.collect()) {
      if (value !== Infinity && value !== -1) values.get(String(id))[name] = value
    }
  }
  return values
}

/** Folds changes as a sink does, and checks that no value is sent twice. */
function fold(changes, held = new Map()) {
  for (const { type, id, removed, values = {} } of changes) {
    if (type !== 'vertex') continue
    if (removed) {
      ok(held.delete(id))
      continue
    }
    const own = held.get(id) ?? {}
    held.set(id, own)
    for (const [name, value] of Object.entries(values)) {
      notDeepStrictEqual(value, own[name] ?? null)
      if (value === null) delete own[name]
      else own[name] = value
    }
  }
  return held
}

const valuesOf = async (graph) =>
  new Map((await collect(graph.view(1).vertices())).map(({ id, values }) => [id, values]))

async function checkComponentsAndRanks(view, snapshot, { components, ranks, weighted }) {
  const vertices = await collect(view.vertices())
  const byId = async (graph) => new Map((await graph.vertices.collect()).map(([id, value]) => [String(id), value]))
  const labels = components && (await byId(await snapshot.connectedComponents()))
  for (const { id, label } of vertices) expect(label).toBe(labels ? String(labels.get(id)) : '')
  if (weighted && ranks) return
  const exact = ranks && (await byId(await snapshot.pageRank({ tolerance: 1e-4 })))
  const error = vertices.reduce((sum, { id, rank }) => sum + Math.abs(rank - (exact ? exact.get(id) : 0)), 0)
  expect(error).toBeLessThanOrEqual(ranks ? vertices.length * (view.summary.rankError + 2e-3) : 0)
}

test.each(times(SEEDS, (seed) => seed))(
  'live values equal those of a snapshot, through restarts, seed %i',
  async (seed) => {
    const scenario = randomScenario(seed + 20_000, { vertices: [5, 12, 40][seed % 3], batchSizes: [1, 3, 10, 40] })
    const { random, nextBatch } = scenario
    const direction = () => ['out', 'in', 'either'][random(3)]
    const options = {
      ...scenario.options,
      ...{ components: random(3) > 0, ranks: random(3) > 0, degrees: true, triangles: true },
      distances: { hops: { sources: SOURCES }, cost: { sources: SOURCES, direction: direction(), weighted: true } },
      programs: { widest: widest(direction()), gossip: gossip(['out', 'in', 'either', 'both'][seed % 4]) },
    }
    let graph = new LiveGraph(options, { checkpointed: true })
    let whole = { chunks: [], log: [] }
    let partial
    const sink = new Map()
    for (let batch = 1; batch <= 20; batch++) {
      runBatch(graph, nextBatch())
      const changes = changesOf(graph)
      graph.context = context
      const view = graph.view(batch)
      const snapshot = await view.snapshot()
      const expected = await batchValues(snapshot, options)
      deepStrictEqual(await valuesOf(graph), expected)
      deepStrictEqual(fold(changes, sink), expected)
      if (batch === 20) await checkComponentsAndRanks(view, snapshot, options)

      const entry = { bytes: Buffer.from(graph.takeChanges()), batch }
      for (const checkpoint of [whole, partial]) checkpoint?.log.push(entry)
      partial ??= { chunks: [], log: [], source: graph.snapshot(graph.snapshotSize() / 3) }
      const { done, value } = partial.source.next()
      if (done) [whole, partial] = [partial, undefined]
      else partial.chunks.push({ bytes: value, batch })

      if (random(6) > 0) continue
      graph = recover(options, whole)
      partial = undefined
      deepStrictEqual(changesOf(graph), changes)
      deepStrictEqual(fold([...graph.contents()].flat()), expected)
      deepStrictEqual(await valuesOf(graph), expected)
      ok(!graph.isAheadOfSinks)
    }
  },
)

const logOf = (graph, batch = 1) => ({ bytes: Buffer.from(graph.takeChanges()), batch })

test('a restart with other results repeats the last batch as it was, then sends what differs', async () => {
  const before = new LiveGraph({ triangles: true, distances: { hops: { sources: [1] } } }, { checkpointed: true })
  runBatch(before, [add(1, 2), add(2, 3)])
  const options = { distances: { hops: { sources: [2] }, back: { sources: [2], direction: 'in' } } }
  const after = recover(options, { chunks: [], log: [logOf(before)] })
  expect(changesOf(after)).toEqual(changesOf(before))
  expect(after.isAheadOfSinks).toBe(true)
  after.finishBatch()
  const expected = new Map(Object.entries({ 1: { back: 1 }, 2: { hops: 0, back: 0 }, 3: { hops: 1 } }))
  expect(fold(changesOf(after), fold(changesOf(before)))).toEqual(expected)
  const again = recover(options, { chunks: [], log: [logOf(before), logOf(after, 2)] })
  expect(changesOf(again)).toEqual(changesOf(after))
  expect(again.isAheadOfSinks).toBe(false)
})

test.each([
  [{ ranks: false }, 'ranks on'],
  [{ components: false }, 'components on'],
  [{ distances: { cost: { sources: [], weighted: true } } }, 'negative weights'],
])('a restart with %o is refused', (options, reason) => {
  const graph = new LiveGraph({}, { checkpointed: true })
  runBatch(graph, [add(1, 2, { weight: -1 })])
  expect(() => recover(options, { chunks: [], log: [logOf(graph)] })).toThrow(reason)
})

test('a checkpoint stored in version 2 still loads', () => {
  const fixture = JSON.parse(readFileSync(new URL('../../fixtures/live-graph-v2.json', import.meta.url), 'utf8'))
  const pieces = (list) => list.map(({ base64, batch }) => ({ bytes: Buffer.from(base64, 'base64'), batch }))
  const graph = recover({ ranks: false }, { chunks: pieces(fixture.chunks), log: pieces(fixture.log) })
  expect(changesOf(graph)).toEqual(fixture.changes)
  expect(Object.fromEntries(fold([...graph.contents()].flat()))).toEqual({
    ada: { hops: 0, card: { of: 'ada' } },
    bo: { hops: 1, card: { of: 'bo' } },
    7: { card: { of: 7 } },
  })
})

test('without components and ranks, the view still finds paths', async () => {
  const graph = new LiveGraph({ components: false, ranks: false })
  runBatch(graph, [add(1, 2), add(3, 2), add(8, 9)])
  const view = graph.view(1)
  expect(view.keeps).toEqual({ components: false, ranks: false, values: [] })
  expect(await Promise.all([view.path(1, 3), view.path(1, 9), view.path(1, 5)])).toEqual([
    ['1', '2', '3'],
    undefined,
    undefined,
  ])
  expect(await Promise.all([view.topRanks(3), view.largestComponents(3), view.members(0)])).toEqual([[], [], []])
  expect(await view.vertex(1)).toEqual({ id: '1', component: 0, label: '', rank: 0 })
})

test('a minimum program is called for what a batch changes, not for the graph', async () => {
  let calls = 0
  const send = (hops) => {
    calls++
    return hops + 1
  }
  const graph = new LiveGraph({
    programs: { hops: { keep: 'min', initial: (id) => (id === 0 ? 0 : undefined), send } },
  })
  runBulk(graph, 5000, (at) => [at, at + 1])
  calls = 0
  runBatch(graph, [add(9, 'bypass'), add('bypass', 11), remove(4995, 4996)])
  runBatch(graph, [remove(10, 11)])
  expect(calls).toBeLessThan(20)
  const values = await valuesOf(graph)
  expect([values.get('4995'), values.get('4996')]).toEqual([{ hops: 4995 }, {}])
})

test.each([
  [{ keep: 'min', initial: () => 0, send: (value) => value - 1 }, /"mine" failed: send made -1 of 0 on the edge from/],
  [{ keep: 'max', initial: () => 'a', send: (value) => value }, /"mine" failed: initial must return a number/],
  [{ ...gossip(), maxIterations: undefined, sendMsg: (edge) => edge.sendToDst([1]) }, /not settled.*maxIterations/],
  [{ ...gossip(), sendMsg: () => [[77, [1]]] }, /can send to its ends, not to 77/],
  [{ ...gossip(), vprog: () => Math.min, sendMsg() {} }, /"mine" failed.*function/i],
])('a program that breaks its contract is named, case %#', (mine, message) => {
  expect(() => runBatch(new LiveGraph({ programs: { mine } }), [add(1, 2), add(2, 1)])).toThrow(message)
})

test.each([
  [{ distances: [1] }, 'distances must be an object'],
  [{ distances: { near: { sources: 'ada' } } }, 'distances.near.sources needs an array'],
  [{ distances: { 'a b': { sources: [] } } }, 'cannot be named "a b"'],
  [{ degrees: true, programs: { degree: widest() } }, 'that name is taken'],
  [{ programs: { mine: { ...widest(), keep: 'sum' } } }, 'programs.mine.keep must be one of min, max'],
  [{ programs: { mine: { initial() {} } } }, 'programs.mine.vprog'],
])('the options %j are refused', (options, message) => {
  expect(() => new LiveGraph(options)).toThrow(message)
})
