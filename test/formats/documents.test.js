import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, onTestFinished, test } from 'vitest'
import { TidegraphError } from '#dist/core/errors.js'
import { documentFormatOf } from '#dist/formats/documents/graph-document.js'
import { GraphRecords } from '#dist/formats/documents/graph-records.js'
import { settingsOf } from '#dist/formats/options.js'
import { FileSource } from '#dist/streaming/sources/file-source.js'
import { tidegraph } from '../support/command.js'
import { EVERYTHING, fileWith, listeningContext, readBlocks, readPath, readText } from '../support/edges.js'
import { temporaryFolder } from '../support/files.js'
import { zipped } from '../support/packing.js'

const fixture = (name) => fileURLToPath(new URL(`../fixtures/documents/${name}`, import.meta.url))
const expected = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'))
const GRAPHS = ['people.graphml', 'people.gexf', 'people.gml', 'people.net']

const edgesOf = (deltas) => deltas.filter(({ op }) => !op)
const verticesOf = (deltas) => [...new Set(deltas.flatMap(({ op, id, src, dst }) => (op ? [id] : [src, dst])))].sort()
const shown = (deltas) =>
  deltas.map(({ op, id, src, dst, weight }) => (op ? id : `${src}>${dst}${weight ? `:${weight}` : ''}`)).join(' ')

test.each(Object.keys(expected))("%s gives networkx's vertices and edges", async (name) => {
  const { vertices, edges, directed } = expected[name]
  const { deltas, rejected, said } = await readPath(fixture(name))
  const normal = (all) => all.map(([a, b, weight]) => [...(directed ? [a, b] : [a, b].sort()), weight]).sort()
  expect([verticesOf(deltas), rejected]).toEqual([vertices, []])
  expect(normal(edgesOf(deltas).map(({ src, dst, weight }) => [src, dst, weight]))).toEqual(normal(edges))
  expect(edgesOf(deltas).filter(({ id }) => id !== undefined)).toEqual([])
  expect(said.includes('the graph is undirected')).toBe(!directed)
})

test.each(GRAPHS)('%s keeps attributes, which options may name or drop', async (name) => {
  const { deltas, said } = await readPath(fixture(name))
  expect(said).toMatch(/as (GraphML|GEXF|GML|Pajek): "src" = src, "dst" = dst, "weight" = weight/)
  expect(edgesOf(deltas)[1]).toMatchObject({ weight: 2, props: { kind: 'cash' } })
  if (name !== 'people.net') expect(deltas[0]).toMatchObject({ id: 'Ann Lee', props: { age: 31 } })
  expect(edgesOf((await readPath(fixture(name), { idField: 'kind' })).deltas)[1].id).toBe('cash')
  expect((await readPath(fixture(name), { properties: false })).deltas.filter(({ props }) => props)).toEqual([])
  expect(edgesOf((await readPath(fixture(name), { vertices: true })).deltas)).toEqual([])
  expect((await readText(gzipSync(readFileSync(fixture(name))))).deltas).toEqual(deltas)
})

test.each([...GRAPHS, 'pandas.xlsx', 'pandas.csv.zip', 'pandas.csv.xz'])('%s resumes at every record', async (name) => {
  const blocks = []
  for (let position, hasEnded = false; !hasEnded; ) {
    const source = new FileSource(fixture(name), { edges: {} })
    await source.open(listeningContext(), position)
    const taken = await source.take({ records: 1, exact: true })
    blocks.push(...taken.blocks)
    position = JSON.parse(JSON.stringify(taken.position))
    hasEnded = source.hasEnded()
    await source.close()
  }
  expect((await readBlocks(blocks)).deltas).toEqual((await readPath(fixture(name))).deltas)
})

const stored = JSON.parse(readFileSync(fixture('../source-positions-v2.json'), 'utf8'))

test.each(Object.keys(stored.documents))('a stored position in %s still opens', async (name) => {
  const source = new FileSource(fixture(name), { edges: {} })
  onTestFinished(() => source.close())
  await source.open(listeningContext(), stored.documents[name])
  expect((await readBlocks((await source.take(EVERYTHING)).blocks)).pairs).toEqual(['李>李'])
})

