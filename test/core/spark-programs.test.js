import { Graph } from 'tidegraph'
import { expect, test } from 'vitest'
import { failureOf, temporaryContext, underEveryMaster } from '../support/contexts.js'
import { warningsOf } from '../support/warnings.js'

const add = (a, b) => a + b
const sorted = async (rdd) => (await rdd.collect()).sort()

underEveryMaster((sc) => {
  const pairs = (text) =>
    sc.parallelize(
      text.split(' ').map(([key, value]) => [key, Number(value)]),
      { numSlices: 2 },
    )

  test('a zero that extends Map, Set or Array is copied for each key', async () => {
    class Tally extends Map {
      calls = 0
      note(n) {
        this.calls++
        return this.set(n, true)
      }
    }
    class Stack extends Array {}
    const zero = { tally: new Tally(), stack: new Stack(), seen: new (class Seen extends Set {})() }
    const note = (all, n) => all.tally.note(n) && all.stack.push(n) && all.seen.add(n) && all
    const totals = pairs('a1 a2 b3 b4').aggregateByKey(zero, note, note)
    const shown = totals.mapValues(({ tally, stack, seen }) => [
      tally.calls,
      tally.size,
      stack instanceof Stack,
      ...seen,
    ])
    expect(Object.fromEntries(await shown.collect())).toEqual({ a: [2, 2, true, 1, 2], b: [2, 2, true, 3, 4] })
  })

  test('cogroup takes several RDDs one by one, and then options', async () => {
    const grouped = pairs('a1').cogroup(pairs('a2'), pairs('a3'), { numPartitions: 5 })
    expect([await grouped.collect(), grouped.getNumPartitions()]).toEqual([[['a', [[1], [2], [3]]]], 5])
  })

  test('a default attribute may come by position', async () => {
    const edges = sc.parallelize([{ src: 1, dst: 2, attr: 0 }])
    for (const attr of [{ name: 'nobody' }, ['John', 'missing'], 0, null]) {
      expect(await Graph.from(sc.parallelize([[1, 'a']]), edges, attr).vertices.lookup(2)).toEqual([attr])
      expect(await Graph.fromEdges(edges, attr).vertices.lookup(2)).toEqual([attr])
      expect(await Graph.fromEdgeTuples(sc.parallelize([[1, 2]]), attr).vertices.lookup(2)).toEqual([attr])
    }
    const bare = Object.assign(Object.create(null), { defaultVertexAttr: 5 })
    expect(await Graph.fromEdges(edges, bare).vertices.lookup(2)).toEqual([5])
  })

  test("a graph's vertices meet their ids in any form, on either side of a join", async () => {
    const { vertices } = Graph.fromEdgeTuples(sc.parallelize([['1', '2']]), 'v')
    const ages = pairs('17 28')
    expect((await sorted(vertices.join(ages))).join(' ')).toBe('1,v,7 2,v,8')
    expect((await sorted(ages.leftOuterJoin(vertices).join(ages))).join(' ')).toBe('1,7,v,7 2,8,v,8')
    expect([await vertices.subtractByKey(ages).count(), await vertices.lookup('1')]).toEqual([0, ['v']])
  })

  test.each([
    [100, 4, 100],
    [100, 100, 4],
    [12, 3, 6],
  ])('%i records in %i partitions spread evenly over %i', async (size, numSlices, wanted) => {
    const sizes = await sc.runJob(
      sc.range(0, size, { numSlices }).repartition(wanted),
      (records) => [...records].length,
    )
    expect(new Set(sizes)).toEqual(new Set([size / wanted]))
  })

  test('an action inside a function of one record is an error', async () => {
    const other = sc.range(0, 3)
    const nested = other.map((n) => n * other.count())
    await warningsOf(() =>
      expect(nested.collect()).rejects.toThrow(/count\(\) was called inside map|`other` .* only on the driver/),
    )
  })

  test('a misspelt option is named, and the calls make no such mistake among themselves', async () => {
    const [sorting, limit] = [`ascend${sc.master}`, `maxIteration${sc.master.length}`]
    const graph = Graph.fromEdgeTuples(sc.parallelize([[1, 2]]), { uniqueEdges: 'false' })
    const warnings = await warningsOf(async () => {
      expect(
        await pairs('a1 b2')
          .sortByKey({ ascending: 'false', [sorting]: true })
          .keys()
          .collect(),
      ).toEqual(['b', 'a'])
      await graph.pageRank({ [limit]: 1, maxIterations: 1 })
      await graph.distancesFrom(1, { direction: 'in', weight: Number })
      await graph.contacts({ maxHops: 1, among: [1] })
      await graph.stronglyConnectedComponents({ checkpointInterval: 50 })
      await graph.svdPlusPlus({ rank: 1, maxIterations: 1 })
    })
    expect(warnings).toEqual([
      expect.stringContaining(`A sort has no option "${sorting}"`),
      `pageRank has no option "${limit}", and ignores it. Did you mean maxIterations?`,
    ])
  })

  test('samples are fair, repeatable and complete', async () => {
    const numbers = sc.range(0, 4000, { numSlices: 3 })
    const parts = await Promise.all(numbers.randomSplit([3, 1], { seed: 1 }).map((part) => part.collect()))
    expect(parts.flat().sort((a, b) => a - b)).toEqual(await numbers.collect())
    expect(Math.abs(parts[1].length - 1000)).toBeLessThan(100)
    const taken = await numbers.takeSample(1000, { seed: 2 })
    expect(await numbers.coalesce(1).takeSample(1000, { seed: 2 })).toEqual(taken)
    expect([new Set(taken).size, Math.round(taken.reduce(add) / 500_000)]).toEqual([1000, 4])
    const strata = numbers.keyBy((n) => n % 2)
    const counts = await strata
      .sampleByKey(
        new Map([
          [0, 0.5],
          [1, 2],
        ]),
        { withReplacement: true, seed: 3 },
      )
      .countByKey()
    expect([0, 1].map((key) => Math.round(counts.get(key) / 500))).toEqual([2, 8])
    expect((await failureOf(strata.sampleByKey({ 0: 1 }).count())).message).toContain('no fraction for the key 1')
    const graph = Graph.fromEdgeTuples(sc.parallelize([[1, 'b']]))
    expect(new Set(await Promise.all([1, 2, 3, 4, 5, 6].map((seed) => graph.pickRandomVertex({ seed }))))).toEqual(
      new Set([1, 'b']),
    )
  })

  test('a tree keeps the order of the partitions, and a spread stays exact beside a large mean', async () => {
    expect(await sc.parallelize([...'abcdefghij'], { numSlices: 20 }).treeReduce(add, { depth: 4 })).toBe('abcdefghij')
    expect((await failureOf(sc.emptyRDD().treeReduce(add))).code).toBe('EMPTY_RDD')
    expect(await sc.parallelize([1, 2, 3, 4].map((n) => 1e12 + n)).variance()).toBe(1.25)
  })

  test.each([0, 1, 300, 3000, 100_000])('countApproxDistinct of %i is within three standard errors', async (size) => {
    const estimate = await sc
      .range(0, 2 * size)
      .map((n) => n >> 1)
      .countApproxDistinct(0.02)
    expect(Math.abs(estimate - size)).toBeLessThanOrEqual(0.06 * size)
  })
})

