import { DEGREE, SPAN } from '../storage/adjacency.js'
import type { RowSet, Vector } from '../storage/memory.js'
import { DAMPING, PUSH_COST } from './bound.js'
import { GROUP, type SendColumns, Sender } from './sender.js'

export interface PushColumns extends SendColumns {
  ranks: Vector<Float64Array>
  totals: Vector<Float64Array>
}

/** What some pushes did. */
export class Tally {
  pushes = 0
  messages = 0
  /** What they added to the sum of the ranks, of the residuals and, in sparse mode, of |residual|. */
  rankSum = 0
  residualSum = 0
  residualNorm = 0
}

/**
 * Moves residuals into ranks and passes them on. It takes a group of vertices through all steps before the next, so
 * that a vertex's columns are fetched from memory once.
 */
export class Pusher {
  /** A vertex's limit is the lesser of `threshold` times the cost of its push and `ownPart` of its rank. */
  threshold = 0
  ownPart = 0
  tally = new Tally()
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #columns: PushColumns
  readonly #sender: Sender
  readonly #degrees = new Int32Array(GROUP)

  constructor(columns: PushColumns) {
    this.#columns = columns
    this.#sender = new Sender(columns)
  }

  limitFor(degree: number, rank: number): number {
    return Math.min(this.threshold * (degree + PUSH_COST), this.ownPart * Math.abs(rank))
  }

  /**
   * Pushes those of `active[from..to)`, at most a GROUP, that are over their limit. With `frontier`, every vertex that
   * is over its limit afterwards for that reason is activated.
   */
  push(active: Int32Array, from: number, to: number, moved: RowSet, frontier?: RowSet): void {
    this.#fetch(active, from, to)
    this.#chooseDue(active, from, to)
    const change = this.#sender.send(true, frontier)
    this.tally.residualNorm += change
    this.#credit(moved, frontier)
  }

  /** In loops without branches, the waits for memory overlap. */
  #fetch(active: Int32Array, from: number, to: number): void {
    const { leaving } = this.#columns
    const ranks = this.#columns.ranks.values
    const residuals = this.#columns.residuals.values
    const limits = this.#columns.limits.values
    const degrees = this.#degrees
    for (let side = 0; side < leaving.length; side++) {
      const spans = leaving[side].spans.values
      for (let at = from; at < to; at++) {
        degrees[at - from] = side * degrees[at - from] + spans[active[at] * SPAN + DEGREE]
      }
    }
    let seen = 0
    for (let at = from; at < to; at++) seen += ranks[active[at]] + residuals[active[at]] + limits[active[at]]
    const totals = this.#columns.totals.values
    if (this.#columns.units) for (let at = from; at < to; at++) seen += totals[active[at]]
    this.seen = Number(seen > 0)
  }

  #chooseDue(active: Int32Array, from: number, to: number): void {
    const ranks = this.#columns.ranks.values
    const residuals = this.#columns.residuals.values
    const limits = this.#columns.limits.values
    const totals = this.#columns.units && this.#columns.totals.values
    const { vertices, factors } = this.#sender
    const degrees = this.#degrees
    let size = 0
    let messages = 0
    for (let at = from; at < to; at++) {
      const vertex = active[at]
      const degree = degrees[at - from]
      limits[vertex] = this.limitFor(degree, ranks[vertex])
      if (!(Math.abs(residuals[vertex]) > limits[vertex])) continue
      const total = totals === undefined ? degree : totals[vertex]
      vertices[size] = vertex
      degrees[size] = degree
      factors[size++] = total === 0 ? 0 : DAMPING / total
      messages += degree
    }
    this.#sender.size = size
    this.tally.pushes += size
    this.tally.messages += messages
  }

  /** Moves what the group has just sent into its ranks. */
  #credit(moved: RowSet, frontier: RowSet | undefined): void {
    const ranks = this.#columns.ranks.values
    const residuals = this.#columns.residuals.values
    const limits = this.#columns.limits.values
    const { vertices, amounts, factors, size } = this.#sender
    let pushed = 0
    let sent = 0
    let norm = 0
    for (let at = 0; at < size; at++) {
      const vertex = vertices[at]
      const amount = amounts[at]
      ranks[vertex] += amount
      limits[vertex] = this.limitFor(this.#degrees[at], ranks[vertex])
      // Its limit may have fallen below what it has received since it sent.
      if (frontier !== undefined && Math.abs(residuals[vertex]) > limits[vertex]) frontier.add(vertex)
      moved.add(vertex)
      pushed += amount
      sent += amount * Number(factors[at] > 0)
      norm += Math.abs(amount)
    }
    this.tally.rankSum += pushed
    this.tally.residualSum += DAMPING * sent - pushed
    this.tally.residualNorm -= norm
  }
}
