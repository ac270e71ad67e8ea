import { realpathSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { isAbsolute } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { knownScripts, loadedScripts, type Script } from './inspector.js'
import { toWorkerPath } from './relocation.js'

/** How any thread can get a value for itself: a module, then a path of properties. */
export type ImportPath = [loader: 'global' | 'require' | 'import', specifier: string, ...properties: string[]]

const require = createRequire(import.meta.url)
const OWN_CODE = new URL('../../', import.meta.url).href
/** A module whose import takes longer than this is still being evaluated, and may be waiting for this very job. */
const IMPORT_MS = 2000
/** The only enumerable globals that a worker has too. */
const NODE_GLOBALS = /^(global|(set|clear)(Immediate|Interval|Timeout)|queueMicrotask|structuredClone|atob|btoa|fetch)$/

const paths = new WeakMap<object | symbol, ImportPath>()
const indexed = new Set<string>()
/** The exports of each indexed module that belongs to a package other than this one, by its specifier. */
export const packageExports = new Map<string, object>()
const imported = new Map<string, unknown>()
let indexedAt = -1
let adoptedArgv: string[] | undefined

/** Where a value comes from, if it is a global or an export of Node itself or of a library that has been indexed. */
export function importPathOf(value: object | symbol): ImportPath | undefined {
  if (indexedAt !== knownScripts()) indexRequired()
  return paths.get(value)
}

/** A global that the program itself has set, and that a worker therefore lacks. */
export function isOwnGlobal(name: string): boolean {
  const property = Object.getOwnPropertyDescriptor(globalThis, name)
  return property?.enumerable === true && 'value' in property && !NODE_GLOBALS.test(name)
}

export function fileUrlOf({ url }: Script): string | undefined {
  return url.startsWith('file:') ? url : isAbsolute(url) ? pathToFileURL(url).href : undefined
}

export function isLibrary(url: string): boolean {
  return url.startsWith(OWN_CODE) || url.includes('/node_modules/')
}

/** Whether a library's ES module has yet to be looked at for its exports. */
export function needsIndex(script: Script): boolean {
  return script.isModule && isLibrary(script.url) && !indexed.has(script.url)
}

export async function indexLibrary(script: Script): Promise<void> {
  const found = await exportsOf(script)
  if (found) index(found.exports, found.path, 1)
  if (found && !script.url.startsWith(OWN_CODE)) packageExports.set(script.url, found.exports)
  indexed.add(script.url)
}

/** From now on has a value of the user's imported rather than shipped, if its module exports it. */
export async function importInstead(value: object, script: Script): Promise<boolean> {
  const found = /\.[cm]?js$/.test(script.url) ? await exportsOf(script) : undefined
  if (!found) return false
  const name = Object.keys(found.exports).find((key) => Reflect.get(found.exports, key) === value)
  if (name !== undefined) paths.set(value, [...found.path, name])
  else if (found.exports === value) paths.set(value, found.path)
  return paths.has(value)
}

/** As `importInstead`, for a value that does not tell where it was made. Gives the module that exports it. */
export async function importFromAnyModule(value: object): Promise<Script | undefined> {
  for (const script of loadedScripts())
    if (!isLibrary(script.url) && (await importInstead(value, script))) return script
  return undefined
}

/** Only of a module that Node has already loaded, so that nothing is run; never of the program's entry point. */
async function exportsOf(script: Script): Promise<{ exports: object; path: ImportPath } | undefined> {
  const url = fileUrlOf(script)
  if (!url || isEntryPoint(fileURLToPath(url))) return undefined
  if (!script.isModule) {
    const loaded = require.cache[fileURLToPath(url)]
    return loaded && { exports: Object(loaded.exports), path: ['require', loaded.filename] }
  }
  const exports = await new Promise<object | undefined>((resolve) => {
    const timer = setTimeout(resolve, IMPORT_MS, undefined)
    import(url)
      .catch(() => undefined)
      .then(resolve)
      .finally(() => clearTimeout(timer))
  })
  return exports && { exports, path: ['import', url] }
}

function isEntryPoint(path: string): boolean {
  try {
    return realpathSync(require.resolve(process.argv[1])) === path
  } catch {
    return false
  }
}

function indexRequired(): void {
  if (indexedAt < 0) {
    paths.set(globalThis, ['global', ''])
    // Only these few getters are read: the others would load code that the program may never use.
    const lazy = ['process', 'Buffer', 'performance']
    for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(globalThis))) {
      if (!isOwnGlobal(name))
        index(
          lazy.includes(name) ? Reflect.get(globalThis, name) : property.value,
          ['global', '', name],
          name === 'process' ? 1 : 2,
        )
    }
  }
  indexedAt = knownScripts()
  const builtins = (Reflect.get(process, 'moduleLoadList') as string[]).map(
    (line) => `node:${line.replace('NativeModule ', '')}`,
  )
  const libraries = Object.keys(require.cache).filter(
    (path) => /[\\/]node_modules[\\/]/.test(path) && require.cache[path]?.loaded,
  )
  for (const specifier of [...builtins.filter((name) => isBuiltin(name)), ...libraries]) {
    if (indexed.has(specifier)) continue
    indexed.add(specifier)
    const exports = require.cache[specifier]?.exports ?? require(specifier)
    index(exports, ['require', specifier], 1)
    if (!isBuiltin(specifier) && !pathToFileURL(specifier).href.startsWith(OWN_CODE))
      packageExports.set(specifier, Object(exports))
  }
}

function index(value: unknown, path: ImportPath, depth: number): void {
  if (typeof value === 'symbol' && Symbol.keyFor(value) === undefined && !paths.has(value)) paths.set(value, path)
  if (Object(value) !== value) return
  const target = value as Record<string, unknown>
  // Copied as data, since a worker's own differ.
  if (value === process.argv || value === process.execArgv) return
  if (!paths.has(target)) paths.set(target, path)
  if (depth === 0 || Array.isArray(value) || ArrayBuffer.isView(value)) return
  for (const name of Object.getOwnPropertyNames(target)) {
    try {
      const property = Object.getOwnPropertyDescriptor(target, name)
      // Bundlers export through getters.
      index(property?.get && target.__esModule ? target[name] : property?.value, [...path, name], depth - 1)
    } catch {
      // An export that has not been initialised yet.
    }
  }
}

/** Must be awaited for every ES module that `resolveImport` is to find. */
export async function loadModules(urls: readonly string[]): Promise<void> {
  const missing = urls.filter((url) => !imported.has(url))
  if (missing.length === 0) return
  // A module that finds its own path there would take itself for the main program, and start it again.
  const { argv } = process
  const hidesEntry = argv === adoptedArgv && argv.length > 1 && isAbsolute(argv[1])
  const entry = argv[1]
  if (hidesEntry) argv[1] = '[worker]'
  try {
    for (const url of missing) imported.set(url, await import(toWorkerPath(url)))
  } finally {
    if (hidesEntry) argv[1] = entry
  }
}

/** Gives a worker the driver's arguments. */
export function adoptArguments(argv: string[]): void {
  process.argv.splice(0, Infinity, ...argv)
  adoptedArgv = process.argv
}

export function resolveImport([loader, specifier, ...properties]: ImportPath): unknown {
  const root =
    loader === 'global' ? globalThis : loader === 'require' ? require(toWorkerPath(specifier)) : imported.get(specifier)
  return properties.reduce((holder, name) => holder[name], root)
}
