import { Graph, VertexRDD } from 'tidegraph'
import { expect, test } from 'vitest'
import { edgesOf, graphOf, pairsOf, sixPeople, tableOf, underEveryMaster, valuesOf } from './support.js'

const STRATEGIES = ['random', 'canonical', '1d', '2d']
const add = (a, b) => a + b

/** The ids of the shuffles that an RDD depends on. */
const shufflesOf = (rdd) =>
  new Set(
    rdd.dependencies.flatMap(({ kind, rdd: parent }) => [
      ...(kind === 'shuffle' ? [rdd.id] : []),
      ...shufflesOf(parent),
    ]),
  )

underEveryMaster((sc) => {
  const colleagues = (more = '') => graphOf(sc, `3>7:collab 5>3:advisor 2>5:colleague 5>7:colleague${more}`)

  test('counts and degrees leave out vertices with no such edge', async () => {
    const people = sixPeople(sc)
    expect([await people.numVertices(), await people.numEdges()]).toEqual([6, 8])
    expect(await tableOf(people.inDegrees)).toEqual({ 1: 2, 2: 2, 3: 1, 4: 1, 6: 2 })
    expect(await tableOf(people.outDegrees)).toEqual({ 2: 2, 3: 2, 4: 1, 5: 3 })
    expect(await valuesOf(people.degrees)).toEqual([2, 4, 3, 2, 3, 2])
    expect(await valuesOf(colleagues().degrees)).toEqual([1, 2, 3, 2])
  })

  test('outerJoinVertices finds those with as many edges in as out', async () => {
    const people = sixPeople(sc)
    const both = people
      .outerJoinVertices(people.inDegrees, (_id, _age, degree = 0) => degree)
      .outerJoinVertices(people.outDegrees, (_id, inward, outward = 0) => inward - outward)
    expect(await pairsOf(both.vertices.filter(([, surplus]) => surplus === 0))).toEqual([
      [2, 0],
      [4, 0],
    ])
  })

  test('joinVertices changes only the vertices of the table, by its first value', async () => {
    const table = sc.parallelize([
      ['2', 100],
      [2, 7],
      [99, 1],
      [6n, undefined],
    ])
    const joined = sixPeople(sc).joinVertices(table, (_, age, more) => age + (more ?? 0.5))
    expect(await valuesOf(joined)).toEqual([28, 127, 65, 42, 55, 50.5])
  })

  test('the maps see ids and attributes, and may change their type', async () => {
    const graph = graphOf(sc, '1>2:5 2>3:6', [10, 20, 30])
    expect(await valuesOf(graph.mapVertices((id, attr) => (id === 2 ? 'two' : id + attr)))).toEqual([11, 'two', 33])
    expect(await edgesOf(graph.mapEdges(({ src, dst, attr }) => `${src}${dst}${attr}`))).toBe('1>2:125 2>3:236')
    const ends = ({ srcAttr, dstAttr }) => `${srcAttr}/${dstAttr}`
    expect(await edgesOf(graph.mapTriplets(ends))).toBe('1>2:10/20 2>3:20/30')
    expect(await edgesOf(graph.mapTriplets(ends, { tripletFields: 'dst' }))).toBe('1>2:undefined/20 2>3:undefined/30')
    expect(await graph.triplets.collect()).toEqual([
      { src: 1, dst: 2, attr: 5, srcAttr: 10, dstAttr: 20 },
      { src: 2, dst: 3, attr: 6, srcAttr: 20, dstAttr: 30 },
    ])
  })

  test('subgraph drops the edges of dropped vertices, and no vertex for an edge', async () => {
    const older = sixPeople(sc).subgraph({ vpred: (_, age) => age > 30 })
    expect(await edgesOf(older)).toBe('3>6:6 5>3:8 5>6:3')
    expect(await tableOf(older.connectedComponents())).toEqual({ 3: 3, 4: 4, 5: 3, 6: 3 })
    const alike = colleagues().subgraph({ epred: ({ attr }) => attr === 'colleague' })
    expect([await alike.numEdges(), await alike.numVertices()]).toEqual([2, 4])
    const both = sixPeople(sc).subgraph({ vpred: (id) => id !== 6, epred: (edge) => edge.srcAttr > edge.dstAttr + 20 })
    expect(await edgesOf(both)).toBe('3>2:4 5>2:2')
  })

  test('mask compares ids only', async () => {
    const masked = colleagues().mask(graphOf(sc, '5>7 5>3 3>7 7>2'))
    expect(await edgesOf(masked)).toBe('3>7:collab 5>3:advisor 5>7:colleague')
    expect(await colleagues().mask(graphOf(sc, '5>3 8>9')).vertices.count()).toBe(2)
  })

  test('groupEdges merges parallel edges in order, under any partitioning', async () => {
    expect(await edgesOf(colleagues(' 5>7:cousin').groupEdges(add))).toBe(
      '2>5:colleague 3>7:collab 5>3:advisor 5>7:colleaguecousin',
    )
    const graph = graphOf(sc, '0>1:.1 1>0:.2 1>0:.3 0>1:.5')
    for (const placed of [graph, ...STRATEGIES.map((strategy) => graph.partitionBy(strategy, { numPartitions: 5 }))]) {
      expect(await edgesOf(placed.groupEdges(add))).toBe('0>1:0.6 1>0:0.5')
    }
  })

  test('unique tuples, canonical edges, self-loops and reverse', async () => {
    const graph = Graph.fromEdgeTuples(
      sc.parallelize([
        [1, 2],
        [1, 2],
        [2, 1],
        [3, 3],
      ]),
      { uniqueEdges: true },
    )
    expect(await edgesOf(graph)).toBe('1>2:2 2>1:1 3>3:1')
    expect(await valuesOf(graph.degrees)).toEqual([2, 2, 2])
    expect(await edgesOf(graph.convertToCanonicalEdges(add))).toBe('1>2:3 3>3:1')
    expect(await edgesOf(graph.convertToCanonicalEdges())).toBe('1>2:2 3>3:1')
    expect(await edgesOf(graph.removeSelfEdges())).toBe('1>2:2 2>1:1')
    expect(await graph.removeSelfEdges().numVertices()).toBe(3)
    expect(await edgesOf(graph.reverse())).toBe('1>2:1 2>1:2 3>3:1')
  })

  test('aggregateMessages finds the oldest follower, however it sends', async () => {
    const graph = graphOf(sc, '1>2 3>2 1>4 7>2 3>5 7>6 6>4', [25, 18, 45, 20, 70, 79, 101])
    const oldest = { 2: 101, 4: 79, 5: 45, 6: 101 }
    const fromSrc = { tripletFields: 'src' }
    expect(await tableOf(graph.aggregateMessages((edge) => edge.sendToDst(edge.srcAttr), Math.max, fromSrc))).toEqual(
      oldest,
    )
    expect(await tableOf(graph.aggregateMessages((edge) => [[String(edge.dst), edge.srcAttr]], Math.max))).toEqual(
      oldest,
    )
    const turned = graph
      .reverse()
      .aggregateMessages((edge) => edge.sendToSrc(edge.dstAttr), Math.max, { tripletFields: 'dst' })
    expect(await tableOf(turned)).toEqual(oldest)
  })

  test('only the attributes that tripletFields names are shipped', async () => {
    const graph = sixPeople(sc)
    const shuffles = (tripletFields) =>
      shufflesOf(graph.aggregateMessages((edge) => edge.sendToDst(1), add, { tripletFields })).size
    expect(shuffles('none')).toBe(shuffles('src') - 1)
    const reading = graph.aggregateMessages((edge) => edge.sendToDst(edge.dstAttr), add, { tripletFields: 'src' })
    await expect(reading.collect()).rejects.toThrow('read dstAttr, which its tripletFields leave out')
  })

  test('a merge that changes its first argument spoils neither attributes nor a second reading', async () => {
    const graph = graphOf(sc, '1>4 2>4 3>4 1>5 2>5 3>5', [[1], [2], [3]]).cache()
    const push = (all, more) => {
      all.push(...more)
      return all
    }
    const heard = graph
      .aggregateMessages((edge) => edge.sendToDst(edge.srcAttr), push)
      .mapValues((ids) => ids.toSorted())
    for (let reading = 0; reading < 2; reading++)
      expect(await valuesOf(heard)).toEqual([
        [1, 2, 3],
        [1, 2, 3],
      ])
    expect((await valuesOf(graph)).slice(0, 3)).toEqual([[1], [2], [3]])
  })

  test('neighbours and edges are collected in order', async () => {
    const people = sixPeople(sc)
    expect(await valuesOf(people.collectNeighborIds('out'))).toEqual([[], [1, 4], [2, 6], [1], [2, 3, 6], []])
    expect(() => people.collectNeighborIds('both')).toThrow("use 'either'")
    expect(await valuesOf(colleagues().collectNeighborIds('either'))).toEqual([[5], [5, 7], [2, 3, 7], [3, 5]])
    expect(await tableOf(people.collectNeighbors('in'))).toMatchObject({
      1: [
        [2, 27],
        [4, 42],
      ],
      5: [],
    })
    expect(await tableOf(graphOf(sc, '2>1:7 1>3:8').collectEdges('out'))).toEqual({
      1: [{ src: 1, dst: 3, attr: 8 }],
      2: [{ src: 2, dst: 1, attr: 7 }],
    })
  })

  test('VertexRDD: minus, diff, joins and aggregateUsingIndex', async () => {
    const a = VertexRDD.from(
      sc.parallelize([
        [1, 1],
        [2, 2],
        [3, 3],
      ]),
    )
    const b = sc.parallelize(
      [
        [2, 2],
        [3, 30],
        [4, 4],
      ],
      { numSlices: 2 },
    )
    for (const other of [b, VertexRDD.from(b)]) {
      expect(await tableOf(a.minus(other))).toEqual({ 1: 1 })
      expect(await tableOf(a.diff(other))).toEqual({ 3: 30 })
      expect(await tableOf(a.innerJoin(other, (id, x, y) => id + x + y))).toEqual({ 2: 6, 3: 36 })
      expect(await tableOf(a.leftJoin(other, (_, x, y) => y ?? -x))).toEqual({ 1: -1, 2: 2, 3: 30 })
    }
    expect(
      await tableOf(
        a.aggregateUsingIndex(
          sc.parallelize([
            [1, 1],
            [1, 2],
            [9, 5],
          ]),
          add,
        ),
      ),
    ).toEqual({ 1: 3 })
    expect(await tableOf(a.filter(([id]) => id > 1).mapValues((value, id) => value * id))).toEqual({ 2: 4, 3: 9 })
    const nested = (last) => a.mapValues((value) => ({ seen: new Map([[value, new Set([value === 3 ? last : 0])]]) }))
    expect(await nested(1).diff(nested(2)).keys().collect()).toEqual([3])
    expect(await a.lookup(3)).toEqual([3])
  })

  test('joining what aggregateUsingIndex gives shuffles nothing', async () => {
    const a = VertexRDD.from(sc.range(0, 100).map((id) => [id, 1]))
    const rows = sc.range(0, 100).flatMap((id) => [
      [id, 1],
      [id, 2],
    ])
    const b = a.aggregateUsingIndex(rows, add)
    const joined = a.innerJoin(b, (_, x, y) => x + y)
    expect([await rows.count(), await b.count(), await joined.values().sum()]).toEqual([200, 100, 400])
    expect(shufflesOf(joined)).toEqual(shufflesOf(b))
    expect(shufflesOf(a.join(b))).toEqual(shufflesOf(b))
  })

  test('EdgeRDD: mapValues, reverse and innerJoin', async () => {
    const { edges } = graphOf(sc, '1>2:1 2>3:2 1>2:3 1>2:4 3>4:5')
    expect(await edgesOf(edges.mapValues(({ src, attr }) => src * attr).reverse())).toBe(
      '2>1:1 2>1:3 2>1:4 3>2:4 4>3:15',
    )
    const other = graphOf(sc, '3>4:c 1>2:a 3>2:x 1>2:b').partitionBy('2d', { numPartitions: 4 }).edges
    expect(await edgesOf(edges.innerJoin(other, (_src, _dst, a, b) => a + b))).toBe('1>2:1a 1>2:3b 1>2:4b 3>4:5c')
  })

  test('bad arguments are refused by name', async () => {
    const graph = sixPeople(sc)
    expect(() => graph.mapVertices(1)).toThrow('mapVertices needs a function')
    expect(() => graph.subgraph(() => true)).toThrow('subgraph takes its options in an object')
    expect(() => graph.partitionBy('3d')).toThrow('one of random, canonical, 1d, 2d, not "3d"')
    expect(() => graph.mask(graph.edges)).toThrow('mask needs a graph')
    expect(() => graph.joinVertices([[1, 2]], add)).toThrow('joinVertices needs an RDD')
    expect(() => graph.mapTriplets(add, { tripletFields: 'edge' })).toThrow('tripletFields must be one of')
    await expect(graph.aggregateMessages(() => [[99, 1]], add).count()).rejects.toThrow(
      'can send to its ends, not to 99',
    )
    await expect(graph.aggregateMessages((edge) => [edge.dst, 1], add).count()).rejects.toThrow(
      'a list of [id, message] pairs',
    )
  })
})
