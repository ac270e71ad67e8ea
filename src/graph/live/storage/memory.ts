/// <reference lib="es2024.sharedmemory" />
import { LimitError } from '../../../core/errors.js'

export type Numbers = Uint8Array | Uint16Array | Int32Array | Uint32Array | Float32Array | Float64Array

export interface NumbersType<T extends Numbers> {
  new (buffer: ArrayBufferLike, offset: number, length: number): T
  readonly BYTES_PER_ELEMENT: number
}

/** From this size on a column lives in reserved address space, where it grows without being copied. */
const LARGE = 2 ** 19
/** The most that Node 20 reserves for one buffer. */
const LARGEST = 2 ** 32

/** Ids and blobs are kept in pages of 2^PAGE_BITS rows, so that no one buffer has to hold them all. */
export const PAGE_BITS = 20

/** How many rows are looked up together: few enough that what they need stays in the cache and the TLB. */
export const STRIDE = 128

/**
 * Reads some places of an array, to pull them into the cache. The fewer instructions lie between two reads, the more
 * of them wait for memory together, hence the unrolling. The caller keeps the result, or the reads would be dropped.
 */
export function touch(words: Int32Array, places: Int32Array, count: number): number {
  let seen = 0
  let at = 0
  for (; at + 3 < count; at += 4) {
    seen ^= words[places[at]] ^ words[places[at + 1]] ^ words[places[at + 2]] ^ words[places[at + 3]]
  }
  for (; at < count; at++) seen ^= words[places[at]]
  return seen & 1
}

/** Counts the bytes of one graph's columns against its limit. */
export class Memory {
  used = 0
  readonly #limit: number
  readonly #whole: Memory | undefined

  /** With `whole`, it counts a part of that memory, which can be given back at once. */
  constructor(limit: number, whole?: Memory) {
    this.#limit = limit
    this.#whole = whole
  }

  /** Negative to give bytes back. */
  claim(bytes: number): void {
    if (bytes > 0 && this.used + bytes > this.#limit) {
      const limit = `${Number((this.#limit / 2 ** 20).toPrecision(4))} MB`
      throw new LimitError('GRAPH_TOO_LARGE', `The graph needs more than ${limit}. Raise maxMemory, or set a window`)
    }
    this.#whole?.claim(bytes)
    this.used += bytes
  }
}

/** A typed array that grows, zero-filled. Growing replaces `values`, so read that again after whatever may grow it. */
export class Vector<T extends Numbers> {
  values: T
  readonly #memory: Memory
  #type: NumbersType<T>

  constructor(memory: Memory, type: NumbersType<T>) {
    this.#memory = memory
    this.#type = type
    this.values = new type(new ArrayBuffer(0), 0, 0)
  }

  /** Makes room for at least `length` values. */
  reserve(length: number): void {
    if (length > this.values.length) this.growTo(roomFor(length))
  }

  growTo(length: number): void {
    const old = this.values
    const bytes = length * this.#type.BYTES_PER_ELEMENT
    if (bytes > LARGEST) throw new LimitError('GRAPH_TOO_LARGE', 'One column of the graph would pass 4 GB, its limit')
    this.#memory.claim(bytes - old.byteLength)
    if (old.buffer instanceof SharedArrayBuffer) {
      const { buffer } = old
      withinMemory(() => buffer.grow(bytes))
      // A view of fixed length is as fast as any typed array; one that tracks its buffer's length is not.
      this.values = new this.#type(old.buffer, 0, length)
    } else {
      this.values = new this.#type(allocate(bytes), 0, length)
      this.values.set(old)
    }
  }

  /** Goes over to a wider type, with the same values. */
  widen(type: NumbersType<T>): void {
    const narrow = this.values
    this.#type = type
    this.growTo(narrow.length)
    const { values } = this
    // Backwards, since the two may share their memory.
    for (let at = narrow.length - 1; at >= 0; at--) values[at] = narrow[at]
  }
}

/** False once a reservation has failed. V8 collects garbage several times before it gives one up, so none is tried again. */
let canReserve = true

function allocate(bytes: number): ArrayBufferLike {
  try {
    if (bytes >= LARGE && canReserve) return new SharedArrayBuffer(bytes, { maxByteLength: LARGEST })
  } catch {
    // Address space is capped (ulimit -v), so columns grow by copying.
    canReserve = false
  }
  return withinMemory(() => new ArrayBuffer(bytes))
}

/** Turns V8's failure to allocate an array into a `LimitError`. */
export function withinMemory<T>(work: () => T): T {
  try {
    return work()
  } catch (cause) {
    if (!(cause instanceof RangeError && /allocation failed|out of memory|unable to grow/i.test(cause.message)))
      throw cause
    const message =
      'The system has no more memory for the graph. Give the process more (see ulimit -v), or set a window'
    throw new LimitError('GRAPH_TOO_LARGE', message, { cause })
  }
}

