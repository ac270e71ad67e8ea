import { describe, expect, test } from 'vitest'
import { readText, readValues } from '../support/edges.js'

const edge = (src, dst, more) => ({ src, dst, ...more })
const rowsOf = (count, make) => Array.from({ length: count }, (_, at) => `${make(at)}\n`).join('')

test.each([
  ["pandas's index", ',user_id,item_id\n0,17,23\n1,23,31\n', [edge('17', '23'), edge('23', '31')]],
  ["R's row names", '"","a","b"\n"1","x","y"\n', [edge('x', 'y')]],
  ['an index over numbered columns', ',0,1\n0,5,6\n1,6,7\n2,7,5\n', [edge('5', '6'), edge('6', '7'), edge('7', '5')]],
  [
    'DIMACS arcs',
    'c tiny\np sp 4 2\na 1 2 7\nc\nn 1 s\na 3 4 9\n',
    [edge('1', '2', { weight: 7 }), edge('3', '4', { weight: 9 })],
  ],
  ['DIMACS edges', 'p edge 3 2\ne 1 2\ne 2 3\n', [edge('1', '2'), edge('2', '3')]],
  ['vertices named as the lines of DIMACS are', 'c a\np e\na c\n', [edge('c', 'a'), edge('p', 'e'), edge('a', 'c')]],
  ['a matrix', ';A;B\nA;0;1\nB;1;0\n', [edge('A', 'B', { weight: 1 }), edge('B', 'A', { weight: 1 })]],
  [
    'a matrix of numbered vertices, one of them with no edge',
    '\t0\t1\t2\n0\t0.0\t2.5\t\n1\t0.0\t0.0\t0.0\n2\t0\t0\t3\n',
    [edge('0', '1', { weight: 2.5 }), { op: 'upsertVertex', id: '1' }, edge('2', '2', { weight: 3 })],
  ],
  ["networkx's tuples", '(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n', [edge('(0, 0)', '(0, 1)'), edge('(0, 1)', '(1, 1)')]],
  ["networkx's tuples alone", "('a', 0) ('b', 1)\n", [edge("('a', 0)", "('b', 1)")]],
  [
    "networkx's dictionaries",
    `a b {'weight': 3}\n1 2 {'weight': np.float64(0.5), 'id': "it's", 'say': 'a "None"', 'at': (1,), 'ok': True}\n` +
      "b c {'weight': 2, 'on': datetime.date(2024, 1, 1)}\n",
    [
      edge('a', 'b', { weight: 3 }),
      edge('1', '2', { weight: 0.5, props: { id: "it's", say: 'a "None"', at: [1], ok: true } }),
      edge('b', 'c', { weight: 2, props: { data: "{'weight': 2, 'on': datetime.date(2024, 1, 1)}" } }),
    ],
  ],
  ['CSV whose last cell ends in braces', 'a,b,logged in {}\n', [edge('a', 'b')]],
  ['JSON that was encoded twice', `${JSON.stringify('{"src":"a","dst":"b"}')}\n`, [edge('a', 'b')]],
])('%s', async (_, content, deltas) => {
  const read = await readText(content)
  expect([read.deltas, read.rejected]).toEqual([deltas, []])
})

test("a field may name a key of networkx's dictionaries", async () => {
  const { deltas } = await readText("a b {'capacity': 4}\n", { weightField: 'capacity' })
  expect(deltas).toMatchObject([{ weight: 4 }])
})

test('with idField false, a column called id is a property', async () => {
  const { deltas } = await readText('id,from,to\n1,a,b\n', { idField: false })
  expect(deltas).toEqual([edge('a', 'b', { props: { id: '1' } })])
})

test('a column that is named gives the kinds of edges and of vertices', async () => {
  const edges = await readText('from,to,type\na,b,PAID\nb,c,"a ""b"""\nc,d,\n', { kindField: 'type' })
  expect(edges.deltas).toEqual([edge('a', 'b', { kind: 'PAID' }), edge('b', 'c', { kind: 'a "b"' }), edge('c', 'd')])
  const vertices = await readText('id,type\na,User\n', { kindField: 'type', vertices: true })
  expect(vertices.deltas).toEqual([{ op: 'upsertVertex', id: 'a', kind: ['User'] }])
})

test('a line of DIMACS that is no arc is a bad record', async () => {
  expect((await readText('p sp 2 1\na 1 2 7\nv 1 5 6\n')).rejected).toEqual([expect.stringMatching(/line 3: .*DIMACS/)])
})

test.each([3, 1101])('2.0 in row %i is the vertex 2', async (row) => {
  const { pairs } = await readText(`src,dst\n${rowsOf(row - 1, () => '1,2')}2.0,3\n`)
  expect(pairs.at(-1)).toBe('2>3')
})

