import { SourceError } from '../../core/errors.js'
import { optionName } from '../../core/util/index.js'
import { type Layout, plainLayout } from '../layout.js'
import { missingColumns, rulesFor, typedColumns } from '../model/columns.js'
import type { Model } from '../model/types.js'
import type { Settings } from '../options.js'
import { listed, quoted } from '../rejection.js'
import {
  columnNamed,
  columnsFor,
  columnsForEnd,
  fieldOption,
  indexesOf,
  likelyPairs,
  noColumns,
  plainName,
  ROLES,
  vertexIdColumn,
} from '../roles.js'
import { parseNumber } from '../values/numbers.js'
import { operationOf } from '../values/operations.js'
import { isDate, isSign, isVertexTable } from './header.js'

export const ambiguous = (origin: string, problem: string) =>
  new SourceError('AMBIGUOUS_INPUT', `${origin}: ${problem}`)

export const valuesOf = (rows: string[][], column: number): string[] => rows.map((row) => row[column]).filter(Boolean)

/** Gives the columns their roles. Returns the rows as the roles see them, which is without a leading sign. */
export function assignColumns(
  layout: Layout,
  names: string[] | undefined,
  rows: string[][],
  settings: Settings,
  origin: string,
): string[][] {
  if (settings.model) {
    assignToModel(layout, names, settings.model, origin)
    return rows
  }
  if (names) {
    layout.names = names
    layout.vertices ||= Object.keys(settings.fields).length === 0 && isVertexTable(names)
    assignNamed(layout, names, rows, settings, origin)
    return rows
  }
  for (const role of ROLES) {
    const field = settings.fields[role]
    if (typeof field !== 'string' || rows.length === 0) continue
    throw ambiguous(
      origin,
      `${fieldOption(role)} names ${quoted(field)}, but no header has it: give the column's number`,
    )
  }
  if (layout.columns.op >= 0 || layout.vertices) return rows
  const unsigned = rows.map((row) => (isSign(row[0]) ? row.slice(1) : row))
  const last = Math.max(...Object.values(layout.columns))
  const countsTheSign = rows.every((row) => isSign(row[0])) && unsigned.every((row) => row.length <= last)
  if (!countsTheSign || last < 2 || Object.values(settings.fields).includes(1)) return unsigned
  layout.columns = plainLayout({ ...settings, fields: { ...settings.fields, op: 1 } }, layout.format).columns
  return rows
}

/** No column has a role of its own. That of a time is noted, since more of its values may be sampled. */
function assignToModel(layout: Layout, names: string[] | undefined, model: Model, origin: string): void {
  if (!names) throw ambiguous(origin, `it has no header with the ends of any rule of ${optionName('model')}`)
  if (rulesFor(model, names).length === 0) {
    throw ambiguous(origin, `${missingColumns(model, names).join('; ')}. The columns are ${listed(names)}`)
  }
  layout.names = names
  layout.columns = { ...noColumns(), time: typedColumns(model, names, 'time')[0] ?? -1 }
}

function assignNamed(layout: Layout, names: string[], rows: string[][], settings: Settings, origin: string): void {
  const columns = noColumns()
  layout.columns = columns
  for (const role of ROLES) {
    const field = settings.fields[role]
    if (field === undefined) continue
    columns[role] = typeof field === 'number' ? field - 1 : columnNamed(names, field)
    if (columns[role] >= 0 && columns[role] < names.length) continue
    throw ambiguous(origin, `${fieldOption(role)} is ${quoted(field)}, but the columns are ${listed(names)}`)
  }
  if (layout.vertices) {
    if (columns.id < 0) columns.id = Math.max(0, vertexIdColumn(names))
    return
  }

  const isFree = (column: number) => !Object.values(columns).includes(column)
  const choose = (role: 'weight' | 'time' | 'id' | 'op', groups: number[][], matters: unknown) => {
    const [best] = groups.map((group) => group.filter(isFree)).filter((group) => group.length > 0)
    if (columns[role] >= 0 || !best) return
    if (best.length === 1) columns[role] = best[0]
    else if (matters) {
      const rivals = listed(best.map((column) => names[column]))
      throw ambiguous(origin, `any of ${rivals} could be the ${role}: choose with ${fieldOption(role)}`)
    }
  }
  // A column that is named like a time but holds none, such as a time of day, is only a property.
  const holdsTimes = (column: number) => {
    const values = valuesOf(rows, column)
    return values.length < 2 || values.some((value) => isDate(value) || !Number.isNaN(parseNumber(value)))
  }
  const holdsOperations = (name: string, column: number) =>
    /^(action|operation|change)$/.test(plainName(name)) &&
    rows.length > 0 &&
    rows.every((row) => /^\D+$/.test(row[column] ?? '') && operationOf(row[column]) !== undefined)
  const times = columnsFor('time', names).map((group) => group.filter(holdsTimes))
  choose('weight', columnsFor('weight', names), settings.weighted)
  choose('time', times, settings.window)
  choose('op', [...columnsFor('op', names), indexesOf(names, holdsOperations)], true)
  assignEnds(layout, names, rows, origin)
  if (settings.detectsId) choose('id', columnsFor('id', names), true)
}

function assignEnds({ columns }: Layout, names: string[], rows: string[][], origin: string): void {
  const free = names.map((name, column) => (Object.values(columns).includes(column) ? '' : name))
  const missing = (['src', 'dst'] as const).filter((end) => columns[end] < 0)
  if (missing.length === 0) return
  const named = missing.length === 2 ? likelyPairs(free) : columnsForEnd(missing[0], free).map((column) => [column])
  // Failing names, the ends are what is left once fractions and dates are set aside, if just enough is left.
  const couldBeIds = (name: string, column: number) =>
    name !== '' && !valuesOf(rows, column).some((value) => /^-?\d+[.,]\d*[1-9]\d*$/.test(value) || isDate(value))
  const left = indexesOf(free, couldBeIds)
  const halfNamed = missing.length === 2 && missing.some((end) => columnsForEnd(end, free).length > 0)
  const choices = named.length > 0 || (halfNamed && names.length > 2) ? named : [left]
  if (choices.length !== 1 || choices[0].length !== missing.length) {
    const options = missing.map(fieldOption).join(' and ')
    throw ambiguous(
      origin,
      `cannot tell which of the columns ${listed(names)} are an edge's ends: choose with ${options}`,
    )
  }
  const [first, second] = choices[0]
  const isReversed =
    named.length === 0 && (columnsForEnd('dst', free).includes(first) || columnsForEnd('src', free).includes(second))
  const chosen = isReversed ? choices[0].toReversed() : choices[0]
  for (const [index, end] of missing.entries()) columns[end] = chosen[index]
}
