import { Packr } from 'msgpackr'
import { messageOf, UsageError } from '../../../core/errors.js'
import type { Properties } from '../types.js'

const packr = new Packr({ useRecords: false, mapsAsObjects: true, moreTypes: true })

/** Valid until the next call. */
export function encodeProperties(properties: Properties): Uint8Array {
  try {
    return packr.pack(properties)
  } catch (cause) {
    const message = `Properties must be data without cycles, and these cannot be stored: ${messageOf(cause)}`
    throw new UsageError('BAD_PROPERTIES', message, { cause })
  }
}

/** Decodes a copy, because binary values would otherwise point into the graph's own memory. */
export const decodeProperties = (bytes: Uint8Array): Properties => packr.unpack(Buffer.from(bytes))