test('a GEXF dump reads back as the same graph', async () => {
  const records = [
    { op: 'upsertVertex', id: 'alone', props: { name: 'A <&> "B"', age: 3, label: 'own' } },
    { src: 'a\u0001', dst: 'a\\u0001', id: 'e1', weight: 2.5, time: '2024-01-31T10:00:00Z', props: { ok: true } },
    { src: 'x\ty', dst: 'a\u0001' },
  ]
  const input = fileWith(records.map((record) => JSON.stringify(record)).join('\n'))
  const dump = join(temporaryFolder(), 'graph.gexf.gz')
  expect((await tidegraph(['run', input, '--dump', dump])).code).toBe(0)
  const [before, after] = [(await readPath(input)).deltas, (await readPath(dump)).deltas]
  expect(edgesOf(after)).toEqual(edgesOf(before))
  expect(after.filter(({ op, props }) => op && props)).toEqual([before[0]])
})

test('so do its kinds, under the same flag', async () => {
  const input = fileWith('{"op":"upsertVertex","id":"a","kind":["User","Admin"]}\n{"src":"a","dst":"b","kind":"PAID"}')
  const dump = join(temporaryFolder(), 'graph.gexf')
  await tidegraph(['run', input, '--kind-field', 'kind', '--dump', dump])
  const { deltas } = await readPath(dump, { kindField: 'kind' })
  expect([deltas[0].kind.toSorted(), deltas[2].kind]).toEqual([['Admin', 'User'], 'PAID'])
})

test.each([
  [
    'GraphML with defaults, a nested graph and an undirected edge',
    `<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"><default>7</default></key>
    <graph edgedefault="directed"><node id="a"><graph><node id="b"/></graph></node>
    <edge source="a" target="b" directed="false"/><edge source="b" target="c"><data key="w">2</data></edge></graph></graphml>`,
    'b a a>b:7 b>a:7 b>c:2',
  ],
  [
    'GEXF with a mutual edge',
    '<gexf><graph defaultedgetype="directed"><edges><edge source="a" target="b" type="mutual"/></edges></graph></gexf>',
    'a>b b>a',
  ],
  [
    'XML in the encoding that it declares',
    Buffer.from('<?xml version="1.0" encoding="koi8-r"?><graphml><graph><node id="\xc1"/></graph></graphml>', 'latin1'),
    'а',
  ],
  ['GML with no labels', 'Creator "x y"\ngraph\n[\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]', '1 1>2'],
  [
    'GML whose labels repeat',
    'graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] edge [ source 1 target 2 ] ]',
    '1 2 1>2',
  ],
  [
    'GML with a vertex after its edge',
    'graph [ node [ id 1 label "a" ] edge [ source 1 target 2 ] node [ id 2 label "a" ] ]',
    'a a#2 a>a#2',
  ],
  ['Pajek with unlisted vertices and lists', '*Vertices 4\r*Arcslist\r1 2 3\r', '1 2 3 4 1>2 1>3'],
  ['Pajek with arcs and edges', '*Vertices 2\n1 "a b"\n2 c\n*Arcs\n1 2 5\n*Edges\n1 2', 'a b c a b>c:5 a b>c c>a b'],
  ['a Pajek matrix of two modes', '% note\n*Vertices 3 1\n*Matrix\n0 2\n', '1 2 3 1>3:2'],
  ['a Pajek project', '*Network n\n*Vertices 2\n*Arcs\n1 2\n*Partition p\n*Vertices 2\n1\n2\n', '1 2 1>2'],
])('%s', async (_, content, result) => {
  expect(shown((await readText(content)).deltas)).toBe(result)
})

test('a bad record is placed at its line in the document', async () => {
  const { rejected } = await readText('<graphml>\n<graph>\n<node id="a"/>\n\n<edge source="a"/></graph></graphml>')
  expect(rejected).toEqual([expect.stringMatching(/line 5: its dst is null/)])
})

const entities = Array.from({ length: 12 }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(10)}">`).join('')

