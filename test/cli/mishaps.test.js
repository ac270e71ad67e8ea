import { execFileSync, spawnSync } from 'node:child_process'
import { lstatSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { withoutSecrets } from '#dist/core/text.js'
import { MAIN, startCommand, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

function folderWithEdges() {
  const cwd = temporaryFolder()
  writeFileSync(join(cwd, 'edges.txt'), Array.from({ length: 5000 }, (_, n) => `${n} ${n + 1}\n`).join(''))
  writeFileSync(join(cwd, 'dump.csv'), 'the old dump')
  return cwd
}

test('a dump that does not fit on the disk leaves the old one', () => {
  const cwd = folderWithEdges()
  const limited = `trap '' XFSZ; ulimit -f 20; exec '${process.execPath}' '${MAIN}' run edges.txt --dump dump.csv`
  const { status, stderr } = spawnSync('sh', ['-c', limited], { cwd, encoding: 'utf8' })
  expect([status, stderr]).toEqual([1, expect.stringContaining('Cannot write the dump dump.csv')])
  expect(readFileSync(join(cwd, 'dump.csv'), 'utf8')).toBe('the old dump')
  expect(readdirSync(cwd).sort()).toEqual(['dump.csv', 'edges.txt'])
})

test('a dump goes through a link, and into a pipe', async () => {
  const cwd = folderWithEdges()
  symlinkSync('dump.csv', join(cwd, 'link.csv'))
  const { stderr } = await tidegraph(['run', 'edges.txt', '--dump', 'link.csv'], { cwd })
  expect(stderr).not.toContain('partial')
  expect(lstatSync(join(cwd, 'link.csv')).isSymbolicLink()).toBe(true)
  expect(readFileSync(join(cwd, 'dump.csv'), 'utf8').split('\n')).toHaveLength(5003)
  const piped = `'${process.execPath}' '${MAIN}' run edges.txt --json --dump /dev/stdout | grep -c '"label"'`
  expect(Number(execFileSync('sh', ['-c', piped], { cwd }))).toBe(5001)
})

test('the dump of a job that was stopped in mid-file is said to be partial', async () => {
  const cwd = folderWithEdges()
  const job = startCommand(['run', 'edges.txt', '--json', '--max-rate', '100', '--dump', 'dump.csv'], { cwd })
  await vi.waitUntil(() => job.output.stdout !== '', { timeout: 60_000 })
  job.child.kill('SIGTERM')
  expect(await job.ended).toMatchObject({ code: 0, stderr: expect.stringContaining('The dump is partial') })
})

test.each([
  'redis://:top secret@host',
  'redis://:t@p secret@host',
  'redis:/:secret@host',
  'redis::secret@host',
  'kafka://ada:a/secret@host/t',
])('the password in %s is hidden', (url) =>
  expect(withoutSecrets(`Cannot use ${url} now`)).toMatch(/^Cannot use \w+:\/*\*\*\*@host\S* now$/),
)

test('the value of a mistyped flag is not printed', async () => {
  const { code, stderr } = await tidegraph(['run', '-', "--kafka-pasword=top' secret"])
  expect([code, stderr]).toEqual([2, expect.stringContaining("unknown option '--kafka-pasword'")])
  expect(stderr).not.toContain('secret')
})

test.each([
  'redis://127.0.0.1:6379 is full: OOM command not allowed. script: 12ab, on @user_script:23.',
  'Waiting for Kafka: there is no user bo@example.com',
])('the cause stays in "%s"', (message) => expect(withoutSecrets(message)).toBe(message))

test('a dump whose name leaves no room for a suffix is written in place', async () => {
  const [cwd, name] = [folderWithEdges(), `${'a'.repeat(245)}.csv`]
  await tidegraph(['run', 'edges.txt', '--dump', name], { cwd })
  expect(readFileSync(join(cwd, name), 'utf8').split('\n')).toHaveLength(5003)
})
