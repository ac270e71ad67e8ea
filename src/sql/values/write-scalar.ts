import type { Vector } from '@duckdb/node-bindings'
import { duckdb } from '../duckdb.js'
import { DAY_MICROS, floorDivide, toDecimal, toJsonText, toMicros } from './scalars.js'
import type { SqlType, TypeOfKind } from './types.js'

export interface ScalarWriter {
  /** Writes a value that is not null, and says whether it fits. An integer that would be rounded does not. */
  put(value: unknown, row: number): boolean
  /** What is to be copied into the vector afterwards. */
  data?: ArrayBufferView
}

const INTEGER_TEXT = /^[-+]?\d+$/
const FLOAT_TEXT = /^(NaN|[-+]?(Infinity|(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?))$/
const BASE64 = /^[\w+/-]*={0,2}$/

export function scalarWriter(vector: Vector, type: SqlType, count: number, fromJson: boolean): ScalarWriter {
  const { native } = duckdb()
  switch (type.kind) {
    case 'boolean':
      return integerWriter({ bytes: 1 }, count, (value) => (typeof value === 'boolean' ? Number(value) : undefined))
    case 'integer':
      return integerWriter(type, count, toInteger)
    case 'decimal':
      return integerWriter(type, count, decimalConverter(type))
    case 'date':
      return timeWriter(4, count, (micros) => floorDivide(micros, DAY_MICROS))
    case 'timestamp':
      return timeWriter(8, count, (micros) => floorDivide(micros * BigInt(type.perSecond), 1_000_000n))
    case 'float':
      return floatWriter(type.bytes === 8 ? new Float64Array(count) : new Float32Array(count))
    case 'text':
      return {
        put(value, row) {
          const text = typeof value === 'string' ? value : fromJson ? toJsonText(value) : undefined
          // DuckDB takes text for JSON without looking at it.
          const stored = type.sql !== 'JSON' ? text : !fromJson && isJson(text) ? text : toJsonText(value)
          if (stored !== undefined) native.vector_assign_string_element(vector, row, stored)
          return stored !== undefined
        },
      }
    case 'blob':
      return {
        put(value, row) {
          const isBase64 = fromJson && typeof value === 'string' && BASE64.test(value)
          const bytes = isBase64 ? Buffer.from(value, 'base64') : value
          if (bytes instanceof Uint8Array) native.vector_assign_string_element_len(vector, row, bytes)
          return bytes instanceof Uint8Array
        },
      }
    default:
      return { put: () => false }
  }
}

function isJson(text: string | undefined): boolean {
  try {
    JSON.parse(text ?? '')
    return true
  } catch {
    return false
  }
}

/** Drivers give large integers and decimals as text. */
function toInteger(value: unknown): number | bigint | undefined {
  if (typeof value === 'number') return Number.isInteger(value) ? value : undefined
  if (typeof value === 'string') return INTEGER_TEXT.test(value) ? BigInt(value) : undefined
  return typeof value === 'bigint' ? value : undefined
}

function decimalConverter({ width, scale }: TypeOfKind<'decimal'>) {
  const limit = 10n ** BigInt(width)
  return (value: unknown) => {
    const isNumeric = typeof value === 'number' || typeof value === 'bigint' || typeof value === 'string'
    const unscaled = isNumeric ? toDecimal(value, scale) : undefined
    return unscaled !== undefined && unscaled < limit && unscaled > -limit ? unscaled : undefined
  }
}

/** The largest value and its negative stand for infinity. */
function timeWriter(bytes: number, count: number, fromMicros: (micros: bigint) => bigint): ScalarWriter {
  const last = 2n ** BigInt(8 * bytes - 1) - 1n
  return integerWriter({ bytes }, count, (value) => {
    if (value === Infinity || value === -Infinity) return value > 0 ? last : -last
    const micros = toMicros(value)
    return micros === undefined ? undefined : fromMicros(micros)
  })
}

function integerWriter(
  { bytes, signed = true }: { bytes: number; signed?: boolean },
  count: number,
  convert: (value: unknown) => number | bigint | undefined,
): ScalarWriter {
  const data = new DataView(new ArrayBuffer(bytes * count))
  const end = 2 ** (8 * bytes - Number(signed))
  const least = signed ? -end : 0
  const put = (value: unknown, row: number) => {
    const integer = convert(value)
    if (integer === undefined || integer < least || integer >= end) return false
    const at = bytes * row
    if (bytes === 8 && typeof integer === 'number') {
      data.setUint32(at, integer, true)
      data.setUint32(at + 4, Math.floor(integer / 2 ** 32), true)
    } else if (bytes >= 8) {
      data.setBigUint64(at, BigInt(integer), true)
      if (bytes === 16) data.setBigUint64(at + 8, BigInt(integer) >> 64n, true)
    } else if (bytes === 4) data.setUint32(at, Number(integer), true)
    else if (bytes === 2) data.setUint16(at, Number(integer), true)
    else data.setUint8(at, Number(integer))
    return true
  }
  return { data, put }
}

function floatWriter(data: Float32Array | Float64Array): ScalarWriter {
  const put = (value: unknown, row: number) => {
    if (typeof value === 'number') {
      data[row] = value
      return data[row] === value || !Number.isInteger(value)
    }
    if (typeof value !== 'bigint' && !(typeof value === 'string' && FLOAT_TEXT.test(value))) return false
    data[row] = Number(value)
    const integer = toInteger(value)
    return integer === undefined || (Number.isFinite(data[row]) && BigInt(data[row]) === integer)
  }
  return { data, put }
}
