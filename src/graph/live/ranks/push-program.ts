import type { GraphStore } from '../graph-store.js'
import { type Adjacency, END, HEAD, SPAN } from '../storage/adjacency.js'
import type { RowSet } from '../storage/memory.js'
import { ALIVE } from '../storage/vertices.js'
import type { Supersteps, VertexProgram } from '../supersteps.js'
import { DAMPING, type RankState, RESET, scatter } from './rank-state.js'

/** A push costs as much as this many edges, besides its own. */
const PUSH_COST = 8
/** No vertex keeps a residual above this many tolerances of its own rank: three, less room for rounding. */
const OWN_TOLERANCES = 2.99
const DENSE = 0.25
const AIM = 0.93
const GAIN = 0.3
const DROP = 0.92

/**
 * PageRank as a vertex program: a vertex whose residual is above its limit moves it into its rank and passes it on.
 *
 * A limit is a threshold times the cost of the push, so work goes where it removes most error. The threshold lasts
 * from batch to batch: it falls when the error is over the tolerance, and creeps up while there is room to spare.
 */
export class PushProgram implements VertexProgram {
  readonly #store: GraphStore
  readonly #state: RankState
  readonly #supersteps: Supersteps
  /** The threshold, as a multiple of the one at which even the worst case would be within the tolerance. */
  #slack = 2
  #threshold = 0
  /** While much of the graph is active, watching each message costs more than a survey after each superstep. */
  #sweeping = false
  #surveys = 0
  #workAtSurvey = 0
  #workAtSuperstep = 0

  constructor(store: GraphStore, state: RankState, supersteps: Supersteps) {
    this.#store = store
    this.#state = state
    this.#supersteps = supersteps
  }

