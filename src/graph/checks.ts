import { UsageError } from '../core/errors.js'
import { type Context, JOB_OPTIONS, RDD } from '../core/index.js'
import { kindOf } from '../core/text.js'
import { badArgument, checkOptions, knownOptions, oneOf, wholeNumber } from '../core/util/index.js'
import { canonicalId } from './ids.js'
import type { Direction } from './live/types.js'
import type { Edge, LimitOptions, VertexId } from './types.js'

export const ITERATION_OPTIONS = { checkpointInterval: 'value', ...JOB_OPTIONS } as const
export const LIMIT_OPTIONS = { maxIterations: 'value', ...ITERATION_OPTIONS } as const

/** The options, once they are known to be an object with a sound limit. */
export function limited<Options extends LimitOptions>(options: Options, call: string, more = {}): Options {
  iterationLimit(checkOptions<LimitOptions>(options, call, { ...LIMIT_OPTIONS, ...more }), call)
  return options
}

/** GraphX takes the default attribute by position. Anything but an object of our options is taken for one. */
export function buildOptions<V>(given: unknown, call: string): { defaultVertexAttr?: V; uniqueEdges?: boolean } {
  const names = Object.keys(given ?? {})
  const isOptions =
    (kindOf(given) === 'Object' && names.length === 0) ||
    names.some((name) => /^(defaultVert|defaultAttr|uniqueEdge|num(Partitions|Slices))/i.test(name))
  const options = isOptions ? (given as object) : { defaultVertexAttr: given }
  return knownOptions<object>(options, call, {
    defaultVertexAttr: 'value',
    ...(call === 'fromEdgeTuples' && { uniqueEdges: 'flag' }),
  })
}

export function checkDirection(direction: Direction, call: string): Direction {
  if ((direction as string) !== 'both') return oneOf(direction, ['in', 'out', 'either'], `${call}: the direction`)
  throw badArgument(`${call}: no edge is both in and out; use 'either' for all of a vertex's edges`)
}

export function iterationLimit({ maxIterations = Infinity }: LimitOptions, call: string): number {
  return maxIterations === Infinity ? Infinity : wholeNumber(maxIterations, `${call}: maxIterations`)
}

export function checkIds(ids: readonly VertexId[], call: string): VertexId[] {
  if (Array.isArray(ids)) return ids.map(canonicalId)
  throw badArgument(`${call} needs an array of vertex ids, not ${kindOf(ids)}`)
}

/** An edge's weight by a user's function. */
export function weightOf<E>({ src, dst, attr }: Edge<E>, weight: (attr: E) => number): number {
  const value = weight(attr)
  if (Number.isFinite(value) && value >= 0) return value
  const message = `The weight of the edge from ${src} to ${dst} must be a finite number of at least 0, not ${String(value)}`
  throw new UsageError('BAD_WEIGHT', message)
}

/** The context of an argument that has to be an RDD. */
export function contextOf(rdd: RDD<unknown>, call: string): Context {
  if (rdd instanceof RDD) return rdd.context
  throw badArgument(`${call} needs an RDD, not ${kindOf(rdd)}`)
}
