import { UsageError } from '../errors.js'
import { kindOf } from '../text.js'
import { hasHiddenState } from './classes.js'

/*
 * Keys compare by value: strings, numbers, bigints, booleans, null, undefined, Dates and typed arrays, and arrays and
 * objects of them. NaN equals itself and 0 equals -0, as in a Map; 1, 1n and '1' are three keys. The order of an
 * object's fields does not matter.
 */

const float = new Float64Array(1)
const floatHalves = new Int32Array(float.buffer)

/** A well-mixed 32-bit hash that is the same in every process and every release: stored state is partitioned by it. */
export function hashKey(key: unknown): number {
  if (typeof key === 'string') return hashString(key)
  if (typeof key === 'number') return hashNumber(key)
  if (typeof key === 'bigint')
    return mix(Number(BigInt.asIntN(32, key)) ^ mix(Number(BigInt.asIntN(32, key >> 32n)) + 7))
  if (typeof key === 'boolean') return key ? 0x2f1b3c4d : 0x5a6e7f81
  if (key === null || key === undefined) return key === null ? 0x1badb002 : 0x0ddba115
  if (isList(key)) {
    let hash = key.length
    for (let i = 0; i < key.length; i++) hash = (Math.imul(hash, 0x01000193) + hashKey(key[i])) | 0
    return mix(hash)
  }
  if (key instanceof Date) return mix(hashNumber(key.getTime()))
  let hash = 0x3c6ef372
  for (const [name, value] of Object.entries(asRecord(key))) {
    hash = (hash + mix(hashString(name) ^ Math.imul(hashKey(value), 0x01000193))) | 0
  }
  return mix(hash)
}

/**
 * Two keys with one hash and one fingerprint other than 0 are equal, so a table need not read either to know it.
 *
 * Only 32-bit integers and ASCII strings of up to seven characters have one. The hash of such an integer is a
 * bijection. A string's fingerprint is its length and last four characters; the steps of the hash over those can be
 * undone, and no two strings of one length up to three have the same hash.
 */
export function fingerprintOf(key: unknown): number {
  if (typeof key === 'number') return (key | 0) === key ? 1 : 0
  if (typeof key !== 'string' || key.length > 7) return 0
  let tail = 0
  let bits = 0
  for (let i = 0; i < key.length; i++) {
    const code = key.charCodeAt(i)
    bits |= code
    tail = (tail << 7) | code
  }
  return bits < 128 ? ((key.length + 1) << 28) | (tail & 0xfffffff) : 0
}

function hashString(text: string): number {
  let hash = 0x811c9dc5 | 0
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193)
  return mix(hash)
}

function hashNumber(value: number): number {
  if ((value | 0) === value) return mix(value | 0)
  if (Number.isNaN(value)) return 0x7ff80000
  float[0] = value
  return mix(floatHalves[0] ^ mix(floatHalves[1]))
}

/** MurmurHash3's finaliser: every bit of the input reaches every bit of the output. */
export function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return hash ^ (hash >>> 16)
}

export function keysEqual(a: unknown, b: unknown): boolean {
  if (a === b) return true
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b)
  if (isList(a) || isList(b)) {
    if (!isList(a) || !isList(b) || a.length !== b.length) return false
    for (let i = 0; i < a.length; i++) if (!keysEqual(a[i], b[i])) return false
    return true
  }
  if (a instanceof Date || b instanceof Date) return a instanceof Date && b instanceof Date && Object.is(+a, +b)
  const [left, right] = [asRecord(a), asRecord(b)]
  const names = Object.keys(left)
  if (names.length !== Object.keys(right).length) return false
  return names.every((name) => Object.hasOwn(right, name) && keysEqual(left[name], right[name]))
}

/** A total order: undefined, null, booleans, numbers and bigints (NaN last), strings, Dates, arrays, objects. */
export function compareKeys(a: unknown, b: unknown): number {
  if (typeof a === 'string' && typeof b === 'string') return a < b ? -1 : a === b ? 0 : 1
  if (typeof a === 'number' && typeof b === 'number') return compareNumbers(a, b)
  const rank = rankOf(a)
  if (rank !== rankOf(b)) return rank - rankOf(b)
  if (rank < 2) return 0
  if (typeof a !== 'object' || a instanceof Date)
    return compareNumbers((a as number).valueOf(), (b as number).valueOf())
  if (!isList(a) || !isList(b)) return compareKeys(sortedFields(a), sortedFields(b))
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compareKeys(a[i], b[i])
    if (order !== 0) return order
  }
  return a.length - b.length
}

function compareNumbers(a: number, b: number): number {
  return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(a)) - Number(Number.isNaN(b))
}

const RANKS: Record<string, number> = { undefined: 0, boolean: 2, number: 3, bigint: 3, string: 4 }

function rankOf(key: unknown): number {
  return RANKS[typeof key] ?? (key === null ? 1 : key instanceof Date ? 5 : isList(key) ? 6 : 7)
}

function sortedFields(key: unknown): [string, unknown][] {
  return Object.entries(asRecord(key)).sort(([a], [b]) => (a < b ? -1 : 1))
}

function isList(key: unknown): key is ArrayLike<unknown> {
  return Array.isArray(key) || (ArrayBuffer.isView(key) && !(key instanceof DataView))
}

/** Anything whose content is not in its fields would equal every other of its kind, so it is refused. */
function asRecord(key: unknown): Record<string, unknown> {
  if (typeof key === 'object' && key !== null) {
    const prototype = Object.getPrototypeOf(key)
    if (prototype === Object.prototype || !prototype || !hasHiddenState(key)) return key as Record<string, unknown>
  }
  const message = `A ${kindOf(key)} cannot be a key: use strings, numbers, bigints, or arrays or plain objects of them`
  throw new UsageError('BAD_KEY', message)
}
