import type { GraphStore } from '../graph-store.js'
import type { Supersteps, VertexProgram } from '../supersteps.js'
import { DAMPING, type RankState, RESET } from './rank-state.js'
import { scatter, scatterAndWake, touchLists, wakeOverLimit } from './scatter.js'

/** A push costs as much as this many edges, besides its own. */
const PUSH_COST = 8
/** No vertex keeps a residual above this many tolerances of its own rank: three, less room for rounding. */
const OWN_TOLERANCES = 2.99
/** Past this many messages for each vertex of the graph, one survey costs less than watching every message. */
const SURVEY_PAYS = 0.5
/** The teleport is shifted when the residuals' sum takes up this part of the tolerance. */
const LEAN = 0.02
/** The part of the tolerance that the threshold is steered to use. */
const AIM = 0.95
/** How many vertices' lists are pulled into the cache together. */
const LOOK_AHEAD = 32

/**
 * PageRank as a vertex program: a vertex whose residual is above its limit moves it into its rank and passes it on.
 *
 * A limit is a threshold times the cost of the push, so work goes where it removes most error. The threshold lasts
 * from batch to batch: it falls when the error is over the tolerance, and creeps up while there is room to spare.
 */
export class PushProgram implements VertexProgram {
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #store: GraphStore
  readonly #state: RankState
  readonly #supersteps: Supersteps
  /** The threshold, as a multiple of the tolerated error spread evenly over the cost of pushing every vertex. */
  #slack = 2.5
  #threshold = 0
  /** Whether the last superstep kept the running sums and woke whom it should. */
  #watched = true
  #surveysInBatch = 0
  #workAtSurvey = 0
  #workAtRenewal = 0

  constructor(store: GraphStore, state: RankState, supersteps: Supersteps) {
    this.#store = store
    this.#state = state
    this.#supersteps = supersteps
  }

  /** Pushes until the error is within the tolerance. With `afresh`, every residual is new and nobody is awake. */
  converge(afresh: boolean): void {
    const state = this.#state
    const workBefore = state.work
    this.#surveysInBatch = 0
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
    const ranks = state.ranks.values
    const residuals = state.residuals.values
    const limits = state.limits.values
    let due = 0
    let messages = 0
    for (let at = 0; at < count; at++) {
      const vertex = active[at]
      const degree = state.shares.degreeOf(vertex)
      limits[vertex] = this.#limitFor(degree, ranks[vertex])
      if (!(Math.abs(residuals[vertex]) > limits[vertex])) continue
      active[due++] = vertex
      messages += degree
    }
    state.work += count + PUSH_COST * due + messages
    this.#watched = messages < 256 + SURVEY_PAYS * this.#store.vertices.end
    this.#push(active, due)
  }

  review(): void {
    const state = this.#state
    const { tolerance } = this.#store.settings
    // The running sums are renewed now and then, before their own rounding can matter.
    if (state.work - this.#workAtRenewal > 8 * this.#sweepCost) {
      this.#workAtRenewal = state.work
      state.renewSums()
    }
    if (!this.#watched) this.#survey()
    while (this.#supersteps.awake.size === 0 && state.error > tolerance) {
      // Residuals that lean to one side may be all that is wrong, and a survey alone mends that.
      if (state.work === this.#workAtSurvey || Math.abs(state.residualSum) < 2 * LEAN * state.residualNorm) {
        this.#slack *= Math.max(0.5, Math.min(0.94, (AIM * tolerance) / state.error))
        this.#resetLimits()
      }
      this.#survey()
    }
  }

  #push(vertices: Int32Array, count: number): void {
    const state = this.#state
    const { settings, leaving } = this.#store
    const ranks = state.ranks.values
    const residuals = state.residuals.values
    const limits = state.limits.values
    const { awake } = this.#supersteps
    let pushed = 0
    let sent = 0
    let norm = 0
    residuals[0] = 0
    for (let at = 0; at < count; at++) {
      if (at % LOOK_AHEAD === 0) this.#prefetch(vertices, at, Math.min(count, at + LOOK_AHEAD))
      const vertex = vertices[at]
      const residual = residuals[vertex]
      const degree = state.shares.degreeOf(vertex)
      ranks[vertex] += residual
      residuals[vertex] = 0
      limits[vertex] = this.#limitFor(degree, ranks[vertex])
      state.moved.add(vertex)
      pushed += residual
      norm -= Math.abs(residual)
      if (settings.weighted) state.send(vertex, residual)
      else if (degree > 0) {
        const share = (DAMPING * residual) / degree
        sent += residual
        for (let side = 0; side < leaving.length; side++) {
          if (this.#watched) norm += scatterAndWake(leaving[side], vertex, share, residuals, limits, awake)
          else scatter(leaving[side], vertex, share, residuals)
        }
      }
    }
    state.rankSum += pushed
    state.residualSum += DAMPING * sent - pushed
    state.residualNorm += norm - Math.abs(residuals[0])
    residuals[0] = 0
  }

  #prefetch(vertices: Int32Array, from: number, to: number): void {
    for (const lists of this.#store.leaving) this.seen ^= touchLists(lists, vertices, from, to)
  }

  #limitFor(degree: number, rank: number): number {
    const ownLimit = OWN_TOLERANCES * this.#store.settings.tolerance * Math.abs(rank)
    return Math.min(this.#threshold * (degree + PUSH_COST), ownLimit)
  }

  get #sweepCost(): number {
    const { edgeCount, vertices, leaving } = this.#store
    return edgeCount * leaving.length + PUSH_COST * vertices.count
  }

  #setThreshold(): void {
    const { rankSum, teleport } = this.#state
    const { settings, vertices } = this.#store
    const budget = settings.tolerance * RESET * Math.max(rankSum, teleport * vertices.count)
    this.#threshold = (this.#slack * budget) / this.#sweepCost
  }

  /** A survey must follow, to wake those who are over their new limit. */
  #resetLimits(): void {
    const { ranks, limits, shares } = this.#state
    this.#setThreshold()
    for (let vertex = 1, end = this.#store.vertices.end; vertex < end; vertex++) {
      limits.values[vertex] = this.#limitFor(shares.degreeOf(vertex), ranks.values[vertex])
    }
    this.#watched = false
  }

  /** Looks at every vertex: adds the residuals' magnitudes up again, and wakes those over their limit. */
  #survey(): void {
    const state = this.#state
    const { vertices, settings } = this.#store
    const budget = settings.tolerance * RESET * state.rankSum
    // Pushing alone is sure to converge, so a batch that takes unusually long goes on without shifts.
    if (++this.#surveysInBatch < 100 && Math.abs(state.residualSum) > LEAN * budget) state.shiftTeleport()
    state.residualNorm = wakeOverLimit(
      state.residuals.values,
      state.limits.values,
      vertices.end,
      this.#supersteps.awake,
    )
    this.#workAtSurvey = state.work
    this.#watched = true
  }
}