test.each([
  [`<!DOCTYPE graphml [<!ENTITY e0 "x">${entities}]><graphml><node id="&e12;"/></graphml>`, /are not expanded/],
  [`<!DOCTYPE gexf [<!ENTITY e SYSTEM "${fixture('ring.net')}">]><gexf>&e;</gexf>`, /are not expanded/],
  ['<graphml>\n<graph><node id="a"/>', /line 2: it is not well-formed XML: unclosed tag/],
  [`<graphml>${'<a>'.repeat(300)}`, /nest more than 200 deep/],
  [`<graphml><!--${'x'.repeat(2000)}`, /longer than 1000 bytes; maxRecordBytes raises/],
  ['<graphml><graph><hyperedge/></graph></graphml>', /a hyperedge/],
  ['graph [\nnode [ id 1 ]', /line 2: the file ends before its graph does/],
  ['graph [ node [ id 1 label "a" ]\nedge [ source 1 target 2 ] ]', /line 2: there is no vertex "2"/],
  [`graph [ node [ label "${'x'.repeat(2000)}`, /longer than 1000 bytes/],
  ['*Vertices 2\n*Arcs\n1 3', /line 3: "3" is not the number of one of its 2 vertices/],
  ['*Vertices 99999999999', /more than 16000000 vertices/],
])('a document that cannot be read says why (%#)', async (content, message) => {
  await expect(readText(content, { maxRecordBytes: 1000 })).rejects.toThrow(message)
})

test.each(GRAPHS)('however %s is changed and cut, it gives the same records or the same error', async (name) => {
  const original = readFileSync(fixture(name), 'utf8')
  const parse = await documentFormatOf(Buffer.from(original)).load()
  async function outcome(texts) {
    const graph = new GraphRecords(name, settingsOf({}), () => {})
    try {
      for await (const _ of parse(texts, graph));
      return graph.take()
    } catch (error) {
      if (!(error instanceof TidegraphError)) throw error
      return error.code
    }
  }
  const insert = fc.constantFrom(
    '',
    ' ',
    '\n',
    '\r\n',
    '\r',
    '"',
    '[',
    ']',
    '#',
    '*',
    '0',
    '<',
    '&',
    '*Matrix\n',
    'id ',
  )
  const edits = fc.array(fc.tuple(fc.nat(original.length), fc.nat(5), insert), { maxLength: 3 })
  const property = fc.asyncProperty(edits, fc.integer({ min: 1, max: 40 }), async (changes, size) => {
    const text = changes.reduce((all, [at, cut, put]) => all.slice(0, at) + put + all.slice(at + cut), original)
    expect(await outcome(text.match(new RegExp(`.{1,${size}}`, 'gs')))).toEqual(await outcome([text]))
  })
  await fc.assert(property, { seed: Number(process.env.TIDEGRAPH_TEST_SEED ?? 8), numRuns: 150 })
})

