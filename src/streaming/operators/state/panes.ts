import { compareKeys } from '../../../core/data/index.js'
import { chunksOf, HashPartitioner, type Pair } from '../../../core/index.js'
import type { Parts, Place } from './shard.js'
import type { Table } from './table.js'
import type { Tables } from './tables.js'

export type Pane<T> = readonly [tick: number, records: readonly T[]]

/** Unique in a state however it is partitioned, and rising with its records' order. */
export type PaneKey = readonly [batch: number, partition: number, index: number]

export const PANES = 'panes'
/** Only while loading: this partition's pairs from panes that are stored under another partition. */
export const BORROWED_PANES = 'borrowed panes'

/** Format 1 has numbers. */
type StoredKey = PaneKey | number

/** Records by tick, oldest first. A pane is a short run of them that never changes, so it is logged only once. */
export class Panes<T> {
  readonly #table: Table<StoredKey, Pane<T>>
  readonly #borrowed: Table<StoredKey, Pane<T>>
  readonly #place: Place
  #inOrder: [StoredKey, Pane<T>][] = []

  constructor(tables: Tables, place: Place) {
    this.#table = tables.table(PANES)
    this.#borrowed = tables.table(BORROWED_PANES)
    this.#place = place
  }

  /**
   * To be called once the tables have been loaded. Panes that were made under another number of partitions stay stored
   * as they are until they leave. With `isKeyed` their records are pairs, of which each partition sees its own.
   */
  resume({ isKeyed }: { isKeyed: boolean }): void {
    const { partition, partitions } = this.#place
    const partitioner = new HashPartitioner(partitions)
    const isOwn = (record: T) => partitioner.getPartition((record as Pair)[0]) === partition
    const stored = [...this.#table.entries].map(([key, [tick, records]]): [StoredKey, Pane<T>] => [
      key,
      [tick, isKeyed && partitions > 1 && !records.every(isOwn) ? records.filter(isOwn) : records],
    ])
    this.#inOrder = [...stored, ...this.#borrowed.entries].sort(([a], [b]) => compareKeys(paneKeyOf(a), paneKeyOf(b)))
    this.#borrowed.entries.clear()
  }

  add({ batch, tick }: { batch: number; tick: number }, records: readonly T[]): void {
    if (records.length === 0) return
    let index = 0
    for (const chunk of chunksOf(records)) this.put([batch, this.#place.partition, index++], [tick, chunk])
  }

  /** The key must be higher than any before it. */
  put(key: PaneKey, pane: Pane<T>): void {
    this.#table.set(key, pane)
    this.#inOrder.push([key, pane])
  }

  all(): Parts<T> {
    return this.#inOrder.map(([, [, records]]) => records)
  }

  keyed(): [PaneKey, readonly T[]][] {
    return this.#inOrder.map(([key, [, records]]) => [paneKeyOf(key), records])
  }

  /** Takes out the records of this tick and earlier ones. */
  removeUpTo(tick: number): Parts<T> {
    const kept = this.#inOrder.findIndex(([, pane]) => pane[0] > tick)
    const removed = this.#inOrder.splice(0, kept < 0 ? this.#inOrder.length : kept)
    for (const [key] of removed) this.#table.delete(key)
    return removed.map(([, [, records]]) => records)
  }
}

function paneKeyOf(key: StoredKey): PaneKey {
  return typeof key === 'number' ? [0, 0, key] : key
}
