import { RANK_STEP } from '../../output/change-feed.js'
import { type Column, NumberList, RowSet } from '../../storage/memory.js'
import type { Properties } from '../../types.js'
import type { Listing } from '../components/shard-catalog.js'
import type { Shard } from '../shard.js'

/** What sinks are told of one shard's vertices. It is `ChangeFeed`, by home. */
export class Report {
  /** By home: the rank that sinks hold, or 0. */
  readonly published: Column<Float32Array>
  /** The vertices that the last batch reports. The first `regrouped` of them have another component id. */
  readonly rows: RowSet
  regrouped = 0
  /** For each of `rows`, what sinks held before. */
  readonly previousRanks: NumberList<Float32Array>
  readonly previousIds: NumberList<Float64Array>
  /** For each of `rows` that a checkpoint gave, its place among those of all shards. */
  readonly places: NumberList<Int32Array>
  readonly #shard: Shard

  constructor(shard: Shard) {
    const { homes } = shard
    this.#shard = shard
    this.published = homes.column(Float32Array)
    this.rows = new RowSet(homes)
    this.previousRanks = new NumberList(homes.memory, Float32Array)
    this.previousIds = new NumberList(homes.memory, Float64Array)
    this.places = new NumberList(homes.memory, Int32Array)
  }

  clear(): void {
    this.rows.clear()
    this.regrouped = this.previousRanks.length = this.previousIds.length = this.places.length = 0
  }

  /** Ends a batch with its components and the scale of its ranks, and picks the vertices to report. */
  update(whole: Listing[], scale: number): void {
    const { homes, components, ranks, values } = this.#shard
    const published = this.published.values
    const unscaled = ranks?.ranks.values
    const publish = (home: number, previousId = components?.idAt(home) ?? 0) => {
      if (this.rows.has(home)) return
      this.add(home, published[home], previousId)
      if (unscaled) published[home] = unscaled[home] * scale
    }
    components?.commit(whole, publish)
    this.regrouped = this.rows.size
    for (const list of [homes.born, homes.died]) for (const home of list.view()) publish(home)
    for (const home of homes.redescribed.view()) if (homes.isAlive(home)) publish(home)
    for (const { changed } of values.published.values()) for (const home of changed.view()) publish(home)
    for (let home = 1; unscaled && home < homes.end; home++) {
      const rank = unscaled[home] * scale
      if (Math.abs(rank - published[home]) > RANK_STEP * rank) publish(home)
    }
  }

  add(home: number, previousRank: number, previousId: number): void {
    this.rows.add(home)
    this.previousRanks.push(previousRank)
    this.previousIds.push(previousId)
  }

  propertiesOf(home: number): Properties | undefined {
    const { homes, replicas } = this.#shard
    return replicas.store.vertices.propertiesOf(homes.replicas.values[home])
  }
}
