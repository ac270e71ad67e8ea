import { badArgument } from '../core/util/index.js'
import type { Action } from './engine/action.js'
import { typeText } from './text/type-text.js'
import { isRecord } from './values/scalars.js'
import { type Field, fromDuckDB, type TypeOfKind } from './values/types.js'

/** Columns and their types: `'name string, age int'`, or `{ name: 'string', age: 'int' }`. */
export type Schema = string | Readonly<Record<string, string>>

/** @internal Checks what can be checked at once, and gives the function that has DuckDB read the types. */
export function schemaReader(schema: Schema): (action: Action) => Promise<Field[]> {
  if (typeof schema === 'string') {
    const sql = `STRUCT(${typeText(schema, 'A schema')})`
    return async (action) => (fromDuckDB(await action.parseType(sql)) as TypeOfKind<'struct'>).fields
  }
  if (!isRecord(schema) || Object.keys(schema).length === 0) {
    throw badArgument("A schema is text such as 'name string, age int', or an object such as { name: 'string' }")
  }
  const names = Object.keys(schema)
  const sql = `STRUCT(${names.map((name, at) => `c${at} ${typeText(schema[name], `The type of ${name}`)}`)})`
  return async (action) => {
    const { fields } = fromDuckDB(await action.parseType(sql)) as TypeOfKind<'struct'>
    return fields.map(({ type }, at) => ({ name: names[at], type }))
  }
}
