import {
  add,
  type Context,
  first,
  JOB_OPTIONS,
  type JobOptions,
  type Paths,
  persist,
  type RDD,
  type SliceOptions,
  type StorageLevel,
} from '../core/index.js'
import { kindOf } from '../core/text.js'
import { checkFunction, checkOptions, demand, knownOptions, wholeNumber } from '../core/util/index.js'
import { connectedComponents } from './algorithms/connected-components.js'
import { type DistanceOptions, distancesFrom } from './algorithms/distances.js'
import { commonFriends, friendsOfFriends, type SharedFriends } from './algorithms/friends.js'
import { labelPropagation } from './algorithms/label-propagation.js'
import type { ConvergingRankOptions, StaticRankOptions } from './algorithms/rank-variants.js'
import * as ranks from './algorithms/rank-variants.js'
import { hopsToLandmarks } from './algorithms/shortest-paths.js'
import { stronglyConnectedComponents } from './algorithms/strong-components.js'
import { SVD_OPTIONS, type SvdModel, type SvdOptions, svdPlusPlus } from './algorithms/svd-plus-plus.js'
import { type Measure, measureTriangles } from './algorithms/triangles.js'
import { buildOptions, checkIds, contextOf, ITERATION_OPTIONS, limited } from './checks.js'
import { EdgeRDD } from './edge-rdd.js'
import { canonicalId } from './ids.js'
import type { VertexBlock } from './impl/blocks/vertex-block.js'
import { type EdgeListOptions, edgeListFile } from './impl/build/edge-list-file.js'
import { addEdge, addTuple, assemble, edgeBlocks } from './impl/build/from-rdds.js'
import { type GraphologyJSON, readGraphology, toGraphology } from './impl/build/graphology.js'
import { degrees } from './impl/operators/degrees.js'
import { countEdges } from './impl/operators/edges.js'
import type { SubgraphOptions } from './impl/operators/edits.js'
import * as edits from './impl/operators/edits.js'
import { collectEdges, collectNeighborIds, collectNeighbors } from './impl/operators/neighbors.js'
import { reversed, withoutValues } from './impl/operators/structure.js'
import { aggregateMessages, mapTriplets, triplets } from './impl/operators/triplets.js'
import * as vertexKernels from './impl/operators/vertices.js'
import { countVertices, pickRandomVertex, type VertexPairs } from './impl/operators/vertices.js'
import { countIn, zipBlocks } from './impl/run/block-rdds.js'
import { rolesOf } from './impl/run/mirrors.js'
import { inRounds } from './impl/run/rounds.js'
import { type GraphParts, rddsOf, unpersistOwn } from './impl/run/topology.js'
import type { Direction, Properties } from './live/types.js'
import { pregel, type VertexProgram } from './pregel.js'
import type {
  Edge,
  EdgeTriplet,
  IterationOptions,
  LimitOptions,
  PartitionStrategy,
  PregelOptions,
  SendMessages,
  TripletOptions,
  VertexId,
} from './types.js'
import { VertexRDD, vertexBlocks } from './vertex-rdd.js'

/**
 * An immutable directed multigraph with an attribute `V` on each vertex and `E` on each edge, held in RDDs.
 *
 * An id is a string or an integer: `7`, `7n` and `'7'` are one vertex. It comes back as a number if it is a safe
 * integer, as a bigint if it is a larger one, and otherwise as a string.
 *
 * A graph that an algorithm gives has these edges, and its result, cached, as the attributes of the vertices.
 *
 * @example
 * ```ts
 * import { Context, Graph } from 'tidegraph'
 *
 * const sc = new Context()
 * const graph = Graph.fromEdgeTuples(sc.parallelize([[1, 2], [3, 4]]))
 * const { vertices } = await graph.connectedComponents()
 * console.log(await vertices.sortByKey().values().collect()) // [ 1, 1, 3, 3 ]
 * await sc.stop()
 * ```
 */
export class Graph<V, E> {
  readonly context: Context
  readonly vertices: VertexRDD<V>
  readonly edges: EdgeRDD<E>
  /** @internal */
  readonly parts: GraphParts<V, E>
  /** What was made for this graph, and not taken over from the one it comes from. */
  readonly #own: RDD<unknown>[]

  /** @internal */
  constructor(parts: GraphParts<V, E>, origin?: GraphParts<unknown, unknown>) {
    this.context = parts.edges.context
    this.parts = parts
    this.vertices = new VertexRDD(parts.vertices)
    this.edges = new EdgeRDD(parts.edges, parts.vertices.getNumPartitions(), parts.topology.strategy)
    const inherited = origin ? rddsOf(origin) : []
    this.#own = rddsOf(parts).filter((rdd) => !inherited.includes(rdd))
  }

