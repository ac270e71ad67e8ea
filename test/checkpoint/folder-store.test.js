import { appendFileSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { temporaryFolder } from '../support/files.js'
import { countsAfter, started } from './counters.js'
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

test.each(['../up', '.hidden', 'x'.repeat(101)])('a store refuses the job name %s, as a job does', async (job) => {
  await expect(started(temporaryFolder(), { job })).rejects.toThrow('job must be 1 to 100 letters')
})
