import type { Vector } from '@duckdb/node-bindings'
import { duckdb } from '../duckdb.js'
import { BadValue, fieldReader, isList, isRecord, shown } from './scalars.js'
import { entryOf, type Field, type SqlType } from './types.js'
import { scalarWriter } from './write-scalar.js'

/**
 * Fills a vector of a `writableType`, or throws `BadValue`. Values that come `fromJson` may also be what JSON has in
 * their place: base64 for bytes, and anything at all for a string.
 */
export function writeVector(vector: Vector, type: SqlType, values: readonly unknown[], fromJson = false): void {
  if (values.length === 0) return
  writeNulls(vector, values.length, (row) => values[row] === null || values[row] === undefined)
  if (type.kind === 'struct') writeStructs(vector, type, type.fields, values, fromJson)
  else if (type.kind === 'list') writeLists(vector, type.item, converted(values, type, itemsOf), fromJson)
  else if (type.kind === 'map') writeLists(vector, entryOf(type), converted(values, type, entriesOf), fromJson)
  else {
    const { data, put } = scalarWriter(vector, type, values.length, fromJson)
    for (let row = 0; row < values.length; row++) {
      const value = values[row]
      if (value !== null && value !== undefined && !put(value, row)) throw unfit(value, type, row)
    }
    if (data) copyInto(vector, data)
  }
}

/** Fills an `INTEGER` or `DOUBLE` vector straight from a typed array, in which NaN stands for null. */
export function writeNumbers(vector: Vector, numbers: Int32Array | Float64Array): void {
  copyInto(vector, numbers)
  if (numbers instanceof Float64Array) writeNulls(vector, numbers.length, (row) => Number.isNaN(numbers[row]))
}

function copyInto(vector: Vector, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
  duckdb().native.copy_data_to_vector(vector, 0, buffer as ArrayBuffer, byteOffset, byteLength)
}

function writeNulls(vector: Vector, count: number, isNull: (row: number) => boolean): void {
  let validity: Uint8Array<ArrayBuffer> | undefined
  for (let row = 0; row < count; row++) {
    if (!isNull(row)) continue
    validity ??= new Uint8Array(new ArrayBuffer(Math.ceil(count / 64) * 8)).fill(255)
    validity[row >>> 3] &= ~(1 << (row & 7))
  }
  if (!validity) return
  const { native } = duckdb()
  native.vector_ensure_validity_writable(vector)
  native.copy_data_to_vector_validity(vector, 0, validity.buffer, 0, validity.length)
}

function unfit(value: unknown, type: SqlType, row: number): BadValue {
  return Object.assign(new BadValue(`${shown(value)} does not fit ${type.sql}`), { row })
}

/** Nulls stay null. `convert` refuses a value by giving nothing. */
function converted<T>(values: readonly unknown[], type: SqlType, convert: (value: unknown) => T | undefined) {
  return Array.from(values, (value, row) => {
    const result = value === null || value === undefined ? null : convert(value)
    if (result === undefined) throw unfit(value, type, row)
    return result
  })
}

function itemsOf(value: unknown): unknown[] | undefined {
  return Array.isArray(value) ? value : isList(value) ? [...value] : undefined
}

function entriesOf(value: unknown): unknown[] | undefined {
  if (!(value instanceof Map)) return isRecord(value) ? Object.entries(value) : undefined
  return value.has(null) || value.has(undefined) ? undefined : [...value]
}

function writeLists(vector: Vector, item: SqlType, lists: (unknown[] | null)[], fromJson: boolean): void {
  const { native } = duckdb()
  // An entry is an offset and a length, each of 64 bits.
  const entries = new Uint32Array(4 * lists.length)
  const items: unknown[] = []
  for (let row = 0; row < lists.length; row++) {
    entries[4 * row] = items.length
    for (const value of lists[row] ?? []) items.push(value)
    entries[4 * row + 2] = items.length - entries[4 * row]
  }
  native.list_vector_reserve(vector, items.length)
  native.list_vector_set_size(vector, items.length)
  copyInto(vector, entries)
  try {
    writeVector(native.list_vector_get_child(vector), item, items, fromJson)
  } catch (error) {
    if (error instanceof BadValue) error.row = lists.findLastIndex((_, row) => entries[4 * row] <= error.row)
    throw error
  }
}

function writeStructs(vector: Vector, type: SqlType, fields: Field[], values: readonly unknown[], fromJson: boolean) {
  const isStruct = (value: unknown) => isRecord(value) || (Array.isArray(value) && value.length === fields.length)
  const structs = converted(values, type, (value) => (isStruct(value) ? value : undefined))
  writeFields((at) => duckdb().native.struct_vector_get_child(vector, at), fields, structs, fromJson)
}

/** Fills a vector for each field, from objects by name and from arrays by position. */
export function writeFields(
  vectorAt: (at: number) => Vector,
  fields: readonly Field[],
  records: readonly unknown[],
  fromJson: boolean,
): void {
  for (const [at, { name, type }] of fields.entries()) {
    const read = fieldReader(name)
    const values = records.map((record) =>
      Array.isArray(record) ? record[at] : record && read(record as Record<string, unknown>),
    )
    try {
      writeVector(vectorAt(at), type, values, fromJson)
    } catch (error) {
      if (error instanceof BadValue) error.path.unshift(name)
      throw error
    }
  }
}
