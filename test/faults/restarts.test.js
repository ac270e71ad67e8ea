import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { jsonLines, MAIN, startNode, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'
import { crashingAt } from './crashes.js'

/** The command on a file of a path's edges. */
function pathJob(edges) {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'path.txt'), Array.from({ length: edges }, (_, at) => `${at} ${at + 1}\n`).join(''))
  return { cwd, args: (cap) => ['run', 'path.txt', '--checkpoint', 'saved', '--json', '--max-batch', String(cap)] }
}

const stats = ({ stdout }) => jsonLines(stdout).map(({ batch, records, edges }) => [batch, records, edges])

test('after a kill the planned batch keeps its size, and then a new cap holds', async () => {
  const { cwd, args } = pathJob(24)
  const killed = await tidegraph(args(10), { cwd, ...crashingAt({ step: 'plan', when: 'after', nth: 2 }) })
  expect(stats(killed)).toEqual([[1, 10, 10]])
  expect(stats(await tidegraph(args(2), { cwd }))).toEqual([
    [2, 10, 20],
    [3, 2, 22],
    [4, 2, 24],
  ])
})

test('a full disk stops the job with the cause, and it goes on from its last commit', async () => {
  const { cwd, args } = pathJob(20_000)
  // A limit on the size of files fails a write halfway, as a full disk does, and needs no privileges.
  const limited = ['-c', 'ulimit -f 128 && exec "$@"', 'sh', process.execPath, MAIN, ...args(200)]
  const full = spawnSync('sh', limited, { cwd, encoding: 'utf8' })
  expect([full.status, full.stderr]).toEqual([
    1,
    expect.stringMatching(/^tidegraph: There is no room on the disk.*\n$/),
  ])
  expect(stats(full).length).toBeGreaterThan(0)
  const all = [...stats(full), ...stats(await tidegraph(args(200), { cwd }))]
  expect(all).toEqual(Array.from({ length: 100 }, (_, at) => [at + 1, 200, 200 * (at + 1)]))
})

/** A program whose sink holds its one batch until its standard input ends. */
async function startHeldJob(cwd, { alsoCallsStop }) {
  const program = `
    import { once } from 'node:events'
    import { StreamingContext } from '${new URL('../../dist/index.js', import.meta.url)}'
    const ssc = new StreamingContext({ checkpoint: 'saved' })
    ssc.textFileStream('path.txt').toGraph().writeTo({
      async write() {
        console.log('writing')
        await once(process.stdin.resume(), 'end')
      },
    })
    await ssc.start()
    if (${alsoCallsStop}) process.once('SIGTERM', () => ssc.stop())
    await ssc.awaitTermination()`
  const job = startNode(['--input-type=module', '-e', program], { cwd })
  await vi.waitFor(() => expect(job.output.stdout, job.output.stderr).toMatch(/writing/), { timeout: 60_000 })
  job.child.kill('SIGTERM')
  await vi.waitFor(() => expect(job.output.stderr).toMatch(/Stopping on SIGTERM/), { timeout: 60_000 })
  return job
}

const statusIn = async (cwd) =>
  JSON.parse((await tidegraph(['status', '--checkpoint', 'saved', '--json'], { cwd })).stdout)

test('with a slow sink, SIGTERM and stop() together commit the batch and exit 0', async () => {
  const { cwd } = pathJob(3)
  const job = await startHeldJob(cwd, { alsoCallsStop: true })
  job.child.stdin.end()
  expect((await job.ended).code).toBe(0)
  expect(await statusIn(cwd)).toMatchObject({ state: 'stopped', batch: 1, committed: true })
})

test('a second signal exits at once, and leaves the batch to the next run', async () => {
  const { cwd } = pathJob(3)
  const job = await startHeldJob(cwd, { alsoCallsStop: false })
  job.child.kill('SIGTERM')
  expect((await job.ended).code).not.toBe(0)
  expect(await statusIn(cwd)).toMatchObject({ state: 'crashed', batch: 1, committed: false })
})
