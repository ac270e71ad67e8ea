import { type JobOptions, operation, PlanNode, RDD } from '../core/index.js'
import { kindOf } from '../core/text.js'
import { checkFunction, demand } from '../core/util/index.js'
import type { EdgeBlock } from './impl/blocks/edge-block.js'
import type { EdgeJoin } from './impl/operators/edges.js'
import * as kernels from './impl/operators/edges.js'
import { countIn, zipBlocks } from './impl/run/block-rdds.js'
import { type Placement, placeEdges } from './impl/run/placement.js'
import type { Edge, PartitionStrategy } from './types.js'

/** An RDD of edges that are stored as columns. */
export class EdgeRDD<E> extends RDD<Edge<E>> {
  /** @internal */
  declare readonly blocks: RDD<EdgeBlock<E>>
  readonly #vertexPartitions: number
  readonly #strategy: PartitionStrategy | undefined

  /** @internal */
  constructor(blocks: RDD<EdgeBlock<E>>, vertexPartitions: number, strategy: PartitionStrategy | undefined) {
    const compute = operation(kernels.blockToEdges<E>, undefined)
    super(blocks.context, new PlanNode({ name: 'EdgeRDD', parents: [blocks.node], compute }), blocks)
    this.#vertexPartitions = vertexPartitions
    this.#strategy = strategy
  }

  /** The number of edges. */
  override async count(options?: JobOptions): Promise<number> {
    return countIn('count', this.blocks, kernels.countEdges, options)
  }

  /** Gives each edge a new attribute, and keeps the structure. */
  override mapValues<F>(f: (edge: Edge<E>) => F): EdgeRDD<F>
  override mapValues<K, V, U>(this: RDD<readonly [K, V]>, f: (value: V) => U): RDD<[K, U]>
  override mapValues<F>(f: (edge: Edge<E>) => F): EdgeRDD<F> | RDD<unknown> {
    const blocks = zipBlocks('mapEdges', { edges: this.blocks }, kernels.mapEdges<E, F>, checkFunction(f, 'mapValues'))
    return new EdgeRDD(blocks, this.#vertexPartitions, this.#strategy)
  }

  /** Every edge turned round. */
  reverse(): EdgeRDD<E> {
    const blocks = zipBlocks('reverse', { edges: this.blocks }, kernels.reverseEdges<E>)
    return new EdgeRDD(blocks, this.#vertexPartitions, this.#strategy === 'canonical' ? 'canonical' : undefined)
  }

  /** A new attribute for each edge whose ends an edge of the other has too, however the two are partitioned. */
  innerJoin<F, R>(other: EdgeRDD<F>, f: EdgeJoin<E, F, R>): EdgeRDD<R> {
    demand(other instanceof EdgeRDD, `innerJoin needs the edges of a graph, not ${kindOf(other)}`)
    this.context.nodeOf(other, 'innerJoin')
    const { placement } = this
    const sides = { edges: this.placed(placement), others: other.placed(placement) }
    const blocks = zipBlocks('innerJoin', sides, kernels.joinEdges<E, F, R>, checkFunction(f, 'innerJoin'))
    return new EdgeRDD(blocks, this.#vertexPartitions, placement.strategy)
  }

  /** @internal */
  get strategy(): PartitionStrategy | undefined {
    return this.#strategy
  }

  /** @internal A placement that keeps parallel edges together: the present one, if it is known to. */
  get placement(): Placement {
    return { strategy: this.#strategy ?? 'random', partitions: this.getNumPartitions() }
  }

  /** @internal The blocks themselves if they are already placed so. */
  placed(placement: Placement): RDD<EdgeBlock<E>> {
    const { strategy, partitions } = placement
    const isPlaced = partitions === this.getNumPartitions() && (partitions === 1 || strategy === this.#strategy)
    return isPlaced ? this.blocks : placeEdges(this.blocks, placement, this.#vertexPartitions)
  }
}
