import { mayBeAbsent } from '../../delta-applier.js'
import {
  ADD_EDGE,
  DeltaBlock,
  type DeltaColumns,
  type IdKey,
  REMOVE_EDGE,
  REMOVE_EDGES,
  REMOVE_VERTEX,
} from '../../deltas.js'
import type { GraphStore } from '../../graph-store.js'
import type { Settings } from '../../settings.js'
import { ByteWriter } from '../../storage/bytes.js'
import { shardOfKey } from '../placement.js'
import { notOnCluster } from '../refusals.js'

/*
 * The role of a delta in the shard that gets it.
 */
/** If it is late or absent, this shard counts that. */
export const COUNTED = 0
/** The second copy of an undirected edge's delta, or a removal that is never absent, such as one that only tells the time. */
export const SILENT = 1
/** A removal that every shard is asked for. It is absent only if none has anything to remove. */
export const ASKED = 2
/** Removes the edge whose id is taken by one that is added elsewhere, unless that one is late. */
export const DISPLACING = 3

/** What one split of a batch has for one shard. */
export interface RoutedDeltas {
  columns: DeltaColumns
  roles: Uint8Array
  /** Where the whole split moves `now`. */
  latest: number
}

export type Routing = Pick<Settings, 'undirected' | 'window'> & { shards: number }

const NONE = Number.NaN

/** The deltas for one shard. */
class Route {
  readonly deltas = new DeltaBlock()
  readonly roles = new ByteWriter()
  /** The largest time that the shard has been told. */
  clock = Number.NEGATIVE_INFINITY

  push(role: number, op: number, src: IdKey, dst: IdKey, time: number): number {
    const row = this.deltas.push(op, src, dst)
    this.roles.uint8(role)
    if (!Number.isNaN(time)) this.deltas.setTime(row, time)
    if (time > this.clock) this.clock = time
    return row
  }
}

/**
 * Sorts a split of deltas by shard, so that each shard comes to hold the edges that one machine would.
 *
 * A delta that names an edge's ends goes to where such edges lie. An edge that is named by its id, and the edges of a
 * vertex that is removed, may lie anywhere, so those deltas go everywhere.
 */
export class DeltaRouter {
  readonly #routing: Routing
  readonly #routes: Route[]
  #latest = Number.NEGATIVE_INFINITY
  readonly #flags = { hasOwnTimes: false, hasDetectedIds: false, isChangeLog: false }

  readonly #before: Pick<GraphStore, 'now' | 'hasOwnTimes'>

  /** `before` is the graph's time before any of the splits that are read together. */
  constructor(routing: Routing, before = { now: Number.NEGATIVE_INFINITY, hasOwnTimes: false }) {
    this.#before = before
    this.#routing = routing
    this.#routes = Array.from({ length: routing.shards }, () => new Route())
  }

  get now(): number {
    return Math.max(this.#before.now, this.#latest)
  }

  get hasOwnTimes(): boolean {
    return this.#before.hasOwnTimes || this.#flags.hasOwnTimes
  }

  add(block: DeltaBlock, from = 0, to = block.count): void {
    const { shards, undirected } = this.#routing
    const { ops, src, dst, edgeIds, times, horizon } = block
    if (block.kindsByCode.length > 1) throw notOnCluster('A record with a kind')
    for (const flag of ['hasOwnTimes', 'hasDetectedIds', 'isChangeLog'] as const) this.#flags[flag] ||= block[flag]
    for (let row = from; row < to; row++) {
      const op = ops[row]
      const hasId = edgeIds !== undefined && !Number.isNaN(edgeIds[row])
      if (times !== undefined && Math.min(times[row], horizon) > this.#latest)
        this.#latest = Math.min(times[row], horizon)
      if (op === REMOVE_VERTEX || op === REMOVE_EDGES || (op === REMOVE_EDGE && hasId)) {
        for (const route of this.#routes)
          this.#copy(block, row, route, op === REMOVE_EDGES || mayBeAbsent(block, row) ? SILENT : ASKED)
        continue
      }
      const first = shardIfAny(src[row], block, shards)
      const second = undirected && op <= REMOVE_EDGE ? shardIfAny(dst[row], block, shards) : first
      this.#copy(block, row, this.#routes[first], COUNTED)
      if (second !== first) this.#copy(block, row, this.#routes[second], SILENT)
      if (op !== ADD_EDGE || !hasId) continue
      for (let shard = 0; shard < shards; shard++) {
        if (shard !== first && shard !== second) this.#copy(block, row, this.#routes[shard], DISPLACING)
      }
    }
  }

  /** For each shard. */
  finish(): RoutedDeltas[] {
    return this.#routes.map(({ deltas, roles }) => {
      const columns = { ...deltas.columns(), ...this.#flags, horizon: this.#latest }
      return { columns, roles: roles.written, latest: this.#latest }
    })
  }

  #copy(block: DeltaBlock, from: number, route: Route, role: number): void {
    const { ops, src, dst, edgeIds, weights, times, words } = block
    const { deltas } = route
    const time = times === undefined ? NONE : times[from]
    // What has expired by now decides what the delta does, so the shard must know the time.
    if (this.#latest > route.clock && time !== this.#latest && Number.isFinite(this.#routing.window)) {
      route.push(SILENT, REMOVE_EDGE, NONE, NONE, this.#latest)
    }
    const row =
      role === DISPLACING
        ? route.push(role, REMOVE_EDGE, NONE, NONE, time)
        : route.push(role, ops[from], deltas.copyKey(src[from], words), deltas.copyKey(dst[from], words), time)
    route.clock = Math.min(route.clock, this.#latest)
    if (edgeIds !== undefined && !Number.isNaN(edgeIds[from]))
      deltas.setEdgeId(row, deltas.copyKey(edgeIds[from], words))
    if (role === DISPLACING) return
    if (weights !== undefined && !Number.isNaN(weights[from])) deltas.setWeight(row, weights[from])
    deltas.properties.copyRow(row, block.properties, from)
  }
}

/** A removal that lacks an end removes nothing, wherever it goes. */
const shardIfAny = (key: IdKey, block: DeltaBlock, shards: number) =>
  Number.isNaN(key) ? 0 : shardOfKey(key, block, shards)
