import { capacityOf, sizeClassFor, slide, withRoom } from './blocks.js'
import { CENTS, FixedPointVector } from './fixed-point.js'
import { STRIDE, type Table, touch, Vector } from './memory.js'
import { NeighborFinder } from './neighbor-finder.js'
import type { RankWeights } from './rank-weights.js'

/** A vertex's numbers in `spans`, from `vertex * SPAN` on. Its entries lie from HEAD to END, with room to LIMIT. */
export const SPAN = 4
export const HEAD = 0
export const END = 1
const LIMIT = 2
export const DEGREE = 3
/** A scan for a record may pass this many entries at no cost to speak of. */
const FREE_SCAN = 128
const POSITIONS = new Int32Array(STRIDE)

/**
 * One direction of the edges: each vertex's neighbours, oldest first, in a block of one pool. A removed entry leaves
 * a zero until its list is refitted. The word before a block names its vertex, or is `~sizeClass` while it is free.
 */
export class Adjacency {
  /** Keeps the compiler from dropping the reads that only warm the cache. */
  seen = 0
  readonly spans: Vector<Int32Array>
  readonly neighbors: Vector<Int32Array>
  /** Beside `neighbors`: each entry's edge record, or 0. Absent until an edge has one. */
  records: Vector<Int32Array> | undefined
  /** Beside `neighbors` too, where rank follows weights: a copy of each, or 0 in a hole, for reading in order. */
  readonly weights: FixedPointVector | undefined
  /** By edge record: its entry's offset in the block. See `positionOf`. */
  #offsets: Vector<Int32Array> | undefined
  #scanned = 0
  readonly #starts: Vector<Int32Array>
  readonly #recordTable: Table
  readonly #weighing: RankWeights | undefined
  readonly #finder: NeighborFinder
  /** By size class, the first free block; each names the next in its first entry. */
  readonly #freeBlocks = new Int32Array(64)
  #freeWords = 0
  #end = 0

  /** With `weighing`, the entries carry the weights of their records, which must be set before they are appended. */
  constructor(vertices: Table, records: Table, weighing?: RankWeights) {
    this.spans = vertices.column(Int32Array, SPAN)
    this.#starts = vertices.column(Int32Array)
    this.neighbors = new Vector(vertices.memory, Int32Array)
    this.neighbors.reserve(1)
    this.weights = weighing ? new FixedPointVector(vertices.memory, CENTS) : undefined
    this.weights?.reserve(1)
    this.#recordTable = records
    this.#weighing = weighing
    this.#finder = new NeighborFinder(vertices.memory)
  }

  degree(vertex: number): number {
    return this.spans.values[vertex * SPAN + DEGREE]
  }

  head(vertex: number): number {
    return this.spans.values[vertex * SPAN + HEAD]
  }

  end(vertex: number): number {
    return this.spans.values[vertex * SPAN + END]
  }

  recordAt(position: number): number {
    return this.records === undefined ? 0 : this.records.values[position]
  }

