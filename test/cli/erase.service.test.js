import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileSink, redisSink, serveDashboard } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { jsonLines, startCommand, tidegraph } from '../support/command.js'
import { ClusterLike, temporaryContext } from '../support/contexts.js'
import { temporaryFolder } from '../support/files.js'
import { eventually } from '../support/kafka.js'
import { ownRedis } from '../support/redis.js'
import { manualJob } from '../support/streams.js'

// It sorts first, so it is its component's label.
const ID = '0badc0de-1234-4abc-8def-5678deadbeef'
const OTHER = 'fedcba98-7654-4321-8fed-cba987654321'
const KEYS = 'tidegraph:{default}:'

/** As text, and packed into 16 bytes in either order of a word's bytes. */
function formsOf(id) {
  const packed = Buffer.from(id.replaceAll('-', ''), 'hex')
  return [Buffer.from(id), packed, Buffer.from(packed).swap32()]
}

const RECORDS = [
  [{ src: ID, dst: 'bo', note: 'rent' }, { src: OTHER, dst: 'dee' }, { src: ID }, { src: 'lonely' }],
  [
    { src: 'dee', dst: ID },
    { src: 'bo', dst: 'cy' },
  ],
]

/** Without compression, `DUMP` gives the bytes that Redis would save. */
async function place() {
  const folder = temporaryFolder()
  const { url, client } = await ownRedis(['--rdbcompression', 'no'])
  const holding = async (id) => {
    const files = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile())
    const stored = files.map((name) => [name, readFileSync(join(folder, name))])
    for (const key of await client.keys('*')) stored.push([key, (await client.dumpBuffer(key)) ?? Buffer.of()])
    return stored.filter(([, bytes]) => formsOf(id).some((form) => bytes.includes(form))).map(([name]) => name)
  }
  const vertices = async () => {
    const inFile = new Set()
    for (const { type, id, removed } of jsonLines(readFileSync(join(folder, 'out.jsonl'), 'utf8'))) {
      if (type === 'reset') inFile.clear()
      if (type === 'vertex') inFile[removed ? 'delete' : 'add'](id)
    }
    expect((await client.hkeys(`${KEYS}component`)).sort()).toEqual([...inFile].sort())
    return [...inFile].sort()
  }
  return { folder, url, client, holding, vertices }
}

test.each([
  [
    'a folder',
    ({ folder, url }) => ({ checkpoint: join(folder, 'c'), deadLetter: redisSink(url, { prefix: 'bad:' }) }),
  ],
  ['Redis', ({ folder, url }) => ({ checkpoint: url, deadLetter: fileSink(join(folder, 'bad.jsonl')) })],
  [
    'a folder, with shards',
    ({ folder }) => ({
      checkpoint: join(folder, 'c'),
      onBadRecord: 'skip',
      context: temporaryContext({ master: 'local[2]' }, ClusterLike),
    }),
  ],
])('graph.erase leaves no byte of the id, with the checkpoint in %s', async (_, optionsOf) => {
  const here = await place()
  const { folder, url, client, holding, vertices } = here
  const start = async (options) => {
    const job = manualJob({ ...optionsOf(here), ...options })
    const graph = job.stream
      .toGraph({ degrees: true })
      .writeTo(fileSink(join(folder, 'out.jsonl')))
      .writeTo(redisSink(url))
    const dashboard = await serveDashboard(job.ssc, graph, { port: 0 })
    onTestFinished(() => dashboard.close())
    await job.ssc.start()
    return { ...job, graph, page: async () => (await fetch(`${dashboard.url}api/page/overview`)).text() }
  }
  const earlier = await start({ checkpoint: temporaryFolder() })
  for (const records of RECORDS) await earlier.tick(...records)
  await earlier.ssc.stop()
  const job = await start()
  for (const records of RECORDS) await job.tick(...records)
  await job.receiver.store({ src: 'cy', dst: ID })
  await client.xgroup('CREATE', `${KEYS}events`, 'readers', '0')
  const nextEvent = async () =>
    (await client.xreadgroup('GROUP', 'readers', 'one', 'STREAMS', `${KEYS}events`, '>'))[0][1][0][0]
  const unacknowledged = await nextEvent()
  const before = (await holding(ID)).join()
  for (const name of ['log-', 'inbox-', 'out.jsonl.run-', ':events', ':batches', ':kept:'])
    expect(before).toContain(name)
  expect(await job.page()).toContain(ID)

  const { erasedFrom, notReached } = await job.graph.erase(ID)
  expect(await holding(ID)).toEqual([])
  await eventually(async () => expect(await job.page()).not.toContain(ID))
  expect(erasedFrom).toEqual(expect.arrayContaining(['the checkpoint', join(folder, 'out.jsonl'), url]))
  expect(notReached.join()).toMatch(/the source .*dumps/)
  expect(job.summaries.at(-1).totals).toEqual({ rejected: 2, erased: 1 })
  expect((await holding(OTHER)).join()).toContain('snapshot-')
  expect(await nextEvent()).toBe(unacknowledged)

  await job.tick({ src: 'cy', dst: 'eve' }, { src: 'alone' })
  await job.ssc.stop()
  const next = await start()
  expect(next.log.join()).not.toMatch(/Rebuilding (redis|\/)|lacks/)
  expect(await next.graph.read((view) => view.summary.edges)).toBe(3)
  expect(await vertices()).toEqual(['bo', 'cy', 'dee', 'eve', OTHER])
  expect(await holding(ID)).toEqual([])
})

