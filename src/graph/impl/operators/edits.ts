import { partitionCount } from '../../../core/index.js'
import { checkFunction, checkOptions, oneOf } from '../../../core/util/index.js'
import type { Graph } from '../../graph.js'
import type { EdgeTriplet, PartitionStrategy, VertexId } from '../../types.js'
import { zipBlocks } from '../run/block-rdds.js'
import { type Placement, placeEdges, STRATEGIES } from '../run/placement.js'
import type { GraphParts } from '../run/topology.js'
import { dropLoops, mergeCanonical, mergeParallel } from './edges.js'
import { rerouted, subgraph, withFewerEdges } from './structure.js'
import { filterVertices } from './vertices.js'

// The operators of `Graph` that drop, merge or move edges.

export interface SubgraphOptions<V, E> {
  /** Which vertices to keep. The edges of the others go with them. */
  vpred?: (id: VertexId, attr: V) => unknown
  /** Which of the remaining edges to keep. */
  epred?: (triplet: EdgeTriplet<V, E>) => unknown
}

export function subgraphOf<V, E>(graph: Graph<V, E>, options: SubgraphOptions<V, E>): Graph<V, E> {
  const { vpred, epred } = checkOptions(options, 'subgraph', { vpred: 'value', epred: 'value' })
  for (const test of [vpred, epred]) if (test !== undefined) checkFunction(test, 'subgraph')
  const kept = vpred && zipBlocks('subgraph', { vertices: graph.parts.vertices }, filterVertices<V>, vpred)
  return graph.derive(subgraph(graph.parts, kept, epred))
}

export function mask<V, E, U, F>(graph: Graph<V, E>, other: Graph<U, F>): Graph<V, E> {
  const moved = graph.derive(placed(graph))
  const edges = moved.edges.innerJoin(other.edges, (_src, _dst, attr) => attr)
  const vertices = graph.vertices.innerJoin(other.vertexIds, (_id, attr) => attr)
  return graph.derive(subgraph({ ...moved.parts, edges: edges.blocks }, vertices.blocks))
}

export function groupEdges<V, E>(graph: Graph<V, E>, merge: (a: E, b: E) => E): Graph<V, E> {
  const parts = placed(graph)
  const edges = zipBlocks('groupEdges', { edges: parts.edges }, mergeParallel<E>, checkFunction(merge, 'groupEdges'))
  return graph.derive(withFewerEdges(parts, edges))
}

export function removeSelfEdges<V, E>(graph: Graph<V, E>): Graph<V, E> {
  const { parts } = graph
  return graph.derive(withFewerEdges(parts, zipBlocks('removeSelfEdges', { edges: parts.edges }, dropLoops<E>)))
}

export function canonicalEdges<V, E>(graph: Graph<V, E>, merge: (a: E, b: E) => E): Graph<V, E> {
  const call = 'convertToCanonicalEdges'
  // Placed afresh even in one partition, which drops the ids that filtering has left without an edge.
  const placement = { strategy: 'canonical', partitions: graph.edges.getNumPartitions() } as const
  const moved = placeEdges(graph.parts.edges, placement, graph.vertices.getNumPartitions())
  const edges = zipBlocks(call, { edges: moved }, mergeCanonical<E>, checkFunction(merge, call))
  return graph.derive(rerouted(graph.parts, edges, 'canonical'))
}

export function partitionBy<V, E>(
  graph: Graph<V, E>,
  strategy: PartitionStrategy,
  options: { numPartitions?: number },
) {
  oneOf(strategy, Object.keys(STRATEGIES), 'partitionBy: the strategy')
  const { numPartitions = graph.edges.getNumPartitions() } = checkOptions(options, 'partitionBy', {
    numPartitions: 'value',
  })
  const partitions = partitionCount(numPartitions, 'partitionBy: numPartitions')
  return graph.derive(placed(graph, { strategy, partitions }))
}

/** The graph with its edges moved. The default placement puts parallel edges in one partition. */
function placed<V, E>({ parts, edges }: Graph<V, E>, placement: Placement = edges.placement): GraphParts<V, E> {
  const blocks = edges.placed(placement)
  return blocks === parts.edges ? parts : rerouted(parts, blocks, placement.strategy)
}
