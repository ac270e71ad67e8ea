import { gzipSync } from 'node:zlib'
import iconv from 'iconv-lite'
import { describe, expect, test } from 'vitest'
import { readText } from '../support/edges.js'

const JANUARY = Date.UTC(2024, 0, 31, 10)
const FEBRUARY = Date.UTC(2024, 1, 3, 11, 30)

describe('a table, as saved or typed', () => {
  const rows = [
    ['source', 'target', 'weight', 'time', 'kind'],
    ['Ann Lee', 'zoë', '1.5', '2024-01-31T10:00:00Z', 'card'],
    ['zoë', '7', '1234.25', '2024-02-03T11:30:00Z', 'wire'],
  ]
  const write = (separator = ',', change = (cell) => cell, end = '\n') =>
    rows.map((row) => row.map(change).join(separator) + end).join('')
  const clean = write()
  const withValues = (text, ...pairs) => pairs.reduce((all, [from, to]) => all.replace(from, to), text)
  const withTimes = (first, second) => withValues(write(';'), [rows[1][3], first], [rows[2][3], second])

  test.each(
    Object.entries({
      clean,
      gzip: gzipSync(clean),
      'byte-order mark': `\ufeff${clean}`,
      'UTF-16 with tabs': iconv.encode(write('\t', undefined, '\r\n'), 'utf16le', { addBOM: true }),
      'big-endian UTF-16': iconv.encode(clean, 'utf16be', { addBOM: true }),
      'UTF-16 with no mark': iconv.encode(clean, 'utf16le'),
      'UTF-16 in gzip': gzipSync(iconv.encode(clean, 'utf16le', { addBOM: true })),
      'Windows-1252': iconv.encode(clean, 'cp1252'),
      'one stray Windows-1252 byte': Buffer.concat(
        clean.split(/(?<=\n)/).map((line, index) => iconv.encode(line, index === 1 ? 'cp1252' : 'utf8')),
      ),
      CRLF: write(',', undefined, '\r\n'),
      CR: write(',', undefined, '\r'),
      'no last line end': clean.trimEnd(),
      semicolons: write(';'),
      pipes: write('|'),
      'sep= line': `sep=;\n${write(';')}`,
      'titles and an empty row': `Payments, 2024\nExported by the bank,,,,\n\n${clean}`,
      'a row of group names': `Parties,,Details,,\n${clean}`,
      'empty rows': write(',', undefined, '\n\n,,,,\n  \n"","",""\n'),
      'trailing separators': write(',', undefined, ',,\n'),
      'spaces around cells': write(',', (cell) => `  ${cell} `),
      'every cell quoted': write(', ', (cell) => `"${cell}"`),
      'spaces and quotes': write('  ', (cell) => `"${cell}"`),
      'other names': clean.replace('source,target,weight,time', 'FROM, To ,Weight,Created At'),
      'columns in reverse': rows.map((row) => row.toReversed().join(',')).join('\n'),
      'a code fence': `\`\`\`csv\n${clean}\`\`\`\n`,
      'two files joined': clean.replace('\nzoë', `\n\ufeff${rows[0]}\nzoë`),
      'decimal commas': withValues(write(';'), ['1.5', '1,5'], ['1234.25', '1.234,25']),
      'quoted decimal commas': withValues(clean, ['1.5', '"1,5"'], ['1234.25', '"1\u00a0234,25"']),
      'thousands commas': withValues(clean, ['1234.25', '"1,234.25"'], ['1.5', '15e-1']),
      'day first': withTimes('31/01/2024 10:00', '03/02/2024 11:30'),
      'month first': withTimes('1/31/24 10:00 AM', '2/3/24 11:30 AM'),
      'dotted dates': withTimes('31.01.2024 10:00:00', '3.2.2024 11:30'),
      'month names': withTimes('Wed, 31 Jan 2024 10:00:00 GMT', 'February 3, 2024 11:30 am'),
      offsets: withTimes('2024-01-31 15:30:00+05:30', '2024-02-03T06:30:00.000-0500'),
      'epoch units': withTimes(JANUARY / 1000, FEBRUARY * 1000),
    }),
  )('%s', async (_, content) => {
    const { deltas, rejected, records } = await readText(content)
    expect(rejected).toEqual([])
    expect(records).toBe(2)
    expect(deltas).toEqual([
      { src: 'Ann Lee', dst: 'zoë', weight: 1.5, time: JANUARY, props: { kind: 'card' } },
      { src: 'zoë', dst: '7', weight: 1234.25, time: FEBRUARY, props: { kind: 'wire' } },
    ])
  })

  test('one line says what was detected', async () => {
    expect((await readText(clean)).said).toMatch(
      /^Reading \S+ as comma-separated text with a header: "source" = src, "target" = dst, "weight" = weight, "time" = time, "kind" = property$/,
    )
  })

  test('another encoding is named, and the guess of Windows-1252 is said aloud', async () => {
    const bytes = iconv.encode('from,to\nМосква,Київ\n', 'cp1251')
    expect((await readText(bytes, { encoding: 'cp1251' })).pairs).toEqual(['Москва>Київ'])
    expect((await readText(bytes)).said).toMatch(/read as Windows-1252; encoding/)
  })
})

