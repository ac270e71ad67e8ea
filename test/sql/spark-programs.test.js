import { col, countDistinct, explode, lit, SqlSession, Window } from 'tidegraph/sql'
import { expect, test } from 'vitest'
import { temporaryContext } from '../support/contexts.js'
import { warningsOf } from '../support/warnings.js'
import { cachedTables, failing, PEOPLE, scalar, temporarySession, valuesOf } from './support.js'

test('a column that is compared with itself joins the two sides, and another one-sided condition is warned of', async () => {
  const people = temporarySession().createDataFrame(PEOPLE)
  const sameCity = people.col('city').equalTo(people.col('city'))
  expect(await people.join(people.filter('age > 20'), sameCity).count()).toBe(2)
  expect(await people.join(people, sameCity).count()).toBe(5)
  const oneSided = people.join(people.filter('age > 20'), people.col('name').lt(people.col('city')))
  expect(await warningsOf(() => oneSided.count())).toEqual([expect.stringMatching(/"name".*left side only.*alias/)])
})

test('aggregates give one row, and count combinations without nulls', async () => {
  const people = temporarySession().createDataFrame(PEOPLE)
  for (const frame of [people, people.limit(0)]) expect(await valuesOf(frame.agg(lit(1)))).toEqual([[1]])
  const counts = people.agg(countDistinct('city', 'age'), ...['city', 'name'].map(countDistinct))
  expect(await valuesOf(counts)).toEqual([[2, 2, 4]])
  expect([await people.head(), await people.head(2)]).toEqual([PEOPLE[0], PEOPLE.slice(0, 2)])
})

test("a misspelt option is named, and 'false' is false", async () => {
  const people = temporarySession().createDataFrame(PEOPLE)
  expect(await warningsOf(() => people.join(people, 'name', { how: 'left' }))).toEqual([
    'join has no option "how", and ignores it. Did you mean joinType?',
  ])
  const strict = people.unionByName(people.drop('age'), { allowMissingColumns: 'false' })
  await expect(strict.count()).rejects.toMatchObject(failing('BAD_QUERY', /only one side/))
})

test('an aggregator of your own takes a window, and two explodes are not zipped', async () => {
  const sql = temporarySession()
  const add = (a, b) => a + b
  const total = sql.udf.register('total', { zero: 0, reduce: add, merge: add, finish: Number }, { returns: 'double' })
  expect(await valuesOf(sql.range(4).select(total('id').over(Window.orderBy('id'))))).toEqual([[0], [1], [3], [6]])
  const zipped = sql.sql('SELECT [1, 2] AS a').select(explode('a'), explode(col('a')).cast('string').as('b'))
  await expect(zipped.collect()).rejects.toMatchObject(failing('BAD_QUERY', /each explode/))
})

test('toLocalIterator reads pages of a table, in order, and drops it however it ends', async () => {
  const sql = temporarySession()
  const rows = sql.sql('SELECT range AS rowid, NULL AS nothing FROM range(16384) ORDER BY range DESC')
  const read = []
  for await (const row of rows.toLocalIterator()) read.push(row)
  expect(read).toEqual(await rows.collect())
  const abandoned = rows.toLocalIterator()
  await abandoned.next()
  expect(await cachedTables(sql)).toBe(1)
  await abandoned.return()
  expect(await cachedTables(sql)).toBe(0)
  expect((await sql.sql('SELECT row(1, 2) AS pair').toLocalIterator().next()).value).toEqual({ pair: [1, 2] })
})

test('a result larger than the memory waits on disk for toLocalIterator', async () => {
  const sql = new SqlSession(temporaryContext(), { memory: '32MB', threads: 1 })
  const rows = sql.sql("SELECT repeat('x', 300) || range AS text FROM range(300000)").toLocalIterator()
  await rows.next()
  expect(await scalar(sql, 'SELECT count(*) FROM duckdb_temporary_files()')).toBeGreaterThan(0)
  await rows.return()
})
