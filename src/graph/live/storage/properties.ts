import { Packr } from 'msgpackr'
import { messageOf, UsageError } from '../../../core/errors.js'
import type { Properties } from '../types.js'
import type { KeyBuffer } from './id-keys.js'

/** The types of a property's value. What is neither a number nor text is ENCODED, as MessagePack. */
export const NUMBER = 0
export const TEXT = 1
export const ENCODED = 2

const packr = new Packr({ useRecords: false, mapsAsObjects: true, moreTypes: true })

/** Valid until the next call. */
export function encodeProperties(properties: unknown): Uint8Array {
  try {
    return packr.pack(properties)
  } catch (cause) {
    const message = `Properties must be data without cycles, and these cannot be stored: ${messageOf(cause)}`
    throw new UsageError('BAD_PROPERTIES', message, { cause })
  }
}

/** Decodes a copy, because binary values would otherwise point into the graph's own memory. */
export const decodeProperties = (bytes: Uint8Array): Properties => packr.unpack(Buffer.from(bytes))

/** `value` is a NUMBER itself, or else a key. */
export function decodeProperty(type: number, value: number, keys: KeyBuffer): unknown {
  return type === NUMBER ? value : type === TEXT ? keys.idOf(value) : decodeProperties(keys.bytesOf(value))
}

/** Puts a value into properties that are being built, and returns them. The empty path stands for the whole. */
export function setAtPath(properties: Properties | undefined, path: readonly string[], value: unknown): Properties {
  if (path.length === 0) return value as Properties
  const root = properties ?? {}
  let object = root
  for (let at = 0; at < path.length - 1; at++) {
    if (!Object.hasOwn(object, path[at])) object[path[at]] = {}
    object = object[path[at]] as Properties
  }
  object[path[path.length - 1]] = value
  return root
}