  /** Each edge with the attributes of its ends. */
  get triplets(): RDD<EdgeTriplet<V, E>> {
    return triplets(this.parts)
  }

  /** How many edges end at each vertex. A vertex with none is absent. */
  get inDegrees(): VertexRDD<number> {
    return new VertexRDD(degrees(this.parts.topology, 'in'))
  }

  /** How many edges start at each vertex. A vertex with none is absent. */
  get outDegrees(): VertexRDD<number> {
    return new VertexRDD(degrees(this.parts.topology, 'out'))
  }

  /** The sum of the two, so that a self-loop counts twice. A vertex with no edge is absent. */
  get degrees(): VertexRDD<number> {
    return new VertexRDD(degrees(this.parts.topology, 'either'))
  }

  /** Counts the vertices. */
  async numVertices(options?: JobOptions): Promise<number> {
    return countIn('numVertices', this.parts.topology.index, countVertices, options)
  }

  /** Counts the edges, parallel ones each. */
  async numEdges(options?: JobOptions): Promise<number> {
    return countIn('numEdges', this.parts.topology.edges, countEdges, options)
  }

  /** Keeps the attributes in memory once they have been computed. The structure is kept without asking. */
  cache(): this {
    this.vertices.cache()
    this.edges.cache()
    return this
  }

