import fc from 'fast-check'
import { HashPartitioner } from 'tidegraph'
import { describe, expect, test } from 'vitest'
import { underEveryMaster } from '../support/contexts.js'

// Every operator against plain arrays: once in memory, and once with a budget so small that every chunk spills.

const key = fc.oneof(
  fc.integer({ min: 0, max: 4 }),
  fc.constantFrom('1', 'a', '', 'é', 1n, 2n ** 70n, null, undefined, Number.NaN, 0.5, true),
  fc.tuple(fc.constantFrom(1, 11), fc.constantFrom(2, 12)),
  fc.record({ id: fc.nat(1) }, { noNullPrototype: true }),
)
const side = fc.record({
  pairs: fc.array(fc.tuple(key, fc.integer({ min: -9, max: 9 })), { maxLength: 60, size: 'max' }),
  numSlices: fc.integer({ min: 1, max: 4 }),
})

const text = fc.stringify
const add = (a, b) => a + b
const valuesOf = (pairs, wanted) => pairs.filter(([k]) => text(k) === text(wanted)).map(([, v]) => v)
const unique = (records) => [...new Map(records.map((record) => [text(record), record])).values()]
const keysOf = (...sides) => unique(sides.flat().map(([k]) => k))
const perKey = (pairs, f) => keysOf(pairs).map((k) => [k, f(valuesOf(pairs, k))])
const sum = (values) => values.reduce(add, 0)
const numbers = (pairs) => pairs.map(([, v]) => v)
const has = (records, record) => records.some((other) => text(other) === text(record))

function joined(a, b, keepsLeft, keepsRight) {
  const orAbsent = (values, keep) => (values.length === 0 && keep ? [undefined] : values)
  return keysOf(a, b).flatMap((k) =>
    orAbsent(valuesOf(a, k), keepsRight).flatMap((v) => orAbsent(valuesOf(b, k), keepsLeft).map((w) => [k, [v, w]])),
  )
}

/** Each entry is the operator on RDDs `a` and `b` with a number `n`, and the same on arrays. */
const IN_ORDER = {
  map: [(a) => a.map(([k, v]) => [v, k]), (a) => a.map(([k, v]) => [v, k])],
  flatMap: [
    (a) => a.flatMap(([k, v]) => (v > 0 ? [k, v] : new Set([v]))),
    (a) => a.flatMap(([k, v]) => (v > 0 ? [k, v] : [v])),
  ],
  filter: [(a) => a.filter(([, v]) => v % 2), (a) => a.filter(([, v]) => v % 2)],
  mapPartitions: [
    (a) =>
      a.mapPartitions(async function* (records) {
        yield* records
      }),
    (a) => a,
  ],
  glom: [(a) => a.glom().flatMap((records) => [...records]), (a) => a],
  keyBy: [(a) => a.values().keyBy((v) => -v), (a) => numbers(a).map((v) => [-v, v])],
  keys: [(a) => a.keys(), (a) => a.map(([k]) => k)],
  mapValues: [(a) => a.mapValues(String), (a) => a.map(([k, v]) => [k, String(v)])],
  flatMapValues: [(a) => a.flatMapValues(String), (a) => a.flatMap(([k, v]) => [...String(v)].map((c) => [k, c]))],
  coalesce: [(a, _, n) => a.coalesce(n), (a) => a],
  union: [(a, b) => a.union(b), (a, b) => [...a, ...b]],
  zip: [(a) => a.keys().zip(a.values()), (a) => a],
  zipPartitions: [
    (a) => a.zipPartitions([a.keys(), a.values()], (x, y, z) => [...x].map(() => [y.next().value, z.next().value])),
    (a) => a,
  ],
  zipWithIndex: [(a) => a.zipWithIndex(), (a) => a.map((pair, i) => [pair, i])],
  sortBy: [(a, _, n) => a.sortBy(([, v]) => v, { numPartitions: n }), (a) => a.toSorted((x, y) => x[1] - y[1])],
  sortByKey: [
    (a) => a.map(([k, v]) => [v, k]).sortByKey({ ascending: false, compare: (x, y) => Math.abs(x) - Math.abs(y) }),
    (a) => a.map(([k, v]) => [v, k]).sort((x, y) => Math.abs(y[0]) - Math.abs(x[0])),
  ],
  persist: [(a) => a.persist('MEMORY_AND_DISK_SER').union(a), (a) => [...a, ...a]],
  checkpoint: [(a) => a.checkpoint().union(a), (a) => [...a, ...a]],
}

