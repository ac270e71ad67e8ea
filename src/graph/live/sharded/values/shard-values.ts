import type { VertexId } from '../../../types.js'
import type { Vector } from '../../storage/memory.js'
import { pick } from '../../values/live-values.js'
import { PublishedColumn } from '../../values/published-column.js'
import { rowOf } from '../placement.js'
import type { Shard, ShardOptions } from '../shard.js'

type Values = Record<string, unknown>

/** One result's values for some of a shard's vertices. */
export interface ValueMessage {
  name: string
  ids: VertexId[]
  values: unknown[]
}

/** The further results of one shard's vertices, and what sinks hold of them. Degrees are kept here; the rest arrive. */
export class ShardValues {
  /** By name. After a restart it also has the results that are no longer kept. */
  readonly published = new Map<string, PublishedColumn>()
  readonly #shard: Shard
  readonly #results = new Map<string, (master: number) => unknown>()
  readonly #recomputed = new Map<string, PublishedColumn>()
  /** A directed graph's: by mirror as its master knows it, and by master over all mirrors. */
  readonly #inDegrees: { told: Vector<Int32Array>; totals: Vector<Int32Array> } | undefined

  constructor(shard: Shard, { values: names, degrees }: ShardOptions) {
    const { masters, mirrors, settings } = shard
    const { store } = mirrors
    this.#shard = shard
    if (degrees && !settings.undirected) {
      const totals = masters.column(Int32Array)
      this.#inDegrees = { told: store.vertices.column(Int32Array), totals }
      const outDegree = (master: number) => store.out.degree(masters.mirrors.values[master])
      this.#results.set('degree', (master) => totals.values[master] + outDegree(master))
      this.#results.set('inDegree', (master) => totals.values[master]).set('outDegree', outDegree)
    } else if (degrees) this.#results.set('degree', (master) => store.degree(masters.mirrors.values[master]))
    for (const name of names) {
      this.column(name)
      if (this.#results.has(name)) continue
      const column = new PublishedColumn(masters)
      this.#recomputed.set(name, column)
      this.#results.set(name, (master) => column.get(master))
    }
  }

  column(name: string): PublishedColumn {
    const column = this.published.get(name) ?? new PublishedColumn(this.#shard.masters)
    this.published.set(name, column)
    return column
  }

  /** How many edges a mirror has gained since its master last heard. */
  takeInDegreeChange(mirror: number): number {
    if (!this.#inDegrees) return 0
    const gained = this.#shard.mirrors.store.in.degree(mirror) - this.#inDegrees.told.values[mirror]
    this.#inDegrees.told.values[mirror] += gained
    return gained
  }

  addInDegree(master: number, gained: number): void {
    if (this.#inDegrees) this.#inDegrees.totals.values[master] += gained
  }

  /** Every vertex that is alive is in one of a result's messages. */
  take({ name, ids, values }: ValueMessage): void {
    const column = this.#recomputed.get(name) as PublishedColumn
    for (const [at, id] of ids.entries()) column.publish(rowOf(this.#shard.masters, id), values[at])
  }

  publish(): void {
    for (const [name, column] of this.published) {
      column.changed.clear()
      for (let master = 1; master < this.#shard.masters.end; master++)
        column.publish(master, this.#valueAt(name, master))
    }
  }

  /** Whether sinks hold something else than the values as they are. */
  get isAheadOfSinks(): boolean {
    for (const [name, column] of this.published) {
      for (let master = 1; master < this.#shard.masters.end; master++) {
        if (!column.holds(master, this.#valueAt(name, master))) return true
      }
    }
    return false
  }

  /** A vertex's values as they are; `undefined` if no such results are kept. */
  currentAt(master: number): Values | undefined {
    return this.#results.size === 0 ? undefined : (pick(this.#results, (valueAt) => valueAt(master)) ?? {})
  }

  publishedAt(master: number): Values | undefined {
    return pick(this.published, (column) => column.get(master))
  }

  /** Those that the last batch changed, with `null` for one that it deleted. */
  changedAt(master: number): Values | undefined {
    return pick(this.published, (column) => (column.changed.has(master) ? (column.get(master) ?? null) : undefined))
  }

  #valueAt(name: string, master: number): unknown {
    return this.#shard.masters.isAlive(master) ? this.#results.get(name)?.(master) : undefined
  }
}
