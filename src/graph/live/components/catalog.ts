import { IdTable, type OrderedIds } from '../storage/id-table.js'
import { IndexedHeap } from '../storage/indexed-heap.js'
import type { Table, Vector } from '../storage/memory.js'

/** The id, label and size of each component, by part, as of the last finished batch. A label is a vertex row. */
export class Catalog {
  count = 0
  nextId = 1
  /** How many components have a size whose highest bit is this. */
  readonly countsByMagnitude = new Int32Array(32)
  /** Largest first, then by label. */
  readonly bySize: IndexedHeap
  readonly #ids: IdTable
  readonly #labels: Vector<Int32Array>
  readonly #sizes: Vector<Int32Array>

  constructor(parts: Table, vertexIds: OrderedIds) {
    this.#ids = new IdTable(parts)
    this.#labels = parts.column(Int32Array)
    this.#sizes = parts.column(Int32Array)
    this.bySize = new IndexedHeap(parts, (a, b) => {
      const larger = this.sizeOf(a) - this.sizeOf(b)
      return larger === 0 ? vertexIds.compare(this.labelOf(a), this.labelOf(b)) < 0 : larger > 0
    })
  }

  /** The part of the component with this id, or 0. */
  find(id: number): number {
    return Number.isSafeInteger(id) ? this.#ids.find(id) : 0
  }

  /** 0 for a part that is not listed. */
  idOf(part: number): number {
    return this.sizeOf(part) === 0 ? 0 : this.#ids.integerOf(part)
  }

  labelOf(part: number): number {
    return this.#labels.values[part]
  }

  sizeOf(part: number): number {
    return this.#sizes.values[part]
  }

  add(part: number, id: number, label: number, size: number): void {
    this.#ids.add(part, id)
    this.#labels.values[part] = label
    this.#sizes.values[part] = size
    this.bySize.place(part)
    this.countsByMagnitude[31 - Math.clz32(size)]++
    this.count++
  }

  remove(part: number): void {
    this.#ids.remove(part)
    this.bySize.remove(part)
    this.countsByMagnitude[31 - Math.clz32(this.sizeOf(part))]--
    this.#labels.values[part] = this.#sizes.values[part] = 0
    this.count--
  }
}
