import type { Edge, VertexId } from '../../types.js'
import { type ColumnArray, concatColumns, flaggedRows, gather, gatherRows, groupOffsets, groupRows } from './column.js'
import { type IdColumn, rowsByMaster, uniteIds } from './id-column.js'

/** Edges in any order. Their ends are rows of `ids`. */
export interface EdgeList<E> {
  ids: ColumnArray<VertexId>
  src: Int32Array
  dst: Int32Array
  attrs: ColumnArray<E>
}

/**
 * The edges of a partition, sorted by source and then destination, with parallel edges in the order they came. The
 * edges of row `v` are those from `offsets[v]` up to `offsets[v + 1]`. Derived blocks share all that they leave alone.
 */
export interface EdgeBlock<E = unknown> {
  /** The vertices that have a mirror here. After filtering, some may have no edge. */
  ids: IdColumn
  /** For each vertex partition, the rows whose master is there. That partition lists them in the same order. */
  links: Int32Array[]
  offsets: Int32Array
  dst: Int32Array
  attrs: ColumnArray<E>
}

/** A block's edges by destination: for each, its source and its place in the block. */
export interface Incoming {
  offsets: Int32Array
  src: Int32Array
  edges: Int32Array
}

export function edgeBlockOf<E>(lists: EdgeList<E>[], vertexPartitions: number): EdgeBlock<E> {
  const { ids, rows } = uniteIds(lists.map((list) => list.ids))
  const attrs = concatColumns(lists.map((list) => list.attrs))
  const src = new Int32Array(attrs.length)
  const dst = new Int32Array(attrs.length)
  let start = 0
  lists.forEach((list, i) => {
    src.set(gatherRows(rows[i], list.src), start)
    dst.set(gatherRows(rows[i], list.dst), start)
    start += list.src.length
  })
  const byDst = groupRows(dst, ids.length).rows
  const { offsets, rows: bySrc } = groupRows(gatherRows(src, byDst), ids.length)
  const order = gatherRows(byDst, bySrc)
  const links = rowsByMaster(ids, vertexPartitions)
  return { ids, links, offsets, dst: gatherRows(dst, order), attrs: gather(attrs, order) }
}

/** The same edges with only the ids that they use. */
export function compacted<E>(list: EdgeList<E>): EdgeList<E> {
  const used = new Uint8Array(list.ids.length)
  for (let edge = 0; edge < list.src.length; edge++) used[list.src[edge]] = used[list.dst[edge]] = 1
  const kept = flaggedRows(used)
  const rows = new Int32Array(used.length)
  for (let row = 0; row < kept.length; row++) rows[kept[row]] = row
  const { ids, src, dst, attrs } = list
  return { ids: gather(ids, kept), src: gatherRows(rows, src), dst: gatherRows(rows, dst), attrs }
}

export function edgeListOf<E>({ ids, offsets, dst, attrs }: EdgeBlock<E>): EdgeList<E> {
  const src = new Int32Array(dst.length)
  for (let row = 0, edge = 0; row < ids.length; row++) for (; edge < offsets[row + 1]; edge++) src[edge] = row
  return { ids, src, dst, attrs }
}

export function edgeAt<E>({ ids, src, dst, attrs }: EdgeList<E>, edge: number): Edge<E> {
  return { src: ids[src[edge]], dst: ids[dst[edge]], attr: attrs[edge] }
}

export function incomingOf({ edges: { ids, offsets: outgoing, dst } }: { edges: EdgeBlock }): Incoming {
  const offsets = groupOffsets(dst, ids.length)
  const next = offsets.slice()
  const src = new Int32Array(dst.length)
  const edges = new Int32Array(dst.length)
  for (let row = 0, edge = 0; row < ids.length; row++) {
    for (const end = outgoing[row + 1]; edge < end; edge++) {
      const at = next[dst[edge]]++
      src[at] = row
      edges[at] = edge
    }
  }
  return { offsets, src, edges }
}

/** The block with only the flagged edges. */
export function keepEdges<E>(block: EdgeBlock<E>, flags: Uint8Array): EdgeBlock<E> {
  const kept = flaggedRows(flags)
  const offsets = new Int32Array(block.offsets.length)
  for (let row = 0, at = 0; row < offsets.length; row++) {
    while (at < kept.length && kept[at] < block.offsets[row]) at++
    offsets[row] = at
  }
  return { ...block, offsets, dst: gatherRows(block.dst, kept), attrs: gather(block.attrs, kept) }
}
