import { existsSync, readdirSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { SourceError } from '../../core/errors.js'
import { listFiles, localPath } from '../../core/index.js'
import type { Action } from '../engine/action.js'
import { folded, quoteText } from '../text/quote.js'
import type { Field } from '../values/types.js'
import { fromText, narrowestType } from './text-types.js'

export interface DataFile {
  path: string
  /** What the `column=value` folders on the way to it say. */
  partition: Map<string, string | null>
}

const NULL_FOLDER = '__HIVE_DEFAULT_PARTITION__'

/** The column in which DuckDB's readers give a row's file. */
export const FILE_COLUMN = 'tg_file'

/** A partition's folder, as Spark names it. Like Spark, it takes an empty string for null. */
export function folderName(column: string, value: string | null): string {
  const escaped = (text: string) =>
    text.replace(
      /(?=\p{ASCII})[\p{Cc}"#%'*/:=?\\{[\]^]/gu,
      (mark) => `%${Buffer.from(mark).toString('hex').toUpperCase()}`,
    )
  const text = value === NULL_FOLDER ? `%5F${value.slice(1)}` : value && escaped(value)
  return `${escaped(column).replace(/^\./, '%2E')}=${text || NULL_FOLDER}`
}

const unescaped = (text: string) =>
  text.replace(/(%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())

/** The files that paths name. Only folders below a path are partitions. */
export function listData(paths: readonly string[]): DataFile[] {
  return paths.flatMap((given) => {
    const path = localPath(given)
    const isFolder = existsSync(path) && statSync(path).isDirectory()
    return isFolder ? filesIn(path, new Map()) : listFiles([given]).map(({ path }) => ({ path, partition: new Map() }))
  })
}

function filesIn(folder: string, partition: DataFile['partition']): DataFile[] {
  return readdirSync(folder)
    .sort()
    .flatMap((name) => {
      const path = join(folder, name)
      const [, column, value] = /^([^=]+)=(.*)$/s.exec(name) ?? []
      if (name.startsWith('.') || (name.startsWith('_') && !column)) return []
      if (!statSync(path).isDirectory()) return listFiles([path]).map(() => ({ path, partition }))
      const text = value === NULL_FOLDER ? null : value && unescaped(value)
      return filesIn(path, column ? new Map(partition).set(unescaped(column), text) : partition)
    })
}

/** A list of files for DuckDB, which would take `*`, `?` and `[` for a pattern. */
export function fileList(paths: readonly string[]): string {
  return `[${paths.map((path) => quoteText(resolve(path).replace(/[*?[]/g, '[$&]')))}]`
}

export const partitionNames = (files: readonly DataFile[]) => [
  ...new Set(files.flatMap(({ partition }) => [...partition.keys()])),
]

/**
 * The partition columns, as expressions of the file that a row is from, so that a filter on them skips whole files.
 * DuckDB's own reading of folders would take the text `NULL` for null, and folders above the path for columns.
 */
export async function partitionColumns(action: Action, files: readonly DataFile[], declared: readonly Field[] = []) {
  const columns: [name: string, sql: string][] = []
  const place = `list_position([${files.map(({ path }) => quoteText(path))}], ${FILE_COLUMN})`
  for (const name of partitionNames(files)) {
    const texts = files.map(({ partition }) => partition.get(name) ?? null)
    const values = `CAST([${texts.map((text) => (text === null ? 'NULL' : quoteText(text)))}] AS VARCHAR[])`
    const type =
      declared.find((field) => folded(field.name) === folded(name))?.type.sql ??
      (await action.rows<[string]>(`SELECT ${narrowestType('v')} FROM unnest(${values}) AS t(v)`))[0][0]
    columns.push([name, fromText(`${values}[${place}]`, type)])
  }
  return columns
}

export const nothingToInfer = (paths: readonly string[]) =>
  new SourceError('NO_SCHEMA', `There is no data in ${paths.join(', ')} to infer columns from. Give a schema`)