  /**
   * Where a record of this vertex is. Edges that expire are at or near the head, so it scans from there. Only when
   * long scans have cost as much as a pass over all lists does it start to keep every record's offset.
   */
  positionOf(vertex: number, record: number): number {
    if (this.#offsets !== undefined) return this.#starts.values[vertex] + this.#offsets.values[record]
    const pool = this.neighbors.values
    const records = (this.records as Vector<Int32Array>).values
    const head = this.head(vertex)
    let position = head
    for (const end = this.end(vertex); position < end && (records[position] !== record || pool[position] === 0); )
      position++
    this.#scanned = Math.max(0, this.#scanned + position - head - FREE_SCAN)
    if (this.#scanned > this.#end) this.#keepOffsets()
    return position
  }

  /** The position of the oldest entry for this neighbour, or -1. */
  find(vertex: number, neighbor: number): number {
    const spans = this.spans.values
    const pool = this.neighbors.values
    const span = vertex * SPAN
    const head = spans[span + HEAD]
    if (spans[span + DEGREE] === 0) return -1
    if (pool[head] === neighbor) return head
    const start = this.#starts.values[vertex]
    return this.#finder.find(vertex, neighbor, pool, start, head, spans[span + END], spans[span + LIMIT])
  }

  /** As `find`, among the entries that have no record. */
  findBare(vertex: number, neighbor: number): number {
    let position = this.find(vertex, neighbor)
    while (position >= 0 && this.recordAt(position) !== 0) position = this.findAfter(vertex, neighbor, position)
    return position
  }

  /** The position of the next entry for this neighbour, or -1. */
  findAfter(vertex: number, neighbor: number, position: number): number {
    const pool = this.neighbors.values
    for (let at = position + 1, end = this.end(vertex); at < end; at++) if (pool[at] === neighbor) return at
    return -1
  }

  /** Reads the HEAD or END of up to `STRIDE` vertices' lists, so that their cache misses overlap. */
  prefetch(vertices: Int32Array, places: Uint8Array, count: number): void {
    const spans = this.spans.values
    for (let at = 0; at < count; at++) POSITIONS[at] = spans[vertices[at] * SPAN + places[at]]
    this.prefetchEntries(POSITIONS, count)
  }

  prefetchEntries(positions: Int32Array, count: number): void {
    const weights = this.weights?.values
    let seen = touch(this.neighbors.values, positions, count)
    if (this.records !== undefined) seen ^= touch(this.records.values, positions, count)
    if (weights !== undefined) for (let at = 0; at < count; at++) seen ^= weights[positions[at]]
    this.seen = seen & 1
  }

  append(vertex: number, neighbor: number, record: number): void {
    const spans = this.spans.values
    const span = vertex * SPAN
    if (spans[span + END] === spans[span + LIMIT]) this.#refit(vertex, withRoom(spans[span + DEGREE]))
    const position = spans[span + END]++
    spans[span + DEGREE]++
    this.neighbors.values[position] = neighbor
    if (record !== 0 || this.records !== undefined) this.setRecord(vertex, position, record)
    else if (this.weights && this.#weighing) this.weights.set(position, this.#weighing.of(0))
  }

  /** Lengthens a list by `count` entries without records. Returns the position from which the caller fills them in. */
  extend(vertex: number, count: number): number {
    const spans = this.spans.values
    const span = vertex * SPAN
    if (spans[span + END] + count > spans[span + LIMIT]) this.#refit(vertex, withRoom(spans[span + DEGREE] + count - 1))
    const position = spans[span + END]
    const records = this.records?.values
    const { weights } = this
    if (records !== undefined) for (let at = position; at < position + count; at++) records[at] = 0
    if (weights !== undefined) {
      const steps = weights.scale * (this.#weighing as RankWeights).of(0)
      for (let at = position; at < position + count; at++) weights.values[at] = steps
    }
    spans[span + END] += count
    spans[span + DEGREE] += count
    return position
  }

  /** Makes room for this many entries in all. */
  reserve(vertex: number, entries: number): void {
    if (this.head(vertex) + entries > this.spans.values[vertex * SPAN + LIMIT]) this.#refit(vertex, entries)
  }

  /** May move the vertex's other entries. */
  removeAt(vertex: number, position: number): void {
    const spans = this.spans.values
    const pool = this.neighbors.values
    const span = vertex * SPAN
    const degree = --spans[span + DEGREE]
    pool[position] = 0
    if (this.weights !== undefined) this.weights.values[position] = 0
    if (degree === 0) {
      this.#release(vertex)
      this.#starts.values[vertex] = spans[span + HEAD] = spans[span + END] = spans[span + LIMIT] = 0
      return
    }
    let head = spans[span + HEAD]
    while (pool[head] === 0) head++
    spans[span + HEAD] = head
    const holes = spans[span + END] - head - degree
    const capacity = spans[span + LIMIT] - this.#starts.values[vertex]
    if (holes > (degree >> 1) + 2 || capacity > 4 * degree + 4) this.#refit(vertex, withRoom(degree))
  }

  setRecord(vertex: number, position: number, record: number): void {
    if (this.records === undefined) {
      this.records = new Vector(this.#recordTable.memory, Int32Array)
      this.records.reserve(this.#end + 1)
    }
    this.records.values[position] = record
    if (this.weights && this.#weighing) this.weights.set(position, this.#weighing.of(record))
    if (this.#offsets !== undefined) this.#offsets.values[record] = position - this.#starts.values[vertex]
  }

  #keepOffsets(): void {
    this.#offsets = this.#recordTable.column(Int32Array)
    for (let vertex = 1; vertex < this.#starts.values.length; vertex++) {
      for (let entry = this.head(vertex), end = this.end(vertex); entry < end; entry++) {
        if (this.neighbors.values[entry] !== 0) this.setRecord(vertex, entry, this.recordAt(entry))
      }
    }
  }

  /** Closes a list's holes, in another block if its own is too small or far too large for `entries`. */
  #refit(vertex: number, entries: number): void {
    const spans = this.spans.values
    const starts = this.#starts.values
    const span = vertex * SPAN
    const capacity = spans[span + LIMIT] - starts[vertex]
    const stays = capacity >= entries && capacity <= 2 * entries
    const sizeClass = sizeClassFor(stays ? capacity : entries)
    const start = stays ? starts[vertex] : this.#allocate(vertex, sizeClass)
    const pool = this.neighbors.values
    const records = this.records?.values
    const offsets = this.#offsets?.values
    const weights = this.weights?.values
    let to = start
    for (let from = spans[span + HEAD], end = spans[span + END]; from < end; from++) {
      if (pool[from] === 0) continue
      if (records !== undefined) {
        records[to] = records[from]
        if (offsets !== undefined) offsets[records[to]] = to - start
      }
      if (weights !== undefined) weights[to] = weights[from]
      pool[to++] = pool[from]
    }
    if (stays) this.#finder.forget(vertex, capacity)
    else if (capacity > 0) this.#release(vertex)
    starts[vertex] = spans[span + HEAD] = start
    spans[span + END] = to
    spans[span + LIMIT] = start + capacityOf(sizeClass)
  }

  /** May move every block. */
  #allocate(vertex: number, sizeClass: number): number {
    const words = capacityOf(sizeClass) + 1
    let start = this.#freeBlocks[sizeClass]
    if (start !== 0) {
      this.#freeBlocks[sizeClass] = this.neighbors.values[start]
      this.#freeWords -= words
    } else {
      if (this.#end + words >= this.neighbors.values.length && this.#freeWords * 4 > this.#end) this.#compact()
      start = this.#end + 1
      this.#end += words
      this.neighbors.reserve(this.#end + 1)
      this.records?.reserve(this.#end + 1)
      this.weights?.reserve(this.#end + 1)
    }
    this.neighbors.values[start - 1] = vertex
    return start
  }

  #release(vertex: number): void {
    const start = this.#starts.values[vertex]
    const capacity = this.spans.values[vertex * SPAN + LIMIT] - start
    const sizeClass = sizeClassFor(capacity)
    this.#finder.forget(vertex, capacity)
    this.neighbors.values[start - 1] = ~sizeClass
    this.neighbors.values[start] = this.#freeBlocks[sizeClass]
    this.#freeBlocks[sizeClass] = start
    this.#freeWords += capacity + 1
  }

  /** Slides the blocks in use over the free ones. Offsets within a block stay as they are. */
  #compact(): void {
    const spans = this.spans.values
    const pool = this.neighbors.values
    const records = this.records?.values
    const weights = this.weights?.values
    let gap = 0
    for (let header = 0; header < this.#end; ) {
      const vertex = pool[header]
      if (vertex < 0) {
        gap += capacityOf(~vertex) + 1
        header += capacityOf(~vertex) + 1
        continue
      }
      const span = vertex * SPAN
      const end = spans[span + END]
      if (gap > 0) slide(pool, header, end, gap)
      if (gap > 0 && records !== undefined) slide(records, header, end, gap)
      if (gap > 0 && weights !== undefined) for (let at = header; at < end; at++) weights[at - gap] = weights[at]
      header = spans[span + LIMIT]
      this.#starts.values[vertex] -= gap
      for (let field = HEAD; field <= LIMIT; field++) spans[span + field] -= gap
    }
    this.#end -= gap
    this.#freeWords = 0
    this.#freeBlocks.fill(0)
  }
}
