import { type Class, sourceOf } from '../data/classes.js'
import { Encoder } from '../data/encoder.js'
import { messageOf, UsageError } from '../errors.js'
import { Accumulator } from '../shared/accumulator.js'
import { Broadcast } from '../shared/broadcast.js'
import { warnOnce } from '../util/arguments.js'
import { analyse, IMPORT } from './analysis.js'
import { type Caveat, caveatsOf, importedAfresh, variablesUpTo } from './caveats.js'
import {
  attachmentsOf,
  type Closure,
  Loader,
  moduleUrlOf,
  patchesOf,
  placeOf,
  portable,
  shellOf,
  type Variable,
  valuesIn,
} from './closure.js'
import {
  type ImportPath,
  importFromAnyModule,
  importInstead,
  importPathOf,
  indexLibrary,
  isLibrary,
  isOwnGlobal,
  needsIndex,
} from './imports.js'
import { type Internals, internalsOf, type Script } from './inspector.js'
import { settingsOf } from './package-settings.js'
import { toDriverPath } from './relocation.js'
import { CLASSES_AS_VALUES, type Extension, READS_ARGUMENTS, type SerializedClosure } from './serialized-closure.js'

export interface Shipped {
  serialized: SerializedClosure
  /** These are only named in the serialized closure, and must reach its receiver first. */
  broadcasts: Broadcast<unknown>[]
  /** The CommonJS modules that its receiver will require. */
  required: string[]
  /** The functions in it that may load modules when they are called, each with the URL that it resolves them from. */
  loaders: { url: string; code: string }[]
  /** The modules that its receiver will import or require. */
  imports: ImportPath[]
  /** Whether a function in it reads `process.argv`. */
  readsArguments: boolean
  /** Whether packing it again could give other bytes: it holds a function with variables or members of its own. */
  isChangeable: boolean
  caveats: Caveat[]
}

/**
 * Packs a value for another thread. Data is copied. A function that a library exports is imported there again; any
 * other goes as source, with the values of the variables it uses. Rejects, naming variable and line, if one cannot.
 */
export async function ship(value: unknown): Promise<Shipped> {
  const caveats: Caveat[] = []
  for (;;) {
    const shipper = new Shipper()
    try {
      const shipped = shipper.pack(value)
      if (shipper.unindexed.size === 0) return { ...shipped, caveats: [...caveats, ...shipped.caveats] }
    } catch (error) {
      if (shipper.unindexed.size === 0) caveats.push(...(await workAround(shipper, shipper.explain(error))))
    }
    for (const script of shipper.unindexed) await indexLibrary(script)
  }
}

/** `ship` for a driver: it also warns of caveats, and has the receiver set itself up as the driver is. */
export function shipFromDriver(workerSetup: string | undefined): typeof ship {
  return async (value) => {
    const shipped = await ship(value)
    const { serialized, caveats, imports } = shipped
    for (const { message, isForSetup } of caveats) if (!(isForSetup && workerSetup)) warnOnce('WORKER_DIFFERS', message)
    if (workerSetup) serialized.modules.unshift(workerSetup)
    serialized.argv = [...process.argv]
    serialized.settings = settingsOf(imports)
    return shipped
  }
}

/** Classes that go without their patches, since one of those cannot travel. */
const unpatched = new WeakSet<Class>()

/**
 * Arranges for the next attempt to leave out what could not travel, or throws the refusal. A helper with state of its
 * own, such as a pool of connections, works if each thread imports its module.
 */
async function workAround(
  { current, patchOf, culprit: { exported } }: Shipper,
  refusal: UsageError,
): Promise<Caveat[]> {
  if (patchOf) {
    unpatched.add(patchOf.fn)
    const names = patchesOf(patchOf)
      .map(([, key]) => `\`${patchOf.fn.name}.${String(key)}\``)
      .join(', ')
    const message = `Workers get ${names} as the class declares it, not as it was decorated or replaced. ${refusal.message}`
    return [{ message }]
  }
  for (let at = current; current && at; at = at.reachedFrom) {
    const { script } = at.location
    const names = variablesUpTo(current, at)
    if (await importInstead(at.fn, script)) return isLibrary(script.url) ? [] : [importedAfresh(script, names)]
  }
  const script = exported && (await importFromAnyModule(exported))
  if (script) return [importedAfresh(script, importPathOf(exported)?.slice(2) ?? [])]
  throw refusal
}

