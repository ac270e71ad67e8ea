import type { DuckDBType } from '@duckdb/node-api'
import { duckdb } from '../duckdb.js'
import { quoteName } from '../text/quote.js'

export interface Field {
  name: string
  type: SqlType
}

/** A type of DuckDB's, by how its values lie in a vector. Values of the kind `other` travel as text. */
export type SqlType = { sql: string } & (
  | { kind: 'null' | 'boolean' | 'text' | 'blob' | 'date' | 'other' }
  | { kind: 'integer'; bytes: number; signed: boolean }
  | { kind: 'float'; bytes: number }
  | { kind: 'decimal'; bytes: number; width: number; scale: number }
  | { kind: 'timestamp'; perSecond: number }
  | { kind: 'list'; item: SqlType; length?: number }
  | { kind: 'map'; key: SqlType; value: SqlType }
  | { kind: 'struct'; fields: Field[] }
)

export type TypeOfKind<Kind> = Extract<SqlType, { kind: Kind }>

/** DuckDB has no struct without fields, so `{}` is one with this field, which is never read. */
export const NO_FIELDS = '(empty)'

export const NULL: SqlType = { kind: 'null', sql: 'INTEGER' }
export const BOOLEAN: SqlType = { kind: 'boolean', sql: 'BOOLEAN' }
export const BIGINT: SqlType = { kind: 'integer', sql: 'BIGINT', bytes: 8, signed: true }
export const HUGEINT: SqlType = { kind: 'integer', sql: 'HUGEINT', bytes: 16, signed: true }
export const DOUBLE: SqlType = { kind: 'float', sql: 'DOUBLE', bytes: 8 }
export const VARCHAR: SqlType = { kind: 'text', sql: 'VARCHAR' }
export const BLOB: SqlType = { kind: 'blob', sql: 'BLOB' }
export const TIMESTAMP: SqlType = { kind: 'timestamp', sql: 'TIMESTAMP', perSecond: 1e6 }

export function listOf(item: SqlType, length?: number): SqlType {
  return { kind: 'list', sql: `${item.sql}[${length ?? ''}]`, item, length }
}

export function mapOf(key: SqlType, value: SqlType): SqlType {
  return { kind: 'map', sql: `MAP(${key.sql}, ${value.sql})`, key, value }
}

export function structOf(fields: Field[]): SqlType {
  const sql = `STRUCT(${fields.map(({ name, type }) => `${quoteName(name)} ${type.sql}`).join(', ')})`
  return { kind: 'struct', sql, fields }
}

const INTEGER_BYTES: Record<string, number> = { TINYINT: 1, SMALLINT: 2, INTEGER: 4, BIGINT: 8, HUGEINT: 16 }
const PER_SECOND: Record<string, number> = { TIMESTAMP_S: 1, TIMESTAMP_MS: 1e3, TIMESTAMP_NS: 1e9 }

export function fromDuckDB(type: DuckDBType): SqlType {
  const Id = duckdb().api.DuckDBTypeId
  const id = Id[type.typeId]
  const sql = type.alias ?? String(type)
  switch (type.typeId) {
    case Id.SQLNULL:
      return NULL
    case Id.BOOLEAN:
      return BOOLEAN
    case Id.VARCHAR:
      return { kind: 'text', sql }
    case Id.BLOB:
      return BLOB
    case Id.DATE:
      return { kind: 'date', sql }
    case Id.FLOAT:
      return { kind: 'float', sql, bytes: 4 }
    case Id.DOUBLE:
      return DOUBLE
    case Id.DECIMAL: {
      const { width, scale } = type
      return { kind: 'decimal', sql, width, scale, bytes: width <= 4 ? 2 : width <= 9 ? 4 : width <= 18 ? 8 : 16 }
    }
    case Id.LIST:
      return listOf(fromDuckDB(type.valueType))
    case Id.ARRAY:
      return listOf(fromDuckDB(type.valueType), type.length)
    case Id.MAP:
      return mapOf(fromDuckDB(type.keyType), fromDuckDB(type.valueType))
    case Id.STRUCT:
      return structOf(type.entryNames.map((name, at) => ({ name, type: fromDuckDB(type.entryTypes[at]) })))
  }
  if (id.startsWith('TIMESTAMP')) return { kind: 'timestamp', sql, perSecond: PER_SECOND[id] ?? 1e6 }
  const bytes = INTEGER_BYTES[id.replace(/^U/, '')]
  return bytes ? { kind: 'integer', sql, bytes, signed: !id.startsWith('U') } : { kind: 'other', sql }
}

/** The type in which values are written from JavaScript. A cast gives the type itself. */
export function writableType(type: SqlType): SqlType {
  switch (type.kind) {
    case 'list':
      return listOf(writableType(type.item))
    case 'map':
      return mapOf(writableType(type.key), writableType(type.value))
    case 'struct':
      return structOf(type.fields.map(({ name, type }) => ({ name, type: writableType(type) })))
    default:
      return type.kind === 'other' ? VARCHAR : type
  }
}

/** A map lies in a vector as a list of these. */
export function entryOf({ key, value }: TypeOfKind<'map'>): SqlType {
  return structOf([
    { name: 'key', type: key },
    { name: 'value', type: value },
  ])
}
