import type { GraphStore } from '../graph-store.js'
import type { Supersteps, VertexProgram } from '../supersteps.js'
import { LEAN, MOST_SHIFTS, OWN_TOLERANCES, PUSH_COST, RESET } from './bound.js'
import { activateOverLimit, warm } from './full-scan.js'
import { Pusher, Tally } from './pusher.js'
import type { RankState } from './rank-state.js'
import { GROUP } from './sender.js'

/** Past this many messages for each vertex of the graph, one full scan costs less than checking each message. */
const DENSE_PAYS = 0.3
/** The part of the tolerance that the threshold is steered to use. */
const AIM = 0.95

/**
 * PageRank by forward push (Andersen, Chung and Lang): a vertex whose residual is above its limit moves it into its
 * rank and passes it on.
 *
 * A limit is a threshold times the cost of the push, so work goes where it removes most error. The threshold lasts
 * from batch to batch: it falls when the error is over the tolerance, and creeps up while there is room to spare.
 */
export class PushProgram implements VertexProgram {
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  /** Since the start, for profiles. */
  readonly counts = { pushes: 0, messages: 0, fullScans: 0 }
  readonly #store: GraphStore
  readonly #state: RankState
  readonly #supersteps: Supersteps
  readonly #pusher: Pusher
  /** The threshold, as a multiple of the tolerated error spread evenly over the cost of pushing every vertex. */
  #slack = 2.5
  /** Whether the last superstep ran in sparse mode, which keeps the running sums and the frontier. Dense mode does not. */
  #isSparse = true
  #fullScansInBatch = 0
  #workAtFullScan = 0
  #workAtRenewal = 0

  constructor(store: GraphStore, state: RankState, supersteps: Supersteps) {
    this.#store = store
    this.#state = state
    this.#supersteps = supersteps
    this.#pusher = new Pusher(state.columns)
    this.#pusher.ownPart = OWN_TOLERANCES * store.settings.tolerance
  }

  /** Pushes until the error is within the tolerance. With `afresh`, every residual is new and nobody is in the frontier. */
  converge(afresh: boolean): void {
    const state = this.#state
    const workBefore = state.work
    this.#fullScansInBatch = 0
    if (afresh || state.renormalize()) this.#resetLimits()
    else this.#setThreshold()
    this.review()
    this.#supersteps.run(this)
    // The error answers to a new threshold only as vertices are visited, so the step is in proportion to the work.
    const room = Math.min(0.3, AIM - state.error / this.#store.settings.tolerance)
    const effort = Math.min(1, (state.work - workBefore) / this.#sweepCost)
    if (room > 0) this.#slack = Math.min(64, this.#slack * (1 + room * effort))
  }

  compute(active: Int32Array, count: number): void {
    const state = this.#state
    this.#isSparse = this.#isLight(active, count)
    const frontier = this.#isSparse ? this.#supersteps.frontier : undefined
    if (!this.#isSparse) this.seen = warm(state.residuals.values, this.#store.vertices.end)
    for (let from = 0; from < count; from += GROUP) {
      this.#pusher.push(active, from, Math.min(count, from + GROUP), state.moved, frontier)
    }
    state.work += count
    this.#account(this.#pusher.tally)
    this.#pusher.tally = new Tally()
  }

  review(): void {
    const state = this.#state
    const { tolerance } = this.#store.settings
    // The running sums are renewed now and then, before their own rounding can matter.
    if (state.work - this.#workAtRenewal > 8 * this.#sweepCost) {
      this.#workAtRenewal = state.work
      state.renewSums()
    }
    if (!this.#isSparse) this.#fullScan()
    while (this.#supersteps.frontier.size === 0 && state.error > tolerance) {
      // Residuals that lean to one side may be all that is wrong, and a full scan alone mends that.
      if (state.work === this.#workAtFullScan || Math.abs(state.residualSum) < 2 * LEAN * state.residualNorm) {
        this.#slack *= Math.max(0.5, Math.min(0.94, (AIM * tolerance) / state.error))
        this.#resetLimits()
      }
      this.#fullScan()
    }
  }

  /** Whether these vertices will send so few messages that checking each message costs less than a full scan. */
  #isLight(active: Int32Array, count: number): boolean {
    const { shares } = this.#state
    const residuals = this.#state.residuals.values
    const limits = this.#state.limits.values
    let left = 256 + DENSE_PAYS * this.#store.vertices.end - count
    for (let at = 0; at < count && left > 0; at++) {
      const vertex = active[at]
      left -= shares.degreeOf(vertex) * Number(Math.abs(residuals[vertex]) > limits[vertex])
    }
    return left > 0
  }

  #account({ pushes, messages, rankSum, residualSum, residualNorm }: Tally): void {
    const state = this.#state
    state.rankSum += rankSum
    state.residualSum += residualSum
    state.residualNorm += residualNorm
    state.work += PUSH_COST * pushes + messages
    this.counts.pushes += pushes
    this.counts.messages += messages
  }

  get #sweepCost(): number {
    const { edgeCount, vertices, leaving } = this.#store
    return edgeCount * leaving.length + PUSH_COST * vertices.count
  }

  #setThreshold(): void {
    const { rankSum, teleport } = this.#state
    const { settings, vertices } = this.#store
    const budget = settings.tolerance * RESET * Math.max(rankSum, teleport * vertices.count)
    this.#pusher.threshold = (this.#slack * budget) / this.#sweepCost
  }

  /** A full scan must follow, to activate those who are over their new limit. */
  #resetLimits(): void {
    const { ranks, limits, shares } = this.#state
    this.#setThreshold()
    for (let vertex = 1, end = this.#store.vertices.end; vertex < end; vertex++) {
      limits.values[vertex] = this.#pusher.limitFor(shares.degreeOf(vertex), ranks.values[vertex])
    }
    this.#isSparse = false
  }

  /** Looks at every vertex: adds the residuals' magnitudes up again, and activates those over their limit. */
  #fullScan(): void {
    const state = this.#state
    const { vertices, settings } = this.#store
    const budget = settings.tolerance * RESET * state.rankSum
    if (++this.#fullScansInBatch < MOST_SHIFTS && Math.abs(state.residualSum) > LEAN * budget) state.shiftTeleport()
    state.residualNorm = activateOverLimit(
      state.residuals.values,
      state.limits.values,
      vertices.end,
      this.#supersteps.frontier,
    )
    this.counts.fullScans++
    this.#workAtFullScan = state.work
    this.#isSparse = true
  }
}
