import { guessSeparator, splitRow } from '../csv/cells.js'
import { looksLikeJson } from '../json/exact-json.js'
import { type Settings, settingsOf } from '../options.js'
import { findHeader, type Row } from './header.js'

export const SAMPLE_ROWS = 1000
const MARKS = [',', ';', '\t', '|']

/** Spreadsheets may name the separator in a first line of its own. */
export const declaredSeparator = (lines: readonly string[]): string | undefined =>
  /^"?sep=(.)"?[,;\t]*$/i.exec(lines[0] ?? '')?.[1]

export function rowsOf(lines: readonly string[], from: number, isSkipped: (line: string) => boolean): Row[] {
  const isOpen = (text: string) => text.split('"').length % 2 === 0
  const rows: Row[] = []
  for (let line = from; line < lines.length && rows.length < SAMPLE_ROWS; line++) {
    if (isSkipped(lines[line])) continue
    // A quoted cell can hold line ends.
    const spans = isOpen(lines[line]) && /(^|[,;|\t]) ?"/.test(lines[line]) && !looksLikeJson(lines[line])
    const more = spans ? lines.slice(line + 1, line + 100).findIndex(isOpen) + 1 : 0
    rows.push({ text: lines.slice(line, line + more + 1).join('\n'), line, nextLine: line + more + 1 })
    line += more
  }
  return rows
}

/** The one that most rows suggest. Spaces, where rows differ widely, since a row with none then tells its own. */
export function commonSeparator(rows: Row[], { format }: Settings): string {
  const votes = new Map<string, number>()
  for (const { text } of rows) {
    const vote = looksLikeJson(text) ? undefined : guessSeparator(text)
    if (vote && !(vote === ' ' && format === 'csv')) votes.set(vote, (votes.get(vote) ?? 0) + 1)
  }
  const [[separator, count] = [format === 'csv' ? ',' : ' ', 0]] = [...votes].sort((a, b) => b[1] - a[1])
  // A row suggests its first mark, which may be part of a value, as in `a|b,1,2`.
  if (format === 'csv')
    return MARKS.reduce((best, mark) => (evenCount(rows, mark) > leastCount(rows, best) ? mark : best), separator)
  const isMixed = votes.size >= 3 && count <= rows.length / 2
  const isAligned = separator === '\t' && rows.every(({ text }) => /^[^\t ]+\t\t+[^\t ]+\s*$/.test(text))
  return isMixed || isAligned ? ' ' : separator
}

const countsOf = (rows: Row[], mark: string) =>
  rows.slice(0, 20).map(({ text }) => text.replace(/"[^"]*"/g, '').split(mark).length - 1)
const leastCount = (rows: Row[], mark: string) => Math.min(...countsOf(rows, mark))

/** How often each of the first rows has the mark outside quotes; 0 if they differ. */
function evenCount(rows: Row[], mark: string): number {
  const [first = 0, ...others] = countsOf(rows, mark)
  return others.every((count) => count === first) ? first : 0
}

/**
 * For the start of a CSV file that need not hold edges: its separator, and how many lines come before its table. Such a
 * table may have a single column, so a title or another separator than the comma needs more evidence than among edges.
 */
export function findTable(start: string, given: string | undefined, hasHeader: boolean) {
  const all = start.split(/\r\n?|\n/)
  // The last line may have been cut short.
  const lines = all.length > 1 ? all.slice(0, -1) : all
  const declared = declaredSeparator(lines)
  const rows = rowsOf(lines, declared ? 1 : 0, (line) => line === '')
  const settings = settingsOf({ format: 'csv' })
  const guess = given ?? declared ?? commonSeparator(rows, settings)
  const titles = hasHeader && rows.length > 0 ? countTitles(rows, { ...settings, separator: guess }) : 0
  const count = evenCount(rows.slice(titles), guess)
  const isSure = (given ?? declared) !== undefined || guess === ',' || count > evenCount(rows.slice(titles), ',')
  return { separator: isSure ? guess : ',', skip: isSure && titles > 0 ? rows[titles].line : declared ? 1 : 0 }
}

/** Titles are narrower than the header, which shows itself by its words or by an empty line above it. */
function countTitles(rows: Row[], settings: Settings & { separator: string }): number {
  const { separator } = settings
  const width = ({ text }: Row) => splitRow(text, separator).length
  const shown = findHeader(rows, separator, settings)
  const { titles } = shown.names ? shown : findHeader(rows, separator, { ...settings, header: true })
  if (titles === 0 || rows.slice(0, titles).some((row) => width(row) >= width(rows[titles]))) return 0
  // A first row with a cell for every column, such as `a,,`, can be the header that the user says it is.
  if (leastCount([rows[0]], separator) >= leastCount([rows[titles]], separator)) return 0
  const isApart = rows[titles - 1].nextLine < rows[titles].line || width(rows[titles - 1]) === 0
  return shown.names || (isApart && rows.slice(0, titles).every((row) => width(row) <= 1)) ? titles : 0
}
