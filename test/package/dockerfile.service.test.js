// Does in folders what the Dockerfile does in images, with this machine's Node. It needs the npm registry.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, mkdirSync, readFileSync, statSync } from 'node:fs'
import { createServer } from 'node:http'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { globSync } from 'tinyglobby'
import { expect, onTestFinished, test, vi } from 'vitest'
import { root } from '../../scripts/prepare.js'
import { startNode } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

const linesOf = (name) => readFileSync(join(root, name), 'utf8').match(/^[^#\n].*/gm)
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)|^NODE_ENV$/.test(name)),
)

/** What `.dockerignore` lets through: it ignores all, and then names the exceptions. */
function buildContext() {
  const [all, ...exceptions] = linesOf('.dockerignore')
  expect(all).toBe('*')
  const context = temporaryFolder()
  const patterns = exceptions.map((line) => line.slice(1))
  for (const file of globSync(patterns, { cwd: root, dot: true })) cpSync(join(root, file), join(context, file))
  return context
}

test('the stages build on what the ignore file lets through, and the result runs a job that is healthy', async () => {
  const stages = new Map([[undefined, buildContext()]])
  const exec = {}
  let image
  let cwd
  for (const line of linesOf('Dockerfile')) {
    const [, instruction, from, rest] = /^(\w+) (?:--from=(\w+) )?(.*)/.exec(line)
    const words = rest.split(' ')
    if (instruction === 'FROM') {
      image = temporaryFolder()
      stages.set(words[2] ?? 'last', image)
    } else if (instruction === 'WORKDIR') {
      cwd = join(image, rest)
      mkdirSync(cwd, { recursive: true })
    } else if (instruction === 'COPY') {
      const target = words.at(-1).startsWith('/') ? join(image, words.at(-1)) : resolve(cwd, words.at(-1))
      for (const source of words.slice(0, -1).map((path) => join(stages.get(from), path))) {
        const isFolder = statSync(source).isDirectory()
        cpSync(source, isFolder ? target : join(target, source.split('/').at(-1)), {
          recursive: true,
          verbatimSymlinks: true,
        })
      }
    } else if (instruction === 'RUN' && words[0] === 'npm') await promisify(execFile)('sh', ['-c', rest], { cwd, env })
    else if (rest.endsWith(']')) exec[instruction] = JSON.parse(rest.slice(rest.indexOf('['))).slice(1)
  }

  const job = startNode([join(image, exec.ENTRYPOINT[0]), 'run', '-', '--ui', '0'], { cwd })
  const [address] = await vi.waitUntil(() => /127\.0\.0\.1:\d+/.exec(job.output.stderr), { timeout: 60_000 })
  const check = (at) => startNode(exec.HEALTHCHECK.map((arg) => arg.replace('127.0.0.1:4040', at))).ended
  expect((await check(address)).code).toBe(0)
  job.child.stdin.end('a b\n')
  expect(await job.ended).toMatchObject({ code: 0, stdout: expect.stringContaining('b (1.30)') })
  expect((await check(address)).code, 'with no dashboard').toBe(0)
  const stalled = createServer((_, response) => response.writeHead(503).end()).listen(0, '127.0.0.1')
  onTestFinished(() => stalled.close())
  await once(stalled, 'listening')
  expect((await check(`127.0.0.1:${stalled.address().port}`)).code).toBe(1)
}, 600_000)
