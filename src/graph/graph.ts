import type { Context, JobOptions, Paths, RDD, SliceOptions } from '../core/index.js'
import { add } from '../core/index.js'
import { checkOptions } from '../core/util/index.js'
import { contextOf } from './checks.js'
import { GraphAlgorithms } from './graph-algorithms.js'
import { type EdgeListOptions, edgeListFile } from './impl/build/edge-list-file.js'
import { addEdge, addTuple, assemble, edgeBlocks } from './impl/build/from-rdds.js'
import { type GraphologyJSON, readGraphology, toGraphology } from './impl/build/graphology.js'
import type { GraphParts } from './impl/run/topology.js'
import type { Properties } from './live/types.js'
import type { Edge, VertexId } from './types.js'
import { vertexBlocks } from './vertex-rdd.js'

/**
 * An immutable directed multigraph with an attribute `V` on each vertex and `E` on each edge, held in RDDs.
 *
 * An id is a string or an integer: `7`, `7n` and `'7'` are one vertex. It comes back as a number if it is a safe
 * integer, as a bigint if it is a larger one, and otherwise as a string.
 */
export class Graph<V, E> extends GraphAlgorithms<V, E> {
  /**
   * A graph of `[id, attribute]` pairs and edges. An end that is not among the vertices is added, with
   * `defaultVertexAttr`. Of an id's several attributes, the first is kept.
   */
  static from<V, E>(
    vertices: RDD<readonly [VertexId, V]>,
    edges: RDD<Edge<E>>,
    options: { defaultVertexAttr?: NoInfer<V> } = {},
  ): Graph<V, E> {
    const call = 'Graph.from'
    const context = contextOf(edges, call)
    const blocks = edgeBlocks(edges, addEdge<E>)
    const given = vertexBlocks(call, context, vertices, blocks.getNumPartitions())
    return new Graph(assemble(blocks, defaultOf(options, call) as V, given))
  }

  /** A graph of some edges, whose ends all get `defaultVertexAttr`. */
  static fromEdges<E, V = undefined>(edges: RDD<Edge<E>>, options: { defaultVertexAttr?: V } = {}): Graph<V, E> {
    contextOf(edges, 'fromEdges')
    return new Graph(assemble(edgeBlocks(edges, addEdge<E>), defaultOf(options, 'fromEdges') as V))
  }

  /** A graph of `[src, dst]` pairs. Each edge has the attribute 1 or, with `uniqueEdges`, how often its pair occurs. */
  static fromEdgeTuples<V = undefined>(
    tuples: RDD<readonly [VertexId, VertexId]>,
    options: { defaultVertexAttr?: V; uniqueEdges?: boolean } = {},
  ): Graph<V, number> {
    contextOf(tuples, 'fromEdgeTuples')
    const graph = new Graph(assemble(edgeBlocks(tuples, addTuple), defaultOf(options, 'fromEdgeTuples') as V))
    return options.uniqueEdges ? graph.groupEdges(add) : graph
  }

  /**
   * A graph from files with an edge a line: two ids, with white space between. Further fields, blank lines and lines
   * that start with `#` are skipped. Every vertex and edge has the attribute 1.
   */
  static edgeListFile(context: Context, paths: Paths, options: EdgeListOptions = {}): Graph<number, number> {
    return new Graph(assemble(edgeListFile(context, paths, options), 1))
  }

  /** A graph from what graphology's `export()` gives. An undirected edge becomes one edge each way. */
  static fromGraphology(context: Context, json: GraphologyJSON, options?: SliceOptions): Graph<Properties, Properties> {
    const { vertices, edges } = readGraphology(json)
    return Graph.from(context.parallelize(vertices, options), context.parallelize(edges, options), {
      defaultVertexAttr: {},
    })
  }

  /** The whole graph, for graphology's `import()`. An attribute that is no plain object becomes `{ value }`. */
  toGraphology(options?: JobOptions): Promise<Required<GraphologyJSON>> {
    return toGraphology(this, options)
  }

  /** @internal */
  derive<U, F>(parts: GraphParts<U, F>): Graph<U, F> {
    return new Graph(parts, this.parts)
  }
}

function defaultOf<V>(options: { defaultVertexAttr?: V }, call: string): V | undefined {
  return checkOptions(options, call, 'defaultVertexAttr: 0').defaultVertexAttr
}
