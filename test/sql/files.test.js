import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { Context } from 'tidegraph'
import { col, SqlSession } from 'tidegraph/sql'
import { afterAll, describe, expect, test } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { failing, PEOPLE, valuesOf } from './support.js'

const sql = new SqlSession(new Context())
afterAll(() => sql.stop())
const people = sql.createDataFrame(PEOPLE)
const partsIn = (folder) => readdirSync(folder).filter((name) => name.startsWith('part-'))

function fileOf(content, name = 'data') {
  const path = join(temporaryFolder(), name)
  writeFileSync(path, content)
  return path
}

describe.each(['parquet', 'json', 'csv'])('%s', (format) => {
  const options = format === 'csv' ? { header: true } : {}
  const save = (frame, path, mode = 'error') => frame.write.format(format).options(options).mode(mode).save(path)
  const reader = () => sql.read.format(format).options(options)

  test('values survive, in a path with quotes and patterns in it', async () => {
    const flat = {
      s: 'a,"b"\n\\ é',
      empty: '',
      none: null,
      big: 2n ** 100n + 1n,
      nan: Number.NaN,
      at: new Date(1),
      d: 1.25,
    }
    const row =
      format === 'csv'
        ? flat
        : { ...flat, o: { l: [{ h: 2n ** 70n + 1n, f: -Infinity }, null], b: Buffer.from([200]) } }
    const schema = { ...(await sql.createDataFrame([row]).schema()), none: 'string', d: 'decimal(5,2)' }
    const folder = temporaryFolder()
    const path = join(folder, `k=v/it's "a" [b]*?`)
    await save(sql.createDataFrame([row], schema), path)
    await save(people, join(folder, `k=v/it's "a" bxx`))
    expect(await (format === 'parquet' ? reader() : reader().schema(schema)).load(path).collect()).toEqual([row])
  })

  test('partitions hold any value', async () => {
    const keys = ['a/b', "it's", 'é %41', 'NULL', '..', '007', '__HIVE_DEFAULT_PARTITION__', 'x=*', null]
    const rows = keys.map((key, n) => ({ v: `v${n}`, '_k y': key, n }))
    const path = join(temporaryFolder(), 'out')
    await sql.createDataFrame(rows).write.partitionBy('_k y', 'n').format(format).options(options).save(path)
    expect(readdirSync(path)).toEqual(expect.arrayContaining(['_k y=a%2Fb', '_k y=é %2541', '_SUCCESS']))
    expect(await reader().load(path).orderBy('n').collect()).toEqual(rows)
    expect(
      await reader().schema('n string, v string').load(path).filter(col('_k y').equalTo('NULL')).collect(),
    ).toEqual([{ v: 'v3', '_k y': 'NULL', n: '3' }])
    await expect(save(sql.createDataFrame(rows), path, 'append')).rejects.toThrow(/is partitioned by "_k y", "n"/)
  })

  test('the four modes, and a failed overwrite keeps the old data', async () => {
    const folder = temporaryFolder()
    const path = join(folder, 'out')
    const stored = reader().load(path)
    await save(people, path)
    await expect(save(people, path)).rejects.toMatchObject({ code: 'OUTPUT_EXISTS' })
    await save(people.limit(1), path, 'ignore')
    await save(people.limit(1).withColumn('more', col('name')), path, 'append')
    expect([await stored.count(), await stored.filter("more = 'Ada'").count()]).toEqual([5, 1])
    const broken = sql.sql("SELECT CASE WHEN i = 200000 THEN error('late') ELSE i END AS i FROM range(200001) t(i)")
    for (const mode of ['overwrite', 'append']) await expect(save(broken, path, mode)).rejects.toThrow('late')
    expect(await stored.count()).toBe(5)
    await save(stored.filter("name = 'Ada'"), path, 'overwrite')
    expect([await stored.count(), readdirSync(folder)]).toEqual([2, ['out']])
    await expect(save(people, folder, 'overwrite')).rejects.toThrow(/not the output of a save/)
    await save(people.limit(0), path, 'overwrite')
    expect(await reader().schema('name string').load(path).collect()).toEqual([])
  })
})

test('coalesce, repartition and their hints set the number of files, and order is kept', async () => {
  const folder = temporaryFolder()
  const numbers = sql.sql('SELECT i, i % 5 AS k FROM range(5000) t(i) ORDER BY i DESC')
  const frames = [numbers, numbers.coalesce(2), numbers.repartition(3).select('i'), numbers.hint('rebalance', 4)]
  frames.push(sql.sql('SELECT /*+ BROADCAST(t), REPARTITION(5) */ i FROM range(4999, -1, -1) t(i)'))
  for (const [at, frame] of frames.entries()) {
    await frame.write.save(join(folder, String(at)))
    expect(partsIn(join(folder, String(at)))).toHaveLength(at + 1)
    expect(await valuesOf(sql.read.load(join(folder, String(at))).select('i'))).toEqual(
      await valuesOf(numbers.select('i')),
    )
  }
  const path = join(folder, 'by key')
  await numbers.repartition(3, 'k').write.json(path, { compression: 'gzip' })
  const keysIn = (name) => valuesOf(sql.read.schema('k int').json(join(path, name)).distinct())
  expect((await Promise.all(partsIn(path).map(keysIn))).flat(2).sort()).toEqual([0, 1, 2, 3, 4])
})

