import { kindOf } from '../core/data/index.js'
import { first, partitionCount } from '../core/index.js'
import { badArgument, checkFunction, checkOptions, oneOf } from '../core/util/index.js'
import type { Graph } from './graph.js'
import { GraphStorage } from './graph-storage.js'
import * as edgeKernels from './impl/operators/edges.js'
import { collectEdges, collectNeighborIds, collectNeighbors } from './impl/operators/neighbors.js'
import { rerouted, reversed, subgraph, withFewerEdges } from './impl/operators/structure.js'
import { aggregateMessages, mapTriplets } from './impl/operators/triplets.js'
import type { VertexPairs } from './impl/operators/vertices.js'
import * as vertexKernels from './impl/operators/vertices.js'
import { zipBlocks } from './impl/run/block-rdds.js'
import { rolesOf } from './impl/run/mirrors.js'
import { type Placement, placeEdges, STRATEGIES } from './impl/run/placement.js'
import type { GraphParts } from './impl/run/topology.js'
import type { Direction } from './live/types.js'
import { pregel, type VertexProgram } from './pregel.js'
import type {
  Edge,
  EdgeTriplet,
  PartitionStrategy,
  PregelOptions,
  SendMessages,
  TripletOptions,
  VertexId,
} from './types.js'
import { VertexRDD } from './vertex-rdd.js'

export interface SubgraphOptions<V, E> {
  /** Which vertices to keep. The edges of the others go with them. */
  vpred?: (id: VertexId, attr: V) => unknown
  /** Which of the remaining edges to keep. */
  epred?: (triplet: EdgeTriplet<V, E>) => unknown
}

/** The part of `Graph` that makes other graphs and passes messages. */
export abstract class GraphOperators<V, E> extends GraphStorage<V, E> {
  /** Gives each vertex a new attribute, and keeps the structure. */
  mapVertices<U>(f: (id: VertexId, attr: V) => U): Graph<U, E> {
    const { vertices } = this.parts
    checkFunction(f, 'mapVertices')
    return this.withVertices(zipBlocks('mapVertices', { vertices }, vertexKernels.mapVertices<V, U>, f))
  }

  /** Gives each edge a new attribute, and keeps the structure. */
  mapEdges<F>(f: (edge: Edge<E>) => F): Graph<V, F> {
    return this.derive({ ...this.parts, edges: this.edges.mapValues(checkFunction(f, 'mapEdges')).blocks })
  }

  /** Gives each edge a new attribute. Vertex attributes that `tripletFields` leaves out are `undefined`. */
  mapTriplets<F>(f: (triplet: EdgeTriplet<V, E>) => F, options: TripletOptions = {}): Graph<V, F> {
    const roles = tripletRoles(options, 'mapTriplets')
    return this.derive({ ...this.parts, edges: mapTriplets(this.parts, { f: checkFunction(f, 'mapTriplets'), roles }) })
  }

  /** Changes the attribute of each vertex that the table has. Of an id's several values, the first is used. */
  joinVertices<U>(table: VertexPairs<U>, f: (id: VertexId, attr: V, value: U) => V): Graph<V, E> {
    checkFunction(f, 'joinVertices')
    return this.withVertices(this.vertices.zipWith('joinVertices', table, vertexKernels.update<V, U>, f).blocks)
  }

  /** Gives every vertex a new attribute, from its own and the table's value, which may be `undefined`. */
  outerJoinVertices<U, R>(table: VertexPairs<U>, f: (id: VertexId, attr: V, value: U | undefined) => R): Graph<R, E> {
    const call = 'outerJoinVertices'
    const joined = this.vertices.zipWith(call, table, vertexKernels.leftJoin<V, U, R>, checkFunction(f, call))
    return this.withVertices(joined.blocks)
  }

  /** Every edge turned round. */
  reverse(): Graph<V, E> {
    const { blocks, strategy } = this.edges.reverse()
    return this.derive(reversed(this.parts, blocks, strategy))
  }

  /** The vertices that pass `vpred`, and the edges between them that pass `epred`. */
  subgraph(options: SubgraphOptions<V, E>): Graph<V, E> {
    const { vpred, epred } = checkOptions(options, 'subgraph', 'vpred, epred')
    for (const test of [vpred, epred]) if (test !== undefined) checkFunction(test, 'subgraph')
    const { vertices } = this.parts
    const kept = vpred && zipBlocks('subgraph', { vertices }, vertexKernels.filterVertices<V>, vpred)
    return this.derive(subgraph(this.parts, kept, epred))
  }

