import {
  type Bound,
  conjunctsOf,
  expressionsOf,
  type Link,
  type Pattern,
  type Plan,
  partsOfPlan,
  type Step,
  type StepOf,
  stepsOf,
  subqueriesIn,
} from '../bind/plan.js'
import { isLiveResult } from '../expressions/functions.js'
import { partsOf } from '../syntax/ast.js'

/** A pattern of the query, or of one of its subqueries, at which a change to the graph can matter. */
export interface Place {
  own: Pattern
  /** It joined with the patterns around it, so that its matches name matches of the query's own pattern. */
  joined: Pattern
}

/** A query as a pattern, and then stretches of steps that take a row at a time, with a grouping between each two. */
export interface IncrementalForm {
  pattern: Pattern
  segments: Step[][]
  groupings: StepOf<'group'>[]
  /** The first is `pattern`. */
  places: Place[]
}

class NotIncremental extends Error {}

/** The query's incremental form, or why it has none. */
export function incrementalForm(plan: Plan): IncrementalForm | { reason: string } {
  try {
    for (const part of partsOfPlan(plan)) {
      if (part.type === 'call' && (part.name === 'rand' || isLiveResult(part.name)))
        throw new NotIncremental(`it calls ${part.name}()`)
    }
    const { pattern, rest } = splitOffPattern(plan)
    const segments: Step[][] = [[]]
    const groupings: StepOf<'group'>[] = []
    // A standing query's rows have no order, so a sort matters only before a step that depends on one.
    const lastOrdered = rest.findLastIndex(({ type }) => type === 'group' || type === 'slice')
    for (const [at, step] of rest.entries()) {
      if (step.type === 'sort' && at > lastOrdered) continue
      if (step.type === 'sort' || step.type === 'slice') throw new NotIncremental('it has ORDER BY, SKIP or LIMIT')
      if (step.type !== 'group') segments[segments.length - 1].push(step)
      else {
        groupings.push(step)
        segments.push([])
      }
    }
    return { pattern, segments, groupings, places: placesOf(plan, []) }
  } catch (error) {
    if (error instanceof NotIncremental) return { reason: error.message }
    throw error
  }
}

/** The MATCH clauses that a query begins with, as one pattern, and the steps after them. */
function splitOffPattern({ branches }: Plan): { pattern: Pattern; rest: Step[] } {
  if (branches.length > 1) throw new NotIncremental('it has a UNION')
  const { steps } = branches[0]
  const end = steps.findLastIndex(({ type }) => type === 'match') + 1
  if (end === 0) throw new NotIncremental('it has no MATCH')
  const patterns = steps.slice(0, end).map((step): Pattern => {
    if (step.type === 'filter')
      return { vertices: [], links: [], paths: [], fills: [], conditions: conjunctsOf(step.condition) }
    if (step.type !== 'match') throw new NotIncremental('a MATCH comes after other work')
    if (step.optional) throw new NotIncremental('it has an OPTIONAL MATCH')
    if (step.pattern.links.some(({ shortest }) => shortest)) throw new NotIncremental('it looks for shortest paths')
    if (step.pattern.links.some(({ hops }) => hops?.max === Number.POSITIVE_INFINITY)) {
      throw new NotIncremental('a path has no longest length, as [*1..6] has')
    }
    return step.pattern
  })
  return { pattern: join(patterns), rest: steps.slice(end) }
}

function join(patterns: Pattern[]): Pattern {
  const all = <Key extends keyof Pattern>(key: Key) =>
    [...new Set(patterns.flatMap((pattern): unknown[] => pattern[key]))] as Pattern[Key]
  return {
    vertices: all('vertices'),
    links: all('links'),
    paths: all('paths'),
    conditions: all('conditions'),
    fills: all('fills'),
  }
}

function placesOf(plan: Plan, around: Pattern[]): Place[] {
  const own = splitOffPattern(plan).pattern
  const joined = join([...around, own])
  const named = [...joined.vertices, ...joined.links.map(({ slot }) => slot)]
  if (!isConnected(joined) || !named.every((slot) => joined.fills.includes(slot))) {
    throw new NotIncremental('the parts of its pattern are not joined by shared variables')
  }
  // Which rows come first can change with any edge, and a match must take back the very row that it gave.
  if (around.length > 0 && stepsOf(plan).some(({ type }) => type === 'sort' || type === 'slice')) {
    throw new NotIncremental('a subquery has ORDER BY, SKIP or LIMIT')
  }
  const subqueries = subqueriesIn(stepsOf(plan).flatMap(expressionsOf))
  return [{ own, joined }, ...subqueries.flatMap((subquery) => placesOf(subquery, [...around, own]))]
}

function isConnected({ vertices, links }: Pattern): boolean {
  const reached = new Set(vertices.slice(0, 1))
  for (const slot of reached) {
    for (const { left, right, slot: edge } of links) {
      if ([left, right, edge].includes(slot)) for (const other of [left, right, edge]) reached.add(other)
    }
  }
  return vertices.every((slot) => reached.has(slot))
}

/** The vertices of a pattern that a match may hold without any edge, so that it matters whether they are there. */
export function loneVertices({ vertices, links }: Pattern): number[] {
  const holds = (link: Link, slot: number) => link.hops?.min !== 0 && (link.left === slot || link.right === slot)
  return vertices.filter((slot) => !links.some((link) => holds(link, slot)))
}

/** The slots that an expression without subqueries takes from outside. */
export function freeSlots(expression: Bound): number[] {
  const parts = partsOf(expression)
  const own = parts.flatMap((part) => (part.type === 'loop' ? part.variables.map(({ slot }) => slot) : []))
  return parts.flatMap((part) => (part.type === 'variable' && !own.includes(part.slot) ? [part.slot] : []))
}
