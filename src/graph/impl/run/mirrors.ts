import { first, type RDD } from '../../../core/index.js'
import { oneOf } from '../../../core/util/index.js'
import type { TripletFields, TripletOptions } from '../../types.js'
import { flaggedRows, gather, type Sparse } from '../blocks/column.js'
import type { EdgeBlock } from '../blocks/edge-block.js'
import { type Delivery, DST, pack, SRC, unpack } from '../blocks/links.js'
import { fromSparse, type VertexBlock } from '../blocks/vertex-block.js'
import { exchange, zipBlocks } from './block-rdds.js'
import type { Topology, VertexIndex } from './topology.js'

const ROLES: Record<TripletFields, number> = { all: SRC | DST, src: SRC, dst: DST, none: 0 }

/** The roles of the vertices whose attributes a function reads. */
export function rolesOf({ tripletFields = 'all' }: TripletOptions, call: string): number {
  return ROLES[oneOf(tripletFields, Object.keys(ROLES) as TripletFields[], `${call}: tripletFields`)]
}

/** Copies vertices' values from their masters to their mirrors in the edge blocks, for the ends named in `roles`. */
export function fillMirrors<V>({ edges, index }: Topology, vertices: RDD<VertexBlock<V>>, roles: number) {
  const shipped = exchange(zipBlocks('ship', { index, vertices }, shipVertices<V>, roles), edges.getNumPartitions())
  return zipBlocks('mirrors', { edges, shipped }, storeMirrors<V>)
}

export function shipVertices<V>({ index, vertices }: { index: VertexIndex; vertices: VertexBlock<V> }, roles: number) {
  return ship(index, presentValues(vertices), roles)
}

export function storeMirrors<V>({ edges, shipped }: { edges: EdgeBlock; shipped: Delivery<Sparse<V>> }) {
  return fromSparse(edges.ids, receive(edges, shipped))
}

export function presentValues<V>({ present, values }: VertexBlock<V>): Sparse<V> {
  const rows = flaggedRows(present)
  return { rows, values: gather(values, rows) }
}

export function ship<V>(index: VertexIndex, values: Sparse<V>, roles: number): (Sparse<V> | undefined)[] {
  return index.links.map((link, to) => pack(link, values, index.roles[to], roles))
}

export function receive<V>({ ids, links }: EdgeBlock, shipped: Delivery<Sparse<V>>): Sparse<V> {
  return unpack(links, shipped, ids.length, first)
}
