import type { DataChunk, Vector } from '@duckdb/node-bindings'
import { viewOf } from '../../core/util/index.js'
import { duckdb } from '../duckdb.js'
import { dateOfDay, floorDivide, fromDecimal, narrowest } from './scalars.js'
import { entryOf, type Field, NO_FIELDS, type SqlType, type TypeOfKind } from './types.js'

/*
 * The client's own vectors are not used for the common types: they drop a leading U+FEFF and a field named
 * `__proto__`, refuse an untyped NULL, and make several bigints for each value that they test for null.
 */

/** Gives the value in a row. It points into the vector's memory, and is valid only as long as that is. */
export type ValueReader<T = unknown> = (row: number) => T

const LAST_DAY = 2 ** 31 - 1
const LAST_MOMENT = 2n ** 63n - 1n
/** A string of up to this many bytes lies in its 16-byte entry, and a longer one behind a pointer. */
const INLINE_BYTES = 12

/** A chunk's rows, as objects with these fields. */
export function readRows(chunk: DataChunk, fields: readonly Field[]): Record<string, unknown>[] {
  const { native } = duckdb()
  const count = native.data_chunk_get_size(chunk)
  const read = recordReader(fields, (at) => native.data_chunk_get_vector(chunk, at), count)
  const rows: Record<string, unknown>[] = []
  for (let row = 0; row < count; row++) rows.push(read(row))
  return rows
}

export function vectorReader(vector: Vector, type: SqlType, count: number): ValueReader {
  if (type.kind === 'null' || count === 0) return () => null
  const read = presentReader(vector, type, count)
  const validity = duckdb().native.vector_get_validity(vector, Math.ceil(count / 64) * 8)
  return validity ? (row) => (validity[row >>> 3] & (1 << (row & 7)) ? read(row) : null) : read
}

function presentReader(vector: Vector, type: SqlType, count: number): ValueReader {
  const { api, native } = duckdb()
  const data = (bytes: number) => dataOf(vector, bytes * count)
  switch (type.kind) {
    case 'boolean': {
      const bytes = data(1)
      return (row) => bytes[row] !== 0
    }
    case 'integer':
      return integerReader(data(type.bytes), type.bytes, type.signed)
    case 'float': {
      const view = viewOf(data(type.bytes))
      return type.bytes === 8 ? (row) => view.getFloat64(8 * row, true) : (row) => view.getFloat32(4 * row, true)
    }
    case 'decimal': {
      const unscaled = integerReader(data(type.bytes), type.bytes, true)
      return (row) => fromDecimal(unscaled(row), type.scale)
    }
    case 'date': {
      const days = integerReader(data(4), 4, true) as ValueReader<number>
      return (row) => (Math.abs(days(row)) === LAST_DAY ? days(row) * Infinity : dateOfDay(days(row)))
    }
    case 'timestamp':
      return timestampReader(integerReader(data(8), 8, true), type.perSecond)
    case 'text':
      return bytesReader(data(16), (bytes, start, end) => bytes.toString('utf8', start, end))
    case 'blob':
      return bytesReader(data(16), (bytes, start, end) => Buffer.from(bytes.subarray(start, end)))
    case 'list':
      return listReader(vector, type, count)
    case 'map': {
      const entries = listReader(vector, { item: entryOf(type) }, count) as ValueReader<Record<string, unknown>[]>
      return (row) => new Map(entries(row).map(({ key, value }) => [key, value]))
    }
    case 'struct':
      return structReader(type.fields, (at) => native.struct_vector_get_child(vector, at), count)
    default: {
      const values = api.DuckDBVector.create(vector, count)
      return (row) => {
        const value = values.getItem(row)
        return typeof value === 'bigint' ? narrowest(value) : String(value)
      }
    }
  }
}

function dataOf(vector: Vector, length: number): Buffer {
  return bufferOf(duckdb().native.vector_get_data(vector, length))
}

const bufferOf = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

function integerReader(data: Buffer, bytes: number, signed: boolean): ValueReader<number | bigint> {
  if (bytes < 8) return (row) => (signed ? data.readIntLE(row * bytes, bytes) : data.readUIntLE(row * bytes, bytes))
  const view = viewOf(data)
  const topOf = (at: number) => (signed ? view.getBigInt64(at, true) : view.getBigUint64(at, true))
  if (bytes === 16) return (row) => narrowest((topOf(16 * row + 8) << 64n) | view.getBigUint64(16 * row, true))
  return (row) => {
    const high = signed ? view.getInt32(8 * row + 4, true) : view.getUint32(8 * row + 4, true)
    const number = high * 2 ** 32 + view.getUint32(8 * row, true)
    return Number.isSafeInteger(number) ? number : topOf(8 * row)
  }
}

function timestampReader(ticksAt: ValueReader<number | bigint>, perSecond: number): ValueReader {
  return (row) => {
    const ticks = BigInt(ticksAt(row))
    if (ticks === LAST_MOMENT || ticks === -LAST_MOMENT) return Number(ticks) * Infinity
    return new Date(Number(floorDivide(ticks * 1000n, BigInt(perSecond))))
  }
}

function bytesReader<T>(entries: Buffer, make: (bytes: Buffer, start: number, end: number) => T): ValueReader<T> {
  const { native } = duckdb()
  return (row) => {
    const length = entries.readUInt32LE(16 * row)
    if (length <= INLINE_BYTES) return make(entries, 16 * row + 4, 16 * row + 4 + length)
    const pointer = entries.byteOffset + 16 * row + 8
    return make(bufferOf(native.get_data_from_pointer(entries.buffer as ArrayBuffer, pointer, length)), 0, length)
  }
}

function listReader(vector: Vector, type: Pick<TypeOfKind<'list'>, 'item' | 'length'>, count: number) {
  const { native } = duckdb()
  const { item, length } = type
  const itemAt = length
    ? vectorReader(native.array_vector_get_child(vector), item, count * length)
    : vectorReader(native.list_vector_get_child(vector), item, native.list_vector_get_size(vector))
  const entries = length ? undefined : dataOf(vector, 16 * count)
  return (row: number): unknown[] => {
    const size = entries ? entries.readUInt32LE(16 * row + 8) : (length as number)
    const start = entries ? entries.readUInt32LE(16 * row) : row * size
    const items: unknown[] = []
    for (let at = 0; at < size; at++) items.push(itemAt(start + at))
    return items
  }
}

/** A struct without names, such as `(a, b)`, is read as an array. */
function structReader(fields: readonly Field[], vectorAt: (at: number) => Vector, count: number): ValueReader {
  if (fields.some(({ name }) => name !== '')) return recordReader(fields, vectorAt, count)
  const readers = fields.map(({ type }, at) => vectorReader(vectorAt(at), type, count))
  return (row) => readers.map((read) => read(row))
}

function recordReader(fields: readonly Field[], vectorAt: (at: number) => Vector, count: number) {
  const readers = fields.flatMap(({ name, type }, at) =>
    name === NO_FIELDS ? [] : [{ name, read: vectorReader(vectorAt(at), type, count) }],
  )
  // A copy has every field as its own already, so that assigning to `__proto__` sets no prototype.
  const blank: Record<string, unknown> = Object.fromEntries(readers.map(({ name }) => [name, null]))
  return (row: number) => {
    const record = { ...blank }
    for (const { name, read } of readers) record[name] = read(row)
    return record
  }
}
