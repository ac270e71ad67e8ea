import { IdTable, OrderedIds } from '../../storage/id-table.js'
import { Table } from '../../storage/memory.js'
import type { Component } from '../../types.js'
import { storeId } from '../placement.js'

/** A component, with the number of the vertex that is its label. */
export interface Listing extends Component {
  labelNumber: number
}

/** The components that have a master in one shard. Each is led by one shard: the master of its label. */
export class ShardCatalog extends Table {
  readonly ids = new IdTable(this)
  readonly labels = new OrderedIds(this)
  readonly #labelNumbers = this.column(Int32Array)
  readonly #sizes = this.column(Int32Array)
  readonly #isLed = this.column(Uint8Array)

  /** The row of the component with this id, or 0. */
  find(id: number): number {
    return Number.isSafeInteger(id) ? this.ids.find(id) : 0
  }

  /** 0 for row 0. */
  idOf(row: number): number {
    return this.ids.integerOf(row)
  }

  sizeOf(row: number): number {
    return this.#sizes.values[row]
  }

  describe(row: number): Component {
    return { id: this.idOf(row), label: this.labels.idOf(row), size: this.sizeOf(row) }
  }

  listingOf(row: number): Listing {
    return { ...this.describe(row), labelNumber: this.#labelNumbers.values[row] }
  }

  isLed(row: number): boolean {
    return this.#isLed.values[row] === 1
  }

  /** The rows of the components that this shard leads. */
  *led(): Generator<number> {
    for (let row = 1; row < this.end; row++) if (this.isLed(row)) yield row
  }

  set(row: number, { id, label, labelNumber, size }: Listing, isLed: boolean): void {
    this.ids.add(row, id)
    storeId(this.labels, row, label)
    this.#labelNumbers.values[row] = labelNumber
    this.#sizes.values[row] = size
    this.#isLed.values[row] = Number(isLed)
  }

  remove(row: number): void {
    this.ids.remove(row)
    this.labels.erase(row)
    this.#isLed.values[row] = 0
    this.release(row)
  }
}
