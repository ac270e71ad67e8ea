import { expect, test } from 'vitest'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { add, randomNumbers, remove, runBatch, times } from './support.js'

const VERTICES = 3000
const TOLERANCE = 1e-3

/** Each rank's residual by its definition, with the teleport that makes them sum to zero. */
function residualsOf(ranks, edges, { undirected }) {
  const back = edges.filter(({ src, dst }) => undirected && src !== dst)
  const flows = [...edges, ...back.map(({ src, dst, weight }) => ({ src: dst, dst: src, weight }))]
  const totals = new Float64Array(VERTICES)
  const inflows = new Float64Array(VERTICES)
  for (const { src, weight = 1 } of flows) totals[src] += weight
  for (const { src, dst, weight = 1 } of flows) inflows[dst] += weight && (0.85 * ranks.get(src) * weight) / totals[src]
  const teleport = [...ranks].reduce((sum, [id, rank]) => sum + rank - inflows[id], 0) / ranks.size
  return [...ranks].map(([id, rank]) => ({ rank, residual: Math.abs(teleport + inflows[id] - rank) }))
}

test.each([{}, { undirected: true }, { weighted: true }, { weighted: true, undirected: true }])(
  'residuals keep to both rules after batches light and heavy, with %o',
  async (options) => {
    const random = randomNumbers(7)
    const skewed = () => random(random(random(VERTICES) + 1) + 1)
    const graph = new LiveGraph({ ...options, tolerance: TOLERANCE })
    const edges = []
    for (const size of [15_000, 1, 4, 30, 300, 2, 700, 5000, 1, 30]) {
      const removals = edges.splice(0, size).map(({ src, dst }) => remove(src, dst))
      const additions = times(size, () => add(skewed(), skewed(), options.weighted && { weight: random(5) }))
      edges.push(...additions)
      const { rankError } = runBatch(graph, [...additions, ...removals]).summary
      const ranks = new Map()
      for await (const { id, rank } of graph.view(1).vertices()) ranks.set(Number(id), rank)

      const all = residualsOf(ranks, edges, options)
      const mean = all.reduce((sum, { residual }) => sum + residual, 0) / all.length
      expect(mean / 0.15).toBeLessThanOrEqual(rankError)
      expect(rankError).toBeLessThanOrEqual(TOLERANCE)
      // The graph's own teleport differs from this one by the mean of its residuals, which its bound has room for.
      const shift = 0.15 * rankError
      expect(all.filter(({ rank, residual }) => residual > 3 * TOLERANCE * rank + shift)).toEqual([])
    }
  },
)
