import { copyValue } from '../../../core/data/index.js'
import type { Chunks, Input } from '../../../core/index.js'
import type { Edge, VertexId } from '../../types.js'
import { flagsWhere, gather, put, tabulate } from '../blocks/column.js'
import { type EdgeBlock, edgeAt, edgeBlockOf, edgeListOf, incomingOf, keepEdges } from '../blocks/edge-block.js'
import { matchIds } from '../blocks/id-column.js'
import type { Merge } from '../blocks/mailbox.js'
import { blockOf, recordsOf } from '../run/block-rdds.js'

type One<E> = { edges: EdgeBlock<E> }

export type EdgeJoin<E, F, R> = (src: VertexId, dst: VertexId, attr: E, other: F) => R

export function blockToEdges<E>({ chunks }: Input<EdgeBlock<E>>): Chunks<Edge<E>> {
  const list = edgeListOf(blockOf(chunks))
  return recordsOf(list.dst.length, (edge) => edgeAt(list, edge))
}

export function countEdges({ dst }: EdgeBlock): number {
  return dst.length
}

export function mapEdges<E, F>({ edges }: One<E>, f: (edge: Edge<E>) => F): EdgeBlock<F> {
  const list = edgeListOf(edges)
  return { ...edges, attrs: tabulate(edges.dst.length, (edge) => f(edgeAt(list, edge))) }
}

export function reverseEdges<E>({ edges }: One<E>): EdgeBlock<E> {
  const incoming = incomingOf({ edges })
  return { ...edges, offsets: incoming.offsets, dst: incoming.src, attrs: gather(edges.attrs, incoming.edges) }
}

export function dropLoops<E>({ edges }: One<E>): EdgeBlock<E> {
  const { src, dst } = edgeListOf(edges)
  const kept = flagsWhere(dst.length, (edge) => src[edge] !== dst[edge])
  return keepEdges(edges, kept)
}

/** Merges each run of parallel edges, from first to last. */
export function mergeParallel<E>({ edges }: One<E>, merge: Merge<E>): EdgeBlock<E> {
  const { src, dst, attrs } = edgeListOf(edges)
  const firsts = flagsWhere(
    dst.length,
    (edge) => edge === 0 || src[edge] !== src[edge - 1] || dst[edge] !== dst[edge - 1],
  )
  const merged = keepEdges(edges, firsts)
  for (let edge = 0, run = -1; edge < dst.length; edge++) {
    if (firsts[edge]) run++
    else {
      const sofar = firsts[edge - 1] ? copyValue(merged.attrs[run]) : merged.attrs[run]
      merged.attrs = put(merged.attrs, run, merge(sofar, copyValue(attrs[edge])))
    }
  }
  return merged
}

/** Points each edge from its smaller end to its larger, and merges those that are then parallel. */
export function mergeCanonical<E>({ edges }: One<E>, merge: Merge<E>): EdgeBlock<E> {
  const list = edgeListOf(edges)
  const src = list.src.map((row, edge) => Math.min(row, list.dst[edge]))
  const dst = list.src.map((row, edge) => Math.max(row, list.dst[edge]))
  return mergeParallel({ edges: edgeBlockOf([{ ...list, src, dst }], edges.links.length) }, merge)
}

/** Parallel edges pair off in order; where the others run out, their last serves again. */
export function joinEdges<E, F, R>(
  { edges, others }: { edges: EdgeBlock<E>; others: EdgeBlock<F> },
  f: EdgeJoin<E, F, R>,
): EdgeBlock<R> {
  const partners = partnersOf(edges, others)
  const matched = flagsWhere(partners.length, (edge) => partners[edge] >= 0)
  const { ids, src, dst, attrs } = edgeListOf(edges)
  const join = (edge: number) => f(ids[src[edge]], ids[dst[edge]], attrs[edge], others.attrs[partners[edge]])
  return keepEdges({ ...edges, attrs: tabulate(dst.length, join, matched) }, matched)
}

/** For each edge, the place among the others of one with the same ends, or -1. Both are in the same order. */
function partnersOf({ ids, offsets, dst }: EdgeBlock, others: EdgeBlock): Int32Array {
  const rows = matchIds(ids, others.ids)
  const partners = new Int32Array(dst.length).fill(-1)
  for (let row = 0; row < ids.length; row++) {
    if (rows[row] < 0) continue
    const end = others.offsets[rows[row] + 1]
    for (let edge = offsets[row], other = others.offsets[rows[row]]; edge < offsets[row + 1]; edge++) {
      const wanted = rows[dst[edge]]
      while (other < end && others.dst[other] < wanted) other++
      if (other === end || others.dst[other] !== wanted) continue
      partners[edge] = other
      if (other + 1 < end && others.dst[other + 1] === wanted) other++
    }
  }
  return partners
}
