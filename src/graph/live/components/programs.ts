import type { GraphStore } from '../graph-store.js'
import type { RowSet, Vector } from '../storage/memory.js'
import type { VertexProgram } from '../supersteps.js'
import type { Forest } from './forest.js'
import type { Membership } from './membership.js'

/** After a merge: each vertex passes its part on to its children in the forest. */
export class SpreadDownTree implements VertexProgram {
  readonly #forest: Forest
  readonly #membership: Membership
  readonly #frontier: RowSet

  constructor(forest: Forest, membership: Membership, frontier: RowSet) {
    this.#forest = forest
    this.#membership = membership
    this.#frontier = frontier
  }

  compute(active: Int32Array, count: number): void {
    const forest = this.#forest
    for (let at = 0; at < count; at++) {
      const part = this.#membership.partOf.values[active[at]]
      let child = forest.firstChildOf(active[at])
      while (child !== 0) {
        const sibling = forest.nextSiblingOf(child)
        this.#membership.move(child, part)
        // The last child is followed at once, or a long path would take a superstep for each vertex.
        if (sibling !== 0) this.#frontier.add(child)
        child = sibling || forest.firstChildOf(child)
      }
    }
  }
}

/** Starting again: each vertex passes its part on to the neighbours that nobody has reached, and adopts them. */
export class Flood implements VertexProgram {
  /** By vertex. Row 0 counts as reached, which lets the loop pass over holes. */
  readonly reached: Vector<Uint8Array>
  readonly #store: GraphStore
  readonly #forest: Forest
  readonly #membership: Membership
  readonly #frontier: RowSet
  #unreached = 0

  constructor(store: GraphStore, forest: Forest, membership: Membership, frontier: RowSet) {
    this.reached = store.vertices.column(Uint8Array)
    this.#store = store
    this.#forest = forest
    this.#membership = membership
    this.#frontier = frontier
  }

  reset(): void {
    this.reached.values.fill(0)
    this.reached.values[0] = 1
    this.#unreached = this.#store.vertices.count
  }

  reach(vertex: number): void {
    this.reached.values[vertex] = 1
    this.#unreached--
  }

  compute(active: Int32Array, count: number): void {
    const part = this.#membership.partOf.values[active[0]]
    if (count * 8 > this.#unreached && count * 64 > this.#store.vertices.end) this.#lookBack(part)
    else this.#passOn(active, count, part)
  }

  /**
   * With a wide frontier it is quicker for each of the others to look for one reached neighbour, newest first. That
   * one is in this part, because the parts before it have no links to unreached vertices.
   */
  #lookBack(part: number): void {
    const reached = this.reached.values
    const { both, links } = this.#store
    for (const lists of both) {
      const neighbors = lists.neighbors.values
      for (let vertex = 1, end = this.#store.vertices.end; vertex < end; vertex++) {
        if (reached[vertex] !== 0 || links.isHub(vertex)) continue
        const head = lists.head(vertex)
        let entry = lists.end(vertex) - 1
        while (
          entry >= head &&
          (neighbors[entry] === 0 || reached[neighbors[entry]] === 0 || !links.isLinkAt(lists, entry))
        )
          entry--
        if (entry >= head) this.#adopt(vertex, neighbors[entry], part)
      }
    }
  }

  #passOn(active: Int32Array, count: number, part: number): void {
    const reached = this.reached.values
    const { both, links } = this.#store
    for (const lists of both) {
      const neighbors = lists.neighbors.values
      for (let at = 0; at < count; at++) {
        const vertex = active[at]
        if (links.isHub(vertex)) continue
        for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
          // Nearly all are reached already, so they are passed four at a time.
          while (
            entry + 4 < end &&
            (reached[neighbors[entry]] &
              reached[neighbors[entry + 1]] &
              reached[neighbors[entry + 2]] &
              reached[neighbors[entry + 3]]) !==
              0
          )
            entry += 4
          if (reached[neighbors[entry]] === 0 && links.isLinkAt(lists, entry))
            this.#adopt(neighbors[entry], vertex, part)
        }
      }
    }
  }

  #adopt(vertex: number, parent: number, part: number): void {
    this.reach(vertex)
    this.#forest.link(vertex, parent)
    this.#membership.move(vertex, part)
    this.#frontier.add(vertex)
  }
}
