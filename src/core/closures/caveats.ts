import { fileURLToPath } from 'node:url'
import { Accumulator } from '../shared/accumulator.js'
import type { Change } from './analysis.js'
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
  return [...changed, ...statics].map((message) => ({ message }))
}

function changesACopy(value: unknown, { path, isExact, method }: Change): boolean {
  let target = value
  for (let at = 0; ; at++) {
    if (Object(target) !== target || importPathOf(target as object) || target instanceof Accumulator) return false
    if (at === path.length) break
    target = Object.getOwnPropertyDescriptor(target, path[at])?.value
  }
  if (ArrayBuffer.isView(target)) return !(target.buffer instanceof SharedArrayBuffer)
  if (method === undefined) return !(target instanceof RegExp)
  // In `all[key].add(1)`, what is added to may be an accumulator.
  return isExact ? Array.isArray(target) || target instanceof Map || target instanceof Set : method !== 'add'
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
