import { SourceError } from '../../core/errors.js'
import { folded, quoteName } from '../text/quote.js'
import type { Scanner } from './format.js'
import { FILE_COLUMN, fileList } from './listing.js'

/** Files are matched by the names of their columns, so one that was appended with more columns loses none. */
export const scanParquet: Scanner = async (action, files, _, fields) => {
  const paths = files.map(({ path }) => path)
  action.diagnoses.push(async (message) => {
    const isOurs = paths.some((path) => message.includes(path))
    return isOurs ? new SourceError('BAD_PARQUET', message.replace(/\s*LINE \d+:[\s\S]*/, '')) : undefined
  })
  const settings = `hive_partitioning = false, union_by_name = ${paths.length > 1}, filename = '${FILE_COLUMN}'`
  const from = `read_parquet(${fileList(paths)}, ${settings})`
  const names = (await action.query(`FROM ${from} LIMIT 0`)).names.filter((name) => name !== FILE_COLUMN)
  if (!fields) return { from, columns: names.map((name) => [name, quoteName(name)]) }
  const present = new Set(names.map(folded))
  const sqlOf = (name: string) => (present.has(folded(name)) ? quoteName(name) : 'NULL')
  return { from, columns: fields.map(({ name, type }) => [name, `CAST(${sqlOf(name)} AS ${type.sql})`]) }
}
