import { type Context, type SliceOptions, seededRandom } from '../core/index.js'
import { checkNumber, checkOptions, wholeNumber } from '../core/util/index.js'
import { Graph } from './graph.js'
import type { Edge } from './types.js'

export interface GeneratorOptions extends SliceOptions {
  /** The same seed gives the same graph, in any number of partitions. The default is a random one. */
  seed?: number
}

const GENERATOR_OPTIONS = { seed: 'value', numSlices: 'value' } as const

/** Made-up graphs, with ids from 0 and 1 as the attribute of every edge. */
export const GraphGenerators = {
  /**
   * Each vertex has a log-normal number of edges, fewer than there are vertices, to vertices chosen evenly. That
   * number is its attribute. The defaults, `mu` 4 and `sigma` 1.3, give 127 on average.
   */
  logNormalGraph(
    context: Context,
    numVertices: number,
    options: GeneratorOptions & { mu?: number; sigma?: number } = {},
  ): Graph<number, number> {
    const {
      mu = 4,
      sigma = 1.3,
      seed = Math.random(),
    } = checkOptions(options, 'logNormalGraph', { ...GENERATOR_OPTIONS, mu: 'value', sigma: 'value' })
    wholeNumber(numVertices, 'logNormalGraph: the number of vertices')
    checkNumber(mu, 'logNormalGraph: mu', 'that is finite', Number.isFinite)
    checkNumber(sigma, 'logNormalGraph: sigma', 'of at least 0', (value) => value >= 0 && value < Infinity)
    const vertices = context.range(0, numVertices, { numSlices: options.numSlices }).map((id) => {
      const random = seededRandom([seed, id, 'degree'])
      for (let tries = 0; tries < 100; tries++) {
        const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
        const degree = Math.floor(Math.exp(mu + sigma * normal))
        if (degree < numVertices) return [id, degree] as const
      }
      return [id, numVertices - 1] as const
    })
    const edges = vertices.flatMap(([src, degree]) => {
      const random = seededRandom([seed, src])
      return Array.from({ length: degree }, () => ({ src, dst: Math.floor(random() * numVertices), attr: 1 }))
    })
    return Graph.from(vertices, edges, { defaultVertexAttr: 0 })
  },

  /**
   * R-MAT: each edge picks a quadrant of the adjacency matrix again and again, with the chances `a`, `b`, `c` and the
   * rest (by default 0.45, 0.15, 0.15). Ids are below `numVertices` rounded up to a power of two. Repeats are kept.
   */
  rmatGraph(
    context: Context,
    numVertices: number,
    numEdges: number,
    options: GeneratorOptions & { a?: number; b?: number; c?: number } = {},
  ): Graph<number, number> {
    const {
      a = 0.45,
      b = 0.15,
      c = 0.15,
      seed = Math.random(),
    } = checkOptions(options, 'rmatGraph', { ...GENERATOR_OPTIONS, a: 'value', b: 'value', c: 'value' })
    const bits = Math.ceil(Math.log2(wholeNumber(numVertices, 'rmatGraph: the number of vertices')))
    wholeNumber(numEdges, 'rmatGraph: the number of edges', 0)
    for (const chance of [a, b, c, a + b + c]) {
      checkNumber(chance, 'rmatGraph: each of a, b, c and their sum', 'from 0 to 1', (p) => p >= 0 && p <= 1 + 1e-9)
    }
    const edges = context.range(0, numEdges, { numSlices: options.numSlices }).map((number) => {
      const random = seededRandom([seed, number])
      const edge = { src: 0, dst: 0, attr: 1 }
      for (let bit = 0; bit < bits; bit++) {
        const draw = random()
        edge.src = 2 * edge.src + Number(draw >= a + b)
        edge.dst = 2 * edge.dst + Number(draw >= a + b + c || (draw >= a && draw < a + b))
      }
      return edge
    })
    return Graph.fromEdges(edges, { defaultVertexAttr: 1 })
  },

  /** Vertex `row * columns + column` has the attribute `[row, column]`, and edges to the right and down. */
  gridGraph(context: Context, rows: number, columns: number, options?: SliceOptions): Graph<[number, number], number> {
    const size =
      wholeNumber(rows, 'gridGraph: the number of rows') * wholeNumber(columns, 'gridGraph: the number of columns')
    const ids = context.range(0, size, options)
    const vertices = ids.map((id): [number, [number, number]] => [id, [Math.floor(id / columns), id % columns]])
    const edges = ids.flatMap((src) => {
      const onward: Edge<number>[] = []
      if ((src + 1) % columns > 0) onward.push({ src, dst: src + 1, attr: 1 })
      if (src + columns < size) onward.push({ src, dst: src + columns, attr: 1 })
      return onward
    })
    return Graph.from(vertices, edges, { defaultVertexAttr: [0, 0] })
  },

  /** Every other vertex has an edge to vertex 0. */
  starGraph(context: Context, numVertices: number, options?: SliceOptions): Graph<number, number> {
    const leaves = context.range(1, wholeNumber(numVertices, 'starGraph: the number of vertices'), options)
    const edges = leaves.map((src) => ({ src, dst: 0, attr: 1 }))
    return Graph.from(context.parallelize([[0, 1]]), edges, { defaultVertexAttr: 1 })
  },
}
