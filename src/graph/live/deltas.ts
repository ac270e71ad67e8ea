import type { VertexId } from '../types.js'
import type { Properties } from './types.js'

export const ADD_EDGE = 0
export const REMOVE_EDGE = 1
export const UPSERT_VERTEX = 2
export const REMOVE_VERTEX = 3

/**
 * An id in one number. A safe integer stands for itself. Any other id is UTF-8 in the block's `text`, after a 4-byte
 * length, and its key is that length's offset plus one half. NaN means none.
 */
export type IdKey = number

/** The deltas of a block as plain data, for another thread. */
export type DeltaColumns = Pick<
  DeltaBlock,
  'count' | 'ops' | 'src' | 'dst' | 'edgeIds' | 'weights' | 'times' | 'hasOwnTimes' | 'properties'
> & { text: Uint8Array }

const MINUS = 45
const ZERO = 48

/** Changes to a graph, in order, as columns. Reused from one block of records to the next. */
export class DeltaBlock {
  count = 0
  ops = new Uint8Array(1024)
  /** An edge's source, or the vertex of a vertex delta. A removal by edge id may have neither end. */
  src = new Float64Array(1024)
  dst = new Float64Array(1024)
  /** Each of these is absent until a delta uses it, and NaN in the rows that do not. */
  edgeIds: Float64Array | undefined
  weights: Float64Array | undefined
  /** Epoch milliseconds. */
  times: Float64Array | undefined
  /** Whether any time came from a record itself, not from Kafka or the clock. */
  hasOwnTimes = false
  properties: (Properties | undefined)[] | undefined
  text = Buffer.allocUnsafeSlow(4096)
  textLength = 0

  clear(): void {
    this.edgeIds?.fill(Number.NaN, 0, this.count)
    this.weights?.fill(Number.NaN, 0, this.count)
    this.times?.fill(Number.NaN, 0, this.count)
    this.properties = undefined
    this.hasOwnTimes = false
    this.count = 0
    this.textLength = 0
  }

  /** The deltas so far. They share the block's memory. */
  columns(): DeltaColumns {
    const { count } = this
    return {
      count,
      ops: this.ops.subarray(0, count),
      src: this.src.subarray(0, count),
      dst: this.dst.subarray(0, count),
      edgeIds: this.edgeIds?.subarray(0, count),
      weights: this.weights?.subarray(0, count),
      times: this.times?.subarray(0, count),
      hasOwnTimes: this.hasOwnTimes,
      properties: this.properties?.slice(0, count),
      text: this.text.subarray(0, this.textLength),
    }
  }

  /** Stands for these deltas from now on, without copying them. */
  borrow({ text, ...columns }: DeltaColumns): this {
    const bytes = Buffer.from(text.buffer, text.byteOffset, text.length)
    return Object.assign(this, columns, { text: bytes, textLength: text.length })
  }

  /** Appends a delta and returns its row, for the setters. */
  push(op: number, src: IdKey, dst: IdKey): number {
    if (this.count === this.ops.length) this.reserve(1)
    const row = this.count++
    this.ops[row] = op
    this.src[row] = src
    this.dst[row] = dst
    return row
  }

  /** Makes room for `rows` more, so that a parser can write the columns itself. */
  reserve(rows: number): void {
    if (this.count + rows <= this.ops.length) return
    const capacity = Math.max(this.count + rows, this.ops.length * 2)
    const ops = new Uint8Array(capacity)
    ops.set(this.ops)
    this.ops = ops
    this.src = column(capacity, this.src)
    this.dst = column(capacity, this.dst)
    this.edgeIds &&= column(capacity, this.edgeIds)
    this.weights &&= column(capacity, this.weights)
    this.times &&= column(capacity, this.times)
  }

  setEdgeId(row: number, id: IdKey): void {
    this.edgeIds ??= column(this.ops.length)
    this.edgeIds[row] = id
  }

  setWeight(row: number, weight: number): void {
    this.weights ??= column(this.ops.length)
    this.weights[row] = weight
  }

  setTime(row: number, time: number): void {
    this.times ??= column(this.ops.length)
    this.times[row] = time
  }

  setProperties(row: number, properties: Properties): void {
    this.properties ??= []
    this.properties[row] = properties
  }

  /** The key of an id given as UTF-8. */
  keyOfBytes(bytes: Uint8Array, start: number, end: number): IdKey {
    const integer = canonicalInteger(bytes, start, end)
    if (!Number.isNaN(integer)) return integer
    const at = this.#reserveText(end - start)
    const text = this.text
    for (let from = start, to = at; from < end; ) text[to++] = bytes[from++]
    return this.#closeText(at, end - start)
  }

  keyOf(id: VertexId): IdKey {
    if (Number.isSafeInteger(id)) return (id as number) + 0
    const text = String(id)
    const at = this.#reserveText(text.length * 3)
    const length = writeText(text, this.text, at)
    const integer = canonicalInteger(this.text, at, at + length)
    return Number.isNaN(integer) ? this.#closeText(at, length) : integer
  }

  /** The id that a key stands for. */
  idOf(key: IdKey): string {
    if (Number.isInteger(key)) return String(key)
    const at = key + 3.5
    return this.text.toString('utf8', at, at + this.text.readUInt32LE(at - 4))
  }

  #reserveText(length: number): number {
    const at = this.textLength + 4
    if (at + length > this.text.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (at + length))
      this.text.copy(larger, 0, 0, this.textLength)
      this.text = larger
    }
    return at
  }

  #closeText(at: number, length: number): IdKey {
    for (let byte = 0; byte < 4; byte++) this.text[at - 4 + byte] = length >>> (8 * byte)
    this.textLength = at + length
    return at - 3.5
  }
}

/** Returns the length in bytes. For short ASCII, a loop here is quicker than a call into the runtime. */
function writeText(text: string, into: Buffer, at: number): number {
  if (text.length > 40) return into.write(text, at)
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code > 127) return into.write(text, at)
    into[at + index] = code
  }
  return text.length
}

function column(capacity: number, old?: Float64Array): Float64Array<ArrayBuffer> {
  const values = new Float64Array(capacity).fill(Number.NaN, old?.length)
  if (old) values.set(old)
  return values
}

/** The safe integer that the bytes spell in its one decimal form (so not `007`, `+7` or `-0`), else NaN. */
export function canonicalInteger(bytes: Uint8Array, start: number, end: number): number {
  const negative = bytes[start] === MINUS
  const first = negative ? start + 1 : start
  if (first >= end || end - first > 16 || (bytes[first] === ZERO && end - start > 1)) return Number.NaN
  let value = 0
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - ZERO
    if (digit < 0 || digit > 9) return Number.NaN
    value = value * 10 + digit
  }
  if (value > Number.MAX_SAFE_INTEGER) return Number.NaN
  return negative ? -value : value
}
