import type { IdTable } from '../storage/id-table.js'
import { bestFirst } from '../storage/indexed-heap.js'
import type { Column, NumberList } from '../storage/memory.js'
import type { Vertices } from '../storage/vertices.js'

const LINKS = 3
/** After the two children. */
const PARENT = 2

/**
 * Each component's vertices as a randomised meldable heap by id, so that the root is its label and losing the
 * smallest vertex costs a logarithm. A heap is named by its root; 0 is the empty one.
 */
export class MemberHeaps {
  readonly #links: Column<Int32Array>
  readonly #ids: IdTable
  #random = 1

  constructor(vertices: Vertices) {
    this.#links = vertices.column(Int32Array, LINKS)
    this.#ids = vertices.ids
  }

  /** A heap of `vertices[from..to)`, in linear time. Whatever heaps they were in are forgotten. */
  build(vertices: Int32Array, from: number, to: number): number {
    if (to === from) return 0
    if (to - from > 1) {
      const middle = (from + to) >>> 1
      return this.meld(this.build(vertices, from, middle), this.build(vertices, middle, to))
    }
    const links = this.#links.values
    const at = vertices[from] * LINKS
    links[at] = links[at + 1] = links[at + PARENT] = 0
    return vertices[from]
  }

  meld(a: number, b: number): number {
    if (a === 0 || b === 0) return a + b
    if (this.#ids.compare(a, b) > 0) return this.meld(b, a)
    const links = this.#links.values
    this.#random = (Math.imul(this.#random, 1664525) + 1013904223) | 0
    const side = a * LINKS + (links[a * LINKS] === 0 ? 0 : links[a * LINKS + 1] === 0 ? 1 : this.#random >>> 31)
    const child = this.meld(links[side], b)
    links[side] = child
    links[child * LINKS + PARENT] = a
    return a
  }

  /** Returns the heap without the vertex. */
  remove(heap: number, vertex: number): number {
    const links = this.#links.values
    const heir = this.meld(links[vertex * LINKS], links[vertex * LINKS + 1])
    if (vertex === heap) return heir
    const parent = links[vertex * LINKS + PARENT]
    links[parent * LINKS + (links[parent * LINKS] === vertex ? 0 : 1)] = heir
    links[heir * LINKS + PARENT] = parent
    return heap
  }

  /** Replaces the list's content with the heap's vertices. */
  collect(heap: number, list: NumberList<Int32Array>): void {
    const links = this.#links.values
    list.length = 0
    if (heap !== 0) list.push(heap)
    for (let at = 0; at < list.length; at++) {
      const node = list.values[at] * LINKS
      if (links[node] !== 0) list.push(links[node])
      if (links[node + 1] !== 0) list.push(links[node + 1])
    }
  }

  /** The `limit` smallest, in order. */
  smallest(heap: number, limit: number): number[] {
    const links = this.#links.values
    const below = (vertex: number) => [links[vertex * LINKS], links[vertex * LINKS + 1]].filter(Boolean)
    return bestFirst(heap, limit, below, (a, b) => this.#ids.compare(a, b) < 0)
  }
}
