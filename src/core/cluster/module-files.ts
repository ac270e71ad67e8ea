import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { READS_ARGUMENTS } from '../closures/serialized-closure.js'
import type { Shipped } from '../closures/ship.js'
import { ownFile } from '../util/bundling.js'

const OWN_ROOT = resolve(fileURLToPath(new URL('../../..', import.meta.url)))
const WORKER = ownFile('./worker/main.js', import.meta.url)
/** Of this package's dependencies, those that no task uses. */
const DRIVER_ONLY = /^(@duckdb\/.*|commander|fastify|light-my-request)$/
/** Hidden files, which may hold secrets, and files that Node does not load. */
const LEFT_OUT = /^\.|^node_modules$|\.([cm]?ts|map|md)$/
/** A specifier that is written out, after `from` or in any of the ways to spell `import` and `require`. */
const SPECIFIER = /(?:from|import|require|\$load\$)[\w.]*\s*\(?\s*(['"`])([^'"`\n]+)\1/g

/**
 * Gathers the files that workers need, each once. A package goes whole, with the packages it depends on. Of the program's
 * own files go those that a task loads, and what they import in turn.
 */
export class ModuleFiles {
  /** Whether any of the program's own files so far reads `process.argv`. */
  readsArguments = false
  readonly #seen = new Set<string>()
  /** In twos: `F` or `L` and a path, then the file's bytes or the link's target. */
  readonly #entries: Buffer[] = []

  constructor() {
    this.#entry('F', '/worker.mjs', Buffer.from(`import ${JSON.stringify(`.${WORKER.pathname}`)}\n`))
    this.#package(OWN_ROOT)
  }

  add({ serialized, required, loaders }: Shipped): void {
    for (const url of serialized.modules) this.#module(fileURLToPath(url))
    for (const path of required) if (!isBuiltin(path)) this.#module(path)
    for (const { url, code } of loaders) this.#follow(code, fileURLToPath(url))
  }

  /** What has been added since the last call. */
  take(): Buffer[] {
    return this.#entries.splice(0)
  }

  #module(path: string): void {
    const root = /^.*\/node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]
    if (root) this.#package(root)
    else if (this.#file(path) && !/\.(json|node)$/.test(path)) this.#follow(readFileSync(path, 'utf8'), path)
  }

  /** Text that only looks like an import resolves to nothing, and is passed over. */
  #follow(code: string, from: string): void {
    this.readsArguments ||= READS_ARGUMENTS.test(code)
    // The nearest package.json says whether `.js` means an ES module, and what `#name` means.
    const manifest = findUp(dirname(from), 'package.json')
    if (manifest) this.#file(manifest)
    for (const [, , specifier] of code.matchAll(SPECIFIER)) {
      if (isBuiltin(specifier)) continue
      const name = /^(@[^/]+\/)?[\w-][\w.-]*(?=\/|$)/.exec(specifier)?.[0]
      if (name && this.#dependency(name, dirname(from))) continue
      const path = resolveFile(specifier, from)
      if (path) this.#module(path)
    }
  }

  /**
   * Adds a package, and says whether it is installed. A link, as pnpm and workspaces make, stays a link, so that a
   * package is loaded once.
   */
  #dependency(name: string, folder: string): boolean {
    const found = findUp(folder, join('node_modules', name))
    if (!found) return false
    const root = realpathSync(found)
    if (root !== found && this.#isNew(found)) this.#entry('L', found, Buffer.from(root))
    this.#package(root)
    return true
  }

  #package(root: string): void {
    if (!this.#isNew(`${root}/`)) return
    const isOwn = root === OWN_ROOT
    this.#folder(isOwn ? join(root, 'dist') : root)
    const manifest = join(root, 'package.json')
    if (!existsSync(manifest)) return
    this.#file(manifest)
    const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(readFileSync(manifest, 'utf8'))
    for (const name of Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies })) {
      if (!(isOwn && DRIVER_ONLY.test(name))) this.#dependency(name, root)
    }
  }

  #folder(folder: string): void {
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name)
      if (LEFT_OUT.test(entry.name)) continue
      if (entry.isDirectory()) this.#folder(path)
      else if (entry.isFile() || statSync(path, { throwIfNoEntry: false })?.isFile()) this.#file(path)
    }
  }

  /** Adds a file, and says whether it was new. */
  #file(path: string): boolean {
    if (!this.#isNew(path)) return false
    this.#entry('F', path, readFileSync(path))
    return true
  }

  #entry(kind: 'F' | 'L', path: string, content: Buffer): void {
    this.#entries.push(Buffer.from(kind + path), content)
  }

  #isNew(path: string): boolean {
    return this.#seen.size < this.#seen.add(path).size
  }
}

function findUp(folder: string, name: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name)
  return dirname(folder) === folder ? undefined : findUp(dirname(folder), name)
}

function resolveFile(specifier: string, from: string): string | undefined {
  try {
    return createRequire(pathToFileURL(from)).resolve(
      specifier.startsWith('file:') ? fileURLToPath(specifier) : specifier,
    )
  } catch {
    return undefined
  }
}
