import { identityOf } from './keys.js'
import { FLOAT, INTEGER, typeOf } from './types.js'
import { Edge, isNumeric, Path, unboxed, type Value, Vertex } from './values.js'

/** Null if that depends on a null. */
export function equals(a: Value, b: Value): boolean | null {
  if (a === null || b === null) return null
  if (typeof a === 'string' || typeof a === 'boolean') return a === b
  if (isNumeric(a)) return isNumeric(b) && signOf(unboxed(a), unboxed(b)) === 0
  if (a instanceof Vertex) return b instanceof Vertex && a.number === b.number
  if (a instanceof Edge) return b instanceof Edge && a.is(b)
  if (a instanceof Path) return b instanceof Path && equals(a.vertices, b.vertices) && equals(a.edges, b.edges)
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && allEqual(a, b)
  if (!(b instanceof Map) || a.size !== b.size || [...a.keys()].some((key) => !b.has(key))) return false
  return allEqual(
    [...a.values()],
    Array.from(a.keys(), (key) => b.get(key) as Value),
  )
}

function allEqual(a: Value[], b: Value[]): boolean | null {
  let result: boolean | null = true
  for (let at = 0; at < a.length; at++) {
    const same = equals(a[at], b[at])
    if (same === false) return false
    if (same === null) result = null
  }
  return result
}

const signOf = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : a <= b ? 0 : Number.NaN)

/** For `<` and its kin: negative, 0 or positive. NaN if either is NaN, and null if the two cannot be compared. */
export function compare(a: Value, b: Value): number | null {
  if (isNumeric(a)) return isNumeric(b) ? signOf(unboxed(a), unboxed(b)) : null
  if (typeof a === 'string') return typeof b === 'string' ? compareText(a, b) : null
  if (typeof a === 'boolean') return typeof b === 'boolean' ? signOf(a, b) : null
  return Array.isArray(a) && Array.isArray(b) ? compareLists(a, b, compare) : null
}

/** By code point, where JavaScript goes by UTF-16 unit. */
function compareText(a: string, b: string): number {
  let at = 0
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
}

function compareLists<R extends number | null>(a: Value[], b: Value[], by: (a: Value, b: Value) => R): R | number {
  for (let at = 0; at < a.length && at < b.length; at++) {
    const sign = by(a[at], b[at])
    if (sign !== 0) return sign
  }
  return a.length - b.length
}

/** Types sort in the order of their bits, then NaN, then null. */
function rankOf(value: Value): number {
  if (value === null || Number.isNaN(value)) return value === null ? 2 * FLOAT : FLOAT
  const type = typeOf(value)
  return Math.min(type & -type, INTEGER)
}

/** For ORDER BY, `min` and `max`: an order of all values. */
export function order(a: Value, b: Value): number {
  if (typeof a === 'number' && typeof b === 'number' && !Number.isNaN(a - b)) return a - b
  const byType = rankOf(a) - rankOf(b)
  if (byType !== 0 || a === null) return byType
  if (Array.isArray(a)) return compareLists(a, b as Value[], order)
  if (a instanceof Vertex) return compareText(a.id, (b as Vertex).id)
  if (a instanceof Edge || a instanceof Path) return compareText(identityOf(a), identityOf(b))
  if (!(a instanceof Map)) return compare(a, b) || 0
  const other = b as Map<string, Value>
  const [keys, otherKeys] = [[...a.keys()].sort(), [...other.keys()].sort()]
  const valuesOf = (map: Map<string, Value>) => keys.map((key) => map.get(key) as Value)
  return a.size - other.size || order(keys, otherKeys) || order(valuesOf(a), valuesOf(other))
}
