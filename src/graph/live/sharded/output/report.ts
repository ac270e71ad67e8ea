import { RANK_STEP } from '../../output/change-feed.js'
import { NumberList, RowSet, type Vector } from '../../storage/memory.js'
import type { Properties } from '../../types.js'
import type { Listing } from '../components/shard-catalog.js'
import type { Shard } from '../shard.js'

/** What sinks are told of one shard's vertices. It is `ChangeFeed`, by master. */
export class Report {
  /** By master: the rank that sinks hold, or 0. */
  readonly published: Vector<Float32Array>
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
    const { masters } = shard
    this.#shard = shard
    this.published = masters.column(Float32Array)
    this.rows = new RowSet(masters)
    this.previousRanks = new NumberList(masters.memory, Float32Array)
    this.previousIds = new NumberList(masters.memory, Float64Array)
    this.places = new NumberList(masters.memory, Int32Array)
  }

  clear(): void {
    this.rows.clear()
    this.regrouped = this.previousRanks.length = this.previousIds.length = this.places.length = 0
  }

  /** Ends a batch with its components and the scale of its ranks, and picks the vertices to report. */
  update(whole: Listing[], scale: number): void {
    const { masters, components, ranks, values } = this.#shard
    const published = this.published.values
    const unscaled = ranks?.ranks.values
    const publish = (master: number, previousId = components?.idAt(master) ?? 0) => {
      if (this.rows.has(master)) return
      this.add(master, published[master], previousId)
      if (unscaled) published[master] = unscaled[master] * scale
    }
    components?.commit(whole, publish)
    this.regrouped = this.rows.size
    for (const list of [masters.born, masters.died]) for (const master of list.view()) publish(master)
    for (const master of masters.redescribed.view()) if (masters.isAlive(master)) publish(master)
    for (const { changed } of values.published.values()) for (const master of changed.view()) publish(master)
    for (let master = 1; unscaled && master < masters.end; master++) {
      const rank = unscaled[master] * scale
      if (Math.abs(rank - published[master]) > RANK_STEP * rank) publish(master)
    }
  }

  add(master: number, previousRank: number, previousId: number): void {
    this.rows.add(master)
    this.previousRanks.push(previousRank)
    this.previousIds.push(previousId)
  }

  propertiesOf(master: number): Properties | undefined {
    const { masters, mirrors } = this.#shard
    return mirrors.store.vertices.propertiesOf(masters.mirrors.values[master])
  }
}
