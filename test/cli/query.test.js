import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { edges, startJob } from '../dashboard/job.js'
import { jsonLines, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

test("a checkpoint answers with the job's field names and results, in each format", async () => {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'in.csv'), 'src,dst,amount\n=a,b,500\nb,c,-1.5\nc,b,7\n')
  await tidegraph(
    'run in.csv --weight-field amount --degrees --checkpoint checkpoints --sink out.jsonl --dump d.jsonl'.split(' '),
    { cwd },
  )
  const ask = (...args) => tidegraph(['query', ...args], { cwd })
  const text = 'MATCH (a)-[p]->() WHERE p.amount <> $not RETURN id(a) AS id, p.amount AS amount, p.x AS x ORDER BY id'
  const [table, csv, json, wrong] = await Promise.all([
    ask(text, '--param', 'not=7'),
    ask(text, '--param', 'not=7', '--csv'),
    ask("MATCH (a) WHERE id(a) = 'b' RETURN rank(a) AS rank, value(a, 'degree') AS degree", '--json'),
    ask('MATCH (a) RETURN b'),
  ])
  expect(table.stdout).toContain('|id |amount|x   |\n+---+------+----+\n|=a |500   |NULL|\n|b  |-1.5  |NULL|')
  expect(table.stderr).toMatch(/Line 1, column \d+: .*\bx\b/)
  expect(csv.stdout).toBe("id,amount,x\n'=a,500,\nb,-1.5,\n")
  expect(jsonLines(json.stdout)).toEqual([{ rank: expect.closeTo(1.459, 1), degree: 3 }])
  expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining('Line 1, column 18') })
})

describe('a running job', () => {
  const token = 'a-token-of-enough-length'
  const post = ({ get }, body, headers) =>
    get('/api/query', { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body })

  test('answers the command, if that has the token', async () => {
    const job = await startJob({ ui: { token } })
    await job.send(edges('a b, b c'))
    const args = [
      'query',
      '--url',
      job.url,
      '--json',
      '--param',
      'id=a',
      'MATCH (a)-->(b) WHERE id(a) = $id RETURN id(b) AS b',
    ]
    const [given, refused] = await Promise.all([
      tidegraph(args, { env: { TIDEGRAPH_UI_TOKEN: token } }),
      tidegraph(args),
    ])
    expect(given).toMatchObject({ code: 0, stdout: '{"b":"b"}\n' })
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('TIDEGRAPH_UI_TOKEN') })
  })

  test('answers a POST of JSON, and refuses all else', async () => {
    const job = await startJob()
    await job.send(edges('a b'))
    const ask = (query, headers) => post(job, JSON.stringify({ query }), headers)
    expect(await (await ask('RETURN 9007199254740993 AS n')).json()).toEqual({
      batch: 1,
      columns: ['n'],
      rows: [{ n: '9007199254740993' }],
      warnings: [],
    })
    const refusals = [
      ask('RETURN 1', { 'content-type': 'text/plain' }),
      ask('RETURN 1', { 'sec-fetch-site': 'cross-site' }),
      ask('CREATE (a)'),
      ask(`RETURN 1${' '.repeat(9000)}`),
      post(job, '{'),
      post(job, '[]'),
    ]
    expect((await Promise.all(refusals)).map(({ status }) => status)).toEqual([415, 403, 400, 400, 400, 400])
    const endless = await ask(
      'UNWIND range(1, 9999) AS a UNWIND range(1, 9999) AS b UNWIND range(1, 9999) AS c RETURN count(*)',
    )
    expect([endless.status, (await endless.json()).error]).toEqual([
      422,
      expect.stringMatching(/longer than 250.*checkpoint/),
    ])
    expect(await job.send(edges('b c'))).toMatchObject({ batch: 2 })
  })
})
