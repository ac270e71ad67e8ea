import { isDeepStrictEqual } from 'node:util'
import type { Learned } from './learned.js'
import { fieldNameOf, isEdge, rulesOf } from './model/rules.js'
import type { Model } from './model/types.js'

type OwnRole = 'weight' | 'time' | 'id'

/**
 * The fields that became an edge's weight, time or id and so are no properties, by name or dotted path. Where a model's
 * rules differ in that, a field has a role for each kind of edge.
 */
export type OwnFields = Readonly<Record<string, OwnRole | Readonly<Record<string, OwnRole>>>>

export const NO_OWN_FIELDS: OwnFields = Object.freeze({})
const MOST = 32

/** The first meaning of a name stays. The object is replaced, never changed. */
export function noteOwnFields(learned: Learned, nameOf: (role: OwnRole) => string | undefined): void {
  for (const role of ['weight', 'time', 'id'] as const) {
    const { ownFields = NO_OWN_FIELDS } = learned
    const name = nameOf(role)
    if (!name || Object.hasOwn(ownFields, name) || Object.keys(ownFields).length >= MOST) continue
    learned.ownFields = { ...ownFields, [name]: role }
  }
}

/** They take the place of earlier meanings of their names. The object is replaced only if it differs. */
export function noteFieldsOfModel(learned: Learned, model: Model): void {
  const uses = rulesOf(model).flatMap(({ rule }) =>
    (['weight', 'time', 'id'] as const).flatMap((role) => {
      const field = isEdge(rule) && rule[role]
      return field ? { role, kind: rule.kind, name: typeof field === 'string' && fieldNameOf(field, rule.each) } : []
    }),
  )
  const meanings = uses.flatMap(({ name, role }) => {
    if (!name) return []
    const isAlways = uses.every((other) => (other.role === role) === (other.name === name))
    const byKind = uses.filter((other) => other.name === name).map((other) => [other.kind, other.role])
    return [[name, isAlways ? role : Object.fromEntries(byKind)]]
  })
  const ownFields = { ...learned.ownFields, ...Object.fromEntries(meanings) }
  if (!isDeepStrictEqual(ownFields, learned.ownFields)) learned.ownFields = ownFields
}

/** From what `EdgeReader.state` gave. */
export function ownFieldsOf(state: unknown): OwnFields {
  return (state as { learned?: Learned } | undefined)?.learned?.ownFields ?? NO_OWN_FIELDS
}
