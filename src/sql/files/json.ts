import { messageOf, type SourceError } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { type Framed, jsonFramer, lineOf, parseExactly, recordAt } from '../../formats/index.js'
import { loadRows, type RowBatch } from '../sources/load-rows.js'
import { isRecord, narrowest, shown } from '../values/scalars.js'
import { VARCHAR } from '../values/types.js'
import type { Scanner } from './format.js'
import { type DataFile, FILE_COLUMN, partitionNames } from './listing.js'
import type { ReadOptions } from './reader.js'
import { bytesOf, LONGEST_RECORD, malformed, tooLong } from './text.js'

/*
 * JSON is parsed here and loaded like any other rows. DuckDB's own reader rounds large integers, takes text such as
 * 01-02-03 for a date, and miscounts lines.
 */

export const scanJson: Scanner = async (action, files, options, given) => {
  const isPartitioned = partitionNames(files).length > 0
  const fields = given && isPartitioned ? [...given, { name: FILE_COLUMN, type: VARCHAR }] : given
  const open = () => batchesOf(files, options, isPartitioned)
  const { sql, columns } = await loadRows(action, open, { fields, fromJson: true, dropsMalformed: drops(options) })
  const own = columns.filter(({ name }) => name !== FILE_COLUMN)
  return { from: `(${sql})`, columns: own.map(({ name, sql }) => [name, sql]) }
}

const drops = ({ mode }: ReadOptions) => mode === 'DROPMALFORMED'

async function* batchesOf(files: DataFile[], options: ReadOptions, namesFile: boolean): AsyncIterable<RowBatch> {
  const { multiLine = false } = options
  for (const { path } of files) {
    for await (const { block } of blocksOf(path, options)) {
      const rows: Record<string, unknown>[] = []
      const lines: number[] = []
      for (let index = 0; index < block.count; index++) {
        const line = lineOf(block, index)
        const text = (recordAt(block, index) as string).trim()
        if (text.length > LONGEST_RECORD) throw tooLong(path, line)
        try {
          for (const row of recordsIn(text, multiLine)) {
            if (namesFile) row[FILE_COLUMN] = path
            rows.push(row)
            lines.push(line)
          }
        } catch (error) {
          if (drops(options)) continue
          const advice = !multiLine && /^[[{]$|,$/.test(text) ? '. If records span lines, set multiLine' : ''
          throw malformed(path, line, printable(messageOf(error)) + advice)
        }
      }
      yield { rows, placeOf: (row) => `${path}, line ${lines[row]}` }
    }
  }
}

async function* blocksOf(path: string, { multiLine = false, encoding }: ReadOptions): AsyncIterable<Framed> {
  // A character takes up to three bytes.
  const framer = jsonFramer(path, multiLine, 3 * LONGEST_RECORD)
  try {
    for await (const chunk of bytesOf(path, encoding)) yield* framer.push(chunk)
    yield* framer.flush(true)
  } catch (error) {
    const { code } = error as SourceError
    if (code === 'TRUNCATED_JSON') throw malformed(path, framer.line, 'the file ends before its array does')
    throw code === 'RECORD_TOO_LONG' ? tooLong(path, framer.line) : error
  }
}

/** An object, or an array of them. An integer past the safe ones is a bigint. */
function recordsIn(text: string, allowsNesting: boolean): Record<string, unknown>[] {
  const value = text === '' ? [] : parseExactly(text, Infinity, exactNumber)
  const records = Array.isArray(value) ? value.flat(allowsNesting ? Infinity : 0) : [value]
  for (const record of records) if (!isRecord(record)) throw new Error(`${shown(record)} is not an object`)
  return records
}

const exactNumber = (literal: string) => (/\d$/.test(literal) ? narrowest(BigInt(literal)) : Number(literal))
