import { printable } from '../core/text.js'
import { optionName } from '../core/util/index.js'
import type { DeltaBlock } from '../graph/live/deltas.js'

/** Thrown to reject the record being read. Not an `Error`: a stack trace would cost more than a hundred records. */
export class Rejection {
  readonly cause: string

  constructor(cause: string) {
    this.cause = cause
  }
}

/** A rejection that is likelier the fault of the options than of the record. */
export class Misfit extends Rejection {}

/** The rejection of text that is not one JSON value, and so may be several. */
export class NotJson extends Rejection {}

/** A rejection that leaves the record's deltas in place: those of its good parts, or the removal of a row's old edge. */
export class PartialRejection extends Rejection {
  readonly isMisfit: boolean

  constructor(cause: string, first?: Rejection) {
    super(cause)
    this.isMisfit = first !== undefined && isMisfit(first)
  }
}

export const isMisfit = (rejection: Rejection): boolean =>
  rejection instanceof PartialRejection ? rejection.isMisfit : rejection instanceof Misfit

/** Runs `read`. If that rejects its record, takes back its deltas and returns the rejection. */
export function rejectionOf(into: DeltaBlock, read: () => void): Rejection | undefined {
  const { count } = into
  try {
    read()
    return undefined
  } catch (error) {
    if (!(error instanceof Rejection)) throw error
    if (!(error instanceof PartialRejection)) into.truncate(count)
    return error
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
