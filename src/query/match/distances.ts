import type { Runtime } from '../expressions/signature.js'
import { reversed } from '../query-graph.js'
import type { Edge } from '../values/values.js'

/** A breadth-first search from one vertex, a level at a time. */
export class Distances {
  /** It has found every vertex that is this near. */
  depth = 0
  /** The vertices at that depth. */
  frontier: number[]
  /** How many edges it will have looked at after the next step. */
  costAfterStep: number
  readonly #found = new Map<number, number>()
  readonly #runtime: Runtime
  readonly #direction: number
  readonly #admits: (edge: Edge, other: number) => boolean

  constructor(runtime: Runtime, start: number, direction: number, admits: (edge: Edge, other: number) => boolean) {
    this.#runtime = runtime
    this.#direction = direction
    this.#admits = admits
    this.#found.set(start, 0)
    this.frontier = [start]
    this.costAfterStep = runtime.graph.degree(start, direction)
  }

  get isComplete(): boolean {
    return this.frontier.length === 0
  }

  has(vertex: number): boolean {
    return this.#found.has(vertex)
  }

  /** Its distance if that is known, and otherwise a lower bound. */
  atLeast(vertex: number): number {
    return this.#found.get(vertex) ?? (this.isComplete ? Number.POSITIVE_INFINITY : this.depth + 1)
  }

  step(): void {
    const { graph, budget } = this.#runtime
    const reached: number[] = []
    const visit = (edge: Edge, other: number) => {
      budget.spend(1)
      if (this.#found.has(other) || !this.#admits(edge, other)) return false
      this.#found.set(other, this.depth + 1)
      this.costAfterStep += graph.degree(other, this.#direction)
      reached.push(other)
      return false
    }
    for (const vertex of this.frontier) graph.edges(vertex, this.#direction, 0, visit)
    this.frontier = reached
    this.depth++
  }

  /** For a search from the other end that has just met this one: the vertices of the shortest paths between the two. */
  shortestPathsTo(other: Distances): Pick<Distances, 'atLeast'> {
    const { graph, budget } = this.#runtime
    const length = this.depth + other.depth
    const remaining = new Map<number, number>()
    let level = this.frontier.filter((vertex) => other.has(vertex))
    for (let depth = this.depth - 1; depth >= 0; depth--) {
      const nearer: number[] = []
      const visit = (edge: Edge, vertex: number) => {
        budget.spend(1)
        if (this.#found.get(vertex) !== depth || remaining.has(vertex) || !this.#admits(edge, vertex)) return false
        remaining.set(vertex, length - depth)
        nearer.push(vertex)
        return false
      }
      for (const vertex of level) graph.edges(vertex, reversed(this.#direction), 0, visit)
      level = nearer
    }
    return { atLeast: (vertex) => other.#found.get(vertex) ?? remaining.get(vertex) ?? Number.POSITIVE_INFINITY }
  }
}
