import { ADD_EDGE, type DeltaBlock, UPSERT_VERTEX } from './deltas.js'
import type { GraphStore } from './graph-store.js'
import { END, HEAD } from './storage/adjacency.js'

/** How many deltas are looked at together: few enough that what they need stays in the cache and the TLB. */
export const STRIDE = 128

/**
 * Turns the ids of the next few deltas into vertex rows, and pulls their lists into the cache. One delta at a time,
 * each of these steps would wait for memory; in loops of their own the waits overlap.
 */
export class Lookahead {
  /** 0 where a removal names a vertex that is not known. */
  readonly sources = new Int32Array(STRIDE)
  readonly targets = new Int32Array(STRIDE)
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly #places = new Uint8Array(STRIDE)
  readonly #tags = [new Int32Array(STRIDE), new Int32Array(STRIDE)]
  readonly #store: GraphStore

  constructor(store: GraphStore) {
    this.#store = store
  }

  resolve({ ops, src, dst, text }: DeltaBlock, from: number, to: number): void {
    const { ids } = this.#store.vertices
    const { sources, targets } = this
    const places = this.#places
    const [sourceTags, targetTags] = this.#tags
    this.seen = ids.prefetch(src, text, from, to, sourceTags) ^ ids.prefetch(dst, text, from, to, targetTags)
    for (let row = from, at = 0; row < to; row++, at++) {
      const op = ops[row]
      sources[at] = ids.findTagged(sourceTags[at], src[row], text)
      if (sources[at] === 0 && (op === ADD_EDGE || op === UPSERT_VERTEX)) sources[at] = this.#create(src[row], text)
      targets[at] = ids.findTagged(targetTags[at], dst[row], text)
      if (targets[at] === 0 && op === ADD_EDGE) targets[at] = this.#create(dst[row], text)
      places[at] = op === ADD_EDGE ? END : HEAD
    }
  }

  /** For the `count` deltas that were resolved last. */
  prefetchLists(count: number): void {
    const { out, in: incoming } = this.#store
    this.seen ^= out.prefetch(this.sources, this.#places, count) ^ incoming.prefetch(this.targets, this.#places, count)
  }

  /** It counts as touched, so that its row is freed again if its edge turns out to be late. */
  #create(key: number, text: Uint8Array): number {
    const { vertices, edits } = this.#store
    const vertex = vertices.allocate()
    vertices.ids.add(vertex, key, text)
    edits.touched.add(vertex)
    return vertex
  }
}