test.each([
  ['spaces and comments', '# c\n% d\n1  2\n\n 3\t4 # why\n', ['1>2', '3>4']],
  ['a separator a line', 'a b\nb\tc\nc,d\nd;e\ne|f\nf, g\n', ['a>b', 'b>c', 'c>d', 'd>e', 'e>f', 'f>g']],
  ['negative, padded and huge ids', '-1 -2\n007 9007199254740993\n', ['-1>-2', '007>9007199254740993']],
  ['words that could be a header', 'alice,bob\nbob,carol\n', ['alice>bob', 'bob>carol']],
  ['known words further down', 'go from\nfrom to\nto be\n', ['go>from', 'from>to', 'to>be']],
  [
    'words that come again below',
    `ann bo\n${'1 2\n'.repeat(20)}3 ann\n`,
    ['ann>bo', ...Array(20).fill('1>2'), '3>ann'],
  ],
  ['letters over one row of numbers', 'a b\n1 2\n', ['a>b', '1>2']],
  ['a first row that lacks its number', 'ann bo NaN\ncy di 1\ned fay 2\n', ['ann>bo', 'cy>di', 'ed>fay']],
  ['numbered names', 'node1 node2\nnode2 node3\n', ['node1>node2', 'node2>node3']],
  ['unknown words over numbers', 'customer,product\n1,2\n3,4\n', ['1>2', '3>4']],
  ['unknown words and a price', 'price,customer,product\n1.5,a,b\n2,c,d\n', ['a>b', 'c>d']],
  ['a title over unknown words', 'Sales\n\ncustomer;product\n1;2\n3;4\n', ['1>2', '3>4']],
  ['a title over numbers', 'Who follows whom here\n1 2\n3 4\n', ['1>2', '3>4']],
  ['id as one of two columns', 'id,friend\n1,2\n1,3\n', ['1>2', '1>3']],
  ['names with a common rest', 'dest_ip,source_ip,source_port,dest_port\nb,a,1,2\n', ['a>b']],
  ['a source that is no end', 'source,from,to\nweb,a,b\n', ['a>b']],
  ['a data frame with its index', ',src,dst\n0,1,2.0\n1,3,1.0\n', ['1>2', '3>1']],
  ['commas in names', 'Lee, Ann;Bo\nBo;Cy, Jr\n', ['Lee, Ann>Bo', 'Bo>Cy, Jr']],
  ['a decimal comma after spaces', 'a b 0,5\nb c 1,5\n', ['a>b', 'b>c']],
  ['quotes', 'src,dst\n"a,""b""","c\r\nd"\n"#e",5" disk\n', ['a,"b">c\r\nd', '#e>5" disk']],
  ['quotes as mere characters', 'src\tdst\n"Weird Al" Y\tb\n', ['"Weird Al" Y>b']],
  ['ids in braces and brackets', '{3F-04} [::1]\n[::1] {3F-04}\n', ['{3F-04}>[::1]', '[::1]>{3F-04}']],
  ['a line of JSON among text', '1 2\n{"src":"a","dst":"b"}\n3 4\n', ['1>2', 'a>b', '3>4']],
  ['only a header', 'src,dst\n', []],
  ['only comments', '# nothing\n', []],
  ['nothing', '', []],
])('%s', async (_, content, pairs) => {
  expect(await readText(content)).toMatchObject({ pairs, rejected: [], records: pairs.length })
})

