import { Context } from 'tidegraph'
import {
  avg,
  broadcast,
  callFunction,
  col,
  count,
  countDistinct,
  expr,
  lit,
  max,
  not,
  SqlSession,
  sum,
} from 'tidegraph/sql'
import { afterAll, expect, test } from 'vitest'
import { z } from 'zod'
import { failing, PEOPLE, printed, valuesOf } from './support.js'

const sql = new SqlSession(new Context())
afterAll(() => sql.stop())
const people = sql.createDataFrame(PEOPLE)
const cities = sql.createDataFrame(
  [
    ['London', 'UK'],
    ['Rome', 'Italy'],
  ],
  ['city', 'name'],
)
const names = async (frame) => (await frame.select('name').orderBy('name').collect()).map(({ name }) => name)

test('nothing is read before an action', async () => {
  let reads = 0
  const frame = sql.createDataFrame(() => [{ reads: ++reads }]).select('reads')
  expect(reads).toBe(0)
  expect(await valuesOf(frame.union(frame))).toEqual([[1], [1]])
})

test('select, selectExpr, withColumn, drop and the renamings', async () => {
  const ada = people.filter(col('name').equalTo('Ada'))
  expect(await ada.select('NAME', col('age').plus(1), lit("it's ?").as('x')).collect()).toEqual([
    { name: 'Ada', '(age + 1)': 37, x: "it's ?" },
  ])
  expect(await ada.selectExpr('age * 2 AS twice', 'upper(name) -- loud', '*').collect()).toEqual([
    { twice: 72, 'upper(name)': 'ADA', ...PEOPLE[0] },
  ])
  const changed = ada.withColumn('age', col('age').divide(8)).withColumn('old', col('age').gt(4))
  expect(await valuesOf(changed.drop('city', 'absent'))).toEqual([['Ada', 4.5, true]])
  expect(await ada.withColumnRenamed('age', 'years').columns()).toEqual(['name', 'years', 'city'])
  expect(await ada.toDF('a', 'b', 'c').select(col('b').cast('string')).collect()).toEqual([{ b: '36' }])
})

test.each([
  [col('age').geq(36), ['Ada', 'Di']],
  [not(col('age').geq(36)), ['Cy']],
  [col('age').lt(36).or(col('age').isNull()), ['Bo', 'Cy']],
  [col('age').between(19, 36).and(col('city').isNotNull()), ['Ada', 'Cy']],
  [col('age').minus(1).multiply(2).mod(4).leq(0), ['Cy']],
  [col('city').notEqual('London'), ['Bo']],
  [col('city').eqNullSafe(null), ['Di']],
  [col('name').isin(['Bo', "x') OR true --"]), ['Bo']],
  [col('name').isin(), []],
  [col('name').like('_d%'), ['Ada']],
  [callFunction('length', 'name').equalTo(3), ['Ada']],
  ["age > 20 OR city = 'Oslo'", ['Ada', 'Bo', 'Di']],
])('filter %#', async (condition, expected) => expect(await names(people.where(condition))).toEqual(expected))

test('grouping, sorting and sets', async () => {
  const groups = people.groupBy('city').agg(count('*'), count('age'), sum('age'), avg('age').as('mean'))
  expect(await groups.orderBy(col('city').desc()).collect()).toEqual([
    { city: 'Oslo', 'count(1)': 1, 'count(age)': 0, 'sum(age)': null, mean: null },
    { city: 'London', 'count(1)': 2, 'count(age)': 2, 'sum(age)': 55, mean: 27.5 },
    { city: null, 'count(1)': 1, 'count(age)': 1, 'sum(age)': 52, mean: 52 },
  ])
  expect(await valuesOf(people.groupBy(col('age').gt(20)).count().orderBy('count', '(age > 20)'))).toEqual([
    [null, 1],
    [false, 1],
    [true, 2],
  ])
  expect(await valuesOf(people.agg(max('age'), countDistinct('city')))).toEqual([[52, 2]])
  expect(await names(people.orderBy('age').limit(2))).toEqual(['Bo', 'Cy'])
  expect(await people.union(people).count()).toBe(8)
  expect(await people.union(people).distinct().count()).toBe(4)
  expect(await people.dropDuplicates('city').count()).toBe(3)
  const both = people.unionByName(cities, { allowMissingColumns: true })
  await expect(both.limit(0).first()).rejects.toMatchObject({ code: 'EMPTY_RDD' })
  expect(await both.filter("city = 'Rome'").first()).toEqual({ name: 'Italy', age: null, city: 'Rome' })
  await expect(people.unionByName(cities).count()).rejects.toMatchObject(failing('BAD_QUERY', /only one side.*"age"/))
  await expect(people.union(cities).count()).rejects.toMatchObject(failing('BAD_QUERY', /as many columns/))
})

test('a dropped column still serves to filter and sort, but cannot be selected', async () => {
  const only = people.select('name', 'age').select('name')
  expect(await valuesOf(only.filter("city = 'London'").orderBy('age'))).toEqual([['Cy'], ['Ada']])
  await expect(only.select('age').collect()).rejects.toMatchObject(failing('BAD_QUERY', /no column "age".*are "name"$/))
})

