import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

/** A job on a watched folder, with its checkpoint in the default place, once it has committed a batch. */
async function runningJob() {
  const cwd = temporaryFolder()
  mkdirSync(join(cwd, 'in'))
  writeFileSync(join(cwd, 'in', 'edges.txt'), 'a b\nb c\nd e\n')
  const job = startCommand(['run', 'in', '--job', 'j', '--json', '--batch-interval', '50ms'], { cwd })
  await vi.waitFor(() => expect(job.output.stdout).toMatch(/"edges":3/), { timeout: 60_000 })
  const ask = (...args) => tidegraph([...args, '--job', 'j'], { cwd })
  return { job, ask, status: async () => JSON.parse((await ask('status', '--json')).stdout) }
}

test('status describes a running job, and stop ends it and says so', async () => {
  const { job, ask, status } = await runningJob()
  const { stdout } = await ask('status')
  expect(stdout).toMatch(new RegExp(`j \\(running\\)\nowner +process ${job.child.pid} on `))
  expect(stdout).toMatch(/last batch +1, committed.*\ngraph +5 vertices, 3 edges, 2 components\nlag /)
  expect(stdout).toMatch(/position .*in 1 file\ncheckpoint +[\d.]+ (bytes|kB) in .*checkpoints.j\n/)

  expect(await ask('stop')).toMatchObject({ code: 0, stdout: 'The job j has stopped. Its last batch is 1.\n' })
  expect((await job.ended).code).toBe(0)
  expect(await status()).toMatchObject({ state: 'stopped', batch: 1, committed: true })
})

test('stop gives up on a job that does not answer, and both tell a crashed job from a running one', async () => {
  const { job, ask, status } = await runningJob()
  job.child.kill('SIGSTOP')
  expect(await ask('stop', '--timeout', '100ms')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/still running/),
  })
  job.child.kill('SIGKILL')
  await job.ended
  expect(await status()).toMatchObject({ state: 'crashed', owner: { pid: job.child.pid } })
  expect(await ask('stop')).toMatchObject({ code: 0, stdout: expect.stringMatching(/is not running/) })
})

test.each(['stop', 'status'])('%s names a job that has no checkpoint', async (command) => {
  const { code, stderr } = await tidegraph([command, '--job', 'typo'], { cwd: temporaryFolder() })
  expect([code, stderr]).toEqual([1, 'tidegraph: No job typo has a checkpoint in checkpoints\n'])
})
