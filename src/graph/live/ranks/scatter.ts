import { type Adjacency, END, HEAD, SPAN } from '../storage/adjacency.js'
import type { RowSet } from '../storage/memory.js'

// Most of a batch's time is spent in these loops. Taking four neighbours a turn more than doubles their speed.
// A hole in a list adds to row 0, which is no vertex.

/** Adds `share` to the residual of each neighbour. */
export function scatter(lists: Adjacency, vertex: number, share: number, residuals: Float64Array): void {
  const neighbors = lists.neighbors.values
  const end = lists.spans.values[vertex * SPAN + END]
  let entry = lists.spans.values[vertex * SPAN + HEAD]
  for (; entry + 3 < end; entry += 4) {
    const a = neighbors[entry]
    const b = neighbors[entry + 1]
    const c = neighbors[entry + 2]
    const d = neighbors[entry + 3]
    residuals[a] += share
    residuals[b] += share
    residuals[c] += share
    residuals[d] += share
  }
  for (; entry < end; entry++) residuals[neighbors[entry]] += share
}

/** As `scatter`, but wakes the neighbours that pass their limit. Returns the change in the sum of |residual|. */
export function scatterAndWake(
  lists: Adjacency,
  vertex: number,
  share: number,
  residuals: Float64Array,
  limits: Float32Array,
  awake: RowSet,
): number {
  const neighbors = lists.neighbors.values
  const end = lists.spans.values[vertex * SPAN + END]
  let entry = lists.spans.values[vertex * SPAN + HEAD]
  let change = 0
  for (; entry + 3 < end; entry += 4) {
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

    if (newA > limits[a]) awake.add(a)
    if (newB > limits[b]) awake.add(b)
    if (newC > limits[c]) awake.add(c)
    if (newD > limits[d]) awake.add(d)
  }
  for (; entry < end; entry++) {
    const neighbor = neighbors[entry]
    const old = residuals[neighbor]
    residuals[neighbor] = old + share
    change += Math.abs(old + share) - Math.abs(old)
    if (Math.abs(old + share) > limits[neighbor]) awake.add(neighbor)
  }
  return change
}

/** Wakes the rows below `end` that are over their limit. Returns the sum of |residual|. */
export function wakeOverLimit(residuals: Float64Array, limits: Float32Array, end: number, awake: RowSet): number {
  let norm = 0
  let row = 1
  for (; row + 3 < end; row += 4) {
    const a = Math.abs(residuals[row])
    const b = Math.abs(residuals[row + 1])
    const c = Math.abs(residuals[row + 2])
    const d = Math.abs(residuals[row + 3])
    norm += a + b + (c + d)
    if (a <= limits[row] && b <= limits[row + 1] && c <= limits[row + 2] && d <= limits[row + 3]) continue
    for (let at = row; at < row + 4; at++) if (Math.abs(residuals[at]) > limits[at]) awake.add(at)
  }
  for (; row < end; row++) {
    norm += Math.abs(residuals[row])
    if (Math.abs(residuals[row]) > limits[row]) awake.add(row)
  }
  return norm
}

/** Reads the start of each vertex's list, so that their cache misses overlap. The result means nothing. */
export function touchLists(lists: Adjacency, vertices: Int32Array, from: number, to: number): number {
  const neighbors = lists.neighbors.values
  const spans = lists.spans.values
  let seen = 0
  for (let at = from; at < to; at++) seen ^= neighbors[spans[vertices[at] * SPAN + HEAD]]
  return seen & 1
}
