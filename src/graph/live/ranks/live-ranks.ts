import type { GraphStore } from '../graph-store.js'
import type { LiveResult } from '../live-result.js'
import type { RowSet } from '../storage/memory.js'
import type { Supersteps } from '../supersteps.js'
import { DAMPING, RESET } from './bound.js'
import { EditAbsorber } from './edit-absorber.js'
import { Leaderboard } from './leaderboard.js'
import { PushProgram } from './push-program.js'
import { RankState } from './rank-state.js'

/** The part of the work that goes to clearing residuals of their rounding. */
const UPKEEP = 1 / 200

/** PageRank within a proven bound. */
export class LiveRanks implements LiveResult {
  readonly #store: GraphStore
  readonly #state: RankState
  readonly #frontier: RowSet
  readonly #absorber: EditAbsorber
  readonly #program: PushProgram
  readonly #leaderboard: Leaderboard
  /** The vertex that upkeep has come to, and how much upkeep has been done, in edges. */
  #upkeepAt = 0
  #upkeepDone = 0

  constructor(store: GraphStore, supersteps: Supersteps) {
    this.#store = store
    this.#frontier = supersteps.frontier
    this.#state = new RankState(store, supersteps.frontier)
    this.#absorber = new EditAbsorber(store, this.#state)
    this.#program = new PushProgram(store, this.#state, supersteps)
    this.#leaderboard = new Leaderboard(store.vertices, this.#state.ranks)
  }

  /** A bound on the mean error of a rank. */
  get error(): number {
    return this.#state.error
  }

  /** The vertices whose unscaled rank changed in the last batch. */
  get moved(): RowSet {
    return this.#state.moved
  }

  /** By vertex. */
  get unscaled(): Float64Array {
    return this.#state.ranks.values
  }

  /** What makes the unscaled ranks sum to the number of vertices. */
  get scale(): number {
    return this.#store.vertices.count / this.#state.rankSum
  }

  /** The work done since the start, for profiles. */
  get counts(): PushProgram['counts'] {
    return { ...this.#program.counts }
  }

  rankOf(vertex: number): number {
    return this.unscaled[vertex] * this.scale
  }

  /** The vertices of highest rank, in order. */
  top(limit: number): number[] {
    return this.#leaderboard.top(limit)
  }

  update(): void {
    const { edits, vertices } = this.#store
    const state = this.#state
    state.moved.clear()
    if (edits.touched.size === 0 && state.error <= this.#store.settings.tolerance) return
    const { rankSum } = state
    edits.touched.sortIfLarge(vertices.end)
    if (!edits.wholesale) this.#absorber.absorb()
    for (let at = 0; at < edits.gone.length; at++) state.forget(edits.gone.values[at])
    // When most of the rank has left, the rounding it left behind may not be small beside the rest.
    if (edits.wholesale || vertices.count === 0 || state.rankSum <= rankSum / 2) {
      for (let at = 0; at < edits.touched.size; at++) state.shares.recount(edits.touched.rows[at])
      this.#guessNewRanks()
      this.#startAgain()
    } else {
      // A rank that was rescaled has another limit.
      for (let at = 0; at < edits.touched.size; at++) this.#frontier.add(edits.touched.rows[at])
      state.work += edits.touched.size
      this.#keepUp()
      this.#program.converge(false)
    }
    state.moved.sortIfLarge(vertices.end)
    this.#leaderboard.noteMoves(state.moved)
  }

  /** Converges on a recovered graph, starting from ranks that are nearly right. */
  restore(estimates: Float32Array): void {
    const { vertices } = this.#store
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      if (!vertices.isAlive(vertex)) continue
      this.#state.shares.recount(vertex)
      this.unscaled[vertex] = estimates[vertex]
    }
    this.#startAgain()
  }

  /**
   * Gives each new vertex the rank that it would have if all edges carried the same share, which saves sweeps. That
   * share s makes the edges carry what the vertices send: s * edges = DAMPING * (known + s * unknown). The
   * residuals and sums are left for `#startAgain`.
   */
  #guessNewRanks(): void {
    const { vertices, edits, settings, out, in: incoming } = this.#store
    const state = this.#state
    const totals = state.shares.totals.values
    const { values: born, length } = edits.born
    const ranks = this.unscaled
    const inDegree = (vertex: number) => incoming.degree(vertex) + (settings.undirected ? out.degree(vertex) : 0)
    let known = 0
    let unknown = 0
    let edges = 0
    for (let at = 0; at < length; at++) {
      ranks[born[at]] += state.teleport
      state.moved.add(born[at])
      if (totals[born[at]] > 0) unknown += inDegree(born[at])
    }
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      edges += inDegree(vertex)
      if (totals[vertex] > 0) known += ranks[vertex]
    }
    const share = edges === 0 ? 0 : (DAMPING * known) / (edges - DAMPING * unknown)
    for (let at = 0; at < length; at++) ranks[born[at]] += share * inDegree(born[at])
  }

  #startAgain(): void {
    const state = this.#state
    if (this.#store.vertices.count === 0) state.teleport = RESET
    state.recomputeAll()
    this.#frontier.clear()
    if (this.#store.vertices.count > 0) this.#program.converge(true)
  }

  /** Works a slice of the residuals out again, in proportion to the work that has gone into them. */
  #keepUp(): void {
    const { vertices } = this.#store
    while (this.#upkeepDone < this.#state.work * UPKEEP) {
      this.#upkeepAt = (this.#upkeepAt + 1) % vertices.end
      this.#upkeepDone += 1 + (vertices.isAlive(this.#upkeepAt) ? this.#state.recompute(this.#upkeepAt) : 0)
    }
  }
}
