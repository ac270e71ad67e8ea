import { printable } from '../core/text.js'
import { nearestName } from '../core/util/index.js'
import { allPartsOf, type Bound, expressionsOf, type Plan, stepsOf } from './bind/plan.js'
import type { Symbols } from './bind/scope.js'
import type { Runtime } from './expressions/signature.js'
import { EDGE, MAP, mayBe, VERTEX } from './values/types.js'

/** Warns of each kind and property in a query that the graph does not have, since that is most often a misspelling. */
export function warnOfUnknownNames(plan: Plan, symbols: Symbols, { graph, warn }: Runtime): void {
  const check = (of: 'kind' | 'property', name: string, subject: Bound, at: number) => {
    const type = symbols.typeOf(subject)
    if (type === 0 || mayBe(type, MAP)) return
    const owners = [...(type & VERTEX ? (['vertex'] as const) : []), ...(type & EDGE ? (['edge'] as const) : [])]
    const lists = owners.map((owner) => graph.names(owner, of, name))
    if (lists.some((list) => list === undefined)) return
    const similar = nearestName(name, lists.flat() as string[])
    const advice =
      of === 'property' && name === 'id'
        ? '. For the id itself, write id(v)'
        : similar && `. Did you mean ${printable(similar)}?`
    warn(`no ${owners.join(' or ')} has the ${of} ${printable(name)}${advice ?? ''}`, at)
  }
  for (const part of stepsOf(plan)
    .flatMap(expressionsOf)
    .flatMap((whole) => [...allPartsOf(whole)])) {
    if ((part.type === 'kind' || part.type === 'property') && part.name !== undefined)
      check(part.type, part.name, part.args[0], part.at)
  }
}
