import type { Link, Pattern } from '../bind/plan.js'
import { typeError } from '../errors.js'
import { compile, compileTest } from '../expressions/compile.js'
import type { Runtime } from '../expressions/signature.js'
import { EITHER, IN, OUT, reversed } from '../query-graph.js'
import { describeValue } from '../values/types.js'
import { Edge, Path, type Row, type Value, Vertex } from '../values/values.js'
import { type Anchor, type Follow, type Move, planMatch } from './planner.js'
import { shortestChains } from './shortest.js'
import { isAmong, numberAt, Walker } from './walker.js'

/** Takes a row, and returns true if no more are wanted. */
export type Next = (row: Row) => boolean

/** Calls `next` for each match of a pattern. With an anchor, the caller puts that vertex or edge into its slot first. */
export function compileMatch(pattern: Pattern, runtime: Runtime, next: Next, anchor?: Anchor): Next {
  return new Matcher(runtime).compile(planMatch(pattern, anchor), next)
}

class Matcher {
  readonly #runtime: Runtime
  /** By clause: the edges that the match so far uses. */
  readonly #used = new Map<number, Edge[]>()

  constructor(runtime: Runtime) {
    this.#runtime = runtime
  }

  compile(moves: Move[], last: Next): Next {
    return moves.reduceRight((next: Next, move) => this.#move(move, next), last)
  }

  #move(move: Move, next: Next): Next {
    const { graph, budget } = this.#runtime
    const from = (row: Row, slot: number, vertex: number) => {
      budget.spend(1)
      row[slot] = new Vertex(graph, vertex)
      return next(row)
    }
    switch (move.type) {
      case 'scan':
        return (row) => graph.vertices((vertex) => from(row, move.slot, vertex))
      case 'seek': {
        const ids = compile(move.ids, this.#runtime)
        // A number is looked up too, so that the condition's test can warn of it.
        const find = (id: Value) => (typeof id === 'string' || typeof id === 'number' ? graph.find(String(id)) : 0)
        return (row) => {
          const vertices = new Set([budget.checked(ids(row))].flat().map(find))
          return [...vertices].some((vertex) => vertex !== 0 && from(row, move.slot, vertex))
        }
      }
      case 'check':
        return (row) => isA(Vertex, row[move.slot]) && next(row)
      case 'filter': {
        const passes = compileTest(move.conditions, this.#runtime)
        return (row) => passes(row) && next(row)
      }
      case 'path': {
        const { slot, start, links } = move.path
        return (row) => {
          row[slot] = new Path(
            row[start] as Vertex,
            links.flatMap((link) => row[link.slot] as Edge | Edge[]),
          )
          return next(row)
        }
      }
      case 'expand':
        return move.link.hops ? this.#walker(move).expand(next) : this.#expand(move, next)
      case 'through':
        return this.#walker(move).through(next)
      case 'given':
        return move.link.hops ? this.#givenChain(move, next) : this.#givenEdge(move, next)
      case 'shortest':
        return shortestChains(
          this.#walker(move),
          move.link,
          this.compile(move.test, () => true),
          next,
        )
      case 'choice':
        return this.#choice(move.options, next)
    }
  }

  #usedBy({ clause }: Link): Edge[] {
    if (!this.#used.has(clause)) this.#used.set(clause, [])
    return this.#used.get(clause) as Edge[]
  }

  #directionOf({ direction }: Link): number {
    return this.#runtime.graph.isUndirected ? EITHER : direction
  }

  #walker(follow: Follow): Walker {
    return new Walker(follow, this.#directionOf(follow.link), this.#usedBy(follow.link), this.#runtime)
  }

  /** The end from which a link is followed, the other one, and the direction that its edges then have. */
  #start({ link, hasLeft }: Follow): [near: number, far: number, direction: number] {
    const direction = this.#directionOf(link)
    return hasLeft ? [link.left, link.right, direction] : [link.right, link.left, reversed(direction)]
  }

  #expand(follow: Follow, next: Next): Next {
    const { graph, budget } = this.#runtime
    const { link, hasLeft, hasRight } = follow
    const [near, far, direction] = this.#start(follow)
    const used = this.#usedBy(link)
    const isClosing = hasLeft && hasRight
    return (row) =>
      graph.edges(numberAt(row, near), direction, isClosing ? numberAt(row, far) : 0, (edge, other) => {
        budget.spend(1)
        if (isAmong(edge, used)) return false
        row[link.slot] = edge
        if (!isClosing) row[far] = new Vertex(graph, other)
        used.push(edge)
        const stops = next(row)
        used.pop()
        return stops
      })
  }

  #givenEdge({ link, hasLeft, hasRight }: Follow, next: Next): Next {
    const { graph } = this.#runtime
    const direction = this.#directionOf(link)
    const used = this.#usedBy(link)
    const between = (row: Row, left: number, right: number) => {
      if (!hasLeft) row[link.left] = new Vertex(graph, left)
      if (!hasRight && link.right !== link.left) row[link.right] = new Vertex(graph, right)
      return numberAt(row, link.left) === left && numberAt(row, link.right) === right && next(row)
    }
    return (row) => {
      const edge = row[link.slot]
      if (!isA(Edge, edge) || isAmong(edge, used)) return false
      const { source, target } = edge
      used.push(edge)
      const stops =
        (direction !== IN && between(row, source, target)) ||
        (direction !== OUT && (direction === IN || source !== target) && between(row, target, source))
      used.pop()
      return stops
    }
  }

  #givenChain({ link, hasRight }: Follow, next: Next): Next {
    const direction = this.#directionOf(link)
    const used = this.#usedBy(link)
    const { min, max } = link.hops as { min: number; max: number }
    const follow = (row: Row, chain: Value[]) => {
      let vertex = numberAt(row, link.left)
      for (const edge of chain) {
        if (!isA(Edge, edge) || isAmong(edge, used)) return false
        if (!((direction !== IN && edge.source === vertex) || (direction !== OUT && edge.target === vertex)))
          return false
        used.push(edge)
        vertex = edge.otherEnd(vertex)
      }
      if (!hasRight) row[link.right] = new Vertex(this.#runtime.graph, vertex)
      return numberAt(row, link.right) === vertex && next(row)
    }
    return (row) => {
      const chain = row[link.slot]
      const { length } = used
      const stops = isA(Array<Value>, chain) && chain.length >= min && chain.length <= max && follow(row, chain)
      used.length = length
      return stops
    }
  }

  #choice(options: (Move & { type: 'choice' })['options'], next: Next): Next {
    const { graph } = this.#runtime
    const starts = options.map((option) => this.#start(option))
    const compiled: Next[] = []
    return (row) => {
      let best = 0
      let fewest = Number.POSITIVE_INFINITY
      for (let at = 0; at < starts.length; at++) {
        const degree = graph.degree(numberAt(row, starts[at][0]), starts[at][2])
        if (degree < fewest) [best, fewest] = [at, degree]
      }
      compiled[best] ??= this.compile(options[best].moves(), next)
      return compiled[best](row)
    }
  }
}

/** False for null, which matches nothing. */
function isA<T extends Value>(kind: new (...args: never[]) => T, value: Value): value is T {
  if (value === null || value instanceof kind) return value !== null
  throw typeError(`${describeValue(value)} cannot stand in this place of a pattern`)
}
