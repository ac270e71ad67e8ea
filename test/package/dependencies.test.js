import { readdirSync, readFileSync } from 'node:fs'
import { isBuiltin } from 'node:module'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { root } from '../../scripts/prepare.js'

const read = (path) => readFileSync(join(root, path), 'utf8')
const manifest = JSON.parse(read('package.json'))
const lock = JSON.parse(read('package-lock.json'))

/** Declared though no file imports them, and why. */
const UNIMPORTED = {
  'light-my-request': "holds fastify's own dependency at the last version that runs on Node 20",
  '@arethetypeswrong/cli': 'a command',
  '@biomejs/biome': 'a command',
  '@swc/core': 'parses TypeScript for dependency-cruiser, which cannot use TypeScript 7',
  c8: 'a command',
  tsx: 'a command',
  typescript: 'a command',
  '@types/node': "Node's own modules",
}

// Static and dynamic imports, and what is loaded late through `createRequire`.
const IMPORT =
  /(?:^(?:import|export|\})[^\n'`]*? from |^import |\bimport\(|\b(?:require|load)\(|\bcreateRequire\(.*\)\(|\bPACKAGE = )['`]((?:@[\w.-]+\/)?[a-z][\w.:-]*)/gm

/** Programs that a test writes out: templates that end a line, and strings with quotes in them. */
const EMBEDDED = /(?<=[=(:,] ?)`[^`\n]*\n[^`]*`|"[^"\n]*'[^"\n]*"/g

function packagesIn(folders, isWanted = () => true) {
  const files = folders
    .flatMap((folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file)))
    .filter((file) => /\.(js|tsx?)$/.test(file) && isWanted(file))
  const names = files.flatMap((file) =>
    Array.from(read(file).replace(EMBEDDED, '').matchAll(IMPORT), ([, name]) => name),
  )
  return [...new Set(names)].filter((name) => !name.startsWith('node:') && !isBuiltin(name) && name !== manifest.name)
}

const without = (names, others) => names.filter((name) => !others.includes(name))
const runtime = Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })
const development = Object.keys(manifest.devDependencies)
const excused = Object.keys(UNIMPORTED)

test('the dependencies are exactly what the built package loads', () => {
  // The page is bundled with its libraries.
  const loaded = packagesIn(['dist'], (file) => file.endsWith('.js') && !file.startsWith(join('dist/dashboard/page')))
  expect(loaded.sort()).toEqual(without(runtime, excused).sort())
})

test('all else that is imported is a development dependency, and each of those is used', () => {
  // The corpus of closures is a user's project, with a package of its own.
  const isOurs = (file) => !file.startsWith(join('test/fixtures/core/corpus'))
  const imported = packagesIn(['src', 'test', 'scripts', 'bench', 'examples'], isOurs)
  const typed = development.map((name) => name.replace('@types/', ''))
  expect({ undeclared: without(imported, [...runtime, ...typed]) }).toEqual({ undeclared: [] })
  const used = imported.flatMap((name) => [name, `@types/${name}`])
  expect({ unused: without(development, [...used, ...excused]) }).toEqual({ unused: [] })
})

test('the lock file names no registry', () => {
  expect(Object.keys(lock.packages).filter((path) => 'resolved' in lock.packages[path])).toEqual([])
})
