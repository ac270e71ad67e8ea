import { tooManyKinds } from '../delta-kinds.js'
import { RowSet, type Table, type Vector } from './memory.js'

const MOST_KINDS = 32

/**
 * The kinds of each vertex, as a mask with a bit for each. A vertex has those that upserts have stated, and those that
 * its live edges give their ends. So they follow from the graph alone, wherever batches were cut.
 */
export class VertexKinds {
  /** By bit. */
  readonly names: string[] = []
  /** Exact between batches. Within one it still has the kinds that the vertex has lost. */
  readonly masks: Vector<Int32Array>
  /** The vertices whose kinds the last batch changed, with those that had some and are gone. */
  readonly changed: RowSet
  readonly stated: Vector<Int32Array>
  /** As of the last finished batch. */
  readonly #settled: Vector<Int32Array>

  constructor(vertices: Table) {
    this.masks = vertices.column(Int32Array)
    this.changed = new RowSet(vertices)
    this.stated = vertices.column(Int32Array)
    this.#settled = vertices.column(Int32Array)
  }

  /** Gives a bit to each name that has none. */
  include(names: readonly string[]): number {
    for (const name of names) {
      if (this.names.includes(name)) continue
      if (this.names.length === MOST_KINDS) throw tooManyKinds(MOST_KINDS, 'vertices', name)
      this.names.push(name)
    }
    return this.maskOf(names)
  }

  /** Leaves out the names that no vertex has had. */
  maskOf(names: readonly string[]): number {
    return this.names.reduce((mask, name, bit) => (names.includes(name) ? mask | (1 << bit) : mask), 0)
  }

  /** In order, since bits depend on which name came first. */
  namesOf(mask: number): string[] {
    return this.names.filter((_, bit) => mask & (1 << bit)).sort()
  }

  /** Undefined for a vertex without kinds. */
  at(vertex: number): string[] | undefined {
    return this.masks.values[vertex] === 0 ? undefined : this.namesOf(this.masks.values[vertex])
  }

  /** Replaces what upserts have stated. */
  state(vertex: number, mask: number): void {
    this.stated.values[vertex] = mask
    this.masks.values[vertex] |= mask
  }

  /** Gives a vertex its exact kinds at the end of a batch, and says whether they are others than before it. */
  settle(vertex: number, mask: number): boolean {
    const isChanged = this.#settled.values[vertex] !== mask
    this.masks.values[vertex] = this.#settled.values[vertex] = mask
    return isChanged
  }
}
