import type { DeltaBlock, IdKey } from '../../graph/live/deltas.js'
import { NONE } from '../delta-writer.js'
import { isAbsent } from '../json/object-reader.js'
import { Rejection } from '../rejection.js'
import type { IdReader } from '../values/id-reader.js'
import { ValueSet } from './conditions.js'
import { type FieldValues, TEXT } from './field-values.js'

/** In place of a key, where a field holds an array. */
export const SEVERAL = Number.POSITIVE_INFINITY
/** Arrays multiply, so a small event could otherwise fill the memory. */
const MOST_COMBINATIONS = 1_000_000

export function checkCombinations(count: number): void {
  if (count > MOST_COMBINATIONS) throw new Rejection(`its arrays give more than ${MOST_COMBINATIONS} combinations`)
}

/** Makes an id of one field or several. Rules with the same end share one, so that an event's id is packed once. */
export class IdFields {
  readonly #fields: number[]
  readonly #reader: IdReader
  readonly #ignored: ValueSet | undefined
  #version = -1
  #key = NONE

  constructor(fields: number[], reader: IdReader, ignore: readonly (string | number)[] = []) {
    this.#fields = fields
    this.#reader = reader
    this.#ignored = ignore.length > 0 ? new ValueSet(ignore.map(String)) : undefined
  }

  /** Whether there is an id or an array, which is told without checking it. */
  isPresent(values: FieldValues): boolean {
    const fields = this.#fields
    for (let at = 0; at < fields.length; at++) if (values.isBlank(fields[at])) return false
    return true
  }

  /** NaN if a field is blank or ignored. It may be SEVERAL. */
  key(values: FieldValues, into: DeltaBlock): IdKey {
    if (this.#version !== values.version) {
      this.#key = this.#fields.length === 1 ? this.#ofOne(values, into, this.#fields[0]) : this.#ofMany(values, into)
      this.#version = values.version
    }
    return this.#key
  }

  /** One for each combination of the items of its fields, but for those that are blank or ignored. */
  keys(values: FieldValues, into: DeltaBlock): IdKey[] {
    let combinations: unknown[][] = [[]]
    for (const field of this.#fields) {
      const value = values.valueAt(field)
      const items = Array.isArray(value) ? value : [value]
      checkCombinations(combinations.length * items.length)
      combinations = combinations.flatMap((parts) => items.map((item) => [...parts, item]))
    }
    return combinations.map((parts) => this.#ofParts(parts, into)).filter((key) => !Number.isNaN(key))
  }

  #ofOne(values: FieldValues, into: DeltaBlock, field: number): IdKey {
    if (values.kinds[field] === TEXT) {
      if (this.#ignored?.hasField(values, field)) return NONE
      return this.#reader.at(into, values.bytes, values.view, values.starts[field], values.ends[field])
    }
    const value = values.valueAt(field)
    if (Array.isArray(value)) return SEVERAL
    return isAbsent(value) || this.#ignored?.has(value) ? NONE : this.#reader.of(into, value)
  }

  #ofMany(values: FieldValues, into: DeltaBlock): IdKey {
    const parts = this.#fields.map((field) => values.valueAt(field))
    return parts.some(Array.isArray) ? SEVERAL : this.#ofParts(parts, into)
  }

  #ofParts(parts: unknown[], into: DeltaBlock): IdKey {
    if (parts.some((part) => isAbsent(part) || this.#ignored?.has(part))) return NONE
    const id = parts.map((part) => this.#reader.checked(part)).join(':')
    return this.#ignored?.has(id) ? NONE : this.#reader.of(into, id)
  }
}
