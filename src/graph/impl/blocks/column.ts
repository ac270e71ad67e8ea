/** A value for each row: a `Float64Array` while all of them are numbers, else an array. */
export interface ColumnArray<T> {
  readonly length: number
  [row: number]: T
}

/** Values for some rows. `rows` ascend. */
export interface Sparse<T> {
  rows: Int32Array
  values: ColumnArray<T>
}

/** Its rows hold nothing meaningful until they are written. */
export function blankColumn<T>(length: number): ColumnArray<T> {
  return new Float64Array(length) as ColumnArray<number> as ColumnArray<T>
}

function asArray<T>(column: ColumnArray<T>): T[] {
  if (Array.isArray(column)) return column
  const array: T[] = []
  for (let row = 0; row < column.length; row++) array.push(column[row])
  return array
}

/** Writes a row and returns the column, which is a new one if the old could not hold the value. */
export function put<T>(column: ColumnArray<T>, row: number, value: T): ColumnArray<T> {
  const target = typeof value === 'number' ? column : asArray(column)
  target[row] = value
  return target
}

/** A column of what a function gives for each row, or for each that is present. */
export function tabulate<T>(length: number, valueAt: (row: number) => T, present?: Uint8Array): ColumnArray<T> {
  let column = blankColumn<T>(length)
  for (let row = 0; row < length; row++) if (!present || present[row]) column = put(column, row, valueAt(row))
  return column
}

// Numbers have loops of their own, which stay monomorphic whatever else a program keeps in its graphs.

export function gather<T>(column: ColumnArray<T>, rows: Int32Array): ColumnArray<T> {
  if (column instanceof Float64Array) return gatherNumbers(column, rows) as ColumnArray<number> as ColumnArray<T>
  const values: T[] = []
  for (let i = 0; i < rows.length; i++) values.push(column[rows[i]])
  return values
}

export function gatherNumbers(column: Float64Array, rows: Int32Array): Float64Array {
  const values = new Float64Array(rows.length)
  for (let i = 0; i < rows.length; i++) values[i] = column[rows[i]]
  return values
}

export function gatherRows(column: Int32Array, rows: Int32Array): Int32Array {
  const values = new Int32Array(rows.length)
  for (let i = 0; i < rows.length; i++) values[i] = column[rows[i]]
  return values
}

/** As `put`, for many rows. */
export function scatter<T>(column: ColumnArray<T>, { rows, values }: Sparse<T>): ColumnArray<T> {
  if (column instanceof Float64Array && values instanceof Float64Array) {
    scatterNumbers(column, rows, values)
    return column
  }
  const array = asArray(column)
  for (let i = 0; i < rows.length; i++) array[rows[i]] = values[i]
  return array
}

function scatterNumbers(column: Float64Array, rows: Int32Array, values: Float64Array): void {
  for (let i = 0; i < rows.length; i++) column[rows[i]] = values[i]
}

export function concatColumns<T>(columns: ColumnArray<T>[]): ColumnArray<T> {
  if (columns.length === 1) return columns[0]
  let all = blankColumn<T>(columns.reduce((length, column) => length + column.length, 0))
  let row = 0
  for (const column of columns) for (let i = 0; i < column.length; i++) all = put(all, row++, column[i])
  return all
}

export function countFlags(flags: Uint8Array): number {
  let count = 0
  for (let row = 0; row < flags.length; row++) if (flags[row]) count++
  return count
}

export function flaggedRows(flags: Uint8Array): Int32Array {
  const rows = new Int32Array(countFlags(flags))
  for (let row = 0, at = 0; at < rows.length; row++) if (flags[row]) rows[at++] = row
  return rows
}

export function flagsOf(rows: Int32Array, length: number): Uint8Array {
  const flags = new Uint8Array(length)
  for (let i = 0; i < rows.length; i++) flags[rows[i]] = 1
  return flags
}

export function flagsWhere(length: number, test: (row: number) => unknown): Uint8Array {
  const flags = new Uint8Array(length)
  for (let row = 0; row < length; row++) if (test(row)) flags[row] = 1
  return flags
}

export function rowNumbers(length: number): Int32Array {
  const rows = new Int32Array(length)
  for (let row = 0; row < length; row++) rows[row] = row
  return rows
}

/** Rows sorted by key, stably: those with key `k` are `rows` from `offsets[k]` up to `offsets[k + 1]`. */
export function groupRows(keys: Int32Array, groups: number): { offsets: Int32Array; rows: Int32Array } {
  const offsets = groupOffsets(keys, groups)
  const next = offsets.slice()
  const rows = new Int32Array(keys.length)
  for (let row = 0; row < keys.length; row++) rows[next[keys[row]]++] = row
  return { offsets, rows }
}

/** For each key, how many rows have a smaller one; and last, how many there are. */
export function groupOffsets(keys: Int32Array, groups: number): Int32Array {
  const offsets = new Int32Array(groups + 1)
  for (let row = 0; row < keys.length; row++) offsets[keys[row] + 1]++
  for (let group = 0; group < groups; group++) offsets[group + 1] += offsets[group]
  return offsets
}

/** For each key, its rows. */
export function splitRows(keys: Int32Array, groups: number): Int32Array[] {
  const { offsets, rows } = groupRows(keys, groups)
  return Array.from({ length: groups }, (_, group) => rows.subarray(offsets[group], offsets[group + 1]))
}

/** The first position from `start` on whose row is at least `row`, in time logarithmic in the distance to it. */
export function seek(rows: Int32Array, row: number, start: number): number {
  let low = start
  let high = start
  for (let step = 1; high < rows.length && rows[high] < row; step *= 2) {
    low = high + 1
    high = Math.min(high + step, rows.length)
  }
  while (low < high) {
    const middle = (low + high) >>> 1
    if (rows[middle] < row) low = middle + 1
    else high = middle
  }
  return low
}
