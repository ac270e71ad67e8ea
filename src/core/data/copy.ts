import { UsageError } from '../errors.js'
import { kindOf } from '../text.js'
import { warnOnce } from '../util/arguments.js'
import { builtInBaseOf, changesPrivateState, hasHiddenState, hasPrivateMembers, isMatch } from './classes.js'

/**
 * A deep copy that keeps classes. An object with `#private` members is copied by its `clone()`. What cannot be
 * copied (such an object without one, a function, a socket) is shared.
 */
export function copyValue<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copy(value, [], false) as T) : value
}

/** For a zero or a combiner, which a user's function may change in place. Warns if a part that can change is shared. */
export function copyToChange<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copy(value, [], true) as T) : value
}

/** Whether it is an object that cannot be copied, so that all who start from it share it. */
export function isShared(zero: unknown): zero is object {
  return typeof zero === 'object' && zero !== null && copyValue(zero) === zero
}

/** For a shared zero, which already holds what every partition added to it, and so is not merged with itself. */
export function skippingZero<T>(zero: T, merge: (a: T, b: T) => T): (a: T, b: T) => T {
  return (a, b) => (a === zero && b === zero ? a : merge(a, b))
}

/** Refuses a key's total that would be every other key's too. */
export function unlessSharedZero<T>(total: T, zero: T & object): T {
  if (total !== zero || !changesPrivateState(zero)) return total
  throw new UsageError('ZERO_NOT_COPYABLE', `The zero cannot be copied. ${cloneAdvice(zero)}`)
}

function cloneAdvice(value: object): string {
  return `A ${kindOf(value)} keeps its state in #private fields: give its class a clone() method that makes a new one`
}

/** `path` holds each enclosing object followed by its copy, so that a cycle is copied as a cycle. */
function copy(value: unknown, path: object[], willChange: boolean): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Buffer.isBuffer(value)) return Buffer.from(value)
  if (ArrayBuffer.isView(value))
    return value instanceof DataView ? structuredClone(value) : (value as Uint8Array).slice()
  const enclosing = path.indexOf(value)
  if (enclosing >= 0) return path[enclosing + 1]
  const prototype = Object.getPrototypeOf(value)
  const result = emptyLike(value, prototype)
  if (!result) return cloneOrShare(value, willChange)
  const isBare = prototype === Object.getPrototypeOf(result)
  path.push(value, result)
  if (Array.isArray(result)) for (const element of value as unknown[]) result.push(copy(element, path, willChange))
  else if (result instanceof Set) for (const element of Set.prototype.values.call(value)) result.add(element)
  else if (result instanceof Map)
    for (const [k, v] of Map.prototype.entries.call(value)) result.set(k, copy(v, path, willChange))
  if (prototype === Object.prototype || !isBare || isMatch(value)) {
    for (const name of fieldNamesOf(value)) setField(result, name, copy(Reflect.get(value, name), path, willChange))
  }
  path.length -= 2
  // The class comes last, so that its setters and overrides stay out of the filling.
  return isBare ? result : Object.setPrototypeOf(result, prototype)
}

function emptyLike(value: object, prototype: object | null): object | undefined {
  if (prototype === Object.prototype || !prototype) return {}
  if (prototype === Array.prototype) return []
  const base = builtInBaseOf(value)
  if (!base) return hasHiddenState(value) ? undefined : {}
  if (hasPrivateMembers(value)) return undefined
  return base === Date ? new Date(Date.prototype.getTime.call(value)) : new (base as new () => object)()
}

function cloneOrShare(value: { clone?: unknown }, willChange: boolean): unknown {
  if (typeof value.clone === 'function' && hasPrivateMembers(value)) return value.clone()
  if (willChange && changesPrivateState(value)) {
    warnOnce('NOT_COPYABLE', `A value is shared where each merge needs its own copy. ${cloneAdvice(value)}`)
  }
  return value
}

/** Its enumerable fields, without the elements of an array. */
export function fieldNamesOf(value: object): string[] {
  return Array.isArray(value) ? Object.keys(value).filter((name) => !/^\d+$/.test(name)) : Object.keys(value)
}

/** Defines a field even if it is called `__proto__`. */
export function setField(target: object, name: string, value: unknown): void {
  if (name === '__proto__')
    Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true })
  else (target as Record<string, unknown>)[name] = value
}
