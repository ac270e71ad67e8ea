import { readdirSync } from 'node:fs'
import { callFunction, col, SqlSession } from 'tidegraph/sql'
import { expect, test, vi } from 'vitest'
import { failureOf } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'
import { cachedTables, failing, PEOPLE, scalar, temporarySession, valuesOf } from './support.js'

const ENDLESS = 'SELECT sum(i) FROM range(10000000000000) t(i)'

test('views belong to a session, unless they are global, and a query keeps those it was written with', async () => {
  const sql = temporarySession()
  const other = sql.newSession()
  sql.createDataFrame(PEOPLE).createTempView('People')
  const before = sql.sql('SELECT count(*) AS n FROM people;')
  expect(() => before.createTempView('PEOPLE')).toThrow(/already/)
  sql.sql('FROM people WHERE age > 20').createOrReplaceTempView('people')
  expect([await before.first(), await sql.table('people').count()]).toEqual([{ n: 4 }, 2])
  await expect(other.sql('FROM people').count()).rejects.toMatchObject(failing('BAD_QUERY', /no view "people"/))

  sql.table('people').createGlobalTempView('adults')
  const text = `SELECT 'é', max(adults.age), max(b.age) FROM global_temp.adults, GLOBAL_TEMP . "adults" b`
  expect(await valuesOf(other.sql(text))).toEqual([['é', 52, 52]])
  expect(await scalar(sql, 'WITH people AS (SELECT 1) SELECT count(*) FROM people')).toBe(1)
  expect(sql.catalog.listTables()).toEqual(['global_temp.adults', 'people'])
  expect([other.catalog.dropGlobalTempView('adults'), other.catalog.dropTempView('people')]).toEqual([true, false])
  expect(() => sql.table('global_temp.adults')).toThrow(/no view/)
})

test('parameters are bound, wherever they stand and whatever they hold', async () => {
  const sql = temporarySession()
  const text = "'; DROP TABLE x; -- $1 ? \0"
  expect(await valuesOf(sql.sql(`SELECT ?, '?', /* ? /* ? */ */ $$?$$, ? LIMIT ?`, [text, null, 1]))).toEqual([
    [text, '?', '?', null],
  ])
  expect(await valuesOf(sql.sql('SELECT $2, $1, $2', [1.5, 2n ** 70n]))).toEqual([[2n ** 70n, 1.5, 2n ** 70n]])
  const values = { list: [1, 2], o: { "it's": new Date(5), b: Buffer.from('x') }, day: '2024-01-01' }
  expect(await valuesOf(sql.sql(`SELECT :list, $o, {a: 1}, [7, 8][2:2], DATE '2024-01-02'>:day`, values))).toEqual([
    [values.list, values.o, { a: 1 }, [8], true],
  ])
  sql.sql('SELECT ? AS a', ['inner']).createTempView('bound')
  expect(await scalar(sql, 'SELECT a || ? FROM bound', [' outer'])).toBe('inner outer')
  await expect(scalar(sql, 'SELECT :constructor')).rejects.toMatchObject(failing('BAD_ARGUMENT', /:constructor/))
  await expect(scalar(sql, 'SELECT ?', [1, 2])).rejects.toThrow(/1 parameters, but was given 2/)
})

test.each([
  ['SELEC 1', 'BAD_QUERY', /syntax error at or near "SELEC"/],
  ['SELECT 1; SELECT 2', 'BAD_QUERY', /one query/],
  ['INSTALL httpfs', 'BAD_QUERY', /one query/],
  ['SELECT nope FROM range(1)', 'BAD_QUERY', /^(?!.*LINE).*"nope" not found/],
  ["FROM sqlite_scan('a', 'b')", 'BAD_QUERY', /not in the catalog/],
  ["SELECT CASE WHEN i = 500000 THEN error('late') ELSE i END FROM range(600000) t(i)", 'QUERY_FAILED', /late/],
])('%s is refused', async (text, code, message) => {
  await expect(scalar(temporarySession(), text)).rejects.toMatchObject(failing(code, message))
})

test('no extension is installed or loaded unasked', async () => {
  const text = "SELECT list(DISTINCT value) FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'"
  expect(await scalar(temporarySession(), text)).toEqual(['false'])
})

test('functions, in SQL and on DataFrames, belong to their session', async () => {
  const sql = temporarySession()
  const people = sql.createDataFrame(PEOPLE)
  people.createOrReplaceGlobalTempView('people')
  const tag = sql.udf.register('tag', (name, age) => ({ text: `${name}/${age}` }), { returns: 'struct<text: string>' })
  expect(await sql.sql('SELECT TAG(name, NULL) FROM global_temp.people').first()).toEqual({
    'tag("name", NULL)': { text: 'Ada/null' },
  })
  const three = people
    .select(tag('name', col('age')), callFunction('tag', 'city', 'age'))
    .selectExpr('*', "tag('a', 1).text")
  expect(Object.values(await three.first())).toEqual([{ text: 'Ada/36' }, { text: 'London/36' }, 'a/1'])
  await expect(scalar(sql.newSession(), 'SELECT tag(1)')).rejects.toThrow(/tag does not exist/)

  let calls = 0
  sql.udf.register('tag', () => ++calls, { returns: 'int' })
  expect(await scalar(sql, 'SELECT count(DISTINCT tag()) FROM range(5000)')).toBe(5000)
  expect((await three.first())["tag('a', 1).text"]).toBe('a/1')
  sql.udf.register('parity', (n) => n % 2, { returns: 'int' })
  expect(
    await valuesOf(sql.sql('SELECT parity(i), count(*) FROM range(3) t(i) GROUP BY parity(i) ORDER BY 1')),
  ).toEqual([
    [0, 2],
    [1, 1],
  ])
})

