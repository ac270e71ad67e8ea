import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { startNode } from './command.js'
import { temporaryFolder } from './files.js'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** Node's flags for running TypeScript. */
export const TSX = ['--import', createRequire(import.meta.url).resolve('tsx')]

/** A user's project of these files, with this package and two others installed. `node` rejects if a program fails. */
export function project(type, files = {}) {
  const cwd = temporaryFolder()
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules/tidegraph'))
  for (const name of ['zod', 'iconv-lite'])
    symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name))
  for (const [name, text] of Object.entries({ 'package.json': JSON.stringify({ type }), ...files })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true })
    writeFileSync(join(cwd, name), text)
  }
  const node = async (...args) => {
    const { code, stdout, stderr } = await startNode(args, { cwd }).ended
    if (code !== 0) throw new Error(stderr)
    return { stdout, stderr }
  }
  return { cwd, node }
}
