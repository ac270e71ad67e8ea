import type { GraphStore } from './graph-store.js'
import { slide } from './storage/blocks.js'
import { STRIDE } from './storage/id-table.js'
import { ListSorter } from './storage/list-sorter.js'
import { NumberList, type Vector } from './storage/memory.js'
import { PairIndex } from './storage/pair-index.js'
import { SAVED } from './storage/vertices.js'

const ROWS = new Int32Array(STRIDE)

/**
 * Keeps a very large batch cheap. Its edges wait as records, which can be found by id but are in no list, no expiry
 * queue and no log. Those that expire or are removed while they wait are swept away together, as are the vertices
 * that only they had. What is left is linked by a counting sort, when the batch ends or a delta needs the lists.
 */
export class BulkLoad {
  readonly #store: GraphStore
  /** In order of arrival. Those before `#head` have been freed, and the log has those before `#logged`. */
  #waiting: NumberList<Int32Array>
  #head = 0
  #logged = 0
  /** A bit a record: it waits and has not been removed. */
  readonly #live: Vector<Int32Array>
  /** The waiting edges of simple kinds. */
  readonly #pairs: PairIndex
  #removed = 0
  /** No waiting edge expires before `now` reaches about this. */
  #earliest = Number.POSITIVE_INFINITY
  /** The numbers of waiting edges and of vertices at which each are next swept. */
  #edgeLimit = 0
  #vertexLimit = 0
  #removedAtVertexSweep = 0

  constructor(store: GraphStore) {
    this.#store = store
    this.#waiting = new NumberList(store.memory, Int32Array)
    this.#live = store.records.table.column(Int32Array, 1 / 32)
    this.#pairs = new PairIndex(store.records, (record) => this.has(record))
  }

  /** How many edges wait, with some that have expired. */
  get size(): number {
    return this.#waiting.length - this.#head
  }

  begin(): void {
    this.#removedAtVertexSweep = 0
    this.#setVertexLimit()
  }