test('a function that throws, or returns the wrong thing, fails its query and no other', async () => {
  const sql = temporarySession()
  const cause = new Error('no')
  const refuse = () => {
    throw cause
  }
  sql.udf.register('boom', (i) => (i === 4000 ? refuse() : i), { returns: 'long' })
  sql.udf.register('half', (i) => i / 2, { returns: 'long' })
  sql.udf.register('later', async () => refuse(), { returns: 'long' })
  const over = (call) => scalar(sql, `SELECT sum(${call}) FROM range(5000) t(i)`)
  const [thrown, fine] = await Promise.all([failureOf(over('boom(i)')), over('boom(1)')])
  expect([thrown.code, thrown.message, thrown.cause, fine]).toEqual([
    'FUNCTION_FAILED',
    'The function boom threw: no',
    cause,
    5000,
  ])
  await expect(over('half(i)')).rejects.toThrow(/half returned a wrong value: 0.5 does not fit BIGINT/)
  await expect(over('later()')).rejects.toThrow(/cannot wait/)
  expect(() => sql.udf.register('f', refuse)).toThrow(/returns/)
})

test('an aggregator works in groups, with DISTINCT and FILTER, over windows, and on nothing', async () => {
  const sql = temporarySession()
  const merge = vi.fn((a, b) => ({ sum: a.sum + b.sum, count: a.count + b.count }))
  const reduce = (total, value) => Object.assign(total, { sum: total.sum + value, count: total.count + 1 })
  const aggregator = { zero: { sum: 0, count: 0 }, reduce, merge, finish: ({ sum, count }) => sum / count }
  const mean = sql.udf.register('myMean', aggregator, { returns: 'double' })
  const numbers = sql.sql('SELECT i, i % 2 AS odd FROM range(10000) t(i)')
  numbers.createTempView('numbers')
  expect(await valuesOf(numbers.groupBy('odd').agg(mean('i')).orderBy('odd'))).toEqual([
    [0, 4999],
    [1, 5000],
  ])
  expect(merge).toHaveBeenCalled()
  const text = 'SELECT myMean(i), myMean(DISTINCT odd) AS d, myMean(i) FILTER (WHERE i < 0) AS none FROM numbers'
  expect(await sql.sql(text).first()).toEqual({ 'myMean(i)': 4999.5, d: 0.5, none: Number.NaN })
  expect(await valuesOf(numbers.filter('i < 3').selectExpr('myMean(i) OVER (ORDER BY i)'))).toEqual([[0], [0.5], [1]])
})

test('a cache is filled once, serves what is derived from it, and goes when it is told to', async () => {
  const sql = temporarySession()
  let reads = 0
  const frame = sql.createDataFrame(() => (++reads === 1 ? Promise.reject(new Error('away')) : [{ reads }]))
  const derived = frame.select(frame.col('reads'))
  frame.cache()
  await expect(frame.count()).rejects.toThrow('away')
  expect((await Promise.all([derived.first(), frame.first(), derived.first()])).map((row) => row.reads)).toEqual([
    2, 2, 2,
  ])
  frame.unpersist()
  expect(await frame.first()).toEqual({ reads: 3 })

  frame.createTempView('t')
  sql.catalog.cacheTable('t')
  expect([await scalar(sql, 'FROM t'), await scalar(sql, 'FROM t'), sql.catalog.isCached('t')]).toEqual([4, 4, true])
  expect(await cachedTables(sql)).toBe(1)
  sql.catalog.uncacheTable('t')
  expect(await scalar(sql, 'FROM t')).toBe(5)
  await expect.poll(() => cachedTables(sql), { timeout: 30_000 }).toBe(0)
})

test('an async iterable is read once and kept, and is closed if a row is bad', async () => {
  const sql = temporarySession()
  const closed = vi.fn()
  async function* rows(bad) {
    try {
      for (let n = 0; n < 5000; n++) yield { n: n === bad ? 'x' : n }
    } finally {
      closed()
    }
  }
  const frame = sql.createDataFrame(rows())
  expect([await frame.count(), await frame.count()]).toEqual([5000, 5000])
  await expect(frame.unpersist().count()).rejects.toMatchObject({ code: 'SOURCE_CONSUMED' })
  await expect(sql.createDataFrame(() => rows(2100)).count()).rejects.toThrow(/^Row 2101/)
  expect(closed).toHaveBeenCalledTimes(2)
})

test('a signal cancels one query, and stopping cancels them all and leaves no file', async () => {
  const tempDir = temporaryFolder()
  const sql = new SqlSession(temporarySession({ tempDir }).context, { threads: 2, memory: '200MB' })
  expect(await scalar(sql, "SELECT current_setting('memory_limit')")).toBe('200.0 MiB')
  await expect(sql.sql(ENDLESS).collect({ signal: AbortSignal.timeout(30) })).rejects.toMatchObject({
    code: 'JOB_ABORTED',
  })

  const busy = vi.fn(() => 1)
  sql.udf.register('busy', busy, { returns: 'int' })
  const hanging = sql.createDataFrame(() => new Promise(() => {}))
  const work = [
    sql.sql(ENDLESS.replace('(i)', '(busy())')).collect(),
    sql.sql(ENDLESS).cache().rdd.count(),
    sql.sql(ENDLESS).write.parquet(`${tempDir}/out`),
    hanging.count(),
  ].map(failureOf)
  await vi.waitFor(() => expect(busy).toHaveBeenCalled(), { timeout: 60_000 })
  await sql.stop()
  work.push(failureOf(hanging.count()))
  expect((await Promise.all(work)).map(({ code }) => code)).toEqual(work.map(() => 'CONTEXT_STOPPED'))
  expect(readdirSync(tempDir)).toEqual([])
})