const TABLE = 'id,name,score\n1,"Zoë, ""Z""",1.5\n2,Bo,\n'
const ROWS = [
  { id: 1, name: 'Zoë, "Z"', score: 1.5 },
  { id: 2, name: 'Bo', score: null },
]
test.each([
  ['plain', TABLE, {}],
  ['a byte-order mark and CRLF', `\ufeff${TABLE.replaceAll('\n', '\r\n')}`, {}],
  ['UTF-16', Buffer.from(`\ufeff${TABLE}`, 'utf16le'), {}],
  ['Latin-1', Buffer.from(TABLE, 'latin1'), { encoding: 'latin1' }],
  ['Windows-1252, unannounced', Buffer.from(TABLE, 'latin1'), {}],
  ['UTF-16 in gzip', gzipSync(Buffer.from(TABLE, 'utf16le')), {}],
  ['a title', `Scores for March\n${TABLE}`, {}],
  ['a title and an empty row', `Scores\n;;\n${TABLE.replace(/,(?! )/g, ';')}`, {}],
  ['gzip', gzipSync(TABLE), {}],
  ['semicolons', TABLE.replace(/,(?! )/g, ';'), {}],
  ['a sep= line', `sep=|\n${TABLE.replace(/,(?! )/g, '|')}`, {}],
  ['a quoted blank', TABLE.replace('Bo,', 'Bo,""'), {}],
  ['spaces around numbers', TABLE.replace('1.5', ' 1.5').replace('Bo,', 'Bo, '), {}],
  ['empty lines', `\n${TABLE.replaceAll('\n', '\n\n')}`, {}],
  ['backslashes', TABLE.replace('""Z""', '\\"Z\\"').replace('Bo,', 'Bo,NA'), { escape: '\\', nullValue: 'NA' }],
])('CSV with %s', async (_, content, options) => {
  expect(
    await sql.read
      .option('header', 'true')
      .csv(fileOf(content), { inferSchema: true, ...options })
      .collect(),
  ).toEqual(ROWS)
})

test.each([
  ['tags\na|b\nc|d\n', [['a|b'], ['c|d']]],
  [
    'tags,x,y\na|b,1,2\nc|d,3,4\n',
    [
      ['a|b', '1', '2'],
      ['c|d', '3', '4'],
    ],
  ],
  [',name\n0,Ann\n', [['0', 'Ann']]],
  [
    'name,\nAnn,Rome\nBo,Oslo\n',
    [
      ['Ann', 'Rome'],
      ['Bo', 'Oslo'],
    ],
  ],
  [
    'a,,\nx,y,z\n1,2,3\n',
    [
      ['x', 'y', 'z'],
      ['1', '2', '3'],
    ],
  ],
  ['#id,name\n#1,Ann\n', [['#1', 'Ann']]],
  ['Friends\n\nname;city\nAnn;Rome\n', [['Ann', 'Rome']]],
  ['name;sum\nAnn;1,5\n', [['Ann', '1,5']]],
  ['tags;more,id\na;b,1\n', [['a;b', '1']]],
  ['text\nfrom|to\nother\n', [['from|to'], ['other']]],
])('the header and separator of %j are found', async (content, rows) => {
  expect(await valuesOf(sql.read.csv(fileOf(content), { header: true }))).toEqual(rows)
})

test('a byte that is not UTF-8 is read as Windows-1252, however far into the file', async () => {
  const tail = (line) => Buffer.from(line('Müller') + line('Möller'), 'latin1')
  for (const [format, line] of [
    ['csv', (name) => `${name}\n`],
    ['json', (name) => `{"name":"${name}"}\n`],
  ]) {
    const path = fileOf(Buffer.concat([Buffer.from(line('北😀北').repeat(60_000)), tail(line)]))
    const names = await valuesOf(sql.read.format(format).load(path).distinct())
    expect(names.flat().sort()).toEqual(['Möller', 'Müller', '北😀北'])
  }
  expect(await valuesOf(sql.read.csv(fileOf(Buffer.of(0x80)), { encoding: 'latin1' }))).toEqual([['€']])
})

test('CSV is text without names by default, and inference changes no value', async () => {
  expect(await sql.read.csv(fileOf('1,a\n')).collect()).toEqual([{ _c0: '1', _c1: 'a' }])
  const path = fileOf(
    '007,9007199254740993,99999999999999999999,01/02/2024,2024-01-01T02:00:00+02:00,true\n1,0.5,1,,2024-01-02,\n',
  )
  expect((await valuesOf(sql.read.csv(path, { inferSchema: true })))[0]).toEqual([
    '007',
    '9007199254740993',
    10n ** 20n - 1n,
    '01/02/2024',
    new Date('2024-01-01'),
    true,
  ])
})

