import type { Encoder } from '../../core/data/index.js'
import { indexes, type Pair, type Partitioner } from '../../core/index.js'
import { groupBy } from '../../core/util/index.js'
import { DELETE, newEntries, PUT, type StateIdentity } from '../operators/state/entries.js'
import { BORROWED_PANES, PANES, type Pane } from '../operators/state/panes.js'

/** Sorts the entries of a checkpoint by the partition that they now belong to. */
export class Repartitioner {
  readonly #identity: StateIdentity
  readonly #partitioner: Partitioner
  readonly #hasKeyedPanes: boolean
  #outputs: { encoder: Encoder; table?: string }[]

  /** With `hasKeyedPanes`, the records in panes are pairs that belong where their keys do. */
  constructor(identity: StateIdentity, partitioner: Partitioner, hasKeyedPanes: boolean) {
    this.#identity = identity
    this.#partitioner = partitioner
    this.#hasKeyedPanes = hasKeyedPanes
    this.#outputs = this.#emptyOutputs()
  }

  get bytes(): number {
    return this.#outputs.reduce((sum, { encoder }) => sum + encoder.length, 0)
  }

  add(table: string, change: number, key: unknown, value: unknown): void {
    if (table !== PANES || !this.#hasKeyedPanes)
      this.#write(this.#partitioner.getPartition(key), table, change, key, value)
    else if (change === PUT) this.#addPane(key, value as Pane<Pair>)
    else {
      for (const partition of this.#outputs.keys()) {
        for (const panes of [PANES, BORROWED_PANES]) this.#write(partition, panes, DELETE, key, undefined)
      }
    }
  }

  /** What has been added to each partition since the last call. */
  collect(): Uint8Array[] {
    const encoded = this.#outputs.map(({ encoder }) => encoder.bytes)
    this.#outputs = this.#emptyOutputs()
    return encoded
  }

  /** The partition of a pane's first pair stores it whole. Any other that has pairs in it borrows those. */
  #addPane(key: unknown, [tick, pairs]: Pane<Pair>): void {
    const [[owner], ...others] = groupBy(pairs, (pair) => this.#partitioner.getPartition(pair[0]))
    this.#write(owner, PANES, PUT, key, [tick, pairs])
    for (const [partition, own] of others) this.#write(partition, BORROWED_PANES, PUT, key, [tick, own])
  }

  #write(partition: number, table: string, change: number, key: unknown, value: unknown): void {
    const output = this.#outputs[partition]
    if (output.table !== table) output.encoder.write(table)
    output.table = table
    output.encoder.write(change)
    output.encoder.write(key)
    if (change === PUT) output.encoder.write(value)
  }

  #emptyOutputs() {
    return indexes(this.#partitioner.numPartitions).map(() => ({ encoder: newEntries(this.#identity) }))
  }
}
