import type { Link } from '../bind/plan.js'
import { pastLimit } from '../budget.js'
import { compileTest, type Test } from '../expressions/compile.js'
import type { Runtime } from '../expressions/signature.js'
import { EITHER, IN, OUT, reversed } from '../query-graph.js'
import { type Edge, type Row, Vertex } from '../values/values.js'
import { Distances } from './distances.js'
import type { Next } from './matcher.js'
import type { Follow } from './planner.js'

/** A walk is recursive, and the stack is finite. */
const MOST_HOPS = 500
/** A walk to a known vertex that has looked at this many edges begins to search from that vertex too. */
const EDGES_BEFORE_MEETING = 64

export const numberAt = (row: Row, slot: number) => (row[slot] as Vertex).number

export function isAmong(edge: Edge, edges: Edge[]): boolean {
  for (let at = 0; at < edges.length; at++) if (edge.is(edges[at])) return true
  return false
}

/** One end of a chain that grows. */
export interface Growth {
  isAtRight: boolean
  /** The vertex at which it must end, or 0. */
  goal: number
  /** Bounds on the length of the whole chain. */
  min: number
  max: number
  /** Hears of each vertex at which it may end. */
  reach(vertex: number): boolean
  /** How far each vertex is from the goal, if the caller knows. Otherwise the walk finds out in `distances`. */
  bounds?: Pick<Distances, 'atLeast'>
  distances?: Distances
  /** How many edges it has looked at. */
  seen: number
  /** Set if a longer chain than `max` might have reached the goal. */
  wasCut: boolean
}

/** Finds the chains of edges for a link of variable length, depth first. */
export class Walker {
  readonly #follow: Follow
  readonly #link: Link
  readonly #direction: number
  readonly #used: Edge[]
  readonly #runtime: Runtime
  /** From left to right. */
  readonly #chain: Edge[] = []
  readonly #edgeRules: { slot: number; test: Test }[]
  readonly #vertexRules: { slot: number; test: Test }[]
  readonly #pairRules: { slot: number; offset: number; test: Test }[]
  readonly #stretchRule: Test

  constructor(follow: Follow, direction: number, used: Edge[], runtime: Runtime) {
    this.#follow = follow
    this.#link = follow.link
    this.#direction = direction
    this.#used = used
    this.#runtime = runtime
    const { edges, vertices, pairs, stretches } = follow.rules
    const compiled = <Rule extends (typeof edges)[number]>(rule: Rule) => ({
      ...rule,
      test: compileTest([rule.condition], runtime),
    })
    this.#edgeRules = edges.map(compiled)
    this.#vertexRules = vertices.map(compiled)
    this.#pairRules = pairs.map(compiled)
    this.#stretchRule = compileTest(stretches, runtime)
  }

