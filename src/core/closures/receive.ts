import { createRequire, isBuiltin } from 'node:module'
import { dirname, isAbsolute, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { compileFunction } from 'node:vm'
import { type Class, classTable } from '../data/classes.js'
import { Decoder } from '../data/decoder.js'
import { Accumulator, type AccumulatorDefinition } from '../shared/accumulator.js'
import type { Broadcast } from '../shared/broadcast.js'
import { BASE, IMPORT } from './analysis.js'
import { adoptArguments, type ImportPath, loadModules, resolveImport } from './imports.js'
import { warnOfLostSettings } from './package-settings.js'
import { Recent } from './recent.js'
import { toDriverPath, toWorkerPath } from './relocation.js'
import {
  type Attachments,
  CLASSES_AS_VALUES,
  type Extension,
  type Patch,
  type SerializedClosure,
  type Shell,
} from './serialized-closure.js'

type Assign = (values: unknown[]) => void
type Factory = (base: unknown, load: unknown, eager: unknown[]) => [made: object, assign: Assign]

const factories = new Recent<Factory>()
/** How to give each function that was made here new values for its variables. */
const assigners = new WeakMap<object, Assign>()

/** Unpacks what `ship` packed. `broadcasts` must hold those that it names. */
export async function receive(
  serialized: SerializedClosure,
  broadcasts: ReadonlyMap<number, Broadcast<unknown>>,
): Promise<unknown> {
  if (serialized.argv) adoptArguments(serialized.argv)
  await loadModules(serialized.modules)
  serialized.settings?.forEach(warnOfLostSettings)
  return new Receiver(serialized, broadcasts).read()
}

class Receiver extends Decoder {
  readonly #broadcasts: ReadonlyMap<number, Broadcast<unknown>>
  readonly #shells: { fn: Class; variables: number }[] = []

  constructor({ bytes, shared }: SerializedClosure, broadcasts: ReadonlyMap<number, Broadcast<unknown>>) {
    super(bytes, { classes: CLASSES_AS_VALUES, shared })
    this.#broadcasts = broadcasts
  }

  protected override linked(): unknown {
    const value = this.read()
    for (const { fn, variables } of this.#shells) {
      const values = Array.from({ length: variables }, () => this.read())
      const { statics, methods, inherits } = this.read() as Attachments
      const patches = this.read() as Patch[]
      // A class that has come back to the thread that declared it is left as it is.
      const assign = assigners.get(fn)
      if (!assign) continue
      assign(values)
      Object.defineProperties(fn, Object.getOwnPropertyDescriptors(statics))
      if (fn.prototype) Object.defineProperties(fn.prototype, Object.getOwnPropertyDescriptors(methods))
      for (const [isStatic, key, descriptor] of patches)
        Reflect.defineProperty(isStatic ? fn : fn.prototype, key, descriptor)
      if (inherits) Object.setPrototypeOf(fn.prototype, (inherits as Class).prototype)
    }
    return value
  }

  protected override extension(): unknown {
    const kind = this.read() as Extension
    const first = this.read()
    switch (kind) {
      case 'import':
        return resolveImport(first as ImportPath)
      case 'source':
        return this.#function(first as Shell)
      case 'bound':
        return (first as (...args: unknown[]) => unknown).bind(this.read(), ...(this.read() as unknown[]))
      case 'symbol':
        return Symbol.for(first as string)
      case 'require':
        return createRequire(moduleUrl(first as string))
      case 'loader':
        return loaderFor(first as string)
      case 'broadcast':
        return this.#broadcasts.get(first as number)
      case 'accumulator':
        return new Accumulator(this.read() as AccumulatorDefinition<unknown, unknown>, first as number)
    }
  }

  #function(shell: Shell): Class {
    const fn = (shell.className ? classTable.find(shell.className) : undefined) ?? create(shell)
    this.#shells.push({ fn, variables: shell.variables.length })
    return fn
  }
}

function create(shell: Shell): Class {
  const { kind, code, url, line, column, variables } = shell
  const compile = () => {
    const [open, close] = kind === 'method' ? ['({', '})'] : ['(', ')']
    const names = `[${variables}]`
    const body = `'use strict'; let ${names} = $eager$; return [${open}\n${' '.repeat(column)}${code}\n${close}, ($values$) => { ${names} = $values$ }]`
    return compileFunction(body, [BASE, IMPORT, '$eager$'], { filename: url, lineOffset: line - 1 }) as Factory
  }
  const factory = factories.get(`${url}:${line}:${column} ${variables} ${code}`, compile)
  const [made, assign] = factory(shell.base, code.includes(IMPORT) ? loaderFor(url) : undefined, shell.eager)
  const method = kind === 'method' && Object.getOwnPropertyDescriptor(made, Reflect.ownKeys(made)[0])
  const fn: Class = method ? (method.value ?? method.get ?? method.set) : made
  if (fn.name !== shell.name) Object.defineProperty(fn, 'name', { value: shell.name })
  assigners.set(fn, assign)
  if (shell.className) classTable.add(shell.className, fn)
  return fn
}

/** Code without a file of its own resolves from the working folder. */
function moduleUrl(url: string): string {
  if (url.startsWith('file:')) return toWorkerPath(url)
  return pathToFileURL(isAbsolute(url) ? toWorkerPath(url) : join(process.cwd(), '[eval]')).href
}

/** `import()` and `import.meta` as the module at `url` would have them. */
function loaderFor(url: string) {
  const base = moduleUrl(url)
  const original = toDriverPath(base)
  const resolve = (specifier: string) => {
    if (isBuiltin(specifier)) return specifier
    if (/^(\.{0,2}\/|[a-z]+:)/.test(specifier)) return toWorkerPath(new URL(specifier, original).href)
    try {
      return pathToFileURL(createRequire(base).resolve(specifier)).href
    } catch {
      // A package that can only be imported is looked for beside this one.
      return specifier
    }
  }
  const filename = fileURLToPath(original)
  const load = async (specifier: string, options?: ImportCallOptions) => import(resolve(String(specifier)), options)
  return Object.assign(load, { meta: { url: original, filename, dirname: dirname(filename), resolve } })
}
