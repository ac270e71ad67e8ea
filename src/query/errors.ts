import { UsageError } from '../core/errors.js'
import { printable } from '../core/text.js'

type Code = 'QUERY_SYNTAX' | 'QUERY_TYPE' | 'QUERY_ARGUMENT' | 'QUERY_ARITHMETIC' | 'QUERY_PARAMETER_MISSING'

/** A fault in a query, on its way to the caller who has the query's text. `at` is an offset into that. */
export class Mistake extends Error {
  readonly code: Code
  at: number | undefined

  constructor(code: Code, message: string, at?: number) {
    super(message)
    this.code = code
    this.at = at
  }
}

export const syntaxError = (message: string, at: number) => new Mistake('QUERY_SYNTAX', message, at)
export const typeError = (message: string, at?: number) => new Mistake('QUERY_TYPE', message, at)
export const argumentError = (message: string) => new Mistake('QUERY_ARGUMENT', message)
export const arithmeticError = (message: string) => new Mistake('QUERY_ARITHMETIC', message)

/** A query is wrong, or met a value that it cannot use. Lines and columns count from 1. */
export class QueryError extends UsageError {
  readonly line: number
  readonly column: number

  /** @internal */
  constructor({ code, message, at = 0 }: Mistake, text: string, name?: string) {
    const { line, column, place, excerpt } = placeOf(text, at, name)
    super(code, `${place}: ${message}\n${excerpt}`)
    this.line = line
    this.column = column
  }
}

/** Gives a mistake that has no place yet that of the expression which it came through. */
export function placed(error: unknown, at: number): unknown {
  if (error instanceof Mistake) error.at ??= at
  return error
}

const SHOWN = 60

export function placeOf(text: string, at: number, name: string | undefined) {
  const lines = text.slice(0, at).split('\n')
  const before = lines[lines.length - 1]
  const shown = (part: string) => printable(part.replace(/\s/g, ' '), 2 * SHOWN)
  const left = shown(before.slice(-SHOWN))
  const right = shown(text.slice(at, at + SHOWN).split(/\r?\n/)[0])
  const [line, column] = [lines.length, before.length + 1]
  const place = `${name ? `Query ${name}, line` : 'Line'} ${line}, column ${column}`
  return { line, column, place, excerpt: `  ${left}${right}\n  ${' '.repeat(left.length)}^` }
}