  has(record: number): boolean {
    return (this.#live.values[record >> 5] & (1 << record)) !== 0
  }

  /**
   * As `GraphStore.addEdge`, in a batch so large that the results will be recomputed (`edits.wholesale`). The edge
   * needs a record. One of a simple kind replaces the edge between its ends, whether that waits or is linked.
   */
  add(a: number, b: number, record: number): void {
    const { records } = this.#store
    if (this.#isSimple(record) && !this.#makeWayFor(a, b, record)) {
      records.discard(record)
      return
    }
    this.#store.setEnds(a, b, record)
    this.#live.values[record >> 5] |= 1 << record
    this.#waiting.push(record)
    if (this.#store.watcher?.waits(records.sourceOf(record), records.targetOf(record), record)) records.schedule(record)
    this.#earliest = Math.min(this.#earliest, this.#deadlineOf(record))
  }

  /** Removes a waiting edge, and says whether it was still in the window. */
  remove(record: number): boolean {
    this.#store.watcher?.removingWaiting(record)
    this.#store.records.unschedule(record)
    this.#store.records.unindex(record)
    this.#live.values[record >> 5] &= ~(1 << record)
    this.#removed++
    return !this.#store.records.hasExpired(record, this.#store.now)
  }

  /**
   * In a wholesale batch: frees expired and removed edges once there are enough to be worth a pass. It may free the
   * row of any new vertex.
   */
  tidy(): void {
    const { edits, vertices } = this.#store
    if (this.size > this.#edgeLimit) this.#sweepEdges()
    else this.#dropOldest()
    if (vertices.size > this.#vertexLimit && edits.removedEdges > this.#removedAtVertexSweep) this.#sweepVertices()
  }

  /** The waiting edges that the log lacks, which the caller will now write to it. Valid until the next `add`. */
  takeUnlogged(): Int32Array {
    this.#sweepEdges()
    const unlogged = this.#waiting.view().subarray(this.#logged)
    this.#logged = this.size
    return unlogged
  }

  /** Logs and links the waiting edges. */
  flush(): void {
    if (this.#waiting.length === 0) return
    const store = this.#store
    const { records, listener } = store
    for (const record of store.watcher?.linking() ?? []) records.unschedule(record)
    const unlogged = this.takeUnlogged()
    if (listener)
      for (const record of unlogged) listener.added(records.sourceOf(record), records.targetOf(record), record)
    const waiting = this.#waiting.view()
    for (let at = 0; at < waiting.length; at++) this.#live.values[waiting[at] >> 5] = 0
    if (ListSorter.isWorthIt(waiting.length, store.vertices)) this.#linkAll(waiting)
    else for (const record of waiting) store.link(records.sourceOf(record), records.targetOf(record), record)
    store.memory.claim(-this.#waiting.values.byteLength)
    this.#waiting = new NumberList(store.memory, Int32Array)
    this.#pairs.reset(0)
    this.#logged = this.#edgeLimit = 0
    this.#earliest = Number.POSITIVE_INFINITY
  }

  /** A millisecond early, since adding the window to a time may round otherwise than taking it from `now`. */
  #deadlineOf(record: number): number {
    const { records } = this.#store
    return records.windows.length === 0
      ? Number.POSITIVE_INFINITY
      : records.timeOf(record) + records.windowOf(record) - 1
  }

  /** As `GraphStore.makeWayFor`, among the waiting edges too. */
  #makeWayFor(a: number, b: number, record: number): boolean {
    const { records, settings } = this.#store
    if (settings.undirected && a > b) return this.#makeWayFor(b, a, record)
    if (this.#pairs.isFull) this.#indexPairs()
    const old = this.#pairs.find(a, b, records.kindOf(record))
    if (old === 0 ? !this.#store.makeWayFor(a, b, record) : records.outlives(old, record)) return false
    if (old !== 0) this.remove(old)
    this.#pairs.put(record)
    return true
  }

  #isSimple(record: number): boolean {
    const { records } = this.#store
    return records.types.simple[records.typeOf(record)]
  }

  #indexPairs(): void {
    const waiting = this.#waiting.view().subarray(this.#head)
    const simple = waiting.filter((record) => this.has(record) && this.#isSimple(record))
    // Room in proportion to all that wait, so that this pass over them is rare.
    this.#pairs.reset(Math.max(1.5 * simple.length, waiting.length >> 3) + STRIDE)
    const { records } = this.#store
    for (const record of simple) {
      this.#pairs.find(records.sourceOf(record), records.targetOf(record), records.kindOf(record))
      this.#pairs.put(record)
    }
  }

  /** Leaves `#head` at 0. */
  #sweepEdges(): void {
    const { records, now } = this.#store
    // Where edges go in another order than they came, every sweep passes over all of them, so sweeps are rarer.
    const isUnordered = records.windows.length > 1 || !this.#pairs.isEmpty
    if (this.#removed > 0 || this.#earliest <= now) this.#dropGone()
    else this.#closeGap()
    this.#edgeLimit = this.size + (this.size >> (isUnordered ? 2 : 4)) + 2 * STRIDE
  }

  /** Where edges come in order of time, this frees their rows as fast as new ones are needed, and no sweep is due. */
  #dropOldest(): void {
    const { records, now } = this.#store
    const { values: waiting, length } = this.#waiting
    while (this.#head + STRIDE <= length) {
      const head = this.#head
      for (let at = head + STRIDE - 1; at >= head; at--) if (!records.hasExpired(waiting[at], now)) return
      for (let at = 0; at < STRIDE; at++) ROWS[at] = waiting[head + at]
      this.#free(STRIDE, this.#logged - head)
      this.#head += STRIDE
      if (this.#head > length >> 4) {
        this.#closeGap()
        return
      }
    }
  }

  #closeGap(): void {
    if (this.#head === 0) return
    slide(this.#waiting.values, this.#head, this.#waiting.length, this.#head)
    this.#waiting.length -= this.#head
    this.#logged = Math.max(0, this.#logged - this.#head)
    this.#head = 0
  }

  #dropGone(): void {
    const { records, now } = this.#store
    const { values: waiting, length } = this.#waiting
    const hasNoneRemoved = this.#removed === 0
    const logged = this.#logged
    let earliest = Number.POSITIVE_INFINITY
    let [kept, keptLogged, gone, goneLogged] = [0, 0, 0, 0]
    for (let at = this.#head; at < length; at++) {
      const record = waiting[at]
      const deadline = this.#deadlineOf(record)
      if ((deadline > now || !records.hasExpired(record, now)) && (hasNoneRemoved || this.has(record))) {
        waiting[kept++] = record
        if (at < logged) keptLogged = kept
        if (deadline < earliest) earliest = deadline
        continue
      }
      ROWS[gone++] = record
      if (at < logged) goneLogged = gone
      if (gone < STRIDE) continue
      this.#free(gone, goneLogged)
      gone = goneLogged = 0
    }
    this.#free(gone, goneLogged)
    this.#waiting.length = kept
    this.#logged = keptLogged
    this.#earliest = earliest
    this.#head = this.#removed = 0
  }

  /** Frees the first `count` of ROWS, of which the log has the first `logged`. */
  #free(count: number, logged: number): void {
    const { records, edits, listener } = this.#store
    const live = this.#live.values
    for (let at = 0; at < count; at++) {
      const record = ROWS[at]
      if (at < logged) listener?.removed(records.sourceOf(record), records.targetOf(record), record)
      live[record >> 5] &= ~(1 << record)
    }
    records.releaseAll(ROWS, count)
    edits.removedEdges += count
  }

  /** Frees the vertices that came and went within this batch, of which no result knows. */
  #sweepVertices(): void {
    const store = this.#store
    const { vertices, records, edits } = store
    const flags = vertices.flags.values
    const hasEdge = new Uint8Array(vertices.end)
    store.flush()
    this.#sweepEdges()
    for (let at = 0; at < this.size; at++) {
      hasEdge[records.sourceOf(this.#waiting.values[at])] = hasEdge[records.targetOf(this.#waiting.values[at])] = 1
    }
    edits.touched.retain((vertex) => {
      if (hasEdge[vertex] || vertices.isAlive(vertex) || store.isPresent(vertex)) return true
      // A savepoint may hold it as upserted, so the next has to say that it was removed.
      if (store.listener && edits.restated.has(vertex) && !(flags[vertex] & SAVED)) return true
      flags[vertex] = 0
      vertices.kinds?.settle(vertex, 0)
      vertices.ids.remove(vertex)
      vertices.release(vertex)
      return false
    })
    for (const set of [edits.restated, edits.redescribed]) set.retain((vertex) => edits.touched.has(vertex))
    this.#removedAtVertexSweep = edits.removedEdges
    this.#setVertexLimit()
  }

  #setVertexLimit(): void {
    const { size } = this.#store.vertices
    this.#vertexLimit = size + Math.max(size >> 2, this.size >> 4, STRIDE)
  }

  #linkAll(waiting: Int32Array): void {
    const store = this.#store
    const { records, vertices, edits } = store
    const ends = records.ends.values
    for (const [side, lists] of store.both.entries()) {
      const sorter = new ListSorter(lists, vertices)
      sorter.appendAll(() => {
        for (let at = 0; at < waiting.length; at++) {
          const owner = ends[2 * waiting[at] + side]
          const neighbor = ends[2 * waiting[at] + 1 - side]
          if (side === 0 || store.hasInEntry(neighbor, owner)) sorter.add(owner, neighbor, waiting[at])
        }
      }, edits.touched)
    }
    for (let at = 0; at < waiting.length; at++) records.schedule(waiting[at])
    store.edgeCount += waiting.length
  }
}