const IN_ANY_ORDER = {
  groupBy: [
    (a) => a.groupBy(([k]) => k).mapValues((pairs) => pairs.map(([, v]) => v)),
    (a) => perKey(a, (values) => values),
  ],
  distinct: [(a, _, n) => a.distinct({ numPartitions: n }), unique],
  repartition: [(a, _, n) => a.repartition(n), (a) => a],
  partitionBy: [(a, _, n) => a.partitionBy(new HashPartitioner(n)), (a) => a],
  intersection: [(a, b) => a.keys().intersection(b.keys()), (a, b) => keysOf(a).filter((k) => has(keysOf(b), k))],
  subtract: [(a, b) => a.subtract(b), (a, b) => a.filter((pair) => !has(b, pair))],
  cartesian: [
    (a, b) => a.values().cartesian(b.values()),
    (a, b) => numbers(a).flatMap((v) => numbers(b).map((w) => [v, w])),
  ],
  reduceByKey: [(a, _, n) => a.reduceByKey(add, { numPartitions: n }), (a) => perKey(a, sum)],
  'reduceByKey, partitioned': [
    (a, _, n) => a.partitionBy(new HashPartitioner(n)).reduceByKey(add),
    (a) => perKey(a, sum),
  ],
  foldByKey: [(a) => a.mapValues(String).foldByKey('', add), (a) => perKey(a, (values) => values.join(''))],
  groupByKey: [(a, _, n) => a.groupByKey({ numPartitions: n }), (a) => perKey(a, (values) => values)],
  aggregateByKey: [
    (a) =>
      a.aggregateByKey(
        new Set(),
        (set, v) => set.add(v),
        (x, y) => new Set([...x, ...y]),
      ),
    (a) => perKey(a, (values) => new Set(values)),
  ],
  combineByKey: [
    (a) =>
      a.combineByKey(
        (v) => [v, 1],
        ([s, c], v) => [s + v, c + 1],
        (x, y) => [x[0] + y[0], x[1] + y[1]],
      ),
    (a) => perKey(a, (values) => [sum(values), values.length]),
  ],
  subtractByKey: [(a, b) => a.subtractByKey(b), (a, b) => a.filter(([k]) => valuesOf(b, k).length === 0)],
  cogroup: [
    (a, b) => a.cogroup([b, a]),
    (a, b) => keysOf(a, b).map((k) => [k, [a, b, a].map((pairs) => valuesOf(pairs, k))]),
  ],
  join: [(a, b, n) => a.join(b, { numPartitions: n }), (a, b) => joined(a, b, false, false)],
  leftOuterJoin: [(a, b) => a.leftOuterJoin(b), (a, b) => joined(a, b, true, false)],
  rightOuterJoin: [(a, b) => a.rightOuterJoin(b), (a, b) => joined(a, b, false, true)],
  fullOuterJoin: [(a, b) => a.fullOuterJoin(b), (a, b) => joined(a, b, true, true)],
  countByKey: [(a) => a.countByKey(), (a) => perKey(a, (values) => values.length)],
  countByValue: [
    (a) => a.countByValue(),
    (a) =>
      perKey(
        a.map((pair) => [pair, 1]),
        sum,
      ),
  ],
  collectAsMap: [(a) => a.collectAsMap(), (a) => perKey(a, (values) => values.at(-1))],
}

const ascending = (pairs) => numbers(pairs).sort((x, y) => x - y)
const ACTIONS = {
  count: [(a) => a.count(), (a) => a.length],
  isEmpty: [(a) => a.isEmpty(), (a) => a.length === 0],
  first: [(a) => a.first().catch(() => undefined), (a) => a[0]],
  take: [(a, _, n) => a.take(n * n), (a, _, n) => a.slice(0, n * n)],
  takeOrdered: [(a, _, n) => a.values().takeOrdered(n), (a, _, n) => ascending(a).slice(0, n)],
  top: [
    (a, _, n) => a.top(n, { compare: (x, y) => x[1] - y[1] }),
    (a, _, n) => a.toSorted((x, y) => y[1] - x[1]).slice(0, n),
  ],
  min: [
    (a) =>
      a
        .values()
        .min()
        .catch(() => undefined),
    (a) => ascending(a)[0],
  ],
  max: [
    (a) =>
      a
        .values()
        .max()
        .catch(() => undefined),
    (a) => ascending(a).at(-1),
  ],
  sum: [(a) => a.values().sum(), (a) => sum(numbers(a))],
  reduce: [
    (a) =>
      a
        .values()
        .map(String)
        .reduce(add)
        .catch(() => ''),
    (a) => numbers(a).join(''),
  ],
  fold: [(a) => a.values().fold(0, add), (a) => sum(numbers(a))],
  aggregate: [
    (a) =>
      a.aggregate(
        [],
        (all, pair) => all.concat([pair]),
        (x, y) => x.concat(y),
      ),
    (a) => a,
  ],
  lookup: [(a) => a.sortByKey().lookup([1, 2]), (a) => valuesOf(a, [1, 2])],
  toLocalIterator: [
    async (a) => {
      const records = []
      for await (const record of a.toLocalIterator()) records.push(record)
      return records
    },
    (a) => a,
  ],
}

describe.each([
  ['in memory', '64mb'],
  ['spilling', 1],
])('%s', (_, memory) => {
  underEveryMaster(
    (sc) => {
      const check = (cases, normalise) =>
        test.each(Object.entries(cases))('%s', async (_, [onRDDs, onArrays]) => {
          const property = fc.asyncProperty(side, side, fc.integer({ min: 1, max: 5 }), async (a, b, n) => {
            // Made from a generator, a partition comes in several chunks however short it is.
            const [left, right] = [a, b].map(({ pairs, numSlices }) =>
              sc.parallelize(pairs, { numSlices }).mapPartitions((records) => records),
            )
            const result = await onRDDs(left, right, n)
            expect(normalise(result?.collect ? await result.collect() : result)).toEqual(
              normalise(onArrays(a.pairs, b.pairs, n)),
            )
          })
          await fc.assert(property, { seed: 5, numRuns: sc.master === 'local' ? 10 : 3 })
        })
      check({ ...IN_ORDER, ...ACTIONS }, (result) => result)
      check(IN_ANY_ORDER, (records) => [...records].map((record) => text(record)).sort())
    },
    { memory },
  )
})
