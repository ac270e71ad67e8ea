import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { jsonLines, startCommand } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

/** Reads the first batch's line and leaves, as `head` does. Two more batches follow. */
async function leaveEarly(flags, streams = ['stdout']) {
  const cwd = temporaryFolder()
  const job = startCommand(['run', '-', '--batch-interval', '10ms', '--max-batch', '1', ...flags], { cwd })
  job.child.stdin.write('1 2\n')
  await once(job.child.stdout, 'data')
  await Promise.all(streams.map((name) => once(job.child[name].destroy(), 'close')))
  job.child.stdin.write('2 3\n3 4\n')
  return { ...job, read: (name) => jsonLines(readFileSync(join(cwd, name), 'utf8')) }
}

test('a job that only prints stops when its reader leaves, though its source goes on', async () => {
  const { code, stderr } = await (await leaveEarly(['--json'])).ended
  expect(code).toBe(0)
  expect(stderr).not.toContain('EPIPE')
})

test('a dump is still written whole', async () => {
  const job = await leaveEarly(['--json', '--dump', 'dump.jsonl'])
  job.child.stdin.end()
  expect(await job.ended).toMatchObject({ code: 0, stderr: expect.stringContaining('Standard output was closed') })
  expect(job.read('dump.jsonl').map(({ id }) => id)).toEqual(['1', '2', '3', '4'])
})

test('a sink still gets every batch, also when the log has lost its reader', async () => {
  const job = await leaveEarly(['--sink', 'sink.jsonl'], ['stdout', 'stderr'])
  job.child.stdin.end()
  expect((await job.ended).code).toBe(0)
  expect(job.read('sink.jsonl').at(-1)).toMatchObject({ type: 'batch', batch: 3, edges: 3 })
})
