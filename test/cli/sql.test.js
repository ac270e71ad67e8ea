import { cpSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { jsonLines, startNode, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { manualJob } from '../support/streams.js'

test('it answers for a running job, whatever its options, and changes nothing', async () => {
  const checkpoint = temporaryFolder()
  const { ssc, stream, tick } = manualJob({ job: 'pay', checkpoint })
  const options = { name: 'money', weighted: true, undirected: true, simple: true, window: '7d', degrees: true }
  const money = stream.toGraph(options).foreachBatch(() => {})
  stream.toGraph({ name: 'bare', ranks: false, components: false }).foreachBatch(() => {})
  await ssc.start()
  await tick({ src: '=1+1', dst: 'b', weight: 90, props: { kind: 'card' } }, { src: 'b', dst: 'c', weight: 1 })
  await tick({ src: 'x', dst: 'y', weight: 2 })

  const stored = () =>
    readdirSync(checkpoint, { recursive: true }).flatMap((name) =>
      /log|snapshot|manifest/.test(name) ? [[name, statSync(join(checkpoint, name)).size]] : [],
    )
  const before = stored()
  const ask = (...args) => tidegraph(['sql', '--job', 'pay', '--checkpoint', checkpoint, ...args])
  const edges = "SELECT src, -weight AS owed, props, 9007199254740993 AS big FROM edges WHERE props->>'kind' = 'card'"
  const [vertices, json, csv, table, unchosen, wrong] = await Promise.all([
    ask('--graph', 'money', '--json', 'SELECT id, rank, component, degree FROM vertices ORDER BY id'),
    ask('--graph', 'money', '--json', edges),
    ask('--graph', 'money', '--csv', edges),
    ask('--graph', 'bare', 'SELECT count(*) AS n, max(rank) AS top FROM vertices'),
    ask('FROM edges'),
    ask('--graph', 'money', 'FROM edgs'),
  ])
  expect(jsonLines(vertices.stdout), vertices.stderr).toHaveLength(5)
  for (const { id, rank, component, degree } of jsonLines(vertices.stdout)) {
    const live = await money.read((graph) => graph.vertex(id))
    expect([component, degree]).toEqual([live.component, live.values.degree])
    expect(Math.abs(rank / live.rank - 1)).toBeLessThan(0.01)
  }
  expect(json.stdout).toBe('{"src":"=1+1","owed":-90,"props":{"kind":"card"},"big":9007199254740993}\n')
  expect(csv.stdout).toBe(`src,owed,props,big\n'=1+1,-90,"{""kind"":""card""}",9007199254740993\n`)
  expect(table.stdout).toBe('+---+----+\n|n  |top |\n+---+----+\n|5  |NULL|\n+---+----+\n')
  expect([unchosen.code, unchosen.stderr]).toEqual([2, expect.stringMatching(/--graph: "money", "bare"\n$/)])
  expect([wrong.code, wrong.stderr]).toEqual([2, expect.stringMatching(/^tidegraph: There is no view "edgs".*\n$/)])
  expect(before).not.toEqual([])
  expect(stored()).toEqual(before)
  await tick('y z')
  expect(await money.read((graph) => graph.summary.edges)).toBe(4)
})

test('a job that has gained a window is read too', async () => {
  const checkpoint = temporaryFolder()
  for (const [src, window] of [['a'], ['b', '1d']]) {
    const { ssc, stream, tick } = manualJob({ checkpoint })
    stream.toGraph({ window }).foreachBatch(() => {})
    await ssc.start()
    await tick({ src, dst: 'z', time: '2025-12-31T12:00:00Z' })
    await ssc.stop()
  }
  const { stdout, stderr } = await tidegraph(['sql', '-', '--csv', '--checkpoint', checkpoint], {
    input: 'SELECT src FROM edges ORDER BY 1',
  })
  expect(stdout, stderr).toBe('src\na\nb\n')
})

test('a job without a checkpoint is named', async () => {
  const { code, stderr } = await tidegraph(['sql', 'FROM edges', '--checkpoint', temporaryFolder()])
  expect([code, stderr]).toEqual([1, expect.stringMatching(/No job default has a checkpoint/)])
})

test('without DuckDB the rest works, and SQL says what to install', async () => {
  const [root, copy] = [fileURLToPath(new URL('../..', import.meta.url)), temporaryFolder()]
  for (const name of ['dist', 'package.json']) {
    cpSync(join(root, name), join(copy, name), { recursive: true, filter: (path) => !path.endsWith('.ts') })
  }
  mkdirSync(join(copy, 'node_modules'))
  for (const name of readdirSync(join(root, 'node_modules'))) {
    if (name !== '@duckdb') symlinkSync(join(root, 'node_modules', name), join(copy, 'node_modules', name))
  }
  const program = `
    import { Context } from 'tidegraph'
    import { SqlSession } from 'tidegraph/sql'
    const sql = new SqlSession(new Context())
    console.log(await sql.context.range(0, 3).count())
    await sql.sql('SELECT 1').count().catch(({ code, message }) => console.log(code, message))
    await sql.stop()`
  const { stdout, stderr } = await startNode(['--input-type=module', '-e', program], {
    cwd: copy,
    env: { NODE_PATH: '' },
  }).ended
  expect(stdout, stderr).toMatch(/^3\nDUCKDB_MISSING .*Run: npm install @duckdb\/node-api@1\.5/)
})
