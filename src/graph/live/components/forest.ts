import type { Table, Vector } from '../storage/memory.js'

const LINKS = 4
const PARENT = 0
const FIRST_CHILD = 1
const NEXT_SIBLING = 2
const PREVIOUS_SIBLING = 3

/** Rooted trees over the vertices. Each vertex lists its children, so a walk costs the tree and not its edges. */
export class Forest {
  readonly #links: Vector<Int32Array>

  constructor(vertices: Table) {
    this.#links = vertices.column(Int32Array, LINKS)
  }

  parentOf(vertex: number): number {
    return this.#links.values[vertex * LINKS + PARENT]
  }

  firstChildOf(vertex: number): number {
    return this.#links.values[vertex * LINKS + FIRST_CHILD]
  }

  nextSiblingOf(vertex: number): number {
    return this.#links.values[vertex * LINKS + NEXT_SIBLING]
  }

  /** The next vertex in a preorder walk of its tree, or 0. */
  after(vertex: number): number {
    let next = this.firstChildOf(vertex)
    for (let above = vertex; next === 0 && above !== 0; above = this.parentOf(above)) next = this.nextSiblingOf(above)
    return next
  }

  /** `child` must be a root. */
  link(child: number, parent: number): void {
    const links = this.#links.values
    const sibling = links[parent * LINKS + FIRST_CHILD]
    links[child * LINKS + PARENT] = parent
    links[child * LINKS + NEXT_SIBLING] = sibling
    links[parent * LINKS + FIRST_CHILD] = child
    if (sibling !== 0) links[sibling * LINKS + PREVIOUS_SIBLING] = child
  }

  /** Makes `child` the root of a tree of its own. */
  cut(child: number): void {
    const links = this.#links.values
    const at = child * LINKS
    const next = links[at + NEXT_SIBLING]
    const previous = links[at + PREVIOUS_SIBLING]
    if (previous !== 0) links[previous * LINKS + NEXT_SIBLING] = next
    else links[links[at + PARENT] * LINKS + FIRST_CHILD] = next
    if (next !== 0) links[next * LINKS + PREVIOUS_SIBLING] = previous
    links[at + PARENT] = links[at + NEXT_SIBLING] = links[at + PREVIOUS_SIBLING] = 0
  }

  /** Hangs the whole tree of `vertex` under `parent`, turning the path to its old root around. */
  graft(vertex: number, parent: number): void {
    for (let child = vertex, above = parent; child !== 0; ) {
      const next = this.parentOf(child)
      if (next !== 0) this.cut(child)
      this.link(child, above)
      above = child
      child = next
    }
  }

  clear(): void {
    this.#links.values.fill(0)
  }
}
