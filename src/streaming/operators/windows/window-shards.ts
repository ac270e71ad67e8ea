import { CHUNK_LENGTH, type Chunks, chunksOf, type Input, type Pair, Records } from '../../../core/index.js'
import { append } from '../../../core/util/index.js'
import { type PaneKey, Panes } from '../state/panes.js'
import type { Parts, Place } from '../state/shard.js'
import type { Tables } from '../state/tables.js'
import { type Merge, RunningTotals } from './running-totals.js'

/** Where a batch stands in a window. */
export interface Move {
  batch: number
  tick: number
  /** Present when the window is due: its ticks are those after `from`, and the next one's those after `nextFrom`. */
  due?: { from: number; nextFrom: number }
}

/** Gives the window if it is due, and then drops what the next one does not need. */
function slide<T, Out>(
  panes: Panes<T>,
  { due }: Move,
  result: () => Parts<Out>,
  left?: (records: readonly T[]) => void,
) {
  if (!due) return []
  // Panes this old are left only if the window has been shortened since the checkpoint.
  for (const records of panes.removeUpTo(due.from)) left?.(records)
  const parts = result()
  for (const records of panes.removeUpTo(due.nextFrom)) left?.(records)
  return parts
}

/** Part of a window of whole records. Panes are spread over the shards by their own keys. */
export class RecordShard<T> {
  readonly panes: Panes<T>

  constructor(tables: Tables, place: Place) {
    this.panes = new Panes(tables, place)
  }

  resume(): void {
    this.panes.resume({ isKeyed: false })
  }
}

export type KeyedPane<T> = Pair<PaneKey, readonly T[]>

/** Cuts a partition into panes, putting short chunks together. */
export function* intoPanes<T>({ chunks, partition }: Input<T>, batch: number): Chunks<KeyedPane<T>> {
  let index = 0
  let records: T[] = []
  for (const chunk of chunks) {
    append(records, chunk)
    if (records.length < CHUNK_LENGTH / 2) continue
    yield Array.from(chunksOf(records), (pane): KeyedPane<T> => [[batch, partition, index++], pane])
    records = []
  }
  if (records.length > 0) yield [[[batch, partition, index], records]]
}

export function* outOfPanes<T>({ chunks }: Input<KeyedPane<T>>): Chunks<T> {
  for (const [, records] of new Records(chunks)) yield records
}

/** For the one shard of a machine, which has the records in order. */
export function slideRecords<T>({ panes }: RecordShard<T>, arrived: readonly KeyedPane<T>[], move: Move): Parts<T> {
  for (const [key, records] of arrived) panes.put(key, [move.tick, records])
  return slide(panes, move, () => panes.all())
}

/** For one of several shards, whose panes have yet to be put in order. */
export function slidePanes<T>({ panes }: RecordShard<T>, arrived: readonly KeyedPane<T>[], move: Move) {
  for (const [key, records] of arrived) panes.put(key, [move.tick, records])
  return slide(panes, move, () => panes.keyed().map((pane) => [pane]))
}

/** Part of a window that keeps one value for each key and batch. */
export class ValueShard<K, V> {
  readonly panes: Panes<Pair<K, V>>
  /** With an inverse. They are not stored, but added up from the panes when first needed. */
  totals: RunningTotals<K, V> | undefined

  constructor(tables: Tables, place: Place) {
    this.panes = new Panes(tables, place)
  }

  resume(): void {
    this.panes.resume({ isKeyed: true })
  }
}

/** Gives the totals if there is an inverse, and otherwise the values that are still to be merged. */
export function slideValues<K, V>(
  shard: ValueShard<K, V>,
  pairs: readonly Pair<K, V>[],
  { move, running }: { move: Move; running?: { merge: Merge<V>; inverse: Merge<V> } },
): Parts<Pair<K, V>> {
  const { panes } = shard
  if (running && !shard.totals) {
    shard.totals = new RunningTotals(running.merge, running.inverse)
    for (const earlier of panes.all()) shard.totals.enter(earlier)
  }
  const { totals } = shard
  panes.add(move, pairs)
  totals?.enter(pairs)
  const result = () => (totals ? [totals.pairs()] : panes.all())
  return slide(panes, move, result, (leaving) => totals?.leave(leaving))
}
