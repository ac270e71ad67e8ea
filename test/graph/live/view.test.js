import { expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { add, collect, randomNumbers, remove, runBatch, times } from './support.js'

function viewOf(deltas, options) {
  const graph = new LiveGraph(options)
  runBatch(graph, deltas)
  return graph.view(1)
}

const EDGES = [
  add('m', 'z'),
  add('m', 'b', { weight: 1 }),
  add('a', 'm'),
  add('m', 'm'),
  add('m', 'b', { weight: 2 }),
  add(1, 2),
]

test('neighbours come once each, smallest id first', async () => {
  const view = viewOf(EDGES)
  expect(await view.neighbors('m')).toEqual(['a', 'b', 'm', 'z'])
  expect(await view.neighbors('m', { direction: 'in' })).toEqual(['a', 'm'])
  expect(await view.neighbors('m', { direction: 'out', limit: 2 })).toEqual(['b', 'm'])
  expect(await viewOf(EDGES, { undirected: true }).neighbors('m', { direction: 'in' })).toEqual(['a', 'b', 'm', 'z'])
  const hub = viewOf(times(1000, (at) => add('hub', (at * 7) % 500)))
  expect(await hub.neighbors('hub', { limit: 3 })).toEqual(['0', '1', '2'])
})

test("a vertex's edges hold a self-loop once, and parallel edges oldest first", async () => {
  const view = viewOf(EDGES)
  expect(await view.edgesOf('m')).toEqual([2, 1, 4, 3, 0].map((at) => EDGES[at]))
  expect(await view.edgesOf('m', { direction: 'in' })).toEqual([EDGES[2], EDGES[3]])
  expect(await view.edgesOf('b', { limit: 1 })).toEqual([EDGES[1]])
})

test('unknown vertices and components give nothing', async () => {
  const view = viewOf(EDGES)
  for (const call of ['vertex', 'rankOf', 'componentOf', 'propertiesOf'])
    expect(await view[call]('nobody')).toBeUndefined()
  expect([await view.neighbors('nobody'), await view.edgesOf('nobody'), await view.members(99)]).toEqual([[], [], []])
  expect([await view.path('m', 'nobody'), await view.path('m', 1)]).toEqual([undefined, undefined])
  expect([await viewOf([]).topRanks(3), await viewOf([]).largestComponents(3), await view.topRanks(0)]).toEqual([
    [],
    [],
    [],
  ])
})

test('equal ranks and sizes are ordered by id, and sizes are counted by powers of two', async () => {
  const view = viewOf([...times(200, (at) => add(1000 - at, 200 - at)), ...times(8, (at) => add('hub', `leaf${at}`))])
  expect((await view.topRanks(3)).map(({ id }) => id)).toEqual(['1', '2', '3'])
  expect((await view.largestComponents(3)).map(({ label }) => label)).toEqual(['hub', '1', '2'])
  expect((await view.componentSizes()).map(Object.values)).toEqual([
    [1, 1, 0],
    [2, 3, 200],
    [4, 7, 0],
    [8, 15, 1],
  ])
})

test.each(times(10, (seed) => seed))(
  'paths are shortest, and the same however the graph was reached, seed %i',
  async (seed) => {
    const random = randomNumbers(seed)
    const edges = times(90, () => add(random(60), random(60)))
    const detour = times(30, () => add(random(90), random(90)))
    const view = viewOf(edges)
    const other = viewOf([...detour, ...edges.toReversed(), ...detour.map(({ src, dst }) => remove(src, dst))])
    const from = String(edges[0].src)
    const distances = new Map([[from, 0]])
    for (const [vertex, distance] of distances) {
      for (const next of await view.neighbors(vertex)) if (!distances.has(next)) distances.set(next, distance + 1)
    }
    for (const [to, distance] of distances) {
      const path = await view.path(from, to)
      expect([path[0], path.at(-1), path.length]).toEqual([from, to, distance + 1])
      for (let at = 0; at < distance; at++) expect(await view.neighbors(path[at])).toContain(path[at + 1])
      expect(await other.path(from, to)).toEqual(path)
    }
  },
)

test('a search for a path stops at its limit, and the next one is not disturbed', async () => {
  const view = viewOf(times(100, (at) => add(at, at + 1)))
  await expect(view.path(0, 100, { limit: 50 })).rejects.toMatchObject({ code: 'PATH_TOO_FAR' })
  expect(await view.path(0, 100)).toHaveLength(101)
})

test('wrong arguments are refused by the name of the call', async () => {
  await expect(viewOf(EDGES).topRanks()).rejects.toThrow('topRanks: limit')
  await expect(viewOf(EDGES).neighbors('m', { direction: 'up' })).rejects.toThrow('neighbors: direction')
})

test('a view rejects once it is closed or the next batch has begun', async () => {
  const graph = new LiveGraph()
  runBatch(graph, EDGES)
  const [closed, overtaken] = [graph.view(1), graph.view(1)]
  const started = [closed.edges(), closed.vertices(), closed.changes()]
  for (const items of started) await items.next()
  closed.close()
  await expect(closed.rankOf('m')).rejects.toThrow('batch 1 was used after its callback ended')
  for (const items of started) await expect(collect(items)).rejects.toMatchObject({ code: 'VIEW_CLOSED' })
  runBatch(graph, [])
  await expect(overtaken.rankOf('m')).rejects.toMatchObject({ code: 'VIEW_CLOSED' })
})
