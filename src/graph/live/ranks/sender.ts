import { type Adjacency, END, HEAD, SPAN } from '../storage/adjacency.js'
import type { FixedPointVector } from '../storage/fixed-point.js'
import type { RowSet, Vector } from '../storage/memory.js'

/** How many vertices send together: few enough that what they need stays in the cache and the TLB. */
export const GROUP = 64

export type Lists = Pick<Adjacency, 'spans' | 'neighbors' | 'weights'>

/** What sending reads and writes. */
export interface SendColumns {
  leaving: readonly Lists[]
  residuals: Vector<Float64Array>
  limits: Vector<Float32Array>
  units: Vector<Float64Array> | undefined
}

/**
 * Sends rank along the edges of a group of vertices. Most of a batch's time is spent here, waiting for memory. So the
 * group's lists are first located, and their ends read, in a loop whose waits overlap. The loops over edges take
 * several at once, to share V8's checks of the arrays. A hole in a list adds to row 0, which is no vertex.
 */
export class Sender {
  size = 0
  readonly vertices = new Int32Array(GROUP)
  /** By place in the group: the rank that a vertex sends. */
  readonly amounts = new Float64Array(GROUP)
  /** By place: the part of that which goes along an edge, or with weights along an edge that weighs one unit. */
  readonly factors = new Float64Array(GROUP)
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #heads = new Int32Array(GROUP)
  readonly #ends = new Int32Array(GROUP)
  readonly #columns: SendColumns

  constructor(columns: SendColumns) {
    this.#columns = columns
  }

  /**
   * With `takes`, a vertex sends the residual that it has at that moment, and is left with none. With `frontier`,
   * receivers that pass their limit are activated, and the result is what the messages added to the sum of |residual|.
   */
  send(takes: boolean, frontier?: RowSet): number {
    const { leaving } = this.#columns
    const residuals = this.#columns.residuals.values
    let change = 0
    for (let side = 0; side < leaving.length; side++) {
      const { spans, neighbors, weights } = leaving[side]
      const takesNow = takes && side === 0
      this.#locate(spans.values, neighbors.values)
      if (weights) change += this.#sendWeighted(neighbors.values, weights, takesNow, frontier)
      else if (frontier) change += this.#sendSparse(neighbors.values, takesNow, frontier)
      else this.#sendDense(neighbors.values, takesNow)
    }
    change -= Math.abs(residuals[0])
    residuals[0] = 0
    return change
  }

  #locate(spans: Int32Array, neighbors: Int32Array): void {
    const { vertices, size } = this
    const heads = this.#heads
    const ends = this.#ends
    let seen = 0
    for (let at = 0; at < size; at++) {
      heads[at] = spans[vertices[at] * SPAN + HEAD]
      ends[at] = spans[vertices[at] * SPAN + END]
    }
    for (let at = 0; at < size; at++) seen ^= neighbors[heads[at]] ^ neighbors[ends[at]]
    this.seen = seen & 1
  }

  #shareAt(at: number, residuals: Float64Array, takes: boolean): number {
    if (takes) {
      this.amounts[at] = residuals[this.vertices[at]]
      residuals[this.vertices[at]] = 0
    }
    return this.amounts[at] * this.factors[at]
  }

  #sendDense(neighbors: Int32Array, takes: boolean): void {
    const residuals = this.#columns.residuals.values
    for (let at = 0; at < this.size; at++) {
      const share = this.#shareAt(at, residuals, takes)
      const end = this.#ends[at]
      let entry = this.#heads[at]
      for (; entry < end - 7; entry += 8) {
        const a = neighbors[entry]
        const b = neighbors[entry + 1]
        const c = neighbors[entry + 2]
        const d = neighbors[entry + 3]
        const e = neighbors[entry + 4]
        const f = neighbors[entry + 5]
        const g = neighbors[entry + 6]
        const h = neighbors[entry + 7]
        residuals[a] += share
        residuals[b] += share
        residuals[c] += share
        residuals[d] += share
        residuals[e] += share
        residuals[f] += share
        residuals[g] += share
        residuals[h] += share
      }
      for (; entry < end; entry++) residuals[neighbors[entry]] += share
    }
  }

  #sendSparse(neighbors: Int32Array, takes: boolean, frontier: RowSet): number {
    const residuals = this.#columns.residuals.values
    const limits = this.#columns.limits.values
    let change = 0
    for (let at = 0; at < this.size; at++) {
      const share = this.#shareAt(at, residuals, takes)
      const end = this.#ends[at]
      let entry = this.#heads[at]
      for (; entry < end - 3; entry += 4) {
        const a = neighbors[entry]
        const b = neighbors[entry + 1]
        const c = neighbors[entry + 2]
        const d = neighbors[entry + 3]
        // Parallel edges repeat a neighbour, so each is written before the next is read.
        const oldA = residuals[a]
        residuals[a] = oldA + share
        const oldB = residuals[b]
        residuals[b] = oldB + share
        const oldC = residuals[c]
        residuals[c] = oldC + share
        const oldD = residuals[d]
        residuals[d] = oldD + share
        const newA = Math.abs(oldA + share)
        const newB = Math.abs(oldB + share)
        const newC = Math.abs(oldC + share)
        const newD = Math.abs(oldD + share)
        change += newA - Math.abs(oldA) + (newB - Math.abs(oldB)) + (newC - Math.abs(oldC) + (newD - Math.abs(oldD)))
        if (newA > limits[a]) frontier.add(a)
        if (newB > limits[b]) frontier.add(b)
        if (newC > limits[c]) frontier.add(c)
        if (newD > limits[d]) frontier.add(d)
      }
      for (; entry < end; entry++) {
        const neighbor = neighbors[entry]
        const old = residuals[neighbor]
        residuals[neighbor] = old + share
        change += Math.abs(old + share) - Math.abs(old)
        if (Math.abs(old + share) > limits[neighbor]) frontier.add(neighbor)
      }
    }
    return change
  }

  #sendWeighted(neighbors: Int32Array, column: FixedPointVector, takes: boolean, frontier: RowSet | undefined): number {
    const { values: weights, scale } = column
    const residuals = this.#columns.residuals.values
    const limits = this.#columns.limits.values
    const units = (this.#columns.units as Vector<Float64Array>).values
    let change = 0
    let seen = 0
    for (let at = 0; at < this.size; at++) seen += units[this.vertices[at]] + weights[this.#heads[at]]
    // Lists are short where there are weights, and the branches below would keep the receivers' misses apart.
    for (let at = 0; frontier !== undefined && at < this.size; at++) {
      for (let entry = this.#heads[at], end = this.#ends[at]; entry < end; entry++) {
        seen += residuals[neighbors[entry]] + limits[neighbors[entry]]
      }
    }
    this.seen = Number(seen > 0)
    for (let at = 0; at < this.size; at++) {
      const share = this.#shareAt(at, residuals, takes)
      if (share === 0) continue
      const unit = units[this.vertices[at]]
      for (let entry = this.#heads[at], end = this.#ends[at]; entry < end; entry++) {
        const neighbor = neighbors[entry]
        const old = residuals[neighbor]
        const residual = old + share * (weights[entry] / scale / unit)
        residuals[neighbor] = residual
        if (frontier === undefined) continue
        change += Math.abs(residual) - Math.abs(old)
        if (Math.abs(residual) > limits[neighbor]) frontier.add(neighbor)
      }
    }
    return change
  }
}
