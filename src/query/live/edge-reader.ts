import { type EdgeRecords, HAS_ID, HAS_PROPERTIES, HAS_TIME, HAS_WEIGHT } from '../../graph/live/parts.js'
import { type Edge, float } from '../values/values.js'

type Role = 'weight' | 'time' | 'id'

/** The fields of the input from which edges took their weight, time and id, by name. A role may go by the edge's kind. */
export type OwnFields = Readonly<Record<string, Role | Readonly<Record<string, Role>>>>

export const ROLES: Role[] = ['weight', 'time', 'id']

/** Reads one property of an edge, or failing that what the name stands for. */
export function edgeReader(records: EdgeRecords, name: string, ownFields: OwnFields): (edge: Edge) => unknown {
  const own = ROLES.find((role) => role === name) ?? (Object.hasOwn(ownFields, name) ? ownFields[name] : undefined)
  let property: ((record: number) => unknown) | undefined
  return ({ record }) => {
    if (record === 0) return undefined
    const contents = records.contentsOf(record)
    if (contents & HAS_PROPERTIES) {
      property ??= records.properties?.readerOf(name)
      const value = property?.(record)
      if (value !== undefined) return value
    }
    const role = typeof own === 'object' ? own[records.types.names[records.kindOf(record)] as string] : own
    if (role === 'weight') return contents & HAS_WEIGHT ? float(records.weightOf(record)) : undefined
    if (role === 'time') return contents & HAS_TIME ? records.timeOf(record) : undefined
    return role === 'id' && contents & HAS_ID ? records.ids?.idOf(record) : undefined
  }
}
