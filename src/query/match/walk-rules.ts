import { type Bound, type BoundOf, conjunctsOf, type Link, type NamedPath, slotsRead } from '../bind/plan.js'
import { operation } from '../syntax/ast.js'

/** A condition on one item of a chain, which it reads from `slot`. */
export interface ItemRule {
  slot: number
  condition: Bound
}

/** The conditions on a chain of edges that can be tested while it grows, so that a walk gives up early. */
export interface WalkRules {
  edges: ItemRule[]
  vertices: ItemRule[]
  /** On two neighbouring edges. `slot` takes the place of the earlier one, plus `offset`. */
  pairs: (ItemRule & { offset: number })[]
  /** Conditions on the whole chain that fail for it if they fail for a stretch of it. */
  stretches: Bound[]
  /** The conditions that need no further test once the walk has kept its rules. */
  settled: Bound[]
}

/** `isKnown` says whether a slot has its value before the walk. */
export function walkRules(
  link: Link,
  conditions: Bound[],
  paths: NamedPath[],
  isKnown: (slot: number) => boolean,
): WalkRules {
  const rules: WalkRules = { edges: [], vertices: [], pairs: [], stretches: [], settled: [] }
  const isUsable = (condition: Bound) => [...slotsRead(condition)].every(isKnown)
  const isOfPath = (list: Bound, name: string) =>
    isCall(list, name) && paths.some(({ slot, links }) => isSlot(list.args[0], slot) && links.includes(link))
  const rising: string[] = []
  for (const loop of conditions) {
    if (loop.type !== 'loop' || (loop.form !== 'all' && loop.form !== 'none')) continue
    const [list, given] = loop.args
    const { slot } = loop.variables[0]
    const rule = { slot, condition: loop.form === 'all' ? given : operation('NOT', [given]) }
    const offset = offsetOfPairs(list, link.slot)
    if (offset !== undefined) {
      const sideOf = (part: Bound) => sideOfPair(part, link.slot, slot, offset)
      const fits = (part: Bound): boolean =>
        sideOf(part) !== undefined ||
        (part.args.length > 0 ? part.args.every(fits) : !slotsRead(part).has(slot) && isUsable(part))
      if (!fits(given)) continue
      rules.pairs.push({ ...rule, offset })
      rules.settled.push(loop)
      rising.push(...conjunctsOf(rule.condition).flatMap((part) => risingProperty(part, sideOf)))
    } else if (!isUsable(given)) continue
    else if (isSlot(list, link.slot)) {
      rules.edges.push(rule)
      rules.settled.push(loop)
    } else if (isOfPath(list, 'relationships')) rules.edges.push(rule)
    else if (isOfPath(list, 'nodes')) rules.vertices.push(rule)
  }
  rules.stretches = conditions.filter((condition) => {
    const [span, bound] = lesserAndGreater(condition) ?? []
    return span && bound && rising.some((name) => isSpan(span, link.slot, name)) && isUsable(bound)
  })
  return rules
}

const isSlot = (part: Bound, slot: number) => part.type === 'variable' && part.slot === slot
const isCall = (part: Bound, name: string) => part.type === 'call' && part.name === name
const isOperator = (part: Bound, operator: BoundOf<'operator'>['operator']) =>
  part.type === 'operator' && part.operator === operator
const integerOf = (part: Bound) =>
  part.type === 'literal' && Number.isSafeInteger(part.value) ? (part.value as number) : undefined

/** For `x`, `x + 1` or `x - 1`, where `isBase(x)`: what is added. */
function addedTo(part: Bound, isBase: (part: Bound) => boolean): number | undefined {
  if (isBase(part)) return 0
  const sign = isOperator(part, '+') ? 1 : isOperator(part, '-') ? -1 : 0
  const amount = sign !== 0 && isBase(part.args[0]) ? integerOf(part.args[1]) : undefined
  return amount === undefined ? undefined : sign * amount
}

const addedToSize = (part: Bound, chain: number) =>
  addedTo(part, (size) => isCall(size, 'size') && isSlot(size.args[0], chain))

/** 0 for `range(0, size(r) - 2)`, and 1 for `range(1, size(r) - 1)`. Both have a number for each pair of neighbours. */
function offsetOfPairs(list: Bound, chain: number): number | undefined {
  const offset = isCall(list, 'range') && list.args.length === 2 ? integerOf(list.args[0]) : undefined
  return offset !== undefined && addedToSize(list.args[1], chain) === offset - 2 ? offset : undefined
}

/** 0 for `r[i]` and 1 for `r[i + 1]`, if `i` counts from 0. */
function sideOfPair(part: Bound, chain: number, counter: number, offset: number): number | undefined {
  if (!isOperator(part, 'index') || !isSlot(part.args[0], chain)) return undefined
  const added = addedTo(part.args[1], (base) => isSlot(base, counter))
  return [0, 1].find((side) => side - offset === added)
}

function lesserAndGreater(part: Bound): Bound[] | undefined {
  if (isOperator(part, '<') || isOperator(part, '<=')) return part.args
  return isOperator(part, '>') || isOperator(part, '>=') ? part.args.toReversed() : undefined
}

/** `['time']` for `r[i].time < r[i + 1].time`. */
function risingProperty(condition: Bound, sideOf: (part: Bound) => number | undefined): string[] {
  const [lesser, greater] = lesserAndGreater(condition) ?? []
  if (lesser?.type !== 'property' || greater?.type !== 'property' || lesser.name !== greater.name) return []
  return sideOf(lesser.args[0]) === 0 && sideOf(greater.args[0]) === 1 ? [lesser.name] : []
}

/** Whether it is `r[-1].time - r[0].time`, which can only grow with a chain whose times rise. */
function isSpan(part: Bound, chain: number, name: string): boolean {
  const isEnd = (end: Bound, call: string, isPlace: (index: Bound) => boolean) => {
    const [edge] = end.args
    if (end.type !== 'property' || end.name !== name || !edge.args[0] || !isSlot(edge.args[0], chain)) return false
    return isCall(edge, call) || (isOperator(edge, 'index') && isPlace(edge.args[1]))
  }
  return (
    isOperator(part, '-') &&
    isEnd(part.args[0], 'last', (index) => (integerOf(index) ?? addedToSize(index, chain)) === -1) &&
    isEnd(part.args[1], 'head', (index) => integerOf(index) === 0)
  )
}
