import { SourceError } from '../../core/errors.js'
import { named } from '../errors.js'
import { distinctNames, quoteText } from '../text/quote.js'
import { shown } from '../values/scalars.js'
import type { Field } from '../values/types.js'
import { type CsvFile, openCsv } from './csv-file.js'
import { csvRecords } from './csv-records.js'
import type { Scanner } from './format.js'
import { FILE_COLUMN, fileList } from './listing.js'
import type { ReadOptions } from './reader.js'
import { LONGEST_RECORD, malformed } from './text.js'
import { fromText, narrowestType } from './text-types.js'

const UNFIT = 'tg_unfit'

/** DuckDB reads the files as text, in a dialect that is spelled out: left to guess, it may pass over a bad row. */
export const scanCsv: Scanner = async (action, files, options, fields) => {
  const opened: (CsvFile | undefined)[] = []
  for (const { path } of files) opened.push(await openCsv(action, path, options))
  const present = opened.filter((file) => file !== undefined)
  if (present.length === 0) return undefined
  const namesIn = (file: CsvFile) => (fields ? fields.map(({ name }) => name) : headerOf(file, options))
  const names = [...new Set(present.flatMap(namesIn))]
  const columnsIn = (file: CsvFile) => namesIn(file).map((name) => `c${names.indexOf(name)}`)

  const alike = new Map<string, string[]>()
  for (const file of present) {
    const settings = settingsOf(file, columnsIn(file), options)
    alike.set(settings, [...(alike.get(settings) ?? []), file.readable])
  }
  const scans = Array.from(alike, ([settings, paths]) => `FROM read_csv(${fileList(paths)}, ${settings})`)
  const text = `(${scans.join(' UNION ALL BY NAME ')})`
  action.diagnoses.push((message) => diagnose(message, present, options, fields))
  const paths = files.map(({ path }, at) => opened[at]?.readable ?? path)

  if (!fields) {
    const inferring = `SELECT ${names.map((_, at) => narrowestType(`c${at}`))} FROM ${text}`
    const [types] = options.inferSchema ? await action.rows<string[]>(inferring) : []
    return { from: text, paths, columns: names.map((name, at) => [name, fromText(`c${at}`, types?.[at] ?? 'VARCHAR')]) }
  }
  const drops = options.mode === 'DROPMALFORMED'
  const columns = fields.map((field, at): [string, string] => {
    const failure = `error(concat_ws(chr(10), '${UNFIT}', ${at}, hex(${FILE_COLUMN}), hex(c${at})))`
    const value = fromText(`c${at}`, field.type.sql, 'TRY_CAST')
    return [field.name, drops ? value : `CASE WHEN ${fits(field, at)} THEN ${value} ELSE ${failure} END`]
  })
  return { from: drops ? `(FROM ${text} WHERE ${fields.map(fits).join(' AND ')})` : text, paths, columns }
}

/** A cast alone would round `1.5` to an integer. */
function fits({ type }: Field, at: number): string {
  const isWhole = type.kind === 'integer' ? String.raw` AND regexp_full_match(c${at}, '\s*[-+]?\d+(\.0*)?\s*')` : ''
  return `(coalesce(trim(c${at}), '') = '' OR (${fromText(`c${at}`, type.sql, 'TRY_CAST')} IS NOT NULL${isWhole}))`
}

function headerOf({ first }: CsvFile, { header }: ReadOptions): string[] {
  return distinctNames(first.map((name, at) => (header && name.trim()) || `_c${at}`))
}

function settingsOf(file: CsvFile, columns: string[], { header = false, nullValue = '', mode }: ReadOptions): string {
  return Object.entries({
    auto_detect: false,
    hive_partitioning: false,
    allow_quoted_nulls: false,
    header,
    skip: file.skip,
    ignore_errors: mode === 'DROPMALFORMED',
    max_line_size: LONGEST_RECORD,
    buffer_size: 2 * LONGEST_RECORD,
    compression: file.isGzip ? "'gzip'" : "'none'",
    delim: quoteText(file.sep),
    quote: quoteText(file.quote),
    escape: quoteText(file.escape),
    nullstr: `[${[...new Set(['', nullValue])].map(quoteText)}]`,
    filename: quoteText(FILE_COLUMN),
    columns: `{${columns.map((column) => `${column}: 'VARCHAR'`)}}`,
  })
    .map(([setting, value]) => `${setting} = ${value}`)
    .join(', ')
}

/** Reads the file that DuckDB complains of again, to find the line. */
async function diagnose(message: string, files: CsvFile[], options: ReadOptions, fields?: Field[]) {
  const [, column, ...hex] = new RegExp(`${UNFIT}\n(\\d+)\n(\\w+)\n(\\w*)`).exec(message) ?? []
  const [path = /^ {2}file = (.*)$/m.exec(message)?.[1], value] = hex.map((text) => Buffer.from(text, 'hex').toString())
  const file = files.find(({ readable }) => readable === path)
  if (!file) return undefined
  const width = fields?.length ?? file.first.length
  const field = fields?.[Number(column)]
  let firstEnding: string | undefined
  for await (const record of csvRecords(file.readable, file)) {
    firstEnding ??= record.ending
    const fault = (cause: string) => malformed(file.path, record.line, cause)
    if (record.ending && record.ending !== firstEnding)
      return fault('its line ending differs from that of the first line')
    if (record.fields.length === 0 || record.line <= file.skip + Number(Boolean(options.header))) continue
    if (field && record.fields[Number(column)] === value) {
      return fault(`${shown(value)} does not fit the column ${named(field.name)}, which is ${field.type.sql}`)
    }
    if (record.fields.length !== width) return fault(`it has ${record.fields.length} fields instead of ${width}`)
  }
  return new SourceError('BAD_ROW', `${file.path}: ${message.split('\n')[0]}`)
}
