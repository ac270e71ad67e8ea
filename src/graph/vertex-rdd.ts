import { type Context, HashPartitioner, type JobOptions, operation, PlanNode, RDD } from '../core/index.js'
import { checkFunction, knownOptions } from '../core/util/index.js'
import { contextOf } from './checks.js'
import { canonicalKey } from './ids.js'
import type { VertexBlock } from './impl/blocks/vertex-block.js'
import * as kernels from './impl/operators/vertices.js'
import { shuffleVertices, type VertexPairs } from './impl/operators/vertices.js'
import { type BlockKernel, countIn, zipBlocks } from './impl/run/block-rdds.js'
import type { VertexId } from './types.js'

/**
 * An RDD of `[id, value]` pairs with each id once, partitioned by id and indexed. Joining two with equally many
 * partitions shuffles nothing.
 */
export class VertexRDD<V> extends RDD<[VertexId, V]> {
  /** @internal */
  declare readonly blocks: RDD<VertexBlock<V>>

  /** @internal */
  constructor(blocks: RDD<VertexBlock<V>>) {
    const partitioner = new HashPartitioner(blocks.getNumPartitions())
    const compute = operation(kernels.blockToPairs<V>, undefined)
    super(
      blocks.context,
      new PlanNode({ name: 'VertexRDD', parents: [blocks.node], compute, partitioner, canonicalKey }),
      blocks,
    )
  }

  /** Indexes pairs. The values of one id are merged if there is a function for it; otherwise the first is kept. */
  static from<V>(pairs: VertexPairs<V>, options: { merge?: (a: V, b: V) => V } = {}): VertexRDD<V> {
    const call = 'VertexRDD.from'
    const context = contextOf(pairs, call)
    const { merge } = knownOptions(options, call, { merge: 'value' })
    return new VertexRDD(vertexBlocks(call, context, pairs, pairs.getNumPartitions() || 1, merge))
  }

  /** The number of vertices. */
  override async count(options?: JobOptions): Promise<number> {
    return countIn('count', this.blocks, kernels.countVertices, options)
  }

  /** Keeps the index, so that the result still joins quickly. */
  override filter<U extends [VertexId, V]>(keep: (vertex: [VertexId, V]) => vertex is U): VertexRDD<U[1]> & RDD<U>
  override filter(keep: (vertex: [VertexId, V]) => unknown): VertexRDD<V>
  override filter(keep: (vertex: [VertexId, V]) => unknown): VertexRDD<V> {
    const vertices = this.blocks
    return new VertexRDD(zipBlocks('filter', { vertices }, kernels.filterPairs<V>, checkFunction(keep, 'filter')))
  }

  /** Changes the values and keeps the index. The function also gets the id. */
  override mapValues<U>(f: (value: V, id: VertexId) => U): VertexRDD<U>
  override mapValues<K, W, U>(this: RDD<readonly [K, W]>, f: (value: W) => U): RDD<[K, U]>
  override mapValues<U>(f: (value: V, id: VertexId) => U): VertexRDD<U> {
    const vertices = this.blocks
    return new VertexRDD(zipBlocks('mapValues', { vertices }, kernels.mapValues<V, U>, checkFunction(f, 'mapValues')))
  }

  /** The vertices whose ids the other lacks. */
  minus(other: VertexPairs<unknown>): VertexRDD<V> {
    return this.zipWith('minus', other, kernels.minus<V>)
  }

  /** The vertices that both have, with different values. It gives the other's. */
  diff(other: VertexPairs<V>): VertexRDD<V> {
    return this.zipWith('diff', other, kernels.diff<V>)
  }

  /** A new value for every vertex, from its own and the other's, which is `undefined` if the other lacks it. */
  leftJoin<U, R>(other: VertexPairs<U>, f: (id: VertexId, value: V, other: U | undefined) => R): VertexRDD<R> {
    return this.zipWith('leftJoin', other, kernels.leftJoin<V, U, R>, checkFunction(f, 'leftJoin'))
  }

  /** A new value for each vertex that both have. */
  innerJoin<U, R>(other: VertexPairs<U>, f: (id: VertexId, value: V, other: U) => R): VertexRDD<R> {
    return this.zipWith('innerJoin', other, kernels.innerJoin<V, U, R>, checkFunction(f, 'innerJoin'))
  }

  /** Another name for `innerJoin`, which already zips when the other shares this index. */
  innerZipJoin<U, R>(other: VertexRDD<U>, f: (id: VertexId, value: V, other: U) => R): VertexRDD<R> {
    return this.innerJoin(other, f)
  }

  /** Another name for `leftJoin`. */
  leftZipJoin<U, R>(other: VertexRDD<U>, f: (id: VertexId, value: V, other: U | undefined) => R): VertexRDD<R> {
    return this.leftJoin(other, f)
  }

  /** Merges the values of each id, and drops ids that are not among these vertices. The result shares their index. */
  aggregateUsingIndex<U>(pairs: VertexPairs<U>, merge: (a: U, b: U) => U): VertexRDD<U> {
    const call = 'aggregateUsingIndex'
    const others = vertexBlocks(call, this.context, pairs, this.getNumPartitions(), checkFunction(merge, call))
    return new VertexRDD(zipBlocks(call, { vertices: this.blocks, others }, kernels.restrict<U>))
  }

  /** @internal */
  zipWith<U, R, Args = undefined>(
    call: string,
    other: VertexPairs<U>,
    kernel: BlockKernel<{ vertices: VertexBlock<V>; others: VertexBlock<U> }, Args, VertexBlock<R>>,
    args?: Args,
  ): VertexRDD<R> {
    const others = vertexBlocks(call, this.context, other, this.getNumPartitions())
    return new VertexRDD(zipBlocks(call, { vertices: this.blocks, others }, kernel, args))
  }
}

/** @internal The blocks of an argument, in this many partitions. */
export function vertexBlocks<V>(
  call: string,
  context: Context,
  pairs: VertexPairs<V>,
  partitions: number,
  merge?: (a: V, b: V) => V,
): RDD<VertexBlock<V>> {
  context.nodeOf(pairs, call)
  if (pairs instanceof VertexRDD && pairs.getNumPartitions() === partitions) return pairs.blocks
  return shuffleVertices(pairs, partitions, merge)
}
