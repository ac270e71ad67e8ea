import { type Settings, settingsOf } from '../settings.js'
import type { LiveGraphOptions } from '../types.js'
import { EdgeLog } from './checkpoint/edge-log.js'
import type { Staging } from './checkpoint/staging.js'
import { ShardComponents } from './components/shard-components.js'
import { ShardApplier } from './deltas/apply.js'
import { Report } from './output/report.js'
import { ShardRanks } from './ranks/shard-ranks.js'
import { Masters } from './storage/masters.js'
import { Mirrors } from './storage/mirrors.js'
import { ShardValues } from './values/shard-values.js'

/** What a shard needs to know, as plain data. */
export interface ShardOptions {
  /** The default of `maxMemory` is that of the executor's machine. */
  settings: Omit<Settings, 'maxMemory'> & Pick<LiveGraphOptions, 'maxMemory'>
  /** The names of the further results. */
  values: string[]
  degrees: boolean
}

/**
 * One part of a sharded graph, cut by vertices as in PowerGraph.
 *
 * An edge lies with the master of its source, and an undirected one with the masters of both ends. A shard's edges
 * are a graph of their own, whose vertices are its `mirrors`. What is true of a vertex as a whole, such as its rank,
 * is kept once, among the `masters` of the shard that its id hashes to.
 */
export class Shard {
  readonly index: number
  /** How many shards the graph has. */
  readonly count: number
  readonly settings: Settings
  readonly mirrors: Mirrors
  readonly masters: Masters
  readonly applier: ShardApplier
  readonly log: EdgeLog
  readonly components: ShardComponents | undefined
  readonly ranks: ShardRanks | undefined
  readonly values: ShardValues
  readonly report: Report
  /** Present while a checkpoint is being loaded. */
  staging: Staging | undefined
  /** For how many rounds in a row all shards have had nothing left to do. */
  idleRounds = 0
  /** About how many bytes shuffles have brought it since the last batch ended. */
  received = 0
  #inBatch = false

  constructor(index: number, count: number, options: ShardOptions) {
    const { maxMemory } = settingsOf({ maxMemory: options.settings.maxMemory })
    this.index = index
    this.count = count
    this.settings = { ...options.settings, maxMemory }
    this.mirrors = new Mirrors(this)
    this.masters = new Masters(this)
    this.applier = new ShardApplier(this.mirrors.store)
    this.log = new EdgeLog(this)
    this.components = this.settings.components ? new ShardComponents(this) : undefined
    this.ranks = this.settings.ranks ? new ShardRanks(this) : undefined
    this.values = new ShardValues(this, options)
    this.report = new Report(this)
  }

  /** Begins a batch, unless one has begun. Until then the last batch can be read. */
  begin(): void {
    if (this.#inBatch) return
    this.#inBatch = true
    this.mirrors.reopen()
    this.masters.reopen()
    this.report.clear()
    this.log.begin()
  }

  end(): void {
    this.#inBatch = false
    this.received = 0
  }

  /** Something for each shard. */
  forEachShard<T>(make: (shard: number) => T): T[] {
    return Array.from({ length: this.count }, (_, shard) => make(shard))
  }
}