const roomFor = (length: number) => Math.ceil(length < 2 ** 16 ? 2 * length + 14 : 1.125 * length)

/** Columns that share their rows. Row 0 is never handed out, so that zero means "none" everywhere. */
export class Table {
  readonly memory: Memory
  /** One past the highest row that was ever in use. */
  end = 1
  #capacity = 16
  #columns: { column: Vector<Numbers>; width: number }[] = []
  readonly #free: NumberList<Int32Array>

  constructor(memory: Memory) {
    this.memory = memory
    this.#free = new NumberList(memory, Int32Array)
  }

  /** How many rows are in use. */
  get size(): number {
    return this.end - 1 - this.#free.length
  }

  /** A new column of `width` values a row. It can be added at any time. */
  column<T extends Numbers>(type: NumbersType<T>, width = 1): Vector<T> {
    return this.attach(new Vector(this.memory, type), width)
  }

  /** Makes a column of an empty vector. */
  attach<V extends Vector<Numbers>>(column: V, width = 1): V {
    column.growTo(Math.ceil(this.#capacity * width))
    this.#columns.push({ column, width })
    return column
  }

  drop(column: Vector<Numbers>): void {
    this.#columns = this.#columns.filter((entry) => entry.column !== column)
    this.memory.claim(-column.values.byteLength)
  }

  allocate(): number {
    if (this.#free.length > 0) return this.#free.pop()
    this.include(this.end)
    return this.end - 1
  }

  /** Whoever releases a row has zeroed what the next user expects to be zero. */
  release(row: number): void {
    this.#free.push(row)
  }

  /** After rows were taken by number, as loading does: makes the free rows those that are not in use. */
  releaseUnused(isInUse: (row: number) => boolean): void {
    this.#free.length = 0
    for (let row = this.end - 1; row > 0; row--) if (!isInUse(row)) this.release(row)
  }

  /** Extends the table to this row. */
  include(row: number): void {
    if (row >= this.#capacity) {
      const capacity = roomFor(row + 1)
      for (const { column, width } of this.#columns) column.growTo(Math.ceil(capacity * width))
      this.#capacity = capacity
    }
    if (row >= this.end) this.end = row + 1
  }
}

/** A list of numbers that keeps its memory when it is emptied. */
export class NumberList<T extends Numbers> extends Vector<T> {
  length = 0

  push(value: number): void {
    if (this.length === this.values.length) this.reserve(this.length + 1)
    this.values[this.length++] = value
  }

  pop(): number {
    return this.values[--this.length]
  }

  /** The numbers as they are now, without a copy. */
  view(): T {
    return this.values.subarray(0, this.length) as T
  }
}

/** A set of a table's rows, in the order of their arrival. Emptying it costs its size. */
export class RowSet {
  size = 0
  readonly #rows: Vector<Int32Array>
  /** A bit a row. */
  readonly #marks: Vector<Int32Array>

  constructor(table: Table) {
    this.#rows = table.column(Int32Array)
    this.#marks = table.column(Int32Array, 1 / 32)
  }

  /** The members are the first `size` of these. */
  get rows(): Int32Array {
    return this.#rows.values
  }

  has(row: number): boolean {
    return (this.#marks.values[row >> 5] & (1 << row)) !== 0
  }

  add(row: number): void {
    const marks = this.#marks.values
    if ((marks[row >> 5] & (1 << row)) !== 0) return
    marks[row >> 5] |= 1 << row
    this.#rows.values[this.size++] = row
  }

  retain(keeps: (row: number) => boolean): void {
    const { rows, size } = this
    this.clear()
    for (let at = 0; at < size; at++) if (keeps(rows[at])) this.add(rows[at])
  }

  /** Puts a set that holds a fair part of the rows below `end` in ascending order, in which columns are read fastest. */
  sortIfLarge(end: number): void {
    if (this.size * 256 > end) this.#listMarks(this.#rows.values)
  }

  /** Empties the set into `target`, and returns how many there were. A large set comes in ascending order. */
  drainInto(target: Int32Array, end: number): number {
    const count = this.size
    const rows = this.#rows.values
    if (count * 256 > end) this.#listMarks(target)
    else for (let at = 0; at < count; at++) target[at] = rows[at]
    this.clear()
    return count
  }

  clear(): void {
    const rows = this.#rows.values
    const marks = this.#marks.values
    if (this.size > 64 + marks.length) marks.fill(0)
    else for (let at = 0; at < this.size; at++) marks[rows[at] >> 5] = 0
    this.size = 0
  }

  view(): Int32Array {
    return this.#rows.values.subarray(0, this.size)
  }

  #listMarks(target: Int32Array): void {
    const marks = this.#marks.values
    for (let word = 0, at = 0, count = this.size; at < count; word++) {
      for (let bits = marks[word]; bits !== 0; ) {
        const lowest = bits & ~(bits - 1)
        target[at++] = word * 32 + 31 - Math.clz32(lowest)
        bits ^= lowest
      }
    }
  }
}
