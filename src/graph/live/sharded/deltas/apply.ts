import { DeltaApplier } from '../../delta-applier.js'
import { ADD_EDGE, DeltaBlock } from '../../deltas.js'
import type { GraphStore } from '../../graph-store.js'
import type { Shard } from '../shard.js'
import { ASKED, COUNTED, DISPLACING, type RoutedDeltas } from './router.js'

/** What the task that read one split of a batch sends to a shard. */
export interface DeltaMessage<Metadata> {
  deltas: RoutedDeltas
  /** Whether the splits after this one are to be left out, because they have to be read again. */
  isLast: boolean
  /** For the driver. Only the first shard gets it. */
  metadata?: Metadata
}

export interface Misses {
  late: number
  absent: number
  /** How many removals every shard was asked for, and which of them found something here. */
  asked: number
  found: number[]
  /** How many edges with an id were added anywhere, and which of them replaced an edge here. */
  named: number
  replacing: number[]
  /** As `DeltaApplier` has it. */
  movedId?: string | undefined
}

export interface Applied<Metadata> extends Misses {
  metadataList: Metadata[]
  now: number
  hasOwnTimes: boolean
}

export function applyDeltas<Metadata>(shard: Shard, inbox: DeltaMessage<Metadata>[]): Applied<Metadata> {
  const misses: Misses = { late: 0, absent: 0, asked: 0, found: [], named: 0, replacing: [] }
  const metadataList: Metadata[] = []
  shard.begin()
  for (const { deltas, isLast, metadata } of inbox) {
    shard.applier.apply(deltas, misses)
    if (metadata !== undefined) metadataList.push(metadata)
    if (isLast) break
  }
  const { now, hasOwnTimes } = shard.mirrors.store
  return { ...misses, metadataList, now, hasOwnTimes }
}

/** Applies routed deltas to a shard's edges, as one machine applies its own. */
export class ShardApplier {
  readonly #store: GraphStore
  readonly #applier: DeltaApplier

  constructor(store: GraphStore) {
    this.#store = store
    this.#applier = new DeltaApplier(store)
  }

  apply(routed: RoutedDeltas, misses: Misses): void {
    const { columns, roles, latest } = routed
    const deltas = new DeltaBlock().borrow({ ...columns, edgeIds: columns.edgeIds?.slice() })
    const missed = new Uint8Array(deltas.count)
    this.#spareFromLateEdges(deltas, roles)
    this.#applier.onMiss = (row) => {
      missed[row] = 1
    }
    const replaces = new Uint8Array(deltas.count)
    this.#applier.onReplace = (row) => {
      replaces[row] = 1
    }
    this.#applier.apply(deltas)
    misses.movedId ??= this.#applier.movedId
    if (latest > this.#store.now) this.advanceTo(latest)
    for (let row = 0; row < deltas.count; row++) {
      if (roles[row] === COUNTED && missed[row]) misses[deltas.ops[row] === ADD_EDGE ? 'late' : 'absent']++
      const id = columns.edgeIds?.[row] ?? Number.NaN
      const hasDisplaced = roles[row] === DISPLACING && !missed[row]
      if (hasDisplaced && deltas.hasDetectedIds) misses.movedId ??= deltas.idOf(id)
      if (hasDisplaced || replaces[row]) misses.replacing.push(misses.named)
      // Every shard has one row for each edge that is added with an id.
      if (roles[row] === DISPLACING || (deltas.ops[row] === ADD_EDGE && !Number.isNaN(id))) misses.named++
      if (roles[row] !== ASKED) continue
      if (!missed[row]) misses.found.push(misses.asked)
      misses.asked++
    }
  }

  advanceTo(time: number): void {
    this.#store.flush()
    this.#applier.advanceTo(time)
  }

  /** The time of the edge that will expire first. */
  get earliest(): number {
    const { records } = this.#store
    const record = records.expired(Number.POSITIVE_INFINITY)
    return record === 0 ? Number.POSITIVE_INFINITY : records.timeOf(record)
  }

  /** An edge that is late displaces no other, except in a change log. Only the shard knows the time that earlier splits have reached. */
  #spareFromLateEdges({ count, times, edgeIds, isChangeLog, horizon }: DeltaBlock, roles: Uint8Array): void {
    if (!times || !edgeIds || isChangeLog) return
    for (let row = 0, { now } = this.#store; row < count; row++) {
      if (times[row] > now) now = Math.max(now, Math.min(times[row], horizon))
      if (roles[row] === DISPLACING && times[row] <= now - this.#store.settings.window) edgeIds[row] = Number.NaN
    }
  }
}
