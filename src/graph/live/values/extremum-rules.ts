import { UsageError } from '../../../core/errors.js'
import { kindOf } from '../../../core/text.js'
import { checkFunction, knownOptions, mustBe, oneOf } from '../../../core/util/index.js'
import { checkDirection, checkIds } from '../../checks.js'
import type { Edge, VertexId } from '../../types.js'
import type { GraphStore } from '../graph-store.js'
import { checkKinds } from '../settings.js'
import { vertexIdAt } from './edge-cursor.js'
import type { ExtremumRule } from './extremum.js'
import type { EdgeDetails, ExtremumProgram, LiveDistances } from './types.js'

export const DISTANCE_OPTIONS = {
  sources: 'value',
  where: 'value',
  kinds: 'value',
  direction: 'value',
  weighted: 'flag',
} as const

export function distanceRule(store: GraphStore, given: LiveDistances, place: string): ExtremumRule {
  const options = knownOptions(given, place, DISTANCE_OPTIONS)
  const { vertices, records } = store
  const { where, weighted } = options
  if (where !== undefined && !(typeof where === 'string' && where))
    throw mustBe(`${place}.where`, "a property's name", where)
  const sources = new Set(where && !options.sources ? [] : checkIds(options.sources as VertexId[], `${place}.sources`))
  const kinds = checkKinds(options.kinds, `${place}.kinds`)
  const follows = kinds && records.types.watch(kinds)
  // A CSV file's properties are text.
  const isMarked = (vertex: number) =>
    where !== undefined && [true, 'true'].includes(vertices.propertiesOf(vertex)?.[where] as string)
  return {
    keep: 'min',
    direction: checkDirection(options.direction ?? 'out', place),
    initial: (vertex) =>
      (sources.size > 0 && sources.has(vertexIdAt(store, vertex))) || isMarked(vertex) ? 0 : undefined,
    send(distance, { record }) {
      if (follows?.[records.typeOf(record)] === 0) return undefined
      return distance + (weighted ? records.weightOf(record) : 1)
    },
  }
}

/** Holds a user's program to as much of its contract as one call can show. */
export function programRule(store: GraphStore, program: ExtremumProgram, place: string): ExtremumRule {
  knownOptions(program, place, { keep: 'value', initial: 'value', send: 'value', direction: 'value' })
  const keep = oneOf(program.keep, ['min', 'max'], `${place}.keep`)
  for (const name of ['initial', 'send'] as const) checkFunction(program[name], `${place}.${name}`)
  return {
    keep,
    direction: checkDirection(program.direction ?? 'out', place),
    initial: (vertex) =>
      numberOrNone(program.initial(vertexIdAt(store, vertex), store.vertices.propertiesOf(vertex) ?? {}), 'initial'),
    send: (value, edge) => checkedOffer(program, value, edge),
  }
}

/** What a program sends along an edge. */
export function checkedOffer(program: ExtremumProgram, value: number, edge: Edge<EdgeDetails>): number | undefined {
  const { keep } = program
  const offer = numberOrNone(program.send(value, edge), 'send')
  if (offer === undefined || (keep === 'min' ? offer >= value : offer <= value)) return offer
  const problem = `send made ${offer} of ${value} on the edge from ${edge.src} to ${edge.dst}`
  throw new UsageError('BAD_PROGRAM', `${problem}, but with keep: '${keep}' a value cannot improve on its way`)
}

export function numberOrNone(value: unknown, call: string): number | undefined {
  if (value === undefined || value === null) return undefined
  if (typeof value === 'number' && !Number.isNaN(value)) return value
  const found = typeof value === 'number' ? value : kindOf(value)
  throw new UsageError('BAD_PROGRAM', `${call} must return a number or undefined, not ${found}`)
}