  /** Keeps the attributes and the structure at a storage level, also for the graphs that share them. */
  persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    for (const blocks of rddsOf(this.parts)) persist(blocks, level, true)
    return this
  }

  /** Frees what was stored for this graph, but not what it shares with the one it comes from. */
  unpersist(): this {
    unpersistOwn(this.parts, this.#own)
    return this
  }

  /** Has the vertices and edges written to files by the next jobs that use them, and their lineage then forgotten. */
  checkpoint(): this {
    const { topology, vertices, edges } = this.parts
    for (const blocks of [vertices, edges, topology.index, topology.edges]) blocks.checkpoint()
    return this
  }

  /** Whether the lineage of both the vertices and the edges has been cut. */
  isCheckpointed(): boolean {
    return this.vertices.isCheckpointed() && this.edges.isCheckpointed()
  }

  /** @internal The vertices with no attributes, which need not be computed for this. */
  get vertexIds(): VertexRDD<unknown> {
    return new VertexRDD(zipBlocks('vertex ids', { vertices: this.parts.topology.index }, withoutValues<unknown>))
  }

  /** @internal The same graph with whatever edge attributes are at hand, for work that reads none. */
  withoutEdgeAttrs(): Graph<V, unknown> {
    return this.derive({ ...this.parts, edges: this.parts.topology.edges })
  }

  /** @internal The same edges, and other attributes for the same vertices. */
  withVertices<U>(vertices: RDD<VertexBlock<U>>): Graph<U, E> {
    return this.derive({ ...this.parts, vertices })
  }

  /**
   * A graph of `[id, attribute]` pairs and edges. An end that is not among the vertices is added, with
   * `defaultVertexAttr`, which may also be given in place of the options. Of an id's several attributes, the first is kept.
   */
  static from<V, E>(
    vertices: RDD<readonly [VertexId, V]>,
    edges: RDD<Edge<E>>,
    options: { defaultVertexAttr?: NoInfer<V> } | NoInfer<V> = {},
  ): Graph<V, E> {
    const call = 'Graph.from'
    const context = contextOf(edges, call)
    const blocks = edgeBlocks(edges, addEdge<E>)
    const given = vertexBlocks(call, context, vertices, blocks.getNumPartitions())
    return new Graph(assemble(blocks, buildOptions<V>(options, call).defaultVertexAttr as V, given))
  }

  /** A graph of some edges, whose ends all get `defaultVertexAttr`. */
  static fromEdges<E, V = undefined>(edges: RDD<Edge<E>>, options?: { defaultVertexAttr?: V }): Graph<V, E>
  static fromEdges<E, V>(edges: RDD<Edge<E>>, defaultVertexAttr: V): Graph<V, E>
  static fromEdges<E, V>(edges: RDD<Edge<E>>, options: unknown = {}): Graph<V, E> {
    const { defaultVertexAttr } = buildOptions<V>(options, 'fromEdges')
    contextOf(edges, 'fromEdges')
    return new Graph(assemble(edgeBlocks(edges, addEdge<E>), defaultVertexAttr as V))
  }

  /** A graph of `[src, dst]` pairs. Each edge has the attribute 1 or, with `uniqueEdges`, how often its pair occurs. */
  static fromEdgeTuples<V = undefined>(
    tuples: RDD<readonly [VertexId, VertexId]>,
    options?: { defaultVertexAttr?: V; uniqueEdges?: boolean },
  ): Graph<V, number>
  static fromEdgeTuples<V>(tuples: RDD<readonly [VertexId, VertexId]>, defaultVertexAttr: V): Graph<V, number>
  static fromEdgeTuples<V>(tuples: RDD<readonly [VertexId, VertexId]>, options: unknown = {}): Graph<V, number> {
    const { defaultVertexAttr, uniqueEdges } = buildOptions<V>(options, 'fromEdgeTuples')
    contextOf(tuples, 'fromEdgeTuples')
    const graph = new Graph(assemble(edgeBlocks(tuples, addTuple), defaultVertexAttr as V))
    return uniqueEdges ? graph.groupEdges(add) : graph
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

  /** @internal A graph that comes from this one. */
  derive<U, F>(parts: GraphParts<U, F>): Graph<U, F> {
    return new Graph(parts, this.parts)
  }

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
    return edits.subgraphOf(this, options)
  }

  /** The vertices and edges that the other graph has too, by their ids alone, with the attributes they have here. */
  mask<U, F>(other: Graph<U, F>): Graph<V, E> {
    demand(other instanceof Graph, `mask needs a graph, not ${kindOf(other)}`)
    return edits.mask(this, other)
  }

  /** The part of this graph that passes the tests, which see the attributes that `preprocess` gives it. */
  filter<U, F>(preprocess: (graph: Graph<V, E>) => Graph<U, F>, options: SubgraphOptions<U, F> = {}): Graph<V, E> {
    return this.mask(checkFunction(preprocess, 'filter')(this).subgraph(options))
  }

  /** The id of a vertex, each as likely as any other. Rejects if there is none. */
  pickRandomVertex(options: JobOptions & { seed?: number } = {}): Promise<VertexId> {
    return pickRandomVertex(this.vertexIds.keys(), options)
  }

  /** Merges parallel edges into one, in their order, wherever they are. */
  groupEdges(merge: (a: E, b: E) => E): Graph<V, E> {
    return edits.groupEdges(this, merge)
  }

  /** Without the edges from a vertex to itself. */
  removeSelfEdges(): Graph<V, E> {
    return edits.removeSelfEdges(this)
  }

  /** Leaves one edge a pair, from the smaller id to the larger. By default the first attribute is kept. */
  convertToCanonicalEdges(merge: (a: E, b: E) => E = first): Graph<V, E> {
    return edits.canonicalEdges(this, merge)
  }

  /** Moves the edges to where a strategy puts them. No result depends on it, only the time that it takes. */
  partitionBy(strategy: PartitionStrategy, options: { numPartitions?: number } = {}): Graph<V, E> {
    return edits.partitionBy(this, strategy, options)
  }

  /**
   * Lets every edge send messages to its ends, and merges those of each vertex. A vertex that gets none is absent.
   * `mergeMsg` must be commutative and associative, and may change and return its first argument.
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

  /** PageRank until it has converged. Parallel edges each count, and the ranks add up to the number of vertices. */
  pageRank(options: ConvergingRankOptions<E> = {}): Promise<Graph<number, E>> {
    return ranks.converged(this, 'pageRank', options)
  }

  /** As `pageRank`, but every jump lands on `source`, and the ranks add up to 1. */
  async personalizedPageRank(source: VertexId, options: ConvergingRankOptions<E> = {}): Promise<Graph<number, E>> {
    return ranks.converged(this, 'personalizedPageRank', options, canonicalId(source))
  }

  /** As `pageRank`, for exactly this many iterations from ranks of 1. */
  staticPageRank(iterations: number, options: StaticRankOptions<E> = {}): Promise<Graph<number, E>> {
    return ranks.iterated(this, 'staticPageRank', iterations, options)
  }

  /** As `personalizedPageRank`, for exactly this many iterations. */
  async staticPersonalizedPageRank(
    source: VertexId,
    iterations: number,
    options: StaticRankOptions<E> = {},
  ): Promise<Graph<number, E>> {
    return ranks.iterated(this, 'staticPersonalizedPageRank', iterations, options, canonicalId(source))
  }

  /** For every vertex, its `staticPersonalizedPageRank` from each of the sources. */
  staticParallelPersonalizedPageRank(
    sources: readonly VertexId[],
    iterations: number,
    options: StaticRankOptions<E> = {},
  ): Promise<Graph<number[], E>> {
    return ranks.fromEachSource(this, sources, iterations, options)
  }

  /** Labels each vertex with the smallest id that it is joined to, by edges in either direction. */
  async connectedComponents(options: LimitOptions = {}): Promise<Graph<VertexId, E>> {
    return this.withVertices(await connectedComponents(this.#bare, limited(options, 'connectedComponents')))
  }

  /** Labels each vertex with the smallest id that it can both reach and be reached from. */
  async stronglyConnectedComponents(options: LimitOptions = {}): Promise<Graph<VertexId, E>> {
    return this.withVertices(
      await stronglyConnectedComponents(this.#bare, limited(options, 'stronglyConnectedComponents')),
    )
  }

  /** How many triangles each vertex is in. Directions, repeats and self-loops are ignored. */
  triangleCount(options: JobOptions = {}): Promise<Graph<number, E>> {
    return this.#measure('triangles', knownOptions(options, 'triangleCount', JOB_OPTIONS))
  }

  /**
   * For each vertex, the share of the pairs of its neighbours that an edge joins. With `directed`, each of a pair's
   * two directions counts by itself, as LDBC defines it.
   */
  localClustering(options: JobOptions & { directed?: boolean } = {}): Promise<Graph<number, E>> {
    const known = knownOptions(options, 'localClustering', { directed: 'flag', ...JOB_OPTIONS })
    return this.#measure(known.directed ? 'directed' : 'clustering', known)
  }

  /** Finds communities: in each step every vertex takes the commonest label among its neighbours. It may never settle. */
  async labelPropagation(steps: number, options: IterationOptions = {}): Promise<Graph<VertexId, E>> {
    return this.withVertices(await labelPropagation(this.#bare, steps, options))
  }

  /** For each vertex, the fewest edges that lead from it to each landmark. One that it cannot reach is absent. */
  async shortestPaths(
    landmarks: readonly VertexId[],
    options: LimitOptions = {},
  ): Promise<Graph<Map<VertexId, number>, E>> {
    const ids = checkIds(landmarks, 'shortestPaths')
    return this.withVertices(await hopsToLandmarks(this.#bare, ids, false, limited(options, 'shortestPaths')))
  }

  /** The distance of each vertex from a source, or from the nearest of several: `Infinity` if there is no path. */
  async distancesFrom(
    sources: VertexId | readonly VertexId[],
    options: DistanceOptions<E> = {},
  ): Promise<Graph<number, E>> {
    const ids = [sources].flat().map(canonicalId)
    return this.withVertices(
      await distancesFrom(this, ids, limited(options, 'distancesFrom', { weight: 'value', direction: 'value' })),
    )
  }

  /**
   * For each vertex, those within `maxHops` edges of it in either direction, with their distance: itself 0, its friends
   * 1, their friends 2. With `among`, only those are listed. Without a limit it lists whole components.
   */
  async contacts(
    options: IterationOptions & { maxHops?: number; among?: readonly VertexId[] } = {},
  ): Promise<Graph<Map<VertexId, number>, E>> {
    const {
      maxHops = Infinity,
      among,
      ...rest
    } = checkOptions(options, 'contacts', { maxHops: 'value', among: 'value', ...ITERATION_OPTIONS })
    const maxIterations = maxHops === Infinity ? Infinity : wholeNumber(maxHops, 'contacts: maxHops')
    const ids = among ? checkIds(among, 'contacts') : 'all'
    return this.withVertices(await hopsToLandmarks(this.#bare, ids, true, { ...rest, maxIterations }))
  }

  /** Every two vertices that have no edge but share a neighbour, both ways round, with all that they share. */
  friendsOfFriends(): RDD<SharedFriends> {
    return friendsOfFriends(this.#bare)
  }

  /** Every two vertices that have an edge, the smaller id first, with the neighbours that they share. */
  commonFriends(): RDD<SharedFriends> {
    return commonFriends(this.#bare)
  }

  /** Learns to predict ratings. Each edge goes from a user to an item, and its attribute is the rating. */
  async svdPlusPlus(this: Graph<V, number>, options: SvdOptions = {}): Promise<SvdModel> {
    return svdPlusPlus(this.withVertices(this.vertexIds.blocks), checkOptions(options, 'svdPlusPlus', SVD_OPTIONS))
  }

  /** This graph without its attributes, so that they are not computed for an algorithm that reads none. */
  get #bare(): Graph<unknown, unknown> {
    return this.withVertices(this.vertexIds.blocks).withoutEdgeAttrs()
  }

  async #measure(measure: Measure, options: JobOptions): Promise<Graph<number, E>> {
    const { topology } = this.parts
    return this.withVertices(
      await inRounds(this.context, options, (rounds) => measureTriangles(topology, measure, rounds)),
    )
  }
}

function tripletRoles(options: TripletOptions, call: string): number {
  return rolesOf(checkOptions(options, call, { tripletFields: 'value' }), call)
}
