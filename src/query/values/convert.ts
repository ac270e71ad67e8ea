import { Edge, fitsInteger, integer, Path, type Value, Vertex, WholeFloat } from './values.js'

/** A property or parameter as a value. A date becomes epoch milliseconds, as an edge's time is. */
export function fromJs(value: unknown): Value {
  if (typeof value === 'number') return value + 0
  if (typeof value === 'string' || typeof value === 'boolean') return value
  if (typeof value === 'bigint') return fitsInteger(value) ? integer(value) : Number(value)
  if (typeof value !== 'object' || value === null) return null
  if (value instanceof WholeFloat || value instanceof Vertex || value instanceof Edge || value instanceof Path)
    return value
  if (value instanceof Date) return value.getTime()
  if (Array.isArray(value) || value instanceof Set || value instanceof Uint8Array) return Array.from(value, fromJs)
  const entries = value instanceof Map ? [...value] : Object.entries(value)
  return new Map(entries.map(([key, item]) => [String(key), fromJs(item)]))
}

/** A value as a row gives it. A vertex is `{ id, kinds, props }`, with the last two only where it has some. */
export function toJs(value: Value): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof WholeFloat) return value.value
  if (Array.isArray(value)) return value.map(toJs)
  if (value instanceof Map) return Object.fromEntries(Array.from(value, ([key, item]) => [key, toJs(item)]))
  if (value instanceof Edge) return value.graph.describe(value)
  if (value instanceof Path) return { vertices: toJs(value.vertices), edges: toJs(value.edges) }
  const kinds = value.graph.vertexKinds(value.number)
  const props = value.graph.vertexProperties(value.number)
  return { id: value.id, ...(kinds.length > 0 && { kinds: [...kinds] }), ...(props && { props }) }
}
