import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { ModuleFiles } from '#dist/core/cluster/module-files.js'
import { isRunning, sharedCluster } from '../../support/cluster.js'
import { CLUSTER, failureOf, temporaryContext } from '../../support/contexts.js'
import { temporaryFolder } from '../../support/files.js'

const root = fileURLToPath(new URL('../../..', import.meta.url))

const PACKAGE = /\/node_modules\/((@[^/]+\/)?[^/]+)/

const PROGRAM = `import { Context } from 'tidegraph'
import { shout } from 'loud'
import { connect } from './lib/pool.js'


const sc = new Context({ master: process.argv[2], sparkConf: JSON.parse(process.env.CONF) })
const results = await sc
  .parallelize<string>(['tide'], { numSlices: 1 })
  .mapPartitions(async ([word]) => [
    shout(word),
    connect(),
    (await import('./lib/late.js')).default,
    (await import('node:fs')).existsSync(import.meta.filename),
  ])
  .collect()
console.log(JSON.stringify(results))
await sc.range(0, 2).foreach(() => {
  for (;;);
})`

const FILES = {
  'package.json': '{ "type": "module" }',
  'main.ts': PROGRAM,
  'lib/pool.js': "import { name } from '../names.js'\nlet calls = 0\nexport const connect = () => name + ++calls",
  'lib/late.js': "export default 'late'",
  'names.js': "export const name = 'connection '",
  // As pnpm lays packages out.
  'node_modules/.store/node_modules/loud/package.json': '{ "dependencies": { "mark": "1" } }',
  'node_modules/.store/node_modules/loud/index.js': "exports.shout = (text) => text.toUpperCase() + require('mark')",
  'node_modules/.store/node_modules/mark/index.js': "module.exports = '!'",
}

/** A project with a copy of this package, and of the packages that it needs. */
function project() {
  const folder = join(temporaryFolder(), 'project')
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  symlinkSync('.store/node_modules/loud', join(folder, 'node_modules/loud'))
  const copy = (from, to) =>
    cpSync(join(root, from), join(folder, 'node_modules', to), { recursive: true, dereference: true })
  for (const name of ['package.json', 'dist', 'spark']) copy(name, `tidegraph/${name}`)
  const needed = new ModuleFiles().take().flatMap((entry, i) => (i % 2 ? [] : (PACKAGE.exec(entry)?.[1] ?? [])))
  for (const name of new Set(needed)) copy(`node_modules/${name}`, name)
  return folder
}

const commandLines = () => execFileSync('ps', ['-Aww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' }).split('\n')

test('a TypeScript program runs on executors that cannot see its files, and leaves nothing running when it is killed', async () => {
  const { master, sparkConf, processes } = await sharedCluster()
  const folder = project()
  // The executors' Node takes the project away before it starts.
  const node = `${folder}-node`
  writeFileSync(node, `#!/bin/sh\nmv '${folder}' '${folder}-gone' 2>/dev/null\nexec '${process.execPath}' "$@"\n`, {
    mode: 0o755,
  })
  const conf = { ...sparkConf, 'spark.tidegraph.node': node }
  const args = ['--import', import.meta.resolve('tsx'), 'main.ts', master]
  const env = { ...process.env, CONF: JSON.stringify({ ...conf, 'spark.hadoop.fs.s3a.secret.key': 'hunter2' }) }
  const driver = spawn(process.execPath, args, { cwd: folder, env, stdio: ['ignore', 'pipe', 'inherit'] })
  onTestFinished(() => driver.kill('SIGKILL'))
  const [line] = await Promise.race([once(createInterface(driver.stdout), 'line'), once(driver, 'exit')])
  expect([JSON.parse(line), existsSync(folder)]).toEqual([['TIDE!', 'connection 1', 'late', false], false])

  await expect.poll(() => processes().nodeWorkers.length, { timeout: 60_000 }).toBe(2)
  const bridge = commandLines().find((line) => line.includes(` ${driver.pid} `) && line.includes('tidegraph.Bridge'))
  expect(commandLines().join()).not.toContain('hunter2')
  const all = [Number.parseInt(bridge, 10), ...Object.values(processes()).flat()]
  expect(all.filter(isRunning)).toHaveLength(5)
  driver.kill('SIGKILL')
  await expect.poll(() => all.filter(isRunning), { timeout: 60_000 }).toEqual([])
}, 400_000)

test.runIf(CLUSTER)(
  'a missing Node is named, and a JVM that has been killed is started again by the next job',
  async () => {
    const { master } = await sharedCluster()
    const [tempDir, node] = [temporaryFolder(), join(temporaryFolder(), 'node')]
    const sc = temporaryContext({ master, tempDir, sparkConf: { 'spark.tidegraph.node': node, 'spark.cores.max': 1 } })
    const error = await failureOf(sc.range(0, 4).count())
    expect(error.code).toBe('NODE_NOT_FOUND')
    expect(error.message).toMatch(`${node} was not found by the executor on 127.0.0.1: install Node`)

    symlinkSync(process.execPath, node)
    const cached = sc.range(0, 4).cache()
    expect(await cached.sum()).toBe(6)
    const bridge = Number.parseInt(
      commandLines().find((line) => line.includes(tempDir)),
      10,
    )
    const killed = await failureOf(cached.foreach(() => process.kill(bridge, 'SIGKILL') && new Promise(() => {})))
    expect(killed).toMatchObject({ code: 'SPARK_FAILED', message: 'Spark has stopped: it was ended by SIGKILL' })
    expect(await cached.sum()).toBe(6)
  },
  400_000,
)

test.runIf(CLUSTER)('a cluster with no room says so', async () => {
  const { master } = await sharedCluster()
  const sc = temporaryContext({ master, sparkConf: { 'spark.executor.cores': 64, 'spark.cores.max': 64 } })
  const error = await failureOf(sc.range(0, 4).count())
  expect(error.code).toBe('NO_FREE_CORES')
  expect(error.message).toMatch(`${master} gave no executor within 10 s. No worker has free cores`)
})
