// The package as a user gets it, in a folder that holds nothing else. It needs the npm registry.
import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { publint } from 'publint'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { root } from '../../scripts/prepare.js'
import { startRedis } from '../../scripts/services/redis.js'
import { requireCommand } from '../../scripts/services/system.js'
import { startNode } from '../support/command.js'
import { eventually, freshTopic, produce } from '../support/kafka.js'

const INSTALL_TIMEOUT = 600_000
const scratch = mkdtempSync(join(tmpdir(), 'tidegraph-package-'))
// What `npm test` hands down describes this project, and must not steer the installs.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_prefix|omit))|^NODE_ENV$/.test(name),
  ),
)
let redis
let tarball

async function run(cwd, command, ...args) {
  const running = promisify(execFile)(command, args, { cwd, env })
  return (await running.catch((error) => expect.fail(`${error.message}\n${error.stdout}`))).stdout
}

/** A repository of the working tree, so that changes are tested before they are committed. */
async function gitUrl() {
  const git = requireCommand('git', 'git')
  const repository = join(scratch, 'repository')
  await run(scratch, git, 'init', '--quiet', repository)
  await run(repository, git, '--work-tree', root, 'add', '--all')
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false']
  await run(repository, git, ...identity, 'commit', '--quiet', '--no-verify', '--message', 'The working tree')
  return `git+${pathToFileURL(repository)}`
}

function filesIn(folder) {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
  const paths = entries.map(({ parentPath, name }) => join(parentPath, name).slice(folder.length + 1))
  return paths.filter((path) => !path.startsWith('node_modules'))
}

beforeAll(async () => {
  redis = await startRedis()
  const [{ filename }] = JSON.parse(await run(root, 'npm', 'pack', '--json', '--pack-destination', scratch))
  tarball = join(scratch, filename)
})

afterAll(async () => {
  await redis?.stop()
  rmSync(scratch, { recursive: true })
})

test('publint has nothing to say', async () => {
  expect((await publint({ pkgDir: root, pack: 'npm' })).messages).toEqual([])
})

test('are-the-types-wrong finds types for every entry, also under node10', async () => {
  const attw = join(root, 'node_modules/.bin/attw')
  // The Node that we need can require an ES module, which attw does not know.
  expect(await run(scratch, attw, tarball, '--ignore-rules', 'cjs-resolves-to-esm', '--no-color')).toMatch(
    /"tidegraph\/sql"/,
  )
})

describe.each([
  { from: 'a tarball, without optional dependencies', hasSql: false, spec: async () => [tarball, '--omit=optional'] },
  { from: 'a git URL', hasSql: true, spec: async () => [await gitUrl()] },
])('installed from $from', ({ hasSql, spec }) => {
  const cwd = join(scratch, hasSql ? 'full' : 'lean')
  const installed = join(cwd, 'node_modules/tidegraph')
  const tidegraph = (...args) => startNode([join(cwd, 'node_modules/.bin/tidegraph'), ...args], { cwd })

  beforeAll(async () => {
    mkdirSync(cwd)
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }')
    await run(cwd, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...(await spec()))
  }, INSTALL_TIMEOUT)

  test('it holds what runs, its types and its licence, and nothing else', () => {
    const needed =
      /^(package\.json|model\.schema\.json|README\.md|LICENSE|spark\/\w+\.scala|dist\/dashboard\/page\/[\w.-]+|dist\/[\w/-]+\.(js|js\.map|d\.ts))$/
    expect(filesIn(installed).filter((path) => !needed.test(path))).toEqual([])
    expect(filesIn(installed)).toContain('model.schema.json')
    expect(existsSync(join(cwd, 'node_modules/@duckdb/node-api'))).toBe(hasSql)
  })

  test('the command runs the main job with its dashboard', async () => {
    const topic = await freshTopic()
    await produce(topic, ['ada bo', 'cy bo'])
    expect(await run(cwd, 'npx', '--no', '--', 'tidegraph', '--version')).toMatch(/^\d+\.\d+\.\d+/)
    const job = tidegraph('run', topic.url, '--job', topic.name, '--sink', redis.url, '--ui', '0')
    const [url] = await eventually(() => /http:\/\/[\d.:]+\//.exec(job.output.stderr) ?? expect.fail(job.output.stderr))
    await eventually(async () => expect(await (await fetch(`${url}api/summary`)).json()).toMatchObject({ edges: 2 }))
    for (const file of ['', 'app.js', 'app.css']) expect((await fetch(url + file)).status).toBe(200)
    job.child.kill('SIGTERM')
    expect((await job.ended).code).toBe(0)
    const { stdout } = await tidegraph('top', redis.url, '--job', topic.name, '--json', '--limit', '1').ended
    expect(JSON.parse(stdout)).toMatchObject({ id: 'bo', label: 'ada' })
  })

  test('the Spark bridge is found', async () => {
    const { bridgeSources } = await import(pathToFileURL(join(installed, 'dist/core/cluster/installation.js')))
    const scala = readdirSync(join(root, 'spark')).filter((name) => name.endsWith('.scala'))
    expect(scala).toContain('Bridge.scala')
    expect(bridgeSources()).toEqual(scala.sort().map((name) => join(realpathSync(installed), 'spark', name)))
  })

  describe('a strict TypeScript program', () => {
    const compile = (...flags) =>
      run(cwd, join(root, 'node_modules/.bin/tsc'), '--typeRoots', join(root, 'node_modules/@types'), ...flags)
    beforeAll(() => cpSync(join(root, 'test/fixtures/package'), cwd, { recursive: true }))

    test('compiles, and runs on worker threads', async () => {
      await compile()
      const counts = Object.entries({ a: 1, b: 2, c: 1 })
      const output = await run(cwd, process.execPath, 'program.js')
      expect(JSON.parse(output)).toEqual({ counts, onWorkers: true, vertices: 2, top: 'bo' })
    })

    test(hasSql ? 'runs SQL' : 'is told what to install for SQL', async () => {
      // The declarations of SQL mention those of DuckDB.
      await compile('--project', 'tsconfig.sql.json', '--skipLibCheck', String(!hasSql))
      const expected = hasSql ? /^42\n$/ : /^SQL needs DuckDB.*npm install @duckdb\/node-api@\d/
      expect(await run(cwd, process.execPath, 'query.js')).toMatch(expected)
    })
  })
})
