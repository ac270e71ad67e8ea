import type { Context, JobOptions, RDD, StorageLevel } from '../core/index.js'
import { EdgeRDD } from './edge-rdd.js'
import type { Graph } from './graph.js'
import type { VertexBlock } from './impl/blocks/vertex-block.js'
import { degrees } from './impl/operators/degrees.js'
import { countEdges } from './impl/operators/edges.js'
import { withoutValues } from './impl/operators/structure.js'
import { triplets } from './impl/operators/triplets.js'
import { countVertices } from './impl/operators/vertices.js'
import { describeBlocks, total, zipBlocks } from './impl/run/block-rdds.js'
import { persistAt } from './impl/run/block-view.js'
import type { GraphParts } from './impl/run/topology.js'
import type { EdgeTriplet } from './types.js'
import { VertexRDD } from './vertex-rdd.js'

function structureOf({ topology: { edges, index, incoming } }: GraphParts<unknown, unknown>): RDD<unknown>[] {
  return [edges, index, incoming]
}

function rddsOf(parts: GraphParts<unknown, unknown>): RDD<unknown>[] {
  return [parts.vertices, parts.edges, ...structureOf(parts)]
}

/** The part of `Graph` that shows what it holds and says where that is kept. */
export abstract class GraphStorage<V, E> {
  readonly context: Context
  readonly vertices: VertexRDD<V>
  readonly edges: EdgeRDD<E>
  /** @internal */
  readonly parts: GraphParts<V, E>
  /** What was made for this graph, and not taken over from the one it comes from. */
  readonly #own: RDD<unknown>[]

  /** @internal */
  constructor(parts: GraphParts<V, E>, origin?: GraphParts<unknown, unknown>) {
    this.context = parts.edges.context
    this.parts = parts
    this.vertices = new VertexRDD(parts.vertices)
    this.edges = new EdgeRDD(parts.edges, parts.vertices.getNumPartitions(), parts.topology.strategy)
    const inherited = origin ? rddsOf(origin) : []
    this.#own = rddsOf(parts).filter((rdd) => !inherited.includes(rdd))
  }

  /** Each edge with the attributes of its ends. */
  get triplets(): RDD<EdgeTriplet<V, E>> {
    return triplets(this.parts)
  }

  /** How many edges end at each vertex. A vertex with none is absent. */
  get inDegrees(): VertexRDD<number> {
    return new VertexRDD(degrees(this.parts.topology, 'in'))
  }

  /** How many edges start at each vertex. A vertex with none is absent. */
  get outDegrees(): VertexRDD<number> {
    return new VertexRDD(degrees(this.parts.topology, 'out'))
  }

  /** The sum of the two, so that a self-loop counts twice. A vertex with no edge is absent. */
  get degrees(): VertexRDD<number> {
    return new VertexRDD(degrees(this.parts.topology, 'either'))
  }

  /** Counts the vertices. */
  async numVertices(options?: JobOptions): Promise<number> {
    return total(await describeBlocks(this.parts.topology.index, countVertices, options))
  }

  /** Counts the edges, parallel ones each. */
  async numEdges(options?: JobOptions): Promise<number> {
    return total(await describeBlocks(this.parts.topology.edges, countEdges, options))
  }

  /** Keeps the attributes in memory once they have been computed. The structure is kept without asking. */
  cache(): this {
    this.vertices.cache()
    this.edges.cache()
    return this
  }

  /** Keeps the attributes and the structure at a storage level, also for the graphs that share them. */
  persist(level: StorageLevel = 'MEMORY_ONLY'): this {
    for (const blocks of rddsOf(this.parts)) persistAt(blocks, level)
    return this
  }

  /** Frees what was stored for this graph, but not what it shares with the one it comes from. */
  unpersist(): this {
    const structure = structureOf(this.parts)
    for (const blocks of this.#own) {
      // Nothing works well without the structure, so it is cached again if it is needed again.
      if (structure.includes(blocks)) this.context.driver.executor.unpersist(blocks.id)
      else blocks.unpersist()
    }
    return this
  }

  /** Has the vertices and edges written to files by the next jobs that use them, and their lineage then forgotten. */
  checkpoint(): this {
    const { topology, vertices, edges } = this.parts
    for (const blocks of [vertices, edges, topology.index, topology.edges]) blocks.checkpoint()
    return this
  }

  /** Whether the lineage of both the vertices and the edges has been cut. */
  isCheckpointed(): boolean {
    return this.vertices.isCheckpointed() && this.edges.isCheckpointed()
  }

  /** @internal The vertices with no attributes, which need not be computed for this. */
  get vertexIds(): VertexRDD<unknown> {
    return new VertexRDD(zipBlocks('vertex ids', { vertices: this.parts.topology.index }, withoutValues<unknown>))
  }

  /** @internal A graph that comes from this one. */
  abstract derive<U, F>(parts: GraphParts<U, F>): Graph<U, F>

  /** @internal The same graph with whatever edge attributes are at hand, for work that reads none. */
  withoutEdgeAttrs(): Graph<V, unknown> {
    return this.derive({ ...this.parts, edges: this.parts.topology.edges })
  }

  /** @internal The same edges, and other attributes for the same vertices. */
  withVertices<U>(vertices: RDD<VertexBlock<U>>): Graph<U, E> {
    return this.derive({ ...this.parts, vertices })
  }
}
