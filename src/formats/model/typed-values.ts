import type { DeltaWriter } from '../delta-writer.js'
import type { DecimalMark } from '../options.js'
import { quoted, Rejection } from '../rejection.js'
import { Logical, variableDecimal } from '../values/logical.js'
import { isAmbiguousNumber, parseNumber, simpleNumber, unclearNumber } from '../values/numbers.js'
import { type FieldValues, NUMBER, TEXT } from './field-values.js'

const TRUE = /^(true|t|yes|y|1)$/i
const FALSE = /^(false|f|no|n|0)$/i

/** A value from Avro, Parquet or a program as JSON would have it, if it has no parts. */
export function plainValue(value: unknown): unknown {
  if (value instanceof Logical) return plainValue(value.value)
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value)
  return value instanceof Date ? value.toJSON() : value
}

/** Reads a field that is not blank as a type, or rejects the event. `name` is the field's. */
export class TypedValues {
  readonly #values: FieldValues
  readonly #writer: DeltaWriter
  readonly #decimal: DecimalMark | undefined

  constructor(values: FieldValues, writer: DeltaWriter, decimal: DecimalMark | undefined) {
    this.#values = values
    this.#writer = writer
    this.#decimal = decimal
  }

  number(field: number, name: string): number {
    const values = this.#values
    if (values.kinds[field] === NUMBER) return values.numbers[field]
    const mayBeSimple = values.kinds[field] === TEXT && this.#decimal !== ','
    const simple = mayBeSimple ? simpleNumber(values.bytes, values.starts[field], values.ends[field]) : Number.NaN
    return Number.isNaN(simple) ? this.#numberOf(values.valueAt(field), name) : simple
  }

  time(field: number): number {
    const values = this.#values
    if (values.kinds[field] !== TEXT) return this.#writer.timeOf(values.valueAt(field))
    return this.#writer.timeAt(values.bytes, values.view, values.starts[field], values.ends[field])
  }

  string(field: number, name: string): string {
    const value = plainValue(this.#values.valueAt(field))
    if (Object(value) === value) throw new Rejection(`its ${quoted(name)} is ${quoted(value)}, not a string`)
    return String(value)
  }

  boolean(field: number, name: string): boolean {
    const value = plainValue(this.#values.valueAt(field))
    const text = Object(value) === value ? '' : String(value)
    if (TRUE.test(text) || FALSE.test(text)) return TRUE.test(text)
    throw new Rejection(`its ${quoted(name)} is ${quoted(value)}, which is neither true nor false`)
  }

  #numberOf(given: unknown, name: string): number {
    const isWritten = typeof given === 'string'
    const value = isWritten ? parseNumber(given, this.#decimal) : plainValue(variableDecimal(given) ?? given)
    const number = typeof value === 'string' ? Number(value) : value
    if (Number.isFinite(number)) return number as number
    if (isWritten && isAmbiguousNumber(given)) throw new Rejection(`in its ${quoted(name)}, ${unclearNumber(given)}`)
    throw new Rejection(`its ${quoted(name)} is ${quoted(given)}, not a finite number`)
  }
}
