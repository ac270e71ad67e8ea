import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import type { Action } from '../engine/action.js'
import { badQuery, listed, named } from '../errors.js'
import type { Plan } from '../plan/plan.js'
import { namesOf } from '../plan/relation.js'
import { pick, Scope } from '../plan/scope.js'
import type { Functions } from '../text/calls.js'
import { folded, quoteText } from '../text/quote.js'
import { copyOf } from './copy.js'
import type { Format } from './format.js'
import { folderName } from './listing.js'
import type { OutputFolder } from './output-folder.js'
import type { WriteOptions } from './writer.js'

export interface Save {
  plan: Plan
  functions: Functions
  format: Format
  options: WriteOptions
  partitionBy: readonly string[]
}

/** Has DuckDB write a plan's rows, and hands the files to the folder. */
export async function writeParts(action: Action, save: Save, folder: OutputFolder): Promise<void> {
  const relation = await save.plan.resolve(action)
  const names = namesOf(relation)
  const repeated = names.find(
    (name, at) => name === '' || names.findIndex((other) => folded(other) === folded(name)) < at,
  )
  if (repeated !== undefined)
    throw badQuery(`A file's columns need different names, so rename or drop ${named(repeated)}`)
  const keys = save.partitionBy.map((name) => {
    const key = pick(relation.columns, name)
    if (key) return key
    throw badQuery(`partitionBy: there is no column ${named(name)}. The columns are ${listed(names)}`)
  })
  const { types } = await action.query(`SELECT * FROM (${relation.sql}) LIMIT 0`)
  const outputs = relation.columns.flatMap((column, at) =>
    keys.includes(column) ? [] : [{ ...column, type: types[at] }],
  )
  if (outputs.length === 0) throw badQuery('partitionBy must leave at least one column for the files')
  const { select, settings, extension } = copyOf(save.format, outputs, save.options)

  // DuckDB's folders are renamed afterwards, as Spark names them. With a dot after it, no value is special to DuckDB.
  const keyNames = keys.map((_, at) => `tg_key_${at}`)
  const keyValues = keys.map(({ sql }, at) => `, coalesce(CAST(${sql} AS VARCHAR), '') || '.' AS ${keyNames[at]}`)
  const partitioning = keys.length > 0 ? `, PARTITION_BY (${keyNames})` : ''
  const by = save.plan.layout?.by?.map(({ sql }) => sql(new Scope(action, save.functions, relation)))
  for (const [index, part] of (await partsOf(action, relation.sql, save.plan.layout?.count ?? 1, by)).entries()) {
    const path = join(folder.scratch, `copy-${index}`)
    await action.query(
      `COPY (SELECT ${select}${keyValues.join('')} FROM ${part}) TO ${quoteText(path)} (${settings}${partitioning})`,
    )
    for (const [file, values] of existsSync(path) ? filesBelow(path, keys.length) : []) {
      const folders = values.map((value, at) => folderName(keys[at].name, value))
      folder.add(file, folders, index, extension)
    }
  }
}

/** What to select from for each file. The query is run once, and consecutive rows stay together unless `by` is given. */
async function partsOf(action: Action, sql: string, count: number, by?: string[]): Promise<string[]> {
  if (count === 1) return [`(${sql})`]
  const table = action.database.newName('parts')
  const part = by ? `hash(${by}) % ${count}` : 'row_number() OVER () - 1'
  const [[rows]] = await action.rows<[number]>(
    `CREATE TEMP TABLE ${table} AS SELECT *, ${part} AS tg_part FROM (${sql})`,
  )
  const start = (index: number) => (by ? index : Math.ceil((index * rows) / count))
  return Array.from(
    { length: count },
    (_, at) => `${table} WHERE tg_part >= ${start(at)} AND tg_part < ${start(at + 1)}`,
  )
}

/** The files that `COPY` left `depth` folders below a path, each with its folders' values. */
function filesBelow(path: string, depth: number, values: string[] = []): [file: string, values: string[]][] {
  if (depth === 0)
    return values.length === 0 ? [[path, []]] : readdirSync(path).map((name) => [join(path, name), values])
  return readdirSync(path).flatMap((name) => {
    const value = decodeURIComponent(name.slice(name.indexOf('=') + 1, -1))
    return filesBelow(join(path, name), depth - 1, [...values, value])
  })
}
