import { HashPartitioner, RangePartitioner } from 'tidegraph'
import { expect, test } from 'vitest'
import { failureOf, tally, underEveryMaster } from '../support/contexts.js'

const add = (a, b) => a + b
const upTo = (last) => Array.from({ length: last }, (_, i) => i + 1)
const pairs = (text) => text.split(' ').map(([key, value]) => [key, Number(value)])
const sorted = async (rdd) => (await rdd.collect()).sort()
/** The partitions as text, such as `1,2|3`. */
const layout = async (rdd) => (await rdd.glom().collect()).join('|')

async function stagesOf(rdd) {
  let count = 0
  await rdd.count({ onProgress: ({ stages }) => (count = stages) })
  return count
}

underEveryMaster((sc) => {
  const slices = (records, numSlices) => sc.parallelize(records, { numSlices })

  test('slices and coalesces as Spark does', async () => {
    expect(await layout(slices(upTo(11), 4))).toBe('1,2|3,4,5|6,7,8|9,10,11')
    expect(await layout(sc.range(1, 12, { numSlices: 4 }))).toBe('1,2|3,4,5|6,7,8|9,10,11')
    expect(await layout(slices(upTo(6), 3).coalesce(2))).toBe('1,2|3,4,5,6')
    expect(slices(upTo(6), 2).coalesce(3).getNumPartitions()).toBe(2)
    expect(slices(upTo(6), 2).coalesce(3, { shuffle: true }).getNumPartitions()).toBe(3)
    expect(await sc.range(10, 0, { step: -3 }).collect()).toEqual([10, 7, 4, 1])
    expect(await sc.makeRDD(new Set('ab')).collect()).toEqual(['a', 'b'])
  })

  test('uses a zero as often as Spark does', async () => {
    expect(await slices(upTo(4), 2).aggregate(10, add, add)).toBe(40)
    expect(await slices(upTo(4), 2).fold(10, add)).toBe(40)
    const totals = slices(pairs('a1 a2 b3 b4 b5 a6'), 2).aggregateByKey(5, Math.max, add)
    expect(await totals.collectAsMap()).toEqual(new Map(Object.entries({ a: 11, b: 10 })))
  })

  test('subtracts, intersects and joins', async () => {
    expect(await sorted(slices([1, 1, 2, 3], 2).subtract(slices([3], 1)))).toEqual([1, 1, 2])
    expect(await sorted(slices([1, 1, 2, 3], 2).intersection(slices([1, 1, 3], 1)))).toEqual([1, 3])
    const joined = slices(pairs('a2 b3 a1'), 2).join(slices(pairs('a6 b4 c5'), 2))
    expect((await sorted(joined)).join(' ')).toBe('a,1,6 a,2,6 b,3,4')
  })

  test('an empty RDD has no partitions and no first record', async () => {
    const empty = sc.emptyRDD()
    expect([empty.getNumPartitions(), await empty.count(), await empty.isEmpty()]).toEqual([0, 0, true])
    expect(await empty.reduceByKey(add).sortByKey().zipWithIndex().collect()).toEqual([])
    for (const action of [empty.first(), empty.reduce(add), empty.min(), empty.max()].map(failureOf)) {
      expect((await action).code).toBe('EMPTY_RDD')
    }
  })

  test('take reads only what it needs, even of an endless partition', async () => {
    const opened = tally()
    const endless = slices(upTo(8), 8).mapPartitions(function* () {
      opened.add()
      for (let i = 0; ; i++) yield i
    })
    expect(await endless.take(3)).toEqual([0, 1, 2])
    expect(opened.total()).toBe(1)
  })

  test('a function of a partition may be async, and is told when its task ends', async () => {
    const closed = tally()
    const rdd = slices(upTo(4), 2)
      .mapPartitions(async (records, task) => {
        task.onCompletion(() => closed.add())
        await new Promise((resolve) => setTimeout(resolve, 1))
        return [...records].map((n) => n * 10)
      })
      .mapPartitionsWithIndex(async function* (index, records) {
        for (const n of records) yield await Promise.resolve(n + index)
      })
    expect(await rdd.collect()).toEqual([10, 20, 31, 41])
    expect(closed.total()).toBe(2)
  })

  test('foreach awaits what it is given to wait for', async () => {
    const visits = tally()
    await slices(upTo(4), 2).foreach(async (n) => visits.add(await new Promise((r) => setTimeout(r, 1, n))))
    await slices(upTo(4), 2).foreachPartition(async (records) => visits.add(100 * [...records].length))
    expect(visits.total()).toBe(410)
  })

  test('samples by seed, with and without replacement', async () => {
    const all = sc.range(0, 20_000, { numSlices: 3 })
    const taken = await all.sample(0.1, { seed: 7 }).collect()
    expect(await all.sample(0.1, { seed: 7 }).collect()).toEqual(taken)
    expect(await all.sample(0.1, { seed: 8 }).collect()).not.toEqual(taken)
    expect(new Set(taken).size).toBe(taken.length)
    expect(Math.abs(taken.length - 2000)).toBeLessThan(200)
    expect(Math.abs((await all.sample(2.5, { withReplacement: true, seed: 1 }).count()) - 50_000)).toBeLessThan(1000)
    const unseeded = all.sample(0.01)
    expect(await unseeded.collect()).toEqual(await unseeded.collect())
  })

  test('partitions by hash, by range and by a rule of the user', async () => {
    const keyed = sc.range(0, 9000, { numSlices: 4 }).map((n) => [(n * 7919) % 9000, n])
    for (const partitioner of [new HashPartitioner(3), new RangePartitioner(3, keyed)]) {
      const parts = await keyed.partitionBy(partitioner).keys().glom().collect()
      for (const [index, keys] of parts.entries()) {
        expect(Math.abs(keys.length - 3000)).toBeLessThan(500)
        expect(keys.every((key) => partitioner.getPartition(key) === index)).toBe(true)
      }
    }
    const byParity = { numPartitions: 2, getPartition: (key) => key % 2 }
    expect(await layout(slices(upTo(5), 3).keyBy(Number).partitionBy(byParity).values())).toBe('2,4|1,3,5')
    const error = await failureOf(keyed.partitionBy({ numPartitions: 2, getPartition: () => 2 }).count())
    expect(error.cause.code).toBe('BAD_PARTITION')
  })

  test('narrow steps are one stage, a shuffle starts another, and its output is reused', async () => {
    const narrow = slices(upTo(9), 3).map((n) => [n % 2, n])
    expect(await stagesOf(narrow.filter(Boolean).union(narrow))).toBe(1)
    const totals = narrow.reduceByKey(add)
    expect([await stagesOf(totals), await stagesOf(totals), await stagesOf(totals.keys())]).toEqual([2, 1, 1])
    expect(totals.toDebugString().replace(/ \[\d+\]/g, '')).toBe(
      '(3) reduceByKey\n(3) shuffle\n+- (3) map\n   (3) parallelize',
    )
    const [{ kind, rdd }] = totals.dependencies[0].rdd.dependencies
    expect(kind).toBe('shuffle')
    expect(rdd).toBe(narrow)
  })

  test('a join of co-partitioned RDDs shuffles nothing', async () => {
    const rows = sc.range(0, 200, { numSlices: 3 }).map((n) => [n % 100, 1])
    const left = rows.reduceByKey(add, { numPartitions: 4 })
    const right = rows.partitionBy(new HashPartitioner(4)).mapValues(String)
    expect([await left.count(), await right.count()]).toEqual([100, 200])
    expect(await stagesOf(left.join(right).filter(Boolean).union(left).groupByKey())).toBe(1)
    expect(await stagesOf(left.join(rows))).toBe(2)
  })

  test('merges that change their first argument spoil neither the input nor a reused shuffle', async () => {
    const input = upTo(4).map((n) => ['key', [n]])
    const merged = slices(input, 3).reduceByKey((a, b) => {
      a.push(...b)
      return a
    })
    for (let run = 0; run < 2; run++) expect(await merged.collect()).toEqual([['key', [1, 2, 3, 4]]])
    expect(input[0]).toEqual(['key', [1]])
  })

  test('an RDD of the user has its five parts', async () => {
    const parent = slices(upTo(6), 3)
    const partitioner = { numPartitions: 2, getPartition: (key) => (key === 'ends' ? 0 : 1) }
    const rdd = sc.createRDD({
      partitions: [{ key: 'ends' }, { key: 'middle' }],
      dependencies: [{ rdd: parent, partitions: (index) => (index === 0 ? [0, 2] : [1]) }],
      compute: ({ key }, parents) => parents.flatMap((records) => [...records].map((n) => [key, n])),
      partitioner,
      preferredLocations: () => ['worker-1'],
    })
    expect(await rdd.lookup('ends')).toEqual([1, 2, 5, 6])
    expect(await stagesOf(rdd.reduceByKey(add))).toBe(1)
    const threads = rdd.mapPartitions(async () => [(await import('node:worker_threads')).threadId])
    expect(new Set(await threads.collect()).size).toBe(1)
  })

  test('wrong calls and wrong records are named', async () => {
    const numbers = slices(upTo(4), 2)
    expect(() => numbers.map('x')).toThrow('map needs a function, not string')
    expect(() => numbers.reduceByKey(add, 4)).toThrow('reduceByKey takes its options in an object')
    expect(() => sc.parallelize([1], 4)).toThrow('{ numSlices }')
    expect(() => numbers.repartition(0)).toThrow('from 1 to 1000000, not 0')
    expect(() => numbers.sample(2)).toThrow('from 0 to 1')
    expect(() => numbers.zip(slices([1], 3))).toThrow('equally many partitions, not 2 and 3')
    expect(() => numbers.join([1])).toThrow('join needs an RDD')
    const causeOf = async (rdd) => (await failureOf(rdd.count())).cause.code
    expect(await causeOf(numbers.reduceByKey(add))).toBe('NOT_A_PAIR')
    expect(await causeOf(numbers.flatMap(Number))).toBe('NOT_ITERABLE')
    expect(await causeOf(numbers.map(() => new Set()).distinct())).toBe('BAD_KEY')
    expect(await causeOf(numbers.zip(numbers.filter((n) => n > 1)))).toBe('UNEQUAL_PARTITIONS')
  })
})
