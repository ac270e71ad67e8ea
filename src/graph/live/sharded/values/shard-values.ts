import type { VertexId } from '../../../types.js'
import type { Column } from '../../storage/memory.js'
import { pick } from '../../values/live-values.js'
import { PublishedColumn } from '../../values/published-column.js'
import { rowOf } from '../placement.js'
import type { Shard, ShardOptions } from '../shard.js'

type Values = Record<string, unknown>

/** One result's values for some of a shard's vertices. */
export interface ValueParcel {
  name: string
  ids: VertexId[]
  values: unknown[]
}

/** The further results of one shard's vertices, and what sinks hold of them. Degrees are kept here; the rest arrive. */
export class ShardValues {
  /** By name. After a restart it also has the results that are no longer kept. */
  readonly published = new Map<string, PublishedColumn>()
  readonly #shard: Shard
  readonly #results = new Map<string, (home: number) => unknown>()
  readonly #recomputed = new Map<string, PublishedColumn>()
  /** A directed graph's: by replica as its home knows it, and by home over all replicas. */
  readonly #inDegrees: { told: Column<Int32Array>; totals: Column<Int32Array> } | undefined

  constructor(shard: Shard, { values: names, degrees }: ShardOptions) {
    const { homes, replicas, settings } = shard
    const { store } = replicas
    this.#shard = shard
    if (degrees && !settings.undirected) {
      const totals = homes.column(Int32Array)
      this.#inDegrees = { told: store.vertices.column(Int32Array), totals }
      const outDegree = (home: number) => store.out.degree(homes.replicas.values[home])
      this.#results.set('degree', (home) => totals.values[home] + outDegree(home))
      this.#results.set('inDegree', (home) => totals.values[home]).set('outDegree', outDegree)
    } else if (degrees) this.#results.set('degree', (home) => store.degree(homes.replicas.values[home]))
    for (const name of names) {
      this.column(name)
      if (this.#results.has(name)) continue
      const column = new PublishedColumn(homes)
      this.#recomputed.set(name, column)
      this.#results.set(name, (home) => column.get(home))
    }
  }

  column(name: string): PublishedColumn {
    const column = this.published.get(name) ?? new PublishedColumn(this.#shard.homes)
    this.published.set(name, column)
    return column
  }

  /** How many edges a replica has gained since its home last heard. */
  takeInDegreeChange(replica: number): number {
    if (!this.#inDegrees) return 0
    const gained = this.#shard.replicas.store.in.degree(replica) - this.#inDegrees.told.values[replica]
    this.#inDegrees.told.values[replica] += gained
    return gained
  }

  addInDegree(home: number, gained: number): void {
    if (this.#inDegrees) this.#inDegrees.totals.values[home] += gained
  }

  /** Every vertex that is alive is in one of a result's parcels. */
  take({ name, ids, values }: ValueParcel): void {
    const column = this.#recomputed.get(name) as PublishedColumn
    for (const [at, id] of ids.entries()) column.publish(rowOf(this.#shard.homes, id), values[at])
  }

  publish(): void {
    for (const [name, column] of this.published) {
      column.changed.clear()
      for (let home = 1; home < this.#shard.homes.end; home++) column.publish(home, this.#valueAt(name, home))
    }
  }

  /** Whether sinks hold something else than the values as they are. */
  get isAheadOfSinks(): boolean {
    for (const [name, column] of this.published) {
      for (let home = 1; home < this.#shard.homes.end; home++) {
        if (!column.holds(home, this.#valueAt(name, home))) return true
      }
    }
    return false
  }

  /** A vertex's values as they are; `undefined` if no such results are kept. */
  currentAt(home: number): Values | undefined {
    return this.#results.size === 0 ? undefined : (pick(this.#results, (valueAt) => valueAt(home)) ?? {})
  }

  publishedAt(home: number): Values | undefined {
    return pick(this.published, (column) => column.get(home))
  }

  /** Those that the last batch changed, with `null` for one that it deleted. */
  changedAt(home: number): Values | undefined {
    return pick(this.published, (column) => (column.changed.has(home) ? (column.get(home) ?? null) : undefined))
  }

  #valueAt(name: string, home: number): unknown {
    return this.#shard.homes.isAlive(home) ? this.#results.get(name)?.(home) : undefined
  }
}