test('among ids such as 1.5, the id 2.0 stays as it is', async () => {
  expect((await readText('src,dst\n1.5,2\n2.0,2\n')).pairs).toEqual(['1.5>2', '2.0>2'])
})

describe('warnings', () => {
  const SEVERAL =
    /ends are "source" and "target", but could be "from_bank" and "to_bank", or "parent" and "child": choose/
  const NAMES = ['source', 'target', 'from_bank', 'to_bank', 'parent', 'child']
  const TABLE = `${NAMES}\na,b,c,d,e,f\n`
  const UNWEIGHTED = { weightField: 'amount', weighted: false }

  test.each([
    ['["a","b","c"]\n', {}, /further values are unused/],
    [TABLE, {}, SEVERAL],
    ['1,2\n2.0,3\n', {}, /"2.0" is read as 2/],
    [JSON.stringify(Object.fromEntries(NAMES.map((name) => [name, name]))), {}, SEVERAL],
    [rowsOf(6, (at) => `${at},${at + 17},23`), {}, /as row numbers do/],
    [rowsOf(6, (at) => `2024-01-0${at + 1},a${at},b${at}`), {}, /the sources look like times.*srcField and dstField/],
    [`start,end,a,b\n${rowsOf(6, (at) => `${17e8 + at},${17e8 + 90 * at},a${at},b${at}`)}`, {}, /look like times/],
    [rowsOf(6, (at) => `E ${at + 5} ${at + 20}`), {}, /the sources of the first rows are all "E"/],
    [rowsOf(6, (at) => `u${at},follows,v${at}`), {}, /the targets of the first rows are all "follows"/],
    [`source,target,user,friend\n${rowsOf(6, (at) => `web,bank,a${at},b${at}`)}`, {}, /are all "web"/],
    [rowsOf(6, (at) => `${7 * at},${7 * at},x${at}`), {}, /all self-loops/],
    [rowsOf(6, (at) => `0.${at}5 ${at} ${at + 3}`), {}, /the sources are fractions/],
    ['from,to,weight\na,1,2.5\nb,2,3\nTotal,3,5.5\n', {}, /"Total", looks like totals/],
    ['0 1 0\n1 0 1\n0 1 0\n', {}, /if it is an adjacency matrix/],
    ['src,dst,amount\na,b,1\n', UNWEIGHTED, /ranks ignore them: pass weighted: true/],
    ['{"src":1,"dst":2,"amount":3}', UNWEIGHTED, /ranks ignore them/],
  ])('%j gets one', async (content, options, warning) => {
    expect((await readText(content, options)).said).toMatch(warning)
  })

  test.each([
    ['["a","b",3]\n', { weightField: 3 }],
    ['["-","a","b"]\n', {}],
    [TABLE, { srcField: 'source', dstField: 'target' }],
    [rowsOf(6, (at) => `${at},${at + 1},23`), {}],
    [rowsOf(6, (at) => `0 ${at + 1} ${at}`), {}],
    [`from,to,note\n${rowsOf(6, (at) => `hub,b${at},n${at}`)}`, {}],
    [rowsOf(6, (at) => `2024-01-0${at + 1},2024-01-0${at + 2}`), {}],
    [rowsOf(6, (at) => `2024-01-0${at + 1},a${at},b${at}`), { srcField: 1, dstField: 2 }],
    ['src,dst,amount\na,b,1\n', { weightField: 'amount', weighted: true }],
  ])('%j gets none', async (content, options) => {
    expect((await readText(content, options)).said.replace(/^Reading .*/, '')).toBe('')
  })
})

test.each([
  '2024-03-01 10:00:00 +0000 UTC',
  '2024-03-01 11:00:00.000 +0100 CET m=+0.001',
  '20240301100000',
  20_240_301_100_000,
  { $date: '2024-03-01T10:00:00Z' },
  { $date: 1_709_287_200_000 },
  { $date: { $numberLong: '1709287200000' } },
  { seconds: '1709287200' },
  { _seconds: 1_709_287_200, _nanoseconds: 0 },
])('%j is a time', async (time) => {
  expect((await readValues([{ src: 1, dst: 2, time }])).deltas[0].time).toBe(Date.UTC(2024, 2, 1, 10))
})

test('nanos count, and another object is no time', async () => {
  const times = [{ seconds: 5, nanos: 2_500_000 }, { seconds: null }, { nanos: 5 }, { $date: 'soon' }, []]
  const { deltas, rejected } = await readValues(times.map((time) => ({ src: 1, dst: 2, time })))
  expect([deltas[0].time, rejected.length]).toEqual([5002.5, 4])
})