test('a short id takes only the dead letters that name it, with or without its prefix', async () => {
  const path = join(temporaryFolder(), 'bad.jsonl')
  const { ssc, stream, tick } = manualJob({ deadLetter: fileSink(path) })
  const graph = stream.toGraph({ srcPrefix: 'user:', dstPrefix: 'item:' }).foreachBatch(() => {})
  await ssc.start()
  await tick({ src: 1, dst: 1 }, { src: 2, dst: 1 }, { src: 1 }, { src: 11 })
  expect((await graph.erase('user:1')).notReached).toContain("what the program's callbacks have stored")
  expect(jsonLines(readFileSync(path, 'utf8'))).toMatchObject([{ record: '{"src":11}' }])
  expect(await graph.read((view) => view.neighbors('item:1'))).toEqual(['user:2'])

  await expect(graph.erase({})).rejects.toThrow('erase needs a vertex id')
  await expect(graph.read(() => graph.erase('user:2'))).rejects.toMatchObject({ code: 'INSIDE_BATCH' })
  await ssc.stop()
  await expect(graph.erase('user:2')).rejects.toMatchObject({ code: 'NOT_RUNNING' })
})

async function command() {
  const here = await place()
  const input = temporaryFolder()
  const add = (name, records) =>
    writeFileSync(join(input, name), records.map((it) => `${JSON.stringify(it)}\n`).join(''))
  add('1.jsonl', RECORDS.flat())
  const run = [
    'run',
    input,
    '--sink',
    here.url,
    '--sink',
    'out.jsonl',
    '--dead-letter',
    'bad.jsonl',
    '--json',
    '--weighted',
  ]
  return { ...here, add, run, cwd: here.folder }
}

test('the command erases from a running job', async () => {
  const { cwd, run, holding, vertices } = await command()
  const job = startCommand(run, { cwd })
  await eventually(() => expect(job.output.stdout).toContain('"edges":4'))
  const { code, stdout } = await tidegraph(['erase', ID], { cwd })
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/^Erased from:\n {2}the graph "graph"\n[\s\S]*bad.jsonl[\s\S]*Not reached:\n {2}the source /),
  ])
  expect([await holding(ID), await vertices()]).toEqual([[], ['bo', 'cy', 'dee', OTHER]])
})

test('the command erases from a stopped job, and finishes what kills have cut short', async () => {
  const { cwd, run, add, holding, vertices } = await command()
  await tidegraph([...run, '--until-idle'], { cwd })
  const nodeArgs = ['--import', new URL('../faults/crash-at.js', import.meta.url).href]
  for (const crash of [{ step: 'log', when: 'after' }, { step: 'file rewrite', when: 'after' }, { step: 'prune' }]) {
    const { signal } = await tidegraph(['erase', ID], { cwd, nodeArgs, env: { CRASH_AT: JSON.stringify(crash) } })
    expect([crash, signal]).toEqual([crash, 'SIGKILL'])
  }
  expect(await holding(ID)).not.toEqual([])
  add('2.jsonl', [{ src: 'cy', dst: 'eve' }, { src: 'alone' }])
  expect((await tidegraph([...run, '--until-idle'], { cwd })).code).toBe(0)
  expect([await holding(ID), await vertices()]).toEqual([[], ['bo', 'cy', 'dee', 'eve', OTHER]])

  expect(await tidegraph(['erase', OTHER, 'nobody'], { cwd })).toMatchObject({ code: 0 })
  expect([await holding(OTHER), await vertices()]).toEqual([[], ['bo', 'cy', 'eve']])
  expect(await tidegraph([...run, '--until-idle'], { cwd })).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.not.stringContaining('"warn"'),
  })
  expect(jsonLines(readFileSync(join(cwd, 'bad.jsonl'), 'utf8')).map(({ record }) => record)).toEqual([
    '{"src":"lonely"}',
    '{"src":"alone"}',
  ])
})

test('a stopped program with callbacks erases at its next start, and the command says so', async () => {
  const { folder, holding } = await place()
  const start = async () => {
    const job = manualJob({ checkpoint: join(folder, 'checkpoints') })
    job.stream.toGraph().foreachBatch(() => {})
    await job.ssc.start()
    return job
  }
  const job = await start()
  await job.tick({ src: ID, dst: 'bo' })
  await job.ssc.stop()
  expect(await tidegraph(['erase', ID], { cwd: folder })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('The request stands'),
  })
  await (await start()).ssc.stop()
  expect(await holding(ID)).toEqual([])
})

test('the notes of format 1 are read', async () => {
  const cwd = temporaryFolder()
  cpSync(new URL('../fixtures/notes-v1', import.meta.url), cwd, { recursive: true })
  expect((await tidegraph(['erase', 'cy', '--checkpoint', '.'], { cwd })).code).toBe(0)
  const { summary } = JSON.parse((await tidegraph(['status', '--json', '--checkpoint', '.'], { cwd })).stdout)
  expect(summary).toMatchObject({ edges: 1, totals: { erased: 2 } })
})
