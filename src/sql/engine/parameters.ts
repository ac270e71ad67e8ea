import type { DuckDBType, DuckDBValue } from '@duckdb/node-api'
import { badArgument } from '../../core/util/index.js'
import { duckdb } from '../duckdb.js'
import { quoteName } from '../text/quote.js'
import { isList, isRecord, shown, toMicros } from '../values/scalars.js'

/** Binds a scalar, and gives the SQL that stands for it. */
type Bind = (value: DuckDBValue, type: DuckDBType) => string

/** SQL for a value: a parameter, or a list, map or struct of them. */
export function bindable(value: unknown, bind: Bind): string {
  const { api } = duckdb()
  const nested = (item: unknown) => bindable(item, bind)
  if (value === null || value === undefined) return 'NULL'
  if (typeof value === 'string') return bind(value, api.VARCHAR)
  if (typeof value === 'boolean') return bind(value, api.BOOLEAN)
  if (typeof value === 'number' && !Number.isSafeInteger(value)) return bind(value, api.DOUBLE)
  if (typeof value === 'number' || typeof value === 'bigint') {
    const integer = BigInt(value)
    const fits = (bits: number) => BigInt.asIntN(bits, integer) === integer
    if (fits(32)) return bind(Number(integer), api.INTEGER)
    if (fits(128)) return bind(integer, fits(64) ? api.BIGINT : api.HUGEINT)
  }
  const micros = toMicros(value)
  if (micros !== undefined) return bind(api.timestampValue(micros), api.TIMESTAMP)
  if (value instanceof Uint8Array) return bind(api.blobValue(value), api.BLOB)
  if (isList(value)) return `[${Array.from(value, nested)}]`
  if (value instanceof Map) return `map(${nested([...value.keys()])}, ${nested([...value.values()])})`
  if (isRecord(value) && Object.keys(value).length > 0) {
    return `struct_pack(${Object.entries(value).map(([name, item]) => `${quoteName(name)} := ${nested(item)}`)})`
  }
  throw badArgument(`SQL has no type for ${shown(value)}`)
}