test('a leading sign adds or removes, and is no column unless it must be', async () => {
  const expected = [
    { src: '1', dst: '2', time: 5000 },
    { op: 'remove', src: '1', dst: '2', time: 6000 },
  ]
  expect((await readText('1 2 5\n- 1 2 6\n', { timeField: 3 })).deltas).toEqual(expected)
  expect((await readText('+,1,2,5\n-,1,2,6\n', { timeField: 4 })).deltas).toEqual(expected)
  expect((await readText('op,src,dst,time\nADD,1,2,5\ndelete,1,2,6\n')).deltas).toEqual(expected)
  expect((await readText('action,src,dst,time\nadd,1,2,5\nremove,1,2,6\n')).deltas).toEqual(expected)
})

test('columns with no header are not guessed, and the flag is named where it would matter', async () => {
  const { deltas, said } = await readText('1 2 1082040961\n', { window: '7d', weighted: true })
  expect(deltas[0]).not.toHaveProperty('weight')
  expect(deltas[0].time).not.toBe(1_082_040_961_000)
  expect(said).toMatch(/column 3 = unused[\s\S]*weightField[\s\S]*timeField/)
})

test('flags settle what the file cannot', async () => {
  expect((await readText('who,whom\na,b\n', { header: true })).pairs).toEqual(['a>b'])
  expect((await readText('from,to\na,b\n', { header: false })).pairs).toEqual(['from>to', 'a>b'])
  expect((await readText('x,who,whom\nq,a,b\n', { srcField: 'Whom', dstField: 'who' })).pairs).toEqual(['b>a'])
  expect((await readText('q,a,b\n', { srcField: '3', dstField: 2 })).pairs).toEqual(['b>a'])
  expect((await readText('a b:c\n', { separator: ':' })).pairs).toEqual(['a b>c'])
  expect((await readText('src;dst;weight\na;b;1,234\n', { decimal: ',' })).deltas[0].weight).toBe(1.234)
  expect((await readText('src;dst;weight\na;b;1,234\n', { decimal: '.' })).deltas[0].weight).toBe(1234)
  expect((await readText('src,dst,date\na,b,01/02/2024\n', { dateOrder: 'mdy' })).deltas[0].time).toBe(
    Date.UTC(2024, 0, 2),
  )
  expect((await readText('src,dst,kind\na,b,c\n', { properties: false })).deltas).toEqual([{ src: 'a', dst: 'b' }])
})

test('dates as numbers are known by their column', async () => {
  for (const date of ['45322', '20240131']) {
    expect((await readText(`src,dst,date\na,b,${date}\n`)).deltas[0].time).toBe(Date.UTC(2024, 0, 31))
  }
  const { deltas } = await readText('src,dst,time,date\na,b,10:30,2024-01-31\nb,c,11:00,2024-01-31\n')
  expect(deltas[0]).toMatchObject({ time: Date.UTC(2024, 0, 31), props: { time: '10:30' } })
})

test('a later date settles the order of earlier ones', async () => {
  const { deltas } = await readText(`src,dst,date\n${'a,b,01/02/2024\n'.repeat(3000)}a,b,13/02/2024\n`)
  expect(deltas[0].time).toBe(Date.UTC(2024, 1, 1))
})

test.each([
  ['src,dst,date\na,b,01/01/2024\na,b,01/02/2024\n', {}, /line 3: the date "01\/02\/2024".*dateOrder/],
  ['src,dst,date\na,b,13/01/2024\na,b,01/13/2024\n', {}, /some dates have the day first.*dateOrder/],
  ['src;dst;weight\na;b;1,234\n', {}, /"1,234".*decimal/],
  ['order,buyer,seller\n1,2,3\n', {}, /order, buyer, seller.*srcField and dstField/],
  ['source,target,from,to\n1,2,3,4\n', {}, /srcField and dstField/],
  ['target,weight,kind\na,1,b\n', {}, /srcField/],
  ['src,dst,ts,timestamp\n1,2,3,4\n', { window: '1d' }, /ts, timestamp.*timeField/],
  ['src,dst\n1,2\n', { weightField: 'amount' }, /"amount", but the columns are src, dst/],
  ['1,2,3\n', { weightField: 'amount' }, /"amount", but no header has it/],
  ['Person.id|Post.id\n1|2\n2|3\n', {}, /"2" is an id at both ends.*srcPrefix: 'Person:' dstPrefix: 'Post:'/],
  ['<?xml version="1.0"?>\n<rss>', {}, /is XML/],
  ['PK\x03\x04 a b', {}, /truncated or damaged zip file/],
  ['%%MatrixMarket matrix array real general\n2 2\n1\n', {}, /dense/],
  [
    '%%MatrixMarket matrix coordinate\n%\n3 3 2\n1 2 1\n%\n',
    {},
    /line 3: .* 2 entries, but the text has 1; .*cut short/,
  ],
  ['%%MatrixMarket matrix coordinate\n3 3 1\n', {}, /line 2: .* 1 entries, but the text has 0/],
  ['%%MatrixMarket matrix coordinate\n3 3 1\n1 2 1\n'.repeat(2), {}, /but the text has 3; .*joined/],
])('%j is refused, with what it needs', async (content, options, message) => {
  await expect(readText(content, options)).rejects.toThrow(message)
})

