import { printable } from '../core/text.js'
import { nearestName } from '../core/util/index.js'
import { type Bound, type Plan, partsOfPlan } from './bind/plan.js'
import type { Symbols } from './bind/scope.js'
import type { Runtime } from './expressions/signature.js'
import { EDGE, MAP, mayBe, type Type, VERTEX } from './values/types.js'

/** Each name may cost a search of the graph, for which the query's time limit does not wait. */
const MOST_NAMES = 32

/** For what a user may take for a property, but a function gives. */
function callFor(name: string, owner: Type): string | undefined {
  if (name === 'id') return 'the id itself, write id(v)'
  if (['kind', 'type', 'label'].includes(name))
    return owner & EDGE ? 'its kind, write type(p)' : 'its kinds, write labels(v)'
  return name === 'rank' || name === 'component' ? `the live result, write ${name}(v)` : undefined
}

/** Warns of each kind and property in a query that the graph does not have, since that is most often a misspelling. */
export function warnOfUnknownNames(plan: Plan, symbols: Symbols, { graph, warn }: Runtime): void {
  const checked = new Set<string>()
  const check = (of: 'kind' | 'property', name: string, subject: Bound, at: number) => {
    const type = symbols.typeOf(subject)
    if (type === 0 || mayBe(type, MAP)) return
    const owners = [...(type & VERTEX ? (['vertex'] as const) : []), ...(type & EDGE ? (['edge'] as const) : [])]
    const question = `${owners} ${of} ${name}`
    if (checked.has(question) || checked.size === MOST_NAMES) return
    checked.add(question)
    const lists = owners.map((owner) => graph.names(owner, of, name))
    if (lists.some((list) => list === undefined)) return
    const similar = nearestName(name, lists.flat() as string[])
    const call = of === 'property' ? callFor(name, type) : undefined
    const advice = call ? `. For ${call}` : similar && `. Did you mean ${printable(similar)}?`
    warn(`no ${owners.join(' or ')} has the ${of} ${printable(name)}${advice ?? ''}`, at)
  }
  for (const part of partsOfPlan(plan)) {
    if ((part.type === 'kind' || part.type === 'property') && part.name !== undefined)
      check(part.type, part.name, part.args[0], part.at)
  }
}
