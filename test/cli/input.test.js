import { appendFileSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { parse } from 'csv-parse/sync'
import { describe, expect, test } from 'vitest'
import { jsonLines, tidegraph } from '../support/command.js'
import { fileWith } from '../support/edges.js'
import { temporaryFolder } from '../support/files.js'

const lines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('')

async function dumped(name, args) {
  const path = join(temporaryFolder(), name)
  expect(await tidegraph(['run', ...args, '--dump', path])).toMatchObject({ code: 0 })
  return readFileSync(path)
}

describe('inspect', () => {
  test('shows the detection, the first deltas and the bad records, and writes nothing', async () => {
    const path = fileWith('To;From;Weight;Note\nb;a;1,5;\x1b[2J\x1b\n;c;1;x\nd;c;2;y\n')
    const { code, stdout } = await tidegraph(['inspect', dirname(path), '--limit', '1'], { cwd: dirname(path) })
    expect(code).toBe(0)
    expect(stdout.replaceAll(path, 'FILE').split('\n')).toEqual([
      'Reading FILE as semicolon-separated text with a header: "To" = dst, "From" = src, "Weight" = weight, "Note" = property; weights have a decimal comma',
      '',
      'The first deltas:',
      '{"op":"add","src":"a","dst":"b","weight":1.5,"props":{"Note":"\\u001b[2J\\u001b"}}',
      '',
      'Bad records:',
      'FILE line 3: its dst is empty',
      '',
      'Checked 3 records: 1 bad',
      '',
    ])
    expect(readdirSync(dirname(path))).toEqual(['edges.txt'])
  })

  test('fails with the flag that an ambiguous input needs, and passes with it', async () => {
    const input = 'src,dst,date\na,b,01/02/2024\n'
    expect(await tidegraph(['inspect', '-'], { input })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--date-order'),
    })
    expect((await tidegraph(['inspect', '-', '--date-order', 'dmy'], { input })).stdout).toContain(
      '2024-02-01T00:00:00.000Z',
    )
  })
})

describe('--dump', () => {
  test('a CSV holds no cell that a spreadsheet would run', async () => {
    const ids = ['=1+1', '@SUM(A1)', '+x', '-2+3', '\t=x', 'a,"b"\nc', 'x;=1', '-5']
    const path = fileWith(lines(...ids.map((id) => ({ src: id, dst: id }))))
    const rows = parse(gunzipSync(await dumped('ranks.CSV.gz', [path])), { columns: true })
    const safe = ["'=1+1", "'@SUM(A1)", "'+x", "'-2+3", "'\t=x", 'a,"b"\nc', 'x;=1', '-5']
    expect(rows.map(({ id, label }) => [id, label])).toEqual(safe.map((id) => [id, id]))
    expect(Number(rows[0].rank)).toBeCloseTo(1, 2)
  })

  test('a GEXF has the edges, the results and the properties of a second file, all escaped', async () => {
    const edges = fileWith(
      lines({ src: 'a<&"', dst: '\x01', weight: 2, kind: 'card' }, { src: '\x01', dst: '\\u0001' }),
    )
    const vertices = fileWith('id,name\n"a<&""",Ada\nalone,Bo\n')
    const gexf = String(await dumped('graph.gexf', [edges, '--vertices', vertices, '--undirected']))
    const ids = [...gexf.matchAll(/<node id="(.*?)"/g)].map(([, id]) => id)
    expect(ids.sort()).toEqual(['\\u0001', '\\u005cu0001', 'a&#60;&#38;&#34;', 'alone'])
    expect(gexf).toContain('defaultedgetype="undirected"')
    expect(gexf).toContain('<attribute id="p0" title="name" type="string"/>')
    expect(gexf).toMatch(/<node id="alone".*for="rank" value="[\d.]+"\/><attvalue for="p0" value="Bo"\/>/)
    const [, ...ends] = /source="(.*?)" target="(.*?)" weight="2">.*value="card"/.exec(gexf)
    expect(ends.sort()).toEqual(['\\u0001', 'a&#60;&#38;&#34;'])
  })

  test('a path that cannot be written fails before the run', async () => {
    const { code, stdout, stderr } = await tidegraph(['run', fileWith('1 2\n'), '--json', '--dump', temporaryFolder()])
    expect({ code, stdout }).toEqual({ code: 1, stdout: '' })
    expect(stderr).toContain('it is a folder')
  })
})

