import { checkFunction } from '../../core/util/index.js'
import { checkDirection, weightOf } from '../checks.js'
import type { Graph } from '../graph.js'
import type { Direction } from '../live/types.js'
import type { EdgeContext, LimitOptions, VertexId } from '../types.js'

export interface DistanceOptions<E> extends LimitOptions {
  /** An edge's length, at least 0. The default is 1, which counts hops. */
  weight?: (attr: E) => number
  /** Which edges of a vertex lead on from it. The default is `out`. */
  direction?: Direction
}

/** Bellman and Ford's algorithm, as a vertex program. */
export async function distancesFrom<V, E>(graph: Graph<V, E>, sources: VertexId[], options: DistanceOptions<E>) {
  const { weight, direction = 'out', ...limits } = options
  checkDirection(direction, 'distancesFrom')
  const isWeighted = weight !== undefined
  if (isWeighted) checkFunction(weight, 'distancesFrom: weight')
  const chosen = new Set(sources)
  const start = graph.withVertices(graph.vertexIds.mapValues((_, id): number => (chosen.has(id) ? 0 : Infinity)).blocks)
  const measured = isWeighted ? start.mapEdges((edge) => weightOf(edge, weight)) : start.withoutEdgeAttrs()
  const relax = (edge: EdgeContext<number, unknown, number>) => {
    const { srcAttr, dstAttr } = edge
    const length = isWeighted ? (edge.attr as number) : 1
    if (direction !== 'in' && srcAttr + length < dstAttr) edge.sendToDst(srcAttr + length)
    if (direction !== 'out' && dstAttr + length < srcAttr) edge.sendToSrc(dstAttr + length)
  }
  const done = await measured.pregel(Infinity, shorter, relax, Math.min, { ...limits, activeDirection: direction })
  return done.parts.vertices
}

export function shorter(_: VertexId, own: number, offered: number): number {
  return Math.min(own, offered)
}
