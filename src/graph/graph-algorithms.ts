import type { JobOptions, RDD } from '../core/index.js'
import { checkNumber, checkOptions, oneOf, wholeNumber } from '../core/util/index.js'
import { connectedComponents } from './algorithms/connected-components.js'
import { type DistanceOptions, distancesFrom } from './algorithms/distances.js'
import { commonFriends, friendsOfFriends, type SharedFriends } from './algorithms/friends.js'
import { labelPropagation } from './algorithms/label-propagation.js'
import { pageRank, type RankOptions } from './algorithms/page-rank.js'
import { hopsToLandmarks } from './algorithms/shortest-paths.js'
import { stronglyConnectedComponents } from './algorithms/strong-components.js'
import { type SvdModel, type SvdOptions, svdPlusPlus } from './algorithms/svd-plus-plus.js'
import { type Measure, measureTriangles } from './algorithms/triangles.js'
import { checkIds, iterationLimit } from './checks.js'
import type { Graph } from './graph.js'
import { GraphOperators } from './graph-operators.js'
import { canonicalId } from './ids.js'
import { inRounds } from './impl/run/rounds.js'
import type { IterationOptions, LimitOptions, VertexId } from './types.js'

export interface ConvergingRankOptions<E> extends RankOptions<E>, LimitOptions {
  /** It ends once no rank moves by more than this in an iteration. The default is 1e-6. */
  tolerance?: number
}

export interface StaticRankOptions<E> extends RankOptions<E> {
  /** The rank of a vertex with no out-edges is dropped, as in GraphX and by default, or shared out, as in LDBC's. */
  dangling?: 'drop' | 'share'
}

/** The part of `Graph` that runs algorithms. A graph that one gives has these edges, and its result, cached, as vertices. */
export abstract class GraphAlgorithms<V, E> extends GraphOperators<V, E> {
  /** PageRank until it has converged. Parallel edges each count, and the ranks add up to the number of vertices. */
  pageRank(options: ConvergingRankOptions<E> = {}): Promise<Graph<number, E>> {
    return this.#converge('pageRank', options)
  }

  /** As `pageRank`, but every jump lands on `source`, and the ranks add up to 1. */
  async personalizedPageRank(source: VertexId, options: ConvergingRankOptions<E> = {}): Promise<Graph<number, E>> {
    return this.#converge('personalizedPageRank', options, canonicalId(source))
  }

  /** As `pageRank`, for exactly this many iterations from ranks of 1. */
  staticPageRank(iterations: number, options: StaticRankOptions<E> = {}): Promise<Graph<number, E>> {
    return this.#iterate('staticPageRank', iterations, options)
  }

  /** As `personalizedPageRank`, for exactly this many iterations. */
  async staticPersonalizedPageRank(
    source: VertexId,
    iterations: number,
    options: StaticRankOptions<E> = {},
  ): Promise<Graph<number, E>> {
    return this.#iterate('staticPersonalizedPageRank', iterations, options, canonicalId(source))
  }

  /** For every vertex, its `staticPersonalizedPageRank` from each of the sources. */
  async staticParallelPersonalizedPageRank(
    sources: readonly VertexId[],
    iterations: number,
    options: StaticRankOptions<E> = {},
  ): Promise<Graph<number[], E>> {
    const call = 'staticParallelPersonalizedPageRank'
    const blocks = await inRounds(this.context, options, async (rounds) => {
      let all = this.vertexIds.mapValues((): number[] => [])
      for (const source of checkIds(sources, call)) {
        const ranked = await this.#iterate(call, iterations, options, source)
        all = all.innerJoin(ranked.vertices, (_, ranks, rank) => [...ranks, rank])
        await rounds.next(all.blocks, Boolean).finally(() => ranked.unpersist())
      }
      return all.blocks
    })
    return this.withVertices(blocks)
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
    return this.#measure('triangles', options)
  }

  /**
   * For each vertex, the share of the pairs of its neighbours that an edge joins. With `directed`, each of a pair's
   * two directions counts by itself, as LDBC defines it.
   */
  localClustering(options: JobOptions & { directed?: boolean } = {}): Promise<Graph<number, E>> {
    return this.#measure(options?.directed ? 'directed' : 'clustering', options)
  }

  /** Finds communities: in each step every vertex takes the commonest label among its neighbours. It may never settle. */
  async labelPropagation(steps: number, options: IterationOptions = {}): Promise<Graph<VertexId, E>> {
    const maxIterations = wholeNumber(steps, 'labelPropagation: the number of steps')
    return this.withVertices((await labelPropagation(this.#bare, { ...options, maxIterations })).parts.vertices)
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
    return this.withVertices(await distancesFrom(this, ids, limited(options, 'distancesFrom')))
  }

  /**
   * For each vertex, those within `maxHops` edges of it in either direction, with their distance: itself 0, its friends
   * 1, their friends 2. With `among`, only those are listed. Without a limit it lists whole components.
   */
  async contacts(
    options: IterationOptions & { maxHops?: number; among?: readonly VertexId[] } = {},
  ): Promise<Graph<Map<VertexId, number>, E>> {
    const { maxHops = Infinity, among } = checkOptions(options, 'contacts', 'maxHops: 2')
    const maxIterations = maxHops === Infinity ? Infinity : wholeNumber(maxHops, 'contacts: maxHops')
    const ids = among ? checkIds(among, 'contacts') : 'all'
    return this.withVertices(await hopsToLandmarks(this.#bare, ids, true, { ...options, maxIterations }))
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
  async svdPlusPlus(this: GraphAlgorithms<V, number>, options: SvdOptions = {}): Promise<SvdModel> {
    return svdPlusPlus(this.withVertices(this.vertexIds.blocks), checkOptions(options, 'svdPlusPlus', 'rank: 10'))
  }

  /** This graph without its attributes, so that they are not computed for an algorithm that reads none. */
  get #bare(): Graph<unknown, unknown> {
    return this.withVertices(this.vertexIds.blocks).withoutEdgeAttrs()
  }

  async #converge(call: string, options: ConvergingRankOptions<E>, source?: VertexId): Promise<Graph<number, E>> {
    const { tolerance = 1e-6 } = checkOptions(options, call, 'tolerance: 1e-6')
    checkNumber(tolerance, `${call}: tolerance`, 'of at least 0', (value) => value >= 0)
    const plan = { iterations: iterationLimit(options, call), tolerance, source }
    return this.withVertices(await pageRank(this, call, plan, options))
  }

  async #iterate(call: string, iterations: number, options: StaticRankOptions<E>, source?: VertexId) {
    const { dangling = 'drop' } = checkOptions(options, call, 'resetProb: 0.15')
    wholeNumber(iterations, `${call}: the number of iterations`)
    const sharesDangling = oneOf(dangling, ['drop', 'share'], `${call}: dangling`) === 'share'
    return this.withVertices(await pageRank(this, call, { iterations, source, sharesDangling }, options))
  }

  async #measure(measure: Measure, options: JobOptions): Promise<Graph<number, E>> {
    const { topology } = this.parts
    return this.withVertices(
      await inRounds(this.context, options, (rounds) => measureTriangles(topology, measure, rounds)),
    )
  }
}

/** The options, once they are known to be an object with a sound limit. */
function limited<Options extends LimitOptions>(options: Options, call: string): Options {
  iterationLimit(checkOptions(options, call, 'maxIterations: 10'), call)
  return options
}
