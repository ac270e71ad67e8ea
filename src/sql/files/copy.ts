import { badQuery, named } from '../errors.js'
import { quoteName, quoteText } from '../text/quote.js'
import type { Field, SqlType } from '../values/types.js'
import type { Format } from './format.js'
import type { WriteOptions } from './writer.js'

/** A column to write, and the SQL for its values. */
export type Output = Field & { sql: string }

/** How DuckDB's `COPY` writes a format: what to select, with which settings, and how the files' names end. */
export interface Copy {
  select: string
  settings: string
  extension: string
}

/** Gives other SQL for a value that is not nested, if it needs any. */
type Conversion = (sql: string, type: SqlType) => string | undefined

const ISO_TIME = "'%Y-%m-%dT%H:%M:%S.%fZ'"

/** DuckDB would write a 128-bit integer to Parquet as a double. */
const forParquet: Conversion = (sql, type) =>
  type.kind === 'integer' && type.bytes === 16 ? `CAST(${sql} AS DECIMAL(38, 0))` : undefined

const forText: Conversion = (sql, type) => {
  if (type.kind === 'timestamp') return `strftime(${sql}, ${ISO_TIME})`
  return type.kind === 'blob' ? `to_base64(${sql})` : undefined
}

/** JSON has no NaN and no infinity, so they are strings, as in Spark. */
const forJson: Conversion = (sql, type) => {
  if (type.kind !== 'float') return forText(sql, type)
  const name = `CASE WHEN isnan(${sql}) THEN 'NaN' WHEN ${sql} > 0 THEN 'Infinity' ELSE '-Infinity' END`
  return `CASE WHEN NOT isfinite(${sql}) THEN to_json(${name}) ELSE to_json(${sql}) END`
}

/** A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
const forSpreadsheet: Conversion = (sql, type) =>
  type.kind === 'text'
    ? String.raw`regexp_replace(${sql}, '^(\s*[-=+@＝＋－＠]|[\t\r\n])', '''\1')`
    : forText(sql, type)

export function copyOf(format: Format, outputs: readonly Output[], options: WriteOptions): Copy {
  const each = (convert: Conversion, form: (sql: string, name: string) => string) =>
    outputs.map(({ name, sql, type }) => form(converted(sql, type, convert) ?? sql, name)).join(', ')
  const aliased = (sql: string, name: string) => `${sql} AS ${quoteName(name)}`
  const { compression = format === 'parquet' ? 'snappy' : 'none' } = options
  if (format === 'parquet') {
    const settings = `FORMAT parquet, COMPRESSION ${compression === 'none' ? 'uncompressed' : compression}`
    return { select: each(forParquet, aliased), settings, extension: '.parquet' }
  }
  const extension = `.${format}${compression === 'gzip' ? '.gz' : ''}`
  const common = `FORMAT csv, COMPRESSION '${compression}'`
  if (format === 'json') {
    // As a column of text, because DuckDB's writer of JSON cannot partition.
    const select = `json_object(${each(forJson, (sql, name) => `${quoteText(name)}, ${sql}`)})`
    return { select, settings: `${common}, HEADER false, QUOTE '', ESCAPE ''`, extension }
  }
  const nested = outputs.find(({ type }) => ['list', 'map', 'struct'].includes(type.kind))
  if (nested)
    throw badQuery(`CSV cannot hold the column ${named(nested.name)}, which is ${nested.type.sql}. Use to_json`)
  const { header = false, sep = ',', quote = '"', escape: escaper = quote, nullValue = '', escapeFormulas } = options
  const marks = Object.entries({ DELIMITER: sep, QUOTE: quote, ESCAPE: escaper, NULLSTR: nullValue })
  const settings = `${common}, HEADER ${header}, ${marks.map(([setting, mark]) => `${setting} ${quoteText(mark)}`)}`
  const safely = (sql: string, name: string) => aliased(sql, name.replace(/^\s*[-=+@＝＋－＠]/, "'$&"))
  return { select: escapeFormulas ? each(forSpreadsheet, safely) : each(forText, aliased), settings, extension }
}

/** A value with `convert` applied at every depth. Nothing, if that changes nothing. */
function converted(sql: string, type: SqlType, convert: Conversion, depth = 0): string | undefined {
  const inner = (part: string, partType: SqlType) => converted(part, partType, convert, depth + 1)
  const item = `tg_item_${depth}`
  if (type.kind === 'list') {
    const changed = inner(item, type.item)
    return changed && `list_transform(${sql}, lambda ${item}: ${changed})`
  }
  if (type.kind === 'map') {
    const [keys, values] = [type.key, type.value].map((part, at) => inner(`${item}.${at ? 'value' : 'key'}`, part))
    const entry = `{key: ${keys ?? `${item}.key`}, value: ${values ?? `${item}.value`}}`
    return (keys ?? values) && `map_from_entries(list_transform(map_entries(${sql}), lambda ${item}: ${entry}))`
  }
  if (type.kind !== 'struct') return convert(sql, type)
  const parts = type.fields.map((_, at) => `struct_extract_at(${sql}, ${at + 1})`)
  const changed = type.fields.map((field, at) => inner(parts[at], field.type))
  if (changed.every((part) => part === undefined)) return undefined
  const fields = type.fields.map(({ name }, at) => `${quoteName(name || `_${at + 1}`)} := ${changed[at] ?? parts[at]}`)
  return `CASE WHEN ${sql} IS NOT NULL THEN struct_pack(${fields}) END`
}