test('a lone CR between the tokens of a JSON record ends no line', async () => {
  const path = fileOf('{"a":\r1,\r"b":2}\r\n\r\n\r{"a":3,"b":4}\r')
  expect(await sql.read.json(path).collect()).toEqual([
    { a: 1, b: 2 },
    { a: 3, b: 4 },
  ])
})

test('JSON keeps integers whole and text as text, and mixed fields become text', async () => {
  const lines = `{"id":9007199254740993,"s":"01-02-03 12345678901234567","mixed":1.0,"f":NaN}\r\n\n`.repeat(2100)
  const rows = await sql.read.json(fileOf(`\ufeff${lines}{"mixed":{"a":[1]},"id":1}`)).collect()
  expect([rows[0], rows[2100]]).toEqual([
    { id: 2n ** 53n + 1n, s: '01-02-03 12345678901234567', mixed: '1', f: Number.NaN },
    { id: 1, s: null, mixed: '{"a":[1]}', f: null },
  ])
  const many = Array.from({ length: 9000 }, (_, n) => ({ n, text: '}\\"{ é' }))
  expect(await sql.read.json(fileOf(JSON.stringify(many, null, 2)), { multiLine: true }).collect()).toEqual(many)
})

test.each([
  ['csv', 'a,1\n"x\ny",2\n\nb,2,3\n', {}, /line 5: it has 3 fields instead of 2/],
  ['csv', 'a,1\nb\n', {}, /line 2: it has 1 fields/],
  ['csv', 'a,1\n"x\ny",2\nb,1.5\n', {}, /line 4: the string "1.5" does not fit the column "n"/],
  ['csv', 'a,1\nb,2\n"open,3\nc,4\n', {}, /line 3: a quote is not closed/],
  ['csv', 'a,1\r\nb,2\nc,3\r\n', {}, /line 2: its line ending differs/],
  ['csv', Buffer.from('a,1\n\xff,2\n', 'latin1'), { encoding: 'euc-jp' }, /line 2: the text is not euc-jp/],
  ['json', '{"n":1}\n\n{"n":\n{"n":3}\n', {}, /line 3: /],
  ['json', '{"n":1}\n{"n":2.5}\n', {}, /line 2, column "n": 2.5 does not fit/],
  ['json', '{"n":1}\n7\n', {}, /line 2: 7 is not an object/],
  ['json', '[\n{"n":1}\n]\n', {}, /line 1: .*set multiLine/],
  ['json', '[\n{"n":1},\n{\n"n":x}\n]\n', { multiLine: true }, /line 3: /],
  ['json', '[\n{"n":1},\n{"n":2}', { multiLine: true }, /line 3: the file ends/],
])('a malformed row of %s is named by file and line: %#', async (format, content, options, message) => {
  const path = fileOf(content)
  const error = await sql.read
    .schema('s string, n int')
    .format(format)
    .load(path, options)
    .collect()
    .catch((error) => error)
  expect(error).toMatchObject(failing('BAD_ROW', message))
  expect(error.message).toContain(`${path}, line`)
})

test('a blank cell is null, except as text', async () => {
  expect(await valuesOf(sql.read.schema('s string, n int').csv(fileOf('"",""\n')))).toEqual([['', null]])
})

test('DROPMALFORMED leaves such rows out', async () => {
  const read = (format, content) =>
    valuesOf(sql.read.schema('n int').format(format).load(fileOf(content), { mode: 'dropMalformed' }))
  expect(await read('csv', '1\n1.5\n2,2\n3\n')).toEqual([[1], [3]])
  expect(await read('json', '{"n":1}\n{"n":1.5}\n{\n{"n":3}')).toEqual([[1], [3]])
})

test('what cannot be read or written says why', async () => {
  const folder = temporaryFolder()
  mkdirSync(join(folder, 'empty'))
  await expect(sql.read.load(join(folder, 'absent')).count()).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' })
  await expect(sql.read.load(join(folder, 'empty')).count()).rejects.toMatchObject({ code: 'NO_SCHEMA' })
  await expect(sql.read.load(fileOf(TABLE)).count()).rejects.toMatchObject({ code: 'BAD_PARQUET' })
  expect(() => sql.read.csv(folder, { heading: true })).toThrow(/one of .*header.*not "heading"/)
  await expect(people.crossJoin(people).write.save(join(folder, 'a'))).rejects.toThrow(/rename or drop "name"/)
  await expect(sql.sql('SELECT [1] AS l').write.csv(join(folder, 'a'))).rejects.toThrow(
    /CSV cannot hold the column "l"/,
  )
  await expect(people.write.save(join(fileOf(''), 'a'))).rejects.toMatchObject({ code: 'UNWRITABLE_FILE' })
  expect(readdirSync(folder)).toEqual(['empty'])
})

test('escapeFormulas keeps text as text in a spreadsheet', async () => {
  const path = join(temporaryFolder(), 'out')
  await sql.createDataFrame([{ '=a': '=1+1', n: -1 }]).write.csv(path, { header: true, escapeFormulas: true })
  expect(readFileSync(join(path, partsIn(path)[0]), 'utf8')).toBe("'=a,n\n'=1+1,-1\n")
})
