// Edge streams of other shapes than R-MAT's. Each edge is a function of its number, so a stream is easy to repeat.

/**
 * @param {(edge: number) => number[]} edgeAt Gives `[src, dst]`.
 * @returns {() => import('./churn.js').EdgeStream}
 */
export const streamOf = (edgeAt) => () => {
  let next = 0
  return {
    fill(src, dst, count) {
      for (let row = 0; row < count; row++) [src[row], dst[row]] = edgeAt(next++)
    },
  }
}

/**
 * A well-mixed 32-bit hash.
 * @param {number} value
 */
export function scramble(value) {
  const once = Math.imul(value ^ (value >>> 16), 0x7feb352d)
  const twice = Math.imul(once ^ (once >>> 15), 0x846ca68b)
  return (twice ^ (twice >>> 16)) >>> 0
}

/** @type {(vertices: number) => (edge: number) => number[]} */
export const uniform = (vertices) => (edge) => [scramble(2 * edge) % vertices, scramble(2 * edge + 1) % vertices]

/** @type {(side: number) => (edge: number) => number[]} Random streets of a square grid, each one-way. */
export const grid = (side) => (edge) => {
  const [corner, turn] = [scramble(2 * edge) % (side * (side - 1)), scramble(2 * edge + 1)]
  const next = turn & 1 || corner % side === side - 1 ? corner + side : corner + 1
  return turn & 2 ? [corner, next] : [next, corner]
}

/** @param {number} edge Chains of five vertices. */
export const tinyChains = (edge) => [edge + (edge >> 2), edge + (edge >> 2) + 1]

/** @param {number} vertex */
export function uuidOf(vertex) {
  const hex = [0, 1, 2, 3]
    .map((part) =>
      scramble(4 * vertex + part)
        .toString(16)
        .padStart(8, '0'),
    )
    .join('')
  return hex.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}
