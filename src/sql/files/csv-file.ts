import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { findTable } from '../../formats/index.js'
import type { Action } from '../engine/action.js'
import { csvRecords, type Dialect } from './csv-records.js'
import type { ReadOptions } from './reader.js'
import { isValidUtf8, packingOf, textOf } from './text.js'

/** What the start of a CSV file says. */
export interface CsvFile extends Dialect {
  path: string
  /** The file that DuckDB reads: this one, or an unpacked copy of it in UTF-8. */
  readable: string
  isGzip: boolean
  /** The lines before the first record. */
  skip: number
  first: string[]
}

/** Nothing, if the file has no record. */
export async function openCsv(action: Action, path: string, options: ReadOptions): Promise<CsvFile | undefined> {
  const { quote = '"', escape: escaper = quote, encoding } = options
  const isDirect = (await isValidUtf8(path, encoding)) && ['none', 'gzip'].includes(await packingOf(path))
  const readable = isDirect ? path : await inUtf8(action, path, encoding)
  let head = ''
  for await (head of textOf(readable)) break
  // The guess knows only the usual quotes.
  const usual = head.replaceAll(escaper === quote ? '\0' : escaper + quote, '')
  const sample = quote === '"' ? usual : usual.replaceAll('"', 'q').replaceAll(quote, '"')
  const { separator, skip } = findTable(sample, options.sep, options.header === true)
  const isGzip = (await packingOf(readable)) === 'gzip'
  const dialect = { sep: separator, quote, escape: escaper }
  for await (const { fields, line } of csvRecords(readable, dialect)) {
    if (fields.length === 0 || line <= skip) continue
    return { ...dialect, path, readable, isGzip, skip: line - 1, first: fields }
  }
  return undefined
}

async function inUtf8(action: Action, path: string, encoding?: string): Promise<string> {
  const copy = action.database.context.driver.scratch.newPath('csv')
  action.onEnd(() => rm(copy, { force: true }))
  await pipeline(textOf(path, encoding), createWriteStream(copy), { signal: action.cancelled })
  return copy
}
