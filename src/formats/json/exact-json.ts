import { messageOf } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { optionName } from '../../core/util/index.js'
import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, isDigit, MINUS, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../ascii.js'
import { NotJson, Rejection } from '../rejection.js'
import { Logical } from '../values/logical.js'

export type JsonObject = Record<string, unknown>

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Whether a record is meant as JSON, and does not just start with an id such as `{3F25-04E0}` or `[::1]`. */
export function looksLikeJson(text: string): boolean {
  return /^\s*(\{(?![\w-]+\})|"\{\s*\\"|\[\s*(["[{\]]|-?\d+\s*,|$))/.test(text)
}

const tooDeep = (maxDepth: number) =>
  new Rejection(`it is nested more than ${maxDepth} deep; ${optionName('maxJsonDepth')} raises the limit`)

export const notJson = (error: unknown) => `it is not valid JSON: ${printable(messageOf(error), 120)}`

/** A record's value. Integers that a number cannot hold become strings of their digits. */
export function parseJson(text: string, maxDepth: number): unknown {
  try {
    return parseExactly(text, maxDepth)
  } catch (error) {
    throw error instanceof Rejection ? error : new NotJson(notJson(error))
  }
}

/** Starts a string that stands for a number. It is random, so that no input can have it. */
const MARK = `number ${Math.random()} `

/**
 * `JSON.parse`, except for integers that a number cannot hold: these become strings, or what `revive` makes of their
 * text. With `revive`, the bare `NaN` and `Infinity` that Python writes are accepted and passed to it too.
 */
export function parseExactly(text: string, maxDepth = Infinity, revive?: (literal: string) => unknown): unknown {
  const isPlain = text.length <= maxDepth && !/\d{16}|NaN|Infinity/.test(text)
  const exact = isPlain ? text : withNumbersQuoted(text, maxDepth, revive !== undefined)
  if (exact === text) return JSON.parse(text)
  const reviver = (_: string, value: unknown) =>
    typeof value === 'string' && value.startsWith(MARK) ? revive?.(value.slice(MARK.length)) : value
  try {
    return JSON.parse(exact, revive && reviver)
  } catch {
    // This fails too, with a message about the text as it was written.
    return JSON.parse(text)
  }
}

const NUMBER = /-?([\d.]+([eE][-+]?\d+)?|Infinity)|NaN/y
const COLON_NEXT = /\s*:/y
const [LETTER_I, LETTER_N] = Buffer.from('IN')

function withNumbersQuoted(text: string, maxDepth: number, revives: boolean): string {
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
    else if (code === MINUS || isDigit(code) || code === LETTER_I || code === LETTER_N) {
      NUMBER.lastIndex = at
      if (!NUMBER.test(text)) continue
      const end = NUMBER.lastIndex
      const number = end - at >= 16 || revives ? text.slice(at, end) : ''
      const isInexact = /^-?[1-9]\d*$/.test(number) ? !Number.isSafeInteger(+number) : revives && /[Ny]$/.test(number)
      // Quotes must not turn a number that stands in place of a key into a valid key.
      COLON_NEXT.lastIndex = end
      if (isInexact && !COLON_NEXT.test(text)) {
        result += `${text.slice(copied, at)}"${revives ? MARK : ''}${number}"`
        copied = end
      }
      at = end - 1
    }
  }
  return copied === 0 ? text : result + text.slice(copied)
}

/** A copy that JSON can hold, of a value from Avro, Parquet or a program. A decoder, which gives `unwrap`, keeps `Logical`s. */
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
  if (value instanceof Logical) return unwrap ? value : value.value
  if (value instanceof Date) return value.toJSON()
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  if (depth >= maxDepth) throw tooDeep(maxDepth)
  const inner = (item: unknown) => toJsonValue(item, maxDepth, depth + 1, unwrap)
  if (Array.isArray(value) || value instanceof Set) return Array.from(value, inner)
  const entries = value instanceof Map ? [...value] : Object.entries(value)
  return Object.fromEntries(entries.map(([key, item]) => [key, inner(item)]))
}
