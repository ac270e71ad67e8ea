import type { Chunks, Input, RDD } from '../../../core/index.js'
import type { EdgeTriplet } from '../../types.js'
import { type ColumnArray, type Sparse, tabulate } from '../blocks/column.js'
import { type EdgeBlock, edgeListOf } from '../blocks/edge-block.js'
import { type Delivery, DST, SRC } from '../blocks/links.js'
import type { Merge } from '../blocks/mailbox.js'
import { fromSparse, type VertexBlock } from '../blocks/vertex-block.js'
import { blockOf, exchange, recordsOf, zipBlocks } from '../run/block-rdds.js'
import { type Messaging, receiveMessages, sendMessages } from '../run/messages.js'
import { fillMirrors } from '../run/mirrors.js'
import type { GraphParts, VertexIndex } from '../run/topology.js'

/** An edge block with the copies of its vertices, if any were shipped. */
export interface Triplets<V, E> {
  edges: EdgeBlock<E>
  mirrors?: VertexBlock<V>
}

function withMirrors<V, E>({ topology, vertices, edges }: GraphParts<V, E>, roles: number) {
  return { edges, mirrors: roles ? fillMirrors(topology, vertices, roles) : undefined }
}

/** A function from an edge's place to its triplet, in which attributes of other roles are `undefined`. */
export function tripletReader<V, E>({ edges, mirrors }: Triplets<V, E>, roles = SRC | DST) {
  const { ids, src, dst, attrs } = edgeListOf(edges)
  const values = mirrors?.values as ColumnArray<V>
  return (edge: number): EdgeTriplet<V, E> => ({
    src: ids[src[edge]],
    dst: ids[dst[edge]],
    attr: attrs[edge],
    srcAttr: (roles & SRC ? values[src[edge]] : undefined) as V,
    dstAttr: (roles & DST ? values[dst[edge]] : undefined) as V,
  })
}

export function triplets<V, E>(graph: GraphParts<V, E>): RDD<EdgeTriplet<V, E>> {
  const blocks = zipBlocks('triplet blocks', withMirrors(graph, SRC | DST), together<V, E>)
  return blocks.derive('triplets', blockToTriplets<V, E>, undefined)
}

export function together<V, E>(blocks: Triplets<V, E>): Triplets<V, E> {
  return blocks
}

export function blockToTriplets<V, E>({ chunks }: Input<Triplets<V, E>>): Chunks<EdgeTriplet<V, E>> {
  const blocks = blockOf(chunks)
  return recordsOf(blocks.edges.dst.length, tripletReader(blocks))
}

interface TripletMap<V, E, F> {
  f: (triplet: EdgeTriplet<V, E>) => F
  roles: number
}

export function mapTriplets<V, E, F>(graph: GraphParts<V, E>, map: TripletMap<V, E, F>): RDD<EdgeBlock<F>> {
  return zipBlocks('mapTriplets', withMirrors(graph, map.roles), mapBlock<V, E, F>, map)
}

export function mapBlock<V, E, F>(blocks: Triplets<V, E>, { f, roles }: TripletMap<V, E, F>): EdgeBlock<F> {
  const tripletAt = tripletReader(blocks, roles)
  return { ...blocks.edges, attrs: tabulate(blocks.edges.dst.length, (edge) => f(tripletAt(edge))) }
}

export function aggregateMessages<V, E, M>(graph: GraphParts<V, E>, messaging: Messaging<V, E, M>) {
  const { index } = graph.topology
  const sent = zipBlocks('sendMsg', withMirrors(graph, messaging.roles), sendFromAll<V, E, M>, messaging)
  const messages = exchange(sent, index.getNumPartitions())
  return zipBlocks('aggregateMessages', { index, messages }, mergeMessages<M>, messaging.merge)
}

export function sendFromAll<V, E, M>({ edges, mirrors }: Triplets<V, E>, messaging: Messaging<V, E, M>) {
  return sendMessages(edges, mirrors?.values ?? [], messaging)
}

export function mergeMessages<M>(blocks: { index: VertexIndex; messages: Delivery<Sparse<M>> }, merge: Merge<M>) {
  return fromSparse(blocks.index.ids, receiveMessages(blocks.index, blocks.messages, merge))
}
