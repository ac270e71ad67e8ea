import type { JsonObject } from '../json/exact-json.js'
import { type Settled, type Shape, Shapes } from '../json/shape.js'
import type { Table } from '../learned.js'
import type { Fields } from '../roles.js'

const GUESSED = ['src', 'dst', 'weight', 'time', 'id'] as const
const NOTHING_YET: Settled = {}

/** Gives the columns of tables their roles. A role that was guessed stays with its column for as long as that lasts. */
export class TableShapes {
  readonly #fields: Fields
  readonly #fixed: Settled
  readonly #shapes = new WeakMap<Settled, Shapes>()

  /** `fixed` has the roles that are not to be guessed. */
  constructor(fields: Fields, fixed: Settled) {
    const inRow = Object.entries(fields).map(([role, field]) => [
      role,
      typeof field === 'string' ? field.replace(/^(payload\.)?(after|before)\./, '') : field,
    ])
    this.#fields = Object.fromEntries(inRow)
    this.#fixed = fixed
  }

  of(row: JsonObject, { roles = NOTHING_YET }: Table = {}): Shape {
    if (!this.#shapes.has(roles)) this.#shapes.set(roles, new Shapes(this.#fields, false, { ...roles, ...this.#fixed }))
    return (this.#shapes.get(roles) as Shapes).of(row)
  }

  /** Keeps the roles of a row that has both ends. Returns those that have moved to another column. */
  settle(table: Table, { keys, columns }: Shape): string[] {
    const { roles } = table
    const changed = GUESSED.filter(
      (role) => columns[role] >= 0 && typeof this.#fields[role] !== 'string' && keys[columns[role]] !== roles?.[role],
    )
    if (roles && changed.length === 0) return changed
    // A column called id that is added later must not rename the edges.
    table.roles = { id: '', ...roles, ...Object.fromEntries(changed.map((role) => [role, keys[columns[role]]])) }
    return changed.filter((role) => roles?.[role])
  }
}
