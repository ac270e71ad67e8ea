import { LimitError } from '../../../core/errors.js'
import type { GraphStore } from '../graph-store.js'
import { listsFor, type Search, takesEdgeAt } from '../search.js'
import type { Adjacency } from '../storage/adjacency.js'
import { NumberList, type Vector } from '../storage/memory.js'

export const pathTooFar = (limit: number) =>
  new LimitError('PATH_TOO_FAR', `path: no path was found within the limit of ${limit} edges`)

/** One half of a search from both ends. Its vertices are marked with `sign * (distance + 1)`. */
interface Side {
  sign: number
  /** The lists along which it goes, and those that lead back. */
  ahead: readonly Adjacency[]
  behind: readonly Adjacency[]
  visited: NumberList<Int32Array>
  /** Where each finished level ends in `visited`, after a leading 0. */
  levels: number[]
  /** The edges at the vertices of the next level. */
  cost: number
}

const OPPOSITE = { in: 'out', out: 'in', either: 'either' } as const

function degreeIn(all: readonly Adjacency[], vertex: number): number {
  return all[0].degree(vertex) + (all.length > 1 ? all[1].degree(vertex) : 0)
}

/** Finds shortest paths by a breadth-first search from both ends. */
export class PathFinder {
  readonly #store: GraphStore
  readonly #marks: Vector<Int32Array>
  readonly #visited: NumberList<Int32Array>[]

  constructor(store: GraphStore) {
    this.#store = store
    this.#marks = store.vertices.column(Int32Array)
    this.#visited = [0, 1].map(() => new NumberList(store.memory, Int32Array))
  }

  /** Among equally short paths, ids decide. */
  between(from: number, to: number, search: Search): number[] | undefined {
    if (from === to) return [from]
    const marks = this.#marks.values
    const { direction, limit } = search
    const ways = [direction, OPPOSITE[direction]].map((way) => listsFor(this.#store, way))
    const [forward, backward] = [from, to].map((vertex, at): Side => {
      const [ahead, behind] = [ways[at], ways[1 - at]]
      const side = {
        sign: 1 - 2 * at,
        ahead,
        behind,
        visited: this.#visited[at],
        levels: [0],
        cost: degreeIn(ahead, vertex),
      }
      side.visited.push(vertex)
      marks[vertex] = side.sign
      return side
    })
    try {
      for (let spent = 0; ; ) {
        const side = forward.cost <= backward.cost ? forward : backward
        if (side.cost === 0) return undefined
        spent += side.cost
        if (spent > limit) throw pathTooFar(limit)
        const meeting = this.#advance(side, search)
        if (meeting === 0) continue
        const level = side.sign * (side.levels.length - 1)
        const near = this.#retrace(this.#smallestNeighbor(meeting, level, side, search), side, search)
        const path = [...near.reverse(), ...this.#retrace(meeting, side === forward ? backward : forward, search)]
        return side === forward ? path : path.reverse()
      }
    } finally {
      for (const visited of this.#visited) while (visited.length > 0) marks[visited.pop()] = 0
    }
  }

  /** Visits one more level. Returns the smallest vertex of the other side that it touches, or 0. */
  #advance(side: Side, search: Search): number {
    const { sign, ahead, visited, levels } = side
    const { vertices } = this.#store
    const marks = this.#marks.values
    const first = levels[levels.length - 1]
    const last = visited.length
    const mark = sign * levels.push(last)
    let meeting = 0
    side.cost = 0
    for (const lists of ahead) {
      const neighbors = lists.neighbors.values
      for (let at = first; at < last; at++) {
        for (let entry = lists.head(visited.values[at]), end = lists.end(visited.values[at]); entry < end; entry++) {
          const neighbor = neighbors[entry]
          if (!takesEdgeAt(search, lists, entry)) continue
          if (marks[neighbor] === 0 && (search.takesVertex?.(neighbor) ?? true)) {
            marks[neighbor] = mark
            visited.push(neighbor)
            side.cost += degreeIn(ahead, neighbor)
          } else if (marks[neighbor] * sign < 0 && (meeting === 0 || vertices.ids.compare(neighbor, meeting) < 0)) {
            meeting = neighbor
          }
        }
      }
    }
    return meeting
  }

  /** From a vertex back to the end that reached it. */
  #retrace(vertex: number, side: Side, search: Search): number[] {
    const path = [vertex]
    const { sign } = side
    for (let mark = this.#marks.values[vertex] - sign; mark !== 0; mark -= sign) {
      path.push(this.#smallestNeighbor(path[path.length - 1], mark, side, search))
    }
    return path
  }

  #smallestNeighbor(vertex: number, mark: number, { behind }: Side, search: Search): number {
    const { vertices } = this.#store
    let smallest = 0
    for (const lists of behind) {
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        const neighbor = lists.neighbors.values[entry]
        if (this.#marks.values[neighbor] !== mark || !takesEdgeAt(search, lists, entry)) continue
        if (smallest === 0 || vertices.ids.compare(neighbor, smallest) < 0) smallest = neighbor
      }
    }
    return smallest
  }
}
