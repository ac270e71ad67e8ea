import type { GraphStore } from './graph-store.js'
import type { Followed } from './settings.js'
import type { Adjacency } from './storage/adjacency.js'
import type { KindFilter } from './storage/edge-types.js'
import { NumberList, type Vector } from './storage/memory.js'

/**
 * Which edges link their ends into one component: those of a followed kind, unless an end is a hub. A hub has more
 * followed edges than `hubDegree`, whatever their other ends are, so one vertex becoming a hub never changes another.
 */
export class Links {
  /** Whether every edge is a link. */
  areAll = true
  readonly hubs = new Set<number>()
  /** The vertices that became hubs in this batch, or ceased to be. */
  readonly flipped: NumberList<Int32Array>
  readonly #store: GraphStore
  #follows: KindFilter | undefined
  #hubDegree = Number.POSITIVE_INFINITY
  /** By vertex: its followed edges, of which a self-loop is one. Absent unless there can be hubs. */
  #degrees: Vector<Int32Array> | undefined

  constructor(store: GraphStore) {
    this.#store = store
    this.flipped = new NumberList(store.memory, Int32Array)
  }

  /** `recount` must follow, unless the graph is empty. */
  adopt({ componentKinds, hubDegree }: Followed): void {
    const { records, vertices } = this.#store
    this.areAll = componentKinds === undefined && hubDegree === undefined
    this.#follows = componentKinds && records.types.watch(componentKinds)
    this.#hubDegree = hubDegree ?? Number.POSITIVE_INFINITY
    if (this.#degrees) vertices.drop(this.#degrees)
    this.#degrees = hubDegree === undefined ? undefined : vertices.column(Int32Array)
    this.hubs.clear()
  }

  degreeOf(vertex: number): number {
    return this.#degrees === undefined ? 0 : this.#degrees.values[vertex]
  }

  isHub(vertex: number): boolean {
    return this.degreeOf(vertex) > this.#hubDegree
  }

  /** Whether an entry in the list of a vertex that is no hub is a link. It must not be a hole. */
  isLinkAt(lists: Adjacency, entry: number): boolean {
    return this.areAll || (!this.isHub(lists.neighbors.values[entry]) && this.#isFollowed(lists.recordAt(entry)))
  }

  /** Whether a link leads from `a` to `b`. */
  has(a: number, b: number): boolean {
    if (this.isHub(a) || this.isHub(b)) return false
    return this.#follows === undefined ? this.#store.hasEdge(a, b) : this.#store.findEdge(a, b, this.#follows, 1) >= 0
  }

  /** Whether the batch's edit of this number is of a followed kind. */
  followsEdit(edit: number): boolean {
    const { types } = this.#store.edits
    return this.#follows === undefined || types === undefined || this.#follows[types.values[edit]] !== 0
  }

  /** Catches up with the batch's edits. */
  update(): void {
    const { edits } = this.#store
    this.flipped.length = 0
    if (this.#degrees === undefined) return
    if (edits.wholesale) {
      this.recount()
      return
    }
    const { values: edges, length } = edits.edges
    for (let at = 0; at < length; at += 2) {
      if (this.followsEdit(at >> 1))
        count(this.#degrees.values, Math.abs(edges[at]), edges[at + 1], Math.sign(edges[at]))
    }
    for (const vertex of edits.touched.view()) {
      if (this.isHub(vertex) === this.hubs.has(vertex)) continue
      if (!this.hubs.delete(vertex)) this.hubs.add(vertex)
      this.flipped.push(vertex)
    }
  }

  recount(): void {
    if (this.#degrees === undefined) return
    const { out, vertices } = this.#store
    const degrees = this.#degrees.values.fill(0)
    const neighbors = out.neighbors.values
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      for (let entry = out.head(vertex), end = out.end(vertex); entry < end; entry++) {
        if (neighbors[entry] !== 0 && this.#isFollowed(out.recordAt(entry))) count(degrees, vertex, neighbors[entry], 1)
      }
    }
    this.hubs.clear()
    for (let vertex = 1; vertex < vertices.end; vertex++) if (this.isHub(vertex)) this.hubs.add(vertex)
  }

  #isFollowed(record: number): boolean {
    return this.#follows === undefined || this.#follows[this.#store.records.typeOf(record)] !== 0
  }
}

function count(degrees: Int32Array, source: number, target: number, change: number): void {
  degrees[source] += change
  if (target !== source) degrees[target] += change
}
