import type { GraphStore } from '../../graph/live/parts.js'
import { type OwnFields, ROLES } from './edge-reader.js'

/** A search through the properties of more vertices or edges than this would cost more than the warning is worth. */
const MOST_SEARCHED = 20_000

/** The graph's names of one sort, if `wanted` is surely not among them. */
export function namesWithout(
  { vertices, records }: GraphStore,
  ownFields: OwnFields,
  owner: 'vertex' | 'edge',
  of: 'kind' | 'property',
  wanted: string,
): string[] | undefined {
  const without = (names: string[]) => (names.includes(wanted) ? undefined : names)
  if (of === 'kind') return without(owner === 'edge' ? records.types.seen : (vertices.kinds?.names ?? []))
  const names = new Set(
    owner === 'edge' ? [...ROLES, ...Object.keys(ownFields), ...(records.properties?.commonKeys() ?? [])] : [],
  )
  const others = owner === 'edge' ? (records.properties?.irregularRows() ?? []) : vertices.describedRows()
  let searched = 0
  for (const row of others) {
    if (names.has(wanted) || ++searched > MOST_SEARCHED) return undefined
    for (const name of Object.keys(
      (owner === 'edge' ? records.properties?.get(row) : vertices.propertiesOf(row)) ?? {},
    ))
      names.add(name)
  }
  return without([...names])
}
