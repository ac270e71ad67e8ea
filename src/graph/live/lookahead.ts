import { ADD_EDGE, type DeltaBlock, UPSERT_VERTEX } from './deltas.js'
import type { GraphStore } from './graph-store.js'
import { END, HEAD } from './storage/adjacency.js'
import { STRIDE } from './storage/id-table.js'

/**
 * Turns the ids of the next few deltas into vertex rows, and pulls their lists into the cache. One delta at a time,
 * each of these steps would wait for memory; in loops of their own the waits overlap.
 */
export class Lookahead {
  /** 0 where a removal names a vertex that is not known. */
  readonly sources = new Int32Array(STRIDE)
  readonly targets = new Int32Array(STRIDE)
  readonly #places = new Uint8Array(STRIDE)
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
  }

  resolve(deltas: DeltaBlock, from: number, to: number): void {
    const { ops, src, dst } = deltas
    const { ids } = this.#store.vertices
    const { sources, targets } = this
    const places = this.#places
    ids.findAll(src, deltas, from, to - from, sources)
    ids.findAll(dst, deltas, from, to - from, targets)
    for (let row = from, at = 0; row < to; row++, at++) {
      const op = ops[row]
      if (sources[at] === 0) sources[at] = this.#rowOf(src[row], deltas, op === ADD_EDGE || op === UPSERT_VERTEX)
      if (targets[at] === 0) targets[at] = this.#rowOf(dst[row], deltas, op === ADD_EDGE)
      places[at] = op === ADD_EDGE ? END : HEAD
    }
  }

  /** For the `count` deltas that were resolved last. */
  prefetchLists(count: number): void {
    this.#store.out.prefetch(this.sources, this.#places, count)
    this.#store.in.prefetch(this.targets, this.#places, count)
  }

  /**
   * For an id that was unknown before these deltas, of which an earlier one may have made it. A new vertex counts as
   * touched, so that its row is freed again if its edge turns out to be late.
   */
  #rowOf(key: number, deltas: DeltaBlock, creates: boolean): number {
    const { vertices, edits } = this.#store
    if (!creates) return vertices.ids.find(key, deltas)
    const vertex = vertices.ids.include(key, deltas)
    edits.touched.add(vertex)
    return vertex
  }
}
