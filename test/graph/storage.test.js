import { Graph, GraphGenerators } from 'tidegraph'
import { expect, test } from 'vitest'
import { edgesOf, sixPeople, underEveryMaster, valuesOf } from './support.js'

underEveryMaster((sc) => {
  /** A graph that counts how often one of its three edges is read. */
  function watched() {
    const reads = sc.accumulator()
    const tuples = sc.range(0, 3).map((id) => {
      reads.add(1)
      return [id, id + 1]
    })
    return { graph: Graph.fromEdgeTuples(tuples, { defaultVertexAttr: 0 }), reads }
  }

  test('derived graphs use the same structure, which only its own graph frees', async () => {
    const { graph, reads } = watched()
    const ranked = await graph
      .mapEdges(() => 2)
      .reverse()
      .subgraph({ vpred: (id) => id > 0 })
      .staticPageRank(2)
    ranked.unpersist()
    await graph
      .mapVertices((id) => id)
      .unpersist()
      .triplets.count()
    expect(reads.value).toBe(3)
    graph.unpersist()
    for (let reading = 0; reading < 2; reading++) expect(await graph.triplets.count()).toBe(3)
    expect(reads.value).toBe(6)
  })

  test('cache keeps attributes until unpersist, and a result can be computed again', async () => {
    const calls = sc.accumulator()
    const graph = sixPeople(sc)
      .mapVertices(() => calls.add(1))
      .cache()
    for (const expected of [6, 6]) expect([await graph.vertices.count(), calls.value]).toEqual([6, expected])
    await graph.unpersist().vertices.count()
    expect(calls.value).toBe(12)
    const distances = await graph.distancesFrom(5)
    expect(await valuesOf(distances.unpersist())).toEqual([2, 1, 1, 2, 0, 1])
  })

  test('a graph works from disk', async () => {
    const graph = sixPeople(sc).persist('DISK_ONLY')
    expect(graph.edges.getStorageLevel()).toBe('DISK_ONLY')
    expect(await valuesOf(graph.triangleCount())).toEqual([1, 2, 2, 1, 2, 1])
  })

  test('a checkpoint forgets where the graph came from', async () => {
    const { graph, reads } = watched()
    const saved = graph.mapVertices((id) => 2 * id).checkpoint()
    expect(saved.isCheckpointed()).toBe(false)
    await saved.triplets.count()
    expect(saved.isCheckpointed()).toBe(true)
    expect(saved.vertices.toDebugString().split('\n')).toHaveLength(2)
    graph.unpersist()
    expect(await edgesOf(saved.mapTriplets(({ dstAttr }) => dstAttr))).toBe('0>1:2 1>2:4 2>3:6')
    expect(reads.value).toBe(3)
  })

  test('each strategy keeps together what it promises, and spreads the rest', async () => {
    const graph = GraphGenerators.logNormalGraph(sc, 100, { seed: 1 })
    const mostPartitions = async (strategy, keysOf) => {
      const partitions = await graph.partitionBy(strategy, { numPartitions: 16 }).edges.glom().collect()
      expect(Math.min(...partitions.map(({ length }) => length))).toBeGreaterThan(0)
      const keys = partitions.flatMap((edges) => [...new Set(edges.flatMap(keysOf))])
      return Math.max(...(await sc.parallelize(keys).countByValue()).values())
    }
    const ends = ({ src, dst }) => [src, dst]
    expect(await mostPartitions('random', (edge) => String(ends(edge)))).toBe(1)
    expect(await mostPartitions('canonical', (edge) => String(ends(edge).sort()))).toBe(1)
    expect(await mostPartitions('1d', ({ src }) => src)).toBe(1)
    expect(await mostPartitions('2d', ends)).toBeLessThanOrEqual(8)
    expect(await mostPartitions('random', ends)).toBe(16)
  })
})
