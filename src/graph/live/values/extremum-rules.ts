import { UsageError } from '../../../core/errors.js'
import { kindOf } from '../../../core/text.js'
import { checkFunction, oneOf } from '../../../core/util/index.js'
import { checkDirection, checkIds } from '../../checks.js'
import type { Edge } from '../../types.js'
import type { GraphStore } from '../graph-store.js'
import { vertexIdAt } from './edge-cursor.js'
import type { ExtremumRule } from './extremum.js'
import type { EdgeDetails, ExtremumProgram, LiveDistances } from './types.js'

export function distanceRule(store: GraphStore, options: LiveDistances, place: string): ExtremumRule {
  const sources = new Set(checkIds(options.sources, `${place}.sources`))
  return {
    keep: 'min',
    direction: checkDirection(options.direction ?? 'out', place),
    initial: (vertex) => (sources.has(vertexIdAt(store, vertex)) ? 0 : undefined),
    send: options.weighted ? (distance, { record }) => distance + store.records.weightOf(record) : (hops) => hops + 1,
  }
}

/** Holds a user's program to as much of its contract as one call can show. */
export function programRule(store: GraphStore, program: ExtremumProgram, place: string): ExtremumRule {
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
