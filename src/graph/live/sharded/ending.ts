import { snapshotSize } from '../checkpoint/graph-writer.js'
import { entryPartOf } from './checkpoint/entry.js'
import type { Listing } from './components/shard-catalog.js'
import type { Shard } from './shard.js'

// The steps that end a batch, or a load.

/** What the driver keeps of a shard between batches. */
export interface ShardStats {
  vertices: number
  edges: number
  /** Of the components that the shard leads: the largest size, and how many have a size with each highest bit. */
  largest: number
  magnitudes: Int32Array
  /** The time of the edge that will expire first. */
  earliest: number
  /** None of the shard's vertex numbers from this one on is in use. */
  numbersEnd: number
  snapshotSize: number
  /** The bytes of its columns. */
  memory: number
}

export function statsOf(shard: Shard): ShardStats {
  const { masters, log, applier } = shard
  const catalog = shard.components?.catalog
  const magnitudes = new Int32Array(32)
  let largest = 0
  for (let row = 1; catalog && row < catalog.end; row++) {
    if (!catalog.isLed(row)) continue
    magnitudes[31 - Math.clz32(catalog.sizeOf(row))]++
    largest = Math.max(largest, catalog.sizeOf(row))
  }
  return {
    vertices: masters.count,
    edges: log.edges,
    largest,
    magnitudes,
    earliest: applier.earliest,
    numbersEnd: masters.pool.end,
    snapshotSize: snapshotSize({ store: shard.mirrors.store, values: shard.values }, masters, log.edges),
    memory: masters.memory.used,
  }
}

/** Gives the vertices their components, and decides what sinks are told. */
export function publish(shard: Shard, _inbox: never[], { whole, scale }: { whole: Listing[]; scale: number }) {
  shard.values.publish()
  shard.report.update(whole, scale)
  const published = { entry: entryPartOf(shard), stats: statsOf(shard), received: shard.received }
  shard.end()
  return published
}

/** After a load: the shard's stats, and which further results it holds any values of. */
export function review(shard: Shard) {
  const { published, isAheadOfSinks } = shard.values
  const used = [...published].filter(([, column]) => !column.isUnused).map(([name]) => name)
  return { stats: statsOf(shard), isAheadOfSinks, used }
}

export function keepValues({ values: { published } }: Shard, _inbox: never[], names: string[]): void {
  for (const name of published.keys()) if (!names.includes(name)) published.delete(name)
}
