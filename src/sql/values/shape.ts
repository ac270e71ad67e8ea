import { named } from '../errors.js'
import { folded } from '../text/quote.js'
import { BadValue, fitsDouble, isList, isRecord, shown } from './scalars.js'
import {
  BIGINT,
  BLOB,
  BOOLEAN,
  DOUBLE,
  type Field,
  HUGEINT,
  listOf,
  mapOf,
  NO_FIELDS,
  NULL,
  type SqlType,
  structOf,
  TIMESTAMP,
  VARCHAR,
} from './types.js'

const SCALARS = {
  nulls: NULL,
  booleans: BOOLEAN,
  strings: VARCHAR,
  dates: TIMESTAMP,
  bytes: BLOB,
} as const

type Kind = keyof typeof SCALARS | 'numbers' | 'lists' | 'maps' | 'objects'

/** Past these, the data is most likely a cycle, or an object that is used as a map. */
const DEEPEST = 64
const MOST_FIELDS = 2000

/** The narrowest type that holds all the values seen so far. */
export class Shape {
  #kind: Kind = 'nulls'
  /** An object's fields, a list's `item`, or a map's `key` and `value`. */
  readonly #children = new Map<string, Shape>()
  #hasFractions = false
  #isHuge = false
  #wasEmpty = false
  /** An integer that a double would round. */
  #inexact: bigint | undefined
  readonly #depth: number
  readonly #onMixed: (() => void) | undefined

  /** Given `onMixed`, values of different kinds are no error: the type becomes a string, and `onMixed` is called. */
  constructor(onMixed?: () => void, depth = 0) {
    this.#onMixed = onMixed
    this.#depth = depth
  }

  /**
   * With `stored`, the types for the table that is being filled. There a struct that was once empty keeps its
   * placeholder field, since DuckDB widens one struct to another only if they share a field.
   */
  fields(stored: boolean): Field[] {
    return Array.from(this.#children, ([name, shape]) => ({ name, type: shape.#type(stored) }))
  }

  #type(stored: boolean): SqlType {
    switch (this.#kind) {
      case 'numbers':
        return this.#hasFractions ? DOUBLE : this.#isHuge ? HUGEINT : BIGINT
      case 'lists':
        return listOf(this.#child('item').#type(stored))
      case 'maps':
        return mapOf(this.#child('key').#type(stored), this.#child('value').#type(stored))
      case 'objects': {
        const isEmpty = this.#children.size === 0
        this.#wasEmpty ||= isEmpty
        const filler = (stored ? this.#wasEmpty : isEmpty) ? [{ name: NO_FIELDS, type: NULL }] : []
        return structOf([...filler, ...this.fields(stored)])
      }
      default:
        return SCALARS[this.#kind]
    }
  }

  /** Widens to hold a value, or throws `BadValue`. */
  add(value: unknown): void {
    if (value === null || value === undefined) return
    const kind = kindOfValue(value)
    if (kind !== this.#kind && !this.#become(kind, value)) return
    if (kind === 'numbers') this.#addNumber(value as number | bigint)
    else if (kind === 'lists') for (const item of value as Iterable<unknown>) this.#child('item').add(item)
    else if (kind === 'objects') {
      for (const name of Object.keys(value)) this.addField(name, (value as Record<string, unknown>)[name])
    } else if (kind === 'maps') {
      for (const [key, item] of value as Map<unknown, unknown>) {
        this.#child('key').add(key)
        this.#child('value').add(item)
      }
    }
  }

  addField(name: string, value: unknown): void {
    const field = this.#children.get(name) ?? this.#newField(name)
    try {
      field.add(value)
    } catch (error) {
      if (error instanceof BadValue) error.path.unshift(name)
      throw error
    }
  }

  /** Takes on the value's kind. Gives false if the kinds are mixed, so that the value counts as text. */
  #become(kind: Kind, value: unknown): boolean {
    if (this.#kind === 'nulls') {
      this.#kind = kind
      return true
    }
    if (!this.#onMixed) throw new BadValue(`${shown(value)} follows ${this.#kind}. Convert them, or give a schema`)
    if (this.#kind !== 'strings') this.#onMixed()
    this.#kind = 'strings'
    return false
  }

  /** A number past the safe integers may have been rounded already, so it counts as a double. */
  #addNumber(value: number | bigint): void {
    if (typeof value === 'number') this.#hasFractions ||= !Number.isSafeInteger(value)
    else {
      this.#isHuge ||= BigInt.asIntN(64, value) !== value
      if (!fitsDouble(value)) this.#inexact ??= value
    }
    if (!this.#hasFractions || this.#inexact === undefined) return
    throw new BadValue(`${this.#inexact} would be rounded among doubles. Give a schema, with DECIMAL or STRING`)
  }

  /** Columns may have any names, but the fields of a struct only those that DuckDB tells apart. */
  #newField(name: string): Shape {
    if (this.#children.size === MOST_FIELDS) {
      throw new BadValue(`there are more than ${MOST_FIELDS} different fields. Give a schema, with MAP or JSON`)
    }
    if (this.#depth > 0) {
      const twin = [...this.#children.keys()].find((other) => folded(other) === folded(name))
      const fault = twin ? `both ${named(twin)} and ${named(name)}` : /^$|\0/.test(name) && named(name)
      if (fault) throw new BadValue(`a struct cannot have ${fault} as a field. Give a schema, with MAP or JSON`)
    }
    return this.#child(name)
  }

  #child(name: string): Shape {
    let child = this.#children.get(name)
    if (child) return child
    if (this.#depth === DEEPEST) throw new BadValue(`it is nested more than ${DEEPEST} deep, or is a cycle`)
    child = new Shape(this.#onMixed, this.#depth + 1)
    this.#children.set(name, child)
    return child
  }
}

function kindOfValue(value: unknown): Kind {
  if (typeof value === 'string') return 'strings'
  if (typeof value === 'number' || typeof value === 'bigint') return 'numbers'
  if (typeof value === 'boolean') return 'booleans'
  if (isList(value)) return 'lists'
  if (value instanceof Date) return 'dates'
  if (value instanceof Uint8Array) return 'bytes'
  if (value instanceof Map) return 'maps'
  if (isRecord(value)) return 'objects'
  throw new BadValue(`SQL has no type for ${shown(value)}`)
}
