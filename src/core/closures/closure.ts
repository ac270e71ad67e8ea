import { fileURLToPath, pathToFileURL } from 'node:url'
import { type Class, classTable, sourceOf } from '../data/classes.js'
import type { Analysis, FreeName } from './analysis.js'
import { fileUrlOf, importPathOf } from './imports.js'
import { type Internals, originalPlace, type Script } from './inspector.js'
import { toDriverPath } from './relocation.js'
import type { Attachments, Patch, Shell } from './serialized-closure.js'

export interface Variable {
  name: string
  offset: number
}

/** A function that travels as source. */
export interface Closure {
  fn: Class
  source: string
  analysis: Analysis
  location: NonNullable<Internals['location']>
  captured: [use: FreeName, value: unknown][]
  /** The function whose variable led to this one. */
  reachedFrom: Closure | undefined
  /** That variable, and its value if a module could export it. */
  reachedBy: { variable?: Variable; exported?: object }
  /** The class among whose patches it was reached. */
  patchOf: Closure | undefined
}

const INTRINSIC = /^(constructor|prototype|name|length|arguments|caller)$/
/** The objects that `portable` has made to stand for modules. */
const moduleParts = new WeakSet<object>()

/** Stands for a module's own `require` or `import()`, which a worker makes anew. */
export class Loader {
  constructor(
    readonly kind: 'require' | 'loader',
    readonly url: string,
  ) {}
}

/** The URL from which a script's modules are resolved. Code without a file of its own resolves from the working folder. */
export function moduleUrlOf(script: Script): string {
  return toDriverPath(fileUrlOf(script) ?? pathToFileURL('[eval]').href)
}

/** What to send for a variable. Of a module, only the exports that are used. */
export function portable({ name, paths }: FreeName, value: unknown, script: Script): unknown {
  const url = moduleUrlOf(script)
  if (typeof value === 'function' && 'resolve' in value && 'cache' in value) return new Loader('require', url)
  if (name === '__vite_ssr_dynamic_import__') return new Loader('loader', url)
  // The names are those that vitest and esbuild give to their wrappers of imported modules.
  const isWrapper = /^__vi(te_ssr)?_import_/.test(name) || (name.startsWith('import_') && 'default' in Object(value))
  return usedPart(value, paths, isWrapper)
}

function usedPart(value: unknown, paths: string[][], isWrapper = false): unknown {
  if (typeof value !== 'object' || value === null || importPathOf(value)) return value
  const exports = value as Record<string | symbol, unknown>
  if (!isWrapper && exports[Symbol.toStringTag] !== 'Module' && exports.__esModule !== true) return value
  const tailsOf = (name: string) => paths.filter((path) => path[0] === name).map((path) => path.slice(1))
  const part = paths.some((path) => path.length === 0)
    ? { ...exports }
    : Object.fromEntries(paths.map(([name]) => [name, usedPart(exports[name], tailsOf(name))]))
  moduleParts.add(part)
  return part
}

/** A variable's value or, if it stands for a module, the exports that are used. */
export function valuesIn(value: unknown): unknown[] {
  return moduleParts.has(value as object) ? Object.values(value as object).flatMap(valuesIn) : [value]
}

export function shellOf(closure: Closure): Shell {
  const { fn, analysis, location, captured } = closure
  const base = Object.getPrototypeOf(fn)
  const isClass = analysis.kind === 'class' || (fn.prototype && /\bthis\b/.test(analysis.code) && !isGenerator(fn))
  return {
    kind: analysis.kind,
    code: analysis.code,
    name: String(fn.name),
    url: toDriverPath(location.script.url) || moduleUrlOf(location.script),
    ...positionOf(closure, 0),
    variables: captured.map(([use]) => use.name),
    eager: captured.filter(([use]) => use.isEager).map(([, value]) => value),
    base: analysis.kind === 'class' && base !== Function.prototype ? base : null,
    className: isClass ? classTable.nameOf(fn) : undefined,
  }
}

export function attachmentsOf({ fn, analysis }: Closure): Attachments {
  const parent = analysis.kind === 'function' && fn.prototype ? Object.getPrototypeOf(fn.prototype) : null
  const inherits = parent && parent !== Object.prototype && Object.hasOwn(parent, 'constructor') && !isGenerator(fn)
  return { statics: { ...fn }, methods: { ...fn.prototype }, inherits: inherits ? parent.constructor : undefined }
}

/** Enumerable members are not among them, since those are attachments. */
export function patchesOf({ fn, source }: Closure): Patch[] {
  const isDeclared = (key: string | symbol, member: unknown) =>
    typeof member === 'function' &&
    (typeof key === 'symbol' || member.name.endsWith(key)) &&
    source.includes(sourceOf(member))
  return [fn, fn.prototype ?? {}].flatMap((holder) =>
    Reflect.ownKeys(holder).flatMap((key): Patch[] => {
      const descriptor = Object.getOwnPropertyDescriptor(holder, key) as PropertyDescriptor
      if (typeof key === 'string' && (descriptor.enumerable || INTRINSIC.test(key))) return []
      const members = 'value' in descriptor ? [descriptor.value] : [descriptor.get, descriptor.set].filter(Boolean)
      return members.every((member) => isDeclared(key, member)) ? [] : [[holder === fn, key, descriptor]]
    }),
  )
}

function isGenerator(fn: Class): boolean {
  return fn.constructor.name.endsWith('GeneratorFunction')
}

/** Where an offset into a function's source lies in its script. */
function positionOf({ source, analysis: { anchor }, location }: Closure, offset: number) {
  const lineAt = (at: number) => source.slice(0, at).split('\n').length
  const lines = lineAt(offset) - lineAt(anchor)
  const column = lines === 0 ? location.column + offset - anchor : offset - source.lastIndexOf('\n', offset) - 1
  return { line: location.line + lines, column: Math.max(column, 0) }
}

export function placeOf(closure: Closure, offset: number): string {
  const { script } = closure.location
  const { line, column } = positionOf(closure, offset)
  const url = fileUrlOf(script)
  return `${url ? fileURLToPath(url) : script.url || 'evaluated code'}:${originalPlace(script, line, column).line + 1}`
}