test.each([
  ['1 2 3\n2 3\n3 1 2 4\n', /format: 'adjacency'/],
  ['user,tag\nann,x\n', /if the first row names the columns, pass header: true/],
  ['src,dst\n#tag,ann\na,b\n', /"#tag,ann" is skipped as a comment/],
  ['src,dst\n1.40888E+18,2\n', /may have rounded/],
  [`${'1,2\n'.repeat(10)}unknown,2\n`, /"unknown" is a vertex too/],
  ['src;dst;weight\na;b;1.500\n', /pass decimal: ','/],
  ['src,dst,ts\na,b,45322\n', /45322 are read as seconds in 1970.*timeUnit: 'excel'/],
  ['1,2\n１２,３\n', /"１２" has full-width digits, so it is another id than "12"$/],
  ['{"src":1,"dst":2}\n{"src":"１","dst":2}\n', /"１" has full-width digits/],
])('%j is read, with a word of doubt', async (content, warning) => {
  expect((await readText(content)).said).toMatch(warning)
})

test.each(['%', '\n%%', ' %%', '% from a collection\n%%', '%% ', 'A title\n%%', '\x1b[32m%%'])(
  'a Matrix Market banner after %j still keeps the size line out of the graph',
  async (start) => {
    const { pairs } = await readText(`${start}MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n`)
    expect(pairs).toEqual(['1>2'])
  },
)

test('an id in full-width digits is kept apart, and is spoken of however late it comes', async () => {
  const { pairs, said } = await readText(`${'1 2\n'.repeat(2000)}1 ２\n`)
  expect(pairs.at(-1)).toBe('1>２')
  expect(said).toMatch(/"２" has full-width digits/)
})

test('numbers without a header that look like dates are spoken of', async () => {
  expect((await readText('1,2,20240131\n', { timeField: 3 })).said).toMatch(/pass timeUnit: 'yyyymmdd'/)
  expect((await readText('1,2,20240131\n', { timeField: 3, timeUnit: 's' })).said).not.toMatch(/1970/)
})

test('bad rows are named by their true line, and leave nothing behind', async () => {
  const lines = [
    ['# export'],
    ['src,dst,weight,time'],
    ['"two\nlines",b,1,5'],
    [',b,1,5', 'line 5: its src is empty'],
    [''],
    ['a,NaN,1,5', 'line 7: its dst is null'],
    ['#N/A,b,1,5', 'line 8: its src is null'],
    ['Ann Lee', 'line 9: it has no dst'],
    ['a,b,NaN,5', 'line 10: its weight "NaN" is not a finite number'],
    ['a,b,1e999,5', 'line 11: its weight "1e999" is not a finite number'],
    ['a,b,-1,5', 'line 12: its weight -1 is negative'],
    ['a,b,,5', 'line 13: its weight is empty'],
    ['a,b,1,2023-02-29', 'line 14: its time "2023-02-29" is neither'],
    ['a,b,1,2999-01-01', 'line 15: its time 2999-01-01T00:00:00.000Z is more than 1h ahead'],
    ['a,b,1,', 'line 16: its time is empty'],
    ['Lee,Ann,b,1,5', 'line 17: it has more cells than the 4'],
    ['"open,b,1,5', 'line 18: a quote is not closed'],
    ['c,d,2,6'],
    ['"a"x,b,1,5', 'line 20: text follows a closing quote'],
  ]
  const { deltas, rejected } = await readText(lines.map(([line]) => line).join('\n'), { weighted: true, window: '1d' })
  expect(rejected).toEqual(lines.filter(([, cause]) => cause).map(([, cause]) => expect.stringContaining(cause)))
  expect(deltas).toEqual([
    { src: 'two\nlines', dst: 'b', weight: 1, time: 5000 },
    { src: 'c', dst: 'd', weight: 2, time: 6000 },
  ])
})