  /** From the end that is known. If both are, from the one with fewer edges. */
  expand(next: Next): Next {
    const { graph } = this.#runtime
    const { link, hasLeft, hasRight } = this.#follow
    return (row) => {
      const [left, right] = [hasLeft ? numberAt(row, link.left) : 0, hasRight ? numberAt(row, link.right) : 0]
      const isAtRight =
        hasLeft && (!hasRight || graph.degree(left, this.#direction) <= graph.degree(right, reversed(this.#direction)))
      return this.grow(row, isAtRight ? left : right, this.growth(row, isAtRight, isAtRight ? right : left, next))
    }
  }

  /** The chains that hold the edge in the link's slot: each way on from it, and for each of those each way back. */
  through(next: Next): Next {
    const { graph } = this.#runtime
    const { link, hasLeft, hasRight } = this.#follow
    const isCycle = link.left === link.right
    const between = (row: Row, left: number, right: number) => {
      if (isCycle && left !== right && graph.degree(right, this.#direction) === 0) return false
      const onward = this.growth(row, true, hasRight ? numberAt(row, link.right) : 0, next)
      onward.min = 0
      onward.reach = (end) => {
        if (!hasRight) row[link.right] = new Vertex(graph, end)
        return this.grow(row, left, this.growth(row, false, hasLeft || isCycle ? numberAt(row, link.left) : 0, next))
      }
      return this.grow(row, right, onward)
    }
    return (row) => {
      const edge = row[link.slot] as Edge
      const { source, target } = edge
      if (link.hops?.max === 0 || !this.#passes(row, edge)) return false
      this.#chain.push(edge)
      this.#used.push(edge)
      const stops =
        (this.#direction !== IN && between(row, source, target)) ||
        (this.#direction !== OUT && (this.#direction !== EITHER || source !== target) && between(row, target, source))
      this.#used.pop()
      this.#chain.pop()
      return stops
    }
  }

  /** A growth that completes the chain, puts it into the row, and goes on to `next`. */
  growth(row: Row, isAtRight: boolean, goal: number, next: Next): Growth {
    const { slot, left, right, hops } = this.#link
    const reach = (vertex: number) => {
      if (goal === 0) row[isAtRight ? right : left] = new Vertex(this.#runtime.graph, vertex)
      row[slot] = this.#chain.slice()
      return next(row)
    }
    const { min, max } = hops as { min: number; max: number }
    return { isAtRight, goal, min, max, reach, bounds: undefined, distances: undefined, seen: 0, wasCut: false }
  }

  grow(row: Row, vertex: number, growth: Growth): boolean {
    const { graph, budget } = this.#runtime
    const { isAtRight, goal, min, max } = growth
    const chain = this.#chain
    if (chain.length >= min && (goal === 0 || vertex === goal) && growth.reach(vertex)) return true
    const direction = isAtRight ? this.#direction : reversed(this.#direction)
    const hopsLeft = max - chain.length
    if (graph.degree(vertex, direction) === 0 || (goal !== 0 && graph.degree(goal, reversed(direction)) === 0))
      return false
    growth.wasCut ||= hopsLeft <= 1
    if (hopsLeft <= 0) return false
    if (goal !== 0) this.#meet(row, growth)
    return graph.edges(vertex, direction, hopsLeft === 1 ? goal : 0, (edge, other) => {
      budget.spend(1)
      growth.seen++
      const distance = (growth.bounds ?? growth.distances)?.atLeast(other) ?? 0
      if (distance >= hopsLeft) {
        growth.wasCut ||= Number.isFinite(distance)
        return false
      }
      if (!this.#admits(row, edge, other) || isAmong(edge, this.#used)) return false
      if (chain.length === MOST_HOPS)
        throw pastLimit(`A path has more than ${MOST_HOPS} edges: bound its length, as in [*1..6]`)
      if (isAtRight) chain.push(edge)
      else chain.unshift(edge)
      this.#used.push(edge)
      const stops = this.#isInOrder(row, isAtRight ? chain.length - 2 : 0) && this.grow(row, other, growth)
      this.#used.pop()
      if (isAtRight) chain.pop()
      else chain.shift()
      return stops
    })
  }

  /** A breadth-first search along the edges that a chain may have, from its left end or back from its right. */
  distancesFrom(row: Row, vertex: number, isLeft: boolean, keepsOffUsed = false): Distances {
    const direction = isLeft ? this.#direction : reversed(this.#direction)
    const admits = (edge: Edge, other: number) =>
      this.#admits(row, edge, other) && !(keepsOffUsed && isAmong(edge, this.#used))
    return new Distances(this.#runtime, vertex, direction, admits)
  }

  /** Searches from the goal for as long as that has cost less than the walk, so that the two meet in the middle. */
  #meet(row: Row, growth: Growth): void {
    if (growth.bounds || growth.seen < EDGES_BEFORE_MEETING) return
    growth.distances ??= this.distancesFrom(row, growth.goal, !growth.isAtRight)
    const { distances } = growth
    while (!distances.isComplete && distances.depth < growth.max - 1 && distances.costAfterStep < growth.seen)
      distances.step()
  }

  #passes(row: Row, edge: Edge): boolean {
    for (const { slot, test } of this.#edgeRules) {
      row[slot] = edge
      if (!test(row)) return false
    }
    return true
  }

  #admits(row: Row, edge: Edge, other: number): boolean {
    if (!this.#passes(row, edge)) return false
    for (const { slot, test } of this.#vertexRules) {
      row[slot] = new Vertex(this.#runtime.graph, other)
      if (!test(row)) return false
    }
    return true
  }

  /** Tests the chain, whose newest pair of neighbours is at `earlier`. */
  #isInOrder(row: Row, earlier: number): boolean {
    if (this.#chain.length < 2 || this.#pairRules.length === 0) return true
    row[this.#link.slot] = this.#chain
    for (const { slot, offset, test } of this.#pairRules) {
      row[slot] = earlier + offset
      if (!test(row)) return false
    }
    return this.#stretchRule(row)
  }
}
