import { Graph } from 'tidegraph'
import { expect, test } from 'vitest'
import { expectClose, graphOf, ninePlaces, pairsOf, sixPeople, tableOf, underEveryMaster, valuesOf } from './support.js'

const sharedOf = async (rdd) => (await rdd.collect()).map(([pair, friends]) => `${pair.join('-')}:${friends}`).sort()

underEveryMaster((sc) => {
  const exact = { tolerance: 1e-9 }

  test('converged ranks', async () => {
    expectClose(
      await valuesOf(sixPeople(sc).pageRank(exact)),
      [1.792413, 0.996965, 0.699624, 0.968872, 0.545162, 0.996965],
    )
    expectClose(
      await valuesOf(ninePlaces(sc).pageRank(exact)),
      [0.332358, 0.6078, 0.426526, 0.95249, 1.622073, 1.486665, 1.308881, 1.930849, 0.332358],
    )
    expectClose(await valuesOf(graphOf(sc, '1>2 2>3').pageRank()), [0.55325, 1.023513, 1.423237])
    expectClose(await valuesOf(graphOf(sc, '1>2 2>1').pageRank({ tolerance: 0, resetProb: 0.9 })), [1, 1], 12)
  })

  test('static ranks', async () => {
    const people = sixPeople(sc)
    expectClose(await valuesOf(people.staticPageRank(1)), [1.988372, 1.197674, 0.604651, 0.802326, 0.209302, 1.197674])
    expectClose(await valuesOf(people.staticPageRank(2)), [2.303315, 0.86452, 0.441823, 1.181543, 0.344278, 0.86452])
  })

  test('personalised ranks', async () => {
    const people = sixPeople(sc)
    const afterTwo = [0.158617, 0.214599, 0.055982, 0.158617, 0.197585, 0.214599]
    expectClose(
      await valuesOf(people.personalizedPageRank('5', exact)),
      [0.123048, 0.1565, 0.109824, 0.066512, 0.387616, 0.1565],
    )
    expectClose(await valuesOf(people.staticPersonalizedPageRank(5, 2)), afterTwo)
    expectClose(await valuesOf(graphOf(sc, '1>2 2>1 3>4').personalizedPageRank(1, exact)), [0.540541, 0.459459, 0, 0])
    const several = await valuesOf(people.staticParallelPersonalizedPageRank([1, 5], 2))
    expectClose(
      several.flat(),
      afterTwo.flatMap((rank, i) => [Number(i === 0), rank]),
    )
    await expect(people.personalizedPageRank(9)).rejects.toThrow('there is no vertex 9')
  })

  test('a weight counts as so many parallel edges, and 0 as none', async () => {
    const weighted = graphOf(sc, '1>2:3 1>3:1 3>1:2 2>3:0').staticPageRank(5, { weight: (attr) => attr })
    expectClose(await valuesOf(weighted), await valuesOf(graphOf(sc, '1>2 1>2 1>2 1>3 3>1').staticPageRank(5)), 12)
  })

  test('components', async () => {
    const graph = graphOf(
      sc,
      '1>431250 2>431250 3>431250 4>431250 5>431250 4>45067 5>45067 6>45067 7>45067 9>9111 10>9111 11>9111',
    )
    const { vertices } = await graph.connectedComponents()
    expect(Object.fromEntries(await vertices.values().countByValue())).toEqual({ 1: 9, 9: 4 })
    expect(await valuesOf(ninePlaces(sc).connectedComponents({ maxIterations: 1 }))).toEqual([
      1, 1, 1, 1, 2, 4, 5, 5, 5,
    ])
  })

  test('a label is the smallest id: integers by value, then strings by code point', async () => {
    const graph = graphOf(sc, '10>9 9>007 😀>\uffff 99999999999999999999>100000000000000000000 a>99999999999999999999')
    const { vertices } = await graph.connectedComponents()
    expect(new Set(await vertices.values().collect())).toEqual(new Set([9, '\uffff', 99999999999999999999n]))
  })

  test('strong components, in one task and in rounds', async () => {
    for (const options of [{}, { maxIterations: 10 }]) {
      expect(await valuesOf(ninePlaces(sc).stronglyConnectedComponents(options))).toEqual([1, 2, 3, 4, 4, 4, 7, 8, 9])
    }
    const twoRings = graphOf(sc, '1>2 2>1 2>3 3>4 4>3')
    expect(await valuesOf(twoRings.stronglyConnectedComponents({ maxIterations: 1 }))).toEqual([1, 1, 3, 4])
    expect(await valuesOf(twoRings.stronglyConnectedComponents({ maxIterations: 2 }))).toEqual([1, 1, 3, 3])
  })

  test('a long ring in no order is one component of either kind, found in a few jobs', async () => {
    const ring = Graph.fromEdgeTuples(sc.range(0, 50_000).map((id) => [id, (id + 1) % 50_000])).partitionBy('random')
    let stages = 0
    const onProgress = ({ done }) => (stages += Number(done === 0))
    for (const algorithm of ['connectedComponents', 'stronglyConnectedComponents']) {
      expect(await (await ring[algorithm]({ onProgress })).vertices.values().max()).toBe(0)
    }
    expect(stages).toBeLessThan(30)
  })

  test('triangles and clustering', async () => {
    expect(await valuesOf(sixPeople(sc).triangleCount())).toEqual([1, 2, 2, 1, 2, 1])
    expect(await valuesOf(ninePlaces(sc).triangleCount())).toEqual([2, 1, 2, 2, 4, 2, 2, 2, 1])
    expect(await valuesOf(graphOf(sc, '1>2 2>1 2>3 2>3 3>1 1>1').triangleCount())).toEqual([1, 1, 1])
    expect(await valuesOf(graphOf(sc, '1>2 2>3 3>1 3>4').localClustering())).toEqual([1, 1, 1 / 3, 0])
  })

  test('label propagation breaks a tie by the smaller label, in any edge order', async () => {
    for (const edges of ['1>3 2>3', '2>3 1>3', '3>2 3>1']) {
      expect(await valuesOf(graphOf(sc, edges).labelPropagation(1))).toEqual([3, 3, 1])
    }
  })

  test('shortest paths lead to the landmarks', async () => {
    const hops = await valuesOf(sixPeople(sc).shortestPaths([1, '6']))
    expect(hops.map((to) => to.get(1))).toEqual([0, 1, 2, 1, 2, undefined])
    expect(hops.map((to) => to.get(6))).toEqual([undefined, undefined, 1, undefined, 1, 0])
    const line = graphOf(sc, 'a>b b>c')
    expect((await valuesOf(line.shortestPaths(['c']))).map((to) => to.get('c'))).toEqual([2, 1, 0])
    expect(await tableOf(line.shortestPaths(['a']))).toEqual({ a: new Map([['a', 0]]), b: new Map(), c: new Map() })
  })

  test('distances lead from the sources', async () => {
    const places = ninePlaces(sc)
    expect(await valuesOf(places.distancesFrom(1, { weight: (km) => km }))).toEqual([
      0,
      5,
      3,
      1,
      6,
      10,
      9,
      12,
      Infinity,
    ])
    expect(await valuesOf(places.distancesFrom([1, 9]))).toEqual([0, 1, 1, 1, 1, 2, 2, 1, 0])
    expect(await valuesOf(places.distancesFrom(2, { direction: 'in' }))).toEqual([1, 0, 1, ...Array(6).fill(Infinity)])
    expect(await valuesOf(places.distancesFrom(2, { direction: 'either' }))).toEqual([1, 0, 1, 2, 1, 2, 2, 2, 2])
  })

  test('friends of friends, and contacts', async () => {
    const graph = graphOf(sc, 'A>B A>C A>E B>D E>D C>F F>G B>A A>A')
    const oneWay = ['A-D:B,E', 'B-E:A,D', 'A-F:C', 'C-G:F', 'B-C:A', 'C-E:A']
    const bothWays = oneWay.flatMap((line) => [line, line.replace(/(.)-(.)/, '$2-$1')])
    expect(await sharedOf(graph.friendsOfFriends())).toEqual(bothWays.sort())
    const contactsOfB = async (options) => Object.fromEntries((await tableOf(graph.contacts(options))).B)
    expect(await contactsOfB({ maxHops: 2 })).toEqual({ B: 0, A: 1, D: 1, C: 2, E: 2 })
    expect(await contactsOfB()).toEqual({ B: 0, A: 1, D: 1, C: 2, E: 2, F: 3, G: 4 })
    expect(await contactsOfB({ among: ['G'] })).toEqual({ G: 4 })
  })

  test('common friends', async () => {
    const graph = graphOf(sc, '100>200 100>300 100>400 100>500 600>100 200>300 200>400 300>400 300>500 200>100')
    expect(await sharedOf(graph.commonFriends())).toEqual([
      '100-200:300,400',
      '100-300:200,400,500',
      '100-400:200,300',
      '100-500:300',
      '100-600:',
      '200-300:100,400',
      '200-400:100,300',
      '300-400:100,200',
      '300-500:100',
    ])
  })

  test('SVD++ learns tastes that no bias can express', async () => {
    const ratings = sc.range(0, 900).map((n) => {
      const [user, item] = [Math.floor(n / 30), n % 30]
      return { src: `user ${user}`, dst: `item ${item}`, attr: (user + item) % 2 ? 5 : 1, isHeldOut: n % 7 === 0 }
    })
    const model = await Graph.fromEdges(ratings.filter(({ isHeldOut }) => !isHeldOut)).svdPlusPlus({
      rank: 3,
      maxIterations: 30,
    })
    const asked = sc.parallelize([
      ['user 0', 'item 0'],
      ['user 0', 'item 7'],
      ['nobody', 'nothing'],
    ])
    const predicted = (await model.predict(asked).collect()).sort((a, b) => a.attr - b.attr)
    expect(predicted).toEqual([
      { src: 'user 0', dst: 'item 0', attr: expect.closeTo(1, 0) },
      { src: 'nobody', dst: 'nothing', attr: model.mean },
      { src: 'user 0', dst: 'item 7', attr: expect.closeTo(5, 0) },
    ])
  })

  test('every algorithm takes a graph with no edges, or no vertices', async () => {
    for (const ids of [[], [4]]) {
      const graph = Graph.from(sc.parallelize(ids.map((id) => [id, 0])), sc.emptyRDD())
      const all = (value) => ids.map((id) => [id, value])
      expect(await pairsOf(graph.pageRank())).toEqual(all(1))
      expect(await pairsOf(graph.connectedComponents())).toEqual(all(4))
      expect(await pairsOf(graph.stronglyConnectedComponents())).toEqual(all(4))
      expect(await pairsOf(graph.labelPropagation(2))).toEqual(all(4))
      expect(await pairsOf(graph.localClustering())).toEqual(all(0))
      expect(await pairsOf(graph.distancesFrom(1))).toEqual(all(Infinity))
    }
  })

  test('bad arguments are refused by name', async () => {
    const graph = graphOf(sc, '1>2:-1 2>3:x')
    await expect(graph.pageRank(0.001)).rejects.toThrow('pageRank takes its options in an object')
    await expect(graph.pageRank({ resetProb: 0 })).rejects.toThrow('resetProb must be a number above 0')
    await expect(graph.staticPageRank(1.5)).rejects.toThrow('the number of iterations must be a whole number')
    await expect(graph.connectedComponents({ maxIterations: 0 })).rejects.toThrow('connectedComponents: maxIterations')
    await expect(graph.shortestPaths(1)).rejects.toThrow('needs an array of vertex ids')
    await expect(graphOf(sc, '1>2:-1').distancesFrom(1, { weight: Number })).rejects.toThrow('edge from 1 to 2 must be')
    await expect(graph.svdPlusPlus()).rejects.toThrow('the edge from 2 to 3 has no finite number')
  })
})
