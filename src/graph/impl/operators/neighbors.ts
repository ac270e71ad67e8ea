import { appended } from '../../../core/index.js'
import { checkDirection } from '../../checks.js'
import type { Graph } from '../../graph.js'
import { compareIds } from '../../ids.js'
import type { Direction } from '../../live/types.js'
import type { Edge, EdgeContext, VertexId } from '../../types.js'
import type { VertexRDD } from '../../vertex-rdd.js'

// The lists are sorted, because messages arrive in an order that depends on the partitioning.

/** For each vertex with an edge in the direction, what `describe` says of every such edge, seen from that vertex. */
function listEdges<V, E, T>(
  graph: Graph<V, E>,
  direction: Direction,
  describe: (edge: EdgeContext<V, E, T[]>, isOutgoing: boolean) => T,
  needsNeighbors = false,
): VertexRDD<T[]> {
  const send = (edge: EdgeContext<V, E, T[]>) => {
    if (direction !== 'in') edge.sendToSrc([describe(edge, true)])
    if (direction !== 'out') edge.sendToDst([describe(edge, false)])
  }
  const neighbors = ({ in: 'src', out: 'dst', either: 'all' } as const)[direction]
  return graph.aggregateMessages<T[]>(send, appended, { tripletFields: needsNeighbors ? neighbors : 'none' })
}

export function collectNeighborIds<V, E>(graph: Graph<V, E>, direction: Direction): VertexRDD<VertexId[]> {
  checkDirection(direction, 'collectNeighborIds')
  const lists = listEdges<V, E, VertexId>(graph, direction, (edge, isOutgoing) => (isOutgoing ? edge.dst : edge.src))
  return graph.vertexIds.leftJoin(lists, (_id, _, ids = []) => ids.toSorted(compareIds))
}

export function collectNeighbors<V, E>(graph: Graph<V, E>, direction: Direction): VertexRDD<[VertexId, V][]> {
  const lists = listEdges<V, E, [VertexId, V]>(
    graph,
    checkDirection(direction, 'collectNeighbors'),
    (edge, isOutgoing) => (isOutgoing ? [edge.dst, edge.dstAttr] : [edge.src, edge.srcAttr]),
    true,
  )
  return graph.vertexIds.leftJoin(lists, (_id, _, pairs = []) => pairs.toSorted((a, b) => compareIds(a[0], b[0])))
}

export function collectEdges<V, E>(graph: Graph<V, E>, direction: Direction): VertexRDD<Edge<E>[]> {
  checkDirection(direction, 'collectEdges')
  const lists = listEdges<V, E, Edge<E>>(graph, direction, ({ src, dst, attr }) => ({ src, dst, attr }))
  return lists.mapValues((edges) => edges.toSorted(compareEdges))
}

export function compareEdges(a: Edge<unknown>, b: Edge<unknown>): number {
  return compareIds(a.src, b.src) || compareIds(a.dst, b.dst)
}

/** For every vertex, the others that it shares an edge with, each once and in order. */
export function collectFriends<V, E>(graph: Graph<V, E>): VertexRDD<VertexId[]> {
  return collectNeighborIds(graph, 'either').mapValues((ids, own) =>
    ids.filter((id, i) => id !== own && id !== ids[i + 1]),
  )
}
