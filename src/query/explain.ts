import { type Bound, expressionsOf, type Link, type Plan, type Step, subqueriesIn } from './bind/plan.js'
import { type Follow, type Move, planMatch } from './match/planner.js'
import { IN, OUT } from './query-graph.js'

/** What a query would do, in the order in which it would do it, a line a step. */
export function explain(plan: Plan, text: string, names: string[]): string[] {
  const nameOf = (slot: number) => names[slot].replace(/^ /, '_')
  const quote = (parts: Bound[], separator = ', ') => parts.map((part) => textOf(part)).join(separator)
  const textOf = (part: Bound): string => {
    const written = text.slice(part.at, part.end).replace(/\s+/g, ' ')
    const subject = part.args[0]?.type === 'variable' ? nameOf(part.args[0].slot) : undefined
    // What stood inside a pattern's brackets has no whole text of its own.
    if (part.type === 'kind' && subject !== undefined) return `${subject}:${part.name ?? '%'}`
    if (part.type === 'property' && subject !== undefined) return `${subject}.${part.name}`
    const isInline = part.type === 'operator' && part.args.length === 2 && part.args[0].end > part.args[1].at
    return isInline ? quote(part.args, ` ${part.operator} `) : written
  }
  const drawn = ({ slot, left, right, direction, hops }: Link) => {
    const length = hops ? `*${hops.min}..${Number.isFinite(hops.max) ? hops.max : ''}` : ''
    const edge = `${direction === IN ? '<' : ''}-[${nameOf(slot)}${length}]-${direction === OUT ? '>' : ''}`
    return `(${nameOf(left)})${edge}(${nameOf(right)})`
  }
  const followed = (verb: string, { link, hasLeft, hasRight, rules }: Follow) => {
    const start = hasLeft && hasRight ? 'between its ends' : `from the ${hasLeft ? 'left' : 'right'}`
    const tests = [
      ...[...rules.edges, ...rules.vertices, ...rules.pairs].map(({ condition }) => condition),
      ...rules.stretches,
    ]
    return [`${verb} ${drawn(link)} ${start}`, ...tests.map((test) => `  on the way, test ${textOf(test)}`)]
  }
  const ofMove = (move: Move): string[] => {
    switch (move.type) {
      case 'scan':
        return [`Scan all vertices for (${nameOf(move.slot)})`]
      case 'seek':
        return [`Look up (${nameOf(move.slot)}) by its id, ${textOf(move.ids)}`]
      case 'filter':
        return move.conditions.flatMap((condition) => [`Test ${textOf(condition)}`, ...subqueriesOf([condition])])
      case 'expand':
        return followed('Follow', move)
      case 'given':
      case 'through':
        return [`Take the ends of ${drawn(move.link)}`]
      case 'shortest':
        return [...followed('Find the shortest', move), ...indented(move.test.flatMap(ofMove))]
      case 'choice':
        return [
          `Choose by fewest edges among ${move.options.map(({ link }) => drawn(link)).join(', ')}. For the first:`,
          ...move.options[0].moves().flatMap(ofMove),
        ]
      default:
        return []
    }
  }
  const ofStep = (step: Step): string[] => {
    if (step.type === 'match') {
      const lines = planMatch(step.pattern).flatMap(ofMove)
      return step.optional ? ['Optionally:', ...indented(lines)] : lines
    }
    const parts = expressionsOf(step)
    const verb = {
      unwind: 'Unwind',
      let: 'Compute',
      filter: 'Test',
      sort: 'Sort by',
      slice: 'Skip or limit:',
      group: '',
    }[step.type]
    if (step.type !== 'group') return [`${verb} ${quote(parts)}`, ...subqueriesOf(parts)]
    const [keys, totals] = [quote(step.keys.map(({ value }) => value)), quote(step.aggregates.map(({ call }) => call))]
    return [totals ? `Aggregate ${totals}${keys && ` by ${keys}`}` : `Keep distinct ${keys}`, ...subqueriesOf(parts)]
  }
  const subqueriesOf = (expressions: Bound[]) => indented(subqueriesIn(expressions).flatMap(ofPlan))
  const ofPlan = ({ branches, distinct }: Plan): string[] =>
    branches.flatMap(({ steps }, at) => [
      ...(at > 0 ? [distinct ? 'Union with:' : 'Followed by:'] : []),
      ...steps.flatMap(ofStep),
    ])
  return [...ofPlan(plan), `Return ${plan.columns.join(', ')}`]
}

const indented = (lines: string[]) => lines.map((line) => `  ${line}`)