  /** The vertices and edges that the other graph has too, by their ids alone, with the attributes they have here. */
  mask<U, F>(other: Graph<U, F>): Graph<V, E> {
    if (!(other instanceof GraphStorage)) throw badArgument(`mask needs a graph, not ${kindOf(other)}`)
    const placed = this.derive(this.#placed(this.edges.placement))
    const edges = placed.edges.innerJoin(other.edges, (_src, _dst, attr) => attr)
    const vertices = this.vertices.innerJoin(other.vertexIds, (_id, attr) => attr)
    return this.derive(subgraph({ ...placed.parts, edges: edges.blocks }, vertices.blocks))
  }

  /** Merges parallel edges into one, in their order, wherever they are. */
  groupEdges(merge: (a: E, b: E) => E): Graph<V, E> {
    checkFunction(merge, 'groupEdges')
    const placed = this.#placed(this.edges.placement)
    const edges = zipBlocks('groupEdges', { edges: placed.edges }, edgeKernels.mergeParallel<E>, merge)
    return this.derive(withFewerEdges(placed, edges))
  }

  /** Without the edges from a vertex to itself. */
  removeSelfEdges(): Graph<V, E> {
    const edges = zipBlocks('removeSelfEdges', { edges: this.parts.edges }, edgeKernels.dropLoops<E>)
    return this.derive(withFewerEdges(this.parts, edges))
  }

  /** Leaves one edge a pair, from the smaller id to the larger. By default the first attribute is kept. */
  convertToCanonicalEdges(merge: (a: E, b: E) => E = first): Graph<V, E> {
    const call = 'convertToCanonicalEdges'
    // Placed afresh even in one partition, which drops the ids that filtering has left without an edge.
    const placement = { strategy: 'canonical', partitions: this.edges.getNumPartitions() } as const
    const placed = placeEdges(this.parts.edges, placement, this.vertices.getNumPartitions())
    const edges = zipBlocks(call, { edges: placed }, edgeKernels.mergeCanonical<E>, checkFunction(merge, call))
    return this.derive(rerouted(this.parts, edges, 'canonical'))
  }

  /** Moves the edges to where a strategy puts them. No result depends on it, only the time that it takes. */
  partitionBy(strategy: PartitionStrategy, options: { numPartitions?: number } = {}): Graph<V, E> {
    oneOf(strategy, Object.keys(STRATEGIES), 'partitionBy: the strategy')
    const { numPartitions = this.edges.getNumPartitions() } = checkOptions(options, 'partitionBy', 'numPartitions: 4')
    const partitions = partitionCount(numPartitions, 'partitionBy: numPartitions')
    return this.derive(this.#placed({ strategy, partitions }))
  }

  /**
   * Lets every edge send messages to its ends, and merges those of each vertex. A vertex that gets none is absent.
   * `mergeMsg` must be commutative and associative, and may change and return its first argument.
   *
   * @example graph.aggregateMessages<number>((edge) => edge.sendToDst(edge.srcAttr), Math.max)
   */
  aggregateMessages<M>(
    sendMsg: SendMessages<V, E, M>,
    mergeMsg: (a: M, b: M) => M,
    options: TripletOptions = {},
  ): VertexRDD<M> {
    for (const f of [sendMsg, mergeMsg]) checkFunction(f, 'aggregateMessages')
    const roles = tripletRoles(options, 'aggregateMessages')
    return new VertexRDD(aggregateMessages(this.parts, { send: sendMsg, merge: mergeMsg, roles }))
  }

  /** For every vertex, the other end of each of its edges, in order of id. */
  collectNeighborIds(direction: Direction): VertexRDD<VertexId[]> {
    return collectNeighborIds(this, direction)
  }

  /** As `collectNeighborIds`, with the neighbours' attributes. */
  collectNeighbors(direction: Direction): VertexRDD<[VertexId, V][]> {
    return collectNeighbors(this, direction)
  }

  /** The edges of each vertex that has any in the direction, in order of their ends. */
  collectEdges(direction: Direction): VertexRDD<Edge<E>[]> {
    return collectEdges(this, direction)
  }

  /**
   * Runs a vertex program in supersteps, and gives the graph with the final attributes, cached.
   *
   * First `vprog` runs on every vertex with `initialMsg`, and every edge may send. Then, in each superstep, the
   * messages to a vertex are merged, `vprog` runs on the vertices that got any, and only their edges in
   * `activeDirection` may send. It ends when nothing is sent, or after `maxIterations` supersteps. `vprog` returns a
   * new attribute and must not change the old one.
   */
  async pregel<M>(
    initialMsg: M,
    vprog: VertexProgram<V, M>,
    sendMsg: SendMessages<V, E, M>,
    mergeMsg: (a: M, b: M) => M,
    options: PregelOptions = {},
  ): Promise<Graph<V, E>> {
    const program = { initial: initialMsg, update: vprog, send: sendMsg, merge: mergeMsg }
    return this.withVertices(await pregel(this.parts, program, options))
  }

  #placed(placement: Placement): GraphParts<V, E> {
    const edges = this.edges.placed(placement)
    return edges === this.parts.edges ? this.parts : rerouted(this.parts, edges, placement.strategy)
  }
}

function tripletRoles(options: TripletOptions, call: string): number {
  return rolesOf(checkOptions(options, call, "tripletFields: 'src'"), call)
}
