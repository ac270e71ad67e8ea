import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import type { Action } from '../engine/action.js'
import { csvRecords, type Dialect } from './csv-records.js'
import type { ReadOptions } from './reader.js'
import { isGzip, textOf } from './text.js'

/** What the start of a CSV file says. */
export interface CsvFile extends Dialect {
  path: string
  /** The file that DuckDB reads: this one, or a copy of it in UTF-8. */
  readable: string
  isGzip: boolean
  /** The lines before the first record. */
  skip: number
  first: string[]
}

/** Nothing, if the file has no record. */
export async function openCsv(action: Action, path: string, options: ReadOptions): Promise<CsvFile | undefined> {
  let encoding = 'utf-8'
  let head = ''
  const hear = (used: string) => {
    encoding = used
  }
  for await (head of textOf(path, options.encoding, hear)) break
  const readable = encoding === 'utf-8' ? path : await inUtf8(action, path, encoding)
  const { quote = '"', escape: escaper = quote } = options
  // Spreadsheets may name the separator in a first line of its own.
  const declared = /^sep=([\t -~])\r?\n/.exec(head)?.[1]
  const dialect = { sep: options.sep ?? declared ?? separatorIn(head, quote), quote, escape: escaper }
  for await (const { fields, line } of csvRecords(readable, dialect)) {
    if (fields.length === 0 || (declared && line === 1)) continue
    return { ...dialect, path, readable, isGzip: await isGzip(readable), skip: line - 1, first: fields }
  }
  return undefined
}

/** A comma, unless the first lines all have another separator equally often, and more often than that. */
function separatorIn(head: string, quote: string): string {
  const outsideQuotes = head.split(quote).filter((_, at) => at % 2 === 0)
  const all = outsideQuotes.join('').split(/[\r\n]+/, 21)
  const lines = (all.length > 1 ? all.slice(0, -1) : all).filter((line) => line !== '')
  const countOf = (mark: string) => {
    const counts = new Set(lines.map((line) => line.split(mark).length - 1))
    return counts.size === 1 ? [...counts][0] : mark === ',' && lines[0]?.includes(mark) ? 0.5 : 0
  }
  return [',', ';', '\t', '|'].reduce((best, mark) => (countOf(mark) > countOf(best) ? mark : best))
}

async function inUtf8(action: Action, path: string, encoding: string): Promise<string> {
  const copy = action.database.context.driver.scratch.newPath('csv')
  action.onEnd(() => rm(copy, { force: true }))
  await pipeline(textOf(path, encoding), createWriteStream(copy), { signal: action.cancelled })
  return copy
}
