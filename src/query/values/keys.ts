import { fromJs } from './convert.js'
import { Edge, isInteger, isNumeric, Path, unboxed, type Value, Vertex } from './values.js'

export type Key = string | number

/** Equal for values that DISTINCT and grouping take for one: null is null there, and 1 is 1.0. For a `Map`. */
export function keyOf(value: Value): Key {
  if (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value
  return isNumeric(value) && Number.isSafeInteger(unboxed(value)) ? (unboxed(value) as number) : textOf(value, byNumber)
}

export const keyOfAll = (values: Value[]): Key => keyOf(values.length === 1 ? values[0] : values)

/** As `keyOf`, but by ids, and so the same in every process. Edges that have no id and are alike share theirs. */
export const identityOf = (value: Value): string => textOf(value, byId)

/** The value in a form whose key and identity tell 1.0 from 1, at any depth. */
export function withFloatsMarked(value: Value): Value {
  if (Array.isArray(value)) return value.map(withFloatsMarked)
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [key, withFloatsMarked(item)]))
  const isWholeFloat = isNumeric(value) && !isInteger(value) && Number.isInteger(unboxed(value))
  return isWholeFloat ? new Map([[' float', value]]) : value
}

const byNumber = (element: Vertex | Edge) =>
  element instanceof Vertex ? `v${element.number}` : `e${element.source}-${element.target}-${element.serial}`

function byId(element: Vertex | Edge): string {
  if (element instanceof Vertex) return `v${identityOf(element.id)}`
  return `e${identityOf(element.graph.edgeId(element) ?? fromJs(element.graph.describe(element)))}`
}

function textOf(value: Value, nameOf: (element: Vertex | Edge) => string): string {
  if (typeof value === 'string') return `${value.length}"${value}`
  if (value instanceof Vertex || value instanceof Edge) return nameOf(value)
  if (value instanceof Path) return `p${textOf([value.vertices[0], ...value.edges], nameOf)}`
  if (Array.isArray(value)) return `[${value.map((item) => textOf(item, nameOf)).join()}]`
  if (value instanceof Map) {
    const entries = [...value].sort(([a], [b]) => (a < b ? -1 : 1))
    return `m${textOf(entries, nameOf)}`
  }
  if (!isNumeric(value)) return String(value)
  const number = unboxed(value)
  // A large whole float is written in full, as the integer that it equals is.
  return String(Number.isInteger(number) && !Number.isSafeInteger(number) ? BigInt(number) : number)
}
