import { messageOf } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, isDigit, MINUS, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../ascii.js'
import { Rejection } from '../rejection.js'

export type JsonObject = Record<string, unknown>

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Whether a record is meant as JSON, and does not just start with an id such as `{3F25-04E0}` or `[::1]`. */
export function looksLikeJson(text: string): boolean {
  return /^\s*(\{(?![\w-]+\})|\[\s*(["[{\]]|-?\d+\s*,|$))/.test(text)
}

export const tooDeep = (maxDepth: number) =>
  new Rejection(`it is nested more than ${maxDepth} deep; --max-json-depth raises the limit`)

/** `JSON.parse`, except that integers which a number cannot hold become strings of their digits. */
export function parseJson(text: string, maxDepth: number): unknown {
  const exact = withBigIntegersQuoted(text, maxDepth)
  try {
    // The text as written decides what is valid: quotes could make a key of a number.
    const value = JSON.parse(text)
    return exact === text ? value : JSON.parse(exact)
  } catch (error) {
    throw new Rejection(`it is not valid JSON: ${printable(messageOf(error), 120)}`)
  }
}

const NUMBER = /-?[\d.]+([eE][-+]?\d+)?/y

function withBigIntegersQuoted(text: string, maxDepth: number): string {
  let result = ''
  let copied = 0
  let depth = 0
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === QUOTE) {
      for (at++; at < text.length && text.charCodeAt(at) !== QUOTE; at++) if (text.charCodeAt(at) === BACKSLASH) at++
    } else if (code === OPEN_BRACE || code === OPEN_BRACKET) {
      if (++depth > maxDepth) throw tooDeep(maxDepth)
    } else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) depth--
    else if (code === MINUS || isDigit(code)) {
      NUMBER.lastIndex = at
      if (!NUMBER.test(text)) continue
      const end = NUMBER.lastIndex
      const number = end - at >= 16 ? text.slice(at, end) : ''
      if (/^-?\d+$/.test(number) && !Number.isSafeInteger(Number(number))) {
        result += `${text.slice(copied, at)}"${number}"`
        copied = end
      }
      at = end - 1
    }
  }
  return copied === 0 ? text : result + text.slice(copied)
}

/** A copy that JSON can hold, of a value from Avro, Parquet or a program. */
export function toJsonValue(
  given: unknown,
  maxDepth: number,
  depth = 0,
  unwrap?: (value: unknown) => unknown,
): unknown {
  const value = unwrap ? unwrap(given) : given
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
  if (typeof value === 'function' || typeof value === 'symbol') return undefined
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Date) return value.toJSON()
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (depth >= maxDepth) throw tooDeep(maxDepth)
  const inner = (item: unknown) => toJsonValue(item, maxDepth, depth + 1, unwrap)
  if (Array.isArray(value) || value instanceof Set) return Array.from(value, inner)
  const entries = value instanceof Map ? [...value] : Object.entries(value)
  return Object.fromEntries(entries.map(([key, item]) => [key, inner(item)]))
}
