import { ADD_EDGE, DeltaBlock, REMOVE_EDGE } from '#dist/graph/live/deltas.js'
import { LiveGraph } from '#dist/graph/live/live-graph.js'
import { spread } from './report.js'

export const TOLERANCE = 1e-3
const BLOCK = 50_000

/** @typedef {{ fill(src: Float64Array | Int32Array, dst: Float64Array | Int32Array, count: number): void }} EdgeStream */
/** @typedef {{ apply: number, components: number, ranks: number }} Times */

/** @param {Times} ms */
export const total = ({ apply, components, ranks }) => apply + components + ranks

/**
 * The mean, 99th percentile and worst of some batches, and the mean of each phase.
 * @param {Times[]} times
 */
export function describe(times) {
  const meanOf = (/** @type {keyof Times} */ phase) => spread(times.map((ms) => ms[phase])).mean
  return {
    ...spread(times.map(total)),
    apply: meanOf('apply'),
    components: meanOf('components'),
    ranks: meanOf('ranks'),
  }
}

/**
 * A sample of a stream's edges, each once, in random order.
 * @implements {EdgeStream}
 */
class ShuffledEdges {
  #src
  #dst
  #left
  #state = 1

  /**
   * Keeps every `step`th of the stream's next edges, up to `count` of them.
   * @param {EdgeStream} stream
   * @param {number} count
   * @param {number} step
   */
  constructor(stream, count, step) {
    const [src, dst] = [new Int32Array(step), new Int32Array(step)]
    this.#src = new Int32Array(count)
    this.#dst = new Int32Array(count)
    this.#left = count
    for (let at = 0; at < count; at++) {
      stream.fill(src, dst, step)
      this.#src[at] = src[0]
      this.#dst[at] = dst[0]
    }
  }

  /** @type {EdgeStream['fill']} */
  fill(src, dst, count) {
    for (let row = 0; row < count; row++) {
      this.#state = (this.#state * 48_271) % (2 ** 31 - 1)
      const at = this.#state % this.#left--
      src[row] = this.#src[at]
      dst[row] = this.#dst[at]
      this.#src[at] = this.#src[this.#left]
      this.#dst[at] = this.#dst[this.#left]
    }
  }
}

/** A live graph that gains a stream's next edges and loses its oldest. Making the edges is not timed. */
export class Churn {
  #block = new DeltaBlock()
  #streams
  #idOf

  /**
   * @param {() => EdgeStream} makeStream Each stream that it makes gives the same edges.
   * @param {{ idOf?: (vertex: number) => string }} [options]
   */
  constructor(makeStream, { idOf } = {}) {
    this.graph = new LiveGraph({ tolerance: TOLERANCE })
    this.#streams = { [ADD_EDGE]: makeStream(), [REMOVE_EDGE]: makeStream() }
    this.#idOf = idOf
    this.#block.reserve(BLOCK)
  }

  /**
   * @param {number} added
   * @param {number} removed
   */
  batch(added, removed) {
    this.feed(ADD_EDGE, this.#streams[ADD_EDGE], added)
    this.feed(REMOVE_EDGE, this.#streams[REMOVE_EDGE], removed)
    return this.graph.finishBatch()
  }

  /**
   * From now on removes at random, from among `count` of the graph's edges that are spread over all ages.
   * @param {number} count
   */
  removeAtRandom(count) {
    const step = Math.floor(this.graph.summary.edges / count)
    this.#streams[REMOVE_EDGE] = new ShuffledEdges(this.#streams[REMOVE_EDGE], count, step)
  }

  /**
   * Times batches of `size` changes, after a quarter as many for warming up.
   * @param {number} size
   * @param {number} batches
   */
  measure(size, batches) {
    const times = Array.from({ length: Math.ceil(batches * 1.25) }, (_, batch) => {
      // Batches of one change add and remove in turn.
      const added = (size + (batch % 2)) >> 1
      return this.batch(added, size - added).ms
    })
    return { size, ...describe(times.slice(-batches)) }
  }

  /**
   * @param {number} op
   * @param {EdgeStream} stream
   * @param {number} count
   */
  feed(op, stream, count) {
    const [block, idOf] = [this.#block, this.#idOf]
    for (let left = count; left > 0; left -= BLOCK) {
      block.clear()
      block.count = Math.min(left, BLOCK)
      block.ops.fill(op, 0, block.count)
      stream.fill(block.src, block.dst, block.count)
      for (const ends of idOf ? [block.src, block.dst] : []) {
        for (let row = 0; row < block.count; row++) ends[row] = block.keyOf(idOf?.(ends[row]) ?? '')
      }
      this.graph.apply(block)
    }
  }
}
