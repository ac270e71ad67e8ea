import { appended } from '../../core/index.js'
import { knownOptions, wholeNumber } from '../../core/util/index.js'
import { ITERATION_OPTIONS } from '../checks.js'
import type { Graph } from '../graph.js'
import { compareIds } from '../ids.js'
import type { EdgeContext, IterationOptions, VertexId } from '../types.js'

/** In each step, all vertices at once take the label that most of their edges lead to. */
export async function labelPropagation(graph: Graph<unknown, unknown>, steps: number, given: IterationOptions) {
  const maxIterations = wholeNumber(steps, 'labelPropagation: the number of steps')
  const options = knownOptions(given, 'labelPropagation', ITERATION_OPTIONS)
  const start = graph.mapVertices((id) => id)
  // Every vertex with an edge is always active, so the out-edges are all the edges.
  const limits = { ...options, maxIterations, activeDirection: 'out' } as const
  return (await start.pregel<VertexId[]>([], commonest, swapLabels, appended, limits)).parts.vertices
}

export function swapLabels(edge: EdgeContext<VertexId, unknown, VertexId[]>): void {
  edge.sendToSrc([edge.dstAttr])
  edge.sendToDst([edge.srcAttr])
}

/** Of equally common labels, the smallest. */
export function commonest(_: VertexId, own: VertexId, offered: VertexId[]): VertexId {
  const labels = offered.toSorted(compareIds)
  let best = own
  for (let start = 0, end = 0, most = 0; start < labels.length; start = end) {
    while (labels[end] === labels[start]) end++
    if (end - start > most) [best, most] = [labels[start], end - start]
  }
  return best
}
