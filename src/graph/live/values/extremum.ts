import type { GraphStore } from '../graph-store.js'
import type { Adjacency } from '../storage/adjacency.js'
import { IndexedHeap } from '../storage/indexed-heap.js'
import { RowSet, type Vector } from '../storage/memory.js'
import type { Direction } from '../types.js'
import { EdgeCursor } from './edge-cursor.js'
import type { LiveValue } from './live-value.js'

/** An `ExtremumProgram`, on rows. */
export interface ExtremumRule {
  keep: 'min' | 'max'
  direction: Direction
  initial(vertex: number): number | undefined
  send(value: number, edge: EdgeCursor): number | undefined
}

const NONE = Number.POSITIVE_INFINITY

/**
 * Keeps the best number that reaches each vertex. A key is a value signed so that less is better.
 *
 * Each vertex remembers the neighbour that its key came from, its parent. No key is less than its parent's, and parents
 * form a forest, so a removal can spoil only the subtree below it. That is reset (KickStarter's trimming), and then
 * keys spread, least first as in Dijkstra's algorithm, from the neighbours of what was reset and from the new edges.
 */
export class Extremum implements LiveValue {
  readonly #store: GraphStore
  readonly #rule: ExtremumRule
  readonly #sign: number
  /** Whether values pass from an edge's source to its target, and the other way. */
  readonly #flowsForward: boolean
  readonly #flowsBack: boolean
  /** The lists along which a vertex sends, and those along which it hears. */
  readonly #sending: readonly Adjacency[]
  readonly #hearing: readonly Adjacency[]
  readonly #keys: Vector<Float64Array>
  readonly #parents: Vector<Int32Array>
  readonly #queue: IndexedHeap
  /** The vertices that have to ask all their neighbours for offers. */
  readonly #askers: RowSet
  readonly #edge: EdgeCursor

  constructor(store: GraphStore, rule: ExtremumRule) {
    const direction = store.settings.undirected ? 'either' : rule.direction
    this.#store = store
    this.#rule = rule
    this.#sign = rule.keep === 'min' ? 1 : -1
    this.#flowsForward = direction !== 'in'
    this.#flowsBack = direction !== 'out'
    this.#sending = direction === 'either' ? store.both : [store[direction]]
    this.#hearing = direction === 'either' ? store.both : [direction === 'out' ? store.in : store.out]
    const keys = store.vertices.column(Float64Array)
    this.#keys = keys
    this.#parents = store.vertices.column(Int32Array)
    this.#queue = new IndexedHeap(store.vertices, (a, b) => keys.values[a] < keys.values[b])
    this.#askers = new RowSet(store.vertices)
    this.#edge = new EdgeCursor(store)
  }

  valueAt(vertex: number): number | undefined {
    const key = this.#keys.values[vertex]
    return key === NONE ? undefined : this.#sign * key + 0
  }

  recompute(): void {
    const { vertices } = this.#store
    this.#keys.values.fill(NONE)
    this.#parents.values.fill(0)
    for (let vertex = 1; vertex < vertices.end; vertex++) {
      if (vertices.isAlive(vertex)) this.#accept(vertex, this.#ownKey(vertex), 0)
    }
    this.#spread()
  }

  update(moved: RowSet): void {
    const { edits, vertices } = this.#store
    for (const vertex of edits.gone.view()) this.#forget(vertex)
    for (const vertex of edits.born.view()) {
      this.#forget(vertex)
      this.#askers.add(vertex)
    }
    for (const vertex of edits.redescribed.view()) {
      if (!vertices.isAlive(vertex)) continue
      this.#askers.add(vertex)
      if (this.#keys.values[vertex] !== NONE) this.#queue.place(vertex)
    }
    this.#forEachEdit(-1, (from, to) => {
      if (this.#parents.values[to] === from) this.#queue.place(to)
    })
    this.#giveUpUnsupported()

    // A new edge is found from whichever end has fewer to look through.
    this.#forEachEdit(1, (from, to) => {
      if (this.#keys.values[from] === NONE || !vertices.isAlive(to)) return
      if (this.#store.degree(from) < this.#store.degree(to)) this.#queue.place(from)
      else this.#askers.add(to)
    })
    for (const vertex of this.#askers.view()) {
      moved.add(vertex)
      this.#ask(vertex)
    }
    this.#askers.clear()
    this.#spread(moved)
  }

