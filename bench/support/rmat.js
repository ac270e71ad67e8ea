import { closeSync, existsSync, openSync, renameSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { cacheFolder } from '../../scripts/services/system.js'

/** The benchmark graph's size. `BENCH_EDGES` scales it, for a quick look or for a larger graph. */
export const EDGES = Number(process.env.BENCH_EDGES ?? 10_000_000)

/**
 * The bits of an id that go with a number of edges: 20 for ten million.
 * @param {number} edges
 */
export const scaleFor = (edges) => Math.round(Math.log2(edges / 10))

/**
 * An endless, seeded stream of R-MAT edges with a/b/c = .57/.19/.19, repeats kept. Two streams of one scale give the
 * same edges, so a second one that lags behind names the oldest edges without storing any.
 */
export class RmatStream {
  #scale
  #state = Int32Array.of(0x9e3779b9, 0x243f6a88, 0xb7e15162, 1)

  /** @param {number} [scale] */
  constructor(scale = scaleFor(EDGES)) {
    this.#scale = scale
  }

  /**
   * Writes the next `count` edges.
   * @param {Float64Array | Int32Array} src
   * @param {Float64Array | Int32Array} dst
   * @param {number} count
   * @param {number} [offset]
   */
  fill(src, dst, count, offset = 0) {
    let [a, b, c, counter] = this.#state
    for (let row = offset; row < offset + count; row++) {
      let from = 0
      let to = 0
      for (let bit = 0; bit < this.#scale; bit++) {
        // The sfc32 generator.
        const word = (a + b + counter) | 0
        counter = (counter + 1) | 0
        a = b ^ (b >>> 9)
        b = (c + (c << 3)) | 0
        c = (((c << 21) | (c >>> 11)) + word) | 0
        const quadrant = QUADRANTS[((word >>> 8) * 100) >>> 24]
        from = (from << 1) | (quadrant >> 1)
        to = (to << 1) | (quadrant & 1)
      }
      src[row] = from
      dst[row] = to
    }
    this.#state.set([a, b, c, counter])
  }
}

const QUADRANTS = new Uint8Array(100).fill(1, 57).fill(2, 76).fill(3, 95)

/** How an edge is written, by the name of the format. */
const FORMATS = {
  text: asLines((src, dst) => `${src} ${dst}\n`),
  json: asLines((src, dst) => `{"src":"user-${src}","dst":"user-${dst}"}\n`),
  /** @type {(src: Int32Array, dst: Int32Array) => Uint8Array} Pairs of 32-bit integers. */
  binary: (src, dst) =>
    Buffer.from(Int32Array.from({ length: 2 * src.length }, (_, at) => (at & 1 ? dst : src)[at >> 1]).buffer),
}

/**
 * @param {(src: number, dst: number) => string} lineOf
 * @returns {(src: Int32Array, dst: Int32Array) => Uint8Array}
 */
function asLines(lineOf) {
  return (src, dst) => Buffer.from(Array.from(src, (from, row) => lineOf(from, dst[row])).join(''))
}

/**
 * `edges` edges of the stream, after the first `skip`, as a file that is made once and kept in the cache folder.
 * @param {{ edges?: number, skip?: number, scale?: number, format?: keyof typeof FORMATS }} [options]
 */
export function edgeListFile({ edges = EDGES, skip = 0, scale = scaleFor(edges), format = 'text' } = {}) {
  const extension = { text: 'txt', json: 'jsonl', binary: 'bin' }[format]
  const path = join(cacheFolder('bench'), `rmat-${scale}-${skip}-${edges}.${extension}`)
  if (existsSync(path)) return path
  const partial = `${path}.${process.pid}`
  const file = openSync(partial, 'w')
  const stream = new RmatStream(scale)
  stream.fill(new Int32Array(skip), new Int32Array(skip), skip)
  const [src, dst] = [new Int32Array(10_000), new Int32Array(10_000)]
  for (let written = 0; written < edges; written += src.length) {
    const count = Math.min(src.length, edges - written)
    stream.fill(src, dst, count)
    writeSync(file, FORMATS[format](src.subarray(0, count), dst.subarray(0, count)))
  }
  closeSync(file)
  renameSync(partial, path)
  return path
}
