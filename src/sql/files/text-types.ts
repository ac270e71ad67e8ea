/**
 * The types that text can be inferred to have, narrowest first, each with what all the values must look like. A number
 * with a leading zero, or with more digits than its type keeps, stays text.
 */
const TEXT_TYPES: readonly { type: string; pattern: string }[] = [
  { type: 'BIGINT', pattern: String.raw`[-+]?(0|[1-9]\d*)` },
  { type: 'HUGEINT', pattern: String.raw`[-+]?(0|[1-9]\d*)` },
  {
    type: 'DOUBLE',
    pattern: String.raw`[-+]?(0|[1-9]\d{0,14}|((0|[1-9]\d*)\.\d*|\.\d+)([eE][-+]?\d+)?|\d[eE][-+]?\d+|Infinity|inf)|NaN|nan`,
  },
  { type: 'BOOLEAN', pattern: 'true|false|True|False|TRUE|FALSE' },
  { type: 'DATE', pattern: String.raw`\d{4}-\d\d-\d\d` },
  { type: 'TIMESTAMP', pattern: String.raw`\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d(:?\d\d)?)?)?` },
]

/** An SQL aggregate that gives the narrowest type for a column of text. */
export function narrowestType(column: string): string {
  const cases = TEXT_TYPES.map(({ type, pattern }) => {
    const fits = `regexp_full_match(trim(${column}), '${pattern}') AND TRY_CAST(${column} AS ${type}) IS NOT NULL`
    return `WHEN bool_and(${fits}) FILTER (trim(${column}) != '') THEN '${type}'`
  })
  return `CASE ${cases.join(' ')} ELSE 'VARCHAR' END`
}

/**
 * SQL that converts text. Blank text is null in any other type. DuckDB's own cast to a timestamp without a zone would
 * not apply an offset.
 */
export function fromText(text: string, type: string, cast = 'CAST'): string {
  const sql = type === 'VARCHAR' ? text : `nullif(trim(${text}), '')`
  return type === 'TIMESTAMP' ? `CAST(${cast}(${sql} AS TIMESTAMPTZ) AS TIMESTAMP)` : `${cast}(${sql} AS ${type})`
}
