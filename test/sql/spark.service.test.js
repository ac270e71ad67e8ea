import { join } from 'node:path'
import { col, count, sum } from 'tidegraph/sql'
import { expect, test } from 'vitest'
import { runSparkSql } from '../../bench/support/spark-sql.js'
import { temporaryFolder } from '../support/files.js'
import { temporarySession, valuesOf } from './support.js'

const CITIES = ['Oslo', 'a/b: 50%', null, "it's"]
const PEOPLE = Array.from({ length: 40 }, (_, id) => ({
  id,
  name: id % 9 === 4 ? null : `${'ÅBCDE'[id % 5]}n${id % 7}`,
  age: id % 6 === 0 ? null : 18 + ((id * 7) % 50),
  city: CITIES[id % 4],
}))
const ORDERS = Array.from({ length: 300 }, (_, id) => ({
  id,
  person: id % 17 === 0 ? null : (id * 11) % 47,
  amount: id % 13 === 0 ? null : ((id * 37) % 400) / 4,
}))

/** The same text goes to both engines. Each has an order, or one row. */
const QUERIES = [
  "SELECT id, age + 1, age / 4, age % 5 FROM people WHERE age BETWEEN 20 AND 50 AND (name LIKE 'B%' OR city IN ('Oslo')) ORDER BY id",
  'SELECT id FROM people WHERE NOT (age > 30) ORDER BY age DESC, id LIMIT 7',
  'SELECT age, city FROM people ORDER BY age, city DESC, id',
  'SELECT city, count(*), count(age), count(DISTINCT name), sum(age), avg(age), min(name), max(age) FROM people GROUP BY city ORDER BY city',
  'SELECT person, sum(amount) AS total FROM orders GROUP BY person HAVING sum(amount) > 300 ORDER BY total DESC, person',
  'SELECT city, age > 40 AS old, count(*) AS n FROM people GROUP BY ROLLUP (city, age > 40) ORDER BY city, old, n',
  'SELECT count(*), sum(amount), max(amount) FROM orders WHERE id < 0',
  'SELECT /*+ BROADCAST(p) */ p.city, sum(o.amount) FROM people p JOIN orders o ON p.id = o.person GROUP BY p.city ORDER BY 1',
  'SELECT p.id AS a, o.id AS b FROM people p FULL JOIN orders o ON p.id = o.person AND o.amount > 90 ORDER BY a, b',
  'SELECT a.id AS x, b.id AS y FROM people a LEFT JOIN people b ON a.name = b.name AND a.id < b.id ORDER BY x, y',
  'SELECT id FROM orders o WHERE NOT EXISTS (SELECT 1 FROM people p WHERE p.id = o.person) ORDER BY id',
  'SELECT count(*) FROM people WHERE id NOT IN (SELECT person FROM orders)',
  "SELECT coalesce(age, -1), nullif(city, 'Oslo'), name || '!', age IS NOT DISTINCT FROM NULL, CASE WHEN age < 30 THEN 'y' END FROM people ORDER BY id",
  '(SELECT age AS n FROM people UNION SELECT person FROM orders) EXCEPT SELECT id FROM people ORDER BY n',
  'SELECT rank() OVER w, dense_rank() OVER w, sum(age) OVER w FROM people WINDOW w AS (PARTITION BY city ORDER BY age) ORDER BY id',
  'SELECT lag(amount) OVER (ORDER BY id), avg(amount) OVER (PARTITION BY person ORDER BY id ROWS 2 PRECEDING) FROM orders ORDER BY id',
  'SELECT initial(name) AS i, count(*) FROM people GROUP BY initial(name) ORDER BY i',
  'SELECT person, mean_square(amount) FROM orders GROUP BY person ORDER BY person',
  'SELECT mean_square(amount) OVER (PARTITION BY person ORDER BY id) FROM orders ORDER BY id',
  'SELECT mean_square(amount) FROM orders WHERE id < 0',
]

const TYPES = `b boolean, i int, l long, h hugeint, d double, m decimal(22,2), s string, day date, at timestamp, x binary,
  a array<long>, o struct<k: string, v: array<int>>, p map<string,int>`
