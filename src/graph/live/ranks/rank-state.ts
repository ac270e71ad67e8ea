import type { GraphStore } from '../graph-store.js'
import { RowSet, type Vector } from '../storage/memory.js'
import { ALIVE } from '../storage/vertices.js'
import { DAMPING, errorBound, RESET } from './bound.js'
import type { PushColumns } from './pusher.js'
import { GROUP, Sender } from './sender.js'
import { Shares } from './shares.js'

/**
 * Unscaled ranks with their residuals. Whatever changes them keeps, for every live vertex,
 *
 *     residual(v) = teleport + DAMPING * sum(rank(u) * fraction(u, v)) - rank(v)
 *
 * so the ranks are exact when all residuals are zero. They are scaled on reading, so any teleport will do.
 */
export class RankState {
  readonly ranks: Vector<Float64Array>
  readonly residuals: Vector<Float64Array>
  /** A vertex is activated when its residual passes this. Too low a limit costs a needless look, and nothing else. */
  readonly limits: Vector<Float32Array>
  readonly shares: Shares
  /** The vertices whose rank changed in this batch. */
  readonly moved: RowSet
  teleport = RESET
  /** Running sums of the ranks, the residuals and their magnitudes. */
  rankSum = 0
  residualSum = 0
  residualNorm = 0
  /** Edges and vertices visited so far. */
  work = 0
  readonly #store: GraphStore
  readonly #frontier: RowSet

  constructor(store: GraphStore, frontier: RowSet) {
    this.#store = store
    this.#frontier = frontier
    this.ranks = store.vertices.column(Float64Array)
    this.residuals = store.vertices.column(Float64Array)
    this.limits = store.vertices.column(Float32Array)
    this.limits.values[0] = Number.POSITIVE_INFINITY
    this.shares = new Shares(store)
    this.moved = new RowSet(store.vertices)
  }

  get error(): number {
    return errorBound(this.#store.vertices.count, this)
  }

  get columns(): PushColumns {
    const { ranks, residuals, limits, shares } = this
    return { leaving: this.#store.leaving, ranks, residuals, limits, totals: shares.totals, units: shares.units }
  }

  addResidual(vertex: number, amount: number): void {
    const residuals = this.residuals.values
    const old = residuals[vertex]
    const magnitude = Math.abs(old + amount)
    residuals[vertex] = old + amount
    this.residualSum += amount
    this.residualNorm += magnitude - Math.abs(old)
    if (magnitude > this.limits.values[vertex]) this.#frontier.add(vertex)
  }

  /** Changes a rank and its own residual. The caller sees to its neighbours. */
  addRank(vertex: number, amount: number): void {
    this.ranks.values[vertex] += amount
    this.rankSum += amount
    this.moved.add(vertex)
    this.addResidual(vertex, -amount)
  }

  /** For a vertex that has left the graph. */
  forget(vertex: number): void {
    const ranks = this.ranks.values
    const residuals = this.residuals.values
    this.rankSum -= ranks[vertex]
    this.residualSum -= residuals[vertex]
    this.residualNorm -= Math.abs(residuals[vertex])
    ranks[vertex] = residuals[vertex] = 0
    this.moved.add(vertex)
  }

  /** Passes a change in a vertex's rank on to its neighbours' residuals. */
  send(vertex: number, amount: number): void {
    const { leaving } = this.#store
    if (this.shares.totals.values[vertex] === 0) return
    for (const lists of leaving) {
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        if (neighbors[entry] === 0) continue
        const weight = lists.weights === undefined ? 1 : lists.weights.get(entry)
        this.addResidual(neighbors[entry], DAMPING * amount * this.shares.fraction(vertex, weight))
      }
    }
  }

  /** Moves the teleport so that the residuals sum to zero, which removes the slowest part of the error. */
  shiftTeleport(): void {
    const { count, end, flags } = this.#store.vertices
    const shift = -this.residualSum / count
    if (!(this.teleport + shift > this.teleport / 16)) return
    const residuals = this.residuals.values
    const alive = flags.values
    for (let vertex = 1; vertex < end; vertex++) residuals[vertex] += shift * (alive[vertex] & ALIVE)
    this.teleport += shift
    this.residualSum = 0
  }

  renewSums(): void {
    const ranks = this.ranks.values
    const residuals = this.residuals.values
    this.rankSum = this.residualSum = this.residualNorm = 0
    for (let vertex = 1, end = this.#store.vertices.end; vertex < end; vertex++) {
      this.rankSum += ranks[vertex]
      this.residualSum += residuals[vertex]
      this.residualNorm += Math.abs(residuals[vertex])
    }
  }

  /** Shifts of the teleport add up over time. This brings the scale back, by a power of two so that nothing rounds. */
  renormalize(): boolean {
    const exponent = Math.round(Math.log2(this.teleport))
    if (Math.abs(exponent) < 20) return false
    const factor = 2 ** -exponent
    for (const { values } of [this.ranks, this.residuals]) {
      for (let vertex = 1; vertex < this.#store.vertices.end; vertex++) values[vertex] *= factor
    }
    this.teleport *= factor
    this.rankSum *= factor
    this.residualSum *= factor
    return true
  }

  /** Works one residual out from its definition. Returns the number of edges that took. */
  recompute(vertex: number): number {
    const { arriving, rankWeights } = this.#store
    const ranks = this.ranks.values
    let inflow = 0
    let edges = 0
    for (const lists of arriving) {
      const neighbors = lists.neighbors.values
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        inflow +=
          ranks[neighbors[entry]] * this.shares.fraction(neighbors[entry], rankWeights.of(lists.recordAt(entry)))
      }
      edges += lists.degree(vertex)
    }
    this.addResidual(vertex, -this.residuals.values[vertex])
    this.addResidual(vertex, this.teleport + DAMPING * inflow - ranks[vertex])
    return edges
  }

  /** Works all residuals out from their definition. */
  recomputeAll(): void {
    const { vertices } = this.#store
    const sender = new Sender(this.columns)
    const ranks = this.ranks.values
    const residuals = this.residuals.values
    const totals = this.shares.totals.values
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      residuals[vertex] = vertices.isAlive(vertex) ? this.teleport - ranks[vertex] : 0
    }
    for (let vertex = 1; vertex < vertices.end; ) {
      for (sender.size = 0; sender.size < GROUP && vertex < vertices.end; vertex++) {
        if (totals[vertex] === 0) continue
        sender.vertices[sender.size] = vertex
        sender.amounts[sender.size] = ranks[vertex]
        sender.factors[sender.size++] = DAMPING / totals[vertex]
      }
      sender.send(false)
    }
    this.renewSums()
  }
}
