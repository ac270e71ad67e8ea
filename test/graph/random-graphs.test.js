import fc from 'fast-check'
import { Context, Graph } from 'tidegraph'
import { afterAll, expect, test } from 'vitest'
import { canonicalId, compareIds } from '#dist/graph/ids.js'
import { expectClose, pairsOf, valuesOf } from './support.js'

const sc = new Context()
afterAll(() => sc.stop())

const IDS = [-(2n ** 60n), -3, 0, 1, 2, 9, 10, 2 ** 40, 2n ** 60n, '', '007', 'a', 'ab', '\uffff', '😀']
const anyId = fc.constantFrom(...IDS)
const STEPS = {
  reverse: [(graph) => graph.reverse(), (edges) => edges.map(([a, b]) => [b, a])],
  group: [(graph) => graph.groupEdges(Math.max), (edges) => distinct(edges)],
  noLoops: [(graph) => graph.removeSelfEdges(), (edges) => edges.filter(([a, b]) => a !== b)],
  canonical: [
    (graph) => graph.convertToCanonicalEdges(),
    (edges) => distinct(edges.map((edge) => edge.toSorted(compareIds))),
  ],
  noVertex: [
    (graph) => graph.subgraph({ vpred: (id) => id !== 0 }),
    (edges) => edges.filter((edge) => !edge.includes(0)),
  ],
  mask: [(graph) => graph.mask(graph.reverse()), (edges) => edges.filter(([a, b]) => has(edges, b, a))],
  inGrid: [(graph) => graph.partitionBy('2d', { numPartitions: 10 }), (edges) => edges],
  bySource: [(graph) => graph.partitionBy('1d', { numPartitions: 2 }), (edges) => edges],
}

const has = (edges, a, b) => edges.some(([src, dst]) => src === a && dst === b)
const distinct = (edges) => edges.filter(([a, b], i) => !has(edges.slice(0, i), a, b))

function hopsFrom(edges, source) {
  const hops = new Map([[source, 0]])
  for (const [id, count] of hops)
    for (const [src, dst] of edges) if (src === id && !hops.has(dst)) hops.set(dst, count + 1)
  return hops
}

function plainRanks(ids, edges, iterations) {
  let ranks = ids.map(() => 1)
  const share = (src) => ranks[ids.indexOf(src)] / edges.filter(([from]) => from === src).length
  for (let done = 0; done < iterations; done++) {
    ranks = ids.map((id) => edges.reduce((rank, [src, dst]) => (dst === id ? rank + 0.85 * share(src) : rank), 0.15))
  }
  return ranks.map((rank) => (rank * ids.length) / ranks.reduce((a, b) => a + b))
}

test('ids have one form and one order', () => {
  expect(IDS.map((id) => canonicalId(String(id)))).toEqual(IDS)
  for (const [i, a] of IDS.entries())
    expect(IDS.map((b) => Math.sign(compareIds(a, b)))).toEqual(IDS.map((_, j) => Math.sign(i - j)))
})

test('after any operators, in any partitions, the algorithms agree with their definitions', async () => {
  const tuples = fc.array(fc.tuple(anyId, anyId), { maxLength: 45, size: 'max' })
  const steps = fc.array(fc.constantFrom(...Object.keys(STEPS)), { maxLength: 3 })
  const agrees = async (given, names, numSlices) => {
    const graph = names.reduce(
      (last, name) => STEPS[name][0](last),
      Graph.fromEdgeTuples(sc.parallelize(given, { numSlices })),
    )
    const edges = names.reduce((last, name) => STEPS[name][1](last), given)
    const ids = IDS.filter((id) => given.flat().includes(id) && !(id === 0 && names.includes('noVertex')))
    const bothWays = [...edges, ...edges.map(([a, b]) => [b, a])]
    const friendsOf = (id) => ids.filter((other) => other !== id && has(bothWays, id, other))
    const linksAround = (id, links) =>
      distinct(links).filter(([a, b]) => a !== b && [a, b].every((end) => friendsOf(id).includes(end))).length
    const targetsOf = (id) => edges.flatMap(([src, dst]) => (src === id ? [dst] : [])).sort(compareIds)

    expect(await pairsOf(graph.collectNeighborIds('out'))).toEqual(ids.map((id) => [id, targetsOf(id)]))
    expect(await valuesOf(graph.connectedComponents())).toEqual(
      ids.map((id) => ids.find((to) => hopsFrom(bothWays, id).has(to))),
    )
    const strong = ids.map((id) => ids.find((to) => hopsFrom(edges, id).has(to) && hopsFrom(edges, to).has(id)))
    expect(await valuesOf(graph.stronglyConnectedComponents())).toEqual(strong)
    expect(await valuesOf(graph.stronglyConnectedComponents({ maxIterations: 99 }))).toEqual(strong)
    expect(await valuesOf(graph.triangleCount())).toEqual(ids.map((id) => linksAround(id, bothWays) / 2))
    expectClose(
      await valuesOf(graph.localClustering({ directed: true })),
      ids.map((id) => linksAround(id, edges) / (friendsOf(id).length * (friendsOf(id).length - 1)) || 0),
    )
    expectClose(await valuesOf(graph.staticPageRank(3)), plainRanks(ids, edges, 3), 10)
    expect(await valuesOf(graph.distancesFrom(1))).toEqual(ids.map((id) => hopsFrom(edges, 1).get(id) ?? Infinity))
    expect(await valuesOf(graph.contacts())).toEqual(ids.map((id) => hopsFrom(bothWays, id)))
  }
  await fc.assert(fc.asyncProperty(tuples, steps, fc.integer({ min: 1, max: 4 }), agrees), { numRuns: 50, seed: 7 })
})