test('a bad record goes whole to the dead letters once, and does not stop a restart', async () => {
  const path = fileWith('src,dst,weight\na,b,1\n"c\nd",e,heavy\nb,c,2\nunknown,a,1\n')
  const [letters, checkpoint] = ['dead.jsonl', 'checkpoint'].map((name) => join(dirname(path), name))
  const ignored = fileWith('\ufeffunknown\r\n')
  const run = () =>
    tidegraph([
      'run',
      path,
      '--json',
      '--dead-letter',
      letters,
      '--checkpoint',
      checkpoint,
      '--ignore-ids',
      `@${ignored}`,
    ])
  expect(jsonLines((await run()).stdout).at(-1)).toMatchObject({ records: 4, rejected: 1, edges: 2 })
  expect((await run()).code).toBe(0)
  expect(jsonLines(readFileSync(letters, 'utf8')).filter(({ cause }) => cause)).toMatchObject([
    { place: `${path} line 3`, cause: 'its weight "heavy" is not a finite number', record: '"c\nd",e,heavy' },
  ])
})

describe('limits, in a small heap and a short time', { timeout: 60_000 }, () => {
  const run = (args) => tidegraph(['run', '--json', ...args], { nodeArgs: ['--max-old-space-size=64'] })
  const GOOD = '{"src":"a","dst":"b"}\n'
  /** Members of a gzip file follow one another, so this is 256 MB of one letter in a small file. */
  const bomb = (before, after) =>
    Buffer.concat([gzipSync(before), ...Array(64).fill(gzipSync('x'.repeat(2 ** 22))), gzipSync(after)])

  test.each([
    ['--max-record-bytes', () => bomb(GOOD, `\n${GOOD}`)],
    ['--max-id-bytes', () => gzipSync(`${GOOD}{"src":"${'x'.repeat(70_000)}","dst":"b"}\n${GOOD}`)],
    ['--max-json-depth', () => gzipSync(`${GOOD}{"src":1,"dst":2,"props":${'{"a":'.repeat(500_000)}\n${GOOD}`)],
  ])('a record past %s is refused once, and the rest is read', async (flag, content) => {
    const path = fileWith(content())
    const args = [path, '--checkpoint', join(dirname(path), 'checkpoint')]
    const { code, stdout, stderr } = await run(args)
    expect(code).toBe(0)
    expect(stderr).toMatch(new RegExp(`line 2: .*${flag} raises the limit`))
    expect(jsonLines(stdout).at(-1).edges).toBe(2)

    appendFileSync(path, gzipSync(GOOD))
    expect(jsonLines((await run(args)).stdout).at(-1)).toMatchObject({ records: 1, rejected: 0, edges: 3 })
  })

  test('a graph past --max-memory stops the job, and a higher limit goes on from the checkpoint', async () => {
    const path = fileWith(Array.from({ length: 100_000 }, (_, n) => `${2 * n} ${2 * n + 1}\n`).join(''))
    const args = [path, '--checkpoint', join(dirname(path), 'checkpoint')]
    const refused = await run([...args, '--max-batch', '5000', '--max-memory', '8MB'])
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('The graph needs more than 8 MB') })
    const batches = jsonLines((await run(args)).stdout)
    expect(batches[0].batch).toBe(jsonLines(refused.stdout).at(-1).batch + 1)
    expect(batches.at(-1)).toMatchObject({ vertices: 200_000, edges: 100_000, components: 100_000 })
  })

  test('a refusal leaves the checkpoint whole, so that a higher limit goes on from it', async () => {
    const path = fileWith(
      `[${GOOD},${GOOD},{"src":"${'x'.repeat(3000)}","dst":"b"}]`.replace('[', `[${`${GOOD},`.repeat(60_000)}`),
    )
    const args = [path, '--checkpoint', join(dirname(path), 'checkpoint'), '--max-batch', '20000']
    const refused = await run([...args, '--max-record-bytes', '2k'])
    expect(refused).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('line 60003: a JSON value is longer than 2048'),
    })
    const batches = jsonLines((await run(args)).stdout)
    expect(batches[0].batch).toBeGreaterThan(1)
    expect(batches.at(-1).edges).toBe(60_003)
  })
})
