import { checkNumber, checkOptions, oneOf, wholeNumber } from '../../core/util/index.js'
import { checkIds, ITERATION_OPTIONS, iterationLimit, LIMIT_OPTIONS } from '../checks.js'
import type { Graph } from '../graph.js'
import { inRounds } from '../impl/run/rounds.js'
import type { LimitOptions, VertexId } from '../types.js'
import { pageRank, type RankOptions } from './page-rank.js'

export interface ConvergingRankOptions<E> extends RankOptions<E>, LimitOptions {
  /** It ends once no rank moves by more than this in an iteration. The default is 1e-6. */
  tolerance?: number
}

export interface StaticRankOptions<E> extends RankOptions<E> {
  /** The rank of a vertex with no out-edges is dropped, as in GraphX and by default, or shared out, as in LDBC's. */
  dangling?: 'drop' | 'share'
}

const RANK_OPTIONS = { resetProb: 'value', weight: 'value' } as const

export async function converged<E>(
  graph: Graph<unknown, E>,
  call: string,
  options: ConvergingRankOptions<E>,
  source?: VertexId,
) {
  const { tolerance = 1e-6 } = checkOptions(options, call, { tolerance: 'value', ...RANK_OPTIONS, ...LIMIT_OPTIONS })
  checkNumber(tolerance, `${call}: tolerance`, 'of at least 0', (value) => value >= 0)
  const plan = { iterations: iterationLimit(options, call), tolerance, source }
  return graph.withVertices(await pageRank(graph, call, plan, options))
}

export async function iterated<E>(
  graph: Graph<unknown, E>,
  call: string,
  iterations: number,
  options: StaticRankOptions<E>,
  source?: VertexId,
) {
  const { dangling = 'drop' } = checkOptions(options, call, {
    ...RANK_OPTIONS,
    dangling: 'value',
    ...ITERATION_OPTIONS,
  })
  wholeNumber(iterations, `${call}: the number of iterations`)
  const sharesDangling = oneOf(dangling, ['drop', 'share'], `${call}: dangling`) === 'share'
  return graph.withVertices(await pageRank(graph, call, { iterations, source, sharesDangling }, options))
}

export async function fromEachSource<E>(
  graph: Graph<unknown, E>,
  sources: readonly VertexId[],
  iterations: number,
  options: StaticRankOptions<E>,
) {
  const call = 'staticParallelPersonalizedPageRank'
  const blocks = await inRounds(graph.context, options, async (rounds) => {
    let all = graph.vertexIds.mapValues((): number[] => [])
    for (const source of checkIds(sources, call)) {
      const ranked = await iterated(graph, call, iterations, options, source)
      all = all.innerJoin(ranked.vertices, (_, ranks, rank) => [...ranks, rank])
      await rounds.next(all.blocks, Boolean).finally(() => ranked.unpersist())
    }
    return all.blocks
  })
  return graph.withVertices(blocks)
}
