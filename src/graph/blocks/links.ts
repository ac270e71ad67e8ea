import { blankColumn, type Column, gather, type Sparse, scatter, seek } from './column.js'
import { Mailbox, type Merge } from './mailbox.js'

/*
 * A vertex partition and an edge partition each hold a link: their own rows of the vertices that they share, in order
 * of id. Values travel between them, either way, by position in the link, so no id is sent or looked up.
 */

/** What the other partitions sent to this one, each with its sender, in order of sender. */
export type Delivery<P> = (readonly [from: number, parcel: P])[]

/** A vertex's roles in an edge partition, as bits. */
export const SRC = 1
export const DST = 2

/** For each link, the values of all its rows. */
export function packAll<T>(links: Int32Array[], column: Column<T>): Column<T>[] {
  return links.map((link) => gather(column, link))
}

export function unpackAll<T>(links: Int32Array[], delivery: Delivery<Column<T>>, size: number): Column<T> {
  let column = blankColumn<T>(size)
  for (const [from, values] of delivery) column = scatter(column, { rows: links[from], values })
  return column
}

export function addUp(links: Int32Array[], delivery: Delivery<Column<number>>, size: number): Float64Array {
  const sums = new Float64Array(size)
  for (const [from, values] of delivery) addAt(sums, links[from], values)
  return sums
}

export function addAt(sums: Float64Array, rows: Int32Array, values: Column<number>): void {
  for (let i = 0; i < rows.length; i++) sums[rows[i]] += values[i]
}

/** The values that a link has rows for, by position; with `roles`, only for vertices that have a `wanted` one. */
export function pack<T>(link: Int32Array, { rows, values }: Sparse<T>, roles?: Uint8Array, wanted = 0) {
  const positions = new Int32Array(Math.min(link.length, rows.length))
  const picked = new Int32Array(positions.length)
  let count = 0
  // Each side leaps to the other's row, so the work follows the shorter one.
  for (let position = 0, at = 0; position < link.length && at < rows.length; ) {
    if (link[position] < rows[at]) position = seek(link, rows[at], position + 1)
    else if (link[position] > rows[at]) at = seek(rows, link[position], at + 1)
    else {
      positions[count] = position
      picked[count] = at++
      if (!roles || roles[position] & wanted) count++
      position++
    }
  }
  if (count === 0) return undefined
  return { rows: positions.slice(0, count), values: gather(values, picked.subarray(0, count)) }
}

/** What `pack` made elsewhere, at this partition's rows. */
export function unpack<T>(links: Int32Array[], delivery: Delivery<Sparse<T>>, size: number, merge: Merge<T>) {
  const mailbox = new Mailbox(size, merge)
  for (const [from, { rows: positions, values }] of delivery) {
    const link = links[from]
    for (let i = 0; i < positions.length; i++) mailbox.add(link[positions[i]], values[i])
  }
  return mailbox.empty()
}
