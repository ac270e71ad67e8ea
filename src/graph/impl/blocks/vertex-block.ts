import type { VertexId } from '../../types.js'
import { blankColumn, type ColumnArray, flagsOf, type Sparse, scatter, tabulate } from './column.js'
import { type IdColumn, matchIds, uniteIds } from './id-column.js'

/** The vertices of a partition. Filtering clears `present`, so that derived blocks share `ids` and agree on rows. */
export interface VertexSet {
  ids: IdColumn
  present: Uint8Array
}

export interface VertexBlock<V> extends VertexSet {
  values: ColumnArray<V>
}

/** Of an id that is listed twice, the first value is kept. */
export function vertexBlockOf<V>(listed: ColumnArray<VertexId>, values: ColumnArray<V>): VertexBlock<V> {
  const { ids, rows } = uniteIds([listed])
  const firsts = new Int32Array(ids.length)
  for (let at = listed.length - 1; at >= 0; at--) firsts[rows[0][at]] = at
  return {
    ids,
    present: new Uint8Array(ids.length).fill(1),
    values: tabulate(ids.length, (row) => values[firsts[row]]),
  }
}

/** The vertices of a set, with what a function gives for each row. */
export function withValues<V>({ ids, present }: VertexSet, valueAt: (row: number) => V): VertexBlock<V> {
  return { ids, present, values: tabulate(ids.length, valueAt, present) }
}

export function fromSparse<V>(ids: IdColumn, sparse: Sparse<V>): VertexBlock<V> {
  return { ids, present: flagsOf(sparse.rows, ids.length), values: scatter(blankColumn(ids.length), sparse) }
}

/** A block's values at the rows of other ids. */
export function alignTo<V>(ids: IdColumn, block: VertexBlock<V>): VertexBlock<V> {
  if (block.ids === ids) return block
  const rows = matchIds(ids, block.ids)
  const present = new Uint8Array(ids.length)
  for (let row = 0; row < ids.length; row++) if (rows[row] >= 0) present[row] = block.present[rows[row]]
  return withValues({ ids, present }, (row) => block.values[rows[row]])
}
