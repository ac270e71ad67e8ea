import { text } from 'node:stream/consumers'
import { UsageError } from '../../core/errors.js'
import { Context } from '../../core/index.js'
import type { Fetched, Field, Row } from '../../sql/internal.js'
import { cellText, duckdb, SqlError, SqlSession, tableLines, toJsonText } from '../../sql/internal.js'
import { printLines } from '../print-lines.js'
import { readGraph } from '../read-graph.js'
import { csvCell } from '../run/dump.js'
import type { SqlFlags } from './command.js'

export async function printQuery(query: string, flags: SqlFlags): Promise<void> {
  // If DuckDB is missing, that is said before a large graph has been loaded.
  duckdb()
  const sql = new SqlSession(new Context())
  try {
    sql.addGraph((await readGraph(flags)).graph.columns())
    const result = await sql.sql(query === '-' ? await text(process.stdin) : query).fetch()
    await printLines(linesOf(result, flags))
  } catch (error) {
    throw error instanceof SqlError && error.code === 'BAD_QUERY' ? new UsageError(error.code, error.message) : error
  } finally {
    await sql.stop()
  }
}

function* linesOf({ fields, chunks }: Fetched, { json, csv }: SqlFlags): Iterable<string[]> {
  if (!json && !csv) return yield tableLines(fields, [...chunks()].flat(), 0)
  if (csv) yield [fields.map(({ name }) => csvCell(name)).join()]
  for (const rows of chunks()) yield rows.map((row) => (csv ? csvLine : jsonLine)(fields, row))
}

function csvLine(fields: Field[], row: Row): string {
  const cellOf = ({ name, type }: Field) => {
    if (row[name] === null) return ''
    const cell = cellText(row[name], type)
    const isNumber = ['integer', 'float', 'decimal'].includes(type.kind) && Number.isFinite(Number(cell))
    return isNumber ? cell : csvCell(cell) || '""'
  }
  return fields.map(cellOf).join()
}

/** Numbers keep all their digits, and a column of JSON, such as `props`, is JSON and not a string of it. */
function jsonLine(fields: Field[], row: Row): string {
  const jsonOf = ({ name, type }: Field) => {
    const value = row[name]
    if (typeof value === 'string' && (type.sql === 'JSON' || type.kind === 'decimal'))
      return value.replace(/[\r\n]/g, ' ')
    return toJsonText(type.kind === 'date' && value instanceof Date ? cellText(value, type) : value)
  }
  return `{${fields.map((field) => `${JSON.stringify(field.name)}:${jsonOf(field)}`)}}`
}
