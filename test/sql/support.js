import { SqlSession } from 'tidegraph/sql'
import { expect, onTestFinished, vi } from 'vitest'
import { temporaryContext } from '../support/contexts.js'

/** A session whose context is stopped when the current test ends. */
export const temporarySession = (options) => new SqlSession(temporaryContext(options))

export const PEOPLE = [
  { name: 'Ada', age: 36, city: 'London' },
  { name: 'Bo', age: null, city: 'Oslo' },
  { name: 'Cy', age: 19, city: 'London' },
  { name: 'Di', age: 52, city: null },
]

/** The rows as arrays. */
export const valuesOf = async (frame) => (await frame.collect()).map(Object.values)

/** The one value of a one-row, one-column query. */
export const scalar = async (sql, text, parameters) => (await valuesOf(sql.sql(text, parameters)))[0][0]

/** How many tables DuckDB holds for caches. */
export const cachedTables = (sql) => scalar(sql, 'SELECT count(*) FROM duckdb_tables() WHERE NOT temporary')

export const failing = (code, message) => ({ code, message: expect.stringMatching(message) })

/** What `print` writes through `console.log`. */
export async function printed(print) {
  const log = vi.spyOn(console, 'log').mockImplementation(() => {})
  onTestFinished(() => log.mockRestore())
  await print()
  return log.mock.calls.at(-1)[0]
}