test('a zero with #private fields is copied by its clone, and else refused if keys would share it', async () => {
  class Total {
    #sum
    constructor(sum = 0) {
      this.#sum = sum
    }
    get sum() {
      return this.#sum
    }
    add(n) {
      this.#sum += n
      return this
    }
  }
  class Cloneable extends Total {
    clone() {
      return new Cloneable(this.sum)
    }
  }
  const rdd = temporaryContext().parallelize(
    [...'abab'].map((key, n) => [key, n]),
    { numSlices: 2 },
  )
  const sums = (zero, plus) =>
    sorted(rdd.aggregateByKey(zero, plus, (a, b) => plus(a, b.sum)).mapValues(({ sum }) => sum))
  const inPlace = (total, n) => total.add(n)
  expect((await sums(new Cloneable(), inPlace)).join()).toBe('a,2,b,4')
  const warnings = await warningsOf(async () => {
    expect((await sums(new Total(), (total, n) => new Total(total.sum + n))).join()).toBe('a,2,b,4')
    await expect(sums(new Total(), inPlace)).rejects.toThrow(/zero cannot be copied.*clone\(\)/)
    const merge = (a, b) => a.add(b.sum)
    expect((await rdd.values().aggregate(new Total(), inPlace, merge)).sum).toBe(6)
    const oneKey = rdd.map(([, n]) => ['a', n])
    for (const pairs of [oneKey, oneKey.coalesce(1)]) {
      const totals = await pairs.aggregateByKey(new Total(), inPlace, merge).collect()
      expect(totals.map(([key, { sum }]) => [key, sum])).toEqual([['a', 6]])
    }
    expect((await rdd.values().repartition(9).treeAggregate(new Total(), inPlace, merge)).sum).toBe(6)
    // Its source does not show that a call changes it.
    class Wrapper {
      #total = new Total()
      plus(n) {
        Total.prototype.add.call(this.#total, n)
        return this
      }
      get sum() {
        return this.#total.sum
      }
    }
    expect((await rdd.values().fold(new Wrapper(), (a, b) => a.plus(b.sum ?? b))).sum).toBe(6)
    const withEmptyPartitions = rdd.values().repartition(9)
    const anew = (total, n) => new Total(total.sum + n)
    expect((await withEmptyPartitions.aggregate(new Total(), anew, (a, b) => anew(a, b.sum))).sum).toBe(6)
  })
  expect(warnings).toEqual([expect.stringContaining('A Total keeps its state in #private fields')])
})

test('under local, an action inside map still gives its promise', async () => {
  const numbers = temporaryContext().range(1, 3)
  const warnings = await warningsOf(async () =>
    expect(await Promise.all(await numbers.map(() => numbers.sum()).collect())).toEqual([3, 3]),
  )
  expect(warnings).toEqual([expect.stringContaining('sum() was called inside map')])
})

test('a join of numbers with their text is warned of, unless some keys do match', async () => {
  const sc = temporaryContext()
  const ids = Graph.fromEdgeTuples(sc.parallelize([['1', '2']])).vertices.map(([id]) => [id, 0])
  const matches = (...keys) => ids.join(sc.parallelize(keys).keyBy((key) => key)).count()
  expect(await warningsOf(async () => expect(await matches('1', 2)).toBe(1))).toEqual([])
  expect(await warningsOf(() => matches('1', '2'))).toEqual([
    expect.stringContaining("such as 7 and another such as '7'"),
  ])
})
