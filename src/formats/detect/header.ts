import { guessSeparator, splitRow } from '../csv/cells.js'
import { looksLikeJson } from '../json/exact-json.js'
import { rulesFor } from '../model/columns.js'
import type { Settings } from '../options.js'
import { columnNamed, namedPairs, vertexIdColumn } from '../roles.js'
import { parseNumber } from '../values/numbers.js'
import { hasYearLast, parseDate } from '../values/times.js'

export interface Row {
  text: string
  /** Its first line and the one after its last, from 0. */
  line: number
  nextLine: number
}

export interface Header {
  /** How many rows come before the header, or before the data where there is no header. */
  titles: number
  names?: string[]
  separator?: string
}

const MOST_TITLES = 30
const NO_VALUE = /^(nan|n\/a|null|none|-?inf(inity)?|#.*[!?A])$/i

export const isDate = (cell: string): boolean => hasYearLast(cell) || !Number.isNaN(parseDate(cell))
export const isInteger = (cell: string | undefined): boolean => /^-?\d+$/.test(cell ?? '')
const isValue = (cell: string) =>
  !Number.isNaN(parseNumber(cell)) || !Number.isNaN(parseNumber(cell, ',')) || isDate(cell)
const filled = (cells: string[]) => cells.filter((cell) => cell !== '').length

/** A row is a header if its names are known, if the user says so, or if it has words where the rows below have values. */
export function findHeader(rows: Row[], usual: string, settings: Settings): Header {
  if (settings.header === false) return { titles: 0 }
  const known = knownHeader(rows, usual, settings)
  if (known) return known

  const table = rows.slice(0, 200).map(({ text }) => (looksLikeJson(text) ? [] : splitRow(text, usual)))
  if (hasIndex(table)) return { titles: 0, names: table[0] }
  const widths = table.map(filled)
  const width = widths.toSorted((a, b) => a - b)[widths.length >> 1]
  const firstFull = widths.findIndex((cells) => cells >= width)
  const candidate = firstFull <= MOST_TITLES && !table.slice(0, firstFull).some(startsWithIntegers) ? firstFull : 0
  const names = table[candidate]
  if (settings.header) return { titles: candidate, names }
  const below = table.slice(candidate + 1)
  const fits = widths[candidate] === width || below.some((cells) => cells.length === names.length)
  if (fits && width > 1 && standsOut(names, below)) return { titles: candidate, names }

  // Prose above rows of numbers. A single word is left to be reported as a bad record.
  const titles = table.findIndex((cells) => cells.some(isValue) && startsWithIntegers(cells))
  if (titles < 1 || titles > MOST_TITLES || !table.slice(titles).every(startsWithIntegers)) return { titles: 0 }
  const above = table.slice(0, titles)
  if (titles > 1 && standsOut(above[titles - 1], table.slice(titles)) && widths[titles - 1] === width) {
    if (widths.slice(0, titles - 1).every((cells) => cells !== width))
      return { titles: titles - 1, names: above.at(-1) }
  }
  const isProse = above.every((cells) => filled(cells) > width && !isSign(cells[0]) && !isValue(cells[0]))
  return { titles: isProse ? titles : 0 }
}

/** pandas and R write the rows' numbers in a first column that has no name. Columns that had no names are numbered too. */
function hasIndex([names, ...below]: string[][]): boolean {
  if (!names || names.length < 3 || names[0] !== '' || filled(names) !== names.length - 1) return false
  const index = below.map(([number]) => number)
  if (index.length === 0 || !index.every(isInteger) || below.some((row) => row.length > names.length)) return false
  const areNumbered = names.slice(1).every((name, column) => name === String(column))
  return areNumbered ? index.every((number, row) => number === String(row)) : !names.some(isValue)
}

function knownHeader(rows: Row[], usual: string, settings: Settings): Header | undefined {
  for (const [titles, row] of rows.slice(0, MOST_TITLES).entries()) {
    if (looksLikeJson(row.text)) continue
    for (const separator of new Set([usual, settings.separator ?? guessSeparator(row.text) ?? usual])) {
      const names = splitRow(row.text, separator)
      if (!hasKnownNames(names, settings)) continue
      const split = ({ text }: Row) => splitRow(text, separator)
      const above = rows.slice(0, titles).map(split)
      // Further down, "from to" may be one edge among others: it must differ from what is above it.
      const isApart =
        above.every((cells) => filled(cells) !== filled(names)) ||
        rows[titles - 1].nextLine < row.line ||
        standsOut(names, rows.slice(titles + 1, 200).map(split))
      if (isApart && !above.some(startsWithIntegers)) return { titles, names, separator }
    }
  }
  return undefined
}

function hasKnownNames(names: string[], { fields, vertices, model }: Settings): boolean {
  if (model) return rulesFor(model, names).length > 0
  const given = Object.values(fields).filter((field) => typeof field === 'string')
  if (given.length > 0 && given.every((name) => columnNamed(names, name) >= 0)) return true
  if (vertices) return vertexIdColumn(names) >= 0
  return (namedPairs(names).length > 0 && !names.some(isValue)) || isVertexTable(names)
}

/** The nodes table of a Neo4j or Gephi export. */
export function isVertexTable(names: readonly string[]): boolean {
  if (namedPairs(names).length > 0) return false
  return names.some((name) => /:ID(\(.*\))?$/.test(name)) || /^id,label(,|$)/i.test(names.join(','))
}

/** Whether a row has no values, and has a word over a column that holds next to nothing else. */
function standsOut(names: string[], below: string[][]): boolean {
  if (names.some((name) => isValue(name) || NO_VALUE.test(name)) || isSign(names[0])) return false
  // A word that comes again further down, other than in a repeat of the row, is a vertex.
  const words = new Set(names.filter(Boolean))
  if (below.some((row) => String(row) !== String(names) && row.slice(0, 2).some((cell) => words.has(cell))))
    return false
  return names.slice(0, 64).some((name, column) => {
    const cells = below.map((row) => row[column]).filter(Boolean)
    const isEnough = cells.length > (name.length > 1 ? 0 : 1)
    return name !== '' && isEnough && cells.filter(isValue).length >= 0.9 * cells.length
  })
}

export const isSign = (cell: string | undefined): boolean => cell === '+' || cell === '-'

function startsWithIntegers(cells: string[]): boolean {
  const first = isSign(cells[0]) ? 1 : 0
  return isInteger(cells[first]) && isInteger(cells[first + 1])
}

/** Column names in the last comment above the data, as SNAP writes them. */
export function commentHeader(above: readonly string[], firstRow: string[], settings: Settings): string[] | undefined {
  const comment = above.findLast((line) => line.trim() !== '')?.replace(/^[#%\s]+/, '')
  if (!comment || settings.header === false) return undefined
  const names = splitRow(comment, guessSeparator(comment) ?? ' ')
  // "from a to b" is a sentence: the ends of a real header stand side by side, or the user has named them.
  const isPlausible = namedPairs(names).every(([src, dst]) => Math.abs(src - dst) === 1)
  return names.length === firstRow.length && isPlausible && hasKnownNames(names, settings) ? names : undefined
}
