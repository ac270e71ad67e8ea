import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { COMMANDS } from '#dist/cli/commands.js'
import { MAIN, startNode, tidegraph } from '../support/command.js'
import { temporaryFolder } from '../support/files.js'

const LIST_MODULES = new URL('../support/list-modules.js', import.meta.url).href
const dist = (path) => new URL(`../../dist/${path}`, import.meta.url).href

async function loadedBy(...args) {
  const env = { MODULE_LIST: join(temporaryFolder(), 'modules') }
  const { code, stdout, stderr } = await startNode(['--import', LIST_MODULES, ...args], { env }).ended
  expect(code, stderr).toBe(0)
  const list = readFileSync(env.MODULE_LIST, 'utf8')
  const all = (pattern) => [...new Set(Array.from(list.matchAll(pattern), ([, name]) => name))].sort()
  const packages = all(/^file:.*node_modules\/((?:@[^/]+\/)?[^/]+)/gm)
  return { stdout, list, packages, files: all(/^file:(?!.*node_modules).*\/dist\/(.*)\.js$/gm) }
}

test('--help lists every command and loads none', async () => {
  const { stdout, packages, files } = await loadedBy(MAIN, '--help')
  for (const name of Object.keys(COMMANDS)) expect(stdout).toMatch(new RegExp(`^  ${name} `, 'm'))
  expect(packages).toEqual(['commander'])
  expect(files).toEqual(['cli/closed-output', 'cli/commands', 'cli/main', 'cli/program', 'core/errors', 'core/text'])
})

test("the commands' flags are defined without the engine", async () => {
  const program = `await (await import('${dist('cli/program.js')}')).createProgram()`
  const { packages, files } = await loadedBy('--input-type=module', '-e', program)
  expect(packages).toEqual(['commander'])
  expect(files).toContain('cli/run/command')
  expect(files.filter((file) => /context$|^graph\//.test(file))).toEqual([])
})

test('importing the package loads no client, server or database', async () => {
  const { list, packages, files } = await loadedBy('--input-type=module', '-e', `import '${dist('index.js')}'`)
  expect(files).toContain('streaming/streaming-context')
  expect(files).not.toContain('query/prepare')
  // The whole of rxjs would be a quarter of the time to start.
  expect(list).not.toMatch(/rxjs\/dist\/cjs\/index/)
  expect(packages.filter((name) => /kafkajs|ioredis|fastify|duckdb|prom-client|hyparquet|avsc|^pg/.test(name))).toEqual(
    [],
  )
})

test.each(['help run', 'run --help'])("%s gives the command's flags", async (line) => {
  const { code, stdout } = await tidegraph(line.split(' '))
  expect(code).toBe(0)
  expect(stdout).toMatch(/--config <file>[\s\S]*--batch-interval <duration>/)
})

test("a variable for another command's flag is no misspelling", async () => {
  const { code, stderr } = await tidegraph(['run', '-'], { input: '1 2\n', env: { TIDEGRAPH_PARTITIONS: '4' } })
  expect(code, stderr).toBe(0)
})
