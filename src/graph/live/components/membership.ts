import { NumberList, RowSet, Table, type Vector } from '../storage/memory.js'

/**
 * Which part each vertex is in. Between batches the parts are the components. During one it remembers where each
 * vertex started, so that ids and events can be worked out from the start and the end alone.
 */
export class Membership {
  readonly parts: Table
  /** By vertex; 0 for one that is not in the graph. */
  readonly partOf: Vector<Int32Array>
  /** By part. */
  readonly sizes: Vector<Int32Array>
  /** The vertices that have changed parts in this batch, perhaps to come back. */
  readonly moved: RowSet
  /** The parts that were made in this batch, perhaps to be emptied again. */
  readonly opened: NumberList<Int32Array>
  readonly #origins: Vector<Int32Array>

  constructor(vertices: Table) {
    this.parts = new Table(vertices.memory)
    this.partOf = vertices.column(Int32Array)
    this.sizes = this.parts.column(Int32Array)
    this.moved = new RowSet(vertices)
    this.opened = new NumberList(vertices.memory, Int32Array)
    this.#origins = vertices.column(Int32Array)
  }

  /** The part that a vertex was in before this batch. */
  originOf(vertex: number): number {
    return (this.moved.has(vertex) ? this.#origins : this.partOf).values[vertex]
  }

  open(): number {
    const part = this.parts.allocate()
    this.opened.push(part)
    return part
  }

  move(vertex: number, part: number): void {
    const from = this.partOf.values[vertex]
    if (from === part) return
    if (!this.moved.has(vertex)) this.#origins.values[vertex] = from
    this.moved.add(vertex)
    this.partOf.values[vertex] = part
    if (from !== 0) this.sizes.values[from]--
    if (part !== 0) this.sizes.values[part]++
  }

  /** Takes the parts as they are now for the start of the next batch. */
  commit(): void {
    this.moved.clear()
    this.opened.length = 0
  }
}
