import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Graphology from 'graphology'
import { Graph, GraphGenerators } from 'tidegraph'
import { expect, test } from 'vitest'
import { graphFromColumns } from '#dist/graph/impl/build/from-columns.js'
import { temporaryFolder } from '../support/files.js'
import { edgesOf, pairsOf, sixPeople, tableOf, underEveryMaster, valuesOf } from './support.js'

function fileWith(text) {
  const path = join(temporaryFolder(), 'edges.txt')
  writeFileSync(path, text)
  return path
}

underEveryMaster((sc) => {
  test('ends that are no given vertex get the default, and a repeated vertex its first attribute', async () => {
    const vertices = sc.parallelize([
      [1, 'one'],
      ['alone', 'alone'],
      ['1', 'again'],
    ])
    const graph = Graph.from(vertices, sc.parallelize([{ src: 1, dst: 2, attr: null }]), { defaultVertexAttr: 'none' })
    expect(await pairsOf(graph)).toEqual([
      [1, 'one'],
      [2, 'none'],
      ['alone', 'alone'],
    ])
  })

  test('an integer is one vertex in any form, and of any size', async () => {
    const huge = 2n ** 64n
    const graph = Graph.fromEdgeTuples(
      sc.parallelize([
        [7, '7'],
        [7n, '007'],
        [-0, '0'],
        ['-0', huge],
        [String(huge), huge + 1n],
      ]),
    )
    expect(await pairsOf(graph.degrees)).toEqual([
      [0, 2],
      [7, 3],
      [huge, 2],
      [huge + 1n, 1],
      ['-0', 1],
      ['007', 1],
    ])
  })

  test('what is no id or no edge is refused', async () => {
    const count = (edge) => Graph.fromEdges(sc.parallelize([edge])).numEdges()
    await expect(count({ src: 1.5, dst: 2 })).rejects.toThrow('a safe integer, not 1.5')
    await expect(count({ src: 2 ** 60, dst: null })).rejects.toThrow('a safe integer, not 1152921504606847000')
    await expect(count({ srcId: 1, dstId: 2 })).rejects.toThrow('An edge is { src, dst, attr }, not { srcId, dstId }')
    expect(() => Graph.fromEdges([])).toThrow('fromEdges needs an RDD')
  })

  test('edgeListFile skips comments and further fields, and can orient edges', async () => {
    const path = fileWith('# who follows whom\r\n2 1\r\n\r\n  10\t9 1700000000\nbo ada\n # 5 6')
    const graph = Graph.edgeListFile(sc, path)
    expect(await edgesOf(graph)).toBe('10>9:1 2>1:1 bo>ada:1')
    expect(await valuesOf(graph)).toEqual([1, 1, 1, 1, 1, 1])
    const oriented = Graph.edgeListFile(sc, path, { canonicalOrientation: true, numEdgePartitions: 2 })
    expect([await edgesOf(oriented), oriented.edges.getNumPartitions()]).toEqual(['1>2:1 9>10:1 ada>bo:1', 2])
  })

  test('edgeListFile names the file and line of a bad edge', async () => {
    for (const [text, line] of [
      ['# c\n1 2\n3', 3],
      [`${'1 2\n'.repeat(5000)}3,4\n5 6\n`, 5001],
    ]) {
      const path = fileWith(text)
      await expect(Graph.edgeListFile(sc, path).numEdges()).rejects.toThrow(`${path}, line ${line}: "3`)
    }
  })

  test('graphs go to graphology and back', async () => {
    const theirs = Graphology.from(await sixPeople(sc).toGraphology())
    expect([theirs.order, theirs.size, theirs.getNodeAttribute('3', 'value')]).toEqual([6, 8, 65])
    const mixed = new Graphology()
    mixed.addNode('ada', { age: 36 })
    mixed.mergeDirectedEdge('ada', 7, { kind: 'pays' })
    mixed.mergeUndirectedEdge('bo', 'ada', { kind: 'knows' })
    const ours = Graph.fromGraphology(sc, JSON.parse(JSON.stringify(mixed)))
    expect(await pairsOf(ours)).toEqual([
      [7, {}],
      ['ada', { age: 36 }],
      ['bo', {}],
    ])
    expect(await edgesOf(ours.mapEdges(({ attr }) => attr.kind))).toBe('ada>7:pays ada>bo:knows bo>ada:knows')
    expect(() => Graph.fromGraphology(sc, { nodes: [], edges: [{ source: 'a' }] })).toThrow('edges[0].target')
  })

  test('grids and stars', async () => {
    const grid = GraphGenerators.gridGraph(sc, 2, 3)
    expect(await edgesOf(grid)).toBe('0>1:1 0>3:1 1>2:1 1>4:1 2>5:1 3>4:1 4>5:1')
    expect((await tableOf(grid))[5]).toEqual([1, 2])
    expect(await edgesOf(GraphGenerators.starGraph(sc, 4))).toBe('1>0:1 2>0:1 3>0:1')
    expect(await GraphGenerators.starGraph(sc, 1).numVertices()).toBe(1)
  })

  test('random graphs follow their seed and their distribution, not their partitioning', async () => {
    const logNormal = (options) => GraphGenerators.logNormalGraph(sc, 400, { mu: 2, sigma: 0.5, ...options })
    const rmat = (options) => GraphGenerators.rmatGraph(sc, 1000, 4000, options)
    for (const generate of [logNormal, rmat]) {
      const edges = await edgesOf(generate({ seed: 1 }))
      expect(await edgesOf(generate({ seed: 1, numSlices: 4 }))).toBe(edges)
      expect(await edgesOf(generate({ seed: 2 }))).not.toBe(edges)
    }
    const graph = logNormal({ seed: 1 })
    expect(await graph.vertices.diff(graph.outDegrees).count()).toBe(0)
    expect((await graph.numEdges()) / 400).toBeCloseTo(Math.exp(2 + 0.125) - 0.5, 0)
    const quadrants = await rmat({ seed: 1 })
      .edges.map(({ src, dst }) => 2 * (src >> 9) + (dst >> 9))
      .countByValue()
    expect([0, 1, 2, 3].map((at) => quadrants.get(at) / 4000)).toEqual(
      [0.45, 0.15, 0.15, 0.25].map((p) => expect.closeTo(p, 1)),
    )
  })

  test('columns make a graph whose attributes are made only when they are read', async () => {
    const made = sc.accumulator()
    const counted = (name) => (row) => {
      made.add(1)
      return name + row
    }
    const [src, dst] = [Int32Array.of(0, 2, 0), Int32Array.of(2, 1, 2)]
    const graph = graphFromColumns(sc, {
      ids: ['b', '7', 'a', 'z'],
      src,
      dst,
      vertexAttr: counted('v'),
      edgeAttr: counted('e'),
    })
    expect(await tableOf(graph.connectedComponents())).toEqual({ 7: 7, a: 7, b: 7, z: 'z' })
    for (const run of [graph.pageRank(), graph.triangleCount(), graph.distancesFrom(7), graph.labelPropagation(1)])
      await run
    expect(made.value).toBe(0)
    expect(await pairsOf(graph)).toEqual([
      [7, 'v1'],
      ['a', 'v2'],
      ['b', 'v0'],
      ['z', 'v3'],
    ])
    expect(await edgesOf(graph)).toBe('a>7:e1 b>a:e0 b>a:e2')
  })
})
