import { listed, quoted } from '../rejection.js'
import {
  type Columns,
  columnNamed,
  columnsFor,
  columnsForEnd,
  type Fields,
  fieldOption,
  indexesOf,
  likelyPairs,
  noColumns,
  ROLES,
  type Role,
  vertexIdColumn,
} from '../roles.js'
import { isObject, type JsonObject } from './exact-json.js'

const OWN_KEYS = new Set<string>([...ROLES, 'props'])

/** The keys that some roles are settled on, in place of a guess. An empty name leaves the role to no key. */
export type Settled = Partial<Record<Role, string>>

/** What the fields mean in every object that has these keys. It follows from the keys alone. */
export class Shape {
  readonly keys: readonly string[]
  /** Each role's key, by its index. */
  readonly columns: Columns = noColumns()
  /** The keys that are left to be properties. */
  readonly spare: number[]
  /** Has those keys as its own, `__proto__` too. A copy is quicker to fill than an empty object. */
  readonly blankProperties: JsonObject
  /** Whether every role is a key of the object itself, and none that the user named is missing. */
  readonly isFlat: boolean
  /** The rest of a dotted path, below the role's key. */
  readonly #paths: Partial<Record<Role, string[]>> = {}
  /** The named fields that are looked for among `props` first, and then under the name of their role. */
  readonly #inProps: Partial<Record<Role, string>> = {}
  readonly #fields: Fields

  constructor(keys: readonly string[], fields: Fields, areVertices: boolean, settled: Settled = {}) {
    this.keys = keys
    this.#fields = fields
    const columns = this.columns
    // A column's number says nothing about an object, which then goes by the usual names.
    const named = ROLES.filter((role) => typeof fields[role] === 'string')
    for (const role of named) this.#follow(role, String(fields[role]))
    const isFree = (column: number) => !Object.values(columns).includes(column)
    for (const role of areVertices ? [] : ROLES) {
      const column = settled[role] && !named.includes(role) ? keys.indexOf(settled[role]) : -1
      if (column >= 0 && isFree(column)) columns[role] = column
    }
    const isOpen = (role: Role) => !named.includes(role) && columns[role] < 0 && settled[role] !== ''
    const free = keys.map((key, column) => (isFree(column) ? key : ''))
    const open = (['src', 'dst'] as const).filter(isOpen)
    if (areVertices) {
      if (!named.includes('id')) columns.id = vertexIdColumn(keys)
      columns.op = keys.indexOf('op')
    } else {
      const pairs = open.length === 2 ? likelyPairs(free) : []
      if (pairs.length === 1) [columns.src, columns.dst] = pairs[0]
      for (const end of pairs.length === 0 ? open : []) {
        const candidates = columnsForEnd(end, free)
        if (candidates.length === 1) columns[end] = candidates[0]
      }
      for (const role of ['weight', 'time', 'id', 'op'] as const) {
        if (isOpen(role)) columns[role] = columnsFor(role, keys).flat().find(isFree) ?? -1
      }
    }
    this.spare = indexesOf(keys, (key, column) => isFree(column) && key !== 'props')
    this.blankProperties = Object.fromEntries(this.spare.map((key) => [keys[key], null]))
    const isOwnKey = (role: Role) => (columns[role] >= 0 || role === 'kind') && !this.#paths[role]
    this.isFlat = named.every(isOwnKey) && !keys.includes('props')
  }

  get(record: JsonObject, role: Role, column: number): unknown {
    if (column < 0) return undefined
    let value = record[this.keys[column]]
    if (this.isFlat) return value
    const name = this.#inProps[role]
    if (name) return isObject(record.props) && Object.hasOwn(record.props, name) ? record.props[name] : record[role]
    for (const step of this.#paths[role] ?? []) {
      if (value === null) return null
      value =
        (isObject(value) || Array.isArray(value)) && Object.hasOwn(value, step) ? Reflect.get(value, step) : undefined
    }
    return value
  }

  /** Why these objects are no edges, if they lack an end. */
  missingEnds(): string | undefined {
    const missing = (['src', 'dst'] as const).filter((end) => this.columns[end] < 0)
    if (missing.length === 0) return undefined
    const fields = `its fields are ${listed(this.keys) || 'none'}`
    const named = missing.find((end) => typeof this.#fields[end] === 'string')
    if (named) return `it has no ${quoted(this.#fields[named])}, which ${fieldOption(named)} names; ${fields}`
    const options = missing.map(fieldOption).join(' and ')
    return `it has no clear ${missing.join(' and ')}; ${fields}: choose with ${options}`
  }

  /** The name or dotted path of a role's field. */
  nameOf(role: Role): string | undefined {
    if (this.columns[role] < 0) return undefined
    return this.#inProps[role] ?? [this.keys[this.columns[role]], ...(this.#paths[role] ?? [])].join('.')
  }

  describe(keepsProperties: boolean): string {
    const roles = ROLES.filter((role) => this.columns[role] >= 0).map(
      (role) => `${quoted(this.nameOf(role))} = ${role}`,
    )
    const spare = this.spare
      .slice(0, 40)
      .map((key) => `${quoted(this.keys[key])} = ${keepsProperties ? 'property' : 'unused'}`)
    return [...roles, ...spare].join(', ')
  }

  #follow(role: Role, field: string): void {
    const [first, ...rest] = field.split('.')
    const isPath = rest.length > 0 && !this.keys.includes(field) && this.keys.includes(first)
    this.columns[role] = isPath ? this.keys.indexOf(first) : columnNamed(this.keys, field)
    if (isPath) this.#paths[role] = rest
    if (this.columns[role] >= 0 || !this.keys.every((key) => OWN_KEYS.has(key))) return
    // A record in Tidegraph's own form, such as `send` makes of a table, has moved the column to its role or its props.
    this.columns[role] = this.keys.indexOf(role)
    if (!this.keys.includes('props')) return
    this.#inProps[role] = field
    if (this.columns[role] < 0) this.columns[role] = this.keys.indexOf('props')
  }
}

/** Finds the shape of an object, at next to no cost where it is that of the object before. */
export class Shapes {
  readonly #known = new Map<string, Shape>()
  readonly #fields: Fields
  readonly #areVertices: boolean
  readonly #settled: Settled
  #last: Shape

  constructor(fields: Fields, areVertices: boolean, settled: Settled) {
    this.#settled = settled
    this.#fields = fields
    this.#areVertices = areVertices
    this.#last = new Shape([], fields, areVertices)
  }

  of(record: JsonObject): Shape {
    if (hasKeys(record, this.#last.keys)) return this.#last
    const keys = Object.keys(record)
    const signature = JSON.stringify(keys)
    this.#last = this.#known.get(signature) ?? new Shape(keys, this.#fields, this.#areVertices, this.#settled)
    if (this.#known.size >= 256) this.#known.clear()
    if (signature.length <= 16_384) this.#known.set(signature, this.#last)
    return this.#last
  }
}

function hasKeys(record: JsonObject, keys: readonly string[]): boolean {
  let count = 0
  for (const key in record) if (key !== keys[count++]) return false
  return count === keys.length
}
