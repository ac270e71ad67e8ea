import { isUtf8 } from 'node:buffer'
import { inspect } from 'node:util'
import { TidegraphError } from '../core/errors.js'
import { printable } from '../core/text.js'
import { asBuffer, optionName } from '../core/util/index.js'
import { type Block, placeOf } from './block.js'

/** A record could not be used, and the job is set to stop on that. */
export class BadRecordError extends TidegraphError {
  constructor({ place, cause }: Pick<BadRecord, 'place' | 'cause'>, options?: ErrorOptions) {
    const advice = `To count such records and go on, set ${optionName('onBadRecord', 'skip')}`
    super('BAD_RECORD', `Bad record at ${printable(place)}: ${printable(cause)}. ${advice}`, options)
  }
}

export function badRecordAt(block: Block, index: number, cause: string): BadRecord {
  const place = placeOf(block, index)
  const whole =
    block.kind === 'objects' ? block.values[index] : block.bytes.subarray(block.starts[index], block.ends[index])
  if (!(whole instanceof Uint8Array)) return { place, cause, record: textOf(whole) }
  if (isUtf8(whole)) return { place, cause, record: asBuffer(whole).toString() }
  return { place, cause, record: asBuffer(whole).toString('base64'), encoding: 'base64' }
}

function textOf(value: unknown): string {
  if (typeof value === 'string') return value
  try {
    return JSON.stringify(value) ?? String(value)
  } catch {
    return inspect(value, { depth: null, breakLength: Infinity, maxArrayLength: null, maxStringLength: null })
  }
}

/** A record that could not be used. It changed nothing. */
export interface BadRecord {
  /** Such as `edges.csv line 7`. */
  place: string
  cause: string
  /** The whole record as text, or in base64 if `encoding` says so. */
  record: string
  encoding?: 'base64'
  /** Present if nothing is wrong with the record, but its edge had left the window when it came. */
  late?: true
}
