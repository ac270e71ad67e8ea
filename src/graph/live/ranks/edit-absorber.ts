import type { GraphStore } from '../graph-store.js'
import { RowSet, type Vector } from '../storage/memory.js'
import { DAMPING } from './bound.js'
import type { RankState } from './rank-state.js'

/** Weights that outweigh their source's total by more than this would drown the residuals in rounding. */
const UPHEAVAL = 1e3
/** A total is added up again once the sums that led to it outweigh it by this much. */
const WEAR = 1e4

/** For weighted graphs, by vertex and in its unit. */
interface WeightColumns {
  /** The sum of this batch's changes, and of their magnitudes. */
  net: Vector<Float64Array>
  gross: Vector<Float64Array>
  wear: Vector<Float64Array>
  /** Vertices whose residual must be worked out again. */
  unsure: RowSet
}

/**
 * Makes the residuals true again after a batch's edits. A vertex that gains or loses an edge keeps its share per
 * edge, and its rank is rescaled to match, so that only the residuals of the two ends change, even at a hub.
 */
export class EditAbsorber {
  readonly #store: GraphStore
  readonly #state: RankState
  readonly #weights: WeightColumns | undefined

  constructor(store: GraphStore, state: RankState) {
    const { vertices } = store
    this.#store = store
    this.#state = state
    if (store.settings.weighsRanks) {
      const [net, gross, wear] = [0, 1, 2].map(() => vertices.column(Float64Array))
      this.#weights = { net, gross, wear, unsure: new RowSet(vertices) }
    }
  }

  absorb(): void {
    const { edits, vertices } = this.#store
    const state = this.#state
    for (let at = 0; at < edits.born.length; at++) state.addResidual(edits.born.values[at], state.teleport)
    if (this.#weights) this.#forEachFlow(this.#weigh)
    this.#forEachFlow(this.#carryShare)
    const { rows, size } = edits.touched
    for (let at = 0; at < size; at++) this.#rescale(rows[at])
    if (!this.#weights) return
    for (const vertex of this.#weights.unsure.view()) if (vertices.isAlive(vertex)) state.recompute(vertex)
    this.#weights.unsure.clear()
  }

  /** Visits each direction in which rank starts (sign 1) or ceases (sign -1) to flow. */
  #forEachFlow(visit: (from: number, to: number, sign: number, weight: number) => void): void {
    const { edits, settings } = this.#store
    const { values: edges, length } = edits.edges
    for (let at = 0; at < length; at += 2) {
      const source = Math.abs(edges[at])
      const target = edges[at + 1]
      const sign = edges[at] > 0 ? 1 : -1
      const weight = edits.weights === undefined ? 1 : edits.weights.values[at >> 1]
      visit(source, target, sign, weight)
      if (settings.undirected && source !== target) visit(target, source, sign, weight)
    }
  }

  readonly #weigh = (from: number, _to: number, sign: number, weight: number) => {
    const { net, gross } = this.#weights as WeightColumns
    const { units } = this.#state.shares
    if (weight === 0 || units === undefined) return
    net.values[from] += (sign * weight) / units.values[from]
    gross.values[from] += weight / units.values[from]
  }

  readonly #carryShare = (from: number, to: number, sign: number, weight: number) => {
    const state = this.#state
    if (this.#isUpheaved(from)) this.#weights?.unsure.add(to)
    else state.addResidual(to, sign * DAMPING * state.ranks.values[from] * state.shares.fraction(from, weight))
  }

  #isUpheaved(vertex: number): boolean {
    if (this.#weights === undefined) return false
    const total = this.#state.shares.totals.values[vertex]
    return total > 0 && this.#weights.gross.values[vertex] > UPHEAVAL * total
  }

  #rescale(vertex: number): void {
    const state = this.#state
    const isUpheaved = this.#isUpheaved(vertex)
    const growth = this.#updateTotal(vertex, isUpheaved)
    const rank = state.ranks.values[vertex]
    if (isUpheaved) this.#doubtNeighbors(vertex)
    else if (growth === 1 || rank === 0) return
    // By now its edges carry `growth` times its rank. Where that is far off, the neighbours are corrected instead.
    else if (growth > 0.5 && growth < 2) state.addRank(vertex, rank * (growth - 1))
    else state.send(vertex, rank * (1 - growth))
  }

  /** Returns the new total over the old one, or 0 if the old one was 0. */
  #updateTotal(vertex: number, isUpheaved: boolean): number {
    const { shares } = this.#state
    const totals = shares.totals.values
    const old = totals[vertex]
    if (this.#weights === undefined || shares.units === undefined) {
      shares.recount(vertex)
      return old === 0 ? 0 : totals[vertex] / old
    }
    const { net, gross, wear } = this.#weights
    const oldUnit = shares.units.values[vertex]
    totals[vertex] += net.values[vertex]
    if (gross.values[vertex] > 0) wear.values[vertex] += old + gross.values[vertex]
    if (
      old === 0 ||
      isUpheaved ||
      !(wear.values[vertex] < WEAR * totals[vertex] && totals[vertex] < 1e12 && totals[vertex] > 1e-12)
    ) {
      shares.recount(vertex)
      wear.values[vertex] = 0
    }
    net.values[vertex] = gross.values[vertex] = 0
    return old === 0 ? 0 : (shares.units.values[vertex] / oldUnit) * (totals[vertex] / old)
  }

  #doubtNeighbors(vertex: number): void {
    for (const lists of this.#store.leaving) {
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        this.#weights?.unsure.add(lists.neighbors.values[entry])
      }
    }
  }
}
