import { isDeepStrictEqual } from 'node:util'
import { UsageError } from '../../../core/errors.js'
import {
  type Chunks,
  checkPair,
  concatenate,
  HashPartitioner,
  type Input,
  type JobOptions,
  map,
  type Pair,
  type RDD,
} from '../../../core/index.js'
import { canonicalId } from '../../ids.js'
import type { VertexId } from '../../types.js'
import { countFlags, flaggedRows, flagsWhere } from '../blocks/column.js'
import type { Merge } from '../blocks/mailbox.js'
import { alignTo, type VertexBlock, type VertexSet, vertexBlockOf, withValues } from '../blocks/vertex-block.js'
import { blockOf, recordsOf } from '../run/block-rdds.js'

export type VertexPairs<V> = RDD<readonly [VertexId, V]>

/** Pairs as blocks. The values of one id are merged, or else the first is kept. */
export function shuffleVertices<V>(pairs: VertexPairs<V>, partitions: number, merge?: Merge<V>): RDD<VertexBlock<V>> {
  const partitioner = new HashPartitioner(partitions)
  const keyed = pairs.derive('vertex ids', canonicalPairs<V>, undefined)
  const placed: RDD<[VertexId, V]> = merge
    ? keyed.reduceByKey<VertexId, V>(merge, { partitioner })
    : keyed.partitionBy<VertexId, V>(partitioner)
  return placed.derive('vertices', pairsToBlock<V>, undefined)
}

export function canonicalPairs<V>(input: Input<Pair<VertexId, V>>): Chunks<[VertexId, V]> {
  return map(input, (pair): [VertexId, V] => [canonicalId(checkPair(pair)[0]), pair[1]])
}

export function pairsToBlock<V>({ chunks }: Input<[VertexId, V]>): Chunks<VertexBlock<V>> {
  const pairs = concatenate(chunks)
  const ids = pairs.map(([id]) => id)
  const values = pairs.map(([, value]) => value)
  return [[vertexBlockOf(ids, values)]]
}

export function blockToPairs<V>({ chunks }: Input<VertexBlock<V>>): Chunks<[VertexId, V]> {
  const { ids, present, values } = blockOf(chunks)
  const rows = flaggedRows(present)
  return recordsOf(rows.length, (i): [VertexId, V] => [ids[rows[i]], values[rows[i]]])
}

export function countVertices({ present }: VertexSet): number {
  return countFlags(present)
}

type One<V> = { vertices: VertexBlock<V> }
type Two<V, U> = { vertices: VertexBlock<V>; others: VertexBlock<U> }

export function mapVertices<V, U>({ vertices }: One<V>, f: (id: VertexId, value: V) => U): VertexBlock<U> {
  return withValues(vertices, (row) => f(vertices.ids[row], vertices.values[row]))
}

export function mapValues<V, U>(blocks: One<V>, f: (value: V, id: VertexId) => U): VertexBlock<U> {
  return mapVertices(blocks, (id, value) => f(value, id))
}

function where<V>(vertices: VertexBlock<V>, test: (row: number) => unknown): VertexBlock<V> {
  return { ...vertices, present: flagsWhere(vertices.ids.length, (row) => vertices.present[row] && test(row)) }
}

export function filterVertices<V>({ vertices }: One<V>, keep: (id: VertexId, value: V) => unknown): VertexBlock<V> {
  return where(vertices, (row) => keep(vertices.ids[row], vertices.values[row]))
}

export function filterPairs<V>(blocks: One<V>, keep: (pair: [VertexId, V]) => unknown): VertexBlock<V> {
  return filterVertices(blocks, (id, value) => keep([id, value]))
}

export function minus<V>({ vertices, others }: Two<V, unknown>): VertexBlock<V> {
  const { present } = alignTo(vertices.ids, others)
  return where(vertices, (row) => !present[row])
}

/** The other block's values, aligned to this block's rows, for the vertices that both have. */
export function restrict<U>({ vertices, others }: Two<unknown, U>): VertexBlock<U> {
  return where(alignTo(vertices.ids, others), (row) => vertices.present[row])
}

export function diff<V>(blocks: Two<V, V>): VertexBlock<V> {
  const shared = restrict(blocks)
  return where(shared, (row) => !isDeepStrictEqual(blocks.vertices.values[row], shared.values[row]))
}

export function innerJoin<V, U, R>(blocks: Two<V, U>, f: (id: VertexId, value: V, other: U) => R): VertexBlock<R> {
  const shared = restrict(blocks)
  return withValues(shared, (row) => f(shared.ids[row], blocks.vertices.values[row], shared.values[row]))
}

export function leftJoin<V, U, R>(
  { vertices, others }: Two<V, U>,
  f: (id: VertexId, value: V, other: U | undefined) => R,
): VertexBlock<R> {
  const { ids, present, values } = alignTo(vertices.ids, others)
  return withValues(vertices, (row) => f(ids[row], vertices.values[row], present[row] ? values[row] : undefined))
}

/** As `leftJoin`, but a vertex that the others lack keeps its value. */
export function update<V, U>({ vertices, others }: Two<V, U>, f: (id: VertexId, value: V, other: U) => V) {
  const { ids, present, values } = alignTo(vertices.ids, others)
  const own = vertices.values
  return withValues(vertices, (row) => (present[row] ? f(ids[row], own[row], values[row]) : own[row]))
}

export async function pickRandomVertex(ids: RDD<VertexId>, options: JobOptions & { seed?: number }): Promise<VertexId> {
  const [id] = await ids.takeSample(1, options)
  if (id === undefined) throw new UsageError('EMPTY_RDD', 'pickRandomVertex: the graph has no vertices')
  return id
}
