import { UsageError } from '../../core/errors.js'
import type { JobOptions, RDD } from '../../core/index.js'
import { checkNumber, wholeNumber } from '../../core/util/index.js'
import { LIMIT_OPTIONS } from '../checks.js'
import type { Graph } from '../graph.js'
import { canonicalId } from '../ids.js'
import { inRounds } from '../impl/run/rounds.js'
import type { Edge, IterationOptions, VertexId } from '../types.js'
import type { VertexRDD } from '../vertex-rdd.js'
import { expected, improve, type SvdFactors, startingFactors } from './svd-step.js'

export const SVD_OPTIONS = {
  rank: 'value',
  learningRate: 'value',
  regularization: 'value',
  minRating: 'value',
  maxRating: 'value',
  seed: 'value',
  ...LIMIT_OPTIONS,
} as const

export interface SvdOptions extends IterationOptions {
  /** How many factors a vertex has. The default is 10. */
  rank?: number
  /** The default is 20. */
  maxIterations?: number
  /** The part of its own best step that each parameter takes in an iteration. The default is 0.4. */
  learningRate?: number
  /** How strongly parameters are drawn to zero. The default is 5. */
  regularization?: number
  /** Predictions are kept between these. By default they are the least and the greatest rating. */
  minRating?: number
  maxRating?: number
  /** For the starting factors. The default is 0. */
  seed?: number
}

export interface SvdModel {
  graph: Graph<SvdFactors, number>
  /** The mean rating. */
  mean: number
  /** The expected rating for each `[user, item]`, as an edge. A vertex that is not known counts as average. */
  predict(pairs: RDD<readonly [VertexId, VertexId]>): RDD<Edge<number>>
}

/** Koren's SVD++, which expects the rating `mean + userBias + itemBias + item · taste`. */
export async function svdPlusPlus(graph: Graph<unknown, number>, options: SvdOptions): Promise<SvdModel> {
  const { rank = 10, maxIterations = 20, learningRate = 0.4, regularization = 5, seed = 0 } = options
  wholeNumber(rank, 'svdPlusPlus: rank')
  wholeNumber(maxIterations, 'svdPlusPlus: maxIterations')
  checkNumber(learningRate, 'svdPlusPlus: learningRate', 'above 0 and at most 1', (rate) => rate > 0 && rate <= 1)
  checkNumber(regularization, 'svdPlusPlus: regularization', 'above 0', (pull) => pull > 0 && pull < Infinity)
  const { mean, least, greatest } = await describeRatings(graph, options)
  const { minRating = least, maxRating = greatest } = options
  checkNumber(minRating, 'svdPlusPlus: minRating', 'of at most maxRating', (rating) => rating <= maxRating)
  const settings = { rank, learningRate, regularization, mean, seed }

  const blocks = await inRounds(graph.context, options, async (rounds) => {
    rounds.hold(graph.parts.edges)
    let model = graph.mapVertices((id) => startingFactors(id, settings))
    for (let done = 0; done < maxIterations; done++) {
      await rounds.next(model.parts.vertices, Boolean)
      model = improve(model, settings)
    }
    return model.parts.vertices
  })
  const fitted = graph.withVertices(blocks)
  return { graph: fitted, mean, predict: (pairs) => predict(fitted.vertices, pairs, mean, [minRating, maxRating]) }
}

async function describeRatings(graph: Graph<unknown, number>, { signal, onProgress, taskAttempts }: JobOptions) {
  type Totals = [count: number, sum: number, least: number, greatest: number]
  const ratings = graph.edges.map(({ src, dst, attr }): Totals => {
    if (Number.isFinite(attr)) return [1, attr, attr, attr]
    throw new UsageError('BAD_RATING', `svdPlusPlus: the edge from ${src} to ${dst} has no finite number as its rating`)
  })
  const [count, sum, least, greatest] = await ratings.fold(
    [0, 0, Infinity, -Infinity],
    (a, b) => [a[0] + b[0], a[1] + b[1], Math.min(a[2], b[2]), Math.max(a[3], b[3])],
    { signal, onProgress, taskAttempts },
  )
  if (count === 0) throw new UsageError('BAD_RATING', 'svdPlusPlus needs at least one rating')
  return { mean: sum / count, least, greatest }
}

function predict(
  factors: VertexRDD<SvdFactors>,
  pairs: RDD<readonly [VertexId, VertexId]>,
  mean: number,
  [least, greatest]: number[],
): RDD<Edge<number>> {
  factors.context.nodeOf(pairs, 'predict')
  return pairs
    .map(([user, item]) => [canonicalId(user), canonicalId(item)])
    .leftOuterJoin(factors)
    .map(([src, [dst, user]]) => [dst, { src, user }])
    .leftOuterJoin(factors)
    .map(([dst, [{ src, user }, item]]) => ({
      src,
      dst,
      attr: Math.min(Math.max(expected(user, item, mean), least), greatest),
    }))
}
