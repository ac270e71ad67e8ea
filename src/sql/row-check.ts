import { SourceError } from '../core/errors.js'
import { printable } from '../core/text.js'
import { badArgument } from '../core/util/index.js'
import { named } from './errors.js'

interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[]
}

type Verdict<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] }

/** A schema of zod, or of another library that follows Standard Schema. */
export interface RowSchema<T> {
  readonly '~standard': { readonly validate: (value: unknown) => Verdict<T> | Promise<Verdict<T>> }
}

export function checkRowSchema<T>(schema: RowSchema<T>): RowSchema<T> {
  if (typeof schema?.['~standard']?.validate === 'function') return schema
  throw badArgument('as needs a zod schema, or another Standard Schema. To name a DataFrame, call alias')
}

/** What the schema makes of each row. `before` is how many rows came earlier. */
export async function checkRows<T>(schema: RowSchema<T>, rows: readonly unknown[], before: number): Promise<T[]> {
  const checked: T[] = []
  for (const row of rows) {
    const pending = schema['~standard'].validate(row)
    const verdict = pending instanceof Promise ? await pending : pending
    if (verdict.issues) {
      const [{ message, path = [] }] = verdict.issues
      const column = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.')
      const place = `Row ${before + checked.length + 1}${column && `, column ${named(column)}`}`
      throw new SourceError('BAD_ROW', `${place}: ${printable(message)}`)
    }
    checked.push(verdict.value)
  }
  return checked
}
