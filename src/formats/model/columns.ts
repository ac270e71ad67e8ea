// How a model's fields are found in a table.
import { printable } from '../../core/text.js'
import { nearestName } from '../../core/util/index.js'
import { isObject } from '../json/exact-json.js'
import { quoted } from '../rejection.js'
import { columnNamed } from '../roles.js'
import { endFieldsOf, fieldsOf, isEdge, listOf, type NamedRule, propertiesOf, rulesOf, scopeOf } from './rules.js'
import type { Model } from './types.js'

/** The column that holds a field, or -1, and the field's path within it, as Parquet can have. */
export function columnOf(names: readonly string[], field: string): { column: number; path: string; steps: string[] } {
  const [first, ...steps] = field.split('.')
  const isPath = steps.length > 0 && !names.includes(field) && names.includes(first)
  if (isPath) return { column: names.indexOf(first), path: steps.join('.'), steps }
  return { column: columnNamed(names, field), path: '', steps: [] }
}

/** The columns that may hold a field of a rule. */
function columnsOf(names: readonly string[], { rule }: NamedRule, field: string): number[] {
  const { inItem, inEvent } = scopeOf(field, rule.each)
  const paths = [inEvent, inItem === undefined ? undefined : rule.each].filter((path) => path !== undefined)
  return paths.map((path) => columnOf(names, path).column).filter((column) => column >= 0)
}

const lacking = (names: readonly string[], named: NamedRule, fields: readonly string[]) =>
  fields.filter((field) => columnsOf(names, named, field).length === 0)

/** The rules that a table has the ends of, or the id to remove an edge by. */
export function rulesFor(model: Model, names: readonly string[]): NamedRule[] {
  return rulesOf(model).filter((named) => {
    const { rule } = named
    const id = isEdge(rule) && rule.remove && rule.id !== undefined ? [listOf(rule.id)] : []
    return [endFieldsOf(rule), ...id].some((fields) => lacking(names, named, fields).length === 0)
  })
}

export function usedColumns(model: Model, names: readonly string[]): number[] {
  const used = rulesOf(model).flatMap((named) => fieldsOf(named.rule).flatMap((it) => columnsOf(names, named, it)))
  return [...new Set(used)].sort((a, b) => a - b)
}

export type ColumnType = 'end' | 'number' | 'time'

/** The columns that are read as ends, numbers or times, from which the table's way of writing those is told. */
export function typedColumns(model: Model, names: readonly string[], type: ColumnType): number[] {
  const fields = rulesOf(model).flatMap(({ rule }) => [
    ...propertiesOf(rule).flatMap((property) => (property.type === type ? property.field : [])),
    ...(type === 'end' ? endFieldsOf(rule) : isEdge(rule) ? listOf(type === 'time' ? rule.time : rule.weight) : []),
    ...Object.entries({ ...rule.when, ...rule.remove }).flatMap(([field, wanted]) =>
      type === 'number' && isObject(wanted) ? field : [],
    ),
  ])
  return [...new Set(fields.map((field) => columnOf(names, field).column))].filter((column) => column >= 0)
}

export function didYouMean(field: string, names: readonly string[]): string {
  const nearest = nearestName(field, [...names])
  return nearest ? ` (did you mean ${quoted(nearest)}?)` : ''
}

/** A line for each rule that names a column which the table lacks. */
export function missingColumns(model: Model, names: readonly string[]): string[] {
  const usable = rulesFor(model, names).map(({ name }) => name)
  return rulesOf(model).flatMap((named) => {
    const applies = usable.includes(named.name)
    const missing = lacking(names, named, applies ? fieldsOf(named.rule) : endFieldsOf(named.rule))
    const shown = printable(missing.map((field) => quoted(field) + didYouMean(field, names)).join(' or '), 500)
    if (missing.length === 0) return []
    return `the rule ${named.name} ${applies ? 'finds' : 'cannot apply, since there is'} no column ${shown}`
  })
}
