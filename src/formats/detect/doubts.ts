import { optionName } from '../../core/util/index.js'
import type { Layout } from '../layout.js'
import { quoted } from '../rejection.js'
import { fieldOption, namedPairs } from '../roles.js'
import { parseNumber } from '../values/numbers.js'
import { valuesOf } from './columns.js'
import { isDate } from './header.js'

/** Fewer rows are no evidence. */
const LEAST_ROWS = 5
const YEAR_IN_SECONDS = 366 * 86_400

/** Advice where the sampled rows speak against ends that were guessed, and another column could take their place. */
export function doubtAboutEnds(layout: Layout, rows: string[][]): string | undefined {
  const { columns, fields, format, names } = layout
  if (format !== 'text' && format !== 'parquet') return undefined
  if (!names && fields.src === undefined && isSquareOfNumbers(rows)) {
    return 'it is a square of numbers, read as a list of edges: if it is an adjacency matrix, name its rows and columns'
  }
  if (rows.length < LEAST_ROWS) return undefined
  const isSpare = (column: number) => !Object.values(columns).includes(column) && names?.[column] !== ''
  if (!rows[0].some((_, column) => isSpare(column))) return undefined
  const ends = { src: valuesOf(rows, columns.src), dst: valuesOf(rows, columns.dst) }
  const areNamed = names !== undefined && namedPairs(names).length > 0
  const doubtAbout = (end: 'src' | 'dst') => {
    const [values, subject] = [ends[end], end === 'src' ? 'the sources' : 'the targets']
    if (fields[end] !== undefined || values.length < LEAST_ROWS) return undefined
    if (end === 'src' && countsRows(values, ends.dst)) return `${subject} count 1 by 1, as row numbers do`
    if (values.every(isDate) || areEpochTimes(values)) return `${subject} look like times`
    if (values.every((value) => /^-?\d+\.\d*[1-9]\d*$/.test(value))) return `${subject} are fractions`
    // A sorted list may well start with the edges of one hub.
    const mayBeHub = (areNamed || /^\d+$/.test(values[0])) && !isConstant(ends[end === 'src' ? 'dst' : 'src'])
    if (isConstant(values) && !mayBeHub) return `${subject} of the first rows are all ${quoted(values[0])}`
    return rows.every((row) => row[columns.src] === row[columns.dst]) ? 'the first rows are all self-loops' : undefined
  }
  const doubt = doubtAbout('src') ?? doubtAbout('dst')
  return (
    doubt && `${doubt}: if other columns are the ends, choose them with ${fieldOption('src')} and ${fieldOption('dst')}`
  )
}

/** Advice where a short table ends in a spreadsheet's totals: a label, and the sum of a column. Under a model, no column is the source. */
export function doubtAboutLastRow({ columns, decimal }: Layout, rows: string[][]): string | undefined {
  const [last, above] = [rows.at(-1) ?? [], rows.slice(0, -1)]
  const label = last[Math.max(0, columns.src)] ?? ''
  if (!/total|sum/i.test(label) || above.length < 2) return undefined
  const isSum = (cell: string, column: number) => {
    const sum = above.reduce((sum, row) => sum + parseNumber(row[column] || '0', decimal), 0)
    return Math.abs(parseNumber(cell, decimal) - sum) < 1e-6 * Math.abs(sum)
  }
  if (!last.slice(0, 64).some(isSum)) return undefined
  const advice = columns.src < 0 ? 'it is read as an event' : `${optionName('ignoreIds')} drops its edge`
  return `the last row, ${quoted(label)}, looks like totals: ${advice}`
}

const isConstant = (values: string[]) => values.every((value) => value === values[0])

function countsRows(sources: string[], targets: string[]): boolean {
  const first = Number(sources[0])
  const isPath = sources.slice(0, -1).every((source, at) => Number(targets[at]) === Number(source) + 1)
  return (first === 0 || first === 1) && !isPath && sources.every((source, at) => source === String(first + at))
}

/** Seconds or milliseconds of this century that rise through less than a year. */
function areEpochTimes(values: string[]): boolean {
  if (!values.every((value) => /^1\d{9}(\d{3})?$/.test(value)) || isConstant(values)) return false
  const seconds = values.map((value) => Number(value.slice(0, 10)))
  const isRising = seconds.every((second, at) => at === 0 || second >= seconds[at - 1])
  return isRising && seconds[seconds.length - 1] - seconds[0] < YEAR_IN_SECONDS
}

/** With zeros on its diagonal, as a graph without self-loops has. */
function isSquareOfNumbers(rows: string[][]): boolean {
  const isRow = (row: string[], at: number) =>
    row.length === rows.length && parseNumber(row[at]) === 0 && row.every((cell) => !Number.isNaN(parseNumber(cell)))
  return rows.length >= 3 && rows.every(isRow)
}
