import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { ManualClock } from 'tidegraph'
import { expect, onTestFinished, test } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { manualJob } from '../support/streams.js'
import { countsAfter, started } from './counters.js'
import { GRAPH, PAYMENTS } from './payments.js'
import { describeStore } from './store-suite.js'
import { expectVersion1ToResume, VERSION_1 } from './version-1.js'

function filesFolder(root) {
  const epoch = readdirSync(join(root, 'job')).find((name) => name.startsWith('epoch-'))
  return join(root, 'job', epoch)
}

describeStore(() => {
  const uri = temporaryFolder()
  const edit = (file, change) => {
    const path = join(filesFolder(uri), file === 'manifest' ? 'manifest.json' : file)
    const bytes = change(readFileSync(path))
    if (bytes) writeFileSync(path, bytes)
    else rmSync(path)
  }
  return { uri, edit }
})

test('a stored checkpoint of version 1 resumes', async () => {
  const uri = temporaryFolder()
  cpSync(VERSION_1, uri, { recursive: true })
  await expectVersion1ToResume(uri)
})

function copyOf(fixture) {
  const uri = temporaryFolder()
  cpSync(new URL(`../fixtures/${fixture}`, import.meta.url), uri, { recursive: true })
  for (const name of readdirSync(uri, { recursive: true })) {
    if (name.endsWith('.gz')) writeFileSync(join(uri, name.slice(0, -3)), gunzipSync(readFileSync(join(uri, name))))
  }
  return uri
}

test('a stored checkpoint of version 2, with UUIDs, properties and pieces, opens whole and goes on', async () => {
  const checkpoint = copyOf('checkpoint-v2-payments')
  const next = { ...PAYMENTS[0], time: PAYMENTS.at(-1).time + 1000 }
  for (const expected of [PAYMENTS.slice(1000), [...PAYMENTS.slice(1001), next]]) {
    const clock = new ManualClock(Date.UTC(2026, 0, 3))
    const { ssc } = manualJob({ checkpoint, clock })
    const graph = ssc
      .queueStream([[next]])
      .toGraph(GRAPH)
      .foreachBatch(() => {})
    await ssc.start()
    const edges = []
    await graph.read(async (view) => {
      for await (const edge of view.edges()) edges.push(edge)
    })
    expect(edges.sort((a, b) => a.time - b.time)).toEqual(expected)
    await clock.advance()
    await ssc.stop()
  }
})

test('a stored checkpoint of version 3, with pieces and a savepoint, resumes', async () => {
  const job = await started(copyOf('checkpoint-v3'))
  expect([job.counts, job.states.counts.chunksLoaded]).toEqual([countsAfter(5), 8])
  expect((await job.resume()).counts).toEqual(countsAfter(6))
})

test('what a former owner adds to its log after a takeover is never read', async () => {
  const uri = temporaryFolder()
  await (await (await started(uri)).runTo(2)).close()
  const [log] = readdirSync(filesFolder(uri)).filter((name) => name.startsWith('log-'))
  await (await (await started(uri)).runTo(4)).close()
  const path = join(filesFolder(uri), log)
  appendFileSync(path, readFileSync(path))
  expect((await started(uri)).counts).toEqual(countsAfter(4))
})

test('a log that is deleted under a running job is made good', async () => {
  const uri = temporaryFolder()
  const job = await (await started(uri)).runTo(2)
  for (const name of readdirSync(filesFolder(uri))) if (name.startsWith('log-')) rmSync(join(filesFolder(uri), name))
  await (await job.runTo(4)).close()
  expect(job.said(/lost recent writes/)).toBe(1)
  expect((await started(uri)).counts).toEqual(countsAfter(4))
})

test('a place that cannot be a checkpoint is named', async () => {
  const uri = temporaryFolder()
  mkdirSync(join(uri, 'job'))
  writeFileSync(join(uri, 'job', 'notes.txt'), '')
  await expect(started(uri)).rejects.toMatchObject({ code: 'NOT_A_CHECKPOINT' })
  await expect(started(join(uri, 'job', 'notes.txt'))).rejects.toThrow(/Cannot use the checkpoint in .*ENOTDIR/)
  await expect(started('s3://bucket')).rejects.toMatchObject({ code: 'BAD_ARGUMENT' })
  await expect(started(uri, { job: '../job' })).rejects.toMatchObject({ code: 'BAD_ARGUMENT' })
})

test.each(['127.0.0.1:6379', 'cache:6379/0', 'redis:/:secret@host', 'redis//host', ':secret@[::1]:6379'])(
  'a mistyped address such as %s does not become a folder',
  async (uri) => {
    const error = await started(uri).catch((error) => error)
    expect(error).toMatchObject({ code: 'BAD_ARGUMENT', message: expect.not.stringContaining('secret') })
  },
)

test('a folder whose name looks like an address is used if it exists', async () => {
  const [before, folder] = [process.cwd(), temporaryFolder()]
  mkdirSync(join(folder, 'run:2026'))
  process.chdir(folder)
  onTestFinished(() => process.chdir(before))
  await (await (await started('run:2026')).runTo(1)).close()
  expect((await started(join(folder, 'run:2026'))).counts).toEqual(countsAfter(1))
})

test.each(['../up', '.hidden', 'x'.repeat(101)])('a store refuses the job name %s, as a job does', async (job) => {
  await expect(started(temporaryFolder(), { job })).rejects.toThrow('job must be 1 to 100 letters')
})
