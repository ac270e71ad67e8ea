import { Packr } from 'msgpackr'
import type { Properties } from '../types.js'

const packr = new Packr({ useRecords: false, mapsAsObjects: true, moreTypes: true })

/** Valid until the next call. */
export const encodeProperties = (properties: Properties): Uint8Array => packr.pack(properties)

/** Decodes a copy, because binary values would otherwise point into the graph's own memory. */
export const decodeProperties = (bytes: Uint8Array): Properties => packr.unpack(Buffer.from(bytes))
