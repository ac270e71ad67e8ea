import { hashKey } from '../core/data/index.js'
import { UsageError } from '../core/errors.js'
import { partitionOfHash } from '../core/index.js'
import { kindOf } from '../core/text.js'
import type { VertexId } from './types.js'

const INTEGER = /^(?:0|-?[1-9]\d*)$/

/** The one form of an id, in which `===` compares it: a number if it is a safe integer, a bigint if larger, else text. */
export function canonicalId(id: unknown): VertexId {
  if (Number.isSafeInteger(id)) return (id as number) + 0
  if (typeof id === 'string' && !INTEGER.test(id)) return id
  if (typeof id === 'string' || typeof id === 'bigint')
    return Number.isSafeInteger(Number(id)) ? Number(id) : BigInt(id)
  const found = typeof id === 'number' ? id : kindOf(id)
  throw new UsageError('BAD_VERTEX_ID', `A vertex id is a string, a bigint or a safe integer, not ${found}`)
}

/** As `canonicalId`, for the key of any pair: one that is no id stays as it is. */
export function canonicalKey(key: unknown): unknown {
  return typeof key === 'string' || typeof key === 'bigint' ? canonicalId(key) : key
}

/** Orders canonical ids: integers by value, then strings by code point. */
export function compareIds(a: VertexId, b: VertexId): number {
  if (typeof a !== 'string') return typeof b === 'string' || a < b ? -1 : a > b ? 1 : 0
  if (typeof b !== 'string') return 1
  const shared = Math.min(a.length, b.length)
  let at = 0
  while (at < shared && a.charCodeAt(at) === b.charCodeAt(at)) at++
  return at === shared ? a.length - b.length : (a.codePointAt(at) as number) - (b.codePointAt(at) as number)
}

export function smallerId(a: VertexId, b: VertexId): VertexId {
  return compareIds(a, b) <= 0 ? a : b
}

/** The vertex partition of a canonical id: where a `HashPartitioner` puts it. */
export function masterOf(id: VertexId, partitions: number): number {
  return partitionOfHash(hashKey(id), partitions)
}
