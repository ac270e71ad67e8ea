import type { Learned } from './learned.js'

/** The fields that became an edge's weight, time or id and so are no properties, by name or dotted path. */
export type OwnFields = Readonly<Record<string, 'weight' | 'time' | 'id'>>

export const NO_OWN_FIELDS: OwnFields = Object.freeze({})
const MOST = 32

/** The first meaning of a name stays. The object is replaced, never changed. */
export function noteOwnFields(learned: Learned, nameOf: (role: OwnFields[string]) => string | undefined): void {
  for (const role of ['weight', 'time', 'id'] as const) {
    const { ownFields = NO_OWN_FIELDS } = learned
    const name = nameOf(role)
    if (!name || Object.hasOwn(ownFields, name) || Object.keys(ownFields).length >= MOST) continue
    learned.ownFields = { ...ownFields, [name]: role }
  }
}

/** From what `EdgeReader.state` gave. */
export function ownFieldsOf(state: unknown): OwnFields {
  return (state as { learned?: Learned } | undefined)?.learned?.ownFields ?? NO_OWN_FIELDS
}
