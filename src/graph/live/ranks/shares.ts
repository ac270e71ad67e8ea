import type { GraphStore } from '../graph-store.js'
import type { FixedPointVector } from '../storage/fixed-point.js'
import type { Vector } from '../storage/memory.js'

/** How each vertex divides its rank among its edges, as of the last time that the ranks caught up. */
export class Shares {
  /** By vertex: its out-degree, or with weights their sum, in units. Zero means that it sends nothing. */
  readonly totals: Vector<Float64Array>
  /** With weights, by vertex: the heaviest at the last count. Sums in this unit neither overflow nor vanish. */
  readonly units: Vector<Float64Array> | undefined
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
    this.totals = store.vertices.column(Float64Array)
    this.units = store.settings.weighsRanks ? store.vertices.column(Float64Array) : undefined
  }

  /** The part of a vertex's rank that goes along an edge of this weight. */
  fraction(vertex: number, weight: number): number {
    const total = this.totals.values[vertex]
    if (total === 0) return 0
    return (this.units === undefined ? 1 : weight / this.units.values[vertex]) / total
  }

  degreeOf(vertex: number): number {
    const store = this.#store
    return store.settings.undirected ? store.degree(vertex) : store.out.degree(vertex)
  }

  /** Adds a vertex's total up again from its edges. */
  recount(vertex: number): void {
    if (this.units === undefined) {
      this.totals.values[vertex] = this.degreeOf(vertex)
      return
    }
    let unit = 0
    let total = 0
    for (const lists of this.#store.leaving) {
      const weights = lists.weights as FixedPointVector
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        const weight = weights.get(entry)
        if (weight > unit) {
          total *= unit / weight
          unit = weight
        }
        if (weight > 0) total += weight / unit
      }
    }
    this.units.values[vertex] = unit
    this.totals.values[vertex] = total
  }
}
