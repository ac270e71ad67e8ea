import { viewOf } from '../../core/util/index.js'
import { isObject } from '../json/exact-json.js'
import { NUMBER, TEXT } from '../json/slots.js'
import { scopeOf } from './rules.js'

export { NUMBER, TEXT }
/** Any other value, or `undefined` for a field that is missing. */
export const OTHER = 2

/** What a field is read for, which says how to take a cell of text: `NULL` is none unless as `text`, and 12.0 is the id 12. */
export type Use = 'id' | 'value' | 'text'

export interface Field {
  /** Its place in `FieldValues`. */
  number: number
  path: string
  /** The parts of a dotted path. */
  steps: string[]
  use: Use
}

/** A field of the records that a rule's `each` names. */
export interface ItemField extends Field {
  /** The number of the event's field that stands in where a record lacks it, or -1. */
  fallback: number
}

/** Numbers the fields that a model reads. Each is looked up once for an event, however many rules read it. */
export class Fields {
  readonly ofEvent: Field[] = []
  count = 0

  /** `ofItems` gets those that must be looked up for each record of `each`. */
  add(field: string, use: Use, each?: string, ofItems?: ItemField[]): number {
    const { inItem, inEvent } = scopeOf(field, each)
    const fallback = inEvent === undefined ? -1 : this.#inEvent(inEvent, use)
    if (inItem === undefined) return fallback
    ofItems?.push({ ...this.#next(inItem, use), fallback })
    return this.count - 1
  }

  #inEvent(path: string, use: Use): number {
    const known = this.ofEvent.find((field) => field.path === path && field.use === use)
    if (!known) this.ofEvent.push(this.#next(path, use))
    return known?.number ?? this.count - 1
  }

  #next(path: string, use: Use): Field {
    return { number: this.count++, path, steps: path === '' ? [] : path.split('.'), use }
  }
}

/** A key with dots in it counts before a path. */
export function valueIn(record: unknown, { path, steps }: Pick<Field, 'path' | 'steps'>): unknown {
  if (steps.length > 1 && isObject(record) && Object.hasOwn(record, path)) return record[path]
  let value = record
  for (let at = 0; at < steps.length; at++) {
    const step = steps[at]
    if (value === null && at > 0) return null
    if (Array.isArray(value)) value = /^\d+$/.test(step) ? value[Number(step)] : undefined
    // A program's own class may have getters.
    else value = isObject(value) && (Object.hasOwn(value, step) || !(step in {})) ? value[step] : undefined
  }
  return value
}

/**
 * The fields of one event, by number, whatever its format. Text stays in the record's bytes where it can. Reused for
 * each event.
 */
export class FieldValues {
  bytes: Buffer = Buffer.alloc(0)
  view = viewOf(this.bytes)
  readonly kinds: Uint8Array
  readonly starts: Int32Array
  readonly ends: Int32Array
  readonly numbers: Float64Array
  /** Changes whenever values do, so that what was made of them can be kept until then. */
  version = 0
  readonly #others: unknown[]

  constructor(count: number) {
    this.kinds = new Uint8Array(count).fill(OTHER)
    this.starts = new Int32Array(count)
    this.ends = new Int32Array(count)
    this.numbers = new Float64Array(count)
    this.#others = new Array<unknown>(count).fill(undefined)
  }

  /** For valid UTF-8 in `bytes`. */
  setText(field: number, start: number, end: number): void {
    if (start === end) this.set(field, '')
    else {
      this.kinds[field] = TEXT
      this.starts[field] = start
      this.ends[field] = end
    }
  }

  setNumber(field: number, value: number): void {
    this.kinds[field] = NUMBER
    this.numbers[field] = value
  }

  set(field: number, value: unknown): void {
    this.kinds[field] = OTHER
    this.#others[field] = value
  }

  copy(field: number, from: number): void {
    this.kinds[field] = this.kinds[from]
    this.starts[field] = this.starts[from]
    this.ends[field] = this.ends[from]
    this.numbers[field] = this.numbers[from]
    this.#others[field] = this.#others[from]
  }

  valueAt(field: number): unknown {
    const kind = this.kinds[field]
    if (kind === TEXT) return this.bytes.toString('utf8', this.starts[field], this.ends[field])
    return kind === NUMBER ? this.numbers[field] : this.#others[field]
  }

  /** Missing, null or empty. */
  isBlank(field: number): boolean {
    if (this.kinds[field] !== OTHER) return false
    const value = this.#others[field]
    return value === undefined || value === null || value === ''
  }
}