const TYPED = [
  ...[true, -1, 2n ** 53n + 1n, 10n ** 30n + 1n, Number.NaN, '12345678901234567890.12', 'é😀', new Date('2024-02-29')],
  ...[new Date('2024-02-29T10:00:00.123Z'), Buffer.from([0, 255]), [1, null], { k: 'x', v: [] }, new Map([['k', 1]])],
]
const TYPED_IN_SPARK = `true AS b, -1 AS i, 9007199254740993L AS l, ${10n ** 30n + 1n}BD AS h, double('NaN') AS d,
  12345678901234567890.12BD AS m, 'é😀' AS s, DATE '2024-02-29' AS day, TIMESTAMP '2024-02-29 10:00:00.123' AS at,
  X'00FF' AS x, array(1L, NULL) AS a, named_struct('k', 'x', 'v', CAST(array() AS array<int>)) AS o, map('k', 1) AS p`

test('real Spark SQL gives the same rows, and each reads the other’s Parquet', { timeout: 600_000 }, async () => {
  const [sql, folder] = [temporarySession(), temporaryFolder()]
  const at = (name) => join(folder, name)
  const [people, orders] = [sql.createDataFrame(PEOPLE), sql.createDataFrame(ORDERS)]
  const nulls = TYPED.map(() => null)
  await people.write.partitionBy('city').parquet(at('people'))
  await orders.repartition(2).write.parquet(at('orders'))
  await sql.createDataFrame([TYPED, nulls], TYPES).write.parquet(at('typed'))

  const same = [...'bilhdms', 'day', 'at', ...'xao'].map((name) => `t.${name} = e.${name}`).join(' AND ')
  const setUp = [
    ...['people', 'orders', 'typed'].map(
      (name) => `CREATE TEMP VIEW ${name} USING parquet OPTIONS (path '${at(name)}')`,
    ),
    `CREATE TABLE typed_by_spark USING parquet LOCATION '${at('typed_by_spark')}' AS SELECT ${TYPED_IN_SPARK}`,
    `CREATE TABLE by_spark USING parquet PARTITIONED BY (city) LOCATION '${at('by_spark')}' AS SELECT * FROM people`,
  ]
  const checks = [
    `SELECT ${same} AND t.p['k'] = 1 FROM typed t, (SELECT ${TYPED_IN_SPARK}) e ORDER BY 1`,
    'SELECT city, count(*), sum(amount) FROM people p LEFT JOIN orders ON p.id = person WHERE age + 1 > 30 GROUP BY city ORDER BY city DESC',
  ]
  const light = {
    'spark.sql.shuffle.partitions': '2',
    'spark.driver.extraJavaOptions': '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC',
  }
  const results = await runSparkSql([...setUp, ...checks, ...QUERIES], folder, light)
  const [typed, grouped, ...answers] = results.slice(setUp.length).map(({ rows }) => rows.map(Object.values))

  expect(typed).toEqual([[null], [true]])
  expect(await valuesOf(sql.read.parquet(at('typed_by_spark')))).toEqual([TYPED])
  expect(await sql.read.parquet(at('by_spark')).orderBy('id').collect()).toEqual(PEOPLE)

  const joined = people.join(orders, people.col('id').equalTo(col('person')), { joinType: 'left' })
  const frame = joined.filter(col('age').plus(1).gt(30)).groupBy('city').agg(count(), sum('amount'))
  expect(await valuesOf(frame.orderBy(col('city').desc()))).toEqual(grouped)

  people.createTempView('people')
  orders.createTempView('orders')
  sql.udf.register('initial', (name) => (name === null ? '?' : `${name[0]}.`), { returns: 'string' })
  const meanSquare = {
    zero: [0, 0],
    reduce: ([total, n], value) => (value === null ? [total, n] : [total + value * value, n + 1]),
    merge: (a, b) => [a[0] + b[0], a[1] + b[1]],
    finish: ([total, n]) => (n === 0 ? null : total / n),
  }
  sql.udf.register('mean_square', meanSquare, { returns: 'double' })
  for (const [index, query] of QUERIES.entries()) {
    expect(answers[index].length, query).toBeGreaterThan(0)
    expect(await valuesOf(sql.sql(query)), query).toEqual(answers[index])
  }
})
