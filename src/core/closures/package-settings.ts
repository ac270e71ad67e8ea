import { sourceOf } from '../data/classes.js'
import { hashKey } from '../data/keys.js'
import { kindOf } from '../text.js'
import { warnOnce } from '../util/arguments.js'
import { type ImportPath, packageExports, resolveImport } from './imports.js'

/*
 * A worker imports a package afresh, so what the driver has set in it, as with `Decimal.set`, does not arrive. Most
 * settings show as properties of an export. The driver sends a hash of each, and the worker compares them with its own.
 */

export interface PackageSettings {
  module: ImportPath
  hashes: Map<string, number>
}

/** Enough for `axios.defaults.timeout`, as an export of its module. */
const DEPTH = 3
const MOST_PROPERTIES = 20_000
const HAS_EFFECTS = /\b(console|require)\b|warn|deprecat/i
/** As they were before any task could change them. */
const workerHashes = new Map<string, Map<string, number>>()

export function settingsOf(modules: Iterable<ImportPath>): PackageSettings[] {
  return [...modules].flatMap((module) => {
    const exports = packageExports.get(module[1])
    return exports ? [{ module, hashes: hashesOf(exports) }] : []
  })
}

export function warnOfLostSettings({ module, hashes }: PackageSettings): void {
  const [, specifier] = module
  const own = workerHashes.get(specifier) ?? hashesOf(Object(resolveImport(module)))
  workerHashes.set(specifier, own)
  const names = [...hashes].filter(([name, hash]) => own.get(name) !== hash).map(([name]) => `\`${name}\``)
  if (names.length === 0) return
  const from = /.*node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(specifier)?.[1]
  const message = `The driver has set ${names.slice(0, 5).join(', ')} of the package ${from}, and this worker has not. Set it in a module, and name that as the context's workerSetup`
  warnOnce('WORKER_DIFFERS', message)
}

function hashesOf(exports: object): Map<string, number> {
  const hashes = new Map<string, number>()
  const holders = new Map<object, string[]>([[exports, []]])
  let left = MOST_PROPERTIES
  for (const [holder, path] of holders) {
    const isFunction = typeof holder === 'function'
    for (const name of isFunction ? Object.getOwnPropertyNames(holder) : Object.keys(holder)) {
      if (--left < 0) return hashes
      if (isFunction && /^(prototype|name|length|arguments|caller)$/.test(name)) continue
      try {
        const { value, get, set } = Object.getOwnPropertyDescriptor(holder, name) as PropertyDescriptor
        // Other getters may load code or log. Bundlers export through getters.
        const isSetting = isFunction && get && set && !HAS_EFFECTS.test(sourceOf(get))
        if (get && !isSetting && !Reflect.get(holder, '__esModule')) continue
        const held = get ? get.call(holder) : value
        const isHolder = typeof held === 'function' || (held && Object.getPrototypeOf(held) === Object.prototype)
        if (isSetting || ['string', 'number', 'boolean'].includes(typeof held))
          hashes.set([...path, name].join('.'), hashKey(Object(held) === held ? kindOf(held) : String(held)))
        else if (isHolder && path.length + 1 < DEPTH && !holders.has(held)) holders.set(held, [...path, name])
      } catch {
        // A getter that throws holds no setting.
      }
    }
  }
  return hashes
}
