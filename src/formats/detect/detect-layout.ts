import { SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { splitRow } from '../csv/cells.js'
import { SkippedLines } from '../csv/skipped-lines.js'
import { looksLikeJson } from '../json/exact-json.js'
import { describeLayout, type Layout, plainLayout } from '../layout.js'
import type { Settings } from '../options.js'
import { quoted } from '../rejection.js'
import { dateOrderOf } from '../values/times.js'
import { assignColumns } from './columns.js'
import { detectGraphFile } from './graph-files.js'
import { commentHeader, findHeader, type Row } from './header.js'
import { commonSeparator, declaredSeparator, rowsOf, SAMPLE_ROWS } from './table.js'
import { readConventions, warningsAbout } from './values.js'

export interface Detection {
  layout: Layout
  /** How many lines come before the records. */
  skip: number
  /** How many records the text says that it has, where its format says so. */
  entries?: number
  description: string
  /** What may not be as the user means it, each with the option that changes it. */
  warnings: string[]
}

/** Matrix Market's. Some collections write it with one %, or put their own text above it. */
const BANNER = /^%%MatrixMarket|% ?MatrixMarket\s+matrix\s+(coordinate|array)\b/i
const BANNER_LINES = 30

const OTHER_FORMATS: [RegExp, string][] = [
  [/^\s*<(\?xml|!doctype|html|gexf|graphml)/i, 'XML or HTML (other than a file of GraphML or GEXF)'],
  [/^\*(vertices|network)\b/i, 'Pajek in a stream'],
  [/^(strict )?(di)?graph\b.*[{[]\s*$/, 'DOT, or GML in a stream'],
]

/** What the first lines of a file or stream show. Nothing if they are all comments or blank. */
export function detectLayout(lines: readonly string[], settings: Settings, origin: string): Detection | undefined {
  const declared = declaredSeparator(lines)
  const rows = rowsOf(lines, declared ? 1 : 0, isComment)
  if (rows.length === 0) return undefined
  if (isJson(rows, settings)) return detectJson(lines, rows, settings)
  const [, other] = OTHER_FORMATS.find(([start]) => start.test(rows[0].text.slice(0, 200))) ?? []
  if (other && settings.format === 'auto') throw unreadable(origin, other)
  const banner = lines.slice(0, BANNER_LINES).findIndex((line) => BANNER.test(line))
  if (banner >= 0 || settings.format === 'mtx') {
    const size = rows.find(({ line }) => line > banner)
    return size && detectMatrix(lines[banner]?.toLowerCase() ?? '', size, settings, origin)
  }
  const separator = settings.separator ?? declared ?? (settings.format === 'tsv' ? '\t' : undefined)
  const separated = { ...settings, separator }
  return detectGraphFile(rows, separated) ?? detectTable(lines, rows, separated, origin)
}

export function unreadable(origin: string, kind: string): SourceError {
  return new SourceError(
    'UNKNOWN_FORMAT',
    `${origin} is ${kind}, which is not read: save its edges as CSV or JSON Lines`,
  )
}

const comments = new SkippedLines({ separator: ' ', format: 'text' })
const isComment = (line: string) =>
  comments.matches(Buffer.from(line), 0, Buffer.byteLength(line)) || /^[\s,;|"]*$/.test(line)

function isJson(rows: Row[], { format }: Settings): boolean {
  if (format !== 'auto') return format === 'json' || format === 'debezium' || format === 'avro'
  const first = rows.find(({ text }) => !text.startsWith('//')) ?? rows[0]
  return looksLikeJson(first.text) || rows.filter(({ text }) => looksLikeJson(text)).length > rows.length / 2
}

function detectJson(lines: readonly string[], rows: Row[], settings: Settings): Detection {
  const layout = plainLayout(settings, 'json')
  const content = rows.filter(({ text }) => !text.startsWith('//'))
  const start = content.slice(0, 2).map(({ text }) => text.slice(0, 4096))
  if (/^\s*\[\s*([[{\]]|$)/.test(start.join(''))) layout.nesting = 'array'
  else if (/^\s*\{\s*$/.test(start[0]) && !looksLikeJson(start[1] ?? '')) layout.nesting = 'values'
  const dates = lines.flatMap((line) => line.match(/(?<=")\d\d?[-/]\d\d?[-/]\d{4}/g) ?? [])
  const orders = new Set(dates.map(dateOrderOf))
  if (orders.has('dmy') !== orders.has('mdy')) layout.dateOrder = orders.has('dmy') ? 'dmy' : 'mdy'
  return { layout, skip: content[0]?.line ?? 0, description: describeLayout(layout, 0, true), warnings: [] }
}

function detectMatrix(banner: string, size: Row, settings: Settings, origin: string): Detection {
  if (/\barray\b/.test(banner)) throw unreadable(origin, 'a dense Matrix Market array')
  const [, height, width, entries] = /^\s*(\d+)\s+(\d+)\s+(\d+)\s*$/.exec(size.text) ?? []
  if (!height) {
    const problem = `${quoted(size.text)} is not a Matrix Market size line (rows, columns, entries)`
    throw new SourceError('BAD_HEADER', `${origin} line ${size.line + 1}: ${problem}`)
  }
  const layout = plainLayout(settings, 'mtx')
  const hasValues = !/\b(pattern|complex)\b/.test(banner)
  if (hasValues) claim(layout, 'weight', 2)
  if (height !== width) separateEnds(layout, settings, ['row:', 'column:'])
  const symmetry = /symmetric|hermitian/.test(banner) ? storedOnce() : ''
  const description = describeLayout(layout, hasValues ? 3 : 2, false) + symmetry
  return { layout, skip: size.nextLine, entries: Number(entries), description, warnings: [] }
}

const storedOnce = () =>
  `; each undirected edge is stored once, and ${optionName('undirected', true)} lets rank flow both ways`

function detectTable(lines: readonly string[], rows: Row[], settings: Settings, origin: string): Detection {
  const usual = settings.separator ?? commonSeparator(rows, settings)
  const isAdjacency = settings.format === 'adjacency'
  const header = isAdjacency ? { titles: 0 } : findHeader(rows, usual, settings)
  const separator = header.separator ?? usual
  const dataRows = rows.slice(header.titles + (header.names ? 1 : 0))
  const data = dataRows.filter(({ text }) => !looksLikeJson(text)).map(({ text }) => splitRow(text, separator))
  const layout = plainLayout(settings, isAdjacency ? 'adjacency' : 'text', separator)
  const last = rows[header.titles - (header.names ? 0 : 1)]
  const skip = last?.nextLine ?? rows[0].line

  const konect = /^%\s*(sym|asym|bip)\s+(\w+)/.exec(lines[0])
  if (header.names) layout.header = last.text
  const names = header.names ?? (konect ? undefined : commentHeader(lines.slice(0, skip), data[0] ?? [], settings))
  if (konect && !names && !isAdjacency) readKonect(layout, konect[1], konect[2], settings)
  const cells = assignColumns(layout, names, data, settings, origin)
  const moreTimes = () => lines.slice(skip).map((line) => splitRow(line, separator)[layout.columns.time] ?? '')
  readConventions(layout, cells, moreTimes, settings, origin)

  const width = Math.max(2, ...cells.map((row) => row.length))
  const titles = header.titles > 0 ? `; the text above line ${rows[header.titles]?.line + 1} is taken for a title` : ''
  const mayBeHeader = !names && settings.header === undefined && data[0]?.every((cell) => /^\p{L}\D+$/u.test(cell))
  const description = [
    describeLayout(layout, width, settings.properties !== false, settings.model),
    titles,
    mayBeHeader ? `; if the first row names the columns, pass ${optionName('header', true)}` : '',
    konect?.[1] === 'sym' || cells[0]?.[names?.indexOf('Type') ?? -1] === 'Undirected' ? storedOnce() : '',
  ].join('')
  return { layout, skip, description, warnings: warningsAbout(layout, cells, lines.slice(skip, SAMPLE_ROWS), settings) }
}

/** KONECT's first line declares a third column of weights and a fourth of times, either of which may be left out. */
function readKonect(layout: Layout, structure: string, weights: string, settings: Settings): void {
  layout.format = 'konect'
  layout.separator = settings.separator ?? ' '
  claim(layout, weights === 'dynamic' ? 'op' : 'weight', 2)
  claim(layout, 'time', 3)
  if (structure === 'bip') separateEnds(layout, settings, ['left:', 'right:'])
}

function claim({ columns }: Layout, role: 'weight' | 'time' | 'op', column: number): void {
  if (columns[role] < 0 && !Object.values(columns).includes(column)) columns[role] = column
}

function separateEnds(layout: Layout, { srcPrefix, dstPrefix }: Settings, prefixes: [string, string]): void {
  if (srcPrefix === undefined && dstPrefix === undefined) layout.prefixes = prefixes
}
