import { onTestFinished } from 'vitest'
import { crashingAt } from './crashes.js'
import { expectCleanExit, printed } from './graph-job.js'

export async function ownServer(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server
}

/** Runs the job into its third batch, calls `disturb` while it is held after `step`, and lets it go on. */
export async function startDisturbed(job, step, disturb) {
  await job.feed(8)
  const running = job.start([], crashingAt({ step, when: 'after', nth: 3, signal: 'SIGSTOP' }))
  await printed(running, 'stderr', /SIGSTOP/)
  await disturb()
  running.child.kill('SIGCONT')
  return running
}

/** The same process must go on to take more. */
export async function expectToGoOn(job, running, comparison) {
  await job.caughtUp(running)
  await job.feed(8)
  await job.caughtUp(running)
  running.child.kill('SIGTERM')
  await expectCleanExit(running)
  // What is compared comes from the checkpoint, not from the memory of the process that lived through it.
  await job.feed(2)
  await job.finish()
  await job.expectUndisturbed(comparison)
}