describe('published formats', () => {
  test('SNAP names its columns in a comment', async () => {
    const { deltas } = await readText('# Nodes: 2\n# FromNodeId\tToNodeId\tSign\n1\t2\t-1\n')
    expect(deltas).toEqual([{ src: '1', dst: '2', props: { Sign: '-1' } }])
  })

  test('KONECT declares weights, times, removals and two kinds of vertex', async () => {
    expect((await readText('% bip positive\n% 2 1 2\n1\t1 3 10\n1 2\n')).deltas).toEqual([
      { src: 'left:1', dst: 'right:1', weight: 3, time: 10_000 },
      { src: 'left:1', dst: 'right:2' },
    ])
    const { deltas } = await readText('% asym dynamic\n1 2 +1 10\n1 2 -1 11\n')
    expect(deltas.map(({ op }) => op)).toEqual([undefined, 'remove'])
  })

  test("Matrix Market's size line is no edge", async () => {
    const square = await readText('%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 1\n2 1 .5\n')
    expect(square).toMatchObject({ deltas: [{ src: '2', dst: '1', weight: 0.5 }], records: 1 })
    expect(square.said).toContain('undirected: true')
    expect((await readText('%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n')).pairs).toEqual([
      'row:1>column:1',
    ])
  })

  test('Gephi', async () => {
    expect((await readText('Source,Target,Type,Id,Label,timeset,Weight\na,b,Directed,0,,,2.0\n')).deltas).toEqual([
      { src: 'a', dst: 'b', id: '0', weight: 2, props: { Type: 'Directed' } },
    ])
    expect((await readText('Id,Label\na,Ada\n')).deltas).toEqual([
      { op: 'upsertVertex', id: 'a', props: { Label: 'Ada' } },
    ])
  })

  test('Neo4j', async () => {
    expect((await readText(':START_ID,since:int,x:IGNORE,:END_ID,:TYPE\na,1999,x,b,KNOWS\n')).deltas).toEqual([
      { src: 'a', dst: 'b', props: { since: 1999, type: 'KNOWS' } },
    ])
    expect((await readText('name,personId:ID,:LABEL\nAda,a,Person\n')).deltas).toEqual([
      { op: 'upsertVertex', id: 'a', props: { name: 'Ada', label: 'Person' } },
    ])
  })

  test('LDBC', async () => {
    const { deltas } = await readText('creationDate|Person1Id|Person2Id\n2010-07-10T16:04:52.244+0000|1|2\n')
    expect(deltas).toEqual([{ src: '1', dst: '2', time: 1_278_777_892_244 }])
  })

  test('an adjacency list', async () => {
    expect((await readText('1 2 3\n4\n', { format: 'adjacency' })).deltas).toEqual([
      { src: '1', dst: '2' },
      { src: '1', dst: '3' },
      { op: 'upsertVertex', id: '4' },
    ])
  })

  test('a file of vertices', async () => {
    const vertex = (props) => [{ op: 'upsertVertex', id: '1', props }]
    expect((await readText('name,id\nAda,1\n', { vertices: true })).deltas).toEqual(vertex({ name: 'Ada' }))
    expect((await readText('1,Ada L\n', { vertices: true })).deltas).toEqual(vertex({ column2: 'Ada L' }))
    expect((await readText('{"id":1,"age":36}\n', { vertices: true })).deltas).toEqual(vertex({ age: 36 }))
    expect((await readText('1\n', { vertices: true })).deltas).toEqual(vertex(undefined))
  })
})

test('prefixes keep the ends apart, and ignored ids drop their edges', async () => {
  expect((await readText('7 7\n8 x\n', { srcPrefix: 'c', dstPrefix: 'p' })).pairs).toEqual(['c7>p7', 'c8>px'])
  expect((await readText('1 2\n3 0\nunknown 4\n5 6\n', { ignoreIds: [0, 'unknown'] })).pairs).toEqual(['1>2', '5>6'])
  expect((await readText('1 2\n3 4\n5 6\n', { dstPrefix: 'p', ignoreIds: ['p2', 4] })).pairs).toEqual(['5>p6'])
})
