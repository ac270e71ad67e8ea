import { hasHiddenState } from './classes.js'

/**
 * A deep copy that keeps classes, for a value that a user's function is allowed to change in place, such as a zero
 * or a combiner. What cannot be copied (a function, an object with private state) is shared.
 */
export function copyValue<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copy(value, []) as T) : value
}

/** `path` holds each enclosing object followed by its copy, so that a cycle is copied as a cycle. */
function copy(value: unknown, path: object[]): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Buffer.isBuffer(value)) return Buffer.from(value)
  if (ArrayBuffer.isView(value))
    return value instanceof DataView ? structuredClone(value) : (value as Uint8Array).slice()
  if (value instanceof Date) return new Date(value)
  const enclosing = path.indexOf(value)
  if (enclosing >= 0) return path[enclosing + 1]
  const result = emptyLike(value)
  if (!result) return value
  path.push(value, result)
  if (Array.isArray(value)) for (const element of value) (result as unknown[]).push(copy(element, path))
  else if (value instanceof Set) for (const element of value) (result as Set<unknown>).add(element)
  else if (value instanceof Map) for (const [k, v] of value) (result as Map<unknown, unknown>).set(k, copy(v, path))
  else for (const [name, field] of Object.entries(value)) setField(result, name, copy(field, path))
  path.length -= 2
  return result
}

function emptyLike(value: object): object | undefined {
  const prototype = Object.getPrototypeOf(value)
  if (prototype === Object.prototype) return {}
  if (prototype === Array.prototype) return []
  if (prototype === Map.prototype) return new Map()
  if (prototype === Set.prototype) return new Set()
  return prototype && hasHiddenState(value) ? undefined : Object.create(prototype)
}

/** Defines a field even if it is called `__proto__`. */
export function setField(target: object, name: string, value: unknown): void {
  if (name === '__proto__')
    Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true })
  else (target as Record<string, unknown>)[name] = value
}
