import { compileFunction } from 'node:vm'
import { CLOSE_BRACE, COMMA, OPEN_BRACE, skipWhitespace } from '../ascii.js'
import type { JsonObject } from './exact-json.js'
import { endOfString, endOfValue } from './value-end.js'

export const MOST_SLOTS = 256
const MOST_DEPTH = 16
const MOST_LITERAL_BYTES = 1024

/** An object with the number of a slot in place of each value that is no object. */
export interface Skeleton {
  [key: string]: number | Skeleton
}

/** The text between two slots, such as `,"payer":{"id":`. */
export interface Literal {
  text: Buffer
  /** How many objects are open at its end. */
  depth: number
}

/**
 * What the JSON objects that one producer writes have in common: literal text with the keys, braces and spacing, around
 * slots for the strings, numbers, booleans, nulls and arrays.
 */
export interface Template {
  /** One more than there are slots. */
  literals: Literal[]
  skeleton: Skeleton
}

/**
 * The template of a valid JSON object in UTF-8. Nothing if it is very large, or has a key that an assignment would not
 * treat as `JSON.parse` does: a repeated one, or `__proto__`.
 */
export function templateOf(bytes: Buffer, start: number, end: number): Template | undefined {
  const literals: Literal[] = []
  let literalStart = start
  let at = start
  const pass = () => {
    at = skipWhitespace(bytes, at + 1, end)
  }
  const closeLiteral = (to: number, depth: number) =>
    to - literalStart <= MOST_LITERAL_BYTES &&
    literals.push({ text: Buffer.from(bytes.subarray(literalStart, to)), depth })

  function readSlot(depth: number): number | undefined {
    if (literals.length === MOST_SLOTS || !closeLiteral(at, depth)) return undefined
    at = literalStart = endOfValue(bytes, at, end)
    while (skipWhitespace(bytes, literalStart - 1, at) === at) literalStart--
    return literals.length - 1
  }

  function readObject(depth: number): Skeleton | undefined {
    if (depth > MOST_DEPTH) return undefined
    const skeleton: Skeleton = {}
    for (pass(); bytes[at] !== CLOSE_BRACE; ) {
      const keyEnd = endOfString(bytes, at, end) + 1
      const key: string = JSON.parse(bytes.toString('utf8', at, keyEnd))
      if (key === '__proto__' || Object.hasOwn(skeleton, key)) return undefined
      at = skipWhitespace(bytes, keyEnd, end)
      pass()
      const value = bytes[at] === OPEN_BRACE ? readObject(depth + 1) : readSlot(depth)
      if (value === undefined) return undefined
      skeleton[key] = value
      at = skipWhitespace(bytes, at, end)
      if (bytes[at] === COMMA) pass()
    }
    at++
    return skeleton
  }

  const skeleton = readObject(1)
  return skeleton && closeLiteral(end, 0) ? { literals, skeleton } : undefined
}

export interface SlotValues {
  valueAt(slot: number): unknown
}

/**
 * Gives a function that makes the skeleton's object, with the values of a record in its slots. It is compiled, since an
 * object literal is several times quicker than setting keys one by one. Of the input, only quoted keys get into its code.
 */
export function builderOf(skeleton: Skeleton): (values: SlotValues) => JsonObject {
  let build: ReturnType<typeof compileFunction> | undefined
  return (values) => {
    build ??= compileFunction(`return ${codeOf(skeleton)}`, ['values'])
    return build(values)
  }
}

function codeOf(part: Skeleton | number): string {
  if (typeof part === 'number') return `values.valueAt(${part})`
  return `{${Object.entries(part).map(([key, inner]) => `${JSON.stringify(key)}:${codeOf(inner)}`)}}`
}
