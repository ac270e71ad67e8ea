import { fileURLToPath } from 'node:url'
import { sourceOf } from '../data/classes.js'
import { Accumulator } from '../shared/accumulator.js'
import { analyse, CHANGING_METHOD, type Change } from './analysis.js'
import { type Closure, moduleUrlOf, placeOf, valuesIn } from './closure.js'
import { importPathOf, isLibrary } from './imports.js'
import type { Script } from './inspector.js'

/** A way in which shipped code may act otherwise than it does on the driver. The code may still be right. */
export interface Caveat {
  message: string
  /** Whether a `workerSetup` module is the remedy, so that a program which has one need not be told. */
  isForSetup?: boolean
}

export function caveatsOf(closure: Closure): Caveat[] {
  const { fn, analysis, captured, location } = closure
  if (isLibrary(location.script.url)) return []
  const changed = captured.flatMap(([{ name, changes }, value]) => {
    const change = changes.find((candidate) => changesACopy(value, candidate))
    if (!change) return []
    return `\`${[name, ...change.path].join('.')}\` (${placeOf(closure, change.offset)}) is changed in a task, where each worker changes only its own copy. For a result, use an accumulator or an action`
  })
  const statics = analysis.privateStatics.map(
    ({ name, offset }) =>
      `\`${fn.name}.${name}\` (${placeOf(closure, offset)}) is private, so each worker starts it from its initializer and not from the driver's value. A static field without # travels`,
  )
  const hidden = captured.flatMap(([{ name, paths, offset }, value]) => {
    const path = paths.map((used) => hiddenPart(value, used)).find(Boolean)
    if (!path) return []
    return `\`${[name, ...path].join('.')}\` (${placeOf(closure, offset)}) is not enumerable, so the workers' copies lack it`
  })
  return [...changed, ...statics, ...hidden].map((message) => ({ message }))
}

/** `followed` holds the methods that have been looked into, since they may call each other. */
function changesACopy(value: unknown, { path, isExact, method }: Change, followed = new Set<unknown>()): boolean {
  let target = value
  for (let at = 0; ; at++) {
    if (Object(target) !== target || importPathOf(target as object) || target instanceof Accumulator) return false
    if (at === path.length) break
    target = Object.getOwnPropertyDescriptor(target, path[at])?.value
  }
  const called = method !== undefined && isExact ? ownMethodOf(target as object, method) : undefined
  if (called && !followed.has(called)) {
    followed.add(called)
    if (analyse(sourceOf(called))?.ownChanges.some((change) => changesACopy(target, change, followed))) return true
  }
  if (method !== undefined && !CHANGING_METHOD.test(method)) return false
  if (ArrayBuffer.isView(target)) return !(target.buffer instanceof SharedArrayBuffer)
  if (method === undefined) return !(target instanceof RegExp)
  // In `all[key].add(1)`, what is added to may be an accumulator.
  return isExact ? Array.isArray(target) || target instanceof Map || target instanceof Set : method !== 'add'
}

/** A method that the program itself has written. What those of a package change is most often a cache. */
function ownMethodOf(target: object, name: string): unknown {
  for (let at = target; at; at = Object.getPrototypeOf(at)) {
    if (at !== target && importPathOf(at.constructor)) break
    const { value } = Object.getOwnPropertyDescriptor(at, name) ?? {}
    if (typeof value === 'function') return importPathOf(value) ? undefined : value
  }
  return undefined
}

/** The start of a path, if that ends at a field of a plain object which is not enumerable, and so is not copied. */
function hiddenPart(value: unknown, path: string[]): string[] | undefined {
  let target = value
  for (const [at, name] of path.entries()) {
    if (Object(target) !== target || importPathOf(target as object)) break
    const field = Object.getOwnPropertyDescriptor(target, name)
    if (field?.enumerable === false && Object.getPrototypeOf(target) === Object.prototype) return path.slice(0, at + 1)
    target = field?.value
  }
  return undefined
}

/** The variables that hold data, in the functions from `culprit` back to `imported`. */
export function variablesUpTo(culprit: Closure, imported: Closure): string[] {
  const names = new Set<string>()
  for (let at: Closure | undefined = culprit; at && at !== imported.reachedFrom; at = at.reachedFrom) {
    const isData = (value: unknown) =>
      typeof value !== 'function' && !(Object(value) === value && importPathOf(value as object))
    for (const [{ name }, value] of at.captured) if (valuesIn(value).some(isData)) names.add(name)
  }
  return [...names]
}

export function importedAfresh(script: Script, names: string[]): Caveat {
  const listed = names.map((name) => `\`${name}\``).join(', ') || 'state'
  const message = `Each worker imports ${fileURLToPath(moduleUrlOf(script))} afresh and has its own ${listed}, without what the driver has put there. If that is meant, or a module fills it in, name that module as the context's workerSetup`
  return { message, isForSetup: true }
}
