import type { OrderedIds } from '../storage/id-table.js'
import type { NumberList, Vector } from '../storage/memory.js'
import type { Vertices } from '../storage/vertices.js'

const LINKS = 3
const FIRST_CHILD = 0
const NEXT = 1
/** The sibling before, or the parent of a first child. */
const PREVIOUS = 2

/**
 * Each component's vertices as a pairing heap by id, so that the root is its label. A vertex comes and goes in
 * constant time, and vertices are put in order only when the one above them leaves, at an amortised logarithm each.
 * A heap is named by its root; 0 is the empty one. Links that would be written to "none" go to row 0, unread.
 */
export class MemberHeaps {
  readonly #links: Vector<Int32Array>
  readonly #ids: OrderedIds

  constructor(vertices: Vertices) {
    this.#links = vertices.column(Int32Array, LINKS)
    this.#ids = vertices.ids
  }

  /** Returns the heap with the vertex. Whatever heap that was in is forgotten. */
  add(heap: number, vertex: number): number {
    this.#links.values[vertex * LINKS + FIRST_CHILD] = 0
    return this.meld(heap, vertex)
  }

  meld(a: number, b: number): number {
    if (a === 0 || b === 0) return a + b
    const links = this.#links.values
    const root = this.#ids.compare(a, b) < 0 ? a : b
    const child = a + b - root
    const sibling = links[root * LINKS + FIRST_CHILD]
    links[child * LINKS + NEXT] = sibling
    links[child * LINKS + PREVIOUS] = root
    links[sibling * LINKS + PREVIOUS] = child
    links[root * LINKS + FIRST_CHILD] = child
    return root
  }

  /** Returns the heap without the vertex. */
  remove(heap: number, vertex: number): number {
    const links = this.#links.values
    const heir = links[vertex * LINKS + FIRST_CHILD] === 0 ? 0 : this.#meldChildren(vertex)
    if (vertex === heap) return heir
    const previous = links[vertex * LINKS + PREVIOUS] * LINKS
    const next = links[vertex * LINKS + NEXT]
    links[previous + (links[previous + FIRST_CHILD] === vertex ? FIRST_CHILD : NEXT)] = heir || next
    links[heir * LINKS + NEXT] = next
    links[heir * LINKS + PREVIOUS] = links[vertex * LINKS + PREVIOUS]
    links[next * LINKS + PREVIOUS] = heir || links[vertex * LINKS + PREVIOUS]
    return heap
  }

  /** Replaces the list's content with the heap's vertices. */
  collect(heap: number, list: NumberList<Int32Array>): void {
    const links = this.#links.values
    list.length = 0
    if (heap !== 0) list.push(heap)
    for (let at = 0; at < list.length; at++) {
      const first = links[list.values[at] * LINKS + FIRST_CHILD]
      for (let child = first; child !== 0; child = links[child * LINKS + NEXT]) list.push(child)
    }
  }

  /** The `limit` smallest, in order. They are taken out, and put back as a chain, which the next call just follows. */
  smallest(heap: number, limit: number): number[] {
    const taken = []
    let rest = heap
    for (; rest !== 0 && taken.length < limit; rest = this.#meldChildren(rest)) taken.push(rest)
    taken.reduceRight((below, vertex) => this.add(below, vertex), rest)
    return taken
  }

  /** Makes one heap of a vertex's children, by melding the first two of a queue and putting the result last. */
  #meldChildren(vertex: number): number {
    const links = this.#links.values
    let first = links[vertex * LINKS + FIRST_CHILD]
    if (first === 0) return 0
    let last = first
    while (links[last * LINKS + NEXT] !== 0) last = links[last * LINKS + NEXT]
    while (first !== last) {
      const second = links[first * LINKS + NEXT]
      if (second === last) return this.meld(first, second)
      const third = links[second * LINKS + NEXT]
      const pair = this.meld(first, second)
      links[last * LINKS + NEXT] = pair
      last = pair
      first = third
    }
    return first
  }
}
