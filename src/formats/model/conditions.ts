/// <reference lib="es2024.string" />
import { hasAt } from '../ascii.js'
import { isObject } from '../json/exact-json.js'
import { simpleNumber } from '../values/numbers.js'
import { type FieldValues, TEXT, type Use } from './field-values.js'
import { listOf } from './rules.js'
import { plainValue, type TypedValues } from './typed-values.js'
import type { Bounds, Condition } from './types.js'

/** Up to so many texts are compared byte by byte, which makes no string. */
const FEW = 16
const SPELLINGS = { true: ['true', 'True', 'TRUE'], false: ['false', 'False', 'FALSE'] }

/** Values that are compared as text, since a CSV has nothing else. A number is also found as `5.0` or `5.00`. */
export class ValueSet {
  readonly hasBlank: boolean
  readonly #texts: Set<string>
  readonly #encoded: Buffer[]
  readonly #numbers: Set<number>

  constructor(values: readonly unknown[]) {
    const present = values.filter((value) => value !== null && value !== '')
    this.hasBlank = present.length < values.length
    this.#texts = new Set(present.flatMap((it) => (typeof it === 'boolean' ? SPELLINGS[`${it}`] : String(it))))
    this.#encoded = [...this.#texts].filter((text) => text.isWellFormed()).map((text) => Buffer.from(text))
    this.#numbers = new Set(present.filter((value) => typeof value === 'number'))
  }

  hasField(values: FieldValues, field: number): boolean {
    if (values.kinds[field] !== TEXT || this.#encoded.length > FEW) return this.has(values.valueAt(field))
    const { bytes } = values
    const start = values.starts[field]
    const end = values.ends[field]
    for (let index = 0; index < this.#encoded.length; index++) {
      const text = this.#encoded[index]
      if (text.length === end - start && hasAt(bytes, start, text)) return true
    }
    return this.#numbers.size > 0 && this.#numbers.has(simpleNumber(bytes, start, end))
  }

  /** An array is found if one of its items is. */
  has(given: unknown): boolean {
    if (Array.isArray(given)) return given.length === 0 ? this.hasBlank : given.some((item) => this.has(item))
    const value = plainValue(given)
    if (value === undefined || value === null || value === '') return this.hasBlank
    if (Object(value) !== value && this.#texts.has(String(value))) return true
    if (typeof value !== 'string' || this.#numbers.size === 0) return false
    const bytes = Buffer.from(value)
    return this.#numbers.has(simpleNumber(bytes, 0, bytes.length))
  }
}

/** A rule's `when` or `remove`. */
export class Test {
  readonly #sets: { field: number; set: ValueSet }[] = []
  readonly #ranges: ({ field: number; name: string } & Record<keyof Bounds, number>)[] = []

  constructor(condition: Condition, numberOf: (field: string, use: Use) => number) {
    for (const [name, wanted] of Object.entries(condition)) {
      if (isObject(wanted)) {
        const { gte = -Infinity, gt = -Infinity, lte = Infinity, lt = Infinity } = wanted as Bounds
        this.#ranges.push({ field: numberOf(name, 'value'), name, gte, gt, lte, lt })
      } else {
        const set = new ValueSet(listOf<unknown>(wanted))
        this.#sets.push({ field: numberOf(name, set.hasBlank ? 'value' : 'text'), set })
      }
    }
  }

  /** Bounds come last, since a field that is no number rejects the event, which may be none of this rule's. */
  holds(values: FieldValues, typed: TypedValues): boolean {
    const sets = this.#sets
    const ranges = this.#ranges
    for (let at = 0; at < sets.length; at++) if (!sets[at].set.hasField(values, sets[at].field)) return false
    for (let at = 0; at < ranges.length; at++) {
      const { field, name, gte, gt, lte, lt } = ranges[at]
      if (values.isBlank(field)) return false
      const number = typed.number(field, name)
      if (!(number >= gte && number > gt && number <= lte && number < lt)) return false
    }
    return true
  }
}