class Shipper extends Encoder {
  /** Libraries met whose exports are not known yet. If there are any, the packing has to be done again. */
  readonly unindexed = new Set<Script>()
  current: Closure | undefined
  /** The class whose patches are being written, or led to what is. */
  patchOf: Closure | undefined
  /** The variable's value that is being written, which a module may export. */
  exported: object | undefined
  #candidates: unknown[] = []
  #isChangeable = false
  #variable: Variable | undefined
  readonly #closures: Closure[] = []
  readonly #imports = new Map<string, ImportPath>()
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
    const imports = [...this.#imports.values()]
    const specifiers = (kind: string) => imports.filter(([loader]) => loader === kind).map(([, specifier]) => specifier)
    return {
      imports,
      readsArguments: this.#closures.some(({ source }) => READS_ARGUMENTS.test(source)),
      isChangeable: this.#isChangeable,
      caveats: this.#closures.flatMap(caveatsOf),
      serialized: { bytes: this.bytes, shared: this.#shared, modules: specifiers('import') },
      broadcasts: this.#broadcasts,
      required: specifiers('require'),
      loaders: this.#closures
        .filter(
          ({ analysis, captured }) => analysis.code.includes(IMPORT) || captured.some(([, v]) => v instanceof Loader),
        )
        .map(({ analysis, location }) => ({ url: moduleUrlOf(location.script), code: analysis.code })),
    }
  }

  /** Where packing stopped or, if that was within a package, the user's variable that led there. */
  get culprit(): { current?: Closure } & Closure['reachedBy'] {
    const own = { current: this.current, variable: this.#variable, exported: this.exported }
    for (let at = this.current; at?.reachedFrom && isLibrary(at.location.script.url); at = at.reachedFrom) {
      if (!isLibrary(at.reachedFrom.location.script.url)) return { current: at.reachedFrom, ...at.reachedBy }
    }
    return own
  }

  explain(error: unknown): UsageError {
    const { current, variable } = this.culprit
    const inner =
      current !== this.current && this.#variable ? ` It leads to a package's \`${this.#variable.name}\`.` : ''
    const subject = current && variable ? `\`${variable.name}\` (${placeOf(current, variable.offset)})` : 'A value'
    const outer = current?.reachedFrom ? `, used by ${current.fn.name || 'a function'},` : ''
    const isData = messageOf(error).includes('cannot be serialised')
    const advice = isData || inner ? '. Make it within mapPartitions, or export it from a .js module of your own' : ''
    return new UsageError(
      'NOT_SERIALIZABLE',
      `${subject}${outer} cannot be sent to the workers.${inner} ${inner ? 'That cannot travel' : messageOf(error)}${advice}`,
    )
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
      this.exported = undefined
      throw new Error('An RDD or a context exists only on the driver: use a join, or broadcast what it collects')
    }
    if (this.#candidates.includes(value)) this.exported = value as object
    if (this.#import(value as object)) return true
    // It looks like data, and would arrive without its methods.
    if (Object.hasOwn(value as object, '_zod'))
      throw new Error('A zod schema cannot be serialised: its state is hidden')
    return false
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
    this.#imports.set(`${loader} ${specifier}`, [loader, specifier])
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
    const closure: Closure = {
      fn,
      source,
      analysis,
      location,
      captured: [],
      reachedFrom: this.current,
      reachedBy: { variable: this.#variable, exported: this.exported },
      patchOf: this.patchOf,
    }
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
    for (const use of analysis.free.toSorted((a, b) => Number(b.isEager) - Number(a.isEager))) {
      const { name } = use
      const scope = scopes.find((variables) => Object.hasOwn(variables, name))
      if (scope || isOwnGlobal(name))
        captured.push([use, portable(use, Reflect.get(scope ?? globalThis, name), location.script)])
    }
    this.#variable = analysis.unreachable
    if (analysis.unreachable)
      throw new Error('It belongs to the surrounding code: copy what is needed into a const first')
    const assigned = analysis.free.find(({ assignedAt }) => assignedAt !== undefined)
    if (!assigned) return
    this.#variable = { name: assigned.name, offset: assigned.assignedAt as number }
    throw new Error('It is assigned to, and a worker would change only its own copy: use an accumulator or an action')
  }

  #contents(closure: Closure): void {
    const { fn, captured } = closure
    this.current = closure
    this.patchOf = closure.patchOf
    for (const [use, value] of captured) {
      this.#variable = use
      this.#candidates = valuesIn(value)
      this.value(value, 0)
      this.exported = undefined
    }
    this.#candidates = []
    this.#variable = { name: fn.name, offset: 0 }
    const [attachments, patches] = [attachmentsOf(closure), unpatched.has(fn) ? [] : patchesOf(closure)]
    this.value(attachments, 0)
    if (patches.length > 0) this.patchOf = closure
    this.value(patches, 0)
    this.#isChangeable ||=
      captured.length + patches.length + Object.keys({ ...attachments.statics, ...attachments.methods }).length > 0
  }
}

function isDriverOnly(value: object): boolean {
  return Object.hasOwn(value, 'driver')
    ? 'parallelize' in value
    : Object.hasOwn(value, 'node') && 'toDebugString' in value
}
