import { TidegraphError } from '../core/errors.js'
import { printable } from '../core/text.js'
import { badArgument, oneOf as exactlyOneOf } from '../core/util/index.js'

/** A query is wrong (`BAD_QUERY`), failed while it ran (`QUERY_FAILED`), or a function of yours threw (`FUNCTION_FAILED`). */
export class SqlError extends TidegraphError {}

export const badQuery = (message: string) => new SqlError('BAD_QUERY', message)

/** A name for a message. */
export const named = (name: string) => `"${printable(name, 80)}"`

/** Some names for a message. */
export function listed(names: readonly string[]): string {
  return names.slice(0, 20).map(named).join(', ') + (names.length > 20 ? ', …' : '') || 'none'
}

export function checkText(text: string, what: string): string {
  if (typeof text === 'string' && text !== '' && !text.includes('\0')) return text
  throw badArgument(`${what} must be a string that is not empty and has no NUL character`)
}

/** As the core's `oneOf`, but in upper or lower case, as Spark's SQL takes its options. */
export function oneOf<Choice extends string>(given: string, choices: readonly Choice[], what: string): Choice {
  const choice = choices.find((candidate) => candidate.toLowerCase() === String(given).toLowerCase())
  return choice ?? exactlyOneOf(given as Choice, choices, what)
}