  /** Visits the added (1) or removed (-1) edges, in each way that values pass along them. */
  #forEachEdit(sign: number, visit: (from: number, to: number) => void): void {
    const { values, length } = this.#store.edits.edges
    for (let at = 0; at < length; at += 2) {
      const source = sign * values[at]
      if (source < 0) continue
      if (this.#flowsForward) visit(source, values[at + 1])
      if (this.#flowsBack) visit(values[at + 1], source)
    }
  }

  /** Empties the queue of vertices whose keys are in doubt. Giving one up puts its children in doubt. */
  #giveUpUnsupported(): void {
    const parents = this.#parents.values
    for (let vertex = this.#next(); vertex !== 0; vertex = this.#next()) {
      if (this.#findSupport(vertex)) continue
      this.#forget(vertex)
      this.#askers.add(vertex)
      for (const lists of this.#sending) {
        const neighbors = lists.neighbors.values
        for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
          if (parents[neighbors[entry]] === vertex) this.#queue.place(neighbors[entry])
        }
      }
    }
  }

  /** Looks for a parent that justifies the key. One with a lesser key cannot be a descendant, nor can the old one. */
  #findSupport(vertex: number): boolean {
    const keys = this.#keys.values
    const parents = this.#parents.values
    if (this.#ownKey(vertex) <= keys[vertex]) {
      parents[vertex] = 0
      return true
    }
    for (const lists of this.#hearing) {
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        const neighbor = lists.neighbors.values[entry]
        if (neighbor === 0 || (keys[neighbor] >= keys[vertex] && neighbor !== parents[vertex])) continue
        if (this.#offer(neighbor, vertex, lists === this.#store.in, lists.recordAt(entry)) > keys[vertex]) continue
        parents[vertex] = neighbor
        return true
      }
    }
    return false
  }

  #ask(vertex: number): void {
    this.#accept(vertex, this.#ownKey(vertex), 0)
    for (const lists of this.#hearing) {
      for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
        const neighbor = lists.neighbors.values[entry]
        if (neighbor === 0) continue
        this.#accept(vertex, this.#offer(neighbor, vertex, lists === this.#store.in, lists.recordAt(entry)), neighbor)
      }
    }
  }

  #spread(moved?: RowSet): void {
    for (let vertex = this.#next(); vertex !== 0; vertex = this.#next()) {
      moved?.add(vertex)
      for (const lists of this.#sending) {
        for (let entry = lists.head(vertex), end = lists.end(vertex); entry < end; entry++) {
          const neighbor = lists.neighbors.values[entry]
          if (neighbor === 0) continue
          this.#accept(
            neighbor,
            this.#offer(vertex, neighbor, lists === this.#store.out, lists.recordAt(entry)),
            vertex,
          )
        }
      }
    }
  }

  /** `isAlong` says whether the edge points from the sender to the receiver. */
  #offer(from: number, to: number, isAlong: boolean, record: number): number {
    const key = this.#keys.values[from]
    if (key === NONE) return NONE
    if (isAlong || this.#store.settings.undirected) this.#edge.moveTo(from, to, record)
    else this.#edge.moveTo(to, from, record)
    return this.#keyOf(this.#rule.send(this.#sign * key, this.#edge))
  }

  #accept(vertex: number, key: number, parent: number): void {
    if (key >= this.#keys.values[vertex]) return
    this.#keys.values[vertex] = key
    this.#parents.values[vertex] = parent
    this.#queue.place(vertex)
  }

  #forget(vertex: number): void {
    this.#keys.values[vertex] = NONE
    this.#parents.values[vertex] = 0
  }

  #next(): number {
    const vertex = this.#queue.first
    if (vertex !== 0) this.#queue.remove(vertex)
    return vertex
  }

  #ownKey(vertex: number): number {
    return this.#keyOf(this.#rule.initial(vertex))
  }

  #keyOf(value: number | undefined): number {
    return value === undefined ? NONE : this.#sign * value
  }
}
