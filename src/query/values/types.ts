import { Edge, isInteger, isNumeric, Path, type Value, Vertex } from './values.js'

/** A set of these bits says what an expression may give, besides null. Higher bits say the same of a list's items. */
export type Type = number

export const MAP = 1
export const VERTEX = 2
export const EDGE = 4
export const LIST = 8
export const PATH = 16
export const STRING = 32
export const BOOLEAN = 64
export const INTEGER = 128
export const FLOAT = 256
export const NUMBER = INTEGER | FLOAT
const BITS = 9
const ALL = 2 ** BITS - 1

export const listOf = (items: Type): Type => LIST | ((items & ALL) << BITS)
export const ANY = ALL | listOf(ALL)

export function itemsOf(list: Type): Type {
  const items = list >> BITS
  return items & LIST ? items | listOf(ALL) : items
}

/** What is always null may stand anywhere. */
export const mayBe = (type: Type, wanted: Type) => (type & ALL) === 0 || (type & wanted & ALL) !== 0

export function typeOf(value: Value): Type {
  if (typeof value === 'string') return STRING
  if (isNumeric(value)) return isInteger(value) ? INTEGER : FLOAT
  if (typeof value === 'boolean') return BOOLEAN
  if (value instanceof Vertex) return VERTEX
  if (value instanceof Edge) return EDGE
  if (value instanceof Path) return PATH
  return value === null ? 0 : Array.isArray(value) ? listOf(ALL) : MAP
}

const NAMES = ['a map', 'a vertex', 'an edge', 'a list', 'a path', 'text', 'a boolean', 'an integer', 'a float']

export function describeType(type: Type): string {
  const names = NAMES.filter((_, bit) => type & (1 << bit))
  return names.join(' or ').replace('an integer or a float', 'a number') || 'null'
}

export const describeValue = (value: Value) => describeType(typeOf(value))
