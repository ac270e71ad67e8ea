import { splitRow } from '../csv/cells.js'
import { isNetworkxLine } from '../csv/networkx.js'
import { describeLayout, type Layout, plainLayout } from '../layout.js'
import type { Settings } from '../options.js'
import { parseNumber } from '../values/numbers.js'
import type { Detection } from './detect-layout.js'
import type { Row } from './header.js'
import { commonSeparator } from './table.js'

/** A matrix this wide is known by its first rows, since the sample may not hold them all. */
const WIDE_MATRIX = 50

/** Graph formats that could pass for a table of edges. An option that speaks of a table rules them out. */
export function detectGraphFile(rows: Row[], settings: Settings): Detection | undefined {
  const { format, fields, vertices, header, separator = ' ' } = settings
  if (settings.model || vertices || format === 'adjacency' || fields.src !== undefined || fields.dst !== undefined)
    return undefined
  const hasFields = Object.keys(fields).length > 0
  const hasNumberedFields = Object.values(fields).some((field) => typeof field === 'number')
  const maySplitBySpaces = format !== 'csv' && separator === ' ' && !header && !hasNumberedFields
  if (maySplitBySpaces && rows.every(({ text }) => isNetworkxLine(text))) {
    return detected(plainLayout(settings, 'networkx'), rows[0].line, 0)
  }
  if (hasFields) return undefined
  return (maySplitBySpaces ? detectDimacs(rows, settings) : undefined) ?? detectAdjacencyMatrix(rows, settings)
}

const detected = (layout: Layout, skip: number, width: number): Detection => ({
  layout,
  skip,
  description: describeLayout(layout, width, false),
  warnings: [],
})

/** Comments `c …`, a problem line such as `p sp 4 2`, and then arcs `a 1 2 7` or edges `e 1 2`. */
function detectDimacs(rows: Row[], settings: Settings): Detection | undefined {
  const [first, ...others] = rows.filter(({ text }) => !/^c(\s|$)/.test(text))
  const problem = /^p\s+([a-z]+)\s+\d+\s+\d+\s*$/.exec(first?.text ?? '')?.[1]
  if (!problem || !others.every(({ text }) => /^[a-z]\s+\d/.test(text))) return undefined
  const layout = plainLayout(settings, 'dimacs')
  // A minimum-cost problem has bounds and a cost there, none of which is simply the weight.
  const weight = problem === 'min' ? -1 : 3
  Object.assign(layout.columns, { src: 1, dst: 2, weight })
  return detected(layout, first.nextLine, weight < 0 ? 3 : 4)
}

/** A square table of numbers with an empty corner, whose rows are named as its columns are. */
function detectAdjacencyMatrix(rows: Row[], settings: Settings): Detection | undefined {
  if (settings.header === false || !/^\s*("")?[,;|\t]/.test(rows[0].text)) return undefined
  const separator = settings.separator ?? (rows[0].text[0] === '\t' ? '\t' : commonSeparator(rows, settings))
  const [names, ...below] = rows.map(({ text }) => splitRow(text, separator))
  const size = names.length - 1
  const isSquare = below.length === size || (size >= WIDE_MATRIX && below.length > 1 && below.length < size)
  if (size < 2 || !isSquare || below.some(([name], row) => name !== names[row + 1])) return undefined
  const isNumber = (cell: string) => cell === '' || !Number.isNaN(parseNumber(cell))
  if (!below[0].slice(1).every(isNumber)) return undefined
  return detected({ ...plainLayout(settings, 'matrix', separator), header: rows[0].text, names }, rows[0].nextLine, 0)
}