test.each([
  ['inner', ['London', 'London']],
  ['left_outer', [null, 'London', 'London', 'Oslo']],
  ['right', ['London', 'London', 'Rome']],
  ['full', [null, 'London', 'London', 'Oslo', 'Rome']],
  ['left_semi', ['London', 'London']],
  ['anti', [null, 'Oslo']],
])('a %s join on a name', async (joinType, expected) => {
  const joined = people.join(broadcast(cities), 'city', { joinType }).orderBy('city')
  expect((await valuesOf(joined)).map(([city]) => city)).toEqual(expected)
})

test('columns of the same name are told apart by DataFrame or alias, and never guessed', async () => {
  const joined = people.join(cities, people.col('city').equalTo(cities.col('city'))).orderBy('age')
  expect(await joined.first()).toEqual({ name: 'Cy', age: 19, city: 'London', city_1: 'London', name_1: 'UK' })
  expect(await joined.withColumn('one', lit(1)).select(cities.col('name')).first()).toEqual({ name: 'UK' })
  expect(await joined.drop(cities.col('city'), people.col('name')).columns()).toEqual(['age', 'city', 'name'])
  for (const frame of [
    joined.select('name'),
    joined.filter("name = 'UK'"),
    people.join(people, people.col('age').gt(1)),
  ]) {
    await expect(frame.count()).rejects.toMatchObject(failing('BAD_QUERY', /is ambiguous.*alias/))
  }
  const unmatched = people.join(cities, 'city', { joinType: 'left' }).filter(cities.col('city').isNull())
  expect(await valuesOf(unmatched.select(people.col('name')).orderBy('name'))).toEqual([['Bo'], ['Di']])

  const pairs = people.alias('a').join(people.alias('b'), expr('a.city = b.city AND a.age > b.age'))
  expect(await pairs.selectExpr('a.name', 'a.age - b.age AS gap', 'b.*').collect()).toEqual([
    { name: 'Ada', gap: 17, name_1: 'Cy', age: 19, city: 'London' },
  ])
  const young = people.filter('age < 20')
  const older = people.join(young, people.col('age').gt(young.col('age')))
  expect(await names(older.select(people.col('name')))).toEqual(['Ada', 'Di'])
  expect(await people.crossJoin(cities).count()).toBe(8)
})

test('any text can be the name of a column', async () => {
  const row = JSON.parse('{"a":1,"A":2,"":3,"x.y":4,"say \\"hi\\"":5,"__proto__":6,"constructor":7,"select":8,"*":9}')
  const frame = sql.createDataFrame([row, {}])
  const [first, second] = await frame.collect()
  expect(Object.entries(first)).toEqual(Object.entries(row))
  expect(Object.values(second)).toEqual(Object.values(row).map(() => null))
  for (const [name, value] of Object.entries(row)) {
    expect(Object.values(await frame.select(col(name).plus(0)).first())).toEqual([value])
  }
  expect(await valuesOf(frame.filter('"A" = 2').selectExpr('a', 'A + 0'))).toEqual([[1, 2]])
  frame.createOrReplaceTempView('Öd "view"')
  expect(await valuesOf(sql.sql('SELECT a, A_1, _c2 FROM "Öd ""view""" LIMIT 1'))).toEqual([[1, 2, 3]])
})

test('fields of structs are columns too', async () => {
  const frame = sql.createDataFrame([{ home: { "it's": { zip: 7 } } }])
  expect(await frame.select("home.it's.zip", col('home').getField("it's").as('o')).first()).toEqual({
    zip: 7,
    o: { zip: 7 },
  })
})

test('hundreds of steps', async () => {
  let frame = people.select('age').filter('age = 19')
  for (let step = 0; step < 200; step++) frame = frame.withColumn('age', col('age').plus(1))
  expect(await valuesOf(frame)).toEqual([[219]])
})

test('show, printSchema and explain', async () => {
  const frame = sql.sql(
    `SELECT 'a very long piece of text' AS s, 1.50 AS d, DATE '2024-02-29' AS "on", {x: [1]} AS o, chr(27) || NULL AS n FROM range(3)`,
  )
  expect((await printed(() => frame.show(1))).split('\n')).toEqual([
    '+--------------------+----+----------+---------+----+',
    '|                   s|   d|        on|        o|   n|',
    '+--------------------+----+----------+---------+----+',
    '|a very long piece...|1.50|2024-02-29|{"x":[1]}|NULL|',
    '+--------------------+----+----------+---------+----+',
    'only showing top 1 row',
  ])
  expect(await printed(() => sql.sql('SELECT chr(27) AS e').show(5, { truncate: false }))).toContain('|\\u001b|')
  expect(await printed(() => frame.select('d', 'o').printSchema())).toBe(
    'root\n |-- d: DECIMAL(3,2)\n |-- o: STRUCT\n |    |-- x: INTEGER[]',
  )
  expect(await printed(() => people.filter(col('age').gt(20)).groupBy('city').count().explain())).toMatch(/GROUP_BY/)
})

test('as checks and converts rows with zod', async () => {
  const Person = z.object({ name: z.string().transform((name) => name.toUpperCase()), age: z.number() })
  const typed = people.as(Person)
  expect(await typed.filter('age > 40').collect()).toEqual([{ name: 'DI', age: 52 }])
  expect(await typed.limit(1).rdd.collect()).toEqual([{ name: 'ADA', age: 36 }])
  await expect(typed.collect()).rejects.toMatchObject(failing('BAD_ROW', /^Row 2, column "age": .*null/))
  expect(() => people.as('p')).toThrow(/call alias/)
})
