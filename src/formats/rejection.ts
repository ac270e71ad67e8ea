import { printable } from '../core/text.js'
import { optionName } from '../core/util/index.js'

/** Thrown to reject the record being read. Not an `Error`: a stack trace would cost more than a hundred records. */
export class Rejection {
  readonly cause: string

  constructor(cause: string) {
    this.cause = cause
  }
}

export const tooLong = (limit: number) =>
  new Rejection(`it is longer than ${limit} bytes; ${optionName('maxRecordBytes')} raises the limit`)

/** A user's value, for a message. */
export function quoted(value: unknown): string {
  if (typeof value === 'string') return `"${printable(value, 60)}"`
  if (typeof value !== 'object' || value === null) return printable(String(value), 60)
  return Array.isArray(value) ? '(an array)' : '(an object)'
}

export function listed(names: readonly string[]): string {
  return printable(names.join(', '), 300)
}
