import { isDeepStrictEqual } from 'node:util'
import { DeltaBlock } from './deltas.js'
import { detailsOf } from './edge-details.js'
import type { GraphStore } from './graph-store.js'
import type { EdgeDetails, Properties } from './types.js'

/** What a removal may have as its properties. Readers of a table's changes write these. */
interface RemovalDetails {
  /** With two ends: the old row of a table without a key, which says which of the parallel edges goes. */
  like?: EdgeDetails
  /** With an id: the properties that the next delta, which adds that id again, takes over. */
  keep?: string[]
}

/** Applies the changes to a table's rows that do not say all by an id and a new row. */
export class RowChanges {
  /** From a removal with `keep` until the next edge is added. */
  kept: { id: string; row: number; properties: Properties } | undefined
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
  }

  /** For a removal by id that has properties, before it is applied. */
  keep(deltas: DeltaBlock, row: number): void {
    const { keep = [] } = deltas.propertiesAt(row) as RemovalDetails
    const { records } = this.#store
    const key = (deltas.edgeIds as Float64Array)[row]
    const record = records.ids?.find(key, deltas) ?? 0
    const old = record === 0 ? {} : (detailsOf(records, record).props ?? {})
    const properties = Object.fromEntries(Object.entries(old).filter(([name]) => keep.includes(name)))
    this.kept = { id: deltas.idOf(key), row, properties }
  }

  /** Gives what was kept to an edge that is about to be linked. */
  restore(row: number, record: number): void {
    const { kept } = this
    const { records } = this.#store
    this.kept = undefined
    const { id, props } = record === 0 ? {} : detailsOf(records, record)
    // In a shard, the edge may have gone elsewhere, or a delta that tells the time may lie between the two.
    if (!kept || !props || id !== kept.id || row <= kept.row || row > kept.row + 2) return
    const merged = new DeltaBlock()
    merged.setProperties(0, { ...props, ...kept.properties })
    records.properties?.deleteAll(Int32Array.of(record), 1)
    records.properties?.setAll(Int32Array.of(record), merged, 0, 1)
  }

  /** For a removal by ends that has properties: removes the edge that is most like the row, and says whether there was one. */
  removeLike(deltas: DeltaBlock, row: number, a: number, b: number): boolean {
    const { like = {} } = deltas.propertiesAt(row) as RemovalDetails
    const { out, records, settings } = this.#store
    const [source, target] = settings.undirected && a > b ? [b, a] : [a, b]
    // A column may have been altered, so the closest will do. But under a window the row's own edge may have expired.
    let fewest = Number.isFinite(settings.window) ? 1 : Number.POSITIVE_INFINITY
    let closest = 0
    for (let entry = out.head(source), end = out.end(source); entry < end && fewest > 0; entry++) {
      const record = out.neighbors.values[entry] === target ? out.recordAt(entry) : 0
      const count = record === 0 ? fewest : differences(like, detailsOf(records, record))
      if (count < fewest) [fewest, closest] = [count, record]
    }
    if (closest !== 0) this.#store.removeRecord(closest)
    else if (!Number.isFinite(settings.window)) return this.#store.removeOldest(source, target)
    return closest !== 0
  }
}

/** A property that only one of them has does not count: its column was added or dropped in between. */
function differences(row: EdgeDetails, edge: EdgeDetails): number {
  const { props = {} } = edge
  const unequal = Object.entries(row.props ?? {}).filter(
    ([name, value]) => Object.hasOwn(props, name) && !isDeepStrictEqual(props[name], value),
  )
  const others = [row.weight !== edge.weight, row.kind !== edge.kind, row.time !== undefined && row.time !== edge.time]
  return unequal.length + others.filter(Boolean).length
}
