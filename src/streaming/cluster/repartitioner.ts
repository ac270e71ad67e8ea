import type { Encoder } from '../../core/data/index.js'
import type { Pair, Partitioner } from '../../core/index.js'
import { indexes } from '../../core/index.js'
import { groupBy } from '../../core/util/index.js'
import { DELETE, newEntries, PUT, type StateIdentity } from '../operators/state/entries.js'
import { BORROWED_PANES, PANES, type Pane } from '../operators/state/panes.js'

/** Sorts the entries of a checkpoint by the partition that they now belong to. */
export class Repartitioner {
  readonly #identity: StateIdentity
  readonly #partitioner: Partitioner
  readonly #hasKeyedPanes: boolean
  #hands: { encoder: Encoder; table?: string }[]

  /** With `hasKeyedPanes`, the records in panes are pairs that belong where their keys do. */
  constructor(identity: StateIdentity, partitioner: Partitioner, hasKeyedPanes: boolean) {
    this.#identity = identity
    this.#partitioner = partitioner
    this.#hasKeyedPanes = hasKeyedPanes
    this.#hands = this.#emptyHands()
  }

  get bytes(): number {
    return this.#hands.reduce((sum, { encoder }) => sum + encoder.length, 0)
  }

  deal(table: string, change: number, key: unknown, value: unknown): void {
    if (table !== PANES || !this.#hasKeyedPanes)
      this.#give(this.#partitioner.getPartition(key), table, change, key, value)
    else if (change === PUT) this.#dealPane(key, value as Pane<Pair>)
    else {
      for (const partition of this.#hands.keys()) {
        for (const panes of [PANES, BORROWED_PANES]) this.#give(partition, panes, DELETE, key, undefined)
      }
    }
  }

  /** What has been dealt to each partition since the last call. */
  collect(): Uint8Array[] {
    const dealt = this.#hands.map(({ encoder }) => encoder.bytes)
    this.#hands = this.#emptyHands()
    return dealt
  }

  /** The partition of a pane's first pair stores it whole. Any other that has pairs in it borrows those. */
  #dealPane(key: unknown, [tick, pairs]: Pane<Pair>): void {
    const [[home], ...others] = groupBy(pairs, (pair) => this.#partitioner.getPartition(pair[0]))
    this.#give(home, PANES, PUT, key, [tick, pairs])
    for (const [partition, own] of others) this.#give(partition, BORROWED_PANES, PUT, key, [tick, own])
  }

  #give(partition: number, table: string, change: number, key: unknown, value: unknown): void {
    const hand = this.#hands[partition]
    if (hand.table !== table) hand.encoder.write(table)
    hand.table = table
    hand.encoder.write(change)
    hand.encoder.write(key)
    if (change === PUT) hand.encoder.write(value)
  }

  #emptyHands() {
    return indexes(this.#partitioner.numPartitions).map(() => ({ encoder: newEntries(this.#identity) }))
  }
}