  /** Pushes until the error is within the tolerance. With `afresh`, every residual is new and nobody is awake. */
  converge(afresh: boolean): void {
    const state = this.#state
    const workBefore = state.work
    this.#surveys = 0
    this.#sweeping = afresh
    this.#workAtSuperstep = state.work
    this.#setThreshold()
    this.review()
    this.#supersteps.run(this)
    const room = AIM - state.error / this.#store.settings.tolerance
    const effort = Math.min(1, (state.work - workBefore) / this.#sweepCost)
    if (room > 0) this.#slack = Math.min(64, this.#slack * (1 + Math.min(room, 0.3) * GAIN * effort * 3))
  }

  compute(active: Int32Array, count: number): void {
    const state = this.#state
    const { settings, out, in: incoming } = this.#store
    const { undirected, weighted } = settings
    const ranks = state.ranks.values
    const residuals = state.residuals.values
    const limits = state.limits.values
    const totals = state.shares.totals.values
    const { awake } = this.#supersteps
    const sweeping = this.#sweeping
    const threshold = this.#threshold
    const ownLimit = OWN_TOLERANCES * settings.tolerance
    let pushed = 0
    let sent = 0
    let norm = 0
    let work = count
    for (let at = 0; at < count; at++) {
      const vertex = active[at]
      const residual = residuals[vertex]
      const degree = weighted ? state.shares.degreeOf(vertex) : totals[vertex]
      const cost = degree + PUSH_COST
      const limit = limitOf(threshold * cost, ownLimit * ranks[vertex])
      if (!(Math.abs(residual) > limit)) {
        limits[vertex] = limit
        continue
      }
      ranks[vertex] += residual
      residuals[vertex] = 0
      limits[vertex] = limitOf(threshold * cost, ownLimit * ranks[vertex])
      state.moved.add(vertex)
      pushed += residual
      norm -= Math.abs(residual)
      work += cost
      if (weighted) state.send(vertex, residual)
      else if (degree > 0) {
        const share = (DAMPING * residual) / degree
        sent += residual
        if (sweeping) {
          scatter(out, vertex, share, residuals)
          if (undirected) scatter(incoming, vertex, share, residuals)
        } else {
          norm += scatterAndWake(out, vertex, share, residuals, limits, awake)
          if (undirected) norm += scatterAndWake(incoming, vertex, share, residuals, limits, awake)
        }
      }
    }
    state.rankSum += pushed
    state.residualSum += DAMPING * sent - pushed
    state.residualNorm += norm
    state.work += work
  }

  review(): void {
    const state = this.#state
    const { awake } = this.#supersteps
    const { tolerance } = this.#store.settings
    const isBusy =
      state.work - this.#workAtSuperstep > DENSE * this.#sweepCost || awake.size * 6 > this.#store.vertices.count + 64
    // The running sums are renewed now and then, before their own rounding can matter.
    const isStale = state.work - this.#workAtSurvey > 16 * this.#sweepCost
    this.#workAtSuperstep = state.work
    if (this.#sweeping || isBusy || isStale) this.#survey()
    while (awake.size === 0 && !this.#sweeping && state.error > tolerance) {
      this.#slack *= Math.max(0.5, Math.min(DROP, (AIM * tolerance) / state.error))
      this.#survey()
    }
    if (this.#sweeping) this.#supersteps.wakeAll()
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

  /** Looks at every vertex: shifts the teleport, renews the sums and limits, and wakes those over their limit. */
  #survey(): void {
    const state = this.#state
    const { vertices, settings } = this.#store
    const { awake } = this.#supersteps
    const shift = this.#shiftTeleport()
    this.#setThreshold()
    const ranks = state.ranks.values
    const residuals = state.residuals.values
    const limits = state.limits.values
    const totals = state.shares.totals.values
    const flags = vertices.flags.values
    const threshold = this.#threshold
    const ownLimit = OWN_TOLERANCES * settings.tolerance
    const { weighted } = settings
    let rankSum = 0
    let sum = 0
    let norm = 0
    let due = 0
    for (let vertex = 1, end = vertices.end; vertex < end; vertex++) {
      if ((flags[vertex] & ALIVE) === 0) continue
      const residual = residuals[vertex] + shift
      const cost = (weighted ? state.shares.degreeOf(vertex) : totals[vertex]) + PUSH_COST
      residuals[vertex] = residual
      const limit = limitOf(threshold * cost, ownLimit * ranks[vertex])
      limits[vertex] = limit
      rankSum += ranks[vertex]
      sum += residual
      norm += Math.abs(residual)
      due += cost * +(Math.abs(residual) > limit)
    }
    state.rankSum = rankSum
    state.residualSum = sum
    state.residualNorm = norm
    this.#workAtSurvey = state.work
    this.#sweeping = due > DENSE * this.#sweepCost
    awake.clear()
    if (this.#sweeping || due === 0) return
    for (let vertex = 1, end = vertices.end; vertex < end; vertex++) {
      if (Math.abs(residuals[vertex]) > limits[vertex]) awake.add(vertex)
    }
  }

  /**
   * Moves the teleport so that the residuals will sum to zero, which removes the slowest part of the error, and
   * returns by how much. Pushing alone is sure to converge, so a batch that takes unusually long goes on without.
   */
  #shiftTeleport(): number {
    const state = this.#state
    state.renormalize()
    const shift = -state.residualSum / this.#store.vertices.count
    if (++this.#surveys > 100 || !(state.teleport + shift > state.teleport / 16)) return 0
    state.teleport += shift
    return shift
  }
}

function limitOf(forBudget: number, forItself: number): number {
  return Math.min(forBudget, Math.abs(forItself))
}

/** As `scatter`, but wakes the neighbours that pass their limit. Returns the change in the residuals' norm. */
function scatterAndWake(
  lists: Adjacency,
  vertex: number,
  share: number,
  residuals: Float64Array,
  limits: Float32Array,
  awake: RowSet,
): number {
  const spans = lists.spans.values
  const neighbors = lists.neighbors.values
  let norm = 0
  for (let entry = spans[vertex * SPAN + HEAD], end = spans[vertex * SPAN + END]; entry < end; entry++) {
    const neighbor = neighbors[entry]
    if (neighbor === 0) continue
    const old = residuals[neighbor]
    const magnitude = Math.abs(old + share)
    residuals[neighbor] = old + share
    norm += magnitude - Math.abs(old)
    if (magnitude > limits[neighbor]) awake.add(neighbor)
  }
  return norm
}
