import { printable } from '../core/text.js'
import { toJsonText } from './values/scalars.js'
import { type Field, NO_FIELDS, type SqlType } from './values/types.js'

/** A value as plain text. */
export function cellText(value: unknown, type: SqlType): string {
  if (typeof value === 'number' && type.kind === 'decimal' && Math.abs(value) < 10 ** (15 - type.scale)) {
    return value.toFixed(type.scale)
  }
  if (value instanceof Date) {
    const text = value.toJSON() ?? 'Invalid Date'
    return type.kind === 'date' ? text.replace(/T.*/, '') : text
  }
  if (value instanceof Uint8Array) return Buffer.from(value).toString('base64')
  return typeof value === 'object' ? toJsonText(value) : String(value)
}

/** The lines of a table in Spark's style. With a `width` above 0, cells are cut to it and aligned right. */
export function tableLines(
  fields: readonly Field[],
  rows: readonly Record<string, unknown>[],
  width: number,
): string[] {
  const cells = rows.map((row) =>
    fields.map(({ name, type }) => (row[name] === null ? 'NULL' : cellText(row[name], type))),
  )
  return boxedLines([fields.map(({ name }) => name), ...cells], width)
}

/** A table of texts, whose first line is its header. */
export function boxedLines(lines: string[][], width: number): string[] {
  const cut = (text: string) => {
    const characters = [...printable(text, Infinity)]
    if (width === 0 || characters.length <= width) return characters
    return width < 4 ? characters.slice(0, width) : [...characters.slice(0, width - 3), ...'...']
  }
  const [header, ...body] = lines.map((line) => line.map(cut))
  const widths = header.map((name, at) =>
    body.reduce((most, line) => Math.max(most, line[at].length), Math.max(3, name.length)),
  )
  const padded = (cell: string[], at: number) => {
    const padding = ' '.repeat(widths[at] - cell.length)
    return width === 0 ? cell.join('') + padding : padding + cell.join('')
  }
  const lineOf = (line: string[][]) => `|${line.map(padded).join('|')}|`
  const rule = `+${widths.map((length) => '-'.repeat(length)).join('+')}+`
  return [rule, lineOf(header), rule, ...body.map(lineOf), rule]
}

/** The lines of a tree of columns, with the fields of structs below them. */
export function schemaLines(fields: readonly Field[], indent = ' '): string[] {
  return fields.flatMap(({ name, type }) => {
    const line = (text: string) => `${indent}|-- ${printable(name)}: ${printable(text, Infinity)}`
    if (name === NO_FIELDS) return []
    if (type.kind === 'struct') return [line('STRUCT'), ...schemaLines(type.fields, `${indent}|    `)]
    return [line(type.sql)]
  })
}
