import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { ShardedGraph } from '#dist/graph/live/sharded/sharded-graph.js'
import { CLUSTER, failureOf, temporaryContext } from '../../../support/contexts.js'
import { add, changesOf, randomScenario, recover } from '../support.js'
import { allOf, load, Twins } from './support.js'

const SOURCES = [0, 'account-1', -3]

const widest = (direction) => ({
  keep: 'max',
  direction,
  initial: (id, { a }) => a ?? (id === 3 ? 50 : undefined),
  send: (value, { src, attr }) => (src === 6 ? undefined : Math.min(value, attr.weight ?? 1)),
})

const gossip = {
  initial: (id, { b = 0 }) => ({ heard: String(id).length + b }),
  initialMsg: 0,
  vprog: (_, { heard }, news) => ({ heard: (3 * heard + news) % 101 }),
  sendMsg: (edge) => (edge.srcAttr.heard % 2 === 0 ? [[edge.dst, edge.srcAttr.heard]] : []),
  mergeMsg: (a, b) => a + b,
  maxIterations: 3,
}

test.each([
  ['local', 'out', false],
  ['local', 'in', false],
  ['local', 'in', true],
  [CLUSTER ?? 'local[2]', 'either', false],
])(
  'under %s, further results going %s are those of one machine (undirected: %s)',
  async (master, direction, undirected) => {
    const { options, nextBatch } = randomScenario(direction.length + 700, { vertices: 14, batchSizes: [10, 20] })
    const twins = new Twins(temporaryContext({ master }), {
      ...{ ...options, undirected, tolerance: 1e-2, degrees: true, triangles: true },
      distances: { hops: { sources: SOURCES }, cost: { sources: SOURCES, direction, weighted: true } },
      programs: { widest: widest(direction), gossip },
    })
    for (let batch = 0; batch < 5; batch++) await twins.batch(nextBatch())
    await twins.restart(2)
    expect(await allOf(twins.graph.changes())).toEqual(twins.changes)
    expect(twins.graph.isAheadOfSinks).toBe(false)
    await twins.batch(nextBatch())
    expect(changesOf(recover(twins.options, twins.checkpoint))).toEqual(twins.changes)
  },
)

test('a restart with other results repeats the last batch as it was, then sends what differs', async () => {
  const twins = new Twins(temporaryContext(), { triangles: true, distances: { hops: { sources: [1] } } })
  await twins.batch([add(1, 2), add(2, 3)])
  twins.options = { distances: { hops: { sources: [2] } } }
  twins.single = recover(twins.options, twins.checkpoint)
  await twins.restart()
  expect(await allOf(twins.graph.changes())).toEqual(twins.changes)
  expect(twins.graph.isAheadOfSinks).toBe(true)
  await twins.batch([])
  expect(twins.changes.find(({ id }) => id === '1').values).toEqual({ hops: null, triangles: null })
  for (let batch = 0; batch < 2; batch++) {
    await twins.restart()
    expect(twins.graph.isAheadOfSinks).toBe(false)
    await twins.batch([add(3, 4 + batch)])
  }
})

test('a program that breaks its contract is named', async () => {
  const programs = { rising: { keep: 'min', initial: () => 5, send: (value) => value - 1 } }
  const twins = new Twins(temporaryContext({ master: 'local[2]' }), { programs })
  twins.single = recover({}, twins.checkpoint)
  expect(await failureOf(twins.batch([add(1, 2)]))).toMatchObject({
    code: 'PROGRAM_FAILED',
    message: expect.stringMatching(/"rising" failed: send made 4 of 5 on the edge from 1 to 2/),
  })
})

test.each([
  ['v1', { window: '1h' }],
  ['v2', { ranks: false }],
])('a checkpoint stored in format %s loads into shards', async (version, options) => {
  const fixture = JSON.parse(
    readFileSync(new URL(`../../../fixtures/live-graph-${version}.json`, import.meta.url), 'utf8'),
  )
  const pieces = (list) => list.map(({ base64, batch }) => ({ bytes: Buffer.from(base64, 'base64'), batch }))
  const graph = new ShardedGraph(temporaryContext(), options, { shards: 3 })
  await load(graph, { chunks: pieces(fixture.chunks), log: pieces(fixture.log) })
  expect(await allOf(graph.changes())).toEqual(fixture.changes)
})
