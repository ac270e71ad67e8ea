import { readFileSync } from 'node:fs'
import { Graph } from 'tidegraph'
import { expect } from 'vitest'
import { dataFile, dataTest } from '../support/files.js'
import { expectClose, pairsOf, underEveryMaster } from './support.js'

const rowsOf = (name, separator = /\s+/) =>
  readFileSync(dataFile(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.trim().split(separator))

/** How many groups the labels make, and the size of the largest. */
async function groupsOf(labelled) {
  const sizes = [...(await (await labelled).vertices.values().countByValue()).values()]
  return [sizes.length, Math.max(...sizes)]
}

underEveryMaster((sc) => {
  const fromRows = (rows) => Graph.fromEdges(rows.map(([src, dst, attr]) => ({ src, dst, attr: Number(attr) })))
  const fromCsv = (name, separator) => fromRows(sc.parallelize(rowsOf(name, separator).slice(1)))
  const bitcoin = () =>
    fromRows(sc.textFile(dataFile('snap/soc-sign-bitcoinotc.csv.gz')).map((line) => line.split(',')))
  const snap = (name) => () => Graph.edgeListFile(sc, dataFile(name))

  dataTest.each([
    ['wiki-Vote', snap('snap/wiki-Vote.txt'), [7115, 103689, 103689], [24, 7066], [5816, 1300], 608389],
    ['ca-GrQc', snap('snap/ca-GrQc.txt'), [5242, 28980, 28980], [355, 4158], [355, 4158], 48260],
    ['CollegeMsg', snap('snap/CollegeMsg.txt.gz'), [1899, 59835, 20296], [4, 1893], [601, 1294], 14319],
    ['bitcoinotc', bitcoin, [5881, 35592, 35592], [4, 5875], [1144, 4709], 33493],
    [
      'mathoverflow',
      snap('snap/sx-mathoverflow.txt.gz'),
      [24818, 506550, 239978],
      [104, 24668],
      [11626, 13095],
      1403919,
    ],
    ['followers', snap('spark/followers.txt'), [6, 8, 8], [2, 3], [3, 3], 1],
  ])('%s: sizes, components and triangles', async (_, load, sizes, components, strong, triangles) => {
    const graph = load().partitionBy('2d', { numPartitions: sc.defaultParallelism })
    expect([await graph.numVertices(), await graph.numEdges(), await graph.groupEdges(Math.max).numEdges()]).toEqual(
      sizes,
    )
    expect(await groupsOf(graph.connectedComponents())).toEqual(components)
    expect(await groupsOf(graph.stronglyConnectedComponents())).toEqual(strong)
    if (sizes[1] < 1e5)
      expect(await groupsOf(graph.stronglyConnectedComponents({ maxIterations: 1000 }))).toEqual(strong)
    expect(await (await graph.triangleCount()).vertices.values().sum()).toBe(3 * triangles)
  })

  dataTest('the small files of other formats', async () => {
    const karate = rowsOf('formats/karate.mtx').filter(([first]) => !first.startsWith('%'))
    const roles = rowsOf('formats/neo4j-roles.csv', ',').map(([actor, _role, movie]) => [actor, movie])
    for (const [graph, components, triangles] of [
      [fromRows(sc.parallelize(karate.slice(1))), [1, 34], 45],
      [fromCsv('formats/snb-knows.csv', '|'), [1, 184], 812],
      [fromRows(sc.parallelize(roles.slice(1))), [1, 6], 0],
      [fromCsv('formats/tweet-references.csv', ','), [193, 25], 0],
    ]) {
      expect(await groupsOf(graph.connectedComponents())).toEqual(components)
      expect(await (await graph.triangleCount()).vertices.values().sum()).toBe(3 * triangles)
    }
  })

  dataTest('the highest ranks are those of GraphX', async () => {
    const expectTop = async (ranked, expected) => {
      const top = await (await ranked).vertices.top(expected.length / 2, { compare: (a, b) => a[1] - b[1] })
      expectClose(top.flat(), expected, 4)
    }
    const votes = snap('snap/wiki-Vote.txt')()
    await expectTop(votes.pageRank(), [4037, 32.78004, 15, 26.18223, 6634, 25.52045, 2625, 23.36321, 2398, 18.56044])
    await expectTop(votes.staticPageRank(10), [4037, 32.76139, 15, 26.253, 6634, 26.16452])
    await expectTop(snap('snap/ca-GrQc.txt')().pageRank(), [14265, 7.56294, 13801, 7.0284, 13929, 6.84294])
  })

  dataTest('SVD++ beats the mean on held-out ratings', async () => {
    const ratings = await bitcoin().edges.collect()
    const isHeldOut = ({ src, dst }) => (src * 31 + dst) % 10 === 0
    const heldOut = new Map(ratings.filter(isHeldOut).map(({ src, dst, attr }) => [`${src} ${dst}`, attr]))
    const model = await Graph.fromEdges(sc.parallelize(ratings.filter((edge) => !isHeldOut(edge)))).svdPlusPlus({
      rank: 4,
      maxIterations: 8,
    })
    const predicted = await model.predict(sc.parallelize(heldOut.keys()).map((pair) => pair.split(' '))).collect()
    const errorOf = (guess) =>
      Math.hypot(...predicted.map((edge) => guess(edge) - heldOut.get(`${edge.src} ${edge.dst}`)))
    expect(predicted).toHaveLength(heldOut.size)
    expect(errorOf(({ attr }) => attr)).toBeLessThan(0.9 * errorOf(() => model.mean))
  })

  /** A Graphalytics graph, with an undirected edge both ways. The expected output names all its vertices. */
  function validationGraph(edgeFile, expected, isDirected) {
    const rows = rowsOf(`graphalytics/${edgeFile}`)
    const edges = [...rows, ...(isDirected ? [] : rows.map(([src, dst, weight]) => [dst, src, weight]))]
    return Graph.from(sc.parallelize(expected), fromRows(sc.parallelize(edges)).edges)
  }

  const ALGORITHMS = {
    bfs: (graph, { source }) => graph.distancesFrom(source),
    cdlp: (graph, { steps }) => graph.labelPropagation(steps),
    lcc: (graph) => graph.localClustering({ directed: true }),
    pr: (graph, { iterations }) => graph.staticPageRank(iterations, { dangling: 'share' }),
    sssp: (graph, { source }) => graph.distancesFrom(source, { weight: (attr) => attr }),
    wcc: (graph) => graph.connectedComponents(),
  }

  const validations = Object.keys(ALGORITHMS).flatMap((name) =>
    [true, false].flatMap((isDirected) => {
      const own = `${name}/${isDirected ? 'dir' : 'undir'}`
      const example = `example/example-${isDirected ? 'directed' : 'undirected'}`
      const edges = `${own}-input${name === 'sssp' ? '' : '.derived'}.e`
      return [
        [`${own}-output`, edges, { name, isDirected, source: 1, steps: 5, iterations: isDirected ? 14 : 26 }],
        [
          `${example}-${name.toUpperCase()}`,
          `${example}.e`,
          { name, isDirected, source: isDirected ? 1 : 2, steps: 2, iterations: 2 },
        ],
      ]
    }),
  )

  dataTest.each(validations)('Graphalytics %s', async (output, edgeFile, run) => {
    const expected = rowsOf(`graphalytics/${output}`)
      .map(([id, value]) => [Number(id), Number(value) > 2 ** 62 ? Infinity : Number(value)])
      .sort((a, b) => a[0] - b[0])
    const actual = await pairsOf(ALGORITHMS[run.name](validationGraph(edgeFile, expected, run.isDirected), run))
    // LDBC's ranks add up to 1, and its components may have any labels.
    const scale = run.name === 'pr' ? expected.length : 1
    const smallestWith = (label) => expected.find(([, other]) => other === label)[0]
    const near = (value) =>
      Number.isInteger(value) || value === Infinity
        ? value
        : expect.toSatisfy((own) => Math.abs(own / value - 1) < 1e-4)
    expect(actual).toEqual(
      expected.map(([id, value]) => [id, run.name === 'wcc' ? smallestWith(value) : near(value * scale)]),
    )
  })
})
