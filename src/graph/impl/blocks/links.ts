import { blankColumn, type ColumnArray, gather, type Sparse, scatter, seek } from './column.js'
import { Mailbox, type Merge } from './mailbox.js'

/*
 * A vertex partition and an edge partition each hold a link: their own rows of the vertices that they share, in order
 * of id. Values travel between them, either way, by position in the link, so no id is sent or looked up.
 */

/** What the other partitions sent to this one, each with its sender, in order of sender. */
export type Delivery<P> = (readonly [from: number, payload: P])[]

/** A vertex's roles in an edge partition, as bits. */
export const SRC = 1
export const DST = 2

/** For each link, the values of all its rows. */
export function packAll<T>(links: Int32Array[], column: ColumnArray<T>): ColumnArray<T>[] {
  return links.map((link) => gather(column, link))
}

export function unpackAll<T>(links: Int32Array[], delivery: Delivery<ColumnArray<T>>, size: number): ColumnArray<T> {
  let column = blankColumn<T>(size)
  for (const [from, values] of delivery) column = scatter(column, { rows: links[from], values })
  return column
}

export function addUp(links: Int32Array[], delivery: Delivery<ColumnArray<number>>, size: number): Float64Array {
  const sums = new Float64Array(size)
  for (const [from, values] of delivery) addAt(sums, links[from], values)
  return sums
}

export function addAt(sums: Float64Array, rows: Int32Array, values: ColumnArray<number>): void {
  for (let i = 0; i < rows.length; i++) sums[rows[i]] += values[i]
}

/** The values that a link has rows for, by position; with `roles`, only for vertices that have a `wanted` one. */
export function pack<T>(link: Int32Array, { rows, values }: Sparse<T>, roles?: Uint8Array, wanted = 0) {
  const positions = new Int32Array(Math.min(link.length, rows.length))
  const picked = new Int32Array(positions.length)
  const match = positions.length * 16 < Math.max(link.length, rows.length) ? matchByLeaps : matchInStep
  let count = match(link, rows, positions, picked)
  if (roles) count = keepWanted(positions.subarray(0, count), picked, roles, wanted)
  if (count === 0) return undefined
  return { rows: positions.slice(0, count), values: gather(values, picked.subarray(0, count)) }
}

/** Intersects two sorted lists by galloping search. It writes each match's two positions, and gives their number. */
function matchByLeaps(link: Int32Array, rows: Int32Array, positions: Int32Array, picked: Int32Array): number {
  let count = 0
  for (let position = 0, at = 0; position < link.length && at < rows.length; ) {
    if (link[position] < rows[at]) position = seek(link, rows[at], position + 1)
    else if (link[position] > rows[at]) at = seek(rows, link[position], at + 1)
    else {
      positions[count] = position++
      picked[count++] = at++
    }
  }
  return count
}

/** The same for sides of like length, where no branch could be predicted: every pair is written, and a match is kept. */
function matchInStep(link: Int32Array, rows: Int32Array, positions: Int32Array, picked: Int32Array): number {
  let count = 0
  for (let position = 0, at = 0; position < link.length && at < rows.length; ) {
    const linkIsBehind = (link[position] - rows[at]) >>> 31
    const linkIsAhead = (rows[at] - link[position]) >>> 31
    positions[count] = position
    picked[count] = at
    count += 1 - linkIsBehind - linkIsAhead
    position += 1 - linkIsAhead
    at += 1 - linkIsBehind
  }
  return count
}

function keepWanted(positions: Int32Array, picked: Int32Array, roles: Uint8Array, wanted: number): number {
  let count = 0
  for (let i = 0; i < positions.length; i++) {
    const position = positions[i]
    positions[count] = position
    picked[count] = picked[i]
    count += -(roles[position] & wanted) >>> 31
  }
  return count
}

/** What `pack` made elsewhere, at this partition's rows. */
export function unpack<T>(links: Int32Array[], delivery: Delivery<Sparse<T>>, size: number, merge: Merge<T>) {
  const mailbox = new Mailbox(size, merge)
  for (const [from, { rows: positions, values }] of delivery) mailbox.addAll(links[from], positions, values)
  return mailbox.empty()
}
