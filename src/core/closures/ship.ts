import { type Class, sourceOf } from '../data/classes.js'
import { Encoder } from '../data/encoder.js'
import { messageOf, UsageError } from '../errors.js'
import { Accumulator } from '../shared/accumulator.js'
import { Broadcast } from '../shared/broadcast.js'
import { analyse, IMPORT } from './analysis.js'
import { attachmentsOf, type Closure, Loader, moduleUrlOf, placeOf, portable, shellOf } from './closure.js'
import { importInstead, importPathOf, indexLibrary, isOwnGlobal, needsIndex } from './imports.js'
import { type Internals, internalsOf, type Script } from './inspector.js'
import { toDriverPath } from './relocation.js'
import { CLASSES_AS_VALUES, type Extension, type SerializedClosure } from './serialized-closure.js'

export interface Shipped {
  serialized: SerializedClosure
  /** These are only named in the serialized closure, and must reach its receiver first. */
  broadcasts: Broadcast<unknown>[]
  /** The CommonJS modules that its receiver will require. */
  required: string[]
  /** The functions in it that may load modules when they are called, each with the URL that it resolves them from. */
  loaders: { url: string; code: string }[]
}

/**
 * Packs a value for another thread. Data is copied. A function that a library exports is imported there again; any
 * other goes as source, with the values of the variables it uses. Rejects, naming variable and line, if one cannot.
 */
export async function ship(value: unknown): Promise<Shipped> {
  for (;;) {
    const shipper = new Shipper()
    try {
      const shipped = shipper.pack(value)
      if (shipper.unindexed.size === 0) return shipped
    } catch (error) {
      if (shipper.unindexed.size === 0 && !(await importCulprit(shipper.current))) throw shipper.explain(error)
    }
    for (const script of shipper.unindexed) await indexLibrary(script)
  }
}

/** A helper with state of its own, such as a pool of connections, works if each thread imports its module. */
async function importCulprit(culprit: Closure | undefined): Promise<boolean> {
  for (let at = culprit; at; at = at.reachedFrom) if (await importInstead(at.fn, at.location.script)) return true
  return false
}

class Shipper extends Encoder {
  /** Libraries met whose exports are not known yet. If there are any, the packing has to be done again. */
  readonly unindexed = new Set<Script>()
  current: Closure | undefined
  #variable: { name: string; offset: number } | undefined
  readonly #closures: Closure[] = []
  readonly #modules = new Set<string>()
  readonly #required = new Set<string>()
  readonly #broadcasts: Broadcast<unknown>[] = []
  readonly #shared: SharedArrayBuffer[]

  constructor(shared: SharedArrayBuffer[] = []) {
    super({ classes: CLASSES_AS_VALUES, shared })
    this.#shared = shared
  }

  pack(value: unknown): Shipped {
    this.linked(() => {
      this.value(value, 0)
      for (const closure of this.#closures) this.#contents(closure)
    })
    return {
      serialized: { bytes: this.bytes, shared: this.#shared, modules: [...this.#modules] },
      broadcasts: this.#broadcasts,
      required: [...this.#required],
      loaders: this.#closures
        .filter(
          ({ analysis, captured }) => analysis.code.includes(IMPORT) || captured.some(([, v]) => v instanceof Loader),
        )
        .map(({ analysis, location }) => ({ url: moduleUrlOf(location.script), code: analysis.code })),
    }
  }

  explain(error: unknown): UsageError {
    const { current } = this
    const variable = this.#variable
    const subject = current && variable ? `\`${variable.name}\` (${placeOf(current, variable.offset)})` : 'A value'
    const outer = current?.reachedFrom ? `, used by ${current.fn.name || 'a function'},` : ''
    return new UsageError('NOT_SERIALIZABLE', `${subject}${outer} cannot be sent to the workers. ${messageOf(error)}`)
  }

  protected override extension(value: unknown): boolean {
    if (typeof value === 'symbol') {
      const key = Symbol.keyFor(value)
      return key === undefined ? this.#import(value) : this.#extend('symbol', key)
    }
    if (value instanceof Broadcast) {
      this.#broadcasts.push(value)
      return this.#extend('broadcast', value.id)
    }
    if (value instanceof Accumulator) return this.#extend('accumulator', value.id, value.definition)
    if (value instanceof Loader) return this.#extend(value.kind, value.url)
    if (typeof value === 'function') return this.#import(value) || this.#function(value as Class)
    if (isDriverOnly(value as object)) {
      throw new Error('An RDD or a context exists only on the driver: use a join, or broadcast what it collects')
    }
    return this.#import(value as object)
  }

  #extend(kind: Extension, ...parts: unknown[]): true {
    this.beginExtension()
    for (const part of [kind, ...parts]) this.value(part, 0)
    return true
  }

  #import(value: object | symbol): boolean {
    const path = importPathOf(value)
    if (!path) return false
    const [loader, found, ...properties] = path
    const specifier = toDriverPath(found)
    if (loader === 'import') this.#modules.add(specifier)
    if (loader === 'require') this.#required.add(specifier)
    return this.#extend('import', [loader, specifier, ...properties])
  }

  #function(fn: Class): boolean {
    const { location, scopes, bound } = internalsOf(fn)
    // Inspecting may have brought more modules to light.
    if (this.#import(fn)) return true
    if (bound) return this.#extend('bound', bound.target, bound.self, bound.args)
    if (location && needsIndex(location.script)) {
      this.unindexed.add(location.script)
      return this.#extend('import')
    }
    if (location?.script.url.startsWith('node:') && Reflect.get(globalThis, fn.name) === fn) {
      return this.#extend('import', ['global', '', fn.name])
    }
    const source = sourceOf(fn)
    const analysis = analyse(source)
    if (!location || !analysis || location.script.url.startsWith('node:')) {
      throw new Error(
        `The function ${fn.name || 'it holds'} is native or private: wrap the call in a function of your own`,
      )
    }
    const closure: Closure = { fn, source, analysis, location, captured: [], reachedFrom: this.current }
    const outerVariable = this.#variable
    this.current = closure
    this.#capture(closure, scopes)
    this.#closures.push(closure)
    this.#extend('source', shellOf(closure))
    this.current = closure.reachedFrom
    this.#variable = outerVariable
    return true
  }

  #capture({ analysis, captured, location }: Closure, scopes: Internals['scopes']): void {
    this.#variable = analysis.unreachable
    if (analysis.unreachable)
      throw new Error('It belongs to the surrounding code: copy what is needed into a const first')
    for (const use of analysis.free.toSorted((a, b) => Number(b.isEager) - Number(a.isEager))) {
      const { name, assignedAt } = use
      const scope = scopes.find((variables) => Object.hasOwn(variables, name))
      if (assignedAt !== undefined) {
        this.#variable = { name, offset: assignedAt }
        throw new Error(
          'It is assigned to, and a worker would change only its own copy: use an accumulator or an action',
        )
      }
      if (scope || isOwnGlobal(name))
        captured.push([use, portable(use, Reflect.get(scope ?? globalThis, name), location.script)])
    }
  }

  #contents(closure: Closure): void {
    const { fn, captured } = closure
    this.current = closure
    for (const [use, value] of captured) {
      this.#variable = use
      this.value(value, 0)
    }
    this.#variable = { name: fn.name, offset: 0 }
    this.value(attachmentsOf(closure), 0)
  }
}

function isDriverOnly(value: object): boolean {
  return Object.hasOwn(value, 'driver')
    ? 'parallelize' in value
    : Object.hasOwn(value, 'node') && 'toDebugString' in value
}
