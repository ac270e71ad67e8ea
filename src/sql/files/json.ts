import { messageOf } from '../../core/errors.js'
import { printable } from '../../core/text.js'
import { loadRows, type RowBatch } from '../sources/load-rows.js'
import { isRecord, narrowest, shown } from '../values/scalars.js'
import { VARCHAR } from '../values/types.js'
import type { Scanner } from './format.js'
import { type DataFile, FILE_COLUMN, partitionNames } from './listing.js'
import type { ReadOptions } from './reader.js'
import { LONGEST_RECORD, malformed, textOf, tooLong } from './text.js'

/*
 * JSON is parsed here and loaded like any other rows. DuckDB's own reader rounds large integers, takes text such as
 * 01-02-03 for a date, and miscounts lines.
 */

/** The text of each record, and the line on which it starts. */
interface Pieces {
  texts: string[]
  lines: number[]
}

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
  for (const { path } of files) {
    const split = options.multiLine ? valuesOf : linesOf
    for await (const pieces of split(textOf(path, options.encoding), path)) {
      const rows: Record<string, unknown>[] = []
      const lines: number[] = []
      for (const [at, text] of pieces.texts.entries()) {
        try {
          for (const row of recordsIn(text)) {
            if (namesFile) row[FILE_COLUMN] = path
            rows.push(row)
            lines.push(pieces.lines[at])
          }
        } catch (error) {
          if (drops(options)) continue
          const advice =
            !options.multiLine && /^[[{]$|,$/.test(text.trim()) ? '. If records span lines, set multiLine' : ''
          throw malformed(path, pieces.lines[at], printable(messageOf(error)) + advice)
        }
      }
      yield { rows, placeOf: (row) => `${path}, line ${lines[row]}` }
    }
  }
}

/** An object, or an array of them. */
function recordsIn(text: string): Record<string, unknown>[] {
  const value = parseExactly(text)
  const records = Array.isArray(value) ? value : [value]
  for (const record of records) if (!isRecord(record)) throw new Error(`${shown(record)} is not an object`)
  return records
}

/** Strings are matched only so that nothing within them is. Python writes NaN and Infinity bare. */
const SPECIAL_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(?<![\w.+-])(-?\d{16,}(?![\d.eE])|NaN|-?Infinity)/g
const MARK = '\0number '

/** `JSON.parse`, but an integer past the safe ones is a bigint. */
function parseExactly(text: string): unknown {
  if (!/\d{16}|NaN|Infinity/.test(text)) return JSON.parse(text)
  const marked = text.replace(SPECIAL_NUMBER, (whole, number) => (number ? JSON.stringify(MARK + number) : whole))
  return JSON.parse(marked, (_, value) => {
    if (typeof value !== 'string' || !value.startsWith(MARK)) return value
    const number = value.slice(MARK.length)
    return /^-?\d+$/.test(number) ? narrowest(BigInt(number)) : Number(number)
  })
}

async function* linesOf(text: AsyncIterable<string>, path: string): AsyncIterable<Pieces> {
  let rest = ''
  let line = 1
  const piecesOf = (all: string[]) => {
    const pieces: Pieces = { texts: [], lines: [] }
    for (const one of all) {
      if (/\S/.test(one)) pieces.lines[pieces.texts.push(one) - 1] = line
      line++
    }
    return pieces
  }
  for await (const piece of text) {
    const all = piece.split('\n')
    all[0] = rest + all[0]
    rest = all.pop() as string
    yield piecesOf(all)
    if (rest.length > LONGEST_RECORD) throw tooLong(path, line)
  }
  yield piecesOf([rest])
}

/** Each object at the top of a file, or in an array there, however it is spread over lines. */
async function* valuesOf(text: AsyncIterable<string>, path: string): AsyncIterable<Pieces> {
  let [line, startLine, depth, arrays] = [1, 1, 0, 0]
  let [inString, isEscaped] = [false, false]
  let begun = ''
  for await (const piece of text) {
    const pieces: Pieces = { texts: [], lines: [] }
    let start = 0
    for (let at = 0; at < piece.length; at++) {
      const mark = piece[at]
      if (mark === '\n') line++
      if (inString) {
        inString = isEscaped || mark !== '"'
        isEscaped = !isEscaped && mark === '\\'
      } else if (mark === '{') {
        if (depth++ === 0) [start, startLine] = [at, line]
      } else if (depth === 0) {
        arrays += mark === '[' ? 1 : mark === ']' ? -1 : 0
        if (arrays < 0 || !/[\s,[\]]/.test(mark))
          throw malformed(path, line, `an object should start here, not ${shown(mark)}`)
      } else if (mark === '"') inString = true
      else if (mark === '}' && --depth === 0) {
        pieces.lines[pieces.texts.push(begun + piece.slice(start, at + 1)) - 1] = startLine
        begun = ''
      }
    }
    if (depth > 0) begun += piece.slice(start)
    yield pieces
    if (begun.length > LONGEST_RECORD) throw tooLong(path, startLine)
  }
  if (depth > 0 || arrays > 0)
    throw malformed(path, depth > 0 ? startLine : line, 'the file ends before this is closed')
}
