import { realpathSync } from 'node:fs'
import { createRequire, isBuiltin } from 'node:module'
import { isAbsolute } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { knownScripts, type Script } from './inspector.js'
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
const imported = new Map<string, unknown>()
let indexedAt = -1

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

function isLibrary(url: string): boolean {
  return url.startsWith(OWN_CODE) || url.includes('/node_modules/')
}

/** Whether a library's ES module has yet to be looked at for its exports. */
export function needsIndex(script: Script): boolean {
  return script.isModule && isLibrary(script.url) && !indexed.has(script.url)
}

export async function indexLibrary(script: Script): Promise<void> {
  const found = await exportsOf(script)
  if (found) index(found.exports, found.path, 1)
  indexed.add(script.url)
}

/** From now on has a function of the user's imported rather than shipped, if its module exports it. */
export async function importInstead(fn: object, script: Script): Promise<boolean> {
  const found = /\.[cm]?js$/.test(script.url) ? await exportsOf(script) : undefined
  if (!found) return false
  const name = Object.keys(found.exports).find((key) => Reflect.get(found.exports, key) === fn)
  if (name !== undefined) paths.set(fn, [...found.path, name])
  else if (found.exports === fn) paths.set(fn, found.path)
  return paths.has(fn)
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
    index(require.cache[specifier]?.exports ?? require(specifier), ['require', specifier], 1)
  }
}

function index(value: unknown, path: ImportPath, depth: number): void {
  if (typeof value === 'symbol' && Symbol.keyFor(value) === undefined && !paths.has(value)) paths.set(value, path)
  if (Object(value) !== value) return
  const target = value as Record<string, unknown>
  // The program's arguments differ on a worker, so they are copied as data.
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
  for (const url of urls) if (!imported.has(url)) imported.set(url, await import(toWorkerPath(url)))
}

export function resolveImport([loader, specifier, ...properties]: ImportPath): unknown {
  const root =
    loader === 'global' ? globalThis : loader === 'require' ? require(toWorkerPath(specifier)) : imported.get(specifier)
  return properties.reduce((holder, name) => holder[name], root)
}