describe('workbooks', () => {
  const PAYMENTS = [
    { src: 'Lee, Ann', dst: '7', weight: 1.234, time: Date.UTC(2024, 2, 1, 10, 30), props: { note: 'say "hi"' } },
    { src: '#1', dst: '123456789012345', weight: 1e-7, time: Date.UTC(2024, 2, 2) },
  ]

  test('the sheet of edges is found, and read below its title', async () => {
    const { deltas, rejected, said } = await readPath(fixture('payments.xlsx'))
    expect([deltas, rejected]).toEqual([PAYMENTS, [expect.stringMatching(/line 6: its src is null/)]])
    expect(said).toMatch(/as the sheet "March" with a header.*\n.*only the sheet "March" is read, not Notes/)
  })

  test('of two such sheets the user chooses, and dates may count from 1904', async () => {
    const path = fixture('payments-1904.xlsx')
    await expect(readPath(path)).rejects.toThrow('any of the sheets March, April could be')
    await expect(readPath(path, { sheet: 'May' })).rejects.toThrow('but the sheets are Notes, March, April')
    expect((await readPath(path, { sheet: 'march' })).deltas).toEqual(PAYMENTS)
    expect((await tidegraph(['inspect', path, '--sheet', '3'])).stdout).toContain('"src":"a","dst":"b"')
  })

  const withRows = (rows) =>
    zipped({
      'xl/workbook.xml': '<workbook><sheets><sheet name="S" r:id="1"/></sheets></workbook>',
      'xl/_rels/workbook.xml.rels': '<Relationships><Relationship Id="1" Target="s.xml"/></Relationships>',
      'xl/s.xml': `<worksheet><sheetData>${rows}</sheetData></worksheet>`,
    })

  test('text may be inline and in runs, and the last row costs no grid', async () => {
    const runs = '<c t="inlineStr"><is><r><t>a</t></r><r><t>b</t></r><rPh><t>x</t></rPh></is></c>'
    const content = withRows(
      `<row>${runs}<c><f>1+1</f><v>2</v></c></row><row r="1048576"><c><v>3</v></c><c><v>4</v></c></row>`,
    )
    expect((await readText(content)).pairs).toEqual(['ab>2', '3>4'])
  })

  test('a note beside the table spoils no row', async () => {
    const row = (...cells) => `<row>${cells.map((cell) => `<c t="str"><v>${cell}</v></c>`).join('')}</row>`
    const rows = [row('src', 'dst'), row('a', 'b', '', 'check this'), row('', '', '', 'and this'), row('c', 'd')]
    expect(await readText(withRows(rows.join('')))).toMatchObject({ pairs: ['a>b', 'c>d'], rejected: [] })
  })

  test('however its parts are changed, it gives records or a message', async () => {
    const parts = {
      'xl/workbook.xml': '<workbook><workbookPr date1904="1"/><sheet name="S" r:id="1"/></workbook>',
      'xl/_rels/workbook.xml.rels':
        '<r><a Id="1" Target="s.xml"/><a Type="x/styles" Target="y.xml"/><a Type="x/sharedStrings" Target="t.xml"/></r>',
      'xl/y.xml': '<y><numFmt numFmtId="164" formatCode="d"/><cellXfs><xf/><xf numFmtId="164"/></cellXfs></y>',
      'xl/t.xml': '<sst><si><t>a_x000D_,"</t></si><si/></sst>',
    }
    const attribute = (name, ...values) => fc.constantFrom('', '', '', ...values.map((value) => ` ${name}="${value}"`))
    const element = (name, attributes, content) =>
      fc.tuple(content, ...attributes).map(([inner, ...given]) => `<${name}${given.join('')}>${inner}</${name}>`)
    const some = (part) => fc.array(part, { maxLength: 4 }).map((all) => all.join(''))
    const value = fc.constantFrom('0', '1', '0.5', '-1', '45000', '9e15', '1e99', 'NaN', '', '#N/A')
    const { sheet } = fc.letrec((tie) => ({
      // Any element may turn up where it does not belong.
      any: fc.oneof(
        { maxDepth: 2 },
        element('v', [], value),
        tie('cell'),
        tie('row'),
        fc.constant('<is><t>b</t></is>'),
      ),
      cell: element(
        'c',
        [attribute('r', 'B1', 'XFD1', '1'), attribute('t', 's', 'b', 'str'), attribute('s', 1, 9)],
        fc.oneof({ weight: 4, arbitrary: element('v', [], value) }, tie('any')),
      ),
      row: element(
        'row',
        [attribute('r', 7, 7.5, 'x')],
        some(fc.oneof({ weight: 4, arbitrary: tie('cell') }, tie('any'))),
      ),
      sheet: element('worksheet', [], some(fc.oneof({ weight: 4, arbitrary: tie('row') }, tie('any')))),
    }))
    let read = 0
    const property = fc.asyncProperty(sheet, fc.nat(11), fc.nat(), async (text, part, at) => {
      const files = { ...parts, 'xl/s.xml': text }
      const name = Object.keys(parts)[part]
      if (name) files[name] = files[name].replace(new RegExp(`(?<=^.{${at % files[name].length}}).`), '')
      try {
        read += (await readText(zipped(files))).deltas.length
      } catch (error) {
        if (!(error instanceof TidegraphError)) throw error
      }
    })
    await fc.assert(property, {
      seed: Number(process.env.TIDEGRAPH_TEST_SEED ?? 8),
      numRuns: Number(process.env.TIDEGRAPH_TEST_RUNS ?? 100),
    })
    expect(read).toBeGreaterThan(0)
  })

  test.each([
    ['<row><row><c><v>1</v></c></row></row>', /a row after row 1 is out of place/],
    ['<row r="1.5"/>', /a row after row 0 is out of place/],
    ['<row r="9999999999"/>', /a row after row 0 is out of place/],
    ['<row><c r="ZZZZZZ1"/></row>', /a cell of row 1 is out of place/],
    ['<row><c t="s"><v>5</v></c></row>', /a text that it lacks/],
  ])('%s is refused', async (rows, message) => {
    await expect(readText(withRows(rows))).rejects.toThrow(message)
  })
})

test.each(['', '# only a comment\n', 'src,dst\n', '<graphml></graphml>'])('%j is said to be empty', async (content) => {
  expect((await readText(content)).said).toContain('it holds no records')
})
