// Components and ranks from scratch, as fast as we can make them, on a graph that is already packed.
import { TOLERANCE } from './churn.js'
import { spread, timed } from './report.js'

/** @typedef {{ vertices: number, starts: Int32Array, targets: Int32Array }} PackedGraph */

/**
 * The mean milliseconds that recomputing takes on a stream's first edges. It is not charged for packing them.
 * @param {import('./churn.js').EdgeStream} stream
 * @param {number} edges
 * @param {number} components What the live graph found, which must agree.
 */
export async function timeRecomputing(stream, edges, components) {
  const [src, dst] = [new Int32Array(edges), new Int32Array(edges)]
  stream.fill(src, dst, edges)
  const graph = pack(src, dst)
  const times = []
  for (let round = 0; round < 5; round++) {
    const { result, ms } = await timed(() => ({ found: countComponents(graph), ranks: pageRank(graph, TOLERANCE) }))
    if (result.found !== components) throw new Error(`Recomputing finds ${result.found} components, not ${components}`)
    times.push(ms)
  }
  return spread(times.slice(1)).mean
}

/**
 * Numbers the vertices in order of appearance and sorts the edges by source.
 * @param {Int32Array} src
 * @param {Int32Array} dst
 * @returns {PackedGraph}
 */
export function pack(src, dst) {
  const largest = (/** @type {Int32Array} */ ids) => ids.reduce((a, b) => Math.max(a, b))
  const numbers = new Int32Array(Math.max(largest(src), largest(dst)) + 1).fill(-1)
  let vertices = 0
  for (let edge = 0; edge < src.length; edge++) {
    if (numbers[src[edge]] < 0) numbers[src[edge]] = vertices++
    if (numbers[dst[edge]] < 0) numbers[dst[edge]] = vertices++
  }
  const starts = new Int32Array(vertices + 1)
  for (let edge = 0; edge < src.length; edge++) starts[numbers[src[edge]]]++
  for (let vertex = 1; vertex <= vertices; vertex++) starts[vertex] += starts[vertex - 1]
  const targets = new Int32Array(src.length)
  for (let edge = 0; edge < src.length; edge++) targets[--starts[numbers[src[edge]]]] = numbers[dst[edge]]
  return { vertices, starts, targets }
}

/**
 * Union-find with path halving.
 * @param {PackedGraph} graph
 */
function countComponents({ vertices, starts, targets }) {
  const parents = new Int32Array(vertices)
  for (let vertex = 0; vertex < vertices; vertex++) parents[vertex] = vertex
  const rootOf = (/** @type {number} */ start) => {
    let vertex = start
    while (parents[vertex] !== vertex) vertex = parents[vertex] = parents[parents[vertex]]
    return vertex
  }
  let components = vertices
  for (let vertex = 0; vertex < vertices; vertex++) {
    let root = rootOf(vertex)
    for (let edge = starts[vertex], end = starts[vertex + 1]; edge < end; edge++) {
      if (parents[targets[edge]] === root) continue
      const other = rootOf(targets[edge])
      if (other === root) continue
      parents[Math.max(root, other)] = Math.min(root, other)
      root = Math.min(root, other)
      components--
    }
  }
  return components
}

/**
 * Gauss-Seidel sweeps with the teleport shifted after each, to the live graph's bound on the mean error.
 * @param {PackedGraph} graph
 * @param {number} tolerance
 */
export function pageRank({ vertices, starts, targets }, tolerance) {
  const ranks = new Float64Array(vertices)
  const residuals = new Float64Array(vertices).fill(0.15)
  for (;;) {
    let rankSum = 0
    for (let vertex = 0; vertex < vertices; vertex++) {
      const end = starts[vertex + 1]
      const share = (0.85 * residuals[vertex]) / (end - starts[vertex])
      ranks[vertex] += residuals[vertex]
      rankSum += ranks[vertex]
      residuals[vertex] = 0
      let edge = starts[vertex]
      for (; edge + 3 < end; edge += 4) {
        residuals[targets[edge]] += share
        residuals[targets[edge + 1]] += share
        residuals[targets[edge + 2]] += share
        residuals[targets[edge + 3]] += share
      }
      for (; edge < end; edge++) residuals[targets[edge]] += share
    }
    let sum = 0
    for (let vertex = 0; vertex < vertices; vertex++) sum += residuals[vertex]
    let norm = 0
    for (let vertex = 0; vertex < vertices; vertex++) {
      residuals[vertex] -= sum / vertices
      norm += Math.abs(residuals[vertex])
    }
    if (norm <= 0.15 * tolerance * rankSum) return ranks.map((rank) => (rank * vertices) / rankSum)
  }
}
