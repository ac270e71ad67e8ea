import { syntaxError } from '../errors.js'
import { AGGREGATES } from '../expressions/aggregates.js'
import { type Expression, type Item, isAnonymous, type Projection, partsOf, signatureOf, useOf } from '../syntax/ast.js'
import { INTEGER, mayBe } from '../values/types.js'
import { bindAggregate, bindCondition, bindExpression, type Context } from './expressions.js'
import { type Aggregate, type Assignment, allPartsOf, type Bound, type Step, slotValue } from './plan.js'
import { Scope } from './scope.js'

const isAggregate = (part: Expression) => part.type === 'call' && AGGREGATES.has(part.name)
const hasAggregate = (expression: Expression) => partsOf(expression).some(isAggregate)
const isPlain = (part: Expression): boolean =>
  part.type === 'variable' || (part.type === 'property' && isPlain(part.args[0]))

/** Adds the steps of a WITH or RETURN, and returns the scope after it. */
export function bindProjection(clause: Projection, before: Scope, steps: Step[]): Scope {
  const { symbols } = before
  const items = columnsOf(clause, before)
  const slots = new Map<Item, number>()
  const assign = (item: Item, value: Bound): Assignment => {
    // A variable that is only passed on keeps its slot, so that what is known of it goes along.
    const slot = value.type === 'variable' ? value.slot : symbols.addSlot(item.name, symbols.typeOf(value))
    slots.set(item, slot)
    return { slot, value }
  }
  const keyItems = items.filter(({ expression }) => !hasAggregate(expression))
  const keys = keyItems.map((item) => assign(item, bindExpression(item.expression, { scope: before })))
  const isGrouped = clause.distinct || keyItems.length < items.length
  let assignments = keys
  if (isGrouped) {
    const aggregates: Aggregate[] = []
    const context = groupContext(keyItems, slots, before, aggregates)
    const totals = items.filter((item) => !slots.has(item))
    assignments = totals.map((item) => assign(item, bindExpression(item.expression, context)))
    steps.push({ type: 'group', keys, aggregates })
  }
  assignments = assignments.filter(({ value }) => value.type !== 'variable')
  if (assignments.length > 0) steps.push({ type: 'let', assignments })

  const after = new Scope(symbols, before.outer)
  const seen = isGrouped ? after : before.inner()
  for (const item of items) for (const scope of [after, seen]) scope.slots.set(item.name, slots.get(item) as number)
  const [withoutAggregates, withAggregates] = isGrouped
    ? [false, true].map((has) => returnedValues(slots, before, seen, has))
    : []
  const contextOf = (expression: Expression): Context => ({
    scope: seen,
    substitute: hasAggregate(expression) ? withAggregates : withoutAggregates,
  })
  const order = clause.order.map(({ expression, descending }) => ({
    value: bindExpression(expression, contextOf(expression)),
    descending,
  }))
  if (order.length > 0) steps.push({ type: 'sort', keys: order })
  const [skip, limit] = [clause.skip, clause.limit].map((count) => count && bindCount(count, after))
  if (skip || limit) steps.push({ type: 'slice', skip, limit })
  if (clause.where) steps.push({ type: 'filter', condition: bindCondition(clause.where, contextOf(clause.where)) })
  return after
}

function columnsOf({ type, takesAll, items: written, at, end }: Projection, scope: Scope): Item[] {
  const names = takesAll ? [...scope.slots.keys()].filter((name) => !isAnonymous(name)).sort() : []
  if (takesAll && type === 'RETURN' && names.length === 0 && !scope.outer) {
    throw syntaxError('RETURN * has no variable to return', at)
  }
  const all = names
    .filter((name) => !written.some((item) => item.name === name))
    .map((name): Item => ({ name, hasAlias: false, expression: useOf({ type: 'variable', name, slot: -1, at, end }) }))
  for (const { name, hasAlias, expression } of written) {
    if (type === 'WITH' && !hasAlias && expression.type !== 'variable') {
      throw syntaxError('WITH needs a name for this value: add AS and the name', expression.at)
    }
    if (all.some((item) => item.name === name)) {
      throw syntaxError(`two columns are called ${name}: rename one with AS`, expression.at)
    }
    all.push({ name, hasAlias, expression })
  }
  return all
}

/** For the items that hold aggregates. Beside those they may use only what is the same for a whole group. */
function groupContext(keyItems: Item[], slots: Map<Item, number>, before: Scope, aggregates: Aggregate[]): Context {
  const plainKeys = keyItems.filter(({ expression }) => isPlain(expression))
  const keys = new Map(plainKeys.map((item) => [signatureOf(item.expression), slots.get(item) as number]))
  const scope = new Scope(before.symbols, before.outer)
  for (const item of plainKeys)
    if (item.expression.type === 'variable') scope.slots.set(item.expression.name, slots.get(item) as number)
  return {
    scope,
    substitute(part, inner) {
      if (part.type === 'call' && isAggregate(part)) {
        const { call, type } = bindAggregate(part, before)
        aggregates.push({ call, slot: before.symbols.addSlot(` ${part.name}`, type) })
        return slotValue(aggregates[aggregates.length - 1].slot, part)
      }
      const slot = isPlain(part) && meansTheSame(part, before, inner) ? keys.get(signatureOf(part)) : undefined
      if (slot !== undefined) return slotValue(slot, part)
      if (part.type !== 'variable' || inner.find(part.name) !== undefined || !before.slots.has(part.name))
        return undefined
      throw syntaxError(`${part.name} differs within a group: aggregate it, or make it a column of its own`, part.at)
    },
  }
}

/** After grouping, ORDER BY and WHERE may repeat the expression of a column, and mean that column. */
function returnedValues(
  slots: Map<Item, number>,
  before: Scope,
  after: Scope,
  hasAggregates: boolean,
): Context['substitute'] {
  const columns = new Map(Array.from(slots, ([item, slot]) => [signatureOf(item.expression), slot]))
  // A signature is slow to make, so most parts are ruled out without one.
  const outlineOf = (part: Expression) => `${part.type} ${partsOf(part).length}`
  const outlines = new Set(Array.from(slots.keys(), ({ expression }) => outlineOf(expression)))
  return (part, inner) => {
    if (!outlines.has(outlineOf(part))) return undefined
    const mayRepeat = hasAggregate(part)
      ? inner === after
      : meansTheSame(part, before, inner) && (!hasAggregates || isPlain(part))
    const slot = mayRepeat ? columns.get(signatureOf(part)) : undefined
    return slot === undefined ? undefined : slotValue(slot, part)
  }
}

/** Whether none of its variables has been given another meaning since `before`. */
function meansTheSame(expression: Expression, before: Scope, now: Scope): boolean {
  return partsOf(expression).every(
    (part) => part.type !== 'variable' || [undefined, before.find(part.name)].includes(now.find(part.name)),
  )
}

function bindCount(count: Expression, scope: Scope): Bound {
  const firstOwn = scope.symbols.names.length
  const bound = bindExpression(count, { scope })
  const isConstant = allPartsOf(bound).every(
    (part) => part.type !== 'subquery' && (part.type !== 'variable' || part.slot >= firstOwn),
  )
  if (isConstant && mayBe(scope.symbols.typeOf(bound), INTEGER)) return bound
  throw syntaxError('SKIP and LIMIT take a whole number or a parameter', count.at)
}
